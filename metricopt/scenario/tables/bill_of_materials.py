"""An indented bill of materials: the structure table, from columns beside the items."""

from dataclasses import replace

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.errors import Answer
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.names import listing, name_key
from metricopt.scenario.tables.answers import by_mapping, by_setting
from metricopt.scenario.tables.headers import IGNORE, IS_MAPPED
from metricopt.scenario.tables.levels import assemblies_by_level, levels_of
from metricopt.scenario.tables.repeated_rows import merged, row_groups
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, Use, is_empty, objects

_FRACTION = "replacement_fraction"
_COLUMNS = ("assembly", "indenture", _FRACTION)
_RATES = ("mtbf", "demand_rate")
_NO_ASSEMBLY = ("", "-", "--", "–", "—", "n/a", "none")


def drop_unused_columns(table: Table, raw: RawTable, has_own_table: bool, findings: Findings) -> None:
    """Take out the columns of a bill of materials that give no structure, before their numbers are read."""
    columns = {name: table.columns[name] for name in _COLUMNS if name in table}
    given = {name: column for name, column in columns.items() if not all(map(is_empty, column.cells))}
    reason = ""
    if has_own_table:
        reason = "the structure table gives the parts"
    elif "assembly" not in given and not (
        "indenture" in given and _is_indenture(table, given["indenture"], raw)
    ):
        reason = "no column names the assemblies"
    for name, column in columns.items():
        if reason or name not in given:
            del table.columns[name]
            raw.uses[column.place] = Use("", reason if name in given else "it is empty")
        if reason and name in given:
            findings.warnings.append(f"{table.source}: ignored the column {column.header}, since {reason}.")


def _is_indenture(table: Table, column: Column, raw: RawTable) -> bool:
    """A bare Level of 1 or 2 may be a class of items, unless the table has more of a bill of materials."""
    is_bare = name_key(column.header) in ("level", "lvl") and all(map(str.isdecimal, column.values))
    is_mapped = raw.uses[column.place].reason == IS_MAPPED
    return is_mapped or not is_bare or any(name in table for name in ("quantity", "mtbf", _FRACTION))


def split_structure(
    tables: dict[str, Table], kind: str, raw: RawTable, part_rates: str | None, findings: Findings
) -> None:
    """Take the structure out of the table of this kind, in which a common part may have several rows."""
    table = tables[kind]
    given = {name: table.columns.pop(name) for name in _COLUMNS if name in table}
    assemblies = _assemblies(table, given, findings)
    if assemblies is None or not (is_part := assemblies.values != "").any():
        return
    empty = np.full(len(table), np.nan)
    fractions = given.get(_FRACTION, Column(FIELDS[_FRACTION], _FRACTION, empty, values=empty.copy()))
    has_rate = np.any([~np.isnan(table[name]) for name in _RATES if name in table] or [empty > 0], axis=0)
    implied = _implied_fractions(table, assemblies.values)
    if (is_part & has_rate).any() and part_rates is None:
        _ask_about_rates(table, raw, given, is_part & has_rate, implied, findings)
        if kind == "items":
            tables[kind] = _with_common_parts_once(table, is_part)
        return
    if part_rates == "within":
        _take_rates_as_fractions(table, fractions, is_part, implied, findings)
    if np.isnan(fractions.values[is_part]).all():
        problem = "this makes some items parts of others, and nothing gives their replacement_fraction"
        advice = "Add that column, with the share of its assembly's repairs that replace each part"
        findings.ask(
            problem, [_as_whole_items(raw, given, findings)], table.source, assemblies.header, advice
        )
        findings.excused.add("structure")
        return
    columns = {"assembly": assemblies, "item": table.columns["item"], _FRACTION: fractions}
    structure = replace(table, columns=columns).subset(np.flatnonzero(is_part))
    # An assembly that is in several others is listed with its parts under each.
    tables["structure"] = (
        merged(structure, row_groups([structure["assembly"], structure["item"]]), ()) or structure
    )
    if kind == "items":
        tables[kind] = _with_common_parts_once(table, is_part)
    parts = listing(dict.fromkeys(structure["item"]), 5)
    findings.warnings.append(f"{table.source}: read {parts} as parts of assemblies, by {assemblies.header}.")


def _assemblies(table: Table, given: dict[str, Column], findings: Findings) -> Column | None:
    if column := given.get("assembly"):
        items = set(table["item"].tolist())
        names = [
            name if name in items or name.casefold() not in _NO_ASSEMBLY else "" for name in column.values
        ]
    elif column := given.get("indenture"):
        levels = levels_of(column.cells)
        if levels is None:
            remedy = "Start at level 0 or 1, and list each part under its assembly, one level further down"
            findings.add("these are not the levels of an indented list", remedy, table.source, column.header)
            return None
        names = assemblies_by_level(levels, table["item"].tolist())
    else:
        return None
    return replace(column, field=FIELDS["assembly"], cells=objects(names), values=objects(names))


def _implied_fractions(table: Table, assemblies: np.ndarray) -> Floats:
    """By row, the part's failures over its assembly's, where both have an mtbf or both a demand_rate."""
    rows = {item: row for row, item in reversed(list(enumerate(table["item"].tolist())))}
    above = np.array([rows.get(name, -1) for name in assemblies.tolist()], dtype=np.int64)
    fractions = np.full(len(table), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if "mtbf" in table:
            units = np.nan_to_num(table["quantity"], nan=1) if "quantity" in table else 1
            fractions = units * table["mtbf"][above] / table["mtbf"]
        if "demand_rate" in table and "base" not in table:
            rates = table["demand_rate"]
            fractions = np.where(np.isnan(rates), fractions, rates / rates[above])
    return np.where((above >= 0) & np.isfinite(fractions) & (fractions >= 0), fractions, np.nan)


def _take_rates_as_fractions(
    table: Table, fractions: Column, is_part: Bools, implied: Floats, findings: Findings
) -> None:
    derived = np.isnan(fractions.values) & ~np.isnan(implied)
    rates = [name for name in _RATES if name in table]
    findings.add_rows(
        table,
        derived & (implied > 1 + 1e-9),
        rates[0] if rates else "item",
        lambda row: f"this part would fail {implied[row]:.3g} times as often as its whole assembly",
        f"Correct it, or give the part a {_FRACTION}",
    )
    fractions.values = np.where(derived, np.minimum(implied, 1), fractions.values)
    for name in rates:
        table.columns[name].values = np.where(is_part, np.nan, table[name])


def _ask_about_rates(
    table: Table, raw: RawTable, given: dict[str, Column], rated: Bools, implied: Floats, findings: Findings
) -> None:
    known = np.flatnonzero(rated & ~np.isnan(implied))[:3]
    shares = ", ".join(f"{table['item'][row]} {implied[row]:.3g}" for row in known)
    example = f"their replacement fractions are then {shares}" if shares and _FRACTION not in given else ""
    answers = [by_setting("their failures are among those of their assemblies", example, part_rates="within")]
    if _FRACTION in given:
        answers.append(by_setting("that is demand from the systems, on top of repairs", part_rates="direct"))
    answers.append(_as_whole_items(raw, given, findings))
    problem = (
        f"this makes {listing(dict.fromkeys(table['item'][rated]), 5)} parts of other items, and they have "
        "an mtbf or a demand_rate of their own. What does it count?"
    )
    findings.ask(problem, answers, table.source, next(iter(given.values())).header)
    findings.excused.add("structure")


def _as_whole_items(raw: RawTable, given: dict[str, Column], findings: Findings) -> Answer:
    columns = {column.place: IGNORE for column in given.values()}
    return by_mapping(
        "every row is an item of its own, removed straight from the systems", raw, columns, findings
    )


def _with_common_parts_once(table: Table, is_part: Bools) -> Table:
    """Rows that disagree, or that are not those of a part, are left to be refused as duplicates."""
    groups = row_groups([table["item"], np.where(is_part, -1, np.arange(len(table)))])
    return merged(table, groups, ("description", "quantity")) or table
