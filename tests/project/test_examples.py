import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.mark.slow
def test_fill_rate_pulls_stock_to_the_bases_and_lengthens_backorders():
    table = example("fill_rate_or_backorders")["table"]
    by_fill_rate, by_backorders = table.loc["fill_rate"], table.loc["backorders"]
    assert by_fill_rate["depot_share"] < by_backorders["depot_share"]
    assert by_fill_rate["length_of_a_backorder"] > by_backorders["length_of_a_backorder"]
    assert table["fill_rate"].idxmax() == "fill_rate"
    assert table["backorders"].idxmin() == "backorders"


@pytest.mark.slow
def test_each_plan_wins_on_its_own_measure():
    made = example("own_measure")
    assert made["ours"].measures["squared"] < made["usual"].measures["squared"]
    assert made["ours"].backorders > made["usual"].backorders


def test_constraints_hold_and_cost_something():
    made = example("own_constraint")
    assert made["shelved"].stock["B1"].sum() <= made["room"]
    assert made["same_kit"].stock["B1"].equals(made["same_kit"].stock["B2"])
    assert min(made["shelved"].investment, made["same_kit"].investment) > made["free"].investment


def test_hand_made_curves():
    made = example("hand_made_curves")
    # By hand: a valve for 15, then 60 of the 80 that two pumps cost; or one pump and two valves.
    assert made["relaxed"].objective == pytest.approx(3 - 0.5 - 1.3 * 60 / 80)
    assert made["exact"].objective == pytest.approx(1.6 + 0.3)
    assert made["stock"] == {"pump": 1, "valve": 2}


@pytest.fixture
def study(tmp_path, monkeypatch):
    def run(name):
        made = example(name)
        made["plt"].close("all")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return made

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return run


@pytest.mark.slow
def test_cvar_is_the_mean_of_the_worst_bases(study):
    plans = study("cvar_across_bases")["plans"]
    for count, plan in plans.items():
        means = [sum(sorted(each.base_backorders.values())[-count:]) / count for each in plans.values()]
        assert plan.objective == pytest.approx(means[list(plans).index(count)])
        assert plan.bound <= min(means) and plan.gap <= 0.01
    assert plans[1].backorders > plans[6].backorders


@pytest.mark.slow
def test_a_higher_charge_closes_stock_points(study):
    made = study("fixed_charge")
    opened = {charge: int(plan.stock.iloc[:, 1:].any().sum()) for charge, plan in made["plans"].items()}
    assert list(opened.values()) == sorted(opened.values(), reverse=True) and opened[400_000] < opened[0]
    for charge, plan in made["plans"].items():
        assert plan.objective == pytest.approx(plan.investment + charge * opened[charge])
        assert plan.backorders <= made["target"] and plan.gap <= 0.005
        assert plan.bound <= min(each.investment + charge * opened[c] for c, each in made["plans"].items())


@pytest.mark.slow
def test_backorders_and_availability_are_nearer_each_other_than_fill_rate(study):
    table = study("four_objectives")["table"]
    assert (table >= 0).all(axis=None)
    assert table.loc["availability", "backorders"] < table.loc["fill_rate", "backorders"]
