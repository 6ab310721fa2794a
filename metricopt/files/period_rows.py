"""Headers over several rows, such as years over weeks, joined into one label for each period."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metricopt.scenario.tables.headers import header_text
from metricopt.scenario.tables.history.labels import calendar_years, readings, within_years, year_of
from metricopt.scenario.tables.history.periods import looks_like_period, names_no_demand
from metricopt.scenario.time_units import time_name


def with_periods(
    above: np.ndarray, headers: list[Any], below: np.ndarray, recognise: Callable[[str], str | None]
) -> tuple[list[Any], int, int]:
    """The headers with their periods, and how many of the rows above and below are part of them."""
    top = [header_text(cell) for cell in headers]
    keys = [place for place, text in enumerate(top) if text and recognise(text) == "item"]
    rows = [top]
    over = 0
    under = 0
    for cells in below:
        row = [header_text(cell) for cell in cells]
        # A row of data names its item. A cell merged over the rows of the header is in each.
        if any(row[key] not in ("", top[key]) and not time_name(row[key]) for key in keys or [0]):
            break
        if len(_period_places(row, top)) < 2 or not _is_under_groups(row, rows[-1]):
            break
        rows.append(row)
        under += 1
    for count in range(1, len(above) + 1):
        upper = [[header_text(cell) for cell in cells] for cells in above[-count:]]
        if any(_years(upper[0], _period_places(rows[-1], []))):
            rows = [*upper, *rows]
            over = count
            break
    if len(rows) == 1:
        return headers, 0, 0
    places = _period_places(rows[-1], top if under else [])
    labels = [rows[-1][place] for place in places]
    if years := next(filter(any, (_years(row, places) for row in rows[:-1])), None):
        unit = next(filter(None, map(time_name, (text for text in rows[-1] if len(text) > 2))), None)
        labels = within_years(calendar_years(years, labels), labels, unit)
    joined = dict(zip(places, labels, strict=True))
    # Weeks under Forecast or Total are no history. With that word in their labels, they are left out.
    group = ""
    for place in places if under else ():
        group = top[place] or group
        joined[place] = f"{group} {joined[place]}" if names_no_demand(group) else joined[place]
    return [joined.get(place, header) for place, header in enumerate(headers)], over, under


def _period_places(row: list[str], upper: list[str]) -> list[int]:
    return [k for k, text in enumerate(row) if looks_like_period(text) and [text] != upper[k : k + 1]]


def _is_under_groups(row: list[str], upper: list[str]) -> bool:
    """Numbers under headers that are all different are data, such as totals."""
    over = [upper[place] for place in _period_places(row, upper)]
    has_words = any(map(readings, row)) or not all(
        text[:1].isdigit() for text in row if looks_like_period(text)
    )
    return len(set(filter(None, over))) < len(over) or (has_words and not any(map(looks_like_period, over)))


def _years(row: list[str], places: list[int]) -> list[int]:
    """The year over each of these places, which holds until the next; nothing if one has none."""
    years: list[int] = []
    for place in places:
        year = year_of(row[place]) if row[place] or not years else years[-1]
        if year is None:
            return []
        years.append(year)
    return years if len(years) > 1 else []
