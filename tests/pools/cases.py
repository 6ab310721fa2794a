"""Small scenarios with pools and emergency supply."""

import numpy as np
import pandas as pd

import metricopt as mo
from metricopt.kernels.halting import new_flag
from metricopt.supply.limits import Limits
from metricopt.supply.models import build_pipelines

SOURCES = {
    "loans": {"lateral_time": 0.05},
    "outside": {"outside_time": 0.3},
    "express": {"express_time": 0.08, "outside_time": 0.3},
    "all three": {"lateral_time": 0.05, "express_time": 0.08, "outside_time": 0.3},
}
# Kranenburg, Spare parts inventory control under system availability constraints (2006), Table 5.2, as quoted
# in NimaMan/invman. They are optima over mixtures of plans, which 100 copies of the item come close to.
# Each row has the sites, the longest mean wait, whether they lend, the stock and the yearly cost.
KRANENBURG = [
    (10, 0.2, False, 9.09, 91.90),
    (10, 0.2, True, 6.10, 63.00),
    (10, 0.1, False, 9.60, 96.45),
    (10, 0.1, True, 8.10, 82.00),
    (3, 0.2, False, 2.73, 27.57),
    (3, 0.2, True, 1.87, 19.27),
]


def one_pool(rates, resupply_time=1.0, copies=1, **fields):
    """Copies of one item at bases that repair it themselves, so that the depot plays no part."""
    items = pd.DataFrame({"item": [f"i{n}" for n in range(copies)], "cost": 1.0, "demand_rate": 1.0})
    bases = pd.DataFrame({"base": [f"b{j}" for j in range(len(rates))], "program": rates})
    if "lateral_time" in fields:
        bases["pool"] = "all"
    times = {"base_repair_time": resupply_time, "ship_time": 1, "depot_repair_time": 1}
    return mo.Scenario.from_tables(items, bases, base_repair_fraction=1, **times, **fields)


def random_fleet(seed, sources, items=2, bases=3, pooled=None, **fields):
    """By default all bases but the last are in one pool."""
    random = np.random.default_rng(seed)
    item_table = pd.DataFrame(
        {
            "item": [f"i{n}" for n in range(items)],
            "cost": random.uniform(1, 4, items).round(2),
            "demand_rate": random.uniform(0.3, 1.5, items),
            "base_repair_fraction": random.uniform(0, 0.7, items),
            "depot_repair_time": random.uniform(0.5, 1.5, items),
        }
    )
    base_table = pd.DataFrame(
        {
            "base": [f"b{j}" for j in range(bases)],
            "program": random.uniform(0.3, 1.5, bases),
            "ship_time": random.uniform(0.1, 0.4, bases),
            "fleet": 6,
        }
    )
    if "lateral_time" in SOURCES.get(sources, {}):
        base_table["pool"] = ["near" if j in (pooled or range(bases - 1)) else "" for j in range(bases)]
    scenario = mo.Scenario.from_tables(
        item_table, base_table, base_repair_time=0.3, **SOURCES.get(sources, {})
    )
    return scenario.with_values(**fields) if fields else scenario


def as_table(scenario, stock):
    rows = np.asarray(stock).tolist()
    return {
        item: dict(zip(scenario.sites, row, strict=True))
        for item, row in zip(scenario.items, rows, strict=True)
    }


def supply_of(scenario, method, channels, limits=None):
    model = build_pipelines(scenario, method)
    return model.supply(channels, limits or Limits.of(scenario), 1e-15, lambda step: None, new_flag())
