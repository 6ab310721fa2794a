"""Which changes belong in the rows of systems or of service_targets, and not in the other tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import FIELD_TABLES, Given
from metricopt.scenario.fields import TARGET_MEASURES, Field
from metricopt.scenario.selection import TYPE_FIELDS, Fleet, Selection
from metricopt.scenario.target_changes import is_for_rows_alone, scale_targets, set_targets
from metricopt.scenario.type_changes import (
    as_number,
    is_addition,
    scale_fleet,
    scale_type_hours,
    set_fleet,
    set_type_hours,
)


def has_rows(given: Given, field: Field) -> bool:
    """Whether the field may also stand in rows of systems or of service_targets."""
    if field.name in TARGET_MEASURES:
        return TARGET_MEASURES[field.name] in given.get("service_targets", {}).get("measure", ())
    return field.name in TYPE_FIELDS and "systems" in given


def set_in_rows(
    given: Given, settings: dict[str, Any], field: Field, part: Selection, value: Any, fleet: Fleet
) -> bool:
    """Make the change in systems or service_targets. False if the other tables have yet to follow."""
    name = field.name
    if name in TARGET_MEASURES:
        is_changed = not np.ndim(value) and set_targets(given, name, part, value, fleet)
        return is_for_rows_alone(part) or (is_changed and not _is_given(given, settings, name))
    if name == "fleet" and fleet.systems:
        set_fleet(given, settings, part, value, fleet)
        return True
    if name == "fleet" and is_addition(value) and value.strip().startswith("+"):
        remedy = "Give the new value, or a multiple. Systems can be added once there is a systems table"
        raise InputError(Fault(f"a change cannot add {value} to fleet", remedy))
    if name == "fleet_hours" and fleet.systems and value is not None:
        raise InputError(Fault("fleet_hours does not say which type runs them", "Change operating_hours"))
    if name == "operating_hours" and part.systems:
        _refuse_items_with_types(part)
        set_type_hours(given, part, as_number(name, value, settings), fleet)
        return True
    if name == "operating_hours" and fleet.systems and part.bases and not part.items:
        set_type_hours(given, part, as_number(name, value, settings), fleet)
    return False


def scale_in_rows(
    given: Given, settings: dict[str, Any], name: str, part: Selection | None, factor: float, fleet: Fleet
) -> bool:
    """As `set_in_rows`. A `part` of None is the whole scenario."""
    if name in TARGET_MEASURES:
        is_changed = scale_targets(given, name, part, factor, fleet)
        return bool(part and is_for_rows_alone(part)) or (is_changed and not _is_given(given, settings, name))
    if name == "fleet" and fleet.systems:
        scale_fleet(given, part or Selection(), factor, fleet)
        return True
    if name == "operating_hours" and fleet.systems and part:
        _refuse_items_with_types(part)
        scale_type_hours(given, settings, part, factor, fleet)
        return True
    return False


def read_early(given: Given, settings: Mapping[str, Any], field: Field, value: Any) -> Any:
    """Other demand follows the hours of types, which are therefore needed as numbers."""
    is_needed = field.name == "operating_hours" and "systems" in given and value is not None
    return as_number(field.name, value, settings) if is_needed else value


def _refuse_items_with_types(part: Selection) -> None:
    if part.items:
        problem = "an item's own operating_hours hold on every type, and a type's for every item"
        raise InputError(Fault(problem, "Name items or types, or scale the demand_rate of these items"))


def _is_given(given: Given, settings: Mapping[str, Any], name: str) -> bool:
    return settings.get(name) is not None or any(name in given.get(kind, ()) for kind in FIELD_TABLES)
