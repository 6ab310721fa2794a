"""Solvers set side by side, with the checks that theory demands of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.scenario import Scenario
from metricopt.version import __version__


@dataclass(frozen=True)
class Check:
    claim: str
    passed: bool
    detail: str


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """`runs` has a row for each goal and solver; `differences` the items whose totals differ from the MIP's.

    The columns of `runs` are goal, solver, objective, bound, investment, multiplier, loss (the objective's
    relative excess over the MIP's) and seconds.
    """

    scenario: Scenario
    method: str
    objective_name: str
    runs: pd.DataFrame
    differences: pd.DataFrame
    checks: tuple[Check, ...]
    summary: str
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The JSON object."""
        return {
            "format": FORMAT,
            "version": __version__,
            "method": self.method,
            "objective_name": self.objective_name,
            "passed": self.passed,
            "checks": plain(self.checks),
            "runs": records(self.runs),
            "differences": records(self.differences),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [pd.DataFrame(self.checks), self.runs], self.warnings)

    def __repr__(self) -> str:
        return f"<Validation: {self.summary}>"
