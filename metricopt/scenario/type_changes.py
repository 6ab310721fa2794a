"""Changing the fleet and hours of types of system, and the demand that follows them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import Given, enter_pairs, layers_of
from metricopt.scenario.fields import AT, FIELDS
from metricopt.scenario.precedence import first_given
from metricopt.scenario.selection import Fleet, Selection
from metricopt.scenario.systems import Systems, read_systems
from metricopt.scenario.tables.cells import check_ranges
from metricopt.scenario.tables.numbers import read_numbers
from metricopt.scenario.tables.table import Column, Findings, Table, objects


class TypeGrid(NamedTuple):
    """The systems table by system and base, with NaN where it has no row or no value."""

    fleet: Floats
    hours: Floats


def is_addition(value: Any) -> bool:
    """Whether a new fleet is written as "+10" or "-2"."""
    return isinstance(value, str) and value.strip().startswith(("+", "-"))


def as_number(name: str, value: Any, settings: Mapping[str, Any]) -> float:
    """A value as it would be read from a cell, such as "3,000 per year"; NaN for None."""
    column = Column(FIELDS[name], name, objects(["" if value is None else value]))
    table = Table("the change", None, {name: column}, is_setting=True, is_typed=True)
    findings = Findings()
    read_numbers([table], dict(settings), None, findings)
    check_ranges(table, findings)
    findings.raise_faults()
    return float(table[name][0])


def set_fleet(given: Given, settings: Mapping[str, Any], part: Selection, value: Any, names: Fleet) -> None:
    """Each base that is named gets this many, or else each type. They are spread as the present ones are."""
    sign = 0
    if is_addition(value):
        sign = 1 if value.strip()[0] == "+" else -1
        value = value.strip()[1:]
    count = as_number("fleet", value, settings)
    if np.isnan(count):
        raise InputError(Fault("the systems table needs a fleet", "Give a number, which may be 0"))
    if sign and not (part.bases or part.systems):
        remedy = f"Name a type or a base, as in fleet{AT}{names.systems[0]}"
        raise InputError(Fault("this does not say which fleet changes", remedy))
    grid = _grid(given, names)
    types = part.systems or list(range(len(names.systems)))
    if part.systems and not part.bases:
        groups = [np.ix_([system], range(len(names.bases))) for system in types]
    else:
        operating = np.flatnonzero(np.nansum(grid.fleet, axis=0)).tolist()
        groups = [np.ix_(types, [base]) for base in part.bases or operating]
    for cells in groups:
        present = np.nan_to_num(grid.fleet[cells])
        spread = _spread(present.sum() + sign * count if sign else count, present)
        grid.fleet[cells] = np.where(spread == present, grid.fleet[cells], spread)
    _enter(given, grid, names)


def _spread(total: float, present: Floats) -> Floats:
    """In proportion to the present numbers, and by largest remainders if all are whole.

    >>> _spread(12, np.array([4.0, 3, 0, 1])).tolist()
    [6.0, 5.0, 0.0, 1.0]
    """
    if total < 0:
        raise InputError(Fault(f"there are only {present.sum():g} to take away", "Take fewer"))
    if present.size == 1 or total == 0:
        return np.full(present.shape, total)
    if not present.any():
        raise InputError(Fault("there are none yet to show how to spread these", "Name a type and a base"))
    exact = total * present / present.sum()
    if total % 1 or (present % 1).any():
        return exact
    whole = np.floor(exact + 1e-9)
    whole.flat[np.argsort(whole - exact, axis=None, kind="stable")[: round(total - whole.sum())]] += 1
    return whole


def scale_fleet(given: Given, part: Selection, factor: float, names: Fleet) -> None:
    grid = _grid(given, names)
    grid.fleet[_cells(part, names)] *= factor
    _enter(given, grid, names)


def set_type_hours(given: Given, part: Selection, hours: float, names: Fleet) -> None:
    grid = _grid(given, names)
    grid.hours[_cells(part, names)] = hours
    _enter(given, grid, names)


def scale_type_hours(
    given: Given, settings: Mapping[str, Any], part: Selection, factor: float, names: Fleet
) -> None:
    """Items with hours of their own follow a base, but not one type, since theirs hold on every type."""
    layers = layers_of(given, settings)
    grid = _grid(given, names)
    cells = _cells(part, names)
    hours = first_given(grid.hours, layers.by_row("bases", "operating_hours"))
    if np.isnan(hours[cells]).all():
        remedy = "Set them in the systems table, or scale the fleet"
        raise InputError(Fault("operating_hours is not given, so it cannot be scaled", remedy))
    grid.hours[cells] = hours[cells] * factor
    _enter(given, grid, names)
    if not part.systems:
        own = layers.of_items("operating_hours")
        enter_pairs(given, "operating_hours", own * factor, np.isin(np.indices(own.shape)[1], cells[1]))


def _cells(part: Selection, names: Fleet) -> tuple[np.ndarray, ...]:
    return np.ix_(part.systems or range(len(names.systems)), part.bases or range(len(names.bases)))


def _places(given: Given, names: Fleet) -> tuple[list[int], list[int]]:
    table = given["systems"]
    return list(map(names.systems.index, table["system"])), list(map(names.bases.index, table["base"]))


def _grid(given: Given, names: Fleet) -> TypeGrid:
    fleet, hours = np.full((2, len(names.systems), len(names.bases)), np.nan)
    fleet[_places(given, names)] = given["systems"]["fleet"]
    hours[_places(given, names)] = given["systems"].get("operating_hours", np.nan)
    return TypeGrid(fleet, hours)


def _enter(given: Given, grid: TypeGrid, names: Fleet) -> None:
    """A type that is new at a base runs its mean hours there."""
    systems, bases = _places(given, names)
    was_idle = np.bincount(bases, given["systems"]["fleet"], len(names.bases)) == 0
    is_new = ~np.isnan(grid.fleet)
    is_new[systems, bases] = False
    weights = np.where(np.isnan(grid.hours) | is_new, 0, np.nan_to_num(grid.fleet) + 1e-9)
    means = np.nansum(grid.hours * weights, axis=1) / np.where(
        weights.any(axis=1), weights.sum(axis=1), np.nan
    )
    hours = np.where(is_new, first_given(grid.hours, means[:, None]), grid.hours)
    systems += np.nonzero(is_new)[0].tolist()
    bases += np.nonzero(is_new)[1].tolist()
    table = given["systems"]
    table["base"] = objects([names.bases[base] for base in bases])
    table["system"] = objects([names.systems[system] for system in systems])
    table["fleet"] = grid.fleet[systems, bases]
    if "operating_hours" in table or not np.isnan(hours).all():
        table["operating_hours"] = hours[systems, bases]
    _update_bases(given["bases"], np.nansum(grid.fleet, axis=0), was_idle)


def _update_bases(bases: dict[str, np.ndarray], fleet: Floats, was_idle: Bools) -> None:
    """What they say of their own fleet must not contradict the types."""
    if "fleet" in bases:
        bases["fleet"] = np.where(np.isnan(bases["fleet"]), np.nan, fleet)
    if "program" in bases:
        bases["program"] = np.where(
            was_idle & (fleet > 0) & (bases["program"] == 0), np.nan, bases["program"]
        )


def systems_of(given: Given, settings: Mapping[str, Any]) -> Systems:
    bases = {base: place for place, base in enumerate(given["bases"]["base"])}
    return read_systems(layers_of(given, settings), bases, Findings())


def follow_usage(
    given: Given, settings: Mapping[str, Any], before: Systems, rates: Floats, mtbf_pairs: Bools
) -> None:
    """Let demand that is a rate or a history change with fleet times hours, as that from an mtbf does.

    `rates` are by item and base, as they were. Where a base is new to an item, it has the item's mean rate
    for each hour.
    """
    after = systems_of(given, settings)
    if before.lacks_hours.any() != after.lacks_hours.any():
        return  # the hours are now stated, which is no change in them
    layers = layers_of(given, settings)
    old = before.item_usage
    new = after.item_usage
    follows = ~mtbf_pairs & (rates > 0) & ~np.isclose(old, new, rtol=1e-12, atol=0)
    own = layers.of_pairs("demand_rate")
    enter_pairs(given, "program", layers.by_pair("program") * ratio(new, old), follows & np.isnan(own))
    enter_pairs(given, "demand_rate", own * ratio(new, old), follows)
    first_rates = new * ratio(rates.sum(axis=1), old.sum(axis=1))[:, None]
    enter_pairs(given, "demand_rate", first_rates, ~mtbf_pairs & (old == 0) & (first_rates > 0))


def rescale_evidence(given: Given, uncertainty: Floats, exposure: Floats, growth: Floats) -> None:
    """For items whose initial estimates grew by these factors, so that their updated rates do too.

    The demand that was observed is that of the fleet as it was, which the new one has in less time.
    """
    growth = np.where(growth > 0, growth, 1.0)
    if uncertainty.any():
        given["items"]["uncertainty"] = uncertainty * growth
    if not np.isnan(exposure).all():
        given["items"]["observed_exposure"] = exposure / growth
