"""Per-base targets on networks under VARI-METRIC: the proved gap, the usual greedy, and the time by size."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.processes import command

HEADER = (
    "network",
    "items",
    "proved gap",
    "greedy over the plan",
    "time over 10000x20",
    "for each family",
    "memory",
)
LARGE = {"bases": 20, "hubs": 4, "parts": 4}
SHAPES: dict[str, dict[str, Any]] = {
    "300 items, 4 hubs, 20 bases": {"items": 300, "bases": 20, "hubs": 4},
    "200 assemblies with parts, 5 bases": {"items": 200, "bases": 5, "parts": 4},
    "60 assemblies with common parts, 4 bases": {"items": 60, "bases": 4, "parts": 3, "common": 0.2},
    "100 assemblies of 3 indentures, 3 hubs, 12 bases": {
        "items": 100,
        "bases": 12,
        "hubs": 3,
        "parts": 2.5,
        "indentures": 3,
    },
    "500 assemblies with parts, 4 hubs, 20 bases": {"items": 500, **LARGE},
    "1,000 such": {"items": 1000, **LARGE},
    "2,000 such": {"items": 2000, **LARGE},
}
# The greedy evaluates a family many times for each unit that it adds.
MOST_FAMILIES_FOR_GREEDY = 300
GOAL = ("--base-targets", "--method", "vari-metric", "--json", "--quiet")


def greedy_investment(scenario: Any) -> float:
    from metricopt.api.inputs.goal_keywords import GoalKeywords
    from metricopt.solvers.goals import Translation
    from metricopt.solvers.steps.greedy import greedy_plan
    from metricopt.supply.models import build_pipelines

    goal = GoalKeywords(base_targets=True).resolve(scenario)
    stock = greedy_plan(Translation(build_pipelines(scenario, "vari-metric"), goal).problem())
    return float(scenario.cost @ stock.sum(axis=1))


def _generated(folder: Path, shape: dict[str, Any]) -> str:
    command(
        "generate", str(folder), *(f"--{name.replace('_', '-')}={value}" for name, value in shape.items())
    )
    return str(folder)


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as root:
        fleet = _generated(Path(root, "fleet"), {"items": 10000, "bases": 20, "seed": seed})
        paths = [
            _generated(Path(root, str(number)), shape | {"seed": seed, "variance_to_mean": 1})
            for number, shape in enumerate(SHAPES.values())
        ]
        command("solve", paths[2], *GOAL)  # compiles
        usual = command("solve", fleet, *GOAL, runs=3)["process"]
        runs = [command("solve", path, *GOAL) for path in paths]

        # Not before: a child's peak memory starts from this process's.
        import metricopt as mo
        from metricopt.results.wording import gap_text

        for (name, shape), path, run in zip(SHAPES.items(), paths, runs, strict=True):
            scenario = mo.read_scenario(path)
            plan = json.loads(run["output"])
            over = "not run"
            if shape["items"] <= MOST_FAMILIES_FOR_GREEDY:
                over = f"{greedy_investment(scenario) / plan['investment'] - 1:.2%}"
            each = f"{1000 * run['process'] / (scenario.family.max() + 1):.0f} ms"
            times = f"{run['process'] / usual:.1f}", each, f"{run['megabytes']:.0f} MB"
            yield name, f"{len(scenario.items):,}", gap_text(plan["gap"]), over, *times
