"""A plan's buy list in order of priority, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Floats
from metricopt.margins.priorities import Priorities
from metricopt.results.targets import Target
from metricopt.scenario import Scenario

# Sums along the list differ from the evaluator's by rounding, which must not cost a target or a purchase.
ROUNDING = 1e-11


def priority_rows(
    scenario: Scenario, steps: Priorities, targets: Sequence[Target], *, by_site: bool
) -> pd.DataFrame:
    step, item, units, stock = steps.purchases
    columns: dict[str, Any] = {"priority": step, "item": np.array(scenario.items, dtype=object)[item]}
    if any(scenario.description):
        columns["description"] = np.array(scenario.description, dtype=object)[item]
    spent = units * scenario.cost[item]
    columns |= {"cost": scenario.cost[item], "to_buy": units, "purchase_cost": spent}
    columns |= {"cumulative_cost": np.cumsum(spent).round(6)}
    columns |= {"total_stock": stock.sum(axis=1), "depot_stock": stock[:, 0]}
    reached = {measure: steps.system(measure) for measure in steps.measures}
    if any(target.base is not None for target in targets):
        reached["targets_met"] = _targets_met(scenario, steps, targets)
    ends_a_step = np.diff(step, append=-1) != 0
    columns |= {name: np.where(ends_a_step, values[step], np.nan) for name, values in reached.items()}
    if by_site:
        columns |= {f"stock at {site}": levels for site, levels in zip(scenario.sites, stock.T, strict=True)}
    return pd.DataFrame(columns)


def _targets_met(scenario: Scenario, steps: Priorities, targets: Sequence[Target]) -> Floats:
    by_base = {measure: steps.by_base(measure) for measure in {target.measure for target in targets}}
    met = np.zeros(len(steps.spent))
    for target in targets:
        excess = by_base[target.measure][:, scenario.bases.index(str(target.base))] - target.target
        met += (-excess if steps.maximizes(target.measure) else excess) <= ROUNDING * abs(target.target)
    return met


def last_step_within(steps: Priorities, budget: float) -> int:
    """The last step that the budget covers, or -1 if even the least stock allowed costs more."""
    return int(np.searchsorted(steps.spent, budget * (1 + ROUNDING), "right")) - 1
