"""Labels and dates that have more than one reading."""

import pytest

import metricopt as mo
from tests.files.exports import folder_with, question_of, rates_by_answer, read, rows_of, warned
from tests.files.samples import save_workbook
from tests.scenario.samples import only_fault


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "labels",
    [
        "last -1,last -2,last -3",
        "latest,last -1,last -2",
        "current,prev 1,prev 2",
        "month -1,month -2,month -3",
        "now,N-1,N-2",
        "-1,-2,-3",
        "last month,last month -1,last month -2",
        "most recent,1 back,2 back",
    ],
)
def test_periods_that_count_back(tmp_path, labels):
    made = read(folder_with(tmp_path, history=f"item,{labels}|gear,8,1,1|lamp,0,2,4"))
    assert made.history.tolist() == [[1, 1, 8], [4, 2, 0]]
    # The weights are 1/4, 1/2 and 1.
    assert mo.estimate(made, half_life=1).table["history_rate"].tolist() == pytest.approx([5, 8 / 7])


@pytest.mark.slow
def test_a_dash_may_be_a_minus_sign_and_is_asked_about_where_the_order_counts(tmp_path):
    folder = folder_with(tmp_path, history="item,P-1,P-2,P-3|gear,8,1,0|lamp,0,2,4")
    assert mo.estimate(read(folder)).table["history_rate"].tolist() == [3, 2]
    oldest, newest = only_fault(mo.estimate, read(folder), half_life=1).answers
    for answer, rate in ((oldest, 10 / 7), (newest, 34 / 7)):
        changed = read(folder, answer).with_values(bias=1)
        assert mo.estimate(changed, half_life=1).table["history_rate"]["gear"] == pytest.approx(rate)


@pytest.mark.parametrize("is_beside_items", [False, True])
def test_a_word_next_to_the_latest_period_is_asked_about(tmp_path, is_beside_items):
    table = "item,cost,aktuell,t-1,t-2|gear,700,7,1,1|lamp,40,0,3,3"
    folder = folder_with(tmp_path, **{"items" if is_beside_items else "history": table})
    none, period = question_of(folder).answers
    assert read(folder, none).history.tolist() == [[1, 1], [3, 3]]
    assert read(folder, period).with_values(bias=1).history.tolist() == [[1, 1, 7], [3, 3, 0]]


@pytest.mark.parametrize(
    ("labels", "months"), [("this month,month-1,month-2", 1), ("This year,Last year,Year before", 12)]
)
def test_a_period_that_is_labelled_unlike_the_others_is_asked_about(tmp_path, labels, months):
    folder = folder_with(tmp_path, history=f"item,{labels}|gear,7,2,1|lamp,0,3,4")
    made = read(folder, question_of(folder).answers[-1]).with_values(bias=1)
    assert (made.history.tolist(), made.history_period) == ([[1, 2, 7], [4, 3, 0]], months)


def test_words_are_not_taken_for_periods(tmp_path):
    folder = folder_with(tmp_path, history="item,Reorder point,Sold|gear,30,2|lamp,50,6")
    assert question_of(folder, settings={"format": 1})
    assert list(rates_by_answer(folder, question_of(folder)).values()) == [[30, 50], [2, 6], [16, 28]]
    folder_with(tmp_path, history="item,P1,P2,Reorder point,Book worth|gear,1,3,30,700|lamp,0,2,50,40")
    assert read(folder, question_of(folder).answers[0]).initial_estimate.tolist() == [2, 1]


def test_running_totals_are_no_periods(tmp_path):
    folder = folder_with(tmp_path, history="item,last 3 months,last 12 months|gear,6,24|lamp,3,12")
    twelve = question_of(folder).answers[1]
    assert read(folder, twelve, settings={"history_period": 12}).initial_estimate.tolist() == [2, 1]


def test_a_range_of_letters_maps_periods(tmp_path):
    folder = folder_with(tmp_path, history="item,uno,dos,tres,Worth|gear,1,2,3,9|lamp,0,0,3,9")
    made = read(folder, columns={"history:B-D": "history", "Worth": "ignore"})
    assert made.with_values(bias=1).history.tolist() == [[1, 2, 3], [0, 0, 3]]


@pytest.mark.parametrize("mark", "-/.")
def test_a_short_date_may_start_with_its_year(tmp_path, mark):
    history = "item,date,qty|gear,23-05-14,5|lamp,23-06-20,4|gear,23-08-17,3".replace("-", mark)
    year_first, day_first = question_of(folder_with(tmp_path, history=history)).answers
    assert year_first.sample == "they run from 2023-05-14 to 2023-08-17"
    assert read(tmp_path, year_first).initial_estimate.tolist() == [2, 1]
    assert read(tmp_path, day_first).history.shape == (2, 74)  # May 2014 to June 2020


@pytest.mark.parametrize(
    "dates",
    [
        ("14/05/23", "20/06/23", "17/08/23"),
        ("14-May-23", "14-Jun-23", "14-Aug-23"),
        ("98-05-14", "98-06-20", "98-08-17"),
    ],
)
def test_short_dates_with_one_plausible_reading(tmp_path, dates):
    history = "item,date,qty|gear,{},5|lamp,{},4|gear,{},3".format(*dates)
    assert read(folder_with(tmp_path, history=history)).initial_estimate.tolist() == [2, 1]


def test_weeks_whose_dates_start_with_the_year(tmp_path):
    history = "item,23-05-15,23-05-22,23-05-29,23-06-05|gear,5,0,0,3|lamp,1,1,1,1"
    made = read(folder_with(tmp_path, history=history), settings={"time_unit": "week"})
    assert made.history.tolist() == [[5, 0, 0, 3], [1, 1, 1, 1]] and made.history_period == 1


def test_a_forecast_beside_the_history_is_left_out(tmp_path):
    rows = rows_of("item,cost,Used,,Forecast,|,,week 1,week 2,week 3,week 4|gear,700,1,3,9,9|lamp,40,2,0,9,9")
    save_workbook(folder_with(tmp_path, items=None) / "items.xlsx", {"Parts": rows})
    made = read(tmp_path, settings={"time_unit": "week"})
    assert made.initial_estimate.tolist() == [2, 1] and warned(made, "Forecast week 3") == 1
