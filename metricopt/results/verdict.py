"""What a simulation says of a plan, in one word and then in a planner's."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.nearness import (
    TOLERANCE,
    Nearness,
    miss_words,
    nearness_as_text,
    nearness_rows,
    share_text,
    worst_first,
)
from metricopt.results.remedy import Remedy
from metricopt.results.strict_json import plain, records
from metricopt.results.targets import some_of
from metricopt.results.wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether a plan meets its targets in the simulation or, if it has none, does what it claims.

    Nearness is judged on the *shortfall*: backorders, a wait, or a rate's distance from 1. A *miss* is the
    shortfall's excess over what the target allows, as a share of that. One of up to 5% does not matter.

    Attributes:
        about: "targets", or "claim" for the value that the plan gives for its own measure.
        remedy: The `margin` that should clear every target, the `options` of `solve` that give that plan,
            and its `extra_cost`. It is None for a claim, if all are met, or if no plan was found to help.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2)
        >>> verdict = mo.simulate(scenario, mo.solve(scenario, budget=9000, method="exact")).verdict
        >>> verdict.about, verdict.matters, verdict.worst_miss < 0.05, verdict.remedy
        ('claim', False, True, None)
        >>> verdict.outcome in ("met", "close"), verdict.summary.split(":")[0]
        (True, 'The plan does what it claims')
    """

    about: str
    _rows: tuple[Nearness, ...]
    _subject: str  # "plan" or "stock"
    _others: tuple[Nearness, ...] = ()  # the scenario's targets, if the plan was not made for them
    _unsimulated: int = 0  # targets on a measure of the user's
    remedy: Remedy | None = None
    _next_step: str = ""
    _finer_precision: float | None = None  # which would settle what is unclear

    @property
    def outcome(self) -> str:
        """That of the worst target.

        It is "met" if the whole 95% interval meets the target, and "missed" if a miss is too large to be
        chance among this many targets. Between those it is "close" if no miss within the interval would
        matter, and "unclear" if the interval is too wide to tell.
        """
        return worst_first(self._rows)[0].outcome

    @property
    def worst_miss(self) -> float:
        """With 95% confidence no target is missed by more than this. It is negative if all are met."""
        return max(row.worst_miss for row in self._rows)

    @property
    def matters(self) -> bool:
        """Whether a miss that matters is found, or cannot be ruled out."""
        return self.worst_miss > TOLERANCE

    def table(self) -> pd.DataFrame:
        """How near each target, or the claim, is.

        Returns:
            Rows of measure, base, items, system, target, simulated and half_width; the shortfall and that
            allowed, in a unit such as systems down; and miss, worst_miss and outcome.

        Examples:
            >>> import metricopt as mo
            >>> verdict = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2).verdict
            >>> verdict.table().loc[0, ["base", "unit", "outcome"]].tolist()
            ['B1', 'demands waiting', 'missed']
        """
        return nearness_rows(self._rows)

    def _table_as_text(self) -> pd.DataFrame:
        return nearness_as_text(self._rows, "claim" if self.about == "claim" else "target")

    @property
    def summary(self) -> str:
        """The verdict, the worst target, and what to do, in plain words."""
        return f"{self._finding} {self._next_step}".rstrip()

    @property
    def _finding(self) -> str:
        lead = self._on_claim if self.about == "claim" else self._on_targets
        return " ".join(filter(None, (lead, self._worst_case, *self._caveats)))

    @property
    def _at_worst(self) -> str:
        share = share_text(self.worst_miss)
        if self.about == "claim":
            return f"it is too hopeful by {share} of the shortfall at most"
        return f"any miss is at most {share} of the shortfall that a target allows"

    def _count(self, outcome: str) -> str:
        rows = self._rows
        return some_of(sum(row.outcome == outcome for row in rows), [row.target for row in rows])

    @property
    def _on_targets(self) -> str:
        subject = f"The {self._subject}"
        outcome = self.outcome
        if outcome == "met":
            return f"{subject} holds: it clearly meets {self._count('met')}."
        if outcome == "close":
            others = ", and clears the rest" * any(row.outcome == "met" for row in self._rows)
            sits = f"it sits on {self._count('close')}{others}"
            return f"{subject} holds: {sits}. {self._at_worst.capitalize()}, which is too little to matter."
        if outcome == "unclear":
            return f"The simulation is too rough to judge {self._count('unclear')}."
        if self.matters:
            return f"{subject} misses {self._count('missed')}."
        return f"{subject} misses {self._count('missed')}, but by too little to matter: {self._at_worst}."

    @property
    def _on_claim(self) -> str:
        subject = "The plan does what it claims" if self._subject == "plan" else "The prediction holds"
        if self.outcome == "met":
            return f"{subject}: the simulation finds it at least as good."
        if not self.matters:
            return f"{subject}: {self._at_worst}, which is too little to matter."
        claim = "plan's claim" if self._subject == "plan" else "prediction"
        if self.outcome == "unclear":
            return f"The simulation is too rough to judge the {claim}."
        return f"The {claim} is too hopeful."

    @property
    def _worst_case(self) -> str:
        row = worst_first(self._rows)[0]
        if row.is_too_rare:
            return f"For {row.name}, shortages are too rare for this simulation to count."
        rank = {"met": "nearest", "missed": "worst"}.get(row.outcome, "least sure")
        opening = f"The {rank} is {row.name}:" if len(self._rows) > 1 else f"It gives {row.name} of"
        asked = "claim" if self.about == "claim" else "target"
        text = (
            f"{opening} {row.value_text(row.simulated)} (95% interval {row.interval_text}), "
            f"against a {asked} of {row.value_text(row.target.target)}."
        )
        if row.outcome in ("close", "unclear"):
            return f"{text} At worst that is {row.felt_text(row.shortfall + row.half_width)}."
        in_proportion = f", or {miss_words(row.miss)}" if row.allowed else ""
        return f"{text} That is {row.felt_text(row.shortfall)}{in_proportion}."

    @property
    def _caveats(self) -> list[str]:
        lines = []
        if self._finer_precision:
            lines.append(f"To tell, simulate with --precision {self._finer_precision:g}.")
        if self._unsimulated:
            lines.append(f"This leaves out {counted(self._unsimulated, 'target')} that cannot be simulated.")
        if missed := sum(row.outcome == "missed" for row in self._others):
            some = some_of(missed, [row.target for row in self._others])
            lines.append(f"It was not planned for the scenario's own targets, and misses {some} there.")
        return lines

    def __repr__(self) -> str:
        return f"<Verdict {self.outcome}: {self.summary}>"


def verdict_object(verdict: Verdict) -> dict[str, Any]:
    """The JSON key `verdict`."""
    keys = ("outcome", "about", "worst_miss", "matters", "summary", "remedy")
    return plain({key: getattr(verdict, key) for key in keys}) | {"targets": records(verdict.table())}
