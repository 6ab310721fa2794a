"""Every plan that a user sees is checked by a closer method, and a miss is the first thing said."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metricopt as mo
from metricopt.api.planning import check
from metricopt.cli.app import run

TINY = str(Path(__file__).parents[2] / "scenarios" / "tiny")
ONE = mo.Scenario.from_tables(
    pd.DataFrame({"item": ["pump"], "cost": [1], "demand_rate": [2]}),
    pd.DataFrame({"base": ["North"]}),
    ship_time=0.25,
    depot_repair_time=2,
    min_depot_stock=4,
    max_depot_stock=4,
)
STOCK = {"pump": {"depot": 4, "North": 3}}
# The base's pipeline is what is in transit plus the depot's backorders. METRIC takes it to be Poisson.
X = np.arange(80)
AT_DEPOT = np.bincount(np.maximum(X - 4, 0), stats.poisson.pmf(X, 4))
TRUE = np.convolve(stats.poisson.pmf(X, 0.5), AT_DEPOT)[: len(X)]
BACKORDERS = TRUE @ np.maximum(X - 3, 0)
CLAIMED = stats.poisson.pmf(X, TRUE @ X) @ np.maximum(X - 3, 0)
BETWEEN = 0.1


def test_the_check_has_the_true_figures_and_the_plan_keeps_its_own():
    plan = mo.solve(ONE, backorders=BETWEEN)
    assert plan.to_dict()["stock"] == STOCK
    assert plan.backorders == pytest.approx(CLAIMED) and plan.targets[0].met
    found, true = plan.to_dict()["check"], pytest.approx(BACKORDERS)
    assert found.pop("measures")["fill_rate"] == pytest.approx(TRUE[:3].sum())
    target = {"measure": "backorders", "base": None, "target": BETWEEN, "value": true, "met": False}
    assert found == {
        "method": "exact",
        "backorders": true,
        "base_backorders": {"North": true},
        "targets": [target | {"price": None, "items": None, "system": None}],
        "met": False,
    }
    first, rest = plan.summary.split(". ", 1)
    assert first == "This plan misses the target when checked by a closer method (exact)"
    assert f"{BACKORDERS / BETWEEN - 1:.0%} over" in rest and "--method exact" in rest
    assert "is met by that method only" in rest


def test_the_remedy_works():
    plan = mo.solve(ONE, backorders=BETWEEN, method="exact")
    assert plan.check is None and plan.to_dict()["check"] is None
    assert TRUE @ np.maximum(X - plan.stock.loc["pump", "North"], 0) <= BETWEEN
    assert plan.summary.startswith("Buy ")


def advised(plan):
    """The flags of the summary's advice, as keywords."""
    flags = re.findall(r"--([a-z-]+)(?: (keep|move|exact))?", plan.summary)
    return {name.replace("-", "_"): value or True for name, value in flags}


def test_a_stock_that_misses_by_both_methods_is_told_to_buy_and_not_to_change_the_method():
    scenario = ONE.with_values(backorder_target=CLAIMED / 2)
    options = advised(mo.evaluate(scenario, STOCK))
    assert options == {"base_targets": True, "owned": "keep"}
    assert mo.solve(scenario, stock=STOCK, **options).targets[0].met


def test_a_stock_that_misses_only_when_checked_is_topped_up_by_the_closer_method():
    scenario = ONE.with_values(backorder_target=BETWEEN)
    plan = mo.solve(scenario, stock=STOCK, **advised(mo.evaluate(scenario, STOCK)))
    assert TRUE @ np.maximum(X - plan.stock.loc["pump", "North"], 0) <= BETWEEN


def test_too_few_units_to_redistribute_must_be_bought():
    scenario = ONE.with_values(backorder_target=CLAIMED / 2)
    options = advised(mo.redistribute(scenario, stock=STOCK, base_targets=True))
    plan = mo.solve(scenario, stock=STOCK, **options)
    assert TRUE @ np.maximum(X - plan.stock.loc["pump", "North"], 0) <= CLAIMED / 2


def test_the_advice_names_the_method_that_found_the_miss(monkeypatch):
    monkeypatch.setattr(check, "closest_method", lambda *given: "vari-metric")
    summary = mo.solve(ONE, backorders=BETWEEN).summary
    assert "--method vari-metric" in summary and "exact" not in summary


@pytest.mark.parametrize(("share", "met"), [(1 - 1e-10, True), (1 - 1e-8, False)])
def test_a_miss_by_rounding_is_none(share, met):
    plan = mo.evaluate(ONE.with_values(backorder_target=BACKORDERS * share), STOCK)
    assert plan.check.met is met
    assert ("misses" not in plan.summary) is met


@pytest.mark.parametrize("maximize", [False, True])
def test_a_measure_of_your_own_is_checked_in_its_own_direction(maximize):
    sign = -1 if maximize else 1
    own = mo.Measure("own", lambda pmf, s: sign * pmf @ np.maximum(np.arange(len(pmf)) - s, 0), maximize)
    plan = mo.solve(ONE, measure=own, base_targets={"North": sign * BETWEEN})
    assert plan.check.measures["own"] == plan.check.targets[0].value == pytest.approx(sign * BACKORDERS)
    assert not plan.check.met and ("% under" if maximize else "% over") in plan.summary


def test_a_measure_that_fails_in_the_check_does_not_cost_the_plan():
    values = iter([1.0])
    plan = mo.evaluate(ONE, STOCK, measure=lambda pmf, stock: next(values))
    assert plan.check is None and "could not be checked by exact" in plan.warnings[-1]


def test_without_a_target_the_summary_gives_a_check_that_differs():
    assert f"it gives {BACKORDERS:.5g} expected" in mo.solve(ONE, budget=7).summary
    # With no stock at the base, backorders are the pipeline's mean, on which all methods agree.
    assert "closer" not in mo.solve(ONE, budget=4).summary


def test_every_plan_that_a_user_sees_is_checked_against_its_own_targets():
    plans = [
        mo.evaluate(TINY),
        mo.redistribute(TINY, base_targets=True),
        mo.solve_model(mo.build_model(ONE, backorders=BETWEEN)),
        *mo.compare(TINY, backorders=1).plans.values(),
    ]
    for plan in plans:
        exact = mo.evaluate(plan.scenario, plan, method="exact")
        assert plan.check.base_backorders == exact.base_backorders
        assert [t.target for t in plan.check.targets] == [t.target for t in plan.targets] != []


@pytest.mark.slow
def test_inner_plans_do_not_pay_for_a_check(monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(check, "closest_method", lambda *given: calls.append(given))
    mo.validate(ONE, budget=7)
    mo.simulate(ONE, STOCK, precision=0.5)
    assert not calls
    assert mo.solve(TINY, budget=50_000, solver="marginal", out=tmp_path).neighbour
    assert len(calls) == 1
    mo.sweep(ONE, {"ship_time": [0.2, 0.3]}, budget=7, cross_evaluate=True)
    assert len(calls) == 3


def test_a_sweep_and_a_comparison_say_what_the_check_misses():
    sweep = mo.sweep(ONE, {"method": ["metric", "exact"]}, backorders=BETWEEN)
    assert sweep.summary.startswith("1 of 2 plans misses a target")
    row = sweep.table().loc[0, ["checked_backorders", "checked_targets_missed"]]
    assert row.tolist() == pytest.approx([BACKORDERS, 1])
    comparison = mo.compare(ONE, STOCK, backorders=BETWEEN)
    assert "as held misses the target" in comparison.summary.split(". ")[0]
    assert "--method exact" in comparison.summary
    counts = comparison.table()[["targets_missed", "checked_targets_missed"]]
    assert counts.to_numpy().tolist() == [[0, 1]] * 4


def test_the_files_show_the_check_beside_the_claim(tmp_path):
    plan = mo.solve(ONE, base_targets={"North": BETWEEN}, out=tmp_path)
    sheets = pd.read_excel(tmp_path / "result.xlsx", sheet_name=None, engine="calamine")
    for sheet, columns in (
        ("by_base", ["Backorders", "Backorders, checked", "Backorder target"]),
        ("targets", ["Value", "Value, checked", "Target"]),
    ):
        assert sheets[sheet].loc[0, columns].tolist() == pytest.approx([CLAIMED, BACKORDERS, BETWEEN])
    report = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert plan.summary.split(". ")[0] in report and '<header class="alert">' in report
    assert "<dt>Targets met by exact</dt><dd>0 of 1</dd>" in report and "could not be" not in report


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("flags", [[], ["--quiet"], ["--json"], ["--quiet", "--out", "plan"]], ids=" ".join)
def test_the_terminal_says_it_once_however_it_is_asked(flags, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["solve", TINY, "--base-targets", *flags]) == 0
    out, err = capsys.readouterr()
    if "--json" in flags or "--out" in flags:
        assert "warning: This plan misses all 3 targets" in err
    else:
        assert out.startswith("This plan misses all 3 targets") and "misses" not in err
    assert "meets all" not in out
    if "--json" in flags:
        assert json.loads(out)["check"]["met"] is False
