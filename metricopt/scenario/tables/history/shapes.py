"""Telling the shape of a history: periods in columns, periods in rows, or a list of demands."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.answers import MOST_ANSWERS, by_mapping, column_name
from metricopt.scenario.tables.columns import Others, ask_about_others, report_missing, report_others
from metricopt.scenario.tables.headers import IGNORE, LOOSE, HeaderMap, Match, header_text
from metricopt.scenario.tables.history.cells import HistoryCells
from metricopt.scenario.tables.history.columns import HistoryColumns
from metricopt.scenario.tables.history.dates import listed_periods
from metricopt.scenario.tables.history.labels import calendar_years, names_a_time, readings, within_years
from metricopt.scenario.tables.history.ledger import (
    ask_for_quantity,
    check_movements,
    fill_other_movements,
    quantity_candidates,
)
from metricopt.scenario.tables.history.periods import (
    Timing,
    later_periods,
    looks_like_period,
    order_periods,
    periods_among,
    periods_beside_fields,
    periods_in_doubt,
)
from metricopt.scenario.tables.history.signs import SignClues
from metricopt.scenario.tables.keys import refuse_duplicates
from metricopt.scenario.tables.newer_names import NewerNames
from metricopt.scenario.tables.repeated_rows import row_groups
from metricopt.scenario.tables.table import (
    Column,
    Findings,
    RawTable,
    Table,
    Use,
    distinct,
    holds_numbers,
    objects,
)

_A_PERIOD = "it is labelled as a period"


@dataclass(frozen=True)
class Context:
    """What the rest of the scenario says, by which a history's shape is told."""

    items: Collection[str]
    bases: Collection[str]
    timing: Timing
    newer: NewerNames
    sign: str | None = None  # history_sign


def read_history(
    raw: RawTable, mapping: HeaderMap, context: Context, findings: Findings
) -> HistoryCells | None:
    """The history table's cells; None if it has none, or after a fault."""
    columns = HistoryColumns(raw, mapping, findings)
    faults = len(findings.faults)
    item = _item_column(columns, context)
    if _has_periods_in_rows(columns, item, context):
        history = _periods_in_rows(columns, context)
    elif item is None:
        report_missing(raw, "item", [(place, None) for place in columns.unknown()], context.items, findings)
        history = None
    elif _is_list(columns, item):
        history = _list_of_demands(columns, item, context)
    else:
        history = _periods_in_columns(columns, item, context)
    if history is None:
        # Without a fault it has no rows, and is as good as absent.
        findings.excused.update(["history"] if len(findings.faults) > faults else [])
        return None
    history.signs = replace(history.signs, stated=context.sign)
    left = [(place, None if history.is_list else columns.matches[place]) for place in columns.left_over()]
    reason = "a list needs no such column" if history.is_list else "it is not labelled as the periods are"
    raw.uses.update({place: Use("", reason) for place, _ in left})
    newer = None if history.is_list else context.newer
    if newer:
        left = ask_about_others("history", raw, history.keys, left, newer, findings)
    history.left_out = report_others(raw, history.keys, left, findings)
    return history


def _is_list(columns: HistoryColumns, item: int) -> bool:
    """Whether each row has a date, under that name or, where no column is labelled as a period, any other."""
    labelled = sum(map(looks_like_period, columns.unknown().values()))
    if len(columns.mapped_to_history()) > 1:
        return False
    if columns.named("date"):
        return labelled < 2 or (bool(columns.named("history")) and labelled < 3)
    dated = [] if labelled else [place for place in columns.dates_by_content() if place != item]
    items = columns.raw.columns[item].tolist()
    # With one row for each item, a usage beside the date of the last one is a single period.
    if not dated or (columns.named("history") and len(set(items)) == len(items)):
        return False
    for place in dated:
        columns.matches[place] = Match("date", "", LOOSE)
    if len(dated) == 1:
        columns.take(dated[0], "date")
        columns.raw.uses[dated[0]] = Use("date", "its cells show it")
        header = columns.headers[dated[0]] or f"column {columns.raw.letter(dated[0])}"
        columns.findings.warnings.append(f"{columns.raw.source}: read {header} as the date of each row.")
    return True


def history_beside_fields(
    raw: RawTable, table: Table, others: Others, context: Context, findings: Findings
) -> tuple[HistoryCells | None, Others]:
    """The history among the columns of a table of items that hold no field; and the rest of those."""
    labels = {place: header_text(raw.headers[place]) for place, _ in others}
    lacks_demand = "demand_rate" not in table and "mtbf" not in table
    chosen = {place for place, match in others if match and match.name == "history"}
    free = {place: labels[place] for place, match in others if not match and place not in raw.filtered}
    if lacks_demand or "base" not in table:
        chosen.update(periods_beside_fields(free, lacks_demand))
    if not chosen:
        return None, others
    places = sorted(chosen)
    numbers = {
        place: label for place, label in free.items() if place in chosen or holds_numbers(raw.columns[place])
    }
    if doubtful := [place for place in later_periods(numbers) if place not in chosen]:
        _ask_about_periods(raw, doubtful, True, findings)
    names = [labels[place] or raw.letter(place) for place in places]
    findings.warnings.append(
        f"{raw.source}: read the {len(places)} columns {names[0]} to {names[-1]} as demand history."
    )
    raw.uses.update(dict.fromkeys(places, Use("history", _A_PERIOD)))
    named = {key: table.columns[name] for key, name in (("item", "item"), ("site", "base")) if name in table}
    cells = {
        f"demand {k}": Column(FIELDS["history"], name, raw.columns[k])
        for k, name in zip(places, names, strict=True)
    }
    history = HistoryCells(
        replace(table, columns=cells),
        Table(raw.source, raw.rows, named),
        np.arange(len(table))[:, None],
        order_periods(names, context.timing, raw.source, findings),
        signs=SignClues(context.sign),
    )
    return history, [other for other in others if other[0] not in (*chosen, *doubtful)]


def _ask_about_periods(raw: RawTable, places: list[int], has_others: bool, findings: Findings) -> None:
    """About columns of numbers with no date or count in their headers."""
    answers = []
    if has_others:
        answers.append(by_mapping("none is demand", raw, dict.fromkeys(places, IGNORE), findings))
    for meant in places[:MOST_ANSWERS] if len(places) > 1 else ():
        fields = {meant: "history"} | {place: IGNORE for place in places if place != meant}
        answers.append(by_mapping(f"only {header_text(raw.headers[meant])} is", raw, fields, findings))
    every = "it is one period's demand" if len(places) == 1 else "each is a period, with the oldest first"
    answers.append(by_mapping(every, raw, dict.fromkeys(places, "history"), findings))
    names = listing(header_text(raw.headers[place]) for place in places)
    problem = f"there is no date or count in the header of {names}. Which of these columns hold demand?"
    findings.ask(
        problem, answers, raw.source, advice="" if has_others else "If one dates the rows, map it to date"
    )
    raw.uses.update(dict.fromkeys(places, Use("", "it is in question")))


def _item_column(columns: HistoryColumns, context: Context) -> int | None:
    """The column so named, or else the first one if it has no header or is plainly a column of items."""
    place = columns.only("item")
    if place is None and 0 in columns.unknown():
        return 0 if columns.is_unnamed(0) or columns.share_among(0, context.items) > 0.5 else None
    return place


def _site_column(columns: HistoryColumns, item: int | None, context: Context) -> int | None:
    """With one row for each item, a location that names no base is a shelf."""
    places = columns.named("site")
    if len(places) > 1:
        shares = {place: columns.share_among(place, context.bases) for place in places}
        return _only_site(columns, [place for place in places if shares[place] == max(shares.values())])
    if places and item is not None and not columns.share_among(places[0], context.bases):
        items = columns.raw.columns[item].tolist()
        if len(set(map(str, items))) == len(items):
            return None
    if not places:
        unknown = (
            k for k, header in columns.unknown().items() if k != item and not looks_like_period(header)
        )
        texts = (k for k in unknown if not holds_numbers(columns.raw.columns[k]))
        return _only_site(
            columns, [place for place in texts if columns.share_among(place, context.bases) > 0.5]
        )
    return places[0]


def _only_site(columns: HistoryColumns, places: list[int]) -> int | None:
    """Columns that name the same sites, row by row, need no question."""
    if len({tuple(columns.raw.columns[place].tolist()) for place in places}) > 1:
        columns.ask_which("site", places)
        return None
    return places[0] if places else None


def _has_periods_in_rows(columns: HistoryColumns, item: int | None, context: Context) -> bool:
    headers = [header for place, header in columns.unknown().items() if header and place != item]
    if not headers or (item is not None and columns.share_among(item, context.items) > 0.5):
        return False
    items = {name.casefold() for name in context.items}
    return 2 * sum(header.casefold() in items for header in headers) >= len(headers)


def _keys(table: Table, items: np.ndarray, sites: np.ndarray | None) -> tuple[Table, Ints]:
    """A row for each distinct item and site, and the place among those of each cell."""
    items, spread = np.broadcast_arrays(items, objects([""]) if sites is None else sites)
    pairs, codes = distinct(list(zip(items.ravel().tolist(), spread.ravel().tolist(), strict=True)))
    first_rows = np.unique(codes, return_index=True)[1] // items.shape[1]
    keys = Table(table.source, None if table.rows is None else table.rows[first_rows], {})
    for part, name in enumerate(("item",) if sites is None else ("item", "site")):
        names = objects([pair[part] for pair in pairs])
        keys.columns[name] = Column(
            FIELDS[name], table.columns[name].header if name in table else name, names, values=names
        )
    return keys, codes.reshape(items.shape)


def _sites(table: Table) -> np.ndarray | None:
    return table["site"][:, None] if "site" in table else None


def _refuse_repeats(table: Table, name: str, values: list, findings: Findings) -> None:
    """Refuse rows that have the identifiers of an earlier one, and the same year or date."""
    trial = replace(table, columns=dict(table.columns), positions={})
    trial.positions = {key: distinct(table[key].tolist())[1] for key in ("item", "site") if key in table}
    trial.positions[name] = distinct(values)[1]
    refuse_duplicates(trial, list(trial.positions), findings)


def _periods_in_columns(columns: HistoryColumns, item: int, context: Context) -> HistoryCells | None:
    raw = columns.raw
    findings = columns.findings
    table = columns.table(item=item, site=_site_column(columns, item, context))
    keys = replace(table, columns=dict(table.columns))
    labels = {
        place: label
        for place, label in columns.unknown().items()
        if place not in raw.filtered and (looks_like_period(label) or holds_numbers(raw.columns[place]))
    }
    places = sorted({*periods_among(labels), *columns.mapped_to_history()})
    # With no labelled period, a column such as Usage is the only one, and the rest are something else.
    usage = [k for k in columns.named("history") if not columns.headers[k].lower().startswith("demand")]
    doubtful = periods_in_doubt(labels)
    if usage and not any(looks_like_period(columns.headers[place]) for place in places):
        is_mapped = bool(columns.mapped_to_history())
        doubtful = [place for place in doubtful if is_mapped and len(usage) > 1]
        places = usage
    names = [columns.headers[place] or raw.letter(place) for place in places]
    if not places or all(name in context.bases and not looks_like_period(name) for name in names):
        remedy = "Add a column of demand for each period, or a column that gives each row's date"
        findings.add("the history has no periods", remedy, raw.source)
        return None
    words = [labels[place] for place in doubtful]
    if doubtful and set(doubtful) <= set(places) and _are_meant_as_periods(words, raw, context):
        findings.warnings.append(
            f"{raw.source}: took the columns {listing(words)} for periods of demand, with the oldest first. "
            f"Map any that holds something else to {IGNORE}."
        )
    elif doubtful:
        _ask_about_periods(raw, doubtful, bool(set(places) - set(doubtful)), findings)
        columns.taken.update(doubtful)
        return None
    columns.add_demand(table, places, _A_PERIOD)
    faults = len(findings.faults)
    if len(table) and row_groups([keys[name] for name in keys.columns]).max() + 1 < len(table):
        check_movements(columns, table["item"])
    if len(findings.faults) > faults:
        return None
    year = columns.year_column()
    if year is not None and len(table) and not any(map(readings, names)) and (years := columns.years(year)):
        return _row_for_each_year(table, years, names, context.timing, findings)
    periods = order_periods(names, context.timing, raw.source, findings)
    return HistoryCells(table, keys, np.arange(len(table))[:, None], periods)


def _are_meant_as_periods(words: list[str], raw: RawTable, context: Context) -> bool:
    """Words such as early and late are. Releases also saved, and programs pass, periods under any words."""
    if all(map(names_a_time, words)):
        return True
    is_from_program = raw.header_row is None and not any(" " in word for word in words)
    # In a saved CSV file, every demand has a decimal point.
    texts = [
        cell for column in raw.columns[-len(words) :] for cell in column.tolist() if isinstance(cell, str)
    ]
    is_saved = context.newer.stated_format in (1, 2) and all("." in text for text in texts if text)
    return raw.headers[0] == "item" and (is_from_program or is_saved)


def _row_for_each_year(
    table: Table, years: list[int], parts: list[str], timing: Timing, findings: Findings
) -> HistoryCells:
    """The columns are the months, weeks or quarters of the year that each row names."""
    _refuse_repeats(table, "year", years, findings)
    each_year = sorted(set(years))
    labels = [
        label
        for year in each_year
        for label in within_years(calendar_years([year] * len(parts), parts), parts)
    ]
    periods = order_periods(labels, timing, table.source, findings)
    places = periods.places.reshape(len(each_year), -1)[np.searchsorted(each_year, years)]
    keys, rows = _keys(table, table["item"][:, None], _sites(table))
    return HistoryCells(table, keys, rows, replace(periods, places=places))


def _periods_in_rows(columns: HistoryColumns, context: Context) -> HistoryCells | None:
    findings = columns.findings
    if not columns.named("date") and columns.headers[0] in context.items:
        findings.add(
            "the history has no periods", "Add a first column with each row's date", columns.raw.source
        )
        return None
    dates = columns.dates()
    table = columns.table(site=_site_column(columns, None, context))
    table.columns["date"] = dates
    named = {place: header for place, header in columns.unknown().items() if header}
    # A name that is neither an item's nor a summary's is reported later, as an unknown item.
    places = [k for k, header in named.items() if header in context.items or periods_among({0: header})]
    columns.add_demand(table, places, "it names an item")
    labels, codes = distinct(dates.values.tolist())
    is_period = np.isin(np.arange(len(labels)), periods_among(dict(enumerate(labels))))
    if not len(table) or not is_period.all():
        remedy = "Write it as the other periods are written, or delete the row if it holds totals"
        findings.add_rows(table, ~is_period[codes], "date", "this is not a period", remedy)
        return None
    names = [named[place] for place in places]
    for name in {name for name in names if names.count(name) > 1}:
        findings.add("this item has two columns", "Add them together", table.source, name)
    if "site" in table:
        _refuse_repeats(table, "date", dates.values.tolist(), findings)
    else:
        labels = dates.values.tolist()
        codes = np.arange(len(table))
    periods = order_periods(labels, context.timing, table.source, findings)
    keys, rows = _keys(table, objects(names)[None, :], _sites(table))
    if "site" not in table:
        keys.rows = None
    return HistoryCells(table, keys, rows, replace(periods, places=periods.places[codes, None]))


def _list_of_demands(columns: HistoryColumns, item: int, context: Context) -> HistoryCells | None:
    raw = columns.raw
    findings = columns.findings
    table = columns.table(item=item, site=_site_column(columns, item, context))
    if not len(table):
        return None
    faults = len(findings.faults)
    dates = columns.dates()
    table.columns["date"] = dates
    sites = _sites(table)
    has_one_date = len(findings.faults) == faults
    quantity = columns.only("history")
    by_base = [place for place, header in columns.unknown().items() if header in context.bases]
    if quantity is not None:
        columns.add_demand(table, [quantity], "it holds the quantity")
        fill_other_movements(columns, table.columns[f"demand {quantity}"])
    elif by_base and sites is None:
        columns.add_demand(table, by_base, "it names a base")
        sites = objects([columns.headers[place] for place in by_base])[None, :]
    elif candidates := quantity_candidates(columns):
        ask_for_quantity(columns, candidates)
    else:
        findings.warnings.append(f"{raw.source}: there is no quantity column, so each row is one unit.")
        table.columns["demand"] = Column(FIELDS["history"], "quantity", np.ones(len(table)))
    is_readable = len(findings.faults) == faults
    is_by_movement = check_movements(columns, table["item"])
    in_question = any(fault.answers and fault.file == raw.source for fault in findings.faults)
    if not has_one_date:
        return None
    periods = listed_periods(table, column_name(raw, dates.place, findings), context.timing, findings)
    if periods is None or not is_readable:
        return None
    keys, rows = _keys(table, table["item"][:, None], sites)
    signs = SignClues(None, True, bool(raw.filtered), is_by_movement, in_question)
    periods = replace(periods, places=periods.places[:, None])
    return HistoryCells(table, keys, rows, periods, is_list=True, signs=signs)
