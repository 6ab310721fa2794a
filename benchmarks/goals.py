"""The proved gap and the time of a default run, for each goal at each size."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.processes import in_turn

SIZES = ((8, 5), (100, 20), (2000, 10), (10000, 20))
HEADER = ("goal", *(f"{items}x{bases}" for items, bases in SIZES))
SYSTEM_HEADER = ("goal", *HEADER[2:])
SYSTEM_TARGETS = (
    ("availability", 0.9),
    ("availability", 0.7),
    ("operational_rate", 0.9),
    ("operational_rate", 0.7),
    ("fill_rate", 0.95),
)
MOVE = "the same, `--owned move`"
MIXED = "fill rate and availability at each base"


def goals_for(scenario: Any) -> dict[str, dict[str, Any]]:
    """By name, the keywords of `solve`."""
    import metricopt as mo

    plan = mo.solve(scenario, base_targets=True)
    # Nine tenths of the plan, with the bases' stocks in the wrong order.
    held = (plan.stock * 0.9).round().astype(int).set_axis(["depot", *scenario.bases[::-1]], axis=1)
    mixed = {"fill_rate": 0.9, "availability": 0.8}
    return {
        "`--base-targets`": {"base_targets": True},
        "the same, `--method exact`": {"base_targets": True, "method": "exact"},
        MOVE: {"base_targets": True, "owned": "move", "stock": held},
        "`--budget`": {"budget": plan.investment},
        "`--budget --fair`": {"budget": plan.investment, "fair": True},
        **{
            f"{measure.replace('_', ' ')} {target}": {"measure": measure, "target": target}
            for measure, target in SYSTEM_TARGETS
        },
        MIXED: {
            "base_targets": {name: dict.fromkeys(scenario.bases, target) for name, target in mixed.items()}
        },
    }


def _solve(scenario: Any, goal: dict[str, Any]) -> dict[str, Any]:
    import metricopt as mo
    from metricopt.results.wording import gap_text

    plan = mo.solve(scenario, **goal)
    return {"gap": gap_text(plan.gap), "seconds": plan.seconds, "investment": plan.investment}


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    import metricopt as mo

    fleets = [mo.generate(*size, seed=seed) for size in SIZES]
    by_size = [goals_for(fleet) for fleet in fleets]
    loader = mo.generate(600, 20)
    for name, first in goals_for(loader).items():
        mo.solve(loader, **first)  # loads most of the goal's kernels
        runs = (_solve(fleet, goals[name]) for fleet, goals in zip(fleets, by_size, strict=True))
        yield name, *(f"{run['gap']} in {run['seconds']:.2g} s" for run in runs)


def system_rows(seed: int) -> Iterator[tuple[str, ...]]:
    """System-wide rates, under a target and under the budget of its plan, against per-base backorders."""
    import metricopt as mo

    fleets = [mo.generate(*size, seed=seed) for size in SIZES[1:]]

    def cell(fleet: Any, goal: dict[str, Any]) -> tuple[str, float]:
        rivals = partial(_solve, fleet, goal), partial(_solve, fleet, {"base_targets": True})
        run, backorders = in_turn(2, *rivals, by="seconds")
        return f"{run['gap']}; {run['seconds'] / backorders['seconds']:.1f} times", run["investment"]

    for measure, target in SYSTEM_TARGETS[:-1]:
        name = f"{measure.replace('_', ' ')} {target}"
        cells, budgets = zip(*(cell(f, {"measure": measure, "target": target}) for f in fleets), strict=True)
        yield name, *cells
        goals = ({"measure": measure, "budget": budget} for budget in budgets)
        yield "the same by its budget", *(cell(*case)[0] for case in zip(fleets, goals, strict=True))
