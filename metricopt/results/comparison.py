"""The management alternatives of the memorandum's section IV, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.check import REMEDY, PlanCheck, closer_method, differs
from metricopt.results.notebook import notebook_html
from metricopt.results.plan import Plan
from metricopt.results.strict_json import FORMAT
from metricopt.results.targets import count_missed, miss_text, some_of, worst_missed
from metricopt.results.wording import money, number
from metricopt.scenario import Scenario
from metricopt.version import __version__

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

    Example:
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

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of all the plans, each once."""
        return tuple(dict.fromkeys(warning for plan in self.plans.values() for warning in plan.warnings))

    def table(self) -> pd.DataFrame:
        """The alternatives' main figures.

        Returns:
            By alternative: status, new_investment, investment, backorders, the goal's measure,
            targets_missed, units_moved and gap. One that is not possible has only the status "infeasible".
            If plans have a `check`, checked_backorders and checked_targets_missed follow their own columns.

        Example:
            >>> import metricopt as mo
            >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
            >>> comparison.table()["status"].tolist()
            ['evaluated', 'optimal', 'optimal', 'optimal']
        """
        rows = [
            _row(self.plans[key]) if key in self.plans else {"status": "infeasible"} for key in ALTERNATIVES
        ]
        table = pd.DataFrame(rows, pd.Index(list(ALTERNATIVES.values()), name="alternative"))
        return table if self._checks else table.drop(columns=["checked_backorders", "checked_targets_missed"])

    def _short_table(self) -> pd.DataFrame:
        """Without the counts of missed targets, if there are no targets."""
        table = self.table()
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
        # No method mends a stock that is short by its own method too.
        hopeful = [
            k for k, c in missing.items() if count_missed(c.targets) > count_missed(self.plans[k].targets)
        ]
        if not hopeful:
            return text
        worst = miss_text(worst_missed(missing[hopeful[-1]].targets))
        return f"{text} At its worst, {ALTERNATIVES[hopeful[-1]]} gives {worst}. {REMEDY}"

    @property
    def summary(self) -> str:
        """Each alternative's backorders and new money, in plain words. What a check misses comes first."""

        def outcome(plan: Plan) -> str:
            spent = (
                f" for {money(plan.new_investment, self.scenario.currency)} new"
                if plan.new_investment
                else ""
            )
            return number(plan.backorders) + spent

        parts = [f"{ALTERNATIVES[key]} {outcome(plan)}" for key, plan in self.plans.items()]
        text, checks = f"{self._alert} Expected backorders: {'; '.join(parts)}.".lstrip(), self._checks
        if any(differs(self.plans[key].backorders, check.backorders) for key, check in checks.items()):
            closer = closer_method(check.method for check in checks.values())
            parts = [f"{ALTERNATIVES[key]} {number(check.backorders)}" for key, check in checks.items()]
            text += f" By {closer} they are: {'; '.join(parts)}."
        return text

    def to_dict(self) -> dict[str, Any]:
        """The comparison as built-in types.

        Returns:
            The object that `--json` prints: under "alternatives", each plan's object or its reason.

        Example:
            >>> import metricopt as mo
            >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"B1": 3}}, budget=5000)
            >>> comparison.to_dict()["alternatives"]["as_held"]["status"]
            'evaluated'
        """
        impossible = {key: {"status": "infeasible", "reason": reason} for key, reason in self.reasons.items()}
        alternatives = {key: impossible.get(key) or self.plans[key].to_dict() for key in ALTERNATIVES}
        return {"format": FORMAT, "version": __version__, "alternatives": alternatives}

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.table()], self.warnings)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"


def _row(plan: Plan) -> dict[str, Any]:
    measure, check = plan._measure, plan.check
    return {
        "status": plan.status,
        "new_investment": plan.new_investment or 0.0,
        "investment": plan.investment,
        "backorders": plan.backorders,
        "checked_backorders": check and check.backorders,
        measure: plan.measures[measure],
        "targets_missed": count_missed(plan.targets),
        "checked_targets_missed": check and count_missed(check.targets),
        "units_moved": 0 if plan.shipments is None else int(plan.shipments["units"].sum()),
        "gap": plan.gap,
    }
