"""The keys of each table: no row twice, and no item or site that the scenario lacks."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import repeat

import numpy as np

from metricopt.arrays import Bools
from metricopt.scenario.fields import DEPOT
from metricopt.scenario.limits import BASES, ITEM_BASE_PAIRS
from metricopt.scenario.names import did_you_mean, spelling_key
from metricopt.scenario.tables.table import Findings, Table


def check_network(items: int, bases: int, source: str, findings: Findings) -> None:
    """Stop before arrays of this size are made, if it is past the limits."""
    if bases > BASES:
        problem = f"{bases:,} bases are more than the limit of {BASES:,}"
    elif items * bases > ITEM_BASE_PAIRS:
        problem = (
            f"{items:,} items at {bases:,} bases are more than the limit of "
            f"{ITEM_BASE_PAIRS:,} item-base pairs"
        )
    else:
        return
    findings.add(problem, "Split the scenario, or merge bases that are alike", source)
    findings.raise_faults()


def number_identifiers(table: Table, key: str, findings: Findings) -> dict[str, int]:
    """The row of each identifier in the items or bases table."""
    identifiers = table[key].tolist()
    rows = dict(zip(reversed(identifiers), range(len(identifiers) - 1, -1, -1), strict=True))
    rows.pop("", None)
    # While a column that may be the stock is in question, repeated rows may be its bins.
    if len(rows) < len(identifiers) and not (key == "item" and "total_stock" in findings.excused):
        table.positions[key] = _positions(identifiers, rows)
        refuse_duplicates(table, [key], findings)
    if key == "base":
        depot = np.array([name.casefold() == DEPOT for name in identifiers], dtype=bool)
        remedy = "Delete the row, since the depot is always there, or give the base another name"
        findings.add_rows(table, depot, key, "a base cannot be named depot", remedy)
    return rows


def _positions(identifiers: Sequence[str], known: Mapping[str, int]) -> np.ndarray:
    return np.fromiter(map(known.get, identifiers, repeat(-1)), np.int64, len(identifiers))


def link(table: Table, key: str, known: Mapping[str, int], findings: Findings) -> None:
    """Look the column's identifiers up among the items, bases or sites."""
    values = table[key]
    positions = _positions(values.tolist(), known)
    if (positions < 0).any():
        # Some systems write an accent apart from its letter.
        composed = {unicodedata.normalize("NFC", name): name for name in known}
        for row in np.flatnonzero(positions < 0).tolist():
            values[row] = composed.get(unicodedata.normalize("NFC", values[row]), values[row])
        positions = _positions(values.tolist(), known)
    table.positions[key] = positions
    noun = {"item": "item", "assembly": "item", "base": "base", "system": "system"}.get(key, "site")
    unknown = (positions < 0) & (values != "")
    if noun == "site" and unknown.any():
        depot = unknown & np.array([value.casefold() == DEPOT for value in values])
        positions[depot] = 0
        values[depot] = DEPOT
        unknown &= ~depot
    remedy = f"Correct it, or add it to the {'bases' if noun == 'site' else f'{noun}s'} table"
    findings.add_rows(
        table, unknown, key, f"there is no such {noun}", lambda row: did_you_mean(values[row], known, remedy)
    )


def refuse_lookalikes(table: Table, key: str, findings: Findings) -> None:
    """Where nothing else lists the names, NORTH typed for North would pass for one more."""
    names = table[key].tolist()
    spellings: dict[str, str] = {}
    usual = {name: spellings.setdefault(spelling_key(name), name) for name, _ in Counter(names).most_common()}
    findings.add_rows(
        table,
        np.array([usual[name] != name for name in names]),
        key,
        lambda row: f"this is another spelling of the {key} {usual[names[row]]!r}",
        "Spell it the same way in every row, or give the two clearly different names",
    )


def refuse_duplicates(table: Table, keys: Sequence[str], findings: Findings) -> None:
    """Name each row whose keys an earlier row has."""
    codes = np.zeros(len(table), np.int64)
    usable: Bools = np.ones(len(table), bool)
    for key in keys:
        if key in table.positions:
            part = table.positions[key]
            usable &= part >= 0
        else:
            part = np.unique(table[key], return_inverse=True)[1]
            usable &= table[key] >= 0
        codes = codes * (part.max(initial=0) + 2) + part + 1
    _, firsts, inverse = np.unique(codes, return_index=True, return_inverse=True)
    first = firsts[inverse]
    findings.add_rows(
        table,
        usable & (first != np.arange(len(table))),
        keys[0],
        lambda row: f"duplicate of {table.row_name(first[row])}, with the same {' and '.join(keys)}",
        "Merge the two rows into one, and add up any demand or stock that each counts separately",
    )
