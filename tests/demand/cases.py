"""Small scenarios for the demand tests."""

import pandas as pd

from metricopt.scenario import Scenario


def scenario_of(items=None, programs=(1.0,), **more):
    """Items given as columns, one item by default; `more` holds further tables and settings."""
    table = pd.DataFrame(items or {"cost": [1.0]})
    table["item"] = [f"i{number}" for number in range(len(table))]
    bases = pd.DataFrame({"base": [f"b{number}" for number in range(len(programs))], "program": programs})
    return Scenario.from_tables(table, bases, **{"cost": 1, "ship_time": 0, "depot_repair_time": 1, **more})


def states_table(rates, probabilities):
    return pd.DataFrame({"item": "i0", "demand_rate": rates, "probability": probabilities})


def history_table(rows):
    table = pd.DataFrame(rows).rename(columns=lambda period: f"period {period + 1}")
    table.insert(0, "item", [f"i{number}" for number in range(len(table))])
    return table
