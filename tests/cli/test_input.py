"""Numbers in options, and the warnings that need a plan."""

import json

import pytest

import metricopt as mo
from metricopt.cli.app import run
from metricopt.cli.options import read_number
from metricopt.studies.values import read_axes
from tests.files.samples import save_workbook
from tests.scenario.samples import items, only_fault, scenario, table


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("1,600,000", "money", 1.6e6),
        ("1.600.000,50", "money", 1600000.5),
        ("250,000", "money", 250e3),
        ("$20k", "money", 20e3),
        ("1.6M", "money", 1.6e6),
        ("10,000", "count", 1e4),
        ("95%", "ratio", 0.95),
        ("0,5", "ratio", 0.5),
        ("1.500", "ratio", 1.5),
    ],
)
def test_options_take_numbers_as_cells_do(text, unit, number):
    assert read_number(text, unit) == number


@pytest.mark.parametrize(("text", "unit"), [("1,500", "ratio"), ("1,600M", "money"), ("5%", "money")])
def test_a_number_in_doubt_is_refused(text, unit):
    assert text in only_fault(read_number, text, unit).problem


def test_a_sweep_takes_percentages():
    assert read_axes({"target": "90%,95%"}) == {"target": (0.9, 0.95)}


def test_nrts_from_a_chosen_sheet_to_the_plan(tmp_path, capsys):
    def sheets(header, shares):
        head = ["item", "cost", "demand_rate", header, "depot_repair_time", "base_repair_time"]
        parts = [head, ["pump", 4200, 1.2, shares[0], 1.5, 0.25], ["radio", 7800, 0.8, shares[1], 2, 0.25]]
        sites = [["base", "ship_time", "backorder_target"], ["North", 0.25, 0.2], ["South", 0.5, 0.2]]
        return {"items": parts, "Sites": sites}

    def solved(book, *goal):
        assert run(["solve", str(book), "--sheet", "bases=Sites", "--json", *goal]) == 0
        return json.loads(capsys.readouterr().out)

    book = save_workbook(tmp_path / "a.xlsx", sheets("NRTS", (0.9, 0.8)))
    same = save_workbook(tmp_path / "b.xlsx", sheets("base_repair_fraction", (0.1, 0.2)))
    assert (
        solved(book, "--base-targets")["investment"] == solved(same, "--base-targets")["investment"] == 68_400
    )
    assert solved(book, "--budget", "1,600,000", "--gap", "1%")["goal"]["budget"] == 1.6e6


def test_a_doubt_is_printed_even_if_no_plan_comes(tmp_path, capsys):
    mo.write_scenario(scenario(items=items(depot_repair_time=45), time_unit="month"), tmp_path)
    assert run(["solve", str(tmp_path)]) == 2
    assert capsys.readouterr().err.startswith("warning: The depot_repair_time of a, b is up to 45")


def test_unpriced_items_and_unused_stock_are_pointed_out():
    def warned(words, made, **goal):
        return any(words in warning for warning in mo.solve(made, backorders=1, **goal).warnings)

    unpriced, held = scenario(items=items(cost=[0, 250])), scenario(stock=table("item,N", ("a", 2)))
    assert warned("set unpriced_cost", unpriced)
    assert not warned("set unpriced_cost", unpriced.with_values(unpriced_cost=5))
    assert warned("--owned", held) and not warned("--owned", held, owned="keep")
