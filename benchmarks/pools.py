"""Pools and emergency supply: the gaps and times for a target at each base, and the formulas' errors."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import metricopt as mo
from benchmarks.networks import GOAL, greedy_investment
from benchmarks.processes import command
from metricopt.results.wording import gap_text

HEADER = ("fleet", "supply", "proved gap", "greedy over the plan", "time over 10000x20")
ERRORS_HEADER = ("supply", "bases in a pool", "lateral time", "load", "in all", "worst base", "worst share")
SUPPLIES: dict[str, dict[str, Any]] = {
    "4 pools": {"pools": 4},
    "outside": {"outside": True},
    "express and outside": {"express": True},
    "all three": {"pools": 4, "express": True},
}
CASES = [*((100, name) for name in SUPPLIES), (500, "4 pools"), (2000, "4 pools")]
# The greedy evaluates an item many times for each unit that it adds.
MOST_ITEMS_FOR_GREEDY = 100
BASES = 12
PRECISION = 0.005


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as root:

        def solved(scenario: mo.Scenario, runs: int = 1) -> dict[str, Any]:
            folder = Path(tempfile.mkdtemp(dir=root), "fleet")
            mo.write_scenario(scenario, folder)
            return command("solve", str(folder), *GOAL, runs=runs)

        solved(mo.generate(5, 4, pools=2))  # compiles
        usual = solved(mo.generate(10000, 20, seed=seed), runs=3)["process"]
        for items, name in CASES:
            scenario = mo.generate(items, 20, seed=seed, **SUPPLIES[name])
            run = solved(scenario)
            plan = json.loads(run["output"])
            over = "not run"
            if items <= MOST_ITEMS_FOR_GREEDY:
                over = f"{greedy_investment(scenario) / plan['investment'] - 1:.2%}"
            yield f"{items}x20", name, gap_text(plan["gap"]), over, f"{run['process'] / usual:.1f}"


def _errors(scenario: mo.Scenario, seed: int) -> tuple[str, str, str]:
    """Simulated less claimed: backorders as a share, and the shares of supply as a difference."""
    plan = mo.solve(scenario, base_targets=True, method="exact", gap=0.02)
    simulation = mo.simulate(scenario, plan, seed=seed, precision=PRECISION)
    by_base = [simulation.base_backorders[base] / claim - 1 for base, claim in plan.base_backorders.items()]
    simulated, claimed = (
        np.array([list(shares.values()) for shares in each.supply_shares.values()])
        for each in (simulation, plan)
    )
    in_all = simulation.backorders / plan.backorders - 1
    return f"{in_all:+.1%}", f"{max(by_base, key=abs):+.1%}", f"{np.abs(simulated - claimed).max():.3f}"


def error_rows(seed: int) -> Iterator[tuple[str, ...]]:
    """The load multiplies demand and the targets."""
    for size, lateral_time, load in itertools.product((2, 6, 12), (0.01, 0.05), (0.3, 3.0)):
        scenario = mo.generate(20, BASES, seed=seed, variance_to_mean=1, tightness=0.04, pools=BASES // size)
        scenario = scenario.with_values(lateral_time=lateral_time).scaled(
            demand_rate=load, backorder_target=load
        )
        yield "pools", str(size), str(lateral_time), str(load), *_errors(scenario, seed)
    for (name, supply), ratio in itertools.product(SUPPLIES.items(), (1, 2)):
        scenario = mo.generate(20, BASES, seed=seed, variance_to_mean=ratio, tightness=0.04, **supply)
        pooled = ("3", "0.03") if "pools" in supply else ("", "")
        yield name.removeprefix("4 ") + ", batches" * (ratio > 1), *pooled, "1", *_errors(scenario, seed)
