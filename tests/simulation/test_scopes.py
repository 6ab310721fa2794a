"""The simulator's figures for a type of system or a class of items, against exact results worked out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metricopt as mo
from metricopt.simulation import run_simulation
from metricopt.supply.scopes import Scope
from tests.simulation.test_networks import structure
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage

# Both types use item0, and only the jets item1. Nothing leaves the base, so its pipelines are Poisson.
RATE = np.array([8 * 0.25, 2 * 0.5])
SHARES = {"Jet": np.array([0.25, 1]), "Prop": np.array([0.75, 0])}
FLEETS = {"Jet": 2, "Prop": 6}
LEVELS = np.array([2, 1])
STOCK = {"item0": {"base0": 2}, "item1": {"base0": 1}}


def two_types(**more):
    items = {"item": ["item0", "item1"], "mtbf": [400, 200], "system": ["", "Jet"], "Kind": ["GO", "NO-GO"]}
    systems = {
        "base": "base0",
        "system": list(FLEETS),
        "fleet": list(FLEETS.values()),
        "operating_hours": 100,
    }
    return mo.Scenario.from_tables(
        pd.DataFrame(items | {"deferral_time": [0.25, 0]}),
        pd.DataFrame({"base": ["base0"]}),
        systems=pd.DataFrame(systems),
        **{"cost": 1, "base_repair_fraction": 1, "base_repair_time": 1} | more,
    )


def truth(share, fleet):
    whole, older = (stats.poisson.pmf(UNITS, mean[:, None]) for mean in (RATE, RATE * [0.75, 1]))
    owed, overdue = (np.array(list(map(shortage, each, LEVELS))) for each in (whole, older))
    filled = share * RATE @ stats.poisson.cdf(LEVELS - 1, RATE) / (share @ RATE)
    return {
        "backorders": share @ owed,
        "overdue": share @ overdue,
        "waiting_time": share @ owed / (share @ RATE),
        "fill_rate": filled,
        "window_fill_rate": filled,
        "service_rate": 1 - share @ owed / (share @ RATE),
        "ready_rate": stats.poisson.cdf(LEVELS, RATE)[share > 0].mean(),
        "operational_rate": stats.poisson.cdf(LEVELS, RATE * [0.75, 1])[share > 0].prod(),
        "availability": (1 - share * overdue / fleet).prod(),
    }


def test_every_measure_of_each_type_and_of_the_base():
    result = run_simulation(two_types(), np.column_stack([0 * LEVELS, LEVELS]))
    by_type = {system: truth(SHARES[system], FLEETS[system]) for system in FLEETS}
    for system, values in by_type.items():
        estimates = result.by_scope[Scope(system=system)]
        for measure, value in values.items():
            assert_near(estimates.system[measure], value)
            assert_near(estimates.by_base[measure], value)
    mean = np.average([each["availability"] for each in by_type.values()], weights=list(FLEETS.values()))
    assert_near(result.by_base["availability"], mean)


@pytest.mark.slow
def test_every_service_target_gets_a_verdict():
    go = truth(np.array([1, 0]), 8)
    jets = truth(SHARES["Jet"] * [0, 1], 2)
    rows = [
        ("fill_rate", "GO", "", 0.9 * go["fill_rate"]),
        ("waiting_time", "GO", "", 0.9 * go["waiting_time"]),
        ("availability", "NO-GO", "Jet", jets["availability"]),
    ]
    targets = pd.DataFrame(rows, columns=["measure", "items", "system", "target"])
    simulation = mo.simulate(two_types(service_targets=targets, availability_target=0.9), STOCK)
    table = simulation.target_table().fillna("")
    assert table[["measure", "base", "items", "system", "verdict"]].to_numpy().tolist() == [
        ["availability", "base0", "", "Jet", "missed"],
        ["availability", "base0", "", "Prop", "met"],
        ["fill_rate", "", "GO", "", "met"],
        ["waiting_time", "", "GO", "", "missed"],
        ["availability", "", "NO-GO", "Jet", "unclear"],
    ]
    found = table["simulated"][2:].to_numpy(), table["half_width"][2:].to_numpy()
    assert_near(found, np.array([go["fill_rate"], go["waiting_time"], jets["availability"]]))
    assert simulation.summary.startswith("The stock misses 2 of 5 targets.")

    as_json = simulation.to_dict()
    for system, fleet in FLEETS.items():
        value = truth(SHARES[system], fleet)["fill_rate"]
        mean, half_width, predicted = (
            part["system_measures"]["fill_rate"][system]["base0"]
            for part in (as_json, as_json["half_widths"], as_json["predictions"]["exact"])
        )
        assert_near((mean, half_width), value)
        assert predicted == pytest.approx(value)
        row = (
            simulation.system_table()
            .set_index(["system", "measure", "base"])
            .loc[system, "fill_rate", "base0"]
        )
        assert row[["simulated", "half_width", "exact"]].tolist() == [mean, half_width, predicted]


def test_a_class_takes_its_own_members_of_a_family_together():
    # Three assemblies wait for one part. With no stock of them, any of its backorders leaves a system down.
    scenario = scenario_of(
        {"base_repair_time": [0, 0, 0, 1], "demand_rate": [1, 1, 1, 0], "group": ["A", "A", "B", "B"]},
        structure=structure((0, 3, 1), (1, 3, 1), (2, 3, 1)),
        base_repair_fraction=1,
    )
    stock = np.array([[0, 0], [0, 0], [0, 0], [0, 2]])
    result = run_simulation(scenario, stock, scopes=[Scope("A"), Scope("B")])
    for items, others in (("", 0.0), ("A", 1 / 3), ("B", 2 / 3)):
        none_of_ours = stats.poisson.pmf(UNITS, 3) @ others ** np.maximum(UNITS - 2, 0)
        assert_near(result.by_scope[Scope(items)].system["operational_rate"], none_of_ours)
