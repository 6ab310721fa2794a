"""No plan that brute force finds beats a bound, from pricing or from `solve`."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import essential_backorders
from metricopt.supply.kinds import KINDS
from metricopt.supply.limits import Limits
from metricopt.supply.models import build_pipelines
from metricopt.supply.seam import PROVED, PricingEffort
from tests.networks.cases import SHAPES, Network, assorted_network, random_network
from tests.networks.oracle import Plans
from tests.oracle.model import MEASURES, METHODS, MINIMISED

CONVEX = ("backorders", "essential_backorders", "availability")
NOT_CONVEX = ("fill_rate", "window_fill_rate", "ready_rate", "operational_rate")
GOALS = ("budget", "target", "base_targets", "multiplier", "fair", "keep", "move", "redistribute", "shelf")


def tolerance_for(case):
    """The oracle integrates over a procurement cycle at other points."""
    return 1e-6 if case["condemnation_fraction"].any() else 1e-9


def supply_for(case, method, measures):
    channels = KINDS | {"essential_backorders": essential_backorders(case.scenario)}
    kinds = [channels[name] for name in measures]
    return build_pipelines(case.scenario, method).supply(
        kinds, Limits.of(case.scenario), 1e-15, lambda: None, new_flag()
    )


def price_and_enumerate(case, method, random, channels=None):
    """At random prices and weights: the bound, the value found, and the least value in two boxes of plans."""
    small = Plans.every(case, method)
    usual = [random.choice(CONVEX)], [random.choice(NOT_CONVEX)], ["backorders", "ready_rate"]
    for measures in channels or usual:
        supply = supply_for(case, method, measures)
        for care in (PROVED, PricingEffort(0.02 * case["cost"].max())):
            prices = case["cost"][:, None] * random.choice([1, 1, 1, 0.5, 2], (case.items, case.bases + 1))
            weights = random.choice([0, 1, 1, 1, 2, 4], (len(measures), case.bases)) * (
                case["cost"].max() or 1
            )
            weights = weights * np.exp(random.uniform(0, 3.5))
            best = supply.price(prices, weights, np.arange(case.items), supply.searched, care)

            near = Plans.every(case, method, 4100, around=best.stock)
            least = min(least_value(plans, prices, measures, weights) for plans in (small, near))
            yield best.bounds.sum(), best.values.sum(), least


def least_value(plans, prices, measures, weights):
    penalties = (np.minimum(plans.penalties(name), 1e100) for name in measures)
    values = plans.linear(prices) + sum(map(np.matmul, penalties, weights))
    return values[plans.admitted].min(initial=np.inf)


def without_contradictions(case):
    try:
        Limits.of(case.scenario).check(case.scenario)
    except mo.InfeasibleError:
        return case.having(min_total_stock=0, max_total_stock=np.nan)
    return case


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_pricing_bounds_the_least_value(seed, method):
    seed += len(SHAPES) * METHODS.index(method)
    case = without_contradictions(assorted_network(seed))
    for bound, _, least in price_and_enumerate(case, method, np.random.default_rng(seed)):
        assert bound <= least * (1 + tolerance_for(case)) + 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(("method", "ratio"), [("metric", 1), ("vari-metric", 2), ("exact", 1), ("exact", 2)])
def test_a_fill_rate_needs_stock_even_where_repair_takes_no_time(method, ratio):
    fields = {"program": [0, 1], "base_repair_fraction": 1, "base_repair_time": 0}
    case = Network(1, 2, fields | {"variance_to_mean": ratio}, supplier=(0, 1))
    plan = mo.solve(case.scenario, measure="fill_rate", multiplier=100, method=method)
    supply = supply_for(case, method, ["fill_rate"])
    prices, weights = np.ones((1, 3)), np.full((1, 2), 100.0)
    least = least_value(Plans.every(case, method), prices, ["fill_rate"], weights)
    assert plan.objective == pytest.approx(least)
    assert supply.price(prices, weights, np.arange(1), supply.searched, PROVED).bounds.sum() <= least


def pose(case, plans, goal, measure, random):
    """A goal that some plan meets: its keywords, a function for plans' values, and its objective's sign."""
    sign, cost = (1 if measure in MINIMISED else -1), case["cost"][:, None]
    by_base, system = plans.measure(measure)
    # A plan of middling cost, and about the best for it.
    spend = np.quantile(plans.investment[plans.admitted], random.uniform(0.02, 0.4))
    known = np.where(plans.admitted & (plans.investment <= spend), sign * system, np.inf).argmin()
    held = plans.stock_of(random.choice(np.flatnonzero(plans.admitted & (plans.investment <= spend))))
    loose = 1 + sign * 1e-3
    target, targets = (loose * v for v in (system.flat[known], by_base.reshape(-1, case.bases)[known]))
    multiplier, shelf = 10 * (cost.max() or 1), plans.stock_of(known)[:, 1].sum()
    weighted = "essential_backorders" if measure == "backorders" else measure

    def values(plans):
        by_base, system = plans.measure(measure)
        money, keeps, totals = plans.investment, plans.admitted, [sum(row) for row in plans.stock]
        optimised = sign * plans.measure(weighted)[1]
        if goal in ("budget", "fair"):
            worst = np.nanmax(sign * plans.measure(weighted)[0], axis=-1)
            return np.where(
                keeps & (money <= spend * (1 + 1e-12)), worst if goal == "fair" else optimised, np.inf
            )
        if goal == "multiplier":
            shortfall = optimised + (sign < 0)
            return np.where(keeps, money + multiplier * shortfall, np.inf)
        for total, row, owned in zip(totals, plans.stock, held, strict=True):
            if goal in ("move", "redistribute"):
                keeps = keeps & (total >= owned.sum() if goal == "move" else total == owned.sum())
            for units, least in zip(row, owned * (goal == "keep"), strict=True):
                keeps = keeps & (units >= least)
        if goal == "redistribute":
            return np.where(keeps, optimised, np.inf)
        if goal == "shelf":
            keeps = keeps & (sum(row[1] for row in plans.stock) <= shelf)
        meets = sign * system <= sign * target
        if goal in ("base_targets", "keep"):
            meets = ~(sign * by_base > sign * targets).any(axis=-1)
        return np.where(keeps & meets, money - (cost * held).sum() * (goal in ("keep", "move")), np.inf)

    named = {base: value for base, value in zip(case.base_names, targets, strict=True) if not np.isnan(value)}
    keywords = {
        "budget": {"budget": spend},
        "fair": {"budget": spend, "fair": True},
        "multiplier": {"multiplier": multiplier},
        "target": {"target": target},
        "base_targets": {"base_targets": named},
        "keep": {"base_targets": named, "owned": "keep", "stock": case.table(held)},
        "move": {"target": target, "owned": "move", "stock": case.table(held)},
        "redistribute": {"stock": case.table(held)},
        "shelf": {
            "target": target,
            "constraints": [mo.SideConstraint("shelf", shelf, per_unit=1, sites=["b0"])],
        },
    }[goal]
    return keywords, values, sign if goal in ("budget", "fair", "redistribute") else 1


def solve_and_enumerate(case, method, goal, measure, random):
    """The plan's bound and value as minimised, the oracle's value of it, and the least in the box."""
    plans = Plans.every(case, method)
    keywords, values, sign = pose(case, plans, goal, measure, random)
    run = mo.redistribute if goal == "redistribute" else mo.solve
    plan = run(case.scenario, measure=measure, method=method, **keywords)
    true = values(Plans(case, plan.stock.to_numpy(), method))
    return sign * plan.bound, sign * plan.objective, float(true), values(plans).min()


@pytest.mark.slow_unless(seed=[1, 5])
@pytest.mark.parametrize("seed", range(3 * len(GOALS)))
def test_solve_is_bounded_by_brute_force(seed):
    method, goal = METHODS[seed // len(GOALS)], GOALS[seed % len(GOALS)]
    case = without_contradictions(assorted_network(seed))
    # A multiplier on a product prices its logarithm, as the pricing test does.
    measure = MEASURES[seed % (6 if goal == "multiplier" else 8)]
    bound, value, true, least = solve_and_enumerate(case, method, goal, measure, np.random.default_rng(seed))
    slack = tolerance_for(case) * abs(true) + 1e-10
    assert value == pytest.approx(true, abs=slack)
    assert bound <= min(least, true) + slack


@pytest.mark.parametrize("seed", range(4))
def test_a_hopeless_sites_operational_penalty_never_rises_with_stock(seed):
    case = random_network(seed, "one part")
    supply = supply_for(case.having(program=100 * case["program"]), "metric", ["operational_rate"])
    penalties = [supply.penalties(np.array([[units, 0, 0], [0, 0, 0]]))[0, 0] for units in range(30)]
    assert penalties[0].max() > 20 and (np.diff(penalties, axis=0) <= 1e-5).all()
