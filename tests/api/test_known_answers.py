"""Published values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from tests.oracle.cases import Case

# Sherbrooke's textbook example, as shipped with the R package xmetric, which gives totals 0-3 and 6-8.
# The other totals were computed with SciPy.
FIVE_BASES = Case(
    1,
    5,
    {"demand_rate": 23.2, "base_repair_fraction": 0.2, "base_repair_time": 0.01, "ship_time": 0.01}
    | {"depot_repair_time": 0.02531},
)
LEAST = (3.5088, 2.6043, 1.924, 1.5072, 1.2469, 0.9658, 0.5743, 0.3269, 0.206, 0.1545, 0.1261, 0.0914, 0.0393)
# Barlow and Proschan's example, with the optima of xmetric's Kettelle algorithm.
FOUR_ITEMS = Case(
    4,
    1,
    {"cost": [200, 100, 300, 250], "demand_rate": [0.01, 0.02, 0.03, 0.01], "base_repair_fraction": 1}
    | {"base_repair_time": [[100], [150], [60], [200]]},
)
OPTIMA = {500: 4.840005, 550: 4.607461, 750: 3.975340, 1000: 3.381346, 1500: 2.009140, 2000: 1.207736}
# Rossetti, Analysis of Inventory Systems, chapter 9.
TRANSFORMER = Case(
    1,
    4,
    {"cost": 3800, "demand_rate": 45 / 365, "base_repair_fraction": 0.3, "base_repair_time": 30}
    | {"ship_time": 10, "depot_repair_time": 60},
)
# Axsäter (1993), as quoted in the code of that book: rate, backorder cost, depot, each base, cost.
AXSATER = [
    *((0.1, 20, 0, 2, 7.30), (0.1, 20, 0, 1, 4.77), (0.1, 5, 1, 1, 4.37), (0.1, 5, 1, 0, 3.02)),
    *((1, 20, 4, 4, 13.01), (1, 20, 5, 3, 12.02), (1, 5, 4, 3, 9.17), (1, 5, 4, 2, 8.13)),
]
# Sherbrooke, RM-5078-PR, Table 6: depot, then the three bases.
TABLE_6 = [[3, 3, 4, 5], [6, 4, 6, 8]]


@pytest.mark.parametrize("solver", ["auto", "mip", "column-generation"])
def test_integer_optima(solver):
    for case, optima, digits in ((FIVE_BASES, dict(enumerate(LEAST)), 4), (FOUR_ITEMS, OPTIMA, 6)):
        for budget, backorders in optima.items():
            plan = mo.solve(case.scenario, budget=budget, solver=solver)
            assert (round(plan.backorders, digits), plan.status) == (backorders, "optimal")


def test_five_bases_has_four_totals_off_the_hull():
    table = mo.curve(FIVE_BASES.scenario, budget=12).item_table()[:13]
    assert tuple(table["backorders"].round(4)) == LEAST
    assert table.loc[~table["on_hull"], "total_stock"].tolist() == [4, 5, 10, 11]
    for total in (4, 5, 10, 11):
        plan = mo.redistribute(FIVE_BASES.scenario, FIVE_BASES.table([[0, total, 0, 0, 0, 0]]))
        assert round(plan.backorders, 4) == LEAST[total]


def test_the_memorandums_backorders_at_a_stock_of_two():
    known = Case(1, 1, {"base_repair_fraction": 1, "base_repair_time": 1})
    mixed = replace(known, demand_states={0: ([0.5, 1.5], [0.5, 0.5])})
    assert round(mo.evaluate(known.scenario, known.table([[0, 2]])).backorders, 4) == 0.1036
    assert round(mo.evaluate(mixed.scenario, mixed.table([[0, 2]])).backorders, 5) == 0.14864


def test_table_6_with_the_exact_posterior():
    items = {"item": ["1", "2"], "cost": [922, 1595], "demand_rate": [1.52, 0.275]}
    scenario = mo.Scenario.from_tables(
        pd.DataFrame(items | {"observed_demand": [1, 40], "observed_exposure": [6, 12]}),
        pd.DataFrame({"base": ["1", "2", "3"], "program": [0.5, 1, 2]}),
        **{"period": 6, "variance_to_mean": 2, "uncertainty": 3, "depot_repair_time": 1, "ship_time": 0.25},
        **{"base_repair_fraction": 0.5, "base_repair_time": 0.25, "max_stock": 10, "max_total_stock": 40},
    )
    plan = mo.solve(scenario, multiplier=157_700)
    assert plan.stock.to_numpy().tolist() == TABLE_6
    assert (round(plan.depot_delay["1"], 2), round(plan.depot_delay["2"], 3)) == (0.14, 0.143)


def test_table_6_with_the_printed_posteriors():
    states = {
        0: (np.array([0.81, 2.44, 4.07, 6.66, 11.52]) / 6, [0.082, 0.364, 0.323, 0.217, 0.014]),
        1: (np.array([5.9, 9.83, 14.46, 20.97, 30.42]) / 6, np.array([6, 145, 593, 253, 2]) / 999),
    }
    fields = {"cost": [922, 1595], "variance_to_mean": 2, "program": [0.5, 1, 2], "base_repair_fraction": 0.5}
    plan = mo.solve(Case(2, 3, fields, states).scenario, multiplier=157_700)
    assert plan.stock.to_numpy().tolist() == TABLE_6
    assert [round(delay, 2) for delay in plan.depot_delay.values()] == [0.14, 0.15]


def test_transformers():
    for method, backorders in (("metric", 0.4055), ("vari-metric", 0.4815)):
        plan = mo.evaluate(TRANSFORMER.scenario, TRANSFORMER.table([[16, 4, 4, 4, 4]]), method=method)
        assert [round(value, 4) for value in plan.base_backorders.values()] == [backorders] * 4
    table = mo.curve(TRANSFORMER.scenario, method="vari-metric").item_table()[10:22]
    assert table["depot_stock"].tolist() == [10, 11, 12, 9, 10, 11, 12, 13, 14, 15, 12, 13]
    assert table["backorders"].round(4).tolist() == [
        *(18.6080, 17.6154, 16.6303, 15.6433, 14.6587, 13.6817),
        *(12.7166, 11.7696, 10.8490, 9.9647, 9.1088, 8.2462),
    ]


@pytest.mark.parametrize(("rate", "penalty", "depot", "each", "cost"), AXSATER)
def test_axsaters_exact_costs(rate, penalty, depot, each, cost):
    case = Case(1, 4, {"demand_rate": rate, "ship_time": 1})
    backorders = mo.evaluate(case.scenario, case.table([[depot, *[each] * 4]]), method="exact").backorders
    on_hand = depot + 4 * each - 8 * rate + backorders
    assert on_hand + penalty * backorders == pytest.approx(cost, abs=0.005)
