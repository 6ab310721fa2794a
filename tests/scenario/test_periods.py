from datetime import date

import pandas as pd
import pytest

from metricopt.scenario import Scenario
from tests.scenario.samples import items, only_fault, scenario


def with_history(labels, cells=(1, 2, 6), **settings):
    history = pd.DataFrame([["a", *cells]], columns=["item", *labels])
    return scenario(items=items(demand_rate=[None, 1]), history=history, **settings)


@pytest.mark.slow_after(5)
@pytest.mark.parametrize(
    "labels",
    [
        ("DEC99", "JAN00", "FEB00"),
        ("Nov-23", "Dec-23", "Jan-24"),
        ("September 2023", "Oct 2023", "Nov 2023"),
        ("2023-12", "2024-01", "2024-02"),
        ("202312", "202401", "202402"),
        ("2023-12-31", "2024-01-31", "2024-02-29"),
        ("01/12/2023", "01/01/2024", "01/02/2024"),
        ("12/01/2023", "01/01/2024", "02/01/2024"),
        ("01.01.2024", "01.02.2024", "01.03.2024"),
        (date(2023, 12, 1), date(2024, 1, 1), date(2024, 2, 1)),
        tuple(pd.date_range("2023-12-01", periods=3, freq="MS")),
        ("Dec", "Jan", "Feb"),
        ("P9", "P10", "P11"),
        (9.0, 10.0, 11.0),
        ("t-3", "t-2", "t-1"),
    ],
)
def test_the_oldest_period_comes_first(labels):
    for made in (
        with_history(labels, time_unit="month"),
        with_history(labels[::-1], (6, 2, 1), time_unit="month"),
    ):
        assert made.history[0].tolist() == [1, 2, 6] and made.initial_estimate[0] == 3
        assert Scenario.from_tables(**made.tables, **made.settings) == made


@pytest.mark.parametrize(
    ("labels", "time_unit", "rate"),
    [
        (("2024-01", "2024-02", "2024-04"), "year", 36),
        (("2023 Q4", "2024 Q1", "2024 Q2"), "month", 1),
        (("2024-W01", "2024-W02", "2024-W03"), "day", 3 / 7),
        (("Week 1", "Week 2", "Week 3"), "day", 3 / 7),
        (("2021", "2022", "2023"), "month", 0.25),
    ],
)
def test_dates_give_the_length_of_a_period(labels, time_unit, rate):
    assert with_history(labels, time_unit=time_unit).initial_estimate[0] == pytest.approx(rate, rel=1e-15)
    assert with_history(labels, time_unit=time_unit, history_period=2).initial_estimate[0] == 1.5


def test_summaries_are_not_periods():
    made = with_history(["description", "P1", "P2", "Total", "12 month avg", "shelf"], ["x", 1, 5, 6, 3, 9])
    assert made.history[0].tolist() == [1, 5]


def test_columns_mapped_to_the_history_survive_a_change():
    made = scenario(items=items(early=[1, 2], total=[3, 4]), columns={"early": "history", "total": "history"})
    assert made.with_values(name="x").history.tolist() == made.history.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (("01/01/2024", "01/02/2024", "01/03/2024"), "how long one period is"),
        (("2024-01-01", "2024-01-11", "2024-03-05"), "how long one period is"),
        (("Jan-24", "January 2024", "Feb-24"), "two columns"),
    ],
)
def test_dates_in_doubt_are_refused(labels, words):
    assert words in only_fault(with_history, labels, time_unit="year").problem
