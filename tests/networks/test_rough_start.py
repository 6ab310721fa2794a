"""Under `exact`, a network's plan is no worse than VARI-METRIC's mended to meet the targets."""

import numpy as np
import pytest

import metricopt as mo

pytestmark = pytest.mark.slow

FLEET = mo.generate(4, 3, seed=2, hubs=1, parts=2, variance_to_mean=1)


def backorders(stock):
    return mo.evaluate(FLEET, stock, method="exact").backorders


def mended(stock, target):
    """Adds the unit that takes most off the excess for its price, at any node."""
    while (excess := backorders(stock) - target) > 0:
        trials = []
        for item, site in np.ndindex(stock.shape):
            more = stock.copy()
            more.iloc[item, site] += 1
            trials.append((min(excess, excess + target - backorders(more)) / FLEET.cost[item], more))
        stock = max(trials, key=lambda trial: trial[0])[1]
    return stock


def test_under_a_target():
    rough = mo.solve(FLEET, backorders=0.4, method="vari-metric")
    plan = mo.solve(FLEET, backorders=0.4, method="exact")
    assert plan.investment <= mo.evaluate(FLEET, mended(rough.stock, 0.4)).investment


@pytest.mark.parametrize("goal", [{"budget": 4e4}, {"multiplier": 3e4}], ids=str)
def test_where_it_needs_no_mending(goal):
    rough = mo.solve(FLEET, method="vari-metric", **goal)
    plan = mo.solve(FLEET, method="exact", **goal)
    theirs = backorders(rough.stock)
    assert plan.objective <= (theirs if "budget" in goal else rough.investment + 3e4 * theirs) * (1 + 1e-9)
    assert plan.money_gap <= 0.01 or any("VARI-METRIC's gap" in warning for warning in plan.warnings)
