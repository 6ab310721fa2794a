"""The network model's figures, against the oracle, known answers and the two-echelon model."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.supply.models import build_pipelines
from metricopt.supply.network.model import NetworkModel
from metricopt.supply.performance import measure_stock
from tests.networks.cases import SHAPES, Network, assorted_network, random_network
from tests.networks.oracle import Plans
from tests.oracle.cases import assorted_case
from tests.oracle.model import MEASURES, METHODS

# Two hubs in series and one beside them, with three indentures and a common part.
DEEP = ((0, 1, 2, 2, 0, 5), ((0, 1), (0, 2), (1, 3), (4, 2), (4, 3)), 5)


def random_stock(case, seed):
    return np.random.default_rng(seed).integers(0, 4, (case.items, case.bases + 1))


def assert_as_the_oracle(case, stock, method):
    plan, oracle = mo.evaluate(case.scenario, case.table(stock), method=method), Plans(case, stock, method)
    # The two integrate over a procurement cycle at different points.
    close = {"rel": 1e-6 if case["condemnation_fraction"].any() else 1e-9, "abs": 1e-11, "nan_ok": True}
    for measure in (*MEASURES, "overdue"):
        by_base, system = oracle.measure(measure)
        found = np.array(list(plan.base_measures[measure].values()), dtype=float)
        assert found == pytest.approx(by_base, **close), measure
        assert plan.measures[measure] == pytest.approx(system, **close), measure


@pytest.mark.slow_unless(seed=[1])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_every_measure_on_every_shape(seed, method):
    case = assorted_network(seed + len(SHAPES) * METHODS.index(method))
    assert_as_the_oracle(case, random_stock(case, seed), method)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_measure_on_a_deep_network(method):
    features = ["operating hubs", "own demand", "states", "batches"]
    case = random_network(1, DEEP, features)
    assert_as_the_oracle(case, random_stock(case, 1), method)


def at_one_base(structure, **fields):
    items = 1 + max(part for _, part, _ in structure)
    fields |= {"base_repair_fraction": 1, "program": np.eye(items)[:, :1]}
    return Network(items, 1, fields, supplier=(0,), structure=structure)


def assert_backorders(case, stock, method, expected, digits):
    found = mo.evaluate(case.scenario, case.table(stock), method=method).backorders
    by_oracle = Plans(case, np.array(stock), method).measure("backorders")[1]
    assert [found, by_oracle] == pytest.approx([expected] * 2, abs=0.51 * 10**-digits)


# Mean units in repair of 1, 8 and 8, summed with SciPy.
@pytest.mark.parametrize(
    ("method", "expected"), list(zip(METHODS, (0.055889, 0.193631, 0.202734), strict=True))
)
def test_an_assembly_with_two_parts(method, expected):
    case = at_one_base(((0, 1, 0.5), (0, 2, 0.5)), base_repair_time=[[1], [16], [16]])
    assert_backorders(case, [[0, 4], [0, 10], [0, 10]], method, expected, 6)


# The systems of Shang and Song (2003), Table 1, rows 9 and 25. The stock is from the customer up.
@pytest.mark.parametrize(
    ("stock", "by_method"),
    [([9, 1, 3, 6], (0.93213, 1.09567, 1.09697)), ([11, 3, 4, 8], (0.03467, 0.09640, 0.09490))],
)
def test_four_sites_in_series_and_four_indentures(stock, by_method):
    fields = {"demand_rate": 16, "depot_repair_time": 0.25}
    series = Network(1, 3, fields | {"program": [1, 0, 0]}, supplier=(2, 3, 0))
    nested = at_one_base(((0, 1, 1), (1, 2, 1), (2, 3, 1)), **fields)
    for method, expected in zip(METHODS, by_method, strict=True):
        assert_backorders(series, np.roll([stock], 1), method, expected, 5)
        assert_backorders(nested, [[0, units] for units in stock], method, expected, 5)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_two_echelons_give_the_two_echelon_models_figures(seed, method):
    # Longer windows are compared in test_deferral.py.
    case = assorted_case(seed, method).having(fill_window=0.04)
    if seed % 4 == 0:
        case = case.having(condemnation_fraction=0.2, procurement_interval=2)
    stock = random_stock(case, seed)
    ours, theirs = (
        measure_stock(build(case.scenario, method), stock) for build in (NetworkModel.of, build_pipelines)
    )
    assert ours.depot_delay == pytest.approx(theirs.depot_delay, rel=1e-9)
    times = np.minimum(case["ship_time"], case["base_repair_time"])
    is_comparable = method != "vari-metric" and times.min() > 0.04
    for measure in (name for name in MEASURES if name != "window_fill_rate" or is_comparable):
        assert ours.by_base[measure] == pytest.approx(theirs.by_base[measure], rel=1e-9, abs=1e-12), measure
