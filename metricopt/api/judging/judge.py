"""Set a simulation against the targets that its stock was planned for, or against its claim."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from metricopt.api.judging.origin import Origin, as_claim
from metricopt.results.nearness import TOLERANCE, Nearness, shortfall
from metricopt.results.plan import Plan
from metricopt.results.targets import Target, requirement_of, value_for
from metricopt.results.verdict import Verdict
from metricopt.results.wording import measure_text
from metricopt.simulation import SimulatedMeasures
from metricopt.supply.kinds import KINDS

# Intervals of this share of the shortfall allowed leave no target unclear, among a few dozen.
_DECISIVE_WIDTH = TOLERANCE / 3


@dataclass(frozen=True, eq=False)
class Judge:
    """`targets` are those that the simulation lists. `predictions` are by method, with the closest last."""

    predictions: Mapping[str, Plan]
    method: str
    targets: tuple[Target, ...]
    origin: Origin | None

    @property
    def closest(self) -> Plan:
        return list(self.predictions.values())[-1]

    @property
    def aims(self) -> tuple[Target, ...]:
        """The scenario's targets outrank a stored plan's copy of them, which may have been changed."""
        origin = self.origin
        if origin is None or (origin.goal.get("base_targets") and self.targets):
            return self.targets
        return tuple(target for target in origin.targets if not target.items)

    def verdict(self, simulated: SimulatedMeasures) -> Verdict:
        """Without a remedy."""
        aims = self.aims
        rows = self.nearness(aims, simulated)
        claims = () if rows else self._claims(simulated)
        return Verdict(
            "targets" if rows else "claim",
            rows or claims,
            _subject="stock" if self.origin is None else "plan",
            _others=() if aims == self.targets else self.nearness(self.targets, simulated),
            _unsimulated=len(aims) - len(rows),
        )

    def _claims(self, simulated: SimulatedMeasures) -> tuple[Nearness, ...]:
        claims = () if self.origin is None else self.nearness(self.origin.claims, simulated)
        predicted = self.predictions[self.method].backorders
        return claims or self.nearness([as_claim("backorders", None, predicted)], simulated)

    def nearness(self, targets: Sequence[Target], simulated: SimulatedMeasures) -> tuple[Nearness, ...]:
        """For those that were simulated."""
        scenario = self.closest.scenario
        found = []
        for target in targets:
            requirement = requirement_of(target, scenario)
            value, half_width = simulated.figure(target.measure, requirement.scope, requirement.base)
            if target.measure in KINDS and not math.isnan(value):
                found.append((predicted_by(self.closest, target), value, half_width))
        return tuple(Nearness(scenario, *each, comparisons=len(found)) for each in found)

    def advice_on_claim(self, verdict: Verdict) -> str:
        """A closer method is a remedy only if it foresees what the plan's own does not."""
        if verdict.outcome != "missed" or not verdict.matters:
            return ""
        row = max(verdict._rows, key=lambda row: row.miss)
        measure = row.target.measure
        own = self.predictions.get(self.method if self.origin is None else self.origin.method, self.closest)
        own_error = row.shortfall - shortfall(measure, predicted_by(own, row.target).value)
        if 2 * abs(row.shortfall - row.predicted_shortfall) >= own_error or own is self.closest:
            return "Count on the simulated figure."
        method = self.closest.method
        verb = "evaluate" if self.origin is None else "plan"
        predicted = measure_text(measure, row.target.value, 4)
        return f"The method {method} predicts {predicted}, so {verb} with --method {method}."


def predicted_by(plan: Plan, target: Target) -> Target:
    return replace(target, value=value_for(target, plan.scenario, plan._performance))


def decisive_precision(verdict: Verdict, simulated: SimulatedMeasures) -> float | None:
    """The precision that would settle what is unclear, to one digit; None if more runs cannot be had."""
    shares = [
        _DECISIVE_WIDTH * (row.shortfall if row.is_too_rare else row.allowed) / row.half_width
        for row in verdict._rows
        if row.outcome == "unclear" and row.half_width and row.shortfall and row.allowed
    ]
    if verdict.outcome != "unclear" or not shares or not simulated.precision or simulated.is_at_work_limit:
        return None
    precision = simulated.precision * min(shares)
    digits = -math.floor(math.log10(precision))
    return math.floor(precision * 10**digits) / 10**digits
