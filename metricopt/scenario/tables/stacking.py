"""One table that lies in several sheets, whose columns may differ in their order and their names."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from metricopt.scenario.fields import HISTORY_LIST, LABEL, LAYOUTS
from metricopt.scenario.names import listing, unit_key
from metricopt.scenario.tables.headers import IGNORE, LOOSE, HeaderMap, Match, header_key, header_text
from metricopt.scenario.tables.history.columns import history_matches
from metricopt.scenario.tables.table import Findings, RawTable, Stack, is_empty
from metricopt.scenario.time_units import time_name

# A field's name or else a header, and how many columns before it in the sheet have the same.
Identity = tuple[str, int]


def stacked(sheets: Sequence[RawTable], mapping: HeaderMap, findings: Findings) -> RawTable:
    """A column that a sheet lacks is empty in its rows."""
    if len(sheets) == 1:
        return sheets[0]
    kind = sheets[0].kind
    book = sheets[0].source.partition(", sheet ")[0] + ", sheet "
    source = Stack(" and ".join([sheets[0].source, *(raw.source.removeprefix(book) for raw in sheets[1:])]))
    source.sheets = [raw.source for raw in sheets]
    numbers = [k * Stack.STRIDE + raw.rows for k, raw in enumerate(sheets) if raw.rows is not None]
    whole = RawTable(
        source,
        [],
        [],
        np.concatenate(numbers),
        sheets[0].separator,
        kind,
        sheets[0].header_row,
        is_chosen=True,
    )
    places: dict[Identity, int] = {}
    units: dict[Identity, str] = {}
    present = []
    start = 0
    for raw in sheets:
        own = []
        identities = _identities(raw, mapping)
        for place, (identity, unit) in enumerate(identities):
            if identity not in places:
                places[identity] = len(places)
                whole.headers.append(raw.headers[place])
                whole.columns.append(np.full(sum(map(len, numbers)), "", dtype=object))
            target = places[identity]
            if units.setdefault(identity, unit) != unit:
                problem = f"this column has another unit than {header_text(whole.headers[target])} before it"
                remedy = "Give it in one unit in all the sheets, and state that unit in each header"
                findings.add(problem, remedy, raw.source, header_text(raw.headers[place]))
            whole.columns[target][start : start + raw.length] = raw.columns[place]
            if place in raw.assigned:
                whole.assigned[target] = raw.assigned[place]
            if place in raw.filtered:
                whole.filtered.add(target)
            own.append(target)
        raw.stacked_in = (whole.uses, own)
        present.append({identity[0] for identity, _ in identities})
        start += raw.length
    _check_columns(sheets, present, findings)
    return whole


def _identities(raw: RawTable, mapping: HeaderMap) -> list[tuple[Identity, str]]:
    """With each column's unit. Of the columns that are named as one field, the best is that field."""
    fields = (
        LAYOUTS["flat"].fields | LAYOUTS["items"].fields if raw.kind == "items" else LAYOUTS[raw.kind].fields
    )
    matches = history_matches(raw, mapping) if raw.kind == "history" else mapping.matches(raw, fields)
    ranks: dict[str, list[int]] = {}
    for named in filter(None, matches):
        ranks.setdefault(named.name, []).append(named.rank)

    def is_best(match: Match) -> bool:
        return (
            match.name not in (IGNORE, LABEL) and sum(rank <= match.rank for rank in ranks[match.name]) == 1
        )

    seen: Counter[str] = Counter()
    identities = []
    for header, cells, match in zip(raw.headers, raw.columns, matches, strict=True):
        name = f"header {header_key(header)}"
        unit = ""
        if match and is_best(match) and not (match.rank == LOOSE and all(map(is_empty, cells))):
            name = match.name
            unit = time_name(match.unit) or unit_key(match.unit)
        identities.append(((name, seen[name]), unit))
        seen[name] += 1
    return identities


def _check_columns(sheets: Sequence[RawTable], present: list[set[str]], findings: Findings) -> None:
    """Empty cells would lose a sheet's demand or stock without a word, or leave its items to the defaults."""
    kind = sheets[0].kind
    needed = HISTORY_LIST.fields if kind == "history" else {field.name for field in LAYOUTS[kind].required}
    fields = sorted(name for name in set.union(*present) if not name.startswith("header "))
    for raw, own in zip(sheets, present, strict=True):
        lacking = [name for name in fields if name not in own]
        for name in [name for name in lacking if name in needed]:
            remedy = f'Add it, or map one of yours (--column "HEADER={name}", or columns= in Python)'
            findings.add(
                f"there is no {name} column, as the table's other sheets have", remedy, raw.source, name
            )
        if lacking:
            findings.warnings.append(
                f"{raw.source}: its rows give no {listing(lacking)}, as other sheets do."
            )
