"""Stock as a warehouse lists it: an item in several bins, lengths cut from a reel, and balances below 0."""

import re

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.scenario.names import listing, spelling_key
from metricopt.scenario.tables.answers import (
    MOST_ANSWERS,
    by_filter,
    by_mapping,
    by_setting,
    value_counts,
)
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import IGNORE, IGNORED, header_text, header_words
from metricopt.scenario.tables.repeated_rows import merged, row_groups
from metricopt.scenario.tables.table import (
    REFUSED,
    Column,
    Findings,
    RawTable,
    Stack,
    Table,
    Use,
    holds_numbers,
    objects,
    shown,
)

_AMOUNTS = ("stock", "total_stock", "depot_stock")
_BIN = re.compile(
    r"\b(?:bins?|shelf|rack|slot|location|loc|locator|sloc|storage|store|storeroom|warehouse|whse|subinventory"
    r"|plant|batch|lot|serial|sn|s n|lagerplatz|lagerort)\b"
)
_CONDITION = re.compile(
    r"\b(?:condition|cond|status|state|(?:un)?serviceable|quality|blocked|stock type|owner)\b"
)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def is_bin(header: str) -> bool:
    return bool(_BIN.search(header_words(header)))


def tidy_stock(table: Table, raw: RawTable, decimal: str | None, findings: Findings) -> Table:
    """For a table with stock in it, once its numbers are read and before they are checked."""
    amounts = [name for name, column in table.columns.items() if column.field.name in _AMOUNTS]
    if not amounts:
        return table
    keys = [name for name in ("item", "site", "base") if name in table]
    in_doubt = raw.header_row and not decimal and _ask_about_thousands(table, amounts, findings)
    # A flat table repeats an item's total, and its depot's stock, on the row of each base.
    by_row = [name for name in amounts if "base" not in table or name == "stock"]
    if by_row and len(table) == raw.length:
        table = _with_bins_added(table, raw, keys, by_row, findings)
    if "total_stock" in by_row and raw.header_row:
        _warn_of_spellings(table, findings)
    # A DataFrame comes from a program, in which such a number is more likely a fault.
    if raw.header_row and not in_doubt:
        _round_down(table, amounts, findings)
    return table


def _warn_of_spellings(table: Table, findings: Findings) -> None:
    """An item's second bin, typed in capitals, would pass for one more item."""
    first: dict[str, str] = {}
    pairs = [
        f"{other} and {item}"
        for item in table["item"].tolist()
        if (other := first.setdefault(spelling_key(item), item)) != item
    ]
    if pairs:
        findings.warnings.append(f"{table.source}: these are read as different items: {listing(pairs, 5)}.")


def _is_read(column: Column) -> Bools:
    return np.isfinite(column.values) & (True if column.refused is None else ~column.refused)


def _ask_about_thousands(table: Table, amounts: list[str], findings: Findings) -> bool:
    """A stock of 1.200 must not be rounded to 1 unless another cell shows that the point is a decimal one."""
    for name in amounts:
        column = table.columns[name]
        is_fraction = _is_read(column) & (np.nan_to_num(column.values, posinf=0, neginf=0) % 1 != 0)
        cells = column.cells[is_fraction].tolist()
        if cells and all(isinstance(cell, str) and _THOUSANDS.fullmatch(cell.strip()) for cell in cells):
            mark = "." if "." in cells[0] else ","
            answers = [
                by_setting("it separates thousands", decimal="," if mark == "." else "."),
                by_setting("it is the decimal mark, so that the stock is rounded down", decimal=mark),
            ]
            findings.ask(
                f"what is the {mark!r} in a stock of {cells[0]}?", answers, table.source, column.header
            )
            column.values[is_fraction] = 0
            return True
    return False


def _with_bins_added(
    table: Table, raw: RawTable, keys: list[str], amounts: list[str], findings: Findings
) -> Table:
    """Rows that cannot be told apart, or that disagree in a field, are left to be refused as duplicates."""
    places = {column.place for column in table.columns.values()}
    spare = [place for place in range(len(raw.columns)) if place not in places]
    if not spare and not isinstance(raw.source, Stack):
        return table
    groups = row_groups([table[key] for key in keys])
    counts = np.bincount(groups)
    if (counts <= 1).all():
        return table
    result = merged(table, groups, [*amounts, "description"])
    if result is None or not _are_bins(raw, groups, spare, findings):
        return table
    for name in amounts:
        column = table.columns[name]
        total = result.columns[name]
        sums = np.bincount(groups, np.nan_to_num(column.values, posinf=np.inf, neginf=-np.inf))
        total.values = np.where(np.isnan(total.values), np.nan, sums)
        if column.refused is not None:
            total.refused = np.bincount(groups, column.refused) > 0
            total.values[total.refused] = REFUSED
    items = listing(dict.fromkeys(result["item"][counts > 1]), 5)
    findings.warnings.append(f"{table.source}: added up the stock in the several rows of {items}.")
    return result


def _are_bins(raw: RawTable, groups: Ints, spare: list[int], findings: Findings) -> bool:
    """Whether other columns tell the repeated rows apart. Asks about one that may say which of them count."""
    texts = {place: objects([as_text(cell) for cell in raw.columns[place].tolist()]) for place in spare}
    varying = [place for place in spare if row_groups([groups, texts[place]]).max() > groups.max()]
    words = {place: header_words(header_text(raw.headers[place])) for place in varying}
    settled = [place for place in varying if place in raw.filtered or raw.uses.get(place) == IGNORED]
    conditions = [place for place in varying if place not in settled and _CONDITION.search(words[place])]
    bins = [
        place
        for place in varying
        if place not in conditions and (place in settled or _BIN.search(words[place]))
    ]
    apart = [groups, *(texts[place] for place in bins)]
    if isinstance(raw.source, Stack) and raw.rows is not None:
        apart.append(raw.rows // Stack.STRIDE)
    is_told_apart = row_groups(apart).max() + 1 == len(groups)
    unknown = [
        place for place in varying if place not in bins and not _holds_amounts(raw, place, words[place])
    ]
    doubtful = conditions or ([] if is_told_apart else unknown)
    for place in doubtful[:1]:
        _ask_about_column(raw, place, findings)
    for place in bins:
        raw.uses[place] = Use("", "it tells an item's rows apart, and their stock is added up")
    return bool(doubtful) or is_told_apart


def _holds_amounts(raw: RawTable, place: int, words: str) -> bool:
    return holds_numbers(raw.columns[place]) and bool(re.search(r"value|amount|cost|price|weight", words))


def _ask_about_column(raw: RawTable, place: int, findings: Findings) -> None:
    values = [text for text, _ in value_counts(raw, place).most_common(MOST_ANSWERS) if text]
    answers = [by_mapping("they all count, and add up", raw, {place: IGNORE}, findings)]
    answers += [by_filter(f"only {text} counts", raw, place, [text], findings) for text in values]
    problem = "an item has several rows of stock, which differ in this column. Which of them count?"
    findings.ask(problem, answers, raw.source, header_text(raw.headers[place]))
    raw.uses[place] = Use("", "it is in question")


def _round_down(table: Table, amounts: list[str], findings: Findings) -> None:
    negative: list[str] = []
    fractional: list[str] = []
    for name in amounts:
        column = table.columns[name]
        values = column.values
        whole = np.floor(values + 1e-9).clip(min=0)
        for row in np.flatnonzero(_is_read(column) & ~np.isclose(values, whole, rtol=0, atol=1e-9)).tolist():
            change = f"{table['item'][row]} ({shown(round(float(values[row]), 9))} as {whole[row]:.0f})"
            (negative if values[row] < 0 else fractional).append(change)
            values[row] = whole[row]
    if fractional:
        findings.warnings.append(f"{table.source}: rounded down the stock of {listing(fractional, 5)}.")
    if negative:
        findings.warnings.append(f"{table.source}: read the negative stock of {listing(negative, 5)}.")
