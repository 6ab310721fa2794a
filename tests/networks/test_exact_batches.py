"""The exact method with demand in batches: where it is exact, how close it is elsewhere, and its bounds."""

import numpy as np
import pytest
from scipy import stats

import metricopt as mo
from metricopt.supply.models import build_pipelines
from metricopt.supply.network import searcher
from metricopt.supply.network.kernels import batch_shares
from metricopt.supply.network.model import NetworkModel
from metricopt.supply.performance import measure_stock
from metricopt.supply.seam import PROVED
from tests.networks.cases import SHAPES, Network, random_network
from tests.networks.counts import losses
from tests.networks.oracle import Plans
from tests.networks.test_bounds import least_value
from tests.networks.test_evaluation import assert_as_the_oracle, random_stock
from tests.networks.test_messages import posed

SQUARE = mo.Measure("square", lambda pmf, stock: pmf @ np.arange(len(pmf)) ** 2)


def in_batches(shape, *features):
    """Each item has a variance/mean of its own, and the last of several has no batches."""
    case = random_network(list(SHAPES).index(shape), shape, features)
    return case.having(variance_to_mean=np.array([1.8, 1.3, 1.0])[: case.items])


@pytest.mark.slow_unless(shape=["series"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_measure_is_the_oracles_and_backorders_are_never_below_metrics(shape):
    case = in_batches(shape, "operating hubs", "own demand")
    stock = random_stock(case, 0)
    assert_as_the_oracle(case, stock, "exact")
    exact, metric = (build_pipelines(case.scenario, m).evaluate(stock, [0])[0] for m in ("exact", "metric"))
    assert (exact >= metric * (1 - 1e-12)).all()


@pytest.mark.parametrize(("rate", "depot"), [(0.5, 0), (0.5, 2), (4, 3), (4, 12), (300, 20), (300, 310)])
def test_two_echelons_get_their_true_variance_and_nearly_their_true_backorders(rate, depot):
    fields = {"program": [0.3, 0.7], "depot_repair_time": 1, "base_repair_fraction": 0, "ship_time": 0.1}
    case = Network(1, 2, fields | {"demand_rate": rate, "variance_to_mean": 3}, supplier=(0, 0))
    means = rate * np.array([0.3, 0.7]) * (1.1 - min(depot / rate, 1))
    stock = np.array([[depot, *np.ceil(means + 2 * np.sqrt(3 * means)).astype(int)]])
    ours, true = (
        measure_stock(build(case.scenario, "exact"), stock, [SQUARE]).by_base
        for build in (NetworkModel.of, build_pipelines)
    )
    assert ours["square"] == pytest.approx(true["square"], rel=1e-8)
    assert ours["backorders"] == pytest.approx(true["backorders"], rel=0.04 if depot else 1e-8)


def test_a_share_that_varies_less_than_metrics_is_spread_and_keeps_its_mean(monkeypatch):
    def fill(mean, ratio, last, out):
        out[:] = stats.nbinom.pmf(np.arange(last + 1), mean / (ratio - 1), 1 / ratio)

    monkeypatch.setattr(batch_shares, "fill_probabilities", fill)
    counts = np.arange(200)
    pmf = stats.poisson.pmf(counts, 1.6) * 0.98 + stats.poisson.pmf(counts, 21.6) * 0.02
    before, metric = losses(pmf), losses(stats.nbinom.pmf(counts, 1, 1 / 3))
    assert (before < metric - 0.01).any() and (before > metric + 0.01).any()
    batch_shares.spread_to_metric.py_func(pmf, 2.0, 3.0, np.zeros(200))
    assert losses(pmf) == pytest.approx(np.maximum(before, metric), abs=1e-12)


def bound_value_and_least(case, method, measure):
    supply, prices, weights = posed(case, method, measure, 15.0)
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    boxes = Plans.every(case, method, 4100), Plans.every(case, method, 4100, around=best.stock)
    least = min(least_value(plans, prices, [measure], weights) for plans in boxes)
    return best.bounds.sum(), best.values.sum(), least


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["backorders", "fill_rate"])
@pytest.mark.parametrize("shape", ["hub", "series", "one part", "a part under a hub", "common part"])
def test_the_bound_is_true_and_without_parts_it_is_the_least_value(shape, measure, monkeypatch):
    # The default work ends the search of so small a family before it has forced every move.
    monkeypatch.setattr(searcher, "LEAST_UPDATES_PER_NODE", 2000)
    case = in_batches(shape, "operating hubs")
    bound, value, least = bound_value_and_least(case, "exact", measure)
    assert max(bound, value) <= least * (1 + 1e-9)
    if not case.structure:
        assert bound == pytest.approx(value, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
@pytest.mark.parametrize("measure", ["fill_rate", "window_fill_rate"])
@pytest.mark.parametrize("shape", ["one part", "a part under a hub", "common part"])
def test_messages_bound_a_fill_rate_with_batches_closely(shape, measure, method):
    case = in_batches(shape, "own demand").having(fill_window=0.05)
    bound, _, least = bound_value_and_least(case, method, measure)
    assert 0.99 * least <= bound <= least


@pytest.mark.slow
def test_the_plan_says_that_batches_are_approximated():
    case = in_batches("hub")
    for ratio, method in ((2, "exact"), (1, "exact"), (2, "vari-metric")):
        plan = mo.solve(case.having(variance_to_mean=ratio).scenario, backorders=0.2, method=method)
        assert ("came in batches" in " ".join(plan.warnings)) == ((ratio, method) == (2, "exact"))
