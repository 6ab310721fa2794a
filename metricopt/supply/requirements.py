"""Targets as the solvers and the evaluator take them: one for each measure, scope and place."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario import Scenario
from metricopt.scenario.service_targets import ServiceTarget
from metricopt.supply.measures import is_maximized, measure_name
from metricopt.supply.own_measure import Measure
from metricopt.supply.scopes import ALL_DEMAND, Scope


class Requirement(NamedTuple):
    measure: str | Measure
    target: float
    base: int | None = None  # or else over all bases
    scope: Scope = ALL_DEMAND

    def name(self, scenario: Scenario) -> str:
        place = "over all bases" if self.base is None else f"at base {scenario.bases[self.base]}"
        return f"{measure_name(self.measure)}{self.scope.words} {place}"

    def is_met_by(self, value: float) -> bool:
        return bool(value >= self.target if is_maximized(self.measure) else value <= self.target)

    def tightened(self, margin: float) -> "Requirement":
        """With that share less of the shortfall that the target allows. A rate of 0 still asks for nothing.

        >>> [Requirement(name, 0.5).tightened(0.5).target for name in ("backorders", "fill_rate")]
        [0.25, 0.75]
        """
        if not is_maximized(self.measure):
            step = -abs(self.target)
        elif isinstance(self.measure, Measure) or not self.target:
            step = abs(self.target)
        else:
            step = 1 - self.target
        return self._replace(target=self.target + margin * step)


def requirements_of(
    scenario: Scenario,
    by_base: Mapping[str | Measure, Floats] | Mapping[str, Floats],
    service_targets: Iterable[ServiceTarget],
) -> list[Requirement]:
    """From targets by measure and base, and from rows. Of two on the same figure, the stricter stands."""
    given = [
        Requirement(measure, float(targets[base]), base)
        for measure, targets in by_base.items()
        for base in np.flatnonzero(~np.isnan(targets)).tolist()
    ]
    for row in service_targets:
        base = scenario.bases.index(row.base) if row.base else None
        given.append(Requirement(row.measure, row.target, base, Scope(row.items, row.system)))
    strictest: dict[Requirement, Requirement] = {}
    for requirement in (each for whole in given for each in _for_each_type(scenario, whole)):
        figure = requirement._replace(target=0.0)
        if figure not in strictest or not requirement.is_met_by(strictest[figure].target):
            strictest[figure] = requirement
    return list(strictest.values())


def _for_each_type(scenario: Scenario, requirement: Requirement) -> list[Requirement]:
    """A base's availability holds for each type there, which keeps every row a sum over items."""
    if requirement.measure != "availability" or requirement.base is None:
        return [requirement]
    types = [
        scope for scope in requirement.scope.by_type(scenario) if scope.fleet(scenario)[requirement.base]
    ]
    return [requirement._replace(scope=scope) for scope in types] or [requirement]
