"""What a network's plan shows: echelons, waits, its files and its report."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.api.planning.wide_gap import about_a_wide_gap
from metricopt.cli.app import run
from metricopt.solvers.engine.search import Effort, Incumbent, Search
from metricopt.solvers.goals import Goal, Translation
from metricopt.supply.models import build_pipelines
from tests.networks.cases import random_network
from tests.networks.oracle import Plans
from tests.networks.test_commands import EXAMPLE, HELD
from tests.networks.test_evaluation import DEEP, random_stock
from tests.oracle.model import METHODS


def units_by_cause(state, i, site):
    in_transit = state.orders(i, site) * state.case["ship_time"][i, site - 1]
    units = {("repair", ""): state.own_units(i, site) - in_transit, ("transit", ""): in_transit}
    for (other, place), share in state.awaited(i, site).items():
        units[("supplier", "") if other == i else ("part", f"i{other}")] = share * state.moment(
            other, place, 1
        )
    return units


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_waits_are_the_oracles_pipelines_over_the_arrivals(method):
    case = random_network(4, DEEP, ["operating hubs", "own demand", "states", "repair_states"])
    case = replace(case, structure=case.structure[::-1])
    stock, expected = random_stock(case, 4), {}
    states = Plans(case, stock, method).states
    for i in (0, 1, 4):
        for site, name in enumerate(case.sites):
            arriving = sum(p * state.arriving(i, site) for p, state in states)
            for p, state in states:
                for cause, units in units_by_cause(state, i, site).items():
                    key = (f"i{i}", name, *cause)
                    expected[key] = expected.get(key, 0) + p * units / arriving
    waits = mo.evaluate(case.scenario, case.table(stock), method=method).wait_table().fillna("")
    found = waits.set_index(["item", "site", "cause", "part"])["time"].to_dict()
    assert found == pytest.approx({key: time for key, time in expected.items() if time}, rel=1e-8)


def test_the_tables_of_a_network():
    plan = mo.evaluate(EXAMPLE, HELD)
    assert plan.echelon_table().to_numpy().tolist() == [
        [1, 1, 6, 54_000],
        [1, 2, 9, 1350],
        [2, 1, 4, 48_000],
        [2, 2, 0, 0],
        [3, 1, 0, 0],
        [3, 2, 3, 7200],
    ]
    # The programs sum to 2.75. Half the pump's repairs and two fifths of the actuator's take a seal kit.
    items = plan.item_table()
    assert items.loc["seal kit", "demand_rate"] == pytest.approx(2.75 * (0.5 * 1.2 + 0.4 * 0.8))
    assert plan.days_of_supply == pytest.approx(30 * 110_550 / (items["cost"] @ items["demand_rate"]))
    hub = plan.base_table().loc["West hub"].dropna()
    assert hub.to_dict() == {"supplied_by": "depot", "stock": 4, "investment": 48_000}


def test_two_echelons_have_no_network_keys():
    plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1}})
    assert (plan.to_dict()["echelons"], plan.to_dict()["waits"], plan.wait_table()) == (None, None, None)


@pytest.mark.slow
def test_the_terminal_and_the_files(tmp_path, capsys):
    mo.write_scenario(EXAMPLE, tmp_path / "in")
    out = tmp_path / "out"
    assert run(["solve", str(tmp_path / "in"), "--base-targets", "--out", str(out)]) == 0
    assert {"indenture", "resupply", "transit"} <= set(capsys.readouterr().out.split())
    result = json.loads((out / "result.json").read_text(encoding="utf-8"))
    assert sum(row["investment"] for row in result["echelons"]) == result["investment"]
    # Two fifths are repaired there in 0.2, and the rest replaced by a shipment that takes 0.1.
    harbour = result["waits"]["pump"]["Harbour"]
    assert (harbour["repair"], harbour["transit"]) == pytest.approx((0.08, 0.06))
    assert list(harbour["parts"]) == ["motor", "impeller", "seal kit"]
    for name in ("by_echelon", "waits"):
        table, sheet = (
            pd.read_csv(out / f"{name}.csv"),
            pd.read_excel(out / "result.xlsx", name, engine="openpyxl"),
        )
        assert sheet.iloc[: len(table), -1].tolist() == pytest.approx(table.iloc[:, -1].tolist())
    report = (out / "report.html").read_text(encoding="utf-8")
    for words in (
        "Who supplies whom",
        "The family of pump",
        "What the waits are made of",
        "a search found",
    ):
        assert words in report
    assert "could not" not in report


@pytest.mark.parametrize(
    ("goal", "values", "cause"),
    [
        (Goal("fill_rate", target=0.9), {}, "parts under a fill"),
        (Goal("fill_rate", target=0.9), {"uncertainty": {"pump": 1}}, "uncertain demand"),
        (Goal(target=0.5), {"min_total_stock": 7}, "an item's total"),
        (Goal(target=0.5), {}, "part of a unit"),
    ],
)
def test_a_wide_gap_is_explained(goal, values, cause):
    search = Search(Translation(build_pipelines(EXAMPLE.with_values(**values)), goal).problem(), Effort())
    search.incumbent = Incumbent(np.ones((9, 7), int), 1e6)
    wide, narrow = (
        replace(mo.evaluate(EXAMPLE, {EXAMPLE.items[0]: {"depot": 1}}), money_gap=gap)
        for gap in (0.02, 0.005)
    )
    stake, note = about_a_wide_gap(search, "auto", wide)
    assert "of the stock's value" in stake and cause in note
    assert about_a_wide_gap(search, "auto", narrow) == []
    search.effort.clock.interrupted = True
    assert "Allow more time" in about_a_wide_gap(search, "auto", wide)[0]
