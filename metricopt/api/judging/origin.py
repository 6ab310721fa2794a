"""The plan that a stock came from, as far as a `Plan` or a stored result tells."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.api.inputs.arguments import AnyStock, held_and_totals
from metricopt.arrays import Ints
from metricopt.errors import InputError
from metricopt.files.stock_files import read_result
from metricopt.files.stored_plans import result_file
from metricopt.files.text import Decoder
from metricopt.results.plan import Plan
from metricopt.results.strict_json import plain
from metricopt.results.targets import Target
from metricopt.results.wording import is_rate
from metricopt.scenario import Scenario
from metricopt.solvers.side_constraints import shelf_limits
from metricopt.supply.kinds import KINDS

_KEYS = (
    *("goal", "method", "targets", "measures", "base_measures", "objective_name", "constraints"),
    *("investment", "new_investment", "yearly_cost_parts"),
)


@dataclass(frozen=True, eq=False)
class Origin:
    """`targets` have the plan's own values and prices. `claims` are its values, written as targets."""

    goal: Mapping[str, Any]
    method: str
    targets: tuple[Target, ...]
    claims: tuple[Target, ...]
    cost_name: str | None  # "investment" or "yearly_cost", if `solve` made that least to meet the targets
    is_repeatable: bool  # whether the scenario and the goal are all that its search was given


def origin_of(scenario: Scenario, stock: AnyStock | None, levels: Ints) -> Origin | None:
    """None for a stock that no goal chose."""
    if isinstance(stock, Plan):
        content = plain({key: getattr(stock, key) for key in _KEYS})
        # Without a valuation it came from a user's model, which takes no margin.
        return _origin(scenario, content if stock._valuation else content | {"objective_name": None})
    if isinstance(stock, str | os.PathLike) and (file := result_file(stock)[0]):
        # The stock has been read already, so a result that is damaged or edited only loses its say.
        with suppress(InputError, AttributeError, KeyError, TypeError, ValueError):
            content = read_result(file, Decoder())
            if np.array_equal(scenario.stock_array(content["stock"]), levels):
                return _origin(scenario, content)
    return None


def _origin(scenario: Scenario, content: Mapping[str, Any]) -> Origin | None:
    if not (goal := content["goal"]):
        return None
    targets = tuple(Target(**target) for target in content["targets"])
    targets = tuple(
        t for t in targets if t.system in (None, *scenario.systems) and t.base in (None, *scenario.bases)
    )
    cost_name = str(content["objective_name"]).removeprefix("new_")
    is_repeatable = (
        len(content["constraints"]) == len(shelf_limits(scenario))
        and ("owned" not in goal or _owns_the_scenarios_stock(scenario, content))
        and (cost_name != "yearly_cost" or _has_the_scenarios_rate(scenario, content))
    )
    return Origin(
        goal,
        content["method"],
        targets,
        _claims(scenario, content),
        cost_name if cost_name in ("investment", "yearly_cost") else None,
        is_repeatable,
    )


def _claims(scenario: Scenario, content: Mapping[str, Any]) -> tuple[Target, ...]:
    """The goal's measure over all bases. A fair plan claims its worst base's value for every base."""
    goal = content["goal"]
    measure = goal["measure"] if goal["measure"] in KINDS else "backorders"
    if not goal.get("fair"):
        return (as_claim(measure, None, content["measures"][measure]),)
    by_base = content["base_measures"][measure]
    bases = [base for base in scenario.bases if by_base.get(base) is not None]
    worst = (min if is_rate(measure) else max)((by_base[base] for base in bases), default=math.nan)
    return tuple(as_claim(measure, base, worst) for base in bases)


def as_claim(measure: str, base: str | None, value: float) -> Target:
    return Target(measure, base, float(value), float(value), True, None)


def _owns_the_scenarios_stock(scenario: Scenario, content: Mapping[str, Any]) -> bool:
    try:
        owned = held_and_totals(scenario, None)[1]
    except InputError:
        return False
    return math.isclose(content["investment"], content["new_investment"] + scenario.cost @ owned)


def _has_the_scenarios_rate(scenario: Scenario, content: Mapping[str, Any]) -> bool:
    holding = (scenario.holding_rate or 0.0) * content["investment"]
    return math.isclose(content["yearly_cost_parts"]["holding"], holding)
