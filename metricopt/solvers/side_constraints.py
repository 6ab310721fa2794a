"""Linear limits on the stock, beside the goal."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.network import depot_site
from metricopt.solvers.engine.problem import Linear, Row
from metricopt.supply.performance import rounded_sum


@dataclass(frozen=True)
class SideConstraint:
    """The sum of `per_unit` times stock, over some items and sites, is at most `limit`.

    Attributes:
        name: What the constraint is called in results and messages.
        limit: The most that the sum may be.
        per_unit: "cost", "volume", one number, or a mapping by item, in which items left out count as 0.
        items: The items that count, by name or by selectors; by default all.
        group: Only the items of this group count. It may be any selector, such as a label's value.
        sites: The sites that count, with "depot" for the depot; by default all.

    Examples:
        >>> import metricopt as mo
        >>> cap = mo.SideConstraint("depot units", 2, per_unit=1, sites=["depot"])
        >>> int(mo.solve(mo.generate(3, 2), base_targets=True, constraints=[cap]).stock["depot"].sum()) <= 2
        True
    """

    name: str
    limit: float
    per_unit: str | float | Mapping[str, float] = "cost"
    items: Sequence[str] | None = None
    group: str | None = None
    sites: Sequence[str] | None = None


def shelf_limits(scenario: Scenario) -> list[SideConstraint]:
    given = [
        (base, volume)
        for base, volume in zip(scenario.bases, scenario.max_volume, strict=True)
        if volume >= 0
    ]
    return [
        SideConstraint(f"max_volume at {base}", float(volume), "volume", sites=[base])
        for base, volume in given
    ]


def side_row(constraint: SideConstraint, scenario: Scenario, no_weights: Floats, owned: Ints | None) -> Row:
    """With stock `owned`, a limit on cost over all sites counts new money, as the budget does."""
    if not isinstance(constraint.limit, Real) or not 0 <= constraint.limit < math.inf:
        raise _fault(constraint, f"has the limit {constraint.limit!r}", "Give a finite number of 0 or more.")
    counted = _selected(constraint, constraint.items, scenario)
    # A group's name outranks an item's here.
    is_group = bool(constraint.group) and constraint.group in scenario.group
    counted &= (
        np.array(scenario.group) == constraint.group
        if is_group
        else _selected(constraint, constraint.group, scenario)
    )
    per_unit = np.where(counted, _per_unit(constraint, scenario), 0.0)
    if not (valid := np.isfinite(per_unit) & (per_unit >= 0)).all():
        items = listing([repr(scenario.items[i]) for i in np.flatnonzero(~valid)], 5)
        what = constraint.per_unit if isinstance(constraint.per_unit, str) else "per_unit value"
        remedy = (
            "Give each one, of 0 or more. For a lower limit use min_stock, or add a row to `build_model`."
        )
        raise _fault(constraint, f"has no valid {what} for {items}", remedy)
    sites = _picked(constraint, "site", constraint.sites, scenario.sites)
    depot = [0, depot_site(scenario)]
    sites[depot] = sites[depot].any()
    prices = per_unit[:, None] * sites
    is_money = (
        isinstance(constraint.per_unit, str) and constraint.per_unit == "cost" and constraint.sites is None
    )
    sunk = rounded_sum(per_unit * owned) if is_money and owned is not None else 0.0
    limit = rounded_sum(np.array([constraint.limit, sunk], dtype=float))
    return Row(
        constraint.name,
        Linear(no_weights, prices),
        limit,
        in_own_units=lambda usage: usage - sunk,
        is_met=lambda stock: rounded_sum(prices * stock) <= limit,
    )


def _fault(constraint: SideConstraint, problem: str, remedy: str) -> InputError:
    return InputError(Fault(f"The constraint {constraint.name!r} {problem}", remedy))


def _selected(constraint: SideConstraint, names: Iterable[str] | None, scenario: Scenario) -> Bools:
    if names is None:
        return np.ones(len(scenario.items), dtype=bool)
    wanted = {names} if isinstance(names, str) else {str(name) for name in names}
    counted = np.array([item in wanted for item in scenario.items], dtype=bool)
    try:
        for selector in sorted(wanted - set(scenario.items)):
            counted |= scenario.select(selector)
    except InputError as error:
        (fault,) = error.faults
        raise _fault(constraint, f"cannot be read: {fault.problem}", fault.remedy) from None
    return counted


def _picked(
    constraint: SideConstraint, kind: str, names: Iterable[str] | None, known: Sequence[str]
) -> np.ndarray:
    if names is None:
        return np.ones(len(known), dtype=bool)
    wanted = {names} if isinstance(names, str) else {str(name) for name in names}
    if unknown := sorted(wanted - set(known)):
        remedy = did_you_mean(unknown[0], known, f"The scenario has: {listing(known) or 'none'}.")
        raise _fault(constraint, f"names the unknown {kind} {unknown[0]!r}", remedy)
    return np.array([name in wanted for name in known], dtype=bool)


def _per_unit(constraint: SideConstraint, scenario: Scenario) -> Floats:
    per_unit = constraint.per_unit
    if isinstance(per_unit, str):
        if per_unit not in ("cost", "volume"):
            raise _fault(
                constraint, f"counts {per_unit!r}", "Use 'cost', 'volume', a number or a mapping by item."
            )
        return getattr(scenario, per_unit)
    if isinstance(per_unit, int | float):
        return np.full(len(scenario.items), float(per_unit))
    by_item = {str(item): value for item, value in per_unit.items()}
    _picked(constraint, "item", by_item, scenario.items)
    return np.array([by_item.get(item, 0.0) for item in scenario.items], dtype=float)
