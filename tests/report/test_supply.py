"""How results show pools and emergency supply."""

import json
import re

import openpyxl
import pandas as pd
import pytest

import metricopt as mo
from metricopt.cli.app import run
from metricopt.report.network import site_tree

STOCK = {"pump": {"North": 1, "South": 1}}
# Larson, MIT Urban Operations Research, quiz 2 of 2001, read as spares.
SHARES = {"own": 0.6, "lateral": 0.2, "express": 0, "outside": 0.2, "waited": 0}
COSTS = {"holding": 0.25 * 2000, "loans": 12 * 0.4 * 50, "express": 0, "outside": 12 * 0.4 * 300}


def two_sites():
    items = pd.DataFrame({"item": ["pump"], "cost": 1000, "demand_rate": 1})
    bases = pd.DataFrame({"base": ["North", "South"], "pool": "<coast>"})
    times = {"base_repair_time": 0.5, "lateral_time": 0.1, "outside_time": 0.3, "time_unit": "month"}
    costs = {"lateral_cost": 50, "outside_cost": 300, "holding_rate": 0.25}
    return mo.Scenario.from_tables(items, bases, stock=STOCK, base_repair_fraction=1, **times, **costs)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("function", "error"), [(mo.evaluate, 1e-9), (mo.simulate, 0.03)])
def test_the_json_has_the_shares_the_loans_and_the_costs(function, error):
    found = function(two_sites()).to_dict()
    assert found["supply_shares"] == {base: pytest.approx(SHARES, rel=error) for base in ("North", "South")}
    assert found["loans_per_year"] == pytest.approx(12 * 0.4, rel=error)
    assert found["yearly_cost_parts"] == pytest.approx(COSTS, rel=error)
    assert found["yearly_cost"] == pytest.approx(sum(COSTS.values()), rel=error)


def test_the_terminal_and_the_files_have_them_too(tmp_path, capsys):
    mo.write_scenario(two_sites(), tmp_path / "fleet")
    assert run(["evaluate", str(tmp_path / "fleet"), "--out", str(tmp_path / "out")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "costs 2,180 a year: holding 500, loans 240, outside 1,440" in printed
    assert "North <coast> 60.00% 20.00% 20.00% 2.4" in printed
    assert pd.read_csv(tmp_path / "out" / "supply.csv")["lateral"].tolist() == pytest.approx([0.2, 0.2])
    assert {"supply", "yearly_cost"} <= set(
        openpyxl.load_workbook(tmp_path / "out" / "result.xlsx").sheetnames
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;coast&gt;: these lend" in page and not re.search("could not be computed", page)


def test_a_diff_of_stored_plans_says_what_lending_saves():
    apart = mo.evaluate(two_sites().with_values(lateral_time=None))
    stored = (json.loads(json.dumps(plan.to_dict())) for plan in (apart, mo.evaluate(two_sites())))
    diff = mo.diff(*stored)
    # Apart, Erlang's loss formula sends a third of the demand outside.
    assert diff.measure_table().loc["yearly_cost"].tolist() == pytest.approx([2900, 2180, -720])
    assert "yearly cost 2,900 before and 2,180 after; loans a year 0 before and 4.8 after" in diff.summary


@pytest.mark.parametrize("hubs", [0, 2])
def test_a_pools_frame_holds_its_own_bases_alone(hubs):
    scenario = mo.generate(2, 9, pools=4, hubs=hubs)
    tree = site_tree(mo.evaluate(scenario, {"P1": {"depot": 1}}))
    assert len(tree.frames) == 4
    for label in tree.frames:
        left, top, width, height = tree.frame(label)
        centres = {site: tree.centre(site) for site in tree.boxes}
        inside = [
            site for site, (x, y) in centres.items() if left < x < left + width and top < y < top + height
        ]
        assert inside == [
            base + 1 for base, pool in enumerate(scenario.pool) if pool and label.startswith(pool)
        ]


@pytest.mark.parametrize(("gap", "warns"), [(0.2, False), (0.3, True)])
def test_a_diff_warns_if_a_gap_could_explain_the_saving(gap, warns):
    apart = mo.evaluate(two_sites().with_values(lateral_time=None)).to_dict() | {"money_gap": gap}
    warnings = mo.diff(apart, mo.evaluate(two_sites())).warnings
    assert any("not proved which" in warning for warning in warnings) == warns
