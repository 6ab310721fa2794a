"""A researcher's changed model, and a measure of their own, at fleet scale."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import metricopt as mo
from benchmarks.processes import command, task

HEADER = ("case", "what", "proved gap", "in process", "memory")
GAP = 5e-4


def changed_model(scenario: mo.Scenario) -> mo.Plan:
    """Per-base targets with half the depot's money, a forbidden stock, and two bases in balance."""
    import pyomo.core as pyo

    free = mo.solve(scenario, base_targets=True)
    model = mo.build_model(scenario, base_targets=True)

    def spent_at(site: str) -> Any:
        return sum(c * model.stock[item, site] for item, c in zip(scenario.items, scenario.cost, strict=True))

    model.cap = pyo.Constraint(expr=spent_at("depot") <= free.site_investment["depot"] / 2)
    model.forbidden = pyo.Constraint(expr=model.stock[free.stock["depot"].idxmax(), "depot"] == 0)
    better, worse = sorted(scenario.bases[:2], key=free.base_backorders.__getitem__)
    ratio = 0.8 * free.base_backorders[worse] / free.base_backorders[better]
    model.balance = pyo.Constraint(expr=model.backorders[worse] <= ratio * model.backorders[better])
    return mo.solve_model(model, gap=GAP)


def tail_shortage(pmf: np.ndarray, where: Any) -> np.ndarray:
    """The CVaR of the shortage: its mean over the worst 5% of the time."""
    beyond = np.zeros_like(pmf)
    beyond[:, :-1] = np.cumsum(pmf[:, :0:-1], axis=1)[:, ::-1]
    return np.cumsum(np.minimum(beyond / 0.05, 1.0)[:, ::-1], axis=1)[:, ::-1]


def own_measure(scenario: mo.Scenario) -> mo.Plan:
    budget = mo.solve(scenario, base_targets=True).investment
    return mo.solve(scenario, measure=mo.Measure("cvar", table=tail_shortage), budget=budget)


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    for name, study, what in (
        ("652x3", "changed_model", "three rows of the user's"),
        ("2000x10", "changed_model", "three rows of the user's"),
        ("250x4", "own_measure", "CVaR as a table"),
        ("2000x10", "own_measure", "CVaR as a table"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            (items, bases) = name.split("x")
            path = Path(folder, name)
            command("generate", str(path), "--items", items, "--bases", bases, "--seed", str(seed))
            run = task("research", path, study=study)
        yield name, what, f"{run['gap']:.4%}", f"{run['seconds']:.1f} s", f"{run['megabytes']:.0f} MB"
