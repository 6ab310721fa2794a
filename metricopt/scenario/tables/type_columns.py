"""The systems table in its other layout: a row for each type, and in the bases a column of fleet for each."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from metricopt.scenario.fields import TABLES
from metricopt.scenario.names import listing
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.columns import Others
from metricopt.scenario.tables.headers import HeaderMap, header_key, header_text
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, Use, objects

_FIELDS = TABLES["systems"].fields
_PREFIX = "fleet:"


def listed_types(raw: RawTable, mapping: HeaderMap) -> tuple[set[str], bool]:
    """The types that a systems table names, and whether it says which bases have them."""
    names = [match.name if match else "" for match in mapping.matches(raw, _FIELDS)]
    cells = raw.columns[names.index("system")].tolist() if "system" in names else []
    return set(map(as_text, cells)) - {""}, "base" in names


def type_columns(raw: RawTable, types: Collection[str]) -> dict[int, str]:
    """By place, the type that each such column of the bases is named for."""
    by_key = {header_key(name): name for name in types}
    keys = map(header_key, raw.headers)
    return {place: by_key[key] for place, key in enumerate(keys) if key in by_key}


def take_type_columns(raw: RawTable, bases: Table, others: Others, types: Collection[str]) -> Others:
    """Add those columns to the bases, to be read as numbers, and return the rest."""
    named = type_columns(raw, types)
    rest = []
    for place, match in others:
        if place not in named or _PREFIX + named[place] in bases:
            rest.append((place, match))
            continue
        header = header_text(raw.headers[place])
        bases.columns[_PREFIX + named[place]] = Column(
            _FIELDS["fleet"], header, raw.columns[place], place=place
        )
        raw.uses[place] = Use("fleet", "it is named for a type of system")
    return rest


def by_base_and_type(types: Table, bases: Table, findings: Findings) -> Table | None:
    """A row for each base and type. A type's own fleet is its total, which the bases must add up to."""
    names = types["system"].tolist()
    columns = {name: bases.columns.pop(_PREFIX + name) for name in set(names) if _PREFIX + name in bases}
    fleets = {name: np.nan_to_num(column.values) for name, column in columns.items()}
    if len(bases) == 1 and not columns and "fleet" in types:
        fleets = dict(zip(names, types["fleet"][:, None], strict=True))
    if unplaced := [name for name in dict.fromkeys(names) if name not in fleets]:
        remedy = f"Add a base column here, or to {bases.source} a column of fleet named for each type"
        findings.add(f"nothing says which bases operate {listing(unplaced)}", remedy, types.source)
        findings.excused.add("systems")
        return None
    fleet = np.array([fleets[name] for name in names]).reshape(len(names), len(bases))
    if "fleet" in types:
        totals = fleet.sum(axis=1)
        findings.add_rows(
            types,
            (types["fleet"] >= 0) & (fleet >= 0).all(axis=1) & ~np.isclose(types["fleet"], totals),
            "fleet",
            lambda row: f"the bases in {bases.source} have {totals[row]:g} of this type",
            "Correct one of the two. If the others are not in service, map this column to ignore",
        )
    table = types.subset(np.tile(np.arange(len(types)), len(bases)))
    places = objects(np.repeat(bases["base"], len(types)))
    counts = fleet.T.ravel()
    placed = {
        "base": Column(_FIELDS["base"], "base", places, values=places),
        "system": table.columns["system"],
        "fleet": Column(_FIELDS["fleet"], "fleet", counts, values=counts),
    }
    return replace(table, columns=placed | {n: c for n, c in table.columns.items() if n not in placed})
