"""A plan in plain words: the decision, what a closer method makes of it, and what is proved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.errors import InputError
from metricopt.results.check import advice, closer_method, differs
from metricopt.results.decision import Decision
from metricopt.results.proof import Proof
from metricopt.results.targets import count_missed, miss_text, some_of, worst_missed
from metricopt.results.wording import measure_text, money, number, spoken
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import Performance, measure_stock


def performance_before(plan: Any) -> Performance | None:
    """What the stock held achieves by the plan's method, if that can be known."""
    held = plan._start
    if held is None or (plan.status == "evaluated" and np.array_equal(held, plan._performance.stock)):
        return None
    valuation = plan._valuation
    pipelines = valuation.pipelines if valuation else build_pipelines(plan.scenario, plan.method)
    aims = valuation.aims if valuation else ()
    own = dict.fromkeys(aim.measure for aim in aims if isinstance(aim.measure, Measure))
    try:
        return measure_stock(pipelines, np.array(held), own)
    except InputError:
        # A stock that is too large for the method, or that a user's measure fails on, costs no summary.
        return None


class PlanProse:
    """The sentences of a summary. Each is empty where there is nothing to say."""

    def __init__(self, plan: Any) -> None:
        """For a `Plan`. That class imports this file."""
        self._plan = plan
        self._goal = plan.goal or {}
        self._is_given = plan.status == "evaluated"

    @property
    def lead(self) -> str:
        """The words that the terminal, the report, the workbook, the app and a notebook all open with."""
        return " ".join(filter(None, (self.alert, self.decision.text, self.decision.yearly_text)))

    @property
    def grounds(self) -> str:
        """The words that they end with."""
        proof = "" if self._is_given else self.proof.text
        return " ".join(filter(None, (self._worth, self._check_note, self._margin_note, proof)))

    @property
    def decision(self) -> Decision:
        plan = self._plan
        return Decision(
            scenario=plan.scenario,
            goal=self._goal,
            targets=plan.targets,
            after=plan._performance,
            before=plan._before,
            order=plan._order,
            units_moved=0 if plan.shipments is None else int(plan.shipments["units"].sum()),
            is_given=self._is_given,
            valuation=plan._valuation,
            only_by=plan.method if self.alert else "",
        )

    @property
    def proof(self) -> Proof:
        plan = self._plan
        return Proof(
            currency=plan.scenario.currency,
            investment=plan.investment,
            new_investment=plan.new_investment,
            yearly_cost=plan.yearly_cost,
            holding_rate=plan.holding_rate,
            objective_name=plan.objective_name or "",
            objective=plan.objective,
            bound=plan.bound,
            gap=plan.gap,
            money_gap=plan.money_gap,
        )

    @property
    def alert(self) -> str:
        """What the check misses, by how much, and the remedy."""
        check = self._plan.check
        if check is None or check.met:
            return ""
        targets = check.targets
        missed = count_missed(targets)
        subject = "This stock" if self._is_given else "This plan"
        worst = f"{'The worst miss is' if missed > 1 else 'It gives'} {miss_text(worst_missed(targets))}"
        closer = closer_method([check.method])
        text = f"{subject} misses {some_of(missed, targets)} when checked by {closer}. {worst}."
        return f"{text} {advice(check, self._plan.targets, self._goal, is_given=self._is_given)}".rstrip()

    def gives(self, measures: Mapping[str, float | None]) -> str:
        names = [name for name in self._plan._goal_measures[:1] if name != "backorders" and name in measures]
        rates = [f"{spoken(name)} {measure_text(name, measures[name])} and " for name in names]
        return f"gives {''.join(rates)}{number(measures['backorders'])} expected backorders"

    @property
    def _worth(self) -> str:
        plan = self._plan
        currency = plan.scenario.currency
        new = "" if plan.new_investment is None else f" ({money(plan.new_investment, currency)} of it new)"
        is_said = "backorders" in plan._goal_measures
        left = "" if is_said else f", and leaves {number(plan.backorders)} expected backorders"
        return f"The whole stock is worth {money(plan.investment, currency)}{new}{left}."

    @property
    def _check_note(self) -> str:
        """What a check that misses nothing gives, if that is worth saying."""
        plan = self._plan
        check = plan.check
        if check is None or not check.met:
            return ""
        names = ("backorders", *plan._goal_measures[:1])
        if not check.targets and not any(differs(plan.measures[n], check.measures[n]) for n in names):
            return ""
        met = f", and meets {some_of(len(check.targets), check.targets)}" if check.targets else ""
        return f"Checked by {closer_method([check.method])}, it {self.gives(check.measures)}{met}."

    @property
    def _margin_note(self) -> str:
        if "margin" not in self._goal:
            return ""
        share = number(100 * self._goal["margin"])
        return f"It aims at {share}% less shortfall than each target allows, and the proof is for that aim."
