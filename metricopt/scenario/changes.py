"""A scenario's tables and settings with a field set or scaled, ready to be validated again."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import (
    FIELD_TABLES,
    STATE_TABLES,
    Given,
    flattened,
    remove_field,
    set_entries,
    set_pairs,
)
from metricopt.scenario.fields import AT, RIVALS, SETTINGS, Field
from metricopt.scenario.names import did_you_mean
from metricopt.scenario.partial_changes import DemandSources, scale_parts, set_part
from metricopt.scenario.precedence import first_given
from metricopt.scenario.row_changes import has_rows, read_early, scale_in_rows, set_in_rows
from metricopt.scenario.selection import Fleet, Selection
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.restated import complement
from metricopt.scenario.tables.table import is_empty, objects


def _known_fields(keys: Iterable[str]) -> list[tuple[str, Field]]:
    """Each key with its field. Those for a part of the fleet come last, so that they hold."""
    keys = sorted(keys, key=lambda key: AT in key)
    names = [key.partition(AT)[0] for key in keys]
    faults = [
        Fault(f"there is no field {name!r}", did_you_mean(name, SETTINGS, "Name a field or a setting"))
        for name in names
        if name not in SETTINGS
    ]
    if faults:
        raise InputError(faults)
    return [(key, SETTINGS[name]) for key, name in zip(keys, names, strict=True)]


def set_values(given: Given, settings: dict[str, Any], values: Mapping[str, Any], fleet: Fleet) -> None:
    """Give each field its new value: in the entries that a mapping names, or else everywhere."""
    for keyword, field in _known_fields(values):
        name = field.name
        value = values[keyword]
        if name == "nrts":
            _restate(given, settings, "base_repair_fraction", "nrts")
        key = "base" if field.level == "base" else "item"
        count = len(given[f"{key}s"][key])
        if keyword != name:
            _set_in(given, settings, field, _part_in(keyword, field, fleet), value, fleet)
        elif field.level != "scenario" and _is_by_name(value, count):
            _set_named(given, settings, field, dict(flattened(value)), fleet)
        elif np.ndim(value) and has_rows(given, field):
            each = _one_each(name, value, key, count).tolist()
            _set_named(given, settings, field, dict(zip(given[f"{key}s"][key], each, strict=True)), fleet)
        elif not set_in_rows(given, settings, field, Selection(), value, fleet):
            # An item's own demand_rate outranks its mtbf as it is, and may be left empty in favour of it.
            outranks = name == "demand_rate" and np.ndim(value)
            if value is not None and RIVALS.get(name, name) not in values and not outranks:
                remove_field(given, settings, RIVALS[name])
            _set_everywhere(given, settings, field, value)


def _set_everywhere(given: Given, settings: dict[str, Any], field: Field, value: Any) -> None:
    name = field.name
    key = "base" if field.level == "base" else "item"
    remove_field(given, settings, name)
    if field.level == "scenario" or not np.ndim(value):
        value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        settings[name] = read_early(given, settings, field, value)
    else:
        given[f"{key}s"][name] = _one_each(name, value, key, len(given[f"{key}s"][key]))


def _set_in(
    given: Given, settings: dict[str, Any], field: Field, part: Selection, value: Any, fleet: Fleet
) -> None:
    if not set_in_rows(given, settings, field, part, value, fleet):
        set_part(given, settings, field, part, read_early(given, settings, field, value))


def _part_in(keyword: str, field: Field, fleet: Fleet) -> Selection:
    return fleet.select(fleet.split(keyword.partition(AT)[2]), field)


def _names_in(key: str | tuple[str, ...]) -> tuple[str, ...]:
    return key if isinstance(key, tuple) else (key,)


def _set_named(
    given: Given, settings: dict[str, Any], field: Field, values: dict[Any, Any], fleet: Fleet
) -> None:
    """Classes come first, so that an item's own entry holds. An item's or base's name means no class."""
    items = set(fleet.items)
    plain = {*items, *fleet.bases}
    for key in sorted(values, key=lambda key: plain.issuperset(_names_in(key))):
        names = _names_in(key)
        if field.level == "base" and has_rows(given, field) and key in fleet.bases:
            value = values.pop(key)
            if field.name != "fleet" or not is_empty(value):
                _set_in(given, settings, field, Selection(bases=[fleet.bases.index(key)]), value, fleet)
        elif field.level != "base" and key in items:
            values[key] = read_early(given, settings, field, values[key])
        elif has_rows(given, field) or _names_a_class(names, plain, field, fleet):
            _set_in(given, settings, field, fleet.select(names, field), values.pop(key), fleet)
    set_entries(given, settings, field, values)


def _names_a_class(names: tuple[str, ...], plain: set[str], field: Field, fleet: Fleet) -> bool:
    """Or is meant to, since a name that is unknown may be a slip for a label's value."""
    is_known = all(fleet.meanings(name, field) for name in names)
    return not plain.issuperset(names) and (is_known or bool(fleet.selectors.labels))


def _is_by_name(values: Any, count: int) -> bool:
    """A Series is read by its labels unless they are just the positions."""
    is_series = hasattr(values, "keys") and np.ndim(values) == 1
    return isinstance(values, Mapping) or (is_series and list(values.keys()) != list(range(count)))


def _restate(given: Given, settings: dict[str, Any], old: str, new: str) -> None:
    """State every base repair fraction as an nrts, to be changed as one, or the other way round."""
    if old in settings:
        settings[new] = float(complement(settings.pop(old)))
    for table in (given.get(kind, {}) for kind in FIELD_TABLES):
        if old in table:
            table[new] = complement(table.pop(old))


def _one_each(name: str, values: Any, noun: str, count: int) -> np.ndarray:
    if np.shape(values) != (count,):
        problem = f"{name} has the shape {np.shape(values)}"
        raise InputError(Fault(problem, f"Give one value, or one for each of the {count} {noun}s"))
    array = np.asarray(values)
    return array.copy() if array.dtype.kind in "iuf" else objects(list(values))


def scale_values(
    given: Given, settings: dict[str, Any], factors: Mapping[str, Any], fleet: Fleet, sources: DemandSources
) -> None:
    """Multiply each field by its factor, in place: everywhere, or in the parts that are named."""
    parts: dict[Field, list[tuple[Selection, float]]] = defaultdict(list)
    for keyword, field in _known_fields(factors):
        factor = factors[keyword]
        if field.is_text or settings.get(field.name) == "auto":
            raise InputError(
                Fault(f"{field.name} is not a number, so it cannot be scaled", "Set its value instead")
            )
        named: list[tuple[Selection | None, Any]] = [(None, factor)]
        if keyword != field.name:
            named = [(_part_in(keyword, field, fleet), factor)]
        elif hasattr(factor, "items"):
            named = [(fleet.select(_names_in(key), field), each) for key, each in flattened(factor)]
        for part, each in named:
            multiple = _factor(keyword, each)
            if scale_in_rows(given, settings, field.name, part, multiple, fleet):
                continue
            if part is None:
                _scale_everywhere(given, settings, field.name, multiple, sources.history_rates)
            else:
                parts[field].append((part, multiple))
    if parts:
        _restate(given, settings, "nrts", "base_repair_fraction")
    for field, chosen in parts.items():
        scale_parts(given, settings, field, chosen, sources)


def _factor(name: str, factor: Any) -> float:
    if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
        raise InputError(Fault(f"{factor!r} is not a factor for {name}", "Give a number of at least 0"))
    return float(factor)


def _scale_everywhere(
    given: Given, settings: dict[str, Any], name: str, factor: float, history_rates: Floats
) -> None:
    """`history_rates` is NaN where an item has another rate."""
    if name == "demand_rate" and not np.isnan(history_rates).all():
        # The history itself stays as observed.
        given["items"][name] = first_given(given["items"].get(name, np.nan), history_rates)
    if name == "nrts":
        _restate(given, settings, "base_repair_fraction", "nrts")
        if states := given.get("repair_states"):
            states["base_repair_fraction"] = complement(factor * complement(states["base_repair_fraction"]))
    scaled = [_scale(given, settings, SETTINGS[each], by) for each, by in _together(name, factor)]
    if not any(scaled):
        raise InputError(Fault(f"{name} is not given, so it cannot be scaled", "Set its value instead"))
    if factor == 0 and (states := given.get(STATE_TABLES.get(name, ""))):
        _collapse_states(states)


def _together(name: str, factor: float) -> list[tuple[str, float]]:
    """All the fields to scale, each with its factor, for every resolved value of this one to follow."""
    hours = [(each, factor) for each in HOURS_FIELDS]
    if name == "demand_rate":
        return [(name, factor), *([("mtbf", 1 / factor)] if factor else hours)]
    if name == "cost":
        return [(name, factor), *([("unpriced_cost", factor)] if factor else [])]
    return hours if name == "operating_hours" else [(name, factor)]


def _scale(given: Given, settings: dict[str, Any], field: Field, factor: float) -> bool:
    """False if the field has no value to scale."""
    name = field.name
    default = settings.get(field.name, field.default)
    kinds = [
        kind for kind in (*FIELD_TABLES, "systems", STATE_TABLES.get(name, "")) if name in given.get(kind, {})
    ]
    if field.combine == "multiply" and {"items", "bases"} <= set(kinds):
        _fill_factors(given, name, settings.get(name, 1.0))
        kinds = [kind for kind in ("items", "item_bases") if name in given.get(kind, {})]
    for kind in kinds:
        given[kind][name] = given[kind][name] * factor
    if default is not None and _default_applies(given, name, field):
        settings[name] = default * factor
    return bool(kinds) or default is not None


def _default_applies(given: Given, name: str, field: Field) -> bool:
    """False if a full column hides the default, which scaled might fall outside the field's range."""
    columns = [given[kind][name] for kind in ("items", "bases") if name in given[kind]]
    return field.combine == "smallest" or all(np.isnan(column).any() for column in columns)


def _collapse_states(table: dict[str, np.ndarray]) -> None:
    """Keep one certain state per item, now that all its states are the same."""
    firsts = np.sort(np.unique(table["item"], return_index=True)[1])
    table.update({name: column[firsts] for name, column in table.items()}, probability=np.ones(len(firsts)))


def _fill_factors(given: Given, name: str, default: float) -> None:
    """Give every item a factor of its own without changing any product, so that only it need be scaled."""
    by_item: Floats = given["items"][name]
    given["items"][name] = first_given(by_item, 1.0)
    if default == 1:
        return
    # Pairs with neither factor took the default, which the item's new factor would hide.
    rows, columns = np.nonzero(np.isnan(by_item)[:, None] & np.isnan(given["bases"][name]))
    bare = set(zip(given["items"]["item"][rows], given["bases"]["base"][columns], strict=True))
    if name in (table := given.get("item_bases", {})):
        stated = ~np.isnan(table[name])
        bare -= set(zip(table["item"][stated], table["base"][stated], strict=True))
    set_pairs(given, name, dict.fromkeys(sorted(bare), default))
