"""Synthetic ledgers as stock systems export them. Each covers four months, so a rate is a total over 4."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from tests.files.exports import TIMES, folder_with, question_of, rates_by_answer, read, rows_of, warned
from tests.files.samples import save_workbook, xls_book, xlsx_book
from tests.scenario.samples import faults_of, only_fault


def ledger(header="Kind of entry", issue="Issue", receipt="Receipt", sign=""):
    """8 gears and 4 lamps are issued, and 20 and 16 are received."""
    return (
        f"item,date,{header},qty|gear,2023-05-03,{issue},{sign}5|gear,2023-06-14,{receipt},20"
        f"|lamp,2023-06-19,{issue},{sign}4|lamp,2023-07-21,{receipt},16|gear,2023-08-22,{issue},{sign}3"
    )


@pytest.mark.parametrize(
    ("header", "issue", "receipt", "sign"),
    [
        ("TransactionType", "A", "B", ""),
        ("MvT", "261", "101", "-"),
        ("Vorgang", "Warenausgang", "Wareneingang", ""),
        ("Flag", "OUT", "IN", "-"),
        ("", "Goods issue", "Goods receipt", ""),
        ("Action", "R", "I", ""),
        ("Q7", "k", "m", ""),  # only the sizes of the lots tell
    ],
)
def test_kinds_of_movement_are_asked_about(tmp_path, header, issue, receipt, sign):
    folder = folder_with(tmp_path, history=ledger(header, issue, receipt, sign))
    question = question_of(folder)
    assert question.column == (header or "C")
    assert read(folder, question.answers[0]).initial_estimate.tolist() == [2, 1]


def test_each_answer_about_movements_gives_what_it_says(tmp_path):
    folder = folder_with(tmp_path, history=ledger())
    assert rates_by_answer(folder, question_of(folder)) == {
        '--where "Kind of entry=Issue"': [2, 1],
        '--where "Kind of entry=Receipt"': [10, 8],  # in June and July
        '--column "Kind of entry=ignore"': [7, 5],
    }


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Finding", "Confirmed", "No fault"), ("Tail", "A1", "B2"), ("Aircraft type", "Jet", "Prop")],
)
def test_other_columns_of_a_log_raise_no_question(tmp_path, header, first, second):
    history = ledger(header, first, second).replace(",20|", ",4|").replace(",16|", ",4|")
    assert read(folder_with(tmp_path, history=history)).initial_estimate.tolist() == [3, 2]


def test_a_description_is_no_kind_of_movement(tmp_path):
    history = (
        "item,Text,date|gear,Transfer gear,2023-05-03|gear,Transfer gear,2023-08-04|lamp,Lamp,2023-06-05"
    )
    assert read(folder_with(tmp_path, history=history)).initial_estimate.tolist() == [0.5, 0.25]


def test_a_code_and_its_text_are_one_question(tmp_path):
    history = ledger("Movement type,Movement text", "261,GI for order", "101,GR", "-")
    folder = folder_with(tmp_path, history=history)
    assert read(folder, question_of(folder).answers[0]).initial_estimate.tolist() == [2, 1]


@pytest.mark.parametrize("values", ["261,262", [261, 262], ["262", "261", "201"]])
def test_positive_rows_among_the_chosen_movements_are_returns(tmp_path, values):
    folder = folder_with(tmp_path, history=ledger("MvT", "261", "101", "-") + "|gear,2023-08-25,262,2")
    assert read(folder, where={"mvt": values}).initial_estimate.tolist() == [1.5, 1]
    kept = read(folder, where={"mvt": values}, settings={"history_returns": "zero"})
    assert kept.initial_estimate.tolist() == [2, 1]


def test_receipts_that_where_keeps_are_pointed_out(tmp_path):
    made = read(folder_with(tmp_path, history=ledger()), where={"Kind of entry": "Issue,Receipt"})
    assert warned(made, "the rows of Receipt count as demand") == 1


def test_where_holds_in_each_table_that_has_the_column(tmp_path):
    folder_with(
        tmp_path,
        items="item,cost,Plant|gear,700,10|gear,650,20|lamp,40,10",
        history="item,month,qty,Plant|gear,2023-05,3,10|gear,2023-05,50,20|lamp,2023-06,4,10",
    )
    made = read(tmp_path, where={"Plant": 10})
    assert (made.cost.tolist(), made.initial_estimate.tolist()) == ([700, 40], [1.5, 2])
    frames = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in ("items", "bases", "history")}
    assert mo.Scenario.from_tables(**frames, where={"Plant": 10}, **TIMES) == made


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"Kind of entyr": "Issue"}, "Did you mean 'Kind of entry'"),
        ({"Kind of entry": "Isue"}, "Did you mean 'Issue'"),
        ({"Kind of entry": "Issue,Reciept"}, "Did you mean 'Receipt'"),
        ({"Kind of entry": "7"}, "Its values are Issue, Receipt"),
    ],
)
def test_a_slip_in_where_is_refused(tmp_path, where, words):
    assert words in str(faults_of(read, folder_with(tmp_path, history=ledger()), where=where)[0])


SIGNED = (
    "item,date,qty|gear,2023-05-03,-5|gear,2023-06-14,20|lamp,2023-06-19,-4|lamp,2023-07-21,16"
    "|gear,2023-08-22,-3"
)


@pytest.mark.parametrize("settings", [{}, {"history_returns": "net"}])
def test_signs_alone_do_not_say_which_rows_are_demand(tmp_path, settings):
    folder = folder_with(tmp_path, history=SIGNED + "|lamp,2023-08-01,1")
    issues, positive = question_of(folder, settings=settings).answers
    assert read(folder, issues).initial_estimate.tolist() == [2, 1] and issues.sample.endswith(" 12")
    assert rates_by_answer(folder, question_of(folder, positive), settings={"history_sign": "positive"}) == {
        "--set history_returns=net": [3, 3.25],
        "--set history_returns=zero": [5, 4.25],
    }


def test_a_few_positive_rows_among_negative_issues_may_be_returns(tmp_path):
    folder = folder_with(tmp_path, history=SIGNED.replace(",20|", ",2|").replace(",16|", ",0|"))
    receipts, returns, _ = question_of(folder).answers
    assert [read(folder, each).initial_estimate.tolist() for each in (receipts, returns)] == [
        [2, 1],
        [1.5, 1],
    ]


@pytest.mark.parametrize("form", ["-{}", "{}-", "({})"])
def test_a_list_with_only_negative_rows_is_of_issues(tmp_path, form):
    history = f"item,date,qty|gear,2023-05-03,{form.format(8)}|lamp,2023-08-19,{form.format(4)}"
    made = read(folder_with(tmp_path, history=history))
    assert made.initial_estimate.tolist() == [2, 1] and warned(made, "negative quantities as issues") == 1
    assert made.with_values(bias=1) == made


def test_the_quantity_is_never_a_code_or_an_identifier(tmp_path):
    history = "Doc no,Movement type,item,date,Entnahme|4900,261,gear,2023-05-03,8|4901,261,lamp,2023-08-19,4"
    folder = folder_with(tmp_path, history=history)
    assert rates_by_answer(folder, question_of(folder)) == {
        '--column "Entnahme=history"': [2, 1],
        '--column "Entnahme=ignore"': [0.25, 0.25],
    }
    folder_with(
        tmp_path, history="date,engineID,item|2023-05-03,31,gear|2023-06-03,58,gear|2023-08-19,9,lamp"
    )
    assert read(tmp_path).initial_estimate.tolist() == [0.5, 0.25]


def test_a_quantity_and_its_value_are_no_periods(tmp_path):
    history = (
        "item,Importe,Cantidad,Fecha|gear,3500,5,13/05/2023|gear,2100,3,14/08/2023|lamp,160,4,20/06/2023"
    )
    folder = folder_with(tmp_path, history=history)
    likeliest, _ = question_of(folder).answers
    assert read(folder, likeliest).initial_estimate.tolist() == [2, 1]


def test_an_answer_names_the_table_if_another_has_that_header(tmp_path):
    folder_with(
        tmp_path, items="item,cost,Stk|gear,700,1|lamp,40,1", history="item,month,Stk|gear,1,6|lamp,3,3"
    )
    answer = question_of(tmp_path).answers[0]
    assert answer.option == '--column "history:Stk=history"'
    assert read(tmp_path, answer).initial_estimate.tolist() == [2, 1]


def test_two_columns_of_sites_are_asked_about(tmp_path):
    history = "item,month,qty,Sender,Asker|gear,1,4,East,West|lamp,1,2,West,East"
    folder = folder_with(tmp_path, bases="base|East|West", history=history)
    _, asker = question_of(folder).answers
    assert read(folder, asker).activity.tolist() == [[0, 1], [1, 0]]


def save_with_hidden(path, rows, hidden):
    """Rows are numbered from 1."""
    if path.suffix == ".xlsx":
        book = xlsx_book({"Export": rows})
        for row in hidden:
            book["Export"].row_dimensions[row].hidden = True
    elif path.suffix == ".xls":
        book = xls_book({"Export": rows})
        for row in hidden:
            book.get_sheet(0).row(row - 1).hidden = True
    else:
        from odf.opendocument import load
        from odf.table import TableRow

        book = load(save_workbook(path, {"Export": rows}))
        for row in hidden:
            book.spreadsheet.getElementsByType(TableRow)[row - 1].setAttribute("visibility", "filter")
    book.save(str(path))


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_rows_that_a_filter_hides(tmp_path, suffix):
    save_with_hidden(folder_with(tmp_path) / f"history{suffix}", rows_of(ledger("Ref", "1", "2")), [3, 5])
    question = question_of(tmp_path)
    assert "2 hidden rows (3, 5)" in question.problem
    assert rates_by_answer(tmp_path, question) == {
        "--set hidden_rows=skip": [2, 1],
        "--set hidden_rows=read": [7, 5],
    }
    assert read(tmp_path, where={"Ref": 1}).initial_estimate.tolist() == [2, 1]


def test_hidden_items_are_read_and_pointed_out(tmp_path):
    save_with_hidden(
        folder_with(tmp_path, items=None) / "items.xlsx", rows_of("item,cost|gear,7|lamp,4"), [3]
    )
    made = read(tmp_path, settings={"demand_rate": 1})
    assert made.items == ("gear", "lamp") and warned(made, "hidden row") == 1


def partial_log(folder, rate):
    """Ten items with this monthly rate each, and a year's log that names four of them."""
    items = "item,cost,demand_rate|" + "|".join(f"p{k},100,{rate}" for k in range(10))
    rows = [f"p{k},2023-{month:02},{max(round(6 * rate), 1)}" for k in range(4) for month in (1, 12)]
    return folder_with(folder, items=items, history="|".join(["item,month,qty", *rows]))


@pytest.mark.slow
def test_a_log_that_leaves_busy_items_out(tmp_path):
    made = read(partial_log(tmp_path, 2))
    question = only_fault(mo.estimate, made.scaled(cost=2))
    assert "6 of the 10 items" in question.problem and "144 demands" in question.problem
    assert mo.inspect(made).questions == (question,) == faults_of(mo.write_scenario, made, tmp_path / "copy")
    unknown, zero = (mo.estimate(read(tmp_path, answer)) for answer in question.answers)
    assert unknown.bias == 1 and unknown.table["demand_rate"].tolist()[4:] == [2] * 6
    assert zero.bias == pytest.approx(0.4) and (zero.table["demand_rate"][4:] < 0.4).all()
    assert mo.estimate(made.with_values(history_missing="unknown")).scenario == unknown.scenario


def test_slow_items_may_well_have_no_row(tmp_path):
    made = read(partial_log(tmp_path, 0.05))
    assert (
        mo.estimate(made).table["history_rate"].tolist()[4:] == [0] * 6
        and warned(made, "history_missing") == 1
    )


@pytest.mark.slow
def test_complete_logs_seldom_raise_the_question():
    """The estimates are off by 50% at random, and the log is Poisson at the true rates."""
    asked = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        estimates = random.lognormal(-2, 1.5, random.choice([5, 50, 500]))
        units = random.poisson(12 * estimates * random.gamma(4, 1 / 4, len(estimates)))
        named = np.flatnonzero(units)
        history = {
            "item": [0, *named],
            "date": ["2023-01"] + ["2023-12"] * len(named),
            "qty": [0, *units[named]],
        }
        items = {"item": range(len(estimates)), "demand_rate": estimates}
        made = mo.Scenario.from_tables(items, {"base": ["East"]}, history=history, cost=1, **TIMES)
        asked += bool(mo.inspect(made).questions)
    assert asked <= 1


@pytest.mark.parametrize("meaning", ["zero", "unknown"])
def test_history_missing_is_saved_as_format_3(tmp_path, meaning):
    made = read(partial_log(tmp_path, 2), settings={"history_missing": meaning})
    mo.write_scenario(made, tmp_path / "copy")
    assert (tmp_path / "copy/scenario.toml").read_text(encoding="utf-8").startswith("format = 3")
    assert mo.read_scenario(tmp_path / "copy") == made


def test_a_ledger_with_a_sheet_for_each_year(tmp_path):
    sheets = {
        "items": rows_of("item,cost|gear,700|lamp,40"),
        "bases": [["base"], ["East"]],
        "2022": [["item", "date", "qty"], ["gear", date(2022, 11, 3), 5], ["lamp", date(2022, 12, 9), 4]],
        "2023": [["Posting date", "Quantity", "Part no"], [date(2023, 2, 7), 3, "gear"]],
    }
    keywords = {"sheets": {"history": ["2022", "2023"]}}
    assert read(save_workbook(tmp_path / "a.xlsx", sheets), **keywords).initial_estimate.tolist() == [2, 1]
    sheets["2023"][0][1] = "Antal"
    fault = only_fault(read, save_workbook(tmp_path / "b.xlsx", sheets), **keywords)
    assert fault.file == "b.xlsx, sheet 2023" and "no history column" in fault.problem


@pytest.mark.parametrize("spelling", ["ISSUE", "Issue.", "Ｉｓｓｕｅ"])
def test_where_keeps_a_value_however_it_is_typed(tmp_path, spelling):
    folder = folder_with(tmp_path, history=ledger().replace("Issue", spelling, 1))
    assert read(folder, where={"Kind of entry": "Issue"}).initial_estimate.tolist() == [2, 1]


def test_an_accent_that_is_written_apart_from_its_letter(tmp_path):
    folder = folder_with(
        tmp_path, items="item,cost|\u00e9crou,3", history="item,month,qty|e\u0301crou,2023-05,6"
    )
    assert read(folder).history.tolist() == [[6]]


def test_a_point_between_semicolons_may_separate_thousands(tmp_path):
    text = "item;month;qty\ngear;2023-05;1.500\nlamp;2023-05;2\n"
    (folder_with(tmp_path) / "history.csv").write_text(text, encoding="utf-8")
    answers = only_fault(read, tmp_path).answers
    assert [read(tmp_path, answer).initial_estimate.tolist() for answer in answers] == [[1.5, 2], [1500, 2]]


def test_receipts_in_a_column_of_their_own_leave_no_gap(tmp_path):
    history = "item,month,Received,Issued|gear,2023-05,30,|gear,2023-06,,8|lamp,2023-08,,4"
    assert read(folder_with(tmp_path, history=history)).initial_estimate.tolist() == [2, 1]


def test_a_row_for_each_kind_of_movement_with_periods_in_columns(tmp_path):
    folder = folder_with(
        tmp_path, history="item,Figure,May,Jun|gear,Issues,1,3|gear,Receipts,9,0|lamp,Issues,2,0"
    )
    assert read(folder, question_of(folder).answers[0]).initial_estimate.tolist() == [2, 1]
