"""The plan that would clear every target in a simulation: its margin, how to get it, and what it costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.results.command_lines import command_line, option_words
from metricopt.results.nearness import RISK, Nearness, share_text
from metricopt.results.wording import round_money
from metricopt.simulation.measures import GROUPS, STUDENT

# A need for more is mostly a sign of too short a simulation.
MOST_MARGIN = 0.5
_MARGINS = np.arange(100 * MOST_MARGIN + 1) / 100


@dataclass(frozen=True, eq=False)
class Remedy:
    """How to get a plan that should clear every target in the next simulation.

    Attributes:
        margin: The `margin` of `solve`. It may be 0 where more stock, or a closer method, is enough.
        options: The keywords of `solve` that give the plan.
        is_complete: Whether those are all. If not, add them to the call that made the plan, whose side
            constraints, owned stock or holding rate are not known here.
        extra_cost: What the plan costs beyond the stock that was simulated; None if that is not known.
        cost_name: What that is an amount of: "investment" or "yearly_cost".
        cost_from: "solve" if the plan was found, "multipliers" for an estimate from those of the plan that
            was simulated, or None.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2)
        >>> remedy = mo.simulate(scenario, {"P1": {"depot": 1}}, precision=0.05).verdict.remedy
        >>> plan = mo.solve(scenario, **remedy.options)
        >>> plan.new_investment == remedy.extra_cost, remedy.cost_from
        (True, 'solve')
    """

    margin: float
    options: dict[str, Any]
    is_complete: bool
    extra_cost: float | None
    cost_name: str
    cost_from: str | None


def margin_to_clear(rows: Sequence[Nearness], noise: Sequence[float]) -> float | None:
    """The least with which a plan on every tightened target would pass another simulation, but for `RISK`.

    Each row's prediction is by the method of that plan, and `noise` is its next half-width over this one.
    The formula's error at a target is known only from this simulation, so the noise of both counts.
    """
    from scipy.special import stdtr

    chances = np.zeros(len(_MARGINS))
    for row, growth in zip(rows, noise, strict=True):
        aims = row.allowed * (1 - _MARGINS)
        predicted = row.predicted_shortfall
        # The error and the noise shrink with the shortfall, if the new plan must lower it.
        scale = np.minimum(aims / predicted, 1.0) if predicted else 1.0
        room = (
            row.allowed - aims - scale * (row.shortfall - predicted + STUDENT * growth * row.standard_error)
        )
        spread = scale * math.hypot(1, growth) * row.standard_error
        if row.allowed and row.half_width:
            chances += stdtr(GROUPS - 1, -room / spread)
        else:
            chances += room < -1e-9 * row.allowed
    enough = _MARGINS[chances <= RISK]
    return float(enough[0]) if len(enough) else None


def flags_of(remedy: Remedy) -> list[str] | None:
    """None if one of the options is a table, which only Python can pass."""
    has_table = any(isinstance(value, dict) for value in remedy.options.values())
    return None if has_table else option_words(remedy.options)


def remedy_text(remedy: Remedy, currency: str, *, is_rough: bool) -> str:
    """How to get the plan, and its cost. An estimate `is_rough` where single units decide it."""
    flags = flags_of(remedy)
    if flags is None:
        how = "call solve(scenario, **simulation.verdict.remedy.options)"
    elif remedy.is_complete:
        how = f"solve with {command_line(flags)}"
    else:
        how = f"solve as before, but with {command_line(flags)}"
    aim = f", which aims at {share_text(remedy.margin)} less shortfall than allowed" * (remedy.margin > 0)
    return f"{how}{aim}. {_cost_text(remedy, currency, is_rough)}"


def _cost_text(remedy: Remedy, currency: str, is_rough: bool) -> str:
    cost = remedy.extra_cost
    if cost is None:
        return "Only that solve can tell the cost."
    more = "more a year" if remedy.cost_name == "yearly_cost" else "more"
    if remedy.cost_from == "solve":
        amount = f"{round_money(round(cost, 2), currency)} {more}" if cost > 0 else "no more"
        return f"A new solve shows that this costs {amount}."
    amount = round_money(cost, currency)
    doubt = " With so few items, whole units can make it far more or less." * is_rough
    return f"This costs about {amount} {more}, as estimated from the plan's multipliers.{doubt}"
