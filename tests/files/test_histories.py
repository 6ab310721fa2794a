"""Synthetic histories in the shapes that planners hold them in."""

import csv
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metricopt as mo
from tests.files.samples import save_text, save_workbook, xlsx_book
from tests.scenario.samples import faults_of, only_fault, rates

NAN = np.nan
ITEMS = [["item", "cost", "depot_repair_time (days)"], ["gimbal", 900, 30], ["relay", 150, 20]]
BASES = [["base", "program", "ship_time (days)"], ["North", 0.6, 3], ["South", 0.4, 5]]


def rows_of(text):
    return list(csv.reader(text.split("|")))


@pytest.fixture
def read(tmp_path):
    """Reads a history whose lines are separated by bars."""

    def reading(history, items=ITEMS, columns=None, **settings):
        for name, rows in {"items": items, "bases": BASES, "history": rows_of(history)}.items():
            save_text(tmp_path / f"{name}.csv", rows)
        return mo.read_scenario(tmp_path, columns=columns, settings={"time_unit": "month"} | settings)

    return reading


@pytest.mark.slow_after(5)
@pytest.mark.parametrize(
    "history",
    [
        ",2024-01,2024-02,2024-03|gimbal,2,0,1|relay,0,4,2",
        "Usage report||,Jan,Feb,Mar|gimbal,2,0,1|relay,0,4,2",
        "Unnamed: 0,X2024.01,X2024.02,X2024.03|gimbal,2,0,1|relay,0,4,2",
        "Ref,45352,45323,45292|gimbal,1,0,2|relay,2,4,0",
        "item,now,ago 1,ago 2|gimbal,1,0,2|relay,2,4,0",
        "item,this month,last month,2 months ago|gimbal,1,0,2|relay,2,4,0",
        "item,Okt 23,Nov 23,Dez 23|gimbal,2,0,1|relay,0,4,2",
        "Date:,2024-04-02|item,2024-01,2024-02,2024-03|gimbal,2,0,1|relay,0,4,2",
        "item,shelf life,2024-01,2024-02,2024-03,FY2024,Year|gimbal,9,2,0,1,3,2024|relay,9,0,4,2,6,2024",
        "month,gimbal,relay|2024-01,2,0|2024-02,0,4|2024-03,1,2",
        ",gimbal,relay,Total|2024-03,1,2,3|2024-02,0,4,4|2024-01,2,0,2",
        "Year,Month,gimbal,relay|2023,12,2,0|2024,1,0,4|,2,1,2",
        "month,site,gimbal,relay|1,North,2,0|2,North,0,3|3,North,0,2|1,South,0,0|2,South,0,1|3,South,1,0",
        "item,2023,2024,|,Dec,Jan,Feb|gimbal,2,0,1|relay,0,4,2",
        ",2023,2024,2024|item,12,1,2|gimbal,2,0,1|relay,0,4,2",
        ",FY24,,|,Q1,Q2,|item,Dec,Jan,Feb|gimbal,2,0,1|relay,0,4,2",
        "item,Demand,,|,2024-01,2024-02,2024-03|gimbal,2,0,1|relay,0,4,2",
        "item,Year,Jan,Feb,Mar|gimbal,2024,2,0,1|relay,2024,0,4,2",
        "item,site,Jan-24,Feb-24,Mar-24|gimbal,North,2,0,0|gimbal,South,0,0,1|relay,North,0,4,2",
        "item,date,quantity|gimbal,2024-01-09,2|gimbal,2024-03-20,1|relay,2024-02-02,4|relay,2024-03-11,2",
        "Material,Posting date,Order,Qty,Price|gimbal,09.01.2024,71,1,9|gimbal,09.01.2024,72,1,9"
        "|gimbal,02.03.2024,73,1,9|relay,02.02.2024,74,4,1|relay,11.03.2024,75,2,1",
        "item,date,qty|gimbal,1/9/2024 8:15,2|gimbal,3/20/2024 9:00,1|relay,2/2/2024,4|relay,3/11/2024,2",
        "item,date,qty|gimbal,45300,2|gimbal,45371.5,1|relay,45324,4|relay,45362,2",
        "item,month,demand|gimbal,2024-01,2|gimbal,2024-03,1|relay,2024-02,4|relay,2024-03,2",
        "item,year,month,usage|gimbal,2023,Dec,2|gimbal,2024,Feb,1|relay,2024,Jan,4|relay,2024,Feb,2",
        "item,month,North,South|gimbal,1,2,0|gimbal,3,0,1|relay,2,4,0|relay,3,2,0",
    ],
)
def test_every_shape_gives_the_same_history_and_survives_saving(read, tmp_path, history):
    made = read(history)
    assert made.history.tolist() == [[2, 0, 1], [0, 4, 2]]
    assert_allclose(rates(made).sum(axis=1), [1, 2])
    mo.write_scenario(made, tmp_path / "saved")
    assert mo.read_scenario(tmp_path / "saved") == made == made.with_values(bias=1)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("history", "settings", "expected"),
    [
        ("item,now,ago 1,ago 2,ago 3|gimbal,41,1,1,1|relay,8,0,2,2", {}, [11, 3]),
        ("item,Year,Usage|gimbal,2024,12|relay,2024,6", {}, [1, 0.5]),
        ("item,Usage,Months|gimbal,12,12|relay,6,12", {"history_period": 12}, [1, 0.5]),
        ("item,2021 usage,2022 usage|gimbal,12,12|relay,6,6", {}, [1, 0.5]),
        ("item,week,qty|gimbal,202401,3|relay,202403,6", {"time_unit": "week"}, [1, 2]),
        ("item,2024|gimbal,12|relay,6", {}, [1, 0.5]),
        ("item,FY2021,FY2022,FY2023|gimbal,12,12,12|relay,24,24,24", {}, [1, 2]),
        ("item,FY21,FY23|gimbal,12,12|relay,24,24", {}, [1, 2]),
        ("item,2010-11,2011-12,2012-13|gimbal,12,12,12|relay,24,24,24", {}, [1, 2]),
        ("item,2021/2022,2022/2023|gimbal,12,12|relay,24,24", {}, [1, 2]),
        ("item,Q4 FY23,Q1 FY24|gimbal,3,3|relay,6,6", {}, [1, 2]),
        ("item,Q1,Q2|gimbal,3,3|relay,6,6", {}, [1, 2]),
        ("item,2023 H2,2024 H1|gimbal,6,6|relay,12,12", {}, [1, 2]),
        ("item,1,2,3,4,5,6|gimbal,2,,,,,4|relay,,3,1,1,1,", {}, [3, 1.5]),
        ("item,1,2,3,4,5,6|gimbal,2,,,-,,4|relay,,3,1,1,1,", {"history_blanks": "zero"}, [1, 1]),
        ("item,1,2,3,4|gimbal,2,0,NA,NA|relay,0,4,1,3", {}, [1, 2]),
        ("item,1,2,3,4|gimbal,2,,NA,#N/A|relay,,4,1,3", {"history_blanks": "zero"}, [1, 2]),
        ("item,1,2,3,4|gimbal,2,-1,0,3|relay,0,4,-2,2", {"history_returns": "net"}, [1, 1]),
        ("item,1,2,3,4|gimbal,2,-1,0,3|relay,0,4,-2,2", {"history_returns": "zero"}, [1.25, 1.5]),
        ("item,1,2,3,4|gimbal,(1),NA,0,4|relay,1,0,-2,0", {"history_returns": "net"}, [1, 0]),
        ("item,date|gimbal,2024-01-09|gimbal,2024-01-09|gimbal,2024-04-02", {}, [0.75, 0]),
        ("item,date,qty|gimbal,2024-01-09,4|relay,2024-01-30,8", {"time_unit": "week"}, [1, 2]),
        ("item,date,qty|gimbal,2024-01-09,4|relay,2024-03-30,8", {"time_unit": "year"}, [16, 32]),
        ("item,date,qty|gimbal,2024-02-09,6|relay,2024-04-30,12", {"history_period": 3}, [1, 2]),
        ("item,date,qty|gimbal,2024-01-01,9|gimbal,2024-04-01,0|relay,2024-07-01,18", {}, [1, 2]),
        ("item,site,1,2|gimbal,North,1,1|gimbal,South,NA,3|relay,North,0,2", {}, [4, 1]),
    ],
)
def test_the_rate(read, history, settings, expected):
    made = read(history, **settings)
    assert_allclose(mo.estimate(made).table["demand_rate"], expected)
    assert made.with_values(bias=1) == made


def test_the_summary_says_what_was_read_and_left_out(read):
    estimate = mo.estimate(read("item,Bin,FY21,FY22,Total|gimbal,7,12,NA,12|relay,8,24,24,48").scaled(cost=2))
    told = "Read 2 periods, from FY21 to FY22, each 1 year long. Left out: the columns Bin, Total; 1 gap."
    assert estimate.summary.startswith(told) and estimate.to_dict()["history"]["left_out"] == ["Bin", "Total"]
    guessed = mo.estimate(read("item,early,late|gimbal,1,1|relay,2,2"))
    assert "each taken to be 1 month long" in guessed.summary
    assert "took the columns early, late for periods" in guessed.warnings[0]


def test_blanks_are_pointed_out_until_the_settings_say_what_they_mean(read):
    def warnings(cell, **settings):
        made = read(f"item,Jan,Feb|gimbal,2,{cell}|relay,1,3", **settings).with_values(bias=1)
        return [sum("history_blanks" in line for line in each.warnings) for each in (made, mo.estimate(made))]

    assert warnings("") == [1, 1]
    assert warnings("NA") == warnings("", history_blanks="gap") == [0, 0]


@pytest.mark.parametrize(
    ("history", "words"),
    [
        ("item,1,2,3,4|gimbal,2,-1,0,3|relay,0,4,-2,2", "history_returns"),
        ("item,1,2|gimbal,-2,-1|relay,-3,1", "history_sign=negative"),
        ("item,1,2|gimbal,2,1|gimbal,3,1|relay,0,0", "add up any demand"),
        ("item,Jan,Feb,Jan,Feb|gimbal,2,1,0,0|relay,3,1,0,0", "two columns"),
        ("item,Year,Jan,Feb|gimbal,2024,2,1|gimbal,2024,3,1|relay,2024,0,0", "duplicate of row 2"),
        ("item,North,South|gimbal,2,1|relay,3,1", "no periods"),
        ("item,date,qty|gimbal,02/03/2024,1|relay,04/05/2024,1", "(dmy)"),
        ("item,date,qty|gimbal,2024-02-30,1|relay,2024-03-01,1", "row 2, column date"),
        ("item,date,Menge|gimbal,2024-02-03,5|relay,2024-03-01,1", "Menge=history"),
        ("item,order date,issue date,qty|gimbal,2024-02-03,2024-02-04,5", "could be the date"),
        ("item,date,qty,site|gimbal,2024-02-03,5,Nrth|relay,2024-02-03,5,South", "Did you mean 'North'"),
        ("item,date,qty,site|gimbal,2024-02-03,5,Depot|relay,2024-02-03,5,South", "the base that raised it"),
        ("month,gimbal,relay|2024-01,2,0|2024-02,0,4|Total,2,4", "row 4, column month"),
        ("gimbal,relay|2,0|0,4", "no periods"),
        ("item,date,quantity", "demand_rate is missing"),
        ("month,gimbal,relay|2024-01,2,0|2024-02,0,x", "row 3, column relay"),
    ],
)
def test_what_is_in_doubt_gets_one_fault(read, history, words):
    assert words in str(only_fault(read, history))


def test_the_order_of_day_and_month_can_be_stated(read):
    history = "item,date,qty|gimbal,02/03/2024,6|relay,04/08/2024,6"
    assert read(history, columns={"date": "date (dmy)"}).initial_estimate.tolist() == [1, 1]
    assert read(history, columns={"date": "date (MM/DD/YYYY)"}).initial_estimate.tolist() == [2, 2]


def test_a_transaction_without_a_quantity_is_pointed_out(read):
    made = read("item,month,qty|gimbal,2024-01,2|gimbal,2024-01,|relay,2024-02,1")
    assert made.warnings == ("history.csv: left out the rows with no quantity: 3.",)


def test_a_stray_date_is_pointed_out(read):
    made = read("item,date,qty|gimbal,2014-01-05,1|gimbal,2024-02-09,1|relay,2024-03-02,1")
    assert any("between 2014-01 and 2024-02" in warning for warning in made.warnings)


SITED = (
    "item,date,quantity,site|gimbal,2024-01-09,2,North|gimbal,2024-03-20,1,South"
    "|relay,2024-02-02,4,North|relay,2024-03-11,2,North"
)


def test_sites_give_the_shares_and_the_estimate_keeps_them(read):
    made, shares = read(SITED), np.array([[2 / 3, 1 / 3], [2, 0]])
    for same in (made, mo.estimate(made).scenario):
        assert_allclose(rates(same), shares)
    for doubled in (made.scaled(program=2), made.scaled(demand_rate=2)):
        assert_allclose(rates(doubled), 2 * shares)
    assert_allclose(rates(read(SITED, columns={"site": "ignore"})), [[0.6, 0.4], [1.2, 0.8]])


def test_a_history_by_site_is_the_total_whatever_the_programs(read):
    # At a program of 2, these rates are just what the history shows.
    items = [[*ITEMS[0], "demand_rate", "program"], [*ITEMS[1], 0.5, 2], [*ITEMS[2], 1, 2]]
    estimate = mo.estimate(read(SITED, items))
    assert estimate.bias == pytest.approx(1)
    assert_allclose(rates(estimate.scenario), [[2 / 3, 1 / 3], [2, 0]])


def test_numbered_weeks_beside_the_items(tmp_path):
    rows = rows_of(
        "item,cost,depot_repair_time (weeks),week 1,week 2,week 3,week 4|a,9,7,0,5,0,3|b,1,16,1,0,3,0"
    )
    made = mo.read_scenario(save_text(tmp_path / "a.csv", rows), bases=save_text(tmp_path / "b.csv", BASES))
    assert (made.time_unit, made.initial_estimate.tolist()) == ("week", [2, 1])


def test_periods_in_a_flat_table(tmp_path):
    rows = rows_of("item,base,cost,2024-01,2024-02|a,N,9,1,3|a,S,9,0,2|b,S,5,4,4")
    made = mo.read_scenario(
        save_text(tmp_path / "a.csv", rows), settings={"ship_time": 1, "depot_repair_time": 1}
    )
    assert_allclose(rates(made), [[2, 1], [0, 4]])


@pytest.mark.parametrize("merged", [False, True])
def test_years_over_weeks_over_units(tmp_path, merged):
    rows = [
        ["item", "cost", "lead time", 2023, 2023, 2024, 2024],
        ["", "", "", "week 51", "week 52", "week 1", "week 2"],
        [],
        ["", "(Euro)", "(weeks)"],
        ["gimbal", 900, 7, 0, 5, 0, 3],
        ["relay", 150, 16, 1, 0, 3, 0],
    ]
    book = xlsx_book({"Data": rows})
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:E1", "F1:G1") if merged else ():
        book["Data"].merge_cells(cells)
    book.save(tmp_path / "parts.xlsx")
    bases, columns = save_text(tmp_path / "b.csv", BASES), {"lead time": "depot_repair_time"}
    made = mo.read_scenario(tmp_path / "parts.xlsx", bases=bases, columns=columns)
    assert made.history.tolist() == [[0, 5, 0, 3], [1, 0, 3, 0]] and made.initial_estimate.tolist() == [2, 1]
    assert (made.time_unit, made.depot_repair_time.tolist()) == ("week", [7, 16])


def test_a_workbooks_own_dates_under_any_sheet_name(tmp_path):
    issues = [["P/N", "Date", "Qty"], ["gimbal", date(2024, 1, 9), 2], ["relay", datetime(2024, 2, 3, 14), 4]]
    path = save_workbook(tmp_path / "a.xlsx", {"items": ITEMS, "bases": BASES, "Issues": issues})
    made = mo.read_scenario(path, sheets={"history": "issues"}, settings={"time_unit": "month"})
    assert made.history.tolist() == [[2, 0], [0, 4]]
    assert "Did you mean 'Issues'" in only_fault(mo.read_scenario, path, sheets={"history": "Isues"}).remedy


def test_frames_with_an_index_of_items_or_of_dates():
    frame = pd.DataFrame({"a": [2, NAN, 1], "b": [0, 4, 2]}, pd.date_range("2024-01", periods=3, freq="MS"))
    for history in (frame, frame.T):
        items, bases = {"item": ["a", "b"]}, {"base": ["N"]}
        made = mo.Scenario.from_tables(
            items, bases, history=history, cost=1, ship_time=0, depot_repair_time=1
        )
        assert_array_equal(made.history, frame.T)


def test_one_fault_in_many_columns_is_one_line():
    history = pd.DataFrame("x", pd.Index(range(50), name="item"), [f"P{k}" for k in range(1, 41)])
    items, settings = {"item": range(50)}, {"cost": 1, "ship_time": 0, "depot_repair_time": 1}
    faults = faults_of(mo.Scenario.from_tables, items, {"base": ["N"]}, history=history, **settings)
    [line] = str(mo.InputError(faults)).splitlines()
    assert len(faults) == 11 and "in 2,000 places" in line and "row 4, column P1" in line


@pytest.mark.parametrize(
    ("history", "settings", "version"),
    [
        ("item,2024-01,2024-02|gimbal,1,2|relay,0,1", {}, 1),
        ("item,date,qty|gimbal,2024-01-09,2|relay,2024-02-03,4", {}, 1),
        ("item,now,ago 1,ago 2|gimbal,1,2,3|relay,0,1,3", {}, 2),
        ("item,week 52,week 1|gimbal,1,2|relay,0,1", {}, 2),
        ("item,1,2|gimbal,1,|relay,0,1", {"history_blanks": "zero"}, 2),
        (SITED, {}, 2),
    ],
)
def test_what_an_older_release_would_misread_is_saved_as_format_2(read, tmp_path, history, settings, version):
    mo.write_scenario(read(history, **settings), tmp_path / "saved")
    assert (tmp_path / "saved/scenario.toml").read_text(encoding="utf-8").startswith(f"format = {version}")
