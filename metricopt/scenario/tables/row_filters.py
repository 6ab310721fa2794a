"""Rows that are left out before a table is read: by `where`, because a workbook hides them, or as totals."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.scenario.fields import DEPOT
from metricopt.scenario.names import closest, did_you_mean, listing, spelling_key
from metricopt.scenario.tables.answers import by_setting, filter_text, value_counts
from metricopt.scenario.tables.cells import as_text, totals_among
from metricopt.scenario.tables.headers import (
    header_key,
    header_text,
    is_for_stock_file,
    keys_of,
    places_by_letter,
)
from metricopt.scenario.tables.record import row_spans
from metricopt.scenario.tables.table import Findings, RawTable

_LIKE_A_TOTAL = re.compile(
    r"\b(?:totals?|sum|summe|result|overall|all items)\b|gesamt|ergebnis", re.IGNORECASE
)


def filtered(
    raws: Sequence[RawTable], where: Mapping[str, Any], findings: Findings, *, must_apply: bool = True
) -> list[RawTable]:
    """The tables with only the rows that have one of the values, in each column that `where` names."""
    tables = list(raws)
    for header, values in where.items():
        key = header_key(header)
        columns = [
            (number, place)
            for number, raw in enumerate(tables)
            for place, text in enumerate(map(header_text, raw.headers))
            if key in keys_of(text, raw.kind)
        ] or [
            (number, place)
            for number, raw in enumerate(tables)
            for _, place in places_by_letter(key, [raw])
            if ":" in key or not header_text(raw.headers[place])
        ]
        if not columns and must_apply and not findings.faults and not is_for_stock_file(key, tables):
            headers = [header_text(text) for raw in tables for text in raw.headers]
            remedy = f"Correct it, or write stock:{header} if it is a column of the file of --stock"
            findings.add(
                f"no table has the column {header!r} that where names",
                did_you_mean(str(header), headers, remedy),
            )
        present = [text for number, place in columns for text in value_counts(tables[number], place)]
        wanted = _wanted(values, present)
        if present and not _check_values(
            str(header), wanted, present, tables[columns[0][0]].source, findings
        ):
            findings.raise_faults()
        for number, place in columns:
            tables[number] = _with_values(tables[number], place, wanted, findings)
    return tables


def _wanted(values: Any, present: list[str]) -> list[str]:
    """Commas separate values, unless the whole text is one."""
    given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    known = {spelling_key(text) for text in present}
    wanted = []
    for text in map(filter_text, given):
        wanted += [text] if spelling_key(text) in known else [part.strip() for part in text.split(",")]
    return wanted


def _check_values(
    header: str, wanted: list[str], present: list[str], source: str, findings: Findings
) -> bool:
    """A value that no row has may be a slip, which would lose rows, or just absent from this export."""
    known = {spelling_key(text) for text in present}
    absent = [text for text in wanted if spelling_key(text) not in known]
    kept = {spelling_key(text) for text in wanted}
    others = [text for text in dict.fromkeys(present) if spelling_key(text) not in kept]
    slips = [text for text in absent if not text.isdecimal() and closest(text, others, cutoff=0.8)]
    if slips or len(absent) == len(wanted):
        text = next(iter(slips or absent), "")
        remedy = did_you_mean(text, others, f"Its values are {listing(dict.fromkeys(present))}")
        findings.add(f"no row has the value {text!r} that where names", remedy, source, header)
        return False
    if absent:
        findings.warnings.append(f"{source}: no row has the {header} {listing(absent)}.")
    return True


def _with_values(raw: RawTable, place: int, wanted: list[str], findings: Findings) -> RawTable:
    cells = raw.columns[place].tolist()
    keys = {spelling_key(text) for text in wanted}
    kept = {cell for cell in set(cells) if spelling_key(filter_text(cell)) in keys}
    dropped = np.array([cell not in kept for cell in cells], dtype=bool)
    header = header_text(raw.headers[place]) or f"column {raw.letter(place)}"
    raw.filtered.add(place)
    if dropped.any():
        others = listing(
            (text or "empty" for text in value_counts(raw, place) if spelling_key(text) not in keys), 6
        )
        findings.warnings.append(
            f"{raw.source}: kept {len(cells) - dropped.sum():,} of {len(cells):,} rows, and left out those "
            f"whose {header} is {others}."
        )
    return raw.without_rows(dropped, f"its {header} is not {' or '.join(wanted)}")


def without_hidden(raw: RawTable, choice: str | None, findings: Findings) -> RawTable:
    """A filter on a ledger or a stock list often picks what counts. Elsewhere it is taken for a view."""
    if raw.hidden is None or raw.rows is None or not raw.hidden.any() or choice == "read":
        return raw
    count = int(raw.hidden.sum())
    rows = f"{count:,} hidden row{'s' * (count > 1)} ({row_spans(raw.rows[raw.hidden])})"
    if choice == "skip":
        findings.warnings.append(f"{raw.source}: left out the {rows}.")
        return raw.without_rows(raw.hidden, "it is hidden")
    if raw.kind not in ("history", "stock"):
        findings.warnings.append(
            f"{raw.source}: read the {rows} too. Set hidden_rows to skip to leave them out."
        )
        return raw
    visible = f"such as: {raw.row_text(int(raw.hidden.argmin()))}" if count < raw.length else "there are none"
    answers = [
        by_setting("only the visible rows count", visible, hidden_rows="skip"),
        by_setting(
            "the hidden rows count too",
            f"such as: {raw.row_text(int(raw.hidden.argmax()))}",
            hidden_rows="read",
        ),
    ]
    findings.ask(f"the sheet has {rows}, as a filter leaves them. Do they count?", answers, raw.source)
    return raw


def without_totals(raw: RawTable, key: int, holds_stock: bool, findings: Findings) -> RawTable:
    """Drop the rows that are called totals, or a last row with no name or one like that, if they add up.

    A list of stock loses its totals unchecked. Any other such row is left to be refused.
    """
    if raw.length < 2:
        return raw
    names = raw.columns[key].tolist()
    labels = totals_among({cell.strip() for cell in set(names) if isinstance(cell, str)})
    last = as_text(names[-1])
    may_end_in_total = not last or bool(_LIKE_A_TOTAL.search(last) and len(last.split()) < 4)
    if not labels and not may_end_in_total:
        return raw
    is_called = np.array([as_text(name) in labels for name in names], dtype=bool)
    is_suspect = is_called.copy()
    is_suspect[-1] |= may_end_in_total
    dropped = is_called & holds_stock
    for place, cells in enumerate(raw.columns):
        if place != key and (is_suspect & ~dropped).any():
            dropped |= _are_sums(rough_numbers(cells), is_suspect, is_called)
    # The workbook of a result, which has a column for the depot, always ends in its totals.
    is_ours = raw.kind == "stock" and DEPOT in map(header_key, raw.headers)
    if dropped.any() and raw.rows is not None and not is_ours:
        findings.warnings.append(
            f"{raw.source}: passed over the totals in row {row_spans(raw.rows[dropped])}."
        )
    return raw.without_rows(dropped, "it holds totals")


def rough_numbers(cells: np.ndarray) -> Floats:
    """0 for a cell that is no number."""
    from metricopt.scenario.tables.numerals import parse

    texts = [as_text(cell) for cell in cells.tolist()]
    numerals = {text: numeral for text in set(texts) if (numeral := parse(text))}
    numbers = {text: float(next(iter(numeral.readings.values()))) for text, numeral in numerals.items()}
    return np.array([numbers.get(text, 0.0) for text in texts])


def _are_sums(values: Floats, is_suspect: Bools, is_called: Bools) -> Bools:
    """The suspect rows that equal the sum of the other rows: of all, or of those since the last suspect."""
    running = np.cumsum(np.where(is_suspect, 0, values))
    rows = np.flatnonzero(is_suspect)
    is_sum = np.isclose(values[rows], running[-1]) | np.isclose(
        values[rows], np.diff(running[rows], prepend=0)
    )
    # A row with no name that repeats the only other row is more likely an item whose name was lost.
    is_telling = is_called[rows] | (np.count_nonzero(values[~is_suspect]) > 1)
    found = np.zeros(len(values), bool)
    found[rows] = is_sum & is_telling & (values[rows] != 0)
    return found
