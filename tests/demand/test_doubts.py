"""What an estimate warns of goes with its scenario, as far as the plan."""

import pandas as pd
import pytest

import metricopt as mo

MONTHS = [f"{year}-{month:02}" for year in (2021, 2022) for month in range(1, 13)]


def with_history(bolts):
    """Synthetic: steady gears and lamps, and bolts that are 1 in the first month and this in 2022-03."""
    rows = {"gear": [1, 2, 0] * 8, "lamp": [2, 3, 1, 2] * 6, "bolt": [1] + [0] * 13 + [bolts] + [0] * 9}
    return mo.Scenario.from_tables(
        {"item": list(rows), "cost": [700, 40, 3]},
        {"base": ["East"]},
        history=pd.DataFrame(rows, MONTHS).T,
        time_unit="month",
        ship_time=0.2,
        depot_repair_time=1,
    )


def cautions(plan):
    return [warning for warning in plan.warnings if "rest largely" in warning]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fitted", "fitted.xlsx"])
def test_a_plan_names_the_cell_behind_its_stock(tmp_path, name):
    estimate = mo.estimate(with_history(300))
    mo.write_scenario(estimate.scenario, tmp_path / name)
    plan = mo.solve(mo.read_scenario(tmp_path / name).scaled(cost=1), measure="fill_rate", target=0.9)
    [caution] = cautions(plan)
    bolts = plan.stock.loc["bolt"].sum()
    assert bolts > 301 and f"{bolts:,} units of bolt" in caution and "300 in 2022-03, of the 301" in caution
    assert all(f"estimate warned: {warning}" in plan.warnings for warning in estimate.warnings)


def test_the_remedy_removes_the_stock_and_the_caution():
    plan = mo.solve(mo.estimate(with_history("NA")).scenario, measure="fill_rate", target=0.9)
    assert plan.stock.loc["bolt"].sum() <= 3 and not cautions(plan)


def test_a_plan_straight_from_the_history_says_so_too():
    assert len(cautions(mo.solve(with_history(300), backorders=0.5))) == 1


def test_stock_that_is_owned_or_barred_raises_no_caution():
    fitted = mo.estimate(with_history(300)).scenario
    assert not cautions(mo.solve(fitted.with_values(max_total_stock={"bolt": 0}), budget=2000))
    assert not cautions(mo.solve(fitted, budget=0, owned="keep", stock={"bolt": {"East": 50}}))


@pytest.mark.parametrize(("bolts", "version"), [(300, 3), (1, 1)])
def test_only_a_scenario_with_doubts_needs_format_3(tmp_path, bolts, version):
    mo.estimate(with_history(bolts), out=tmp_path)
    assert (tmp_path / "scenario.toml").read_text(encoding="utf-8").startswith(f"format = {version}")
    assert (tmp_path / "doubts.csv").exists() == (version == 3)


def test_a_new_estimate_replaces_the_old_doubts():
    fitted = mo.estimate(with_history(300)).scenario
    again = mo.Scenario.from_tables(
        **fitted.tables, history=with_history(1).tables["history"], **fitted.settings
    )
    assert "doubts" not in mo.estimate(again).scenario.tables
