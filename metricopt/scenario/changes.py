"""A scenario's tables and settings with a field set or scaled, ready to be validated again."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import SETTINGS, Field
from metricopt.scenario.names import did_you_mean
from metricopt.scenario.precedence import first_given
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.table import objects

# By table and column, the clean values from which a scenario was resolved.
Given = dict[str, dict[str, np.ndarray]]

_FIELD_TABLES = ("items", "bases", "item_bases")
_STATE_TABLES = {"demand_rate": "demand_states", "base_repair_fraction": "repair_states"}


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
    """Give each field its new value, in place of all that `given` and `settings` said of it."""
    for field in _known_fields(values):
        name, value = field.name, values[field.name]
        settings.pop(name, None)
        given.pop(_STATE_TABLES.get(name, ""), None)
        for kind in _FIELD_TABLES:
            given.get(kind, {}).pop(name, None)
        if field.level == "scenario" or not (isinstance(value, Mapping) or np.ndim(value)):
            settings[name] = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        elif field.level == "base":
            given["bases"][name] = _one_each(name, value, "base", given["bases"]["base"].tolist())
        else:
            given["items"][name] = _one_each(name, value, "item", given["items"]["item"].tolist())


def _one_each(name: str, values: Any, noun: str, identifiers: list[str]) -> np.ndarray:
    # A Series is read by its labels unless they are just the positions.
    labels = list(values.keys()) if hasattr(values, "keys") and np.ndim(values) < 2 else None
    if isinstance(values, Mapping) or labels not in (None, list(range(len(identifiers)))):
        keyed = {as_text(key): value for key, value in values.items()}
        if unknown := sorted(keyed.keys() - set(identifiers)):
            raise InputError(
                Fault(f"there is no {noun} {key!r}", did_you_mean(key, identifiers, f"Correct it in {name}"))
                for key in unknown[:10]
            )
        return objects([keyed.get(identifier, "") for identifier in identifiers])
    if np.shape(values) != (len(identifiers),):
        problem = f"{name} has the shape {np.shape(values)}"
        raise InputError(Fault(problem, f"Give one value, or one for each of the {len(identifiers)} {noun}s"))
    array = np.asarray(values)
    return array.copy() if array.dtype.kind in "iuf" else objects(list(values))


def scale_values(
    given: Given, settings: dict[str, Any], factors: Mapping[str, Any], history_rates: Floats | None
) -> None:
    """Multiply each field by its factor, in place. `history_rates` is by item, if there is a history."""
    for field in _known_fields(factors):
        name, factor = field.name, factors[field.name]
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
            raise InputError(Fault(f"{factor!r} is not a factor for {name}", "Give a number of at least 0"))
        default = settings.get(name, field.default)
        if field.is_text or default == "auto":
            raise InputError(
                Fault(f"{name} is not a number, so it cannot be scaled", "Set its value instead")
            )
        if name == "demand_rate" and history_rates is not None:
            _fix_rates_from_history(given, settings, history_rates)
        kinds = [
            kind for kind in (*_FIELD_TABLES, _STATE_TABLES.get(name, "")) if name in given.get(kind, {})
        ]
        if not kinds and default is None:
            raise InputError(Fault(f"{name} is not given, so it cannot be scaled", "Set its value instead"))
        if field.combine == "multiply" and {"items", "bases"} <= set(kinds):
            _fill_factors(given, name, settings.get(name, 1.0))
            kinds = [kind for kind in ("items", "item_bases") if name in given.get(kind, {})]
        for kind in kinds:
            given[kind][name] = given[kind][name] * float(factor)
        if default is not None and _default_applies(given, name, field):
            settings[name] = default * float(factor)
        if name in _STATE_TABLES and _STATE_TABLES[name] in kinds and factor == 0:
            _collapse_states(given[_STATE_TABLES[name]])


def _default_applies(given: Given, name: str, field: Field) -> bool:
    """False if a full column hides the default, which scaled might fall outside the field's range."""
    columns = [given[kind][name] for kind in ("items", "bases") if name in given[kind]]
    return field.combine == "smallest" or all(np.isnan(column).any() for column in columns)


def _collapse_states(table: dict[str, np.ndarray]) -> None:
    """Keep one certain state per item, now that all its states are the same."""
    firsts = np.sort(np.unique(table["item"], return_index=True)[1])
    table.update({name: column[firsts] for name, column in table.items()}, probability=np.ones(len(firsts)))


def _fix_rates_from_history(given: Given, settings: Mapping[str, Any], rates: Floats) -> None:
    """Write down the rates that came from the history, which itself stays as observed."""
    by_base = given["bases"].get("demand_rate", np.nan)
    if "demand_rate" not in settings and np.isnan(by_base).all():
        given["items"]["demand_rate"] = first_given(given["items"].get("demand_rate", np.nan), rates)


def _fill_factors(given: Given, name: str, default: float) -> None:
    """Give every item a factor of its own without changing any product, so that only it need be scaled."""
    by_item: Floats = given["items"][name]
    given["items"][name] = first_given(by_item, 1.0)
    if default == 1:
        return
    # Pairs with neither factor took the default, which the item's new factor would hide.
    rows, columns = np.nonzero(np.isnan(by_item)[:, None] & np.isnan(given["bases"][name]))
    bare = dict.fromkeys(zip(given["items"]["item"][rows], given["bases"]["base"][columns], strict=True))
    table = given.setdefault("item_bases", {"item": objects([]), "base": objects([])})
    listed = list(zip(table["item"], table["base"], strict=True))
    added = sorted(bare.keys() - set(listed))
    for key, column in table.items():
        more = [pair[key == "base"] for pair in added] if key in ("item", "base") else [np.nan] * len(added)
        table[key] = np.concatenate([column, np.array(more, dtype=column.dtype)])
    defaults = [default if pair in bare else np.nan for pair in listed + added]
    table[name] = first_given(table.get(name, np.nan), np.array(defaults))
