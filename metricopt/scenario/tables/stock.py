"""Stock tables: a row per item and site, or a row per item and a column per site."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import DEPOT, FIELDS, TABLES
from metricopt.scenario.names import did_you_mean, name_key
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import IGNORE, IGNORED, HeaderMap
from metricopt.scenario.tables.keys import link, refuse_duplicates
from metricopt.scenario.tables.stock_lists import is_bin
from metricopt.scenario.tables.table import (
    Column,
    Findings,
    RawTable,
    Table,
    Use,
    holds_numbers,
    is_empty,
    objects,
    raw_from_frame,
)

# The key of a wide table's column; it keeps a base named "item" apart from the items.
_SITE = "stock at "
TOTAL = "Total"
_BESIDE_SITES = ("description", "cost", "total", "totalstock", "investment", "group")


def raw_stock(stock: Any) -> RawTable:
    """A DataFrame in either form, or a mapping of item to site to stock."""
    if isinstance(stock, Mapping) and all(isinstance(sites, Mapping) for sites in stock.values()):
        rows = [(item, site, units) for item, sites in stock.items() for site, units in sites.items()]
        columns = [objects([row[k] for row in rows]) for k in range(3)]
        return RawTable("the stock table", ["item", "site", "stock"], columns, None, kind="stock")
    if isinstance(stock, Mapping) and "item" not in stock:
        remedy = 'Give each item a mapping of its own, such as {"depot": 2, "North": 1}'
        raise InputError(Fault("this is not a mapping of item to site to stock", remedy, "the stock table"))
    raw = raw_from_frame("stock", stock)
    names = getattr(getattr(stock, "index", None), "names", None)
    beside_a_base_named_item = names == ["item"] and {"item", DEPOT} <= set(stock.columns)
    if (names == [None] and not _names_items(raw.headers)) or beside_a_base_named_item:
        raw.headers.insert(0, "item")
        raw.columns.insert(0, objects(list(stock.index)))
    return raw


def _names_items(headers: Sequence[Any]) -> bool:
    names = {name_key(name) for name in ("item", *FIELDS["item"].other_names)}
    return any(name_key(header) in names for header in headers)


def wide_stock(raw: RawTable, sites: Sequence[str], mapping: HeaderMap, findings: Findings) -> Table | None:
    """The table if it has a column per site, else None."""
    fields = TABLES["stock"].fields
    headers = [as_text(header) for header in raw.headers]
    names = [match.name if match else "" for match in mapping.matches(raw, fields)]
    if "item" not in names and headers and not headers[0] and not holds_numbers(raw.columns[0]):
        names[0] = "item"
    named = [DEPOT if header.casefold() == DEPOT else header for header in headers]
    is_long = DEPOT not in named and "site" in names and "stock" in names
    if is_long or "item" not in names or not set(named) & set(sites):
        return None
    key = names.index("item")
    table = Table(raw.source, raw.rows, {}, raw.separator)
    table.columns["item"] = Column(FIELDS["item"], headers[key], raw.columns[key], place=key)
    raw.uses[key] = Use("item", "it names the rows")
    for place, site in enumerate(named):
        cells = raw.columns[place]
        raw.uses.setdefault(place, IGNORED if names[place] == IGNORE else Use("", "it names no site"))
        if place == key or names[place] == IGNORE or place in raw.filtered:
            continue
        if _SITE + site in table:
            findings.add("this site has two columns", "Keep one of them", raw.source, site)
        elif site in sites:
            table.columns[_SITE + site] = Column(FIELDS["stock"], site, cells, place=place)
            raw.uses[place] = Use("stock", "it names a site")
        elif name_key(site) in _BESIDE_SITES or (is_bin(site) and not holds_numbers(cells)):
            continue
        elif site or not all(map(is_empty, cells)):
            remedy = did_you_mean(site, sites, f"Correct it, or map it to {IGNORE}")
            findings.add("there is no such site", remedy, raw.source, site or raw.letter(place))
    return table


def lacks_sites(table: Table) -> bool:
    """Whether it says how many of each item are owned, and not where they are."""
    return "stock" in table and "site" not in table


def no_sites(source: str) -> Fault:
    remedy = (
        'Add it, or map one of yours (--column "HEADER=site"). Without one, the table serves only '
        "--owned move and redistribute"
    )
    return Fault("there is no site column", remedy, source, None, "site")


def stock_totals(table: Table, items: Mapping[str, int], findings: Findings) -> Ints:
    """By item, from a table that lacks sites."""
    totals = np.zeros(max(items.values()) + 1, np.int64)
    link(table, "item", items, findings)
    refuse_duplicates(table, ["item"], findings)
    totals[table.positions["item"]] = np.nan_to_num(table["stock"])
    return totals


def stock_levels(table: Table, items: Mapping[str, int], sites: Sequence[str], findings: Findings) -> Ints:
    """Stock by item and site. A missing row, or an empty cell, is 0."""
    levels = np.zeros((max(items.values()) + 1, len(sites)), np.int64)
    link(table, "item", items, findings)
    rows = table.positions["item"]
    if "site" in table:
        link(table, "site", {site: place for place, site in enumerate(sites)}, findings)
        refuse_duplicates(table, ["item", "site"], findings)
        levels[rows, table.positions["site"]] = np.nan_to_num(table["stock"])
    else:
        refuse_duplicates(table, ["item"], findings)
        for place, site in enumerate(sites):
            if _SITE + site in table:
                levels[rows, place] = np.nan_to_num(table[_SITE + site])
    return levels


def long_columns(table: Table) -> dict[str, np.ndarray]:
    """The table's values with a row per item and site."""
    if "site" in table:
        return {name: table[name] for name in ("item", "site", "stock")}
    keys = [key for key in table.columns if key != "item"]
    return {
        "item": np.repeat(table["item"], len(keys)),
        "site": np.tile(objects([key.removeprefix(_SITE) for key in keys]), len(table)),
        "stock": np.column_stack([table[key] for key in keys]).ravel(),
    }
