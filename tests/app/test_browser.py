"""In Chromium, by keyboard: from a messy workbook to the downloads, with a bad file and a stop."""

import csv

import pandas as pd
import pytest
import xlsxwriter

import metricopt as mo
from tests.app.running import Visitor
from tests.app.samples import hard_fleet
from tests.report.browser import chromium

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=console.log(1)>"
PARTS = [
    ["Tram spares (synthetic)"],
    [],
    ["Part No", "Description", "Price (EUR)", "Demand per year", "Workshop (days)", "Essentiality", MARKUP],
    ["007", MARKUP, 4200, 12, 30, "Stops the tram", "a"],
    ["=1+1", "Door drive", 950, 30, 20, "Can wait", "b"],
    ["PAN-3", "Pantograph", 7800, 5, 45, "Stops the tram", "c"],
]
YARDS = [["Site", "Van run", "Fill rate target"], ["East", 1, "90%"], ["West", 2, "90%"]]
SHELVES = [["Part No", "East", "West"], ["007", 1, 0], ["=1+1", 2, 1], ["PAN-3", 0, 0]]
# The same, as the pages are to read it.
CLEAN = mo.Scenario.from_tables(
    items=pd.DataFrame(
        {
            "item": ["007", "=1+1", "PAN-3"],
            "cost": [4200, 950, 7800],
            "demand_rate (per year)": [12, 30, 5],
            "depot_repair_time": [30, 20, 45],
        }
    ),
    bases=pd.DataFrame({"base": ["East", "West"], "ship_time": [7, 14], "fill_rate_target": 0.9}),
    stock=pd.DataFrame(SHELVES[1:], columns=["item", "East", "West"]),
    time_unit="day",
    variance_to_mean=1.5,
)


def messy_workbook(path, parts=PARTS):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
        for name, rows in {"Spares list": parts, "Yards <b>": YARDS, "Shelves": SHELVES}.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as running:
        yield running


def assert_sound(visitor):
    """No cell has become markup, each control has a name, and a phone need not scroll sideways."""
    browser = visitor.browser
    assert browser.value("document.querySelectorAll('img, h2 b').length") == 0
    controls = "[...document.querySelectorAll('input:not([type=hidden]), select')]"
    assert browser.value(f"{controls}.filter(e => !e.ariaLabel && !e.labels.length).map(e => e.name)") == []
    browser.resize(360)
    assert browser.value("document.documentElement.scrollWidth") <= 360 and browser.cells_cut_off() == []
    browser.resize(1280)


def test_from_a_messy_workbook_to_a_buy_list(app, browser, tmp_path):
    visitor = Visitor(browser)
    visitor.open(app.address)
    assert_sound(visitor)
    damaged = tmp_path / "trams.xlsx"
    damaged.write_bytes(messy_workbook(damaged).read_bytes()[:900])
    with visitor.new_page():
        visitor.drop(damaged)
    assert "cannot be read yet" in visitor.text and "trams.xlsx: " in visitor.text
    assert str(app.folder) not in visitor.text

    with visitor.new_page():
        visitor.drop(
            messy_workbook(tmp_path / "trams <i>.xlsx", [*PARTS[:-1], ["PAN-3", "Pantograph", "ask", 5, 45]])
        )
    visitor.go("Read them as suggested")
    assert_sound(visitor)
    visitor.choose("None of these", "Read the column “Essentiality” as label")
    visitor.fill("One ship_time for all", "99")
    visitor.choose("None of these", "Read the column “Workshop (days)” as depot_repair_time")
    visitor.fill("Time unit", "day")
    visitor.fill("Field or setting", "variance_to_mean")
    visitor.fill("Value", "1.5")
    visitor.go("Apply changes")
    assert "row 6, column Price (EUR), value 'ask'" in visitor.text
    with visitor.new_page():
        visitor.drop(messy_workbook(tmp_path / "trams mended.xlsx"))
    assert "Read 3 items at 2 bases, with no open question" in visitor.text
    assert MARKUP in visitor.text
    visitor.go("Withdraw: Set ship_time to 99")
    visitor.choose("Read Van run", "ship_time")
    visitor.go("Apply changes")
    visitor.choose("Read Van run", "ship_time (weeks)")
    visitor.go("Choose a goal")
    assert_sound(visitor)
    visitor.go("Find the plan")
    visitor.wait_for("document.querySelector('iframe')")
    assert_sound(visitor)

    expected = mo.solve(CLEAN, base_targets=True, owned="keep", method="exact")
    to_buy = expected.stock.sum(axis=1) - CLEAN.stock.sum(axis=1)
    with visitor.download("Buy list", tmp_path / "list").open(encoding="utf-8") as file:
        assert {row["item"]: int(row["to_buy"]) for row in csv.DictReader(file)} == {
            "007": to_buy["007"], "'=1+1": to_buy["=1+1"], "PAN-3": to_buy["PAN-3"],
        }  # fmt: skip
    workbook = visitor.download("Workbook", tmp_path / "workbook")
    assert mo.evaluate(CLEAN, workbook).investment == expected.investment
    report = visitor.download("Report", tmp_path / "report").read_text(encoding="utf-8")
    decision = f"Buy {to_buy.sum()} units for {expected.new_investment:,.0f} EUR. Fill rate rises from"
    assert decision in report and decision in browser.texts("#summary")[0]
    saved = mo.read_scenario(visitor.download("Scenario", tmp_path / "scenario"))
    assert saved.ship_time.tolist() == CLEAN.ship_time.tolist()
    assert saved.initial_estimate == pytest.approx(CLEAN.initial_estimate)

    visitor.press("What if something changes")
    visitor.choose("What if", "depot repair time")
    visitor.choose("For", "Stops the tram")
    visitor.fill("Value", "0.25")
    visitor.go("Plan again")
    visitor.wait_for("document.querySelector('iframe')")
    quicker = CLEAN.with_values(depot_repair_time=[7.5, 20, 11.25])
    after = mo.solve(quicker, base_targets=True, owned="keep", method="exact").investment
    assert f"{expected.investment:,.0f} EUR before and {after:,.0f} EUR after" in visitor.text
    assert browser.errors == []
    assert {url.split("/")[2] for url in browser.requests if url[:5] != "data:"} == {f"127.0.0.1:{app.port}"}


def test_a_search_survives_a_reload_and_stop_keeps_its_best_plan(app, browser, tmp_path):
    mo.write_scenario(hard_fleet(), tmp_path)
    visitor = Visitor(browser)
    visitor.open(app.address)
    with visitor.new_page():
        visitor.drop(*tmp_path.iterdir())
    visitor.go("Choose a goal")
    visitor.choose("Method", "METRIC")
    visitor.choose("Search", "Go on until")
    visitor.go("Find the plan")
    visitor.wait_for("document.getElementById('best')")
    with visitor.new_page():
        browser.call("Page.reload")
    assert_sound(visitor)
    seen = float(browser.texts("#best")[0].replace(",", ""))
    visitor.go("Stop, and keep the best plan")
    visitor.wait_for("document.querySelector('iframe')")
    assert "stopped early" in visitor.text
    run = browser.value("location.pathname")
    plan = app.result(run)
    assert plan["bound"] < plan["investment"] <= seen + 0.5
    assert plan["stopped_by"] == "interrupt" and all(target["met"] for target in plan["targets"])
    assert (app.results(run) / "priorities.csv").is_file()
