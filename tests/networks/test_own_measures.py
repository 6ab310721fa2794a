"""A user's measure is optimised on a network, and no plan that brute force finds beats its bound."""

from dataclasses import replace

import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels.halting import new_flag
from metricopt.kernels.penalty import UNFILLED
from metricopt.supply.limits import Limits
from metricopt.supply.models import build_pipelines
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.seam import PROVED
from tests.networks.cases import SHAPES, assorted_network, random_network
from tests.networks.oracle import Plans, expected
from tests.networks.test_bounds import tolerance_for, without_contradictions
from tests.oracle.model import METHODS


def of_backorders(name, worth, **keywords):
    """The measure E worth((X - s)⁺), as a table."""

    def table(pmf, where):
        counts = np.arange(pmf.shape[1])
        return pmf @ worth(np.maximum(counts[:, None] - counts, 0))

    return mo.Measure(name, table=table, monotone=True, **keywords)


# One is convex, and one is a maximised step that more variance can improve.
WORTH = {"squared": lambda owed: 3.0 + owed**2, "calm": lambda owed: 1.0 * (owed <= 1)}
SQUARED = of_backorders("squared", WORTH["squared"])
CALM = of_backorders("calm", WORTH["calm"], maximize=True)


def shelf_and_shortage(pmf, stock):
    surplus = stock - np.arange(len(pmf))
    return pmf @ np.where(surplus > 0, surplus, -5 * surplus)


def by_base(plans, of_node):
    """The sum over the items that the base's systems ask for, of a function of the pipeline and the stock."""
    items, bases = range(plans.case.items), range(plans.case.bases)
    is_used = np.any(
        [[[state.demand(i, j + 1) for j in bases] for i in items] for _, state in plans.states], 0
    )

    def value(state, i, site):
        return of_node(state.pipeline(i, site), state.stock[i][site]) if is_used[i, site - 1] else 0.0

    return plans._by_item_and_base(value).sum(axis=-2)


def signed(plans, measure):
    worth = WORTH[measure.name](np.arange(plans.size))
    return by_base(plans, lambda pmf, stock: expected(pmf, stock, worth)) * (-1 if measure.maximize else 1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_pricing_bounds_the_least_value_beside_a_built_in_measure(seed, method):
    seed += len(SHAPES) * METHODS.index(method)
    case = without_contradictions(assorted_network(seed))
    random = np.random.default_rng(seed)
    measure = (SQUARED, CALM)[seed % 2]
    limits = Limits.of(case.scenario)
    supply = build_pipelines(case.scenario, method).supply(
        [UNFILLED, measure], limits, 1e-15, lambda step: None, new_flag()
    )
    prices = case["cost"][:, None] * random.choice([1, 1, 0.5, 2], (case.items, case.bases + 1))
    weights = random.choice([0, 3, 10, 30], (2, case.bases)) * (case["cost"].max() or 1)
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)

    def least(plans):
        own = signed(plans, measure) - supply.shifts[measure]
        values = plans.linear(prices) + plans.penalties("fill_rate") @ weights[0] + own @ weights[1]
        return np.where(plans.admitted, values, np.inf).min()

    rounding = 10 * tolerance_for(case) * weights.sum() * 10
    known = min(least(Plans.every(case, method, 4100, around)) for around in (None, best.stock))
    assert best.values.sum() == pytest.approx(least(Plans(case, best.stock, method)), abs=rounding)
    assert best.bounds.sum() <= known + rounding
    if not (case.structure or limits.has_totals):
        assert best.bounds.sum() == pytest.approx(best.values.sum(), rel=1e-6, abs=rounding)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("features", [(), ("batches", "states")])
@pytest.mark.parametrize("shape", ["series", "a part under a hub", "part at two depths"])
def test_a_floor_is_stochastically_below_the_pipeline_of_any_less_stock(shape, features, method):
    case = random_network(2, shape, ["own demand", "operating hubs", *features])
    case = case.having(program=4 * case["program"])
    packed = PackedNetwork(build_pipelines(case.scenario, method), [])
    random = np.random.default_rng(0)
    for _ in range(40):
        stock = random.integers(0, 9, (case.items, case.bases + 1))
        less = np.maximum(stock - random.integers(0, 3, stock.shape), 0)
        floors, pmfs = packed.tables(0, stock, as_floors=True)[0], packed.tables(0, less)[0]
        count = min(floors.shape[2], pmfs.shape[2])
        assert (floors.cumsum(axis=2)[..., :count] >= pmfs.cumsum(axis=2)[..., :count] - 1e-12).all()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("goal", ["budget", "target", "base_targets", "move", "redistribute"])
@pytest.mark.parametrize(
    ("shape", "method", "measure"),
    [
        ("hub", "exact", CALM),
        ("a part under a hub", "vari-metric", SQUARED),
        ("two families", "metric", CALM),
    ],
)
def test_solve_finds_the_best_plan_in_a_box_and_bounds_it(shape, method, measure, goal):
    case = random_network(1, shape, ["batches"]).having(max_stock=3, max_depot_stock=3)
    plans = Plans.every(case, method, 4.01 ** (case.items * (case.bases + 1)))
    sign = -1 if measure.maximize else 1
    bases, money = signed(plans, measure), plans.investment
    system = bases.sum(axis=-1)
    spend = np.quantile(money, 0.25)
    known = np.where(money <= spend, system, np.inf).argmin()
    target, targets = system.flat[known] + 1e-3, bases.reshape(-1, case.bases)[known] + 1e-3
    held = np.ones((case.items, case.bases + 1), int)
    spare = np.stack(np.broadcast_arrays(*(sum(row) - case.bases - 1 for row in plans.stock)))
    keywords, values, allowed = {
        "budget": ({"budget": spend}, system, money <= spend),
        "target": ({"target": sign * target}, money, system <= target),
        "base_targets": (
            {"base_targets": {measure: dict(zip(case.base_names, sign * targets, strict=True))}},
            money,
            (bases <= targets).all(axis=-1),
        ),
        "move": (
            {"target": sign * target, "owned": "move", "stock": case.table(held)},
            money - case["cost"] @ held.sum(axis=1),
            (system <= target) & (spare >= 0).all(axis=0),
        ),
        "redistribute": ({"stock": case.table(held)}, system, (spare == 0).all(axis=0)),
    }[goal]
    run = mo.redistribute if goal == "redistribute" else mo.solve
    plan = run(case.scenario, measure=measure, method=method, **keywords)
    sign = sign if values is system else 1
    place = tuple(plan.stock.to_numpy().ravel())
    assert allowed[place] and sign * plan.objective == pytest.approx(values[place], abs=1e-8)
    assert sign * plan.bound <= values[allowed].min() + 1e-8
    assert values[place] == pytest.approx(values[allowed].min(), abs=1e-8)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("shape", ["hub", "a part under a hub"])
def test_an_undeclared_measure_gets_a_plan_and_no_bound(shape):
    case = random_network(1, shape)
    plan = mo.solve(case.scenario, measure=shelf_and_shortage, multiplier=8 * case["cost"].max())
    plans = Plans.every(case, "metric")

    def cost(pmf, stock):
        surplus = np.asarray(stock)[..., None] - np.arange(pmf.shape[-1])
        return (pmf * np.where(surplus > 0, surplus, -5 * surplus)).sum(axis=-1)

    values = plans.investment + 8 * case["cost"].max() * by_base(plans, cost).sum(axis=-1)
    assert plan.objective == pytest.approx(values.min())
    assert (plan.bound, plan.gap, plan.status) == (None, None, "feasible")
    assert "monotone=True" in " ".join(plan.warnings) and "defect" not in " ".join(plan.warnings)


@pytest.mark.slow
def test_a_target_out_of_reach_is_called_infeasible_only_with_the_declaration():
    scenario = random_network(1, "hub").scenario
    with pytest.raises(mo.InfeasibleError):
        mo.solve(scenario, measure=SQUARED, target=5.9)
    with pytest.raises(mo.LimitError):
        mo.solve(scenario, measure=replace(SQUARED, monotone=False), target=5.9)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (shelf_and_shortage, "gets worse with one unit more"),
        (lambda pmf, stock: pmf[0] / 2**stock, "gets better with a longer pipeline"),
        (lambda pmf, stock: -stock, "goes on improving"),
    ],
)
def test_a_false_declaration_is_refused(function, words):
    with pytest.raises(mo.InputError, match=words):
        mo.solve(
            random_network(1, "one part").scenario,
            measure=mo.Measure("own", function, monotone=True),
            budget=9,
        )


def test_a_network_that_would_take_too_long_is_refused_with_its_size():
    scenario = mo.generate(200, 20, hubs=4, parts=3)
    with pytest.raises(mo.InputError, match=rf"minutes for these {len(scenario.items):,} items at 25 sites"):
        mo.solve(scenario, measure=shelf_and_shortage, budget=1e6)
