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
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.results.wording import gap_text
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.goals import Translation
from metricopt.supply.models import build_pipelines
from metricopt.supply.seam import THOROUGH

HEADER = ("fleet", "supply", "proved gap", "greedy over the plan", "time over 10000x20")
ERRORS_HEADER = ("supply", "bases in a pool", "lateral time", "load", "in all", "worst base", "worst share")
SUPPLIES: dict[str, dict[str, Any]] = {
    "4 pools": {"pools": 4},
    "outside": {"outside": True},
    "express and outside": {"express": True},
    "all three": {"pools": 4, "express": True},
}
NETWORKS: dict[str, dict[str, Any]] = {"2 hubs": {"hubs": 2}, "parts": {"parts": 2}}
CASES = [
    *((100, 20, name, supply) for name, supply in SUPPLIES.items()),
    (40, 6, "all three", {"pools": 2, "express": True}),
    *((items, 20, "4 pools", SUPPLIES["4 pools"]) for items in (1000, 2000)),
    *((20, 6, f"2 pools, {name}", {"pools": 2, **shape}) for name, shape in NETWORKS.items()),
    (100, 20, "4 pools, 2 hubs", {"pools": 4, "hubs": 2}),
]
# The greedy evaluates an item many times for each unit that it adds.
MOST_ITEMS_FOR_GREEDY = 100
ITEMS = 20
BASES = 8
MULTIPLIER = 60_000
PRECISION = 0.0075


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as root:

        def solved(scenario: mo.Scenario, runs: int = 1) -> dict[str, Any]:
            folder = Path(tempfile.mkdtemp(dir=root), "fleet")
            mo.write_scenario(scenario, folder)
            return command("solve", str(folder), *GOAL, runs=runs)

        for shape in ({}, *NETWORKS.values()):
            solved(mo.generate(2, 4, pools=2, **shape))  # compiles
        usual = solved(mo.generate(10000, 20, seed=seed), runs=3)["process"]
        for items, bases, name, supply in CASES:
            scenario = mo.generate(items, bases, seed=seed, **supply)
            run = solved(scenario)
            plan = json.loads(run["output"])
            over = "not run"
            if items <= MOST_ITEMS_FOR_GREEDY and not scenario.is_network:
                over = f"{greedy_investment(scenario) / plan['investment'] - 1:.2%}"
            yield f"{items}x{bases}", name, gap_text(plan["gap"]), over, f"{run['process'] / usual:.1f}"


def _best_stock(scenario: mo.Scenario) -> dict[str, dict[str, int]]:
    """At the multiplier, without the time for a proof."""
    goal = GoalKeywords(multiplier=MULTIPLIER).resolve(scenario)
    problem = Translation(build_pipelines(scenario, "exact"), goal).problem()
    rows = price_at(problem, np.zeros(0), effort=THOROUGH).best.stock.tolist()
    return {
        item: dict(zip(scenario.sites, row, strict=True))
        for item, row in zip(scenario.items, rows, strict=True)
    }


def _errors(scenario: mo.Scenario, seed: int) -> tuple[str, str, str]:
    """Simulated less claimed: backorders as a share, and the shares of supply as a difference."""
    plan = mo.evaluate(scenario, _best_stock(scenario), method="exact")
    simulation = mo.simulate(scenario, plan, seed=seed, precision=PRECISION)
    claims = {base: claim for base, claim in plan.base_backorders.items() if claim > 0}
    errors = {base: simulation.base_backorders[base] / claim - 1 for base, claim in claims.items()}
    worst = max(errors, key=lambda base: abs(errors[base]))
    width = simulation.to_dict()["half_widths"]["base_backorders"][worst] / claims[worst]
    simulated, claimed = (
        np.array([list(shares.values()) for shares in each.supply_shares.values()])
        for each in (simulation, plan)
    )
    in_all = simulation.backorders / plan.backorders - 1
    return f"{in_all:+.1%}", f"{errors[worst]:+.1%} ± {width:.1%}", f"{np.abs(simulated - claimed).max():.3f}"


def error_rows(seed: int) -> Iterator[tuple[str, ...]]:
    """The load multiplies demand."""
    for size, lateral_time, load in itertools.product((2, 4, 8), (0.01, 0.05), (0.3, 2.0)):
        scenario = mo.generate(ITEMS, BASES, seed=seed, variance_to_mean=1, pools=BASES // size)
        scenario = scenario.with_values(lateral_time=lateral_time).scaled(demand_rate=load)
        yield "pools", str(size), str(lateral_time), str(load), *_errors(scenario, seed)
    for name, supply in SUPPLIES.items():
        scenario = mo.generate(ITEMS, BASES, seed=seed, **supply)
        pooled = ("2", "0.03") if "pools" in supply else ("", "")
        yield f"{name.removeprefix('4 ')}, with batches", *pooled, "1", *_errors(scenario, seed)
    for name, shape in NETWORKS.items():
        scenario = mo.generate(ITEMS, BASES, seed=seed, variance_to_mean=1, pools=2, **shape)
        yield f"pools, with {name}", "4", "0.03", "1", *_errors(scenario, seed)
