import json
import re

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from tests.report.browser import chromium
from tests.report.samples import BASES, CURRENCY, DESCRIPTIONS, ITEMS, KINDS, NAME, result_of

SEARCH = (
    "(box => {{ box.value = {}; box.dispatchEvent(new Event('input')); }})(document.querySelector('input'))"
)
CLICK = "[...document.querySelectorAll('button')].find(button => button.textContent == '{}').click()"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as running:
        yield running


def texts(browser, selector):
    return browser.value(f"[...document.querySelectorAll({selector!r})].map(node => node.textContent)")


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_opens_offline_without_a_fault(browser, written, kind):
    report = written / kind / "report.html"
    browser.open(report)
    assert browser.errors == [] and browser.requests == [report.as_uri()]
    assert texts(browser, "h1") == [NAME] and browser.value("document.title").endswith(NAME)
    assert texts(browser, "b, i") == [] and len(texts(browser, "script:not([type])")) == 1
    assert kind == "estimate" or (
        texts(browser, ".summary") == [result_of(kind).summary] and texts(browser, "svg")
    )
    assert not re.search("could not be|https?:", report.read_text(encoding="utf-8"))


def test_the_browser_would_notice_a_fault(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<script>missing()</script><img src='no.png'>", encoding="utf-8")
    browser.open(tmp_path / "bad.html")
    assert browser.errors and len(browser.requests) == 2


def test_a_plans_report_has_every_part_with_names_as_text(browser, written):
    browser.open(written / "solve" / "report.html")
    assert texts(browser, "h2") == [
        *("What money buys", "Targets", "Investment by site", "Items that matter most", "Buy list"),
        *("Every measure", "Convergence", "Inputs and version"),
    ]
    assert {*ITEMS, *BASES, *DESCRIPTIONS} <= set(texts(browser, "td"))
    drawn = {*ITEMS, *BASES, f"Investment ({CURRENCY})", "This plan", "Today's stock"}
    assert drawn <= set(texts(browser, "svg text"))
    shown = [float(cell) for cell in texts(browser, "#section-2 td:last-child")]
    assert shown == pytest.approx([0.005 * target.price for target in result_of("solve").targets], rel=1e-3)


def test_ten_thousand_items_are_sorted_and_searched_a_page_at_a_time(browser, tmp_path, no_charts):
    costs = np.random.default_rng(6).permutation(10_000) * 1.5 + 1
    items = pd.DataFrame({"item": [f"P{k}" for k in range(10_000)], "cost": costs})
    bases = pd.DataFrame({"base": ["only"], "base_repair_fraction": 1, "base_repair_time": 1})
    mo.solve(mo.Scenario.from_tables(items=items, bases=bases, demand_rate=1), multiplier=1e5, out=tmp_path)
    browser.open(tmp_path / "report.html")

    def listed(after):
        browser.value(after)
        return texts(browser, "[data-page-rows] td:first-child")

    dearest = items.sort_values("cost", ascending=False)["item"].tolist()
    assert listed(CLICK.format("Unit cost")) == dearest[:25]
    assert listed(CLICK.format("Next")) == dearest[25:50]
    assert texts(browser, "output") == ["26 to 50 of 10,000"]
    assert listed(CLICK.format("Unit cost")) == dearest[::-1][:25]
    assert listed(SEARCH.format(json.dumps("p777"))) == [item for item in dearest[::-1] if "P777" in item]
    assert listed(CLICK.format("Item")) == ["P777", *(f"P777{k}" for k in range(10))]
    assert listed(SEARCH.format(json.dumps("(["))) == [] and texts(browser, "output") == ["Nothing matches"]
    assert browser.value("document.querySelectorAll('*').length") < 1000 and browser.errors == []
