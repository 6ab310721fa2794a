"""The management alternatives of the memorandum's section IV, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.plan import Plan
from metricopt.results.strict_json import FORMAT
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
    """`plans` has the alternatives that are possible, and `reasons` says why each other one is not."""

    scenario: Scenario
    plans: Mapping[str, Plan]
    reasons: Mapping[str, str]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(warning for plan in self.plans.values() for warning in plan.warnings))

    def table(self) -> pd.DataFrame:
        rows = [
            _row(self.plans[key]) if key in self.plans else {"status": "infeasible"} for key in ALTERNATIVES
        ]
        return pd.DataFrame(rows, pd.Index(list(ALTERNATIVES.values()), name="alternative"))

    @property
    def summary(self) -> str:
        def outcome(plan: Plan) -> str:
            spent = (
                f" for {money(plan.new_investment, self.scenario.currency)} new"
                if plan.new_investment
                else ""
            )
            return number(plan.backorders) + spent

        parts = [f"{ALTERNATIVES[key]} {outcome(plan)}" for key, plan in self.plans.items()]
        return f"Expected backorders: {'; '.join(parts)}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON object."""
        impossible = {key: {"status": "infeasible", "reason": reason} for key, reason in self.reasons.items()}
        alternatives = {key: impossible.get(key) or self.plans[key].to_dict() for key in ALTERNATIVES}
        return {"format": FORMAT, "version": __version__, "alternatives": alternatives}

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.table()], self.warnings)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"


def _row(plan: Plan) -> dict[str, Any]:
    measure = (plan.goal or {}).get("measure", "backorders")
    return {
        "status": plan.status,
        "new_investment": plan.new_investment or 0.0,
        "investment": plan.investment,
        "backorders": plan.backorders,
        measure: plan.measures[measure],
        "targets_missed": sum(not target.met for target in plan.targets),
        "units_moved": 0 if plan.shipments is None else int(plan.shipments["units"].sum()),
        "gap": plan.gap,
    }
