"""One flat table, with a row per item and base, split into the usual tables."""

from dataclasses import replace

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import DEPOT, FIELDS, fields_at
from metricopt.scenario.tables.keys import check_network, refuse_lookalikes
from metricopt.scenario.tables.table import REFUSED, Column, Findings, Table, distinct, objects, shown


def split_flat(tables: dict[str, Table], findings: Findings) -> dict[str, Table]:
    """The tables with the flat one replaced. A bases table, if there is one, adds to what it says."""
    flat = tables.pop("flat")
    named = np.flatnonzero((flat["item"] != "") & (flat["base"] != ""))
    flat = _rows(flat, list(flat.columns), named)
    if not len(flat):
        findings.add("there are no items", "Add a row for each item and base below the header", flat.source)
        findings.raise_faults()
    pair_fields = [field.name for field in fields_at("item and base") if field.name in flat]
    item_fields = [field.name for field in fields_at("item") if field.name in flat]
    if _rate_is_the_items(flat, tables, findings):
        pair_fields.remove("demand_rate")
        item_fields.append("demand_rate")
    items = _gathered(flat, "item", item_fields, findings)
    bases = _gathered(
        flat, "base", [field.name for field in fields_at("base") if field.name in flat], findings
    )
    check_network(len(items), len(bases), flat.source, findings)
    tables["items"] = items
    tables["bases"] = _joined(tables["bases"], bases, findings) if "bases" in tables else bases
    pairs = _rows(flat, ["item", "base", *pair_fields], np.arange(len(flat)))
    tables["item_bases"] = _without_demand_elsewhere(pairs, items, tables["bases"], findings)
    if "stock" in flat or "depot_stock" in flat:
        if "stock" in tables:
            findings.add(
                "stock is given here and in a stock table", "Keep one of the two", flat.source, "stock"
            )
        tables["stock"] = _stock(flat, findings)
    return tables


def _rows(table: Table, names: list[str], rows: Ints) -> Table:
    return Table(table.source, table.rows, {name: table.columns[name] for name in names}).subset(rows)


def _groups(identifiers: np.ndarray) -> tuple[Ints, Ints]:
    """The first row of each distinct identifier, and each row's place among them."""
    codes = distinct(identifiers.tolist())[1]
    return np.unique(codes, return_index=True)[1], codes


def _gathered(flat: Table, key: str, names: list[str], findings: Findings) -> Table:
    """A row per item or base. A value may be on one of its rows or repeated on all, but not differ."""
    firsts, codes = _groups(flat[key])
    table = _rows(flat, [key, *names], firsts)
    for name in names:
        values = flat[name]
        given = values != "" if values.dtype == object else ~np.isnan(values)
        rows = np.flatnonzero(given)
        owners, leads = np.unique(codes[rows], return_index=True)
        source = firsts.copy()
        source[owners] = rows[leads]
        table.columns[name] = _rows(flat, [name], source).columns[name]
        if name != "description":
            _refuse_differences(flat, key, name, given, source[codes], findings)
    return table


def _refuse_differences(
    flat: Table, key: str, name: str, given: np.ndarray, source: Ints, findings: Findings
) -> None:
    values = flat[name]
    findings.add_rows(
        flat,
        given & (values != values[source]) & (values != REFUSED) & (values[source] != REFUSED),
        name,
        lambda row: (
            f"{key} {flat[key][row]!r} has the {name} {shown(flat.columns[name].cells[source[row]])!r} "
            f"in {flat.row_name(source[row])}"
        ),
        f"Give each {key} one {name}",
    )


def _rate_is_the_items(flat: Table, tables: dict[str, Table], findings: Findings) -> bool:
    """Whether demand_rate is the item's, for `program` to multiply, as when items and bases are joined."""
    if "demand_rate" not in flat or not ("program" in flat or "program" in tables.get("bases", ())):
        return False
    trial = Findings()
    _gathered(flat, "item", ["demand_rate"], trial)
    if trial.faults:
        meaning = "differs between an item's rows, so it is each base's own rate and program is not applied"
    else:
        meaning = "is the same on all of an item's rows, so each base's program multiplies it"
    findings.warnings.append(f"{flat.source}: demand_rate {meaning}.")
    return not trial.faults


def _joined(given: Table, gathered: Table, findings: Findings) -> Table:
    """The user's bases table, with the fields of the bases that only the flat table has."""
    rows = {base: row for row, base in enumerate(gathered["base"])}
    places = np.array([rows.get(base, -1) for base in given["base"]], dtype=np.int64)
    for name in [name for name in gathered.columns if name != "base"]:
        if name in given:
            findings.add(
                f"{name} is also given in {gathered.source}", "Keep one of the two", given.source, name
            )
        values = np.append(gathered[name], "" if FIELDS[name].is_text else np.nan)[places]
        given.columns[name] = Column(FIELDS[name], name, values, values=values)
    return given


def _appended(table: Table, more: dict[str, np.ndarray], numbers: Ints | None) -> Table:
    """The table with more rows, known by these row numbers."""
    for name, column in table.columns.items():
        values = more.get(name, np.full(len(more["item"]), np.nan))
        table.columns[name] = replace(
            column,
            cells=np.concatenate([column.cells.astype(object), values.astype(object)]),
            values=np.concatenate([column.values, values]),
            refused=None,
        )
    table.rows = None if table.rows is None or numbers is None else np.concatenate([table.rows, numbers])
    return table


def _without_demand_elsewhere(pairs: Table, items: Table, bases: Table, findings: Findings) -> Table:
    """An item has no demand at a base for which it has no row."""
    codes = _groups(pairs["item"])[1]
    places = {base: place for place, base in enumerate(bases["base"])}
    listed = np.zeros((len(items), len(bases) + 1), bool)
    listed[codes, [places.get(base, -1) for base in pairs["base"].tolist()]] = True
    rows, columns = np.nonzero(~listed[:, :-1])
    if not len(rows):
        return pairs
    for key in ("item", "base"):
        refuse_lookalikes(pairs, key, findings)
    findings.warnings.append(
        f"{pairs.source}: {len(rows):,} item-base pairs have no row, and so no demand; "
        f"the first is item {items['item'][rows[0]]!r} at base {bases['base'][columns[0]]!r}."
    )
    name = "demand_rate" if "demand_rate" in pairs else "program"
    if name not in pairs:
        empty = np.full(len(pairs), np.nan)
        pairs.columns[name] = Column(FIELDS[name], name, empty, values=empty)
    more = {"item": items["item"][rows], "base": bases["base"][columns], name: np.zeros(len(rows))}
    return _appended(pairs, more, None if items.rows is None else items.rows[rows])


def _stock(flat: Table, findings: Findings) -> Table:
    rows = np.arange(len(flat) if "stock" in flat else 0)
    table = _rows(flat, ["item", "base", "stock" if "stock" in flat else "depot_stock"], rows)
    table.columns = dict(zip(("item", "site", "stock"), table.columns.values(), strict=True))
    if "depot_stock" not in flat:
        return table
    depot = _gathered(flat, "item", ["depot_stock"], findings)
    more = {"item": depot["item"], "site": objects([DEPOT] * len(depot)), "stock": depot["depot_stock"]}
    return _appended(table, more, depot.rows)
