"""The window fill rate, wherever the window lies among the ship and repair times."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels.penalty import UNFILLED_IN_WINDOW
from metricopt.simulation import run_simulation
from metricopt.supply.models import build_pipelines
from metricopt.supply.two_echelon.packing import penalties_of, runner_for
from tests.oracle.cases import Case
from tests.oracle.model import METHODS
from tests.oracle.plans import Plans

# Base repair time, ship time and window. The depot's repair takes 1.
EXACT_WINDOWS = {
    "inside both": (0.3, 0.2, 0.1),
    "past base repair": (0.1, 0.4, 0.25),
    "at the ship time": (0.1, 0.2, 0.2),
    "at the repair time": (0.4, 0.2, 0.4),
    "past both": (0.1, 0.2, 0.5),
    "past depot repair": (0.1, 0.2, 1.3),
}
OVERTAKEN_REPAIRS = [(0.9, 0.1, 0.4), (0.6, 0.05, 0.55), (0.5, 0.2, 0.2), (0.5, 0, 0.1)]
SCRAP = {"condemnation_fraction": 0.2, "procurement_interval": 4}
LEAD_TIME = {"condemnation_fraction": 0.2, "purchase_lead_time": 3}
# What docs/waits.md allows where shipments overtake base repairs.
APPROXIMATION = 0.002


def case_of(times, ratio, **more):
    fields = dict(zip(("base_repair_time", "ship_time", "fill_window"), times, strict=True))
    fields |= {"demand_rate": 3, "program": [1, 0.4], "base_repair_fraction": 0.4, "variance_to_mean": ratio}
    return Case(1, 2, fields | more)


def rates(case, stock, method="exact"):
    plan = mo.evaluate(case.scenario, case.table([stock]), method=method)
    return np.array(list(plan.base_measures["window_fill_rate"].values()))


def errors(case, stock):
    """By base, the exact method's rate less the simulated one, and a margin of six standard errors."""
    simulated = run_simulation(case.scenario, np.array([stock]), precision=0.006)
    mean, half_width = simulated.by_base["window_fill_rate"]
    assert half_width.max() < 0.004, "too wide to show anything"
    return rates(case, stock) - mean, 3 * half_width


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("where", EXACT_WINDOWS)
def test_against_direct_summation(where, ratio, method):
    case = case_of(EXACT_WINDOWS[where], ratio, base_repair_fraction=[0.4, 0])
    for stock in ([0, 2, 1], [3, 0, 0], [2, 3, 1], [9, 6, 4]):
        direct = Plans.only(case, [stock], method).by_base("window_fill_rate")[0]
        assert 1 - rates(case, stock, method) == pytest.approx(1 - direct, rel=1e-9, abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("where", EXACT_WINDOWS)
def test_against_simulation_where_it_is_exact(where, ratio):
    error, margin = errors(case_of(EXACT_WINDOWS[where], ratio), [2, 1, 0])
    assert (abs(error) <= margin).all()


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("times", OVERTAKEN_REPAIRS, ids=str)
def test_against_simulation_where_shipments_overtake_base_repairs(times, ratio):
    error, margin = errors(case_of(times, ratio), [3, 1, 0])
    assert (abs(error) <= margin + APPROXIMATION * (ratio > 1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("repair", "ratio", "more"),
    [(0.1, 1, SCRAP), (0.1, 1, LEAD_TIME), (0.1, 2.5, LEAD_TIME), (2.5, 1, {})],
    ids=str,
)
def test_against_simulation_past_ship_and_depot_repair_time(repair, ratio, more):
    error, margin = errors(case_of((repair, 0.2, 1.7), ratio, **more), [1, 1, 0])
    assert (abs(error) <= margin).all()


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "more"), [(1, LEAD_TIME), (2.5, {})], ids=["scrap", "batches"])
def test_there_a_slow_repair_with_scrap_or_batches_understates_the_rate(ratio, more):
    case = case_of((2.5, 0.2, 1.7), ratio, **more)
    error, margin = errors(case, [1, 1, 0])
    assert (error < margin).all() and (error < -margin).any()
    assert "understated" in build_pipelines(case.scenario, "exact").warnings[0]


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("more", [{}, SCRAP], ids=["", "scrap"])
@pytest.mark.parametrize(("repair", "ship"), [(0.1, 0.3), (0.6, 0.1), (0.3, 0), (1.5, 0.2)])
def test_the_rate_never_falls_as_the_window_or_any_stock_grows(repair, ship, more, ratio, method):
    edges = np.array([repair, ship, ship + 1])
    windows = np.unique(np.r_[edges, edges - 1e-6, edges + 1e-6, np.linspace(0, 1.6, 9)].clip(0))
    # One base for each window, all alike otherwise.
    fields = case_of((repair, ship, windows), ratio, program=1 / 6, **more).fields
    pipelines = build_pipelines(Case(1, len(windows), fields).scenario, method)
    stocks = np.array([[depot, *[level] * len(windows)] for depot in range(9) for level in range(4)])
    runner = runner_for(pipelines, [UNFILLED_IN_WINDOW])
    late = penalties_of(runner, stocks, np.zeros(len(stocks), dtype=np.int64)).reshape(9, 4, -1) / 0.5
    for axis, growing in enumerate(("depot stock", "base stock", "window")):
        assert np.diff(late, axis=axis).max() <= 1e-9, growing
