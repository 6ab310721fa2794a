"""Rows of units and notes between a header and its data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metricopt.scenario.fields import Field
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.headers import header_text, is_unit, split_unit
from metricopt.scenario.tables.history.periods import looks_like_period
from metricopt.scenario.tables.table import is_empty

_MOST_LINES = 8
# What an export writes in the column of identifiers, on its line of units.
_KEY_UNITS = ("", "unit", "units", "text", "id")
# Such words change what a number means, so they are converted or refused, and never passed over.
_SCALE = re.compile(r"(?:^|\s)(?:per|/|x) ?\d|000|thousand|million|%", re.IGNORECASE)


def is_number(cell: object) -> bool:
    return bool(re.fullmatch(r"\W*\d[\d.,' ]*\W*", cell)) if isinstance(cell, str) else not is_empty(cell)


def lines_under_header(top: list[Any], rows: np.ndarray, known: Mapping[int, Field]) -> int:
    """How many of the first rows name no item or base and hold no number, where numbers follow."""
    keys = [place for place, field in known.items() if field.level == "key" or field.name == "date"]
    if not keys and len(rows):
        keys = [place for place, cell in enumerate(rows[-1]) if not is_empty(cell)][:1]
    numeric = [
        place for place in range(len(top)) if place not in keys and any(map(is_number, rows[:, place]))
    ]
    numeric += [place for place, field in known.items() if not field.is_text]
    for count, row in enumerate(rows[:_MOST_LINES].tolist()):
        # A header merged over several lines is in each.
        cells = ["" if cell == header else cell for cell, header in zip(row, top, strict=True)]
        is_bracketed = any(re.fullmatch(r"[(\[].*[)\]]", header_text(cells[key])) for key in keys)
        is_unnamed = is_bracketed or all(name_key(header_text(cells[key])) in _KEY_UNITS for key in keys)
        has_words = is_bracketed or any(not is_empty(cells[place]) for place in numeric)
        if not (keys and is_unnamed and has_words) or any(is_number(cells[place]) for place in numeric):
            return count
    return min(len(rows), _MOST_LINES)


def with_units(
    headers: list[Any], lines: Sequence[Sequence[Any]], known: Mapping[int, Field]
) -> tuple[list[Any], list[str]]:
    """The headers with the units that these lines give them, and the texts that are only notes."""
    joined = []
    notes = []
    for place, header in enumerate(headers):
        texts = [text for line in lines if (text := header_text(line[place])) not in ("", "-")]
        name = header_text(header)
        field = known.get(place)
        if not name:
            joined.append(" ".join(texts))
            continue
        is_text = looks_like_period(name) or (field is not None and field.is_text and field.name != "date")
        units = [] if is_text else [text for text in texts if is_unit(text) or _SCALE.search(text)]
        # A word or two under a field that has no other unit may be a unit that we do not know.
        if field and not is_text and not units and not split_unit(name)[1]:
            units = [text for text in texts if len(text.split()) < 3 and not re.search(r"\d", text)][:1]
        notes += [text for text in texts if text not in units and name_key(text) not in (*_KEY_UNITS, "each")]
        unit = " ".join(text.strip("()[] ") for text in units)
        joined.append(f"{name} ({unit})" if unit not in ("", split_unit(name)[1]) else header)
    return joined, notes
