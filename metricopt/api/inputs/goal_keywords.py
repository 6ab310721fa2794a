"""The keywords in which a caller states a goal, and their checked form, the solvers' `Goal`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from metricopt.api.inputs.arguments import AnyStock, as_stock, held_and_totals, number, one_of
from metricopt.arrays import Floats
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.service_targets import ServiceTarget
from metricopt.solvers.goals import Goal
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure, is_maximized, measure_name, resolve_measure
from metricopt.supply.own_measure import Measure

BaseTargets = bool | Mapping[Any, Any] | None

# A call gives exactly one of these. The other keywords qualify it.
GOALS = ("budget", "backorders", "backorders_per_item", "base_targets", "multiplier", "target")


@dataclass(frozen=True, eq=False)
class GoalKeywords:
    """A goal as the caller gave it, not yet checked. `solve` documents each keyword."""

    budget: float | None = None
    backorders: float | None = None
    backorders_per_item: float | None = None
    base_targets: BaseTargets = None
    multiplier: float | None = None
    target: float | None = None
    measure: AnyMeasure = "backorders"
    fair: bool = False
    owned: str | None = None
    stock: AnyStock | None = None
    constraints: Iterable[SideConstraint] = ()

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the goal's keywords out of all the arguments of a call."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    @property
    def given(self) -> list[str]:
        """Those of `GOALS` that are set. The command line passes False for an absent --base-targets."""
        names = [name for name in GOALS if getattr(self, name) is not None]
        return [name for name in names if name != "base_targets" or self.base_targets is not False]

    def resolve(self, scenario: Scenario) -> Goal:
        """Check the keywords against each other and the scenario, and turn names into arrays."""
        if len(given := self.given) != 1:
            flags = listing(f"--{name.replace('_', '-')}" for name in GOALS)
            problem = f"There are {len(given)} goals: {listing(given)}" if given else "There is no goal"
            raise InputError(Fault(problem, f"Give exactly one of {flags}."))
        measure = resolve_measure(self.measure)
        if given[0].startswith("backorders") and measure != "backorders":
            problem = f"A backorder target does not go with the measure {measure_name(measure)}"
            raise InputError(Fault(problem, "Use --target."))
        if self.fair and self.budget is None:
            remedy = "Give --budget, or leave out --fair."
            raise InputError(Fault("The fair objective shares out a budget", remedy))
        target = self.target
        if (per_item := number("backorders_per_item", self.backorders_per_item)) is not None:
            target = per_item * len(scenario.items)
        elif self.backorders is not None:
            target = number("backorders", self.backorders)

        held = None
        totals = None
        owned = None
        if self.owned is not None:
            owned = one_of("way to treat owned stock", self.owned, ("keep", "move"))
            held, totals = held_and_totals(scenario, self.stock)
            if owned == "keep":
                held = as_stock(scenario, self.stock)
                totals = held.sum(axis=1)
        elif self.stock is not None:
            remedy = "Add --owned keep or --owned move."
            raise InputError(Fault("Stock is given, but not what to do with it", remedy))
        return Goal(
            measure=measure,
            budget=number("budget", self.budget),
            target=_target("target", target, measure),
            multiplier=number("multiplier", self.multiplier, above=True),
            base_targets=base_targets_of(scenario, self.base_targets, measure),
            service_targets=service_targets_of(scenario, self.base_targets),
            fair=bool(self.fair),
            owned=totals,
            held=held,
            in_place=owned == "keep",
            constraints=constraints_of(self.constraints),
        )


def with_margin(goal: Goal, margin: float | None) -> Goal:
    share = number("margin", margin) or 0.0
    if share >= 1:
        remedy = "Give a share below 1, such as 0.05 for 5% less shortfall than each target allows."
        raise InputError(Fault(f"margin cannot be {margin!r}", remedy))
    if share and goal.optimises_measure:
        remedy = "Leave out --margin, or give targets in place of the budget or the multiplier."
        raise InputError(Fault("A margin tightens targets, and this goal has none", remedy))
    return replace(goal, margin=share)


def base_targets_of(
    scenario: Scenario, given: BaseTargets, measure: str | Measure
) -> dict[str | Measure, Floats]:
    """From True (the scenario's columns), {base: target} for `measure`, or {measure: {base: target}}."""
    if given is None or given is False:
        return {}
    if given is True:
        targeted = {*scenario.targets, *(row.measure for row in scenario.service_targets)}
        if not targeted or (measure != "backorders" and measure not in targeted):
            column = "backorder_target" if measure == "backorders" else f"{measure_name(measure)}_target"
            remedy = f"Fill in a column {column} in the bases table, or pass a mapping of base to target."
            raise InputError(Fault(f"No base has a {column}", remedy))
        return dict(scenario.targets.items())
    if not hasattr(given, "items") or not len(given):
        raise InputError(
            Fault(f"base_targets cannot be {given!r}", "Pass True, or a mapping of base to target.")
        )
    by_key = dict(given.items())
    nested = by_key if all(hasattr(value, "items") for value in by_key.values()) else {measure: by_key}
    targets: dict[str | Measure, Floats] = {}
    for key, by_base in nested.items():
        resolved = resolve_measure(key)
        values = np.full(len(scenario.bases), np.nan)
        targets[resolved] = values
        for base, target in by_base.items():
            if str(base) not in scenario.bases:
                remedy = did_you_mean(str(base), scenario.bases, f"The bases are {listing(scenario.bases)}.")
                raise InputError(Fault(f"base_targets names the unknown base {base!r}", remedy))
            if target is not None and target == target:
                values[scenario.bases.index(str(base))] = _target(
                    f"The target at base {base!r}", target, resolved
                )
    return targets


def service_targets_of(scenario: Scenario, given: BaseTargets) -> tuple[ServiceTarget, ...]:
    """Only True takes the scenario's own targets."""
    return scenario.service_targets if given is True else ()


def constraints_of(constraints: Iterable[SideConstraint] | SideConstraint) -> tuple[SideConstraint, ...]:
    listed = (constraints,) if isinstance(constraints, SideConstraint) else tuple(constraints)
    if not all(isinstance(constraint, SideConstraint) for constraint in listed):
        raise InputError(
            Fault("constraints must be a list of SideConstraint", "For any other row, use build_model.")
        )
    return listed


def _target(name: str, value: Any, measure: str | Measure) -> float | None:
    if isinstance(measure, Measure):
        return number(name, value, -math.inf)
    return number(name, value, 0.0, 1.0 if is_maximized(measure) else math.inf)
