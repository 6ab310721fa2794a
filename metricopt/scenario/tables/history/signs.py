"""Negative numbers in a history, which may be the returns, or the issues of a ledger."""

from dataclasses import dataclass, replace

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import Answer, question
from metricopt.scenario.tables.answers import by_setting
from metricopt.scenario.tables.cells import number_columns
from metricopt.scenario.tables.table import Findings, Table, shown

# In a list with so large a share of negative rows, they may be the issues, whatever is set for returns.
_SHARE_IN_DOUBT = 0.4


@dataclass(frozen=True)
class SignClues:
    """What is known of a history besides its numbers."""

    stated: str | None = None  # history_sign
    is_list: bool = False
    is_filtered: bool = False  # `where` chose its rows
    is_by_movement: bool = False  # and did so by their kind, so that none is a receipt
    rows_are_in_question: bool = False


def as_demand(
    values: Floats, table: Table, clues: SignClues, returns: str | None, findings: Findings
) -> Floats:
    """The signed cells as demand, in which only returns that are to be netted stay negative."""
    if clues.rows_are_in_question:
        return np.abs(values)
    sign = clues.stated or _evident_sign(values, clues)
    if sign is None:
        _ask(
            values,
            table,
            _sign_answers(values),
            "the quantity is negative, as an issue or a return would be",
            findings,
        )
        return np.abs(values)
    demand = -values if sign == "negative" else values
    is_return = demand < 0
    fate = returns if returns in ("net", "zero") else None
    is_slight = -2 * demand[is_return].sum() < np.nansum(demand[~is_return])
    if returns is None and sign == "negative" and clues.is_by_movement and is_slight:
        fate = "net"
    if is_return.any() and fate is None:
        answers = _return_answers(demand)
        if clues.is_list and not clues.stated and sign == "positive":
            answers += _sign_answers(values)[:1]
        problem = "this is positive among negative issues" if sign == "negative" else "demand is negative"
        _ask(demand, table, answers, problem, findings)
    elif sign == "negative" and not clues.stated:
        rest = {
            "net": ", and took the positive ones off as returns",
            "zero": ", and left out the positive ones",
        }
        others = rest[fate] if fate and is_return.any() else ""
        findings.warnings.append(f"{table.source}: read the negative quantities as issues{others}.")
    return np.where(is_return & (fate != "net"), 0.0, demand) + 0.0


def _evident_sign(values: Floats, clues: SignClues) -> str | None:
    """The sign of the demand; None if it is in doubt."""
    negative = int((values < 0).sum())
    positive = int((values > 0).sum())
    if not negative:
        return "positive"
    if not clues.is_list:
        return "positive" if negative <= max(2, positive) else None if positive else "negative"
    is_most = negative > positive or (negative == positive and np.nansum(values) < 0)
    if not positive or (clues.is_filtered and is_most):
        return "negative"
    is_many = negative >= _SHARE_IN_DOUBT * (negative + positive)
    return None if is_many and not clues.is_by_movement else "positive"


def _units(cells: Floats) -> str:
    return f"a total demand of {np.nansum(cells):,.10g}"


def _sign_answers(values: Floats) -> list[Answer]:
    issues = -values.clip(max=0)
    meaning = "the negative numbers are issues, and the positive ones"
    answers = [
        by_setting(f"{meaning} receipts", _units(issues), history_sign="negative", history_returns="zero")
    ]
    if np.nansum(values) < 0:
        answers.append(
            by_setting(f"{meaning} returns", _units(-values), history_sign="negative", history_returns="net")
        )
    demanded = f"{_units(values.clip(min=0))}, before returns"
    return [*answers, by_setting("the positive numbers are the demand", demanded, history_sign="positive")]


def _return_answers(demand: Floats) -> list[Answer]:
    answers = [by_setting("they count as 0", _units(demand.clip(min=0)), history_returns="zero")]
    if np.nansum(demand) > 0:
        answers.insert(0, by_setting("they are taken off the demand", _units(demand), history_returns="net"))
    return answers


def _ask(demand: Floats, table: Table, answers: list[Answer], problem: str, findings: Findings) -> None:
    """About the cells in which `demand` is negative."""
    columns = list(number_columns(table).values())
    (row, place), *others = np.argwhere(demand < 0)[:4].tolist()
    places = "; ".join(f"{table.row_name(r)}, column {columns[k].header}" for r, k in others)
    count = f", in {(demand < 0).sum():,} cells (the next: {places})" if others else ""
    fault = question(problem + count, answers, table.source_of(row), columns[place].header)
    findings.faults.append(replace(fault, row=table.row(row), value=shown(columns[place].cells[row])))
