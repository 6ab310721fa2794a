"""A plan's buy list in order of priority, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from metricopt.margins.priorities import Priorities
from metricopt.results.labels import with_labels
from metricopt.results.targets import Target, is_partial, requirement_of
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
    if any(map(is_partial, targets)):
        missed = steps.count_missed((requirement_of(target, scenario) for target in targets), ROUNDING)
        reached["targets_met"] = len(targets) - missed.astype(float)
    ends_a_step = np.diff(step, append=-1) != 0
    columns |= {name: np.where(ends_a_step, values[step], np.nan) for name, values in reached.items()}
    if by_site:
        columns |= {f"stock at {site}": levels for site, levels in zip(scenario.sites, stock.T, strict=True)}
    return with_labels(pd.DataFrame(columns), scenario)


def last_step_within(steps: Priorities, budget: float) -> int:
    """The last step that the budget covers, or -1 if even the least stock allowed costs more."""
    return int(np.searchsorted(steps.spent, budget * (1 + ROUNDING), "right")) - 1
