import pytest

import metricopt as mo
from tests.studies.cases import COSTS, backorders, best_within, shortage, two_items


@pytest.mark.slow
def test_each_plan_is_evaluated_under_each_assumption_of_its_own_goal():
    ratios, budgets = (4, 1), (15, 30)
    vary = {"variance_to_mean": ratios, "budget": budgets}
    table = mo.sweep(two_items(), vary, cross_evaluate=True, gap=0).cross_table()
    assert table.shape == (2 * (2 * 2 + 3), 2)
    assert best_within(15, ratio=4) != best_within(15, ratio=1)
    for budget in budgets:
        for assumed in ratios:
            stocks = best_within(budget, ratio=assumed)
            cells = table[f"variance to mean {assumed}"].to_dict()
            for true in ratios:
                for site in ("total", "North"):
                    cell = cells[f"budget {budget}", "backorders per item", f"variance to mean {true}", site]
                    assert cell == pytest.approx(backorders(stocks, ratio=true) / 2, rel=1e-9)
            spent = [cells[f"budget {budget}", "investment", "", s] for s in ("total", "depot", "North")]
            total = stocks[0] * COSTS[0] + stocks[1] * COSTS[1]
            assert spent == [total, 0, total]


def test_an_assumption_without_a_plan_is_still_a_true_case():
    vary = {"base_repair_time": [0.5, 4]}
    result = mo.sweep(two_items(max_stock=3), vary, base_targets=True, cross_evaluate=True)
    planned, infeasible = result.runs
    assert infeasible["cross_evaluation"] is None
    stocks = [by_site["North"] for by_site in planned["stock"].values()]
    assert planned["cross_evaluation"][1]["true"] == {"base_repair_time": 4}
    assert planned["cross_evaluation"][1]["backorders"] == pytest.approx(backorders(stocks, 4))
    assert result.cross_table()["base repair time 4"].isna().all()


def test_a_true_case_that_cannot_be_evaluated_gives_its_reason():
    def only_short(pmf, stock):
        assert pmf[0] > 1e-9, "too long"
        return shortage(pmf, stock)

    vary = {"base_repair_time": [1, 100]}
    result = mo.sweep(two_items(), vary, budget=21, measure=only_short, cross_evaluate=True)
    refused = result.runs[0]["cross_evaluation"][1]
    assert refused["backorders"] is None and "too long" in refused["reason"]
    assert "base repair time 100" not in result.cross_table().index.get_level_values("true")


def test_the_goals_own_measure_is_cross_evaluated_too():
    result = mo.sweep(
        two_items(), {"base_repair_time": [1, 3]}, budget=21, measure=shortage, cross_evaluate=True
    )
    cells = result.cross_table()["base repair time 1"].to_dict()
    expected = backorders(best_within(21, 1), 3)
    assert cells["", "shortage", "base repair time 3", "total"] == pytest.approx(expected)


def test_goals_alone_cannot_be_cross_evaluated():
    with pytest.raises(mo.InputError, match="no assumption"):
        mo.sweep(two_items(), {"budget": [1, 2]}, cross_evaluate=True)
    with pytest.raises(mo.InputError, match="cross_evaluate=True"):
        mo.sweep(two_items(), {"budget": [1, 2]}).cross_table()
