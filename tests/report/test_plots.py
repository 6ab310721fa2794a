import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import metricopt as mo
from tests.report.samples import TINY, awkward, result_of

PLOTS = (mo.plot_curve, mo.plot_targets, mo.plot_investment, mo.plot_drivers, mo.plot_convergence)


def drawn(plot, result, **options):
    ax = Figure().add_subplot()
    assert plot(result, ax, **options) is ax
    return ax


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def bars(ax):
    return dict(
        zip([t.get_text() for t in ax.get_yticklabels()], [b.get_width() for b in ax.patches], strict=True)
    )


@pytest.fixture(scope="module")
def tiny():
    return mo.read_scenario(TINY)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("measure", "essentiality"), [("backorders", 1), ("backorders", [5, 1, 1, 2, 1]), ("fill_rate", 1)]
)
def test_the_curve_behind_a_plan_is_that_of_marginal_allocation(tiny, measure, essentiality):
    tables = {**tiny.tables, "items": tiny.tables["items"].assign(essentiality=essentiality)}
    scenario = mo.Scenario.from_tables(**tables, **tiny.settings)
    plan = mo.solve(scenario, budget=70_000, measure=measure)
    shown = lines(drawn(mo.plot_curve, plan))
    spent, values = shown["Best for the money"].T
    whole = mo.curve(scenario, measure=measure, budget=spent[-1]).points.iloc[:, :2].to_numpy().T
    assert values == pytest.approx(np.interp(spent, *whole), rel=1e-8)
    assert len(spent) > 15 and spent[0] < plan.investment < 86_600 < spent[-1]
    assert shown["This plan"][0] == pytest.approx([plan.investment, plan.objective])


def test_a_target_is_shown_against_plain_backorders(tiny):
    scenario = tiny.with_values(essentiality=3)
    plan, today = mo.solve(scenario, backorders=1), mo.evaluate(scenario)
    shown = lines(drawn(mo.plot_curve, plan))
    assert shown["This plan"][0] == pytest.approx([plan.investment, plan.backorders])
    assert shown["Today's stock"][0] == pytest.approx([86_600, today.backorders])


def test_a_long_curve_is_thinned_to_its_own_points():
    curve = mo.curve(mo.generate(200, 3, seed=1))
    shown, points = (
        lines(drawn(mo.plot_curve, curve))["Best for the money"],
        curve.points.iloc[:, :2].to_numpy(),
    )
    assert 100 < len(shown) <= 400 < len(points)
    assert set(map(tuple, shown)) <= set(map(tuple, points)) and (shown[[0, -1]] == points[[0, -1]]).all()


def test_bars_show_the_stock_held(tiny):
    plan = mo.evaluate(tiny)
    # By hand from the scenario's files.
    assert bars(drawn(mo.plot_investment, plan)) == {
        "depot": 24_900,
        "North": 28_050,
        "South": 16_250,
        "Island": 17_400,
    }
    assert bars(drawn(mo.plot_drivers, plan, count=2)) == {"radio": 31_200, "pump": 25_200}
    ax = drawn(mo.plot_targets, plan)
    assert bars(ax) == plan.base_backorders and lines(ax)["Target"][:, 0].tolist() == [0.3, 0.3, 0.1]


def test_many_bases_keep_the_total_and_the_missed_target():
    names = [f"b{k}" for k in range(40)]
    bases = pd.DataFrame({"base": names, "program": range(1, 41), "backorder_target": [1e-9] + [1e3] * 39})
    items = pd.DataFrame({"item": ["a"], "cost": 2, "demand_rate": 1, "depot_repair_time": 1, "ship_time": 1})
    plan = mo.evaluate(mo.Scenario.from_tables(items=items, bases=bases), {"a": dict.fromkeys(names, 1)})
    by_site = bars(drawn(mo.plot_investment, plan))
    assert len(by_site) == 30 and sum(by_site.values()) == 80
    assert list(bars(drawn(mo.plot_targets, plan))) == ["b0", *names[11:]]


@pytest.mark.slow_after(1)
@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("plot", PLOTS)
def test_dollar_signs_are_not_read_as_formulas(plot):
    picture = io.BytesIO()
    drawn(plot, result_of("solve")).figure.savefig(picture, format="png", dpi=30)
    assert picture.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (mo.plot_convergence, {}, "no search"),
        (mo.plot_drivers, {"by": "cost"}, "Use investment or backorders"),
        (mo.plot_targets, {"measure": "fillrate"}, "Did you mean 'fill_rate'"),
    ],
)
def test_what_cannot_be_plotted_is_said(plot, options, message):
    with pytest.raises(mo.InputError, match=message):
        drawn(plot, mo.evaluate(awkward()), **options)


def squared(pmf, stock):
    return pmf @ np.maximum(np.arange(len(pmf)) - stock, 0) ** 2


@pytest.mark.slow_after(1)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("values", "goal"),
    [
        ({"demand_rate": 0}, {"budget": 0}),
        ({"cost": 0}, {"backorders": 1}),
        ({"volume": 1, "max_volume": 4}, {"budget": 50_000, "fair": True, "gap": 0.1}),
        ({"max_total_stock": 1}, {"multiplier": 1e5, "measure": "availability"}),
        ({}, {"budget": 50_000, "measure": squared}),
    ],
)
def test_unusual_plans_have_a_whole_report(tiny, tmp_path, values, goal):
    mo.solve(tiny.with_values(**values), **goal, out=tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not be" not in report and "no workbook" not in report and "Best for the money" in report


@pytest.mark.parametrize(("essentiality", "measure"), [([5, 1, 1, 2, 1], "backorders"), (1, squared)])
def test_a_plan_without_multipliers_has_a_whole_report(tiny, tmp_path, essentiality, measure):
    mo.redistribute(tiny.with_values(essentiality=essentiality), measure=measure, out=tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not be" not in report and "Best for the money" in report


@pytest.mark.slow
def test_a_report_loads_neither_matplotlib_nor_pyomo(tmp_path):
    script = (
        "import sys, metricopt; metricopt.evaluate(sys.argv[1], out=sys.argv[2]);"
        "assert not {'matplotlib', 'pyomo'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, TINY, tmp_path], check=True)
    assert "could not be" not in (tmp_path / "report.html").read_text(encoding="utf-8")
