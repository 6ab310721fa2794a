"""Solvers set side by side, with the checks that theory demands of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.results.wording import gap_text, number
from metricopt.scenario import Scenario
from metricopt.version import __version__

MIP_COLUMNS = ("mip_variables", "mip_integers", "mip_rows", "mip_nodes", "mip_seconds")
# The first of these that ran is the one whose loss is reported.
RIVALS = {"greedy": "The greedy", "marginal": "Marginal allocation", "column-generation": "Column generation"}


@dataclass(frozen=True)
class Check:
    """Something that theory demands of the solvers, and whether it held.

    Attributes:
        claim: What should hold.
        passed: Whether it held at every goal tried.
        detail: How often it held, or the figures where it did not.

    Examples:
        >>> import metricopt as mo
        >>> check = mo.validate(mo.generate(3, 2), budget=20_000).checks[0]
        >>> check.claim, check.passed
        ('LP <= MIP <= marginal allocation', True)
    """

    claim: str
    passed: bool
    detail: str


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `validate`: the solvers side by side, and the checks on them.

    Attributes:
        scenario: The scenario that was solved.
        method: The model of the pipelines.
        objective_name: What the solvers optimised.
        runs: A row for each goal and solver: goal, solver, objective, bound, investment, multiplier,
            loss (the objective's relative excess over the MIP's) and seconds. The MIP's rows also have the
            mip_variables, mip_integers and mip_rows of its largest program, and HiGHS's mip_nodes and
            mip_seconds. Along the curve the goals are in order of budget.
        differences: A row for each item whose total differs from the MIP's: goal, solver, item,
            total_stock and mip_total_stock.
        checks: A `Check` for each claim.
        summary: The largest and the mean loss, the MIP's work and the verdict, in plain words.
        warnings: What was assumed or ignored.

    Examples:
        >>> import metricopt as mo
        >>> validation = mo.validate(mo.generate(3, 2), budget=20_000)
        >>> validation.passed, validation.runs["solver"].unique().tolist()
        (True, ['marginal', 'piecewise-lp', 'mip'])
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
        """Whether every check holds."""
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The validation as built-in types.

        Returns:
            The object that `--json` prints, with each table as a list of rows.

        Examples:
            >>> import metricopt as mo
            >>> mo.validate(mo.generate(3, 2), budget=20_000).to_dict()["passed"]
            True
        """
        return {
            "format": FORMAT,
            "version": __version__,
            "method": self.method,
            "objective_name": self.objective_name,
            "summary": self.summary,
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


def _allowed_loss(runs: pd.DataFrame, rival: str) -> str:
    """The largest over the goals, each against its tightest bound."""
    theirs = runs["goal"].map(runs[runs["solver"] == rival].set_index("goal")["objective"])
    distance = (theirs - runs["bound"]).abs()
    shares = (distance / runs["bound"].abs()).where(distance != 0, 0.0)
    largest = shares.groupby(runs["goal"]).min().max(skipna=False)
    return gap_text(largest) if math.isfinite(largest) else "any size"


def summary_of(runs: pd.DataFrame, checks: list[Check], cold: bool, is_restricted: bool) -> str:
    """A MIP that `is_restricted` to some columns shows a loss, but only the bound limits it."""
    rival = next(name for name in RIVALS if (runs["solver"] == name).any())
    losses = runs[runs["solver"] == rival].set_index("goal")["loss"]
    mips = runs[runs["solver"] == "mip"]
    largest, mean = (f"{number(100 * loss, 3)}%" for loss in (losses.max(), losses.mean()))
    loss = f"{RIVALS[rival]} loses at most {largest} to the MIP"
    if is_restricted:
        loss = f"{RIVALS[rival]} was seen to lose {largest} to the restricted MIP"
    if len(losses) > 1 and losses.max() > 0:
        loss += f", at {losses.idxmax()}, and {mean} on average over the {len(losses)} goals tried"
    if is_restricted:
        loss += f". The proved bound allows a true loss of up to {_allowed_loss(runs, rival)}"
    variables, _, rows = mips.loc[mips["mip_variables"].idxmax(), list(MIP_COLUMNS[:3])]
    work = (
        f"The MIP ran {'cold' if cold else 'from our plan and bound'}, with up to {number(variables)} "
        f"variables and {number(rows)} rows. Its nodes came to {number(mips['mip_nodes'].sum())} "
        f"and its time to {mips['mip_seconds'].sum():.2f} s."
    )
    work = work if variables else "Our own bound left the MIP nothing to choose."
    if failed := sum(not check.passed for check in checks):
        return f"{failed} of {len(checks)} checks FAIL. {loss}. {work}"
    return f"{loss}. Every check holds. {work}"
