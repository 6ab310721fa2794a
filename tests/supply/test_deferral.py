"""Overdue demands at a depot and its bases, wherever the deferral lies among the ship and repair times."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels.penalty import OVERDUE
from metricopt.simulation import run_simulation
from metricopt.supply.models import build_pipelines
from metricopt.supply.two_echelon.packing import penalties_of, runner_for
from tests.oracle.cases import FEATURES, assorted_case
from tests.oracle.goals import KINDS, check, random_goal
from tests.oracle.model import DEFERRED, MEASURES, METHODS
from tests.oracle.plans import Plans
from tests.supply.test_window import EXACT_WINDOWS, LEAD_TIME, OVERTAKEN_REPAIRS, SCRAP, case_of


def deferred(times, ratio, **more):
    """With a fill window as long as the deferral."""
    return case_of(times, ratio, deferral_time=times[2], **more)


def figures(case, stock, method, measure):
    plan = mo.evaluate(case.scenario, case.table([stock]), method=method)
    return np.array(list(plan.base_measures[measure].values()))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("where", EXACT_WINDOWS)
def test_every_measure_against_direct_summation(where, ratio, method):
    case = deferred(
        EXACT_WINDOWS[where], ratio, base_repair_fraction=[0.4, 0], systems_down=[1, 0], **LEAD_TIME
    )
    for stock in ([0, 2, 1], [3, 0, 0], [2, 3, 1]):
        plan = mo.evaluate(case.scenario, case.table([stock]), method=method)
        direct = Plans.only(case, [stock], method)
        for measure in (*MEASURES, "overdue"):
            found = list(plan.base_measures[measure].values())
            assert found == pytest.approx(direct.by_base(measure)[0], rel=1e-9, abs=1e-12), measure


@pytest.mark.parametrize("method", METHODS)
def test_a_short_deferral_gives_the_backorders_of_shorter_times(method):
    overdue = figures(deferred((0.3, 0.2, 0.2), 2), [2, 1, 0], method, "overdue")
    assert overdue == pytest.approx(figures(case_of((0.1, 0, 0), 2), [2, 1, 0], method, "backorders"))


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize(
    ("times", "more"),
    [
        *((times, {}) for times in OVERTAKEN_REPAIRS),
        ((0.1, 0.2, 0.5), {}),
        ((0.1, 0.2, 1.5), LEAD_TIME),
        ((2.5, 0.2, 1.7), {}),
    ],
    ids=str,
)
def test_against_simulation(times, more, ratio):
    case, stock = deferred(times, ratio, **more), [2, 1, 0]
    mean, half_width = run_simulation(
        case.scenario, np.array([stock]), precision=0.004, work_limit=3e6
    ).by_base["overdue"]
    assert (half_width < 0.05 * mean).all(), "too wide to show anything"
    assert (abs(figures(case, stock, "exact", "overdue") - mean) <= 3 * half_width).all()


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [1, 2.5])
@pytest.mark.parametrize("more", [{}, SCRAP, LEAD_TIME], ids=["", "scrap", "lead time"])
@pytest.mark.parametrize(("repair", "ship"), [(0.1, 0.3), (0.6, 0.1), (1.5, 0)])
def test_no_more_is_overdue_as_the_deferral_or_any_stock_grows(repair, ship, more, ratio, method):
    edges = np.array([repair, ship, ship + 1])
    deferrals = np.unique(np.r_[edges, edges - 1e-6, edges + 1e-6, np.linspace(0, 1.6, 5)].clip(0))
    # One base for each deferral, all alike otherwise.
    case = case_of((repair, ship, 0), ratio, program=1 / 6, deferral_time=deferrals, **more)
    pipelines = build_pipelines(type(case)(1, len(deferrals), case.fields).scenario, method)
    stocks = np.array([[depot, *[level] * len(deferrals)] for depot in range(6) for level in range(3)])
    overdue = penalties_of(runner_for(pipelines, [OVERDUE]), stocks, np.zeros(len(stocks), dtype=np.int64))
    # VARI-METRIC's own variance may rise with the depot's stock.
    for axis in range(method == "vari-metric", 3):
        assert np.diff(overdue.reshape(6, 3, -1), axis=axis).max() <= 1e-9


@pytest.mark.slow_unless(seed=[11])
@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_solve_against_brute_force(seed):
    case = assorted_case(seed, (*FEATURES, "lead time"))
    random = np.random.default_rng(seed)
    deferrals = random.choice([0, 0.04, 0.3, 0.7], (case.items, case.bases))
    case = case.having(deferral_time=deferrals).with_plain_deferrals()
    plans = Plans.every(case, METHODS[seed // 3 % 3], 5000)
    check(plans, random_goal(seed, plans, KINDS[seed % len(KINDS)], DEFERRED[seed % 3]))
