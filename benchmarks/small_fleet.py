"""Availability and operational rate against a fleet whose systems fail only while they are up.

The model and `simulate` both let demand go on regardless, so neither can show this error.
"""

import heapq
import random
from collections.abc import Iterator

import numpy as np
import pandas as pd

import metricopt as mo
from metricopt.arrays import Floats

HEADER = ("measure", "fleet", "claimed", "if the others fly more", "if the hours are lost")
FAILURES = 1_000_000


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    """Five items at one base, which repairs them all."""
    items = pd.DataFrame({"item": list("abcde"), "cost": [1, 2, 3, 5, 8], "demand_rate": [2, 1, 1.5, 0.5, 1]})
    for measure, fleet in (("availability", 4), ("availability", 24), ("operational_rate", 4)):
        bases = pd.DataFrame(
            {"base": ["base"], "fleet": [fleet], "ship_time": [0], "base_repair_fraction": [1]}
        )
        scenario = mo.Scenario.from_tables(items, bases, base_repair_time=fleet / 4, depot_repair_time=0)
        for target in (0.7, 0.9):
            plan = mo.solve(scenario, measure=measure, target=target, method="exact")
            down = (_systems_down(plan, measure == "operational_rate", lost, seed) for lost in (False, True))
            found = (
                d[0] if measure == "operational_rate" else 1 - d @ np.arange(len(d)) / fleet for d in down
            )
            figures = (plan.measures[measure], *found)
            yield measure.replace("_", " "), str(fleet), *(f"{figure:.3f}" for figure in figures)


def _systems_down(plan: mo.Plan, swapped: bool, hours_are_lost: bool, seed: int) -> Floats:
    """The share of time with each number of systems down. If parts are `swapped`, holes share a system."""
    scenario = plan.scenario
    draw = random.Random(seed)
    fleet = int(scenario.fleet[0])
    rates = scenario.initial_estimate
    repair = scenario.base_repair_time[0, 0]
    short = [-int(units) for units in plan.stock["base"]]
    failures = draw.choices(range(len(rates)), rates, k=FAILURES)
    # Repairs by their item, and the next failure as -1.
    events: list[tuple[float, int]] = []
    shares = [0.0] * (fleet + 1)
    now = 0.0
    down = 0
    total = float(rates.sum())
    for item in failures:
        heapq.heappush(events, (now + draw.expovariate(total), -1))
        event = 0
        while event >= 0:
            time, event = heapq.heappop(events)
            shares[down] = shares[down] + time - now
            now = time
            if event >= 0:
                short[event] -= 1
            elif draw.random() < (1 - down / fleet if hours_are_lost else down < fleet):
                short[item] += 1
                heapq.heappush(events, (now + repair, item))
            holes = [units for units in short if units > 0]
            down = max(holes, default=0) if swapped else sum(holes)
    return np.array(shares) / now
