"""How near a simulated figure is to its target, judged on the shortfall: for a rate, its distance from 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from metricopt.results.targets import Target, allowance, requirement_of
from metricopt.results.wording import is_rate, number, percent, spoken
from metricopt.scenario import Scenario
from metricopt.simulation.measures import GROUPS, STUDENT

# A miss of up to this share of the shortfall allowed does not matter. An error of 1% or 2% in the demand
# rates does as much to a well stocked fleet.
TOLERANCE = 0.05
# The chance of a false finding, over all the targets together.
RISK = 0.05
# From best to worst.
OUTCOMES = ("met", "close", "unclear", "missed")

_FELT_AS = {
    "backorders": "demands waiting",
    "overdue": "demands overdue",
    "availability": "systems down",
    "fill_rate": "demands in 1,000 not met at once",
    "window_fill_rate": "demands in 1,000 met late",
    "ready_rate": "shelves in 1,000 with a demand waiting",
    "service_rate": "demands waiting for each 1,000 that would with no stock",
    "operational_rate": "days in 1,000 with too many systems down",
}


def shortfall(measure: str, value: float) -> float:
    return 1 - value if is_rate(measure) else value


def share_text(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def miss_words(miss: float) -> str:
    """
    >>> miss_words(0.134), miss_words(-0.02), miss_words(9.38)
    ('13% more', '2% less', '10 times as much')
    """
    if miss >= 1:
        return f"{number(1 + miss, 2)} times as much"
    return f"{share_text(abs(miss))} {'more' if miss > 0 else 'less'}"


@dataclass(frozen=True, eq=False)
class Nearness:
    """One of `comparisons` targets that are judged together. The target's `value` is a formula's."""

    scenario: Scenario
    target: Target
    simulated: float
    half_width: float
    comparisons: int

    @property
    def allowed(self) -> float:
        return allowance(self.target)

    @property
    def shortfall(self) -> float:
        return shortfall(self.target.measure, self.simulated)

    @property
    def predicted_shortfall(self) -> float:
        return shortfall(self.target.measure, self.target.value)

    @property
    def standard_error(self) -> float:
        return self.half_width / STUDENT

    @property
    def is_too_rare(self) -> bool:
        """With few shortages seen the interval is far too narrow, and proves nothing of a target near by."""
        has_seen_few = 2 * self.half_width >= self.shortfall
        return has_seen_few and self.shortfall <= self.allowed < 4 * self.predicted_shortfall

    def _miss_at(self, shortfall: float) -> float:
        if not self.allowed:
            return math.inf if shortfall > 0 else 0.0
        return shortfall / self.allowed - 1

    @property
    def miss(self) -> float:
        """The shortfall's excess over that allowed, as a share of it. It is negative with room to spare."""
        return self._miss_at(self.shortfall)

    @property
    def worst_miss(self) -> float:
        """At the bad end of the interval.

        The largest of these bounds the largest miss however many there are, since only one need hold.
        """
        return math.inf if self.is_too_rare else self._miss_at(self.shortfall + self.half_width)

    @cached_property
    def outcome(self) -> str:
        """Among many targets some look missed by chance, so a miss must pass Bonferroni's wider interval."""
        from scipy.special import stdtrit

        if self.worst_miss <= 0:
            return "met"
        wider = stdtrit(GROUPS - 1, 1 - RISK / 2 / self.comparisons) * self.standard_error
        if self.shortfall - wider > self.allowed:
            return "missed"
        return "close" if self.worst_miss <= TOLERANCE else "unclear"

    @property
    def unit(self) -> str:
        """What a planner feels the shortfall as."""
        if self.target.measure == "waiting_time":
            return f"{(self.scenario.time_unit or 'time unit').removesuffix('s')}s of wait for each demand"
        return _FELT_AS[self.target.measure]

    def felt(self, shortfall: float) -> float:
        """In that unit."""
        if self.target.measure != "availability":
            return shortfall * (1000 if is_rate(self.target.measure) else 1)
        requirement = requirement_of(self.target, self.scenario)
        fleet = requirement.scope.fleet(self.scenario)
        return shortfall * float(fleet.sum() if requirement.base is None else fleet[requirement.base])

    @property
    def name(self) -> str:
        target = self.target
        place = "" if target.base is None else f" at {target.base}"
        counted = "".join(f" for {part}" for part in (target.system, target.items) if part)
        return f"{spoken(target.measure)}{counted}{place}"

    def value_text(self, value: float) -> str:
        """With the digits that the interval can tell apart."""
        decimals = -math.floor(math.log10(self.half_width)) if self.half_width > 1e-12 else 0
        if is_rate(self.target.measure):
            return percent(min(max(value, 0.0), 1.0), max(decimals - 2, 2))
        return number(value, max(decimals + math.floor(math.log10(value)) + 1, 4)) if value > 0 else "0"

    def felt_text(self, shortfall: float) -> str:
        found = number(self.felt(shortfall), 3)
        return f"{found} {self.unit} on average in place of {number(self.felt(self.allowed), 3)}"

    @property
    def interval_text(self) -> str:
        return " to ".join(self.value_text(self.simulated + side * self.half_width) for side in (-1, 1))


def worst_first(rows: Sequence[Nearness]) -> list[Nearness]:
    return sorted(rows, key=lambda row: (OUTCOMES.index(row.outcome), row.worst_miss), reverse=True)


def nearness_rows(rows: Sequence[Nearness]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "measure": row.target.measure,
            "base": row.target.base,
            "items": row.target.items,
            "system": row.target.system,
            "target": row.target.target,
            "simulated": row.simulated,
            "half_width": row.half_width,
            "shortfall": row.felt(row.shortfall),
            "allowed": row.felt(row.allowed),
            "unit": row.unit,
            "miss": row.miss,
            "worst_miss": row.worst_miss,
            "outcome": row.outcome,
        }
        for row in rows
    )


def nearness_as_text(rows: Sequence[Nearness], asked: str = "target") -> pd.DataFrame:
    """For people to read, with the worst first. `asked` heads the column of the targets."""
    return pd.DataFrame(
        {
            "for": row.name,
            asked: row.value_text(row.target.target),
            "simulated": row.value_text(row.simulated),
            "95% interval": row.interval_text,
            "excess shortfall": f"{100 * row.miss:+z.1f}%" if row.allowed else "",
            "outcome": row.outcome,
        }
        for row in worst_first(rows)
    )
