"""The systems table's layouts: a row for each base and type, or for each type with its column in bases."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from metricopt.scenario.fields import FORMAT, LAYOUTS, TABLES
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


def ignore_earlier_systems(raws: dict[str, RawTable], mapping: HeaderMap, findings: Findings) -> None:
    """Take out a table of this name that may be from before there was one, by what the bases say."""
    types, has_bases = listed_types(raws["systems"], mapping)
    homes = {kind: raws[kind] for kind in ("bases", "flat") if kind in raws}
    matches = [match for kind, raw in homes.items() for match in mapping.matches(raw, LAYOUTS[kind].fields)]
    if any(match and match.name in ("fleet", "fleet_hours") for match in matches):
        reason = "the bases have a fleet of their own"
        remedy = f"delete that column or set format = {FORMAT}"
    elif not has_bases and not any(type_columns(raw, types) for raw in homes.values()):
        reason = "nothing says which bases operate these"
        remedy = "add a base column"
    else:
        return
    source = raws.pop("systems").source
    findings.unread[source] = reason
    findings.warnings.append(
        f"{source}: ignored, since {reason}. To read it as the types of system, {remedy}."
    )


def place_types(tables: dict[str, Table], findings: Findings) -> None:
    """Give the systems table a row for each base and type, if it has only one for each type."""
    systems = tables.pop("systems", None)
    if systems is not None and "base" not in systems:
        systems = _by_base_and_type(systems, tables["bases"], findings)
    if systems is None:
        return
    if "fleet" not in systems:
        remedy = 'Add it, or map one of yours (--column "HEADER=fleet", or columns= in Python)'
        findings.add("there is no fleet column", remedy, systems.source, "fleet")
        findings.raise_faults()
    tables["systems"] = systems


def _by_base_and_type(types: Table, bases: Table, findings: Findings) -> Table | None:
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
