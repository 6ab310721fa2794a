import numpy as np
import pytest

import metricopt as mo


def test_a_seed_fixes_the_fleet_and_its_name_says_synthetic():
    scenario = mo.generate(30, 4, seed=5)
    assert scenario == mo.generate(30, 4, seed=5) and "Synthetic" in scenario.name
    assert scenario.activity.shape == (30, 4)
    assert not np.array_equal(scenario.cost, mo.generate(30, 4, seed=6).cost)


def test_targets_are_about_the_stated_share_of_unstocked_backorders():
    scenario = mo.generate(200, 6, tightness=0.1)
    shares = scenario.targets["backorders"] / list(mo.solve(scenario, budget=0).base_backorders.values())
    assert ((shares > 0.069) & (shares < 0.131)).all()


def test_a_large_fleet_has_the_memorandums_mean_price():
    assert mo.generate(20_000, 1).cost.mean() == pytest.approx(3778, rel=0.07)


@pytest.mark.parametrize(
    "wrong", [{"items": 0}, {"bases": 0}, {"items": 10**9}, {"seed": -1}, {"tightness": 0}]
)
def test_impossible_requests_are_refused(wrong):
    with pytest.raises(mo.InputError, match="Cannot generate"):
        mo.generate(**{"items": 3, "bases": 2} | wrong)


def test_a_network_has_the_shape_asked_for():
    scenario = mo.generate(400, 5, hubs=2, parts=3, indentures=3, common=0.2)
    assert scenario.supplier.tolist() == [0, 0, 1, 2, 1, 2, 1] and scenario.warnings == ()
    assert np.isnan(scenario.targets["backorders"]).tolist() == [True] * 2 + [False] * 5
    assert (scenario.indenture == 1).sum() == 400 and scenario.indenture.max() == 3
    uses = np.bincount(scenario.structure.part)[400:]
    assert len(uses) / len(set(scenario.structure.assembly)) == pytest.approx(3, rel=0.05)
    assert (uses == 2).mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    "wrong",
    [
        {"hubs": 3},
        {"hubs": 0.5},
        {"parts": 0.5},
        {"common": 0.1},
        {"indentures": 3},
        {"parts": 2, "indentures": 7},
        {"parts": 2, "common": 10},
        {"parts": 30, "indentures": 6},
    ],
)
def test_impossible_networks_are_refused(wrong):
    with pytest.raises(mo.InputError, match="Cannot generate"):
        mo.generate(3, 2, **wrong)
