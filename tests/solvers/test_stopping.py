"""A search that is told to stop inside a kernel, and what a run says of a wide gap."""

import itertools
import os
import signal
import time

import numpy as np
import pytest

import metricopt as mo
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.kernels.threads import using_threads
from metricopt.solvers.depot.core import build_core
from metricopt.solvers.engine import relaxation
from metricopt.solvers.engine.clock import Clock, Stopped
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.goals import Translation
from metricopt.supply.core import CoreWidth
from metricopt.supply.models import build_pipelines


def test_a_raised_flag_costs_pricing_its_proof_and_stops_a_core():
    scenario, clock = mo.generate(5, 3), Clock()
    problem = Translation(
        build_pipelines(scenario), GoalKeywords(multiplier=1e5).resolve(scenario), clock
    ).problem()
    whole = price_at(problem, np.zeros(0))
    clock.flag[0] = 1
    stopped = price_at(problem, np.zeros(0))
    assert stopped.least <= 0 < whole.least <= stopped.best.values.sum()
    with pytest.raises(Stopped):
        build_core(whole, CoreWidth(1000.0, 3, 10**6))


@pytest.mark.parametrize("by", ["time limit", "interrupt"])
def test_the_flag_is_raised_with_no_help_from_the_search(by):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    clock = Clock(0.0 if by == "time limit" else None)
    try:
        with clock.catching_interrupt():
            if by == "interrupt":
                os.kill(os.getpid(), signal.SIGINT)
            for _ in range(3000):
                if clock.flag[0]:
                    break
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (clock.flag[0], clock.reason) == (1, by)


@pytest.mark.slow
def test_a_pipeline_of_most_of_a_million_units_is_solved():
    scenario = mo.generate(1, 2, variance_to_mean=1).with_values(demand_rate=300_000, depot_repair_time=1)
    plan = mo.solve(scenario, backorders=1)
    assert plan.status == "optimal" and plan.backorders <= 1


def test_stocks_too_large_for_the_exact_method_are_refused():
    scenario = mo.generate(1, 2).with_values(demand_rate=300_000, depot_repair_time=1, ship_time=1)
    with pytest.raises(mo.InputError, match="vari-metric"):
        mo.evaluate(scenario, {"P1": {"depot": 5, "B1": 400_000, "B2": 400_000}}, method="exact")


def test_a_wide_gap_comes_with_what_would_close_it():
    plan = mo.solve(mo.generate(3, 3), base_targets=True, solver="marginal")
    assert plan.gap > 0.01 and "leave out --solver" in plan.warnings[-1]
    assert not mo.solve(mo.generate(3, 3), base_targets=True).warnings


@pytest.mark.parametrize("goal", [{"base_targets": True}, {"budget": 2e6}])
def test_where_passes_are_slow_a_stopped_search_takes_few_to_reach_a_plan(monkeypatch, tune, goal):
    passes, price = [], relaxation.price_at
    monkeypatch.setattr(relaxation, "price_at", lambda *given: passes.append(1) or price(*given))
    tune(brief_work=0.0)
    plan = mo.solve(mo.generate(300, 5), time_limit=1e-9, **goal)
    assert len(passes) <= 4
    assert all(target.met for target in plan.targets) and plan.investment <= goal.get("budget", np.inf)


def test_progress_goes_on_during_a_long_pass(monkeypatch):
    """The one pass of this goal is made to seem long, by a clock that gains a second at each look."""
    looks = itertools.count()
    monkeypatch.setattr(Clock, "seconds", property(lambda clock: float(next(looks))))
    moments = []
    with using_threads(1):
        mo.solve(mo.generate(640, 2), multiplier=1e4, progress=moments.append)
    assert len(moments) > 10 and [m.seconds for m in moments] == sorted(m.seconds for m in moments)
