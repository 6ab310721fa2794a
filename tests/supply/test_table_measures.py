"""A measure of the user's as a table, which knows each row's item and base."""

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.model import METHODS, item_terms
from tests.oracle.plans import Plans

WEIGHTS = np.array([[1.0, 7.0], [3.0, 0.5]])


def lopsided(pmf, stock):
    over = np.arange(len(pmf)) - stock
    return pmf @ np.where(over > 0, over**2, -0.05 * over)


def weighted(pmf, where):
    over = np.arange(pmf.shape[1])[:, None] - np.arange(pmf.shape[1])
    return WEIGHTS[where.item, where.base, None] * (pmf @ np.where(over > 0, over**2, -0.05 * over))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(6))
def test_a_table_by_item_and_base_equals_brute_force(seed):
    method, sign = METHODS[seed % 3], (-1) ** seed
    case, plain = random_case(seed).having(cost=[3, 2]), mo.Measure("plain", lopsided)
    plans = Plans.every(case, method)
    values = plans.combined(lambda i, rows: item_terms(case, i, rows, plain, method) @ WEIGHTS[i])
    measure = mo.Measure("own", table=lambda *given: sign * weighted(*given), maximize=sign < 0)
    plan = mo.solve(case.scenario, measure=measure, budget=15, method=method, gap=0)
    assert (plan.objective, plan.bound) == pytest.approx((sign * values[plans.investment <= 15].min(),) * 2)


def test_a_table_is_evaluated_on_a_network_as_its_function_is(tmp_path):
    scenario = mo.read_scenario(mo.example("network", tmp_path / "network"))
    stock = {scenario.items[0]: dict.fromkeys(scenario.sites, 1)}
    table = mo.Measure("short", table=lambda pmf, where: 1 - pmf.cumsum(axis=1))
    function = mo.Measure("short", lambda pmf, level: pmf[level + 1 :].sum())
    by_table, by_function = (
        mo.evaluate(scenario, stock, measure=m).measures["short"] for m in (table, function)
    )
    assert by_table == pytest.approx(by_function) and by_table > 0


def test_tabulation_shows_progress_and_keeps_the_time_limit():
    scenario, measure, seen = random_case(1).scenario, mo.Measure("own", table=weighted), []
    mo.solve(scenario, measure=measure, budget=15, progress=seen.append)
    assert seen[0].step == "tabulating own, item 1 of 2"
    with pytest.raises(mo.LimitError, match="tabulated"):
        mo.solve(scenario, measure=measure, budget=15, time_limit=0)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (lambda pmf, where: pmf[:, 1:], "returned the shape"),
        (lambda pmf, where: pmf * np.nan, "not finite at a stock of"),
        (lambda pmf: pmf, r"must take \(pmf, where\)"),
    ],
)
def test_a_faulty_table_is_explained(table, words):
    with pytest.raises(mo.InputError, match=words):
        mo.solve(random_case(1).scenario, measure=mo.Measure("own", table=table), budget=15)


@pytest.mark.parametrize("forms", [{}, {"function": lopsided, "table": weighted}, {"table": 3}])
def test_a_measure_has_one_form(forms):
    with pytest.raises(mo.InputError, match="one function"):
        mo.Measure("own", **forms)
