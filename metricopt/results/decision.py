"""What a plan asks a manager to do, and what that achieves in the goal's own terms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metricopt.margins.valuation import Valuation
from metricopt.results.purchases import Order
from metricopt.results.supply import SupplyFigures
from metricopt.results.targets import Target, count_missed, scope_of
from metricopt.results.wording import counted, measure_text, round_money, spoken
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import is_maximized
from metricopt.supply.performance import Performance
from metricopt.supply.scopes import ALL_DEMAND, Scope

MOST_OUTCOMES = 3
_PLURAL_NAMES = {"backorders": "expected backorders", "overdue": "overdue demands"}


class Outcome(NamedTuple):
    """A figure that the goal is about."""

    measure: str
    scope: Scope
    of_worst_base: bool
    before: float | None  # with the stock held
    after: float

    @property
    def name(self) -> str:
        name = _PLURAL_NAMES.get(self.measure) or spoken(self.measure)
        return name + self.scope.words + " at the worst base" * self.of_worst_base


@dataclass(frozen=True, eq=False)
class Decision:
    scenario: Scenario
    goal: Mapping[str, Any]  # empty for a stock that was only evaluated
    targets: tuple[Target, ...]
    after: Performance
    before: Performance | None
    order: Order | None  # None unless it is a plan to buy
    units_moved: int
    is_given: bool  # the stock was not chosen by a search
    valuation: Valuation | None
    only_by: str  # the plan's method, if a closer one finds a target missed

    @property
    def text(self) -> str:
        courses = [self._course(outcome) for outcome in self.outcomes]
        *first, last = [*courses, *filter(None, [self._verdict])]
        result = f"{', '.join(first)}, and {last}" if first else last
        if self.only_by:
            result = f"by {self.only_by}, {result}" + " by that method only" * (
                not count_missed(self.targets)
            )
        return f"{self._action} {result[:1].upper()}{result[1:]}."

    @property
    def yearly_text(self) -> str:
        """With the yearly cost of the stock held, where shipping is part of it."""
        scenario = self.scenario
        rate = scenario.holding_rate
        text = SupplyFigures(scenario, self.after.sourcing, self.after.investment, rate).summary
        if self.before is None or not (rate and scenario.has_other_supply):
            return text
        today = SupplyFigures(scenario, self.before.sourcing, self.before.investment, rate)
        return f"{text} The stock held costs {today.yearly_cost_text} a year."

    @property
    def outcomes(self) -> list[Outcome]:
        figures = [self._outcome(*figure) for figure in self._figures()]
        return [outcome for outcome in figures if not math.isnan(outcome.after)][:MOST_OUTCOMES] or [
            self._outcome("backorders", ALL_DEMAND)
        ]

    def _figures(self) -> list[tuple[str, Scope]]:
        """Those on all the items, or else on classes. Types that have a target alike are taken together."""
        if not self.targets:
            own = [name for name in self.after.system if name not in KINDS]
            names = [self.goal["measure"]] if self.goal else [*own, "availability", "backorders"]
            return [(name, ALL_DEMAND) for name in names]
        scopes: dict[tuple[str, str], set[Scope]] = {}
        for target in [target for target in self.targets if not target.items] or self.targets:
            scopes.setdefault((target.measure, target.items or ""), set()).add(scope_of(target))
        figures = []
        for (measure, items), of_types in scopes.items():
            is_one = len(of_types) > 1 and (measure, Scope(items)) in self.after.figures
            figures += [(measure, scope) for scope in ([Scope(items)] if is_one else sorted(of_types))]
        return figures

    def _outcome(self, measure: str, scope: Scope) -> Outcome:
        is_fair = bool(self.goal.get("fair"))

        def value(performance: Performance) -> float:
            if not is_fair:
                return performance.value(measure, scope, None)
            operates = ~idle_hubs(self.scenario.supplier, self.scenario.activity)
            scopes = scope.by_type(self.scenario) if measure == "availability" else [scope]
            by_base = [performance.figures[measure, each].by_base[operates] for each in scopes]
            aimed_at = self.valuation.aims[0].measure if self.valuation else measure
            return float(np.nanmin(by_base) if is_maximized(aimed_at) else np.nanmax(by_base))

        is_known = self.before is not None and (measure, scope) in self.before.figures
        before = value(self.before) if self.before and is_known else None
        return Outcome(measure, scope, is_fair, before, value(self.after))

    @property
    def _action(self) -> str:
        currency = self.scenario.currency
        held = f"{counted(int(self.after.stock.sum()), 'unit')} worth"
        held += f" {round_money(self.after.investment, currency)}"
        moves = f"move {counted(self.units_moved, 'unit')}" if self.units_moved else ""
        order = self.order
        if self.is_given:
            return f"This stock is {held}."
        if order is None and self.before is None and not moves:
            return f"Buy nothing, and hold the {held} as listed."
        units = 0 if order is None else int(order.units.sum())
        buy = f"{counted(units, 'unit')} for {round_money(order.cost, currency)}" if order and units else ""
        if order and order.counted is None and order.owned.any():
            return f"Hold {held}. Beyond what you own, buy {buy or 'nothing'}."
        if moves:
            return f"Buy {buy} and {moves}." if buy else f"Buy nothing, and {moves}."
        return f"Buy {buy}." if buy else "Buy nothing." if order else "Buy nothing, and move nothing."

    def _course(self, outcome: Outcome) -> str:
        measure = outcome.measure
        is_plural = measure in _PLURAL_NAMES
        unit = self.scenario.time_unit if measure == "waiting_time" else ""
        after = measure_text(measure, outcome.after, 4)
        ending = f" {unit}{'s' * (after != '1' and not unit.endswith('s'))}" if unit else ""
        stated = f"{outcome.name} {'are' if is_plural else 'is'} {after}{ending}"
        if outcome.before is None:
            return stated
        before = measure_text(measure, outcome.before, 4)
        if self.is_given:
            return f"{stated} (against {before} with the stock held)"
        verb = "stay" if before == after else "rise" if outcome.after > outcome.before else "fall"
        course = f"at {after}" if before == after else f"from {before} to {after}"
        return f"{outcome.name} {verb}{'s' * (not is_plural)} {course}{ending}"

    @property
    def _verdict(self) -> str:
        count = len(self.targets)
        missed = count_missed(self.targets)
        if not count:
            return ""
        if count == 1:
            (target,) = self.targets
            place = "" if target.base is None else f" at {target.base}"
            asked = measure_text(target.measure, target.target, 7)
            return f"the target of {asked}{place} is {'missed' if missed else 'met'}"
        if 0 < missed < count:
            return f"{missed} of {count} targets {'is' if missed == 1 else 'are'} missed"
        return f"{'both' if count == 2 else f'all {count}'} targets are {'missed' if missed else 'met'}"
