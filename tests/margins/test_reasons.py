"""One unit more or less, against the oracle's evaluation of that very stock."""

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from tests.networks import oracle as networks
from tests.networks.cases import random_network
from tests.oracle.cases import random_case
from tests.oracle.goals import SNUG
from tests.oracle.plans import Plans


def neighbours(case, explained):
    """Each row, the way, and the stock that is one unit that way."""
    stock = explained.plan.stock
    for row in explained.stock_table().to_dict("records"):
        for way, step in (("more", 1), ("less", -1)):
            if row["stock"] + step >= 0:
                moved = stock.copy()
                moved.loc[row["item"], row["site"]] += step
                yield row, way, moved.to_numpy()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "measure", ["backorders", "fill_rate", "availability", SNUG], ids=lambda m: str(m)[:20]
)
def test_the_effect_is_the_change_in_the_goals_measure(measure):
    case = random_case(3, features=["batches"])
    explained = mo.explain(case.scenario, budget=2 * case["cost"].sum(), measure=measure, method="exact")
    now = Plans.only(case, explained.plan.stock.to_numpy(), "exact").system(measure)[0]
    for row, way, stock in neighbours(case, explained):
        true = Plans.only(case, stock, "exact").system(measure)[0] - now
        assert row[f"one_{way}_effect"] == pytest.approx(true, abs=1e-8)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "shape", ["a part under a hub", "common part", "two families", "two items under a hub"]
)
def test_in_a_network_a_unit_is_worth_its_backorders_at_the_multiplier(shape):
    case = random_network(2, shape, ["operating hubs"])
    explained = mo.explain(case.scenario, multiplier=(multiplier := 20 * case["cost"].max()))
    now = networks.Plans(case, explained.plan.stock.to_numpy(), "metric").measure("backorders")[1]
    for row, way, stock in neighbours(case, explained):
        true = abs(networks.Plans(case, stock, "metric").measure("backorders")[1] - now)
        assert row[f"one_{way}_worth"] == pytest.approx(multiplier * true, rel=1e-5, abs=1e-7)
    chosen = mo.explain(explained.plan, items="i1").stock_table()
    pd.testing.assert_frame_equal(
        chosen, explained.stock_table().query("item == 'i1'").reset_index(drop=True)
    )


@pytest.mark.slow
def test_the_reasons_under_targets_are_true():
    reasons = set()
    for seed in range(8):
        case, targets = random_case(seed, 3, 2), np.array([0.2, 0.3])
        explained = mo.explain(case.scenario, base_targets={"b0": 0.2, "b1": 0.3}, gap=0)
        weights = np.array(list(explained.plan.multipliers.values()))
        now = Plans.only(case, explained.plan.stock.to_numpy()).by_base("backorders")[0]
        for row, way, stock in neighbours(case, explained):
            then, reason = Plans.only(case, stock).by_base("backorders")[0], row[f"why_not_{way}"]
            worth = abs(weights @ (then - now))
            assert row[f"one_{way}_worth"] == pytest.approx(worth, rel=1e-6)
            holds = {
                "it costs more than it is worth": worth <= row["cost"] * 1.000001,
                "the goal is met without it": (now <= targets).all(),
                "it is worth more than it costs": worth >= row["cost"] * 0.999999,
                "a target would be missed": (then > targets).any(),
            }
            assert holds[reason]
            reasons.add(reason)
    assert reasons == set(holds)


def test_limits_and_owned_stock_are_named():
    case = random_case(0).having(max_depot_stock=[0, np.nan], min_stock=[[0, 0], [4, 0]])
    explained = mo.explain(case.scenario, backorders=0.1, owned="keep", stock={"i1": {"b1": 5}})
    rows = explained.stock_table().set_index(["item", "site"])
    assert rows.loc[("i0", "depot"), "why_not_more"] == "it is at its maximum"
    assert rows.loc[("i1", "b0"), "why_not_less"] == "it is at its minimum"
    assert rows.loc[("i1", "b1"), "why_not_less"] == "it is owned already"
    assert rows.loc[("i0", "depot"), "why_not_less"] == ""
    assert explained.to_dict()["items"]["i0"]["sites"]["depot"]["one_less_worth"] is None
