"""Plan quality on synthetic fleets, where the reference is the greedy written out plainly."""

import numpy as np
import pytest
from scipy import stats

import metricopt as mo


def backorders(scenario, item, stock):
    """Equations 2 to 5 by direct summation."""
    rate = scenario.activity[item] * scenario.initial_estimate[item]
    repaired, ratio, x = scenario.base_repair_fraction[item], scenario.variance_to_mean[item], np.arange(150)

    def short(mean, level):
        return stats.nbinom.pmf(x, mean[:, None] / (ratio - 1), 1 / ratio) * np.maximum(x - level[:, None], 0)

    sent = (rate * (1 - repaired)).sum(keepdims=True)
    delay = short(sent * scenario.depot_repair_time[item], stock[:1]).sum() / sent
    time = repaired * scenario.base_repair_time[item] + (1 - repaired) * (scenario.ship_time[item] + delay)
    return short(rate * time, stock[1:]).sum(axis=1)


def plain_greedy(scenario):
    units, items = np.eye(len(scenario.sites), dtype=int), range(len(scenario.items))
    stock = np.zeros((len(items), len(units)), dtype=int)

    def gains(item):
        now = backorders(scenario, item, stock[item])
        return [now - backorders(scenario, item, stock[item] + unit) for unit in units]

    gain = np.array([gains(item) for item in items])
    excess = sum(backorders(scenario, item, stock[item]) for item in items) - scenario.targets["backorders"]
    while (excess > 0).any():
        worth = np.minimum(gain, np.maximum(excess, 0)).sum(axis=2) / scenario.cost[:, None]
        item, site = np.unravel_index(worth.argmax(), worth.shape)
        stock[item, site] += 1
        excess -= gain[item, site]
        gain[item] = gains(item)
    return scenario.cost @ stock.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_greedy_is_the_usual_one_and_the_default_run_does_no_worse(seed):
    scenario = mo.generate(12, 3, seed=seed)
    found = mo.validate(scenario, base_targets=True).runs.set_index("solver")["objective"]
    assert found["greedy"] == plain_greedy(scenario) >= found["column-generation"]


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0, 2])
@pytest.mark.parametrize("tightness", [0.0005, 0.02, 0.3])
def test_tight_loose_and_uneven_targets_are_met_within_the_gap(tightness, spread):
    scenario = mo.generate(1000, 6, seed=3, tightness=tightness)
    targets = scenario.targets["backorders"] * 10 ** np.linspace(-spread, spread / 4, 6)
    plan = mo.solve(scenario.with_values(backorder_target=targets), base_targets=True, gap=1e-5)
    assert plan.gap <= 1e-5
    assert (np.array(list(plan.base_backorders.values())) <= targets).all()


@pytest.mark.slow
def test_a_dear_fractional_item_is_branched_on():
    """Rounding this fleet's dearest item as priced costs 0.02%, which the other items cannot win back."""
    plan = mo.solve(mo.generate(652, 3, seed=1), base_targets=True, method="vari-metric")
    assert plan.status == "optimal"
    assert "branch and price" in {moment.step for moment in plan.history}


@pytest.mark.slow
def test_targets_and_shelves_that_pull_against_each_other_get_a_plan():
    scenario = mo.generate(60, 8, seed=1)
    shelves = 0.85 * mo.solve(scenario, base_targets=True).base_table()["stock"].to_numpy()
    plan = mo.solve(scenario.with_values(volume=1, max_volume=shelves), base_targets=True, gap=0.02)
    assert all(target.met for target in plan.targets)
    assert (plan.stock.to_numpy()[:, 1:].sum(axis=0) <= shelves).all()


def test_the_plan_does_not_depend_on_the_number_of_threads():
    from metricopt.kernels.threads import using_threads

    plans = []
    for threads in (1, 3):
        with using_threads(threads):
            plans.append(mo.solve(mo.generate(400, 4, seed=2), base_targets=True).to_dict())
    assert plans[0] == plans[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
def test_the_curve_of_a_long_pipeline_has_the_best_split_of_each_total(method):
    """Here depot stocks are skipped in blocks. `redistribute` finds each split by another search."""
    scenario = mo.generate(1, 3).with_values(demand_rate=60, variance_to_mean=6)
    points = mo.curve(scenario, method=method).item_table().iloc[::23]
    assert points["depot_stock"].max() > 64
    for total, least in zip(points["total_stock"], points["backorders"], strict=True):
        split = mo.redistribute(scenario.with_values(total_stock=total), method=method)
        assert least == pytest.approx(split.backorders, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "target", "step"), [("backorders", 20, -0.4), ("availability", 0.9, 0.002)]
)
def test_a_targets_price_is_what_tightening_it_costs(measure, target, step):
    scenario = mo.generate(1500, 2)
    looser, plan, tighter = (
        mo.solve(scenario, measure=measure, base_targets={"B1": target + k * step, "B2": target}, gap=1e-5)
        for k in (-1, 0, 1)
    )
    cost = (tighter.investment - looser.investment) / (2 * abs(step))
    assert plan.targets[0].price == pytest.approx(cost, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["backorders", "availability"])
def test_a_shadow_price_is_what_a_looser_limit_gains(measure):
    scenario = mo.generate(1500, 1)

    def plan(limit):
        half = mo.SideConstraint("half", limit, items=scenario.items[:750])
        return mo.solve(scenario, measure=measure, budget=1.2e7, constraints=[half])

    gain = abs(plan(4.1e6).objective - plan(3.9e6).objective) / 2e5
    assert plan(4e6).constraints[0].shadow_price == pytest.approx(gain, rel=0.03)


@pytest.mark.slow
def test_one_very_dear_item_does_not_leave_a_wide_gap():
    assert mo.solve(mo.generate(20, 5, seed=3), base_targets=True).gap < 1e-3
