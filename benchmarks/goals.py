"""The proved gap and the time of a default run: for each goal at each size, and for networks."""

from collections.abc import Callable, Iterator
from typing import Any

SIZES = ((8, 5), (100, 20), (2000, 10), (10000, 20))
HEADER = ("goal", *(f"{items}x{bases}" for items, bases in SIZES))
NETWORKS = {
    "300 items, 4 hubs, 20 bases": {"items": 300, "bases": 20, "hubs": 4},
    "100 assemblies with parts, 5 bases": {"items": 100, "bases": 5, "parts": 4},
    "400 such": {"items": 400, "bases": 5, "parts": 4},
    "60 assemblies with common parts, 4 bases": {"items": 60, "bases": 4, "parts": 3, "common": 0.2},
    "60 assemblies of 3 indentures, 3 hubs, 12 bases": {
        "items": 60,
        "bases": 12,
        "hubs": 3,
        "parts": 2.5,
        "indentures": 3,
    },
}
NETWORK_HEADER = ("network", "items", "proved gap", "greedy over the plan", "time")


def _goals(scenario: Any, plan: Any) -> dict[str, Callable[[], Any]]:
    import metricopt as mo

    # Nine tenths of the plan, with the bases' stocks in the wrong order.
    held = (plan.stock * 0.9).round().astype(int).set_axis(["depot", *scenario.bases[::-1]], axis=1)
    mixed = {"fill_rate": 0.9, "availability": 0.8}
    goals: dict[str, dict[str, Any]] = {
        "`--base-targets`": {"base_targets": True},
        "the same, `--method exact`": {"base_targets": True, "method": "exact"},
        "the same, `--owned move`": {"base_targets": True, "owned": "move", "stock": held},
        "`--budget`": {"budget": plan.investment},
        "`--budget --fair`": {"budget": plan.investment, "fair": True},
        "availability 0.9": {"measure": "availability", "target": 0.9},
        "availability 0.7": {"measure": "availability", "target": 0.7},
        "operational rate 0.9": {"measure": "operational_rate", "target": 0.9},
        "fill rate 0.95": {"measure": "fill_rate", "target": 0.95},
        "fill rate and availability at each base": {
            "base_targets": {name: dict.fromkeys(scenario.bases, target) for name, target in mixed.items()}
        },
    }
    return {name: lambda goal=goal: mo.solve(scenario, **goal) for name, goal in goals.items()}


def _cell(solve: Callable[[], Any]) -> str:
    from metricopt.results.wording import gap_text

    plan = solve()
    return f"{gap_text(plan.gap)} in {plan.seconds:.2g} s"


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    import metricopt as mo

    fleets = [mo.generate(*size, seed=seed) for size in SIZES]
    by_size = [_goals(fleet, mo.solve(fleet, base_targets=True)) for fleet in fleets]
    for name in by_size[0]:
        yield name, *(_cell(goals[name]) for goals in by_size)


def network_rows(seed: int) -> Iterator[tuple[str, ...]]:
    import metricopt as mo
    from metricopt.api.common.goal_keywords import GoalKeywords
    from metricopt.results.wording import gap_text
    from metricopt.solvers.goals import Translation
    from metricopt.solvers.network.greedy import family_greedy_plan
    from metricopt.supply.models import build_pipelines

    for name, shape in NETWORKS.items():
        scenario = mo.generate(**shape, seed=seed, variance_to_mean=1)
        plan = mo.solve(scenario, base_targets=True, method="vari-metric")
        goal, over = GoalKeywords(base_targets=True).resolve(scenario), "not run"
        if shape["items"] <= 100 and "hubs" not in shape:
            greedy = family_greedy_plan(Translation(build_pipelines(scenario, "vari-metric"), goal).problem())
            over = f"{scenario.cost @ greedy.sum(axis=1) / plan.investment - 1:.2%}"
        yield name, f"{len(scenario.items):,}", gap_text(plan.gap), over, f"{plan.seconds:.2g} s"
