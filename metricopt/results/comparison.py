"""The management alternatives of the memorandum's section IV, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.check import PlanCheck, closer_method, differs, plan_by
from metricopt.results.notebook import notebook_html
from metricopt.results.plan import Plan
from metricopt.results.proof import with_telling_gaps
from metricopt.results.strict_json import FORMAT, records
from metricopt.results.targets import count_missed, is_partial, miss_text, some_of, worst_missed
from metricopt.results.wording import cell_text, money, number, spoken
from metricopt.scenario import Scenario
from metricopt.version import __version__

# A smaller share of a figure is no difference.
ROUNDING = 1e-9
ALTERNATIVES = {
    "as_held": "as held",
    "redistributed": "redistributed",
    "bought": "bought without moving",
    "bought_and_moved": "bought and moved",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`: keeping, redistributing and buying, side by side.

    The alternatives are named "as_held", "redistributed", "bought" (without moving what is held) and
    "bought_and_moved".

    Attributes:
        scenario: The scenario that was compared.
        plans: By name, the `Plan` of each alternative that is possible.
        reasons: By name, why each other alternative is not.

    Examples:
        >>> import metricopt as mo
        >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
        >>> list(comparison.plans), comparison.warnings
        (['as_held', 'redistributed', 'bought', 'bought_and_moved'], ())
        >>> comparison.summary.split(";")[0]
        'Expected backorders: as held 0.8795'
    """

    scenario: Scenario
    plans: Mapping[str, Plan]
    reasons: Mapping[str, str]
    _maximized: frozenset[str] = frozenset()  # those of the goal's measures of which more is better

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of all the plans, each once."""
        return tuple(dict.fromkeys(warning for plan in self.plans.values() for warning in plan.warnings))

    def table(self) -> pd.DataFrame:
        """The alternatives' main figures.

        Returns:
            By alternative: status, new_investment, investment, backorders, the goal's own measures,
            targets_missed, units_moved and gap. One that is not possible has only the status "infeasible".
            If plans have a `check`, checked_NAME follows each measure and targets_missed. Under a fair
            goal, worst_base_NAME follows the measure. With the setting `holding_rate` it has yearly_cost.

        Examples:
            >>> import metricopt as mo
            >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
            >>> comparison.table()["status"].tolist()
            ['evaluated', 'optimal', 'optimal', 'optimal']
        """
        rows = [
            self._row(self.plans[key]) if key in self.plans else {"status": "infeasible"}
            for key in ALTERNATIVES
        ]
        table = pd.DataFrame(rows, pd.Index(list(ALTERNATIVES.values()), name="alternative"))
        return table[[name for name in table if self._checks or not name.startswith("checked_")]]

    def buy_table(self) -> pd.DataFrame:
        """What each alternative buys, in order of priority.

        Returns:
            The rows of `Plan.priority_table` for each alternative that buys, after the column alternative.

        Examples:
            >>> import metricopt as mo
            >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
            >>> comparison.buy_table()["alternative"].unique().tolist()
            ['bought without moving', 'bought and moved']
        """
        lists = {ALTERNATIVES[key]: plan.priority_table() for key, plan in self.plans.items()}
        return pd.concat(lists, names=["alternative"]).reset_index("alternative").reset_index(drop=True)

    @property
    def _measures(self) -> tuple[str, ...]:
        """The measures that the goal is about."""
        return self.plans["as_held"]._goal_measures

    @property
    def _tradeoff(self) -> str:
        """What a redistribution gives up overall for the targets; empty if it gives up nothing."""
        held = self.plans["as_held"]
        split = self.plans.get("redistributed")
        if split is None or not any(map(is_partial, split.targets)):
            return ""
        losses = []
        for name in dict.fromkeys((*self._measures, "backorders")):
            before = held.measures[name]
            after = split.measures[name]
            if (
                before is not None
                and after is not None
                and self._loss(name, after - before) > ROUNDING * abs(before)
            ):
                losses.append(f"{spoken(name)} from {cell_text(name, before)} to {cell_text(name, after)}")
        if not losses:
            return ""
        how = "comes closer to the targets" if count_missed(split.targets) else "meets the targets"
        return (
            f"The redistribution {how}, but it is worse overall than the stock as held: "
            f"{' and '.join(losses)}. For the best split overall, use redistribute without --base-targets."
        )

    def _loss(self, measure: str, rise: float) -> float:
        return -rise if measure in self._maximized else rise

    def _row(self, plan: Plan) -> dict[str, Any]:
        check = plan.check
        figures = dict[str, Any]()
        for measure in ("backorders", *self._measures):
            figures |= {
                measure: plan.measures[measure],
                f"checked_{measure}": check and check.measures[measure],
            }
        if (self.plans["as_held"].goal or {}).get("fair"):
            (measure,) = self._measures
            values = [value for value in plan.base_measures[measure].values() if value is not None]
            figures[f"worst_base_{measure}"] = max(values, key=lambda value: self._loss(measure, value))
        return {
            "status": plan.status,
            "new_investment": plan.new_investment or 0.0,
            "investment": plan.investment,
            **({"yearly_cost": plan.yearly_cost} if self.scenario.holding_rate else {}),
            **figures,
            "targets_missed": count_missed(plan.targets),
            "checked_targets_missed": check and count_missed(check.targets),
            "units_moved": 0 if plan.shipments is None else int(plan.shipments["units"].sum()),
            "gap": plan.gap,
        }

    def _short_table(self) -> pd.DataFrame:
        """The table of alternatives, without the counts of missed targets if there are no targets."""
        plans = (vars(self.plans[key]) if key in self.plans else {} for key in ALTERNATIVES)
        table = with_telling_gaps(self.table(), plans)
        has_targets = any(plan.targets for plan in self.plans.values())
        return table[[name for name in table if has_targets or not name.endswith("targets_missed")]]

    @property
    def _checks(self) -> dict[str, PlanCheck]:
        return {key: plan.check for key, plan in self.plans.items() if plan.check}

    @property
    def _alert(self) -> str:
        """The alternatives whose check misses a target; empty if there are none."""
        missing = {key: check for key, check in self._checks.items() if not check.met}
        if not missing:
            return ""
        counts = "; ".join(
            f"{ALTERNATIVES[key]} misses {some_of(count_missed(check.targets), check.targets)}"
            for key, check in missing.items()
        )
        text = f"Checked by {closer_method(check.method for check in missing.values())}, {counts}."
        # A closer method is no remedy for a stock that misses its targets under its own method too.
        hopeful = [
            k for k, c in missing.items() if count_missed(c.targets) > count_missed(self.plans[k].targets)
        ]
        if not hopeful:
            return text
        check = missing[hopeful[-1]]
        text += f" At its worst, {ALTERNATIVES[hopeful[-1]]} gives {miss_text(worst_missed(check.targets))}."
        # Nor does it add a unit to the stock held.
        return f"{text} {plan_by(check.method)}" if hopeful[-1].startswith("bought") else text

    @property
    def summary(self) -> str:
        """Each alternative's measures and new money, in plain words. What a check misses comes first."""

        def outcome(plan: Plan, measure: str, with_money: bool) -> str:
            value = plan.measures[measure]
            spent = f" for {money(plan.new_investment, self.scenario.currency)} new"
            shown = number(value) if measure == "backorders" else cell_text(measure, value)
            return shown + spent * bool(with_money and plan.new_investment)

        sentences = [self._alert]
        checks = self._checks
        # Backorders come last, beside what the check makes of them.
        for place, measure in enumerate([*(m for m in self._measures if m != "backorders"), "backorders"]):
            parts = [
                f"{ALTERNATIVES[key]} {outcome(plan, measure, not place)}" for key, plan in self.plans.items()
            ]
            name = "Expected backorders" if measure == "backorders" else spoken(measure).capitalize()
            sentences.append(f"{name}: {'; '.join(parts)}.")
        text = " ".join(sentences).lstrip()
        if any(differs(self.plans[key].backorders, check.backorders) for key, check in checks.items()):
            closer = closer_method(check.method for check in checks.values())
            parts = [f"{ALTERNATIVES[key]} {number(check.backorders)}" for key, check in checks.items()]
            text += f" By {closer} they are: {'; '.join(parts)}."
        if self.scenario.holding_rate:
            currency = self.scenario.currency
            parts = [
                f"{ALTERNATIVES[key]} {money(plan.yearly_cost, currency)}" for key, plan in self.plans.items()
            ]
            text += f" Yearly cost: {'; '.join(parts)}."
        return f"{text} {self._tradeoff}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """The comparison as built-in types.

        Returns:
            The object that `--json` prints: under "alternatives", each plan's object or its reason.
            The object of one that buys also has its "buy_list", the rows of `Plan.priority_table`.

        Examples:
            >>> import metricopt as mo
            >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
            >>> comparison.to_dict()["alternatives"]["as_held"]["status"]
            'evaluated'
        """
        impossible = {key: {"status": "infeasible", "reason": reason} for key, reason in self.reasons.items()}
        alternatives: dict[str, Any] = {
            key: impossible.get(key) or self.plans[key].to_dict() for key in ALTERNATIVES
        }
        for key, plan in self.plans.items():
            rows = plan.priority_table()
            alternatives[key]["buy_list"] = [] if rows is None else records(rows)
        described = {"measures": list(self._measures), "tradeoff": self._tradeoff or None}
        return {"format": FORMAT, "version": __version__, **described, "alternatives": alternatives}

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self._short_table()], self.warnings)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"
