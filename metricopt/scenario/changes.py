"""A scenario's tables and settings with a field set or scaled, ready to be validated again."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import RIVALS, STATE_TABLES, Given, set_entries, set_pairs
from metricopt.scenario.fields import SETTINGS, Field
from metricopt.scenario.names import did_you_mean
from metricopt.scenario.precedence import first_given
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.restated import complement
from metricopt.scenario.tables.table import objects

_FIELD_TABLES = ("items", "bases", "item_bases")


def _known_fields(names: Iterable[str]) -> list[Field]:
    faults = [
        Fault(f"there is no field {name!r}", did_you_mean(name, SETTINGS, "Name a field or a setting"))
        for name in names
        if name not in SETTINGS
    ]
    if faults:
        raise InputError(faults)
    return [SETTINGS[name] for name in names]


def set_values(given: Given, settings: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Give each field its new value: in the entries that a mapping names, or else everywhere."""
    for field in _known_fields(values):
        name, value = field.name, values[field.name]
        if name == "nrts":
            _as_nrts(given, settings)
        key = "base" if field.level == "base" else "item"
        count = len(given[f"{key}s"][key])
        if field.level != "scenario" and _is_by_name(value, count):
            set_entries(given, settings, field, dict(value.items()))
            continue
        _remove(given, settings, name)
        # An item's own demand_rate outranks its mtbf as it is, and may be left empty in favour of it.
        outranks = name == "demand_rate" and np.ndim(value)
        if value is not None and RIVALS.get(name, name) not in values and not outranks:
            _remove(given, settings, RIVALS[name])
        if field.level == "scenario" or not np.ndim(value):
            settings[name] = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        else:
            given[f"{key}s"][name] = _one_each(name, value, key, count)


def _is_by_name(values: Any, count: int) -> bool:
    """A Series is read by its labels unless they are just the positions."""
    is_series = hasattr(values, "keys") and np.ndim(values) == 1
    return isinstance(values, Mapping) or (is_series and list(values.keys()) != list(range(count)))


def _remove(given: Given, settings: dict[str, Any], name: str) -> None:
    settings.pop(name, None)
    given.pop(STATE_TABLES.get(name, ""), None)
    for kind in _FIELD_TABLES:
        given.get(kind, {}).pop(name, None)


def _as_nrts(given: Given, settings: dict[str, Any]) -> None:
    """State every base repair fraction as an nrts, so that it can be changed as one."""
    name = "base_repair_fraction"
    if name in settings:
        settings["nrts"] = float(complement(settings.pop(name)))
    for table in (given.get(kind, {}) for kind in _FIELD_TABLES):
        if name in table:
            table["nrts"] = complement(table.pop(name))


def _one_each(name: str, values: Any, noun: str, count: int) -> np.ndarray:
    if np.shape(values) != (count,):
        problem = f"{name} has the shape {np.shape(values)}"
        raise InputError(Fault(problem, f"Give one value, or one for each of the {count} {noun}s"))
    array = np.asarray(values)
    return array.copy() if array.dtype.kind in "iuf" else objects(list(values))


def scale_values(
    given: Given, settings: dict[str, Any], factors: Mapping[str, Any], history_rates: Floats
) -> None:
    """Multiply each field by its factor, in place. `history_rates` is NaN where an item has another rate."""
    for field in _known_fields(factors):
        name, factor = field.name, factors[field.name]
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
            raise InputError(Fault(f"{factor!r} is not a factor for {name}", "Give a number of at least 0"))
        if field.is_text or settings.get(name) == "auto":
            raise InputError(
                Fault(f"{name} is not a number, so it cannot be scaled", "Set its value instead")
            )
        if name == "demand_rate" and not np.isnan(history_rates).all():
            # The history itself stays as observed.
            given["items"][name] = first_given(given["items"].get(name, np.nan), history_rates)
        if name == "nrts":
            _as_nrts(given, settings)
            if states := given.get("repair_states"):
                states["base_repair_fraction"] = complement(
                    factor * complement(states["base_repair_fraction"])
                )
        scaled = [_scale(given, settings, SETTINGS[each], by) for each, by in _together(name, float(factor))]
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
    name, default = field.name, settings.get(field.name, field.default)
    kinds = [kind for kind in (*_FIELD_TABLES, STATE_TABLES.get(name, "")) if name in given.get(kind, {})]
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
