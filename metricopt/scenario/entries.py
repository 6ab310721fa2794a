"""Changing the entries that a mapping names, by item, by base or by pair, and keeping all the rest."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import FIELDS, LABEL_FIELD, MAPPABLE, RIVALS, Field
from metricopt.scenario.names import did_you_mean
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.table import Column, Table, is_empty, objects

# By table and column, the clean values from which a scenario was resolved.
Given = dict[str, dict[str, np.ndarray]]
Pair = tuple[str, str]

FIELD_TABLES = ("items", "bases", "item_bases")
STATE_TABLES = {
    "demand_rate": "demand_states",
    "base_repair_fraction": "repair_states",
    "nrts": "repair_states",
}


def layers_of(given: Given, settings: Mapping[str, Any]) -> Layers:
    """The tables that give fields, as they were when they were resolved."""
    tables = {}
    for kind in given.keys() & {*FIELD_TABLES, "classes", "systems"}:
        fields = {name: MAPPABLE.get(name, LABEL_FIELD) for name in given[kind]}
        columns = {
            name: Column(fields[name], name, cells, values=cells) for name, cells in given[kind].items()
        }
        tables[kind] = Table(kind, None, columns)
    for key in ("item", "base") if "item_bases" in tables else ():
        places = {name: place for place, name in enumerate(given[f"{key}s"][key])}
        names = given["item_bases"][key]
        tables["item_bases"].positions[key] = np.array([places[name] for name in names], np.int64)
    return Layers(tables, settings)


def enter_pairs(given: Given, name: str, values: Floats, where: Bools) -> None:
    """As `set_pairs`, from arrays by item and base."""
    items, bases = np.nonzero(where & ~np.isnan(values))
    pairs = zip(given["items"]["item"][items], given["bases"]["base"][bases], strict=True)
    set_pairs(given, name, dict(zip(pairs, values[items, bases].tolist(), strict=True)))


def remove_field(given: Given, settings: dict[str, Any], name: str) -> None:
    settings.pop(name, None)
    given.pop(STATE_TABLES.get(name, ""), None)
    for kind in (*FIELD_TABLES, "systems"):
        given.get(kind, {}).pop(name, None)


def set_pairs(given: Given, name: str, values: Mapping[Pair, Any]) -> None:
    """Enter these values in item_bases, with new rows where it has none."""
    if not values:
        return
    table = given.setdefault("item_bases", {"item": objects([]), "base": objects([])})
    listed = list(zip(table["item"], table["base"], strict=True))
    known = set(listed)
    added = [pair for pair in values if pair not in known]
    for key, column in table.items():
        more = [pair[key == "base"] for pair in added] if key in ("item", "base") else [np.nan] * len(added)
        table[key] = np.concatenate([column, np.array(more, dtype=column.dtype)])
    _enter(table, name, listed + added, values)


def _enter(table: dict[str, np.ndarray], name: str, keys: Sequence[Any], values: Mapping[Any, Any]) -> None:
    blank = "" if FIELDS[name].is_text else np.nan
    old = table[name].tolist() if name in table else [blank] * len(keys)
    cells = [values.get(key, cell) for key, cell in zip(keys, old, strict=True)]
    cells = [blank if is_empty(cell) else cell for cell in cells]
    is_clean = not FIELDS[name].is_text and all(map(_is_number, cells))
    table[name] = np.array(cells, dtype=np.float64) if is_clean else objects(cells)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, float) or (type(cell) is int and abs(cell) < 2**53)


def set_entries(given: Given, settings: dict[str, Any], field: Field, values: Mapping[Any, Any]) -> None:
    by_item, by_base, by_pair = _sorted_by_level(given, field, values)
    for key, named in (("base", by_base), ("item", by_item)):
        if named:
            set_rows(given, settings, field, key, named)
    set_pairs(given, field.name, by_pair)


def _sorted_by_level(given: Given, field: Field, values: Mapping[Any, Any]) -> tuple[dict, dict, dict]:
    """Names that are both an item's and a base's are items, unless the other names are all bases."""
    items, bases = (
        dict.fromkeys(given[f"{key}s"][key] if key in field.level else ()) for key in ("item", "base")
    )
    flat = dict(flattened(values))
    names = {key: value for key, value in flat.items() if isinstance(key, str)}
    pairs = {key: value for key, value in flat.items() if key not in names}
    noun = field.level.replace(" and ", " or ")
    unknown = [(noun, name, items | bases) for name in names if name not in items and name not in bases]
    if pairs and not (items and bases and all(len(pair) == 2 for pair in pairs)):
        raise InputError(Fault(f"{field.name} is a field by {field.level}", f"Give a mapping by {noun}"))
    unknown += [("item", item, items) for item, _ in pairs if item not in items]
    unknown += [("base", base, bases) for _, base in pairs if base not in bases]
    if unknown:
        raise InputError(
            Fault(f"there is no {what} {name!r}", did_you_mean(name, known, f"Correct it in {field.name}"))
            for what, name, known in unknown[:10]
        )
    if names.keys() <= bases.keys() and not names.keys() <= items.keys():
        return {}, names, pairs
    by_item = {name: value for name, value in names.items() if name in items}
    return by_item, {name: value for name, value in names.items() if name not in items}, pairs


def flattened(values: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from (((as_text(key), as_text(base)), each) for base, each in value.items())
        else:
            yield tuple(map(as_text, key)) if isinstance(key, tuple) else as_text(key), value


def set_rows(given: Given, settings: dict[str, Any], field: Field, key: str, values: dict[str, Any]) -> None:
    """Change these items or bases, and whatever would otherwise outrank their new values."""
    name = field.name
    table = given[f"{key}s"]
    stated = {row for row, value in values.items() if not is_empty(value)}
    if field.combine == "multiply":
        _rescale_exceptions(given, name, key, values, settings.get(name, 1.0) if key == "base" else 1.0)
    else:
        _clear(given, "item_bases", name, key, set(values))
    if field.combine == "smallest" and name in settings:
        table[name] = np.fmin(table.get(name, np.full(len(table[key]), np.nan)), settings.pop(name))
    if key == "item":
        _drop_states(given, name, set(values))
    if rival := RIVALS.get(name):
        for kind in (f"{key}s", "item_bases"):
            _clear(given, kind, rival, key, stated)
        _drop_states(given, rival, stated if key == "item" else set())
    if key == "base" and name == "demand_rate" and name not in table:
        # A new column would take the place of every item's history.
        set_pairs(given, name, _rates_at(given, settings, values))
        return
    _enter(table, name, table[key].tolist(), values)
    if key == "base" and field.combine == "override" and name in given["items"]:
        owners = given["items"]["item"][~np.isnan(given["items"][name])]
        pairs = {(item, base): values[base] for item in owners for base in values if base in stated}
        if name == "demand_rate":
            pairs = {pair: rate for pair, rate in _rates_at(given, settings, values).items() if pair in pairs}
        set_pairs(given, name, pairs)


def _rates_at(given: Given, settings: Mapping[str, Any], rates: dict[str, Any]) -> dict[Pair, Any]:
    """Rates by base, times their programs, as the pairs' own rates. A part takes none from its base."""
    parts = set(given.get("structure", {}).get("item", ()))
    by_item, by_base = (
        dict(zip(given[kind][key], first_given(_column(given, kind, "program"), default), strict=True))
        for kind, key, default in (("items", "item", 1.0), ("bases", "base", settings.get("program", 1.0)))
    )
    return {
        (item, base): rate * factor * by_base[base] if isinstance(rate, Real) else rate
        for item, factor in by_item.items()
        for base, rate in rates.items()
        if item not in parts
    }


def _column(given: Given, kind: str, name: str) -> np.ndarray:
    return given[kind].get(name, np.full(len(given[kind][kind.removesuffix("s")]), np.nan))


def _clear(given: Given, kind: str, name: str, key: str, rows: set[str]) -> None:
    table = given.get(kind, {})
    if name in table:
        table[name] = np.where([row in rows for row in table[key]], np.nan, table[name])


def _drop_states(given: Given, name: str, items: set[str]) -> None:
    if table := given.get(STATE_TABLES.get(name, "")):
        kept = np.array([item not in items for item in table["item"]], dtype=bool)
        table.update({key: column[kept] for key, column in table.items()})


def _rescale_exceptions(given: Given, name: str, key: str, values: dict[str, Any], default: float) -> None:
    """An exception stands for the product of an item's factor and a base's, so it follows either."""
    table = given.get("item_bases", {})
    if name in table:
        old = dict(
            zip(given[f"{key}s"][key], first_given(_column(given, f"{key}s", name), default), strict=True)
        )
        ratios = {
            row: float(value) / old[row] if isinstance(value, Real) and old[row] else np.nan
            for row, value in values.items()
        }
        table[name] = table[name] * [ratios.get(row, 1.0) for row in table[key]]
