"""How well `explain` and the buy list agree with solving again, and what they cost beside the solve.

Run it as `python -m benchmarks.questions`. The fleets are synthetic.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import metricopt as mo

FIELDS = ("depot_repair_time", "base_repair_time", "ship_time", "demand_rate")
CUTS = (0.9, 0.7, 0.5)


def cases() -> Iterator[tuple[str, mo.Scenario, dict[str, Any]]]:
    fleet = mo.generate(652, 3).with_values(fleet=50)
    targets = {"base_targets": True}
    owned = mo.solve(fleet.scaled(demand_rate={"B1": 3}), budget=5e6).stock
    yield "652 × 3, base targets", fleet, targets
    yield "652 × 3, budget", fleet, {"budget": 1e7}
    yield "652 × 3, backorders, `exact`", fleet, {"backorders": 40, "method": "exact"}
    yield "652 × 3, availability", fleet, {"measure": "availability", "target": 0.9}
    yield "652 × 3, fill rate", fleet, {"measure": "fill_rate", "target": 0.9}
    yield "652 × 3, owned stock", fleet, {"backorders": 40, "owned": "keep", "stock": owned}
    yield "10,000 × 20, base targets", mo.generate(10_000, 20), targets
    network = {"backorders": 10, "method": "vari-metric"}
    yield "200 × 12, 3 hubs", mo.generate(200, 12, hubs=3), network
    yield "100 assemblies × 4, with parts", mo.generate(100, 4, parts=3), network


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def as_good_as(plan: mo.Plan, goal: dict[str, Any]) -> dict[str, Any]:
    """The goal of doing as well as this plan does, for the least money."""
    kept = {name: value for name, value in goal.items() if name in ("measure", "method", "owned", "stock")}
    if goal.get("base_targets"):
        return kept | {"base_targets": plan.base_backorders}
    return kept | {"target": plan.measures[goal.get("measure", "backorders")]}


def row(scenario: mo.Scenario, goal: dict[str, Any]) -> list[str]:
    plan, solving = timed(lambda: mo.solve(scenario, **goal))
    _, listing = timed(plan.priority_table)
    explanation = mo.explain(plan)
    _, explaining = timed(explanation.to_dict)

    errors = []
    losses = []
    for field in FIELDS:
        top = explanation.saving_table()[field].nlargest(20)
        again = mo.solve(scenario.scaled(**{field: dict.fromkeys(top.index, 0.9)}), **as_good_as(plan, goal))
        errors.append(abs(top.sum() / (plan.investment - again.investment) - 1))
    spent = plan.new_investment or plan.investment
    for share in CUTS:
        cut = mo.evaluate(scenario, plan.stock_within(share * spent), method=plan.method)
        again = mo.solve(scenario, **as_good_as(cut, goal))
        losses.append((cut.investment - again.investment) / (again.new_investment or again.investment))
    shares = " / ".join(f"{max(loss, 0):.2%}" for loss in losses)
    return [f"{max(errors):.1%}", shares, *(f"{seconds:.2f} s" for seconds in (solving, listing, explaining))]


def main() -> None:
    for network in ({}, {"hubs": 1}):  # so that no case pays for loading the kernels
        mo.explain(mo.generate(3, 2, **network), base_targets=True).to_dict()
    print(
        "| fleet and goal | error of the top twenty | loss at 90% / 70% / 50% | solve | buy list | explain |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, scenario, goal in cases():
        print("|", " | ".join([name, *row(scenario, goal)]), "|", flush=True)


if __name__ == "__main__":
    main()
