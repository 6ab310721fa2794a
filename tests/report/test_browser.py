import re

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from tests.report.samples import (
    BASES,
    CURRENCY,
    DESCRIPTIONS,
    ITEMS,
    KINDS,
    NAME,
    TINY,
    awkward,
    opening_of,
    result_of,
)

DESKTOP, PHONE = 1100, 360
CHART = "Chart.getChart([...document.querySelectorAll('canvas')].find(c => c.ariaLabel == {!r}))"
CURVE = "Backorders against investment"


def point_at(browser, title, series, index, click=False):
    """Move the mouse to a point that a chart has drawn, or on a phone tap it. Returns the tooltip's lines."""
    x, y = browser.value(
        f"""(chart => {{
            chart.canvas.scrollIntoView({{block: "center"}});
            const box = chart.canvas.getBoundingClientRect();
            const point = chart.getDatasetMeta({series}).data[{index}];
            return [box.x + point.x, box.y + point.y];
        }})({CHART.format(title)})"""
    )
    if browser.value("innerWidth") == PHONE:
        browser.tap(x, y)
    else:
        browser.point_at(x, y, click=click)
    tip = f"{CHART.format(title)}.canvas.nextElementSibling"
    browser.wait_for(f"!{tip}.hidden")
    left, right = browser.value(f"(box => [box.left, box.right])({tip}.getBoundingClientRect())")
    assert 0 <= left < right <= browser.value("innerWidth")
    return browser.value(f"[...{tip}.children].map(line => line.textContent)")


def series_of(browser, title):
    return browser.value(f"{CHART.format(title)}.data.datasets.map(series => [series.label, series.data])")


def figures(cells):
    return [float(cell.replace(",", "")) for cell in cells]


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_opens_offline_without_a_fault_and_fits_a_phone(browser, written, kind):
    report = written / kind / "report.html"
    browser.open(report, PHONE)
    assert browser.errors == [] and browser.requests == [report.as_uri()]
    assert kind == "diff" or (
        browser.texts("h1") == [NAME] and browser.value("document.title").endswith(NAME)
    )
    assert browser.texts("b, i") == []
    assert browser.value("document.documentElement.scrollWidth") == PHONE
    assert "could not be" not in report.read_text(encoding="utf-8")
    if kind != "estimate":
        assert browser.texts(".summary") == [opening_of(kind)]
        widths = browser.value("Object.values(Chart.instances).map(chart => chart.chartArea.width)")
        assert len(widths) == len(browser.texts("canvas")) and min(widths) > PHONE / 3


@pytest.mark.parametrize("kind", KINDS)
def test_no_table_is_cut_off_on_a_phone(browser, written, kind):
    browser.open(written / kind / "report.html", PHONE)
    for opened in browser.texts("summary"):
        browser.value(
            f"[...document.querySelectorAll('summary')].find(s => s.textContent == {opened!r}).click()"
        )
    if browser.texts(".choices"):
        browser.press("Cheaper")
        browser.wait_for("!document.querySelector('.chosen').hidden")
    browser.wait_for(
        "[...document.querySelectorAll('.scroll')].every(box => box.scrollWidth <= box.clientWidth)"
    )
    assert browser.cells_cut_off() == [] and browser.errors == []
    headed = "[...document.querySelectorAll('.cards td')].every(cell => cell.dataset.heading)"
    assert browser.texts(".cards") and browser.value(headed)


@pytest.mark.slow
def test_the_first_screen_says_what_to_buy_and_a_phone_shows_every_table(browser, tmp_path):
    plan = mo.solve(TINY.with_name("airline"), base_targets=True, owned="move", gap=0.05, out=tmp_path)
    browser.open(tmp_path / "report.html")
    assert browser.texts(".summary")[0].startswith(f"Buy {plan.item_table()['to_buy'].sum()} units for")
    assert {"MEL", "Deliver"} < set(browser.rows(browser.section("Buy list"))[0])
    assert browser.value(
        "document.querySelector('tbody').rows[4].getBoundingClientRect().bottom < innerHeight"
    )
    browser.open(tmp_path / "report.html", PHONE)
    assert browser.cells_cut_off() == []
    browser.value("document.querySelectorAll('.cards').forEach(table => table.classList.remove('cards'))")
    assert browser.cells_cut_off()


def test_the_browser_would_notice_a_fault(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<script>missing()</script><img src='no.png'>", encoding="utf-8")
    browser.open(tmp_path / "bad.html")
    assert browser.errors and len(browser.requests) == 2


def test_a_plans_report_has_every_part_with_names_as_text(browser, written):
    browser.open(written / "solve" / "report.html")
    assert browser.texts("h2") == [
        *("Buy list", "What money buys", "Targets", "Order of priority", "Stock list"),
        *("Investment by site", "Items that matter most", "Why this stock", "What is worth improving"),
        *("Every measure", "Convergence", "Notes on method", "Inputs and version"),
    ]
    assert {*ITEMS, *BASES, *DESCRIPTIONS} <= set(browser.texts("td"))
    assert {"This plan", "Today's stock"} <= set(browser.texts(".legend li"))
    assert browser.value(f"{CHART.format(CURVE)}.options.scales.x.title.text") == f"Investment ({CURRENCY})"
    _, *rows = browser.rows(browser.section("Targets"))
    assert {row[-2] for row in rows} == {"0.5 to 0.49"}
    costs = [0.01 * target.price for target in result_of("solve").targets]
    assert figures(row[-1] for row in rows) == pytest.approx(costs, rel=5e-3)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_tooltip_describes_its_item_as_text(browser, written, width):
    browser.open(written / "solve" / "report.html", width)
    spent = result_of("solve").stock.sum(axis=1) * awkward().cost
    item = spent.sort_values(ascending=False, kind="stable").index[2]
    expected = [item, DESCRIPTIONS[ITEMS.index(item)], f"Investment: {spent[item]:,.0f} {CURRENCY}"]
    assert point_at(browser, "Most investment", 0, 2) == expected
    assert browser.texts("b, i") == [] and browser.errors == []


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_choosing_a_point_shows_a_stock_list_that_gives_the_figures_shown(browser, written, width):
    browser.open(written / "solve" / "report.html", width)
    spent, backorders = series_of(browser, CURVE)[1][1][-1].values()
    assert (
        point_at(browser, CURVE, 1, len(series_of(browser, CURVE)[1][1]) - 1, click=True)[0]
        == "Best for the money"
    )
    browser.wait_for("!document.querySelector('.chosen').hidden")

    header, *rows = browser.rows(".chosen .stock")
    assert (
        header[-4:] == [f"At {site}" for site in awkward().sites] and [row[1] for row in rows] == DESCRIPTIONS
    )
    stock = {row[0]: dict(zip(awkward().sites, map(int, row[-4:]), strict=True)) for row in rows}
    again, plan = mo.evaluate(awkward(), stock), result_of("solve")
    assert (again.investment, again.backorders) == pytest.approx(
        (spent, backorders)
    ) and spent > plan.investment
    assert figures(row[3] for row in rows) == (again.stock - plan.stock).sum(axis=1).tolist()
    _, _, *bases = browser.rows(".chosen .sites")
    assert {row[0]: float(row[3]) for row in bases} == pytest.approx(again.base_backorders, rel=1e-3)
    assert browser.texts("b, i") == [] and browser.errors == []
    assert browser.value("document.documentElement.scrollWidth") <= width


def test_a_chosen_stock_list_is_saved_as_a_file_that_reads_back(browser, written, tmp_path):
    browser.open(written / "solve" / "report.html")
    browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    for button in ("Cheaper", "Dearer"):
        browser.press(button)
    browser.wait_for("document.querySelector('.chosen strong').textContent == 'This plan.'")
    browser.press("Save this stock list as CSV")
    while not (saved := list(tmp_path.glob("*.csv"))):
        assert browser.value("performance.now()") < 60_000, browser.errors
    assert mo.evaluate(awkward(), saved[0]).stock.equals(result_of("solve").stock)
    assert '"\'=1+1"' in saved[0].read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_system_target_is_shown_with_today_and_the_check_on_an_axis_that_ends_at_1(browser, tmp_path):
    plan, title = mo.solve(TINY, target=0.95, measure="fill_rate", out=tmp_path), "Fill rate by base"
    browser.open(tmp_path / "report.html")
    on_all_bases = {label: data[0]["x"] for label, data in series_of(browser, title) if data[0]["x"]}
    assert on_all_bases == {
        "This plan, target missed": plan.measures["fill_rate"],
        "Today": mo.evaluate(TINY).measures["fill_rate"],
        "Target": 0.95,
        "Checked by exact": mo.evaluate(TINY, plan, method="exact").measures["fill_rate"],
    }
    low, high = browser.value(f"(axis => [axis.min, axis.max])({CHART.format(title)}.scales.x)")
    assert 0 <= low < min(mo.evaluate(TINY).base_measures["fill_rate"].values()) and high == 1
    assert "Target: 95.00%" in point_at(browser, title, 3, 0)


def test_part_numbers_do_not_wrap_on_a_phone(browser, tmp_path):
    names = [f"5826-01-234-{k:04} REV B/KIT" for k in range(3)]
    items = pd.DataFrame({"item": names, "cost": 5, "description": "A long description of a part " * 5})
    bases = pd.DataFrame({"base": ["only"], "base_repair_fraction": 1, "base_repair_time": 1})
    mo.solve(mo.Scenario.from_tables(items=items, bases=bases, demand_rate=1), budget=30, out=tmp_path)
    browser.open(tmp_path / "report.html", PHONE)
    lines = browser.value(
        """[...document.querySelectorAll("td")].map(cell => {
            const text = new Range();
            text.selectNodeContents(cell);
            return [cell.textContent, new Set([...text.getClientRects()].map(box => box.top)).size];
        })"""
    )
    assert {count for text, count in lines if text in names} == {1}
    assert min(count for text, count in lines if text.startswith("A long")) > 1
    labels = browser.value(f"{CHART.format('Most investment')}.scales.y.ticks.map(tick => tick.label)")
    assert all(re.fullmatch("5826.*KIT", label) for label in labels)
    assert browser.value("document.documentElement.scrollWidth") == PHONE


@pytest.mark.slow
def test_ten_thousand_items_are_sorted_and_searched_a_page_at_a_time(browser, tmp_path):
    costs = np.random.default_rng(6).permutation(10_000) * 1.5 + 1
    items = pd.DataFrame({"item": [f"P{k}" for k in range(10_000)], "cost": costs})
    # One stock needs more than a byte.
    items["demand_rate"] = np.where(items["item"] == "P9999", 300, 1)
    bases = pd.DataFrame({"base": ["only"], "base_repair_fraction": 1, "base_repair_time": 1})
    plan = mo.solve(mo.Scenario.from_tables(items=items, bases=bases), multiplier=1e5, out=tmp_path)
    browser.open(tmp_path / "report.html")
    table = browser.section("Stock list")

    def listed(press=None, search=None):
        browser.press(press, table) if press else browser.enter(f"{table} input", search)
        return browser.texts(f"{table} td:first-child")

    dearest = items.sort_values("cost", ascending=False)["item"].tolist()
    assert listed("Unit cost") == dearest[:25]
    assert listed("Next") == dearest[25:50]
    assert browser.texts(f"{table} output") == ["26 to 50 of 10,000"]
    assert listed("Unit cost") == dearest[::-1][:25]
    assert listed(search="p777") == [item for item in dearest[::-1] if "P777" in item]
    assert listed("Item") == ["P777", *(f"P777{k}" for k in range(10))]
    assert listed(search="([") == [] and browser.texts(f"{table} output") == ["Nothing matches"]

    browser.enter("[type=range]", browser.value("document.querySelector('[type=range]').value"))
    browser.wait_for("!document.querySelector('.chosen').hidden")
    browser.press("Total stock", ".chosen")
    assert browser.rows(".chosen .stock")[1][:2] == ["P9999", str(plan.stock.loc["P9999"].sum())]
    assert browser.value("document.querySelectorAll('*').length") < 2500 and browser.errors == []

    # A long table's numbers are written out by the browser.
    table = browser.section("Order of priority")
    browser.enter(f"{table} .budget input", "1e7")
    cut = mo.evaluate(plan.scenario, plan.stock_within(1e7))
    spent, backorders = figures(
        re.findall(r"for ([\d,.]+): backorders ([\d,.]+)\.", browser.texts(".verdict")[0])[0]
    )
    assert spent == cut.investment and backorders == pytest.approx(cut.backorders, rel=1e-3)
    assert len(browser.texts(f"{table} tr.cut")) == 1


@pytest.mark.parametrize("budget", [0, 500, 1e9])
def test_a_budget_draws_a_line_across_the_order_of_priority(browser, written, budget):
    browser.open(written / "solve" / "report.html")
    table, rows = browser.section("Order of priority"), pd.read_csv(written / "solve" / "priorities.csv")
    browser.enter(f"{table} .budget input", str(budget))
    bought = rows[rows["purchase_cost"].cumsum() <= budget]
    [verdict] = browser.texts(".verdict")
    assert (f"for {bought['purchase_cost'].sum():,.0f}:" if budget else "does not cover") in verdict
    first_past = rows["priority"].iloc[len(bought) :].head(1).astype(str).tolist()
    assert browser.texts(f"{table} tr.cut td:first-child") == first_past


def test_a_plans_report_explains_it_as_the_function_does(browser, written):
    browser.open(written / "solve" / "report.html")
    header, *rows = browser.rows(browser.section("What is worth improving"))
    shown = dict(zip((row[0] for row in rows), figures(row[-1] for row in rows), strict=True))
    assert "demand rate" in header[-1]
    assert shown == pytest.approx(result_of("explain").saving_table()["demand_rate"].to_dict(), rel=1e-3)
    browser.enter(f"{browser.section('Why this stock')} input", "007 depot")
    assert browser.rows(browser.section("Why this stock"))[1][3] == str(
        result_of("solve").stock.loc["007", "depot"]
    )


def test_a_sweeps_report_has_what_is_bought_between_neighbours(browser, written):
    browser.open(written / "sweep" / "report.html")
    assert browser.texts("summary") == ["From budget 300 to budget 600", "From budget 600 to budget 900"]
    totals = [pd.DataFrame(run["stock"]).sum() for run in result_of("sweep").runs[1:]]
    header, *rows = browser.rows("details:last-of-type")
    bought = {row[0]: int(row[header.index("Bought")]) - int(row[header.index("Dropped")]) for row in rows}
    assert (
        bought and pd.Series(bought).reindex(ITEMS, fill_value=0).tolist() == (totals[1] - totals[0]).tolist()
    )
