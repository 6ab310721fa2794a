"""A table as people read it, in the report and in the workbook."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from metricopt.results.purchases import DELIVERY
from metricopt.results.rates import rates_by_row
from metricopt.results.wording import GAPS, MOST_PERCENT_DECIMALS, is_rate, spoken
from metricopt.scenario import Scenario

_HEADINGS = {
    "cost": "Unit cost",
    "cumulative_cost": "Spent so far",
    "on_hull": "Efficient",
    "price": "Price per unit, or per 100 points of a rate",
    "tighter_cost": "Cost of that step",
    "tighter_target": "Target one step tighter",
}
_MONEY = (
    "investment",
    "cost",
    "price",
    "multiplier",
    "cost_per_day",
    "saving",
    "worth",
    "investment_before",
    "investment_after",
    "investment_change",
)
_MOST_DECIMALS = 10
# For the tables that open a report, so that its charts are not far down.
SHORT_PAGE = 10
_TIMES = ("time", "delay")
# These may run over several lines. Any other text is a name, and stays on one.
PROSE = (
    "description",
    "reason",
    "claim",
    "detail",
    "why_not_more",
    "why_not_less",
    "before",
    "after",
    "why",
    "sample",
    DELIVERY,
)
# The columns whose cells are names such as fill_rate.
_NAMES_OF_OURS = {"measure", "field", "figure"}
_ADDITIVE = {
    *("stock", "total_stock", "depot_stock", "base_stock", "owned", "surplus", "to_buy", "units"),
    *(
        "investment",
        "purchase_cost",
        "backorders",
        "checked_backorders",
        "demand_rate",
        "overdue",
        "checked_overdue",
        "loans_per_year",
        "yearly_cost",
    ),
}


@dataclass(frozen=True, eq=False)
class DisplayTable:
    """A named index is shown as a column."""

    rows: pd.DataFrame
    headers: Mapping[str, str] = field(default_factory=dict)  # for the columns that `heading` cannot name
    searchable: bool = False  # in the report, where a table of more than a page always is
    page_rows: int = 25  # in the report
    takes_budget: bool = False  # in the report, for a plan's `priority_table`
    summed: Collection[str] = ()  # the columns that have a total in the workbook

    def flat(self, scenario: Scenario | None) -> pd.DataFrame:
        """The rows with no index, with our own names in words, and with each item's description beside it."""
        named = any(name is not None for name in self.rows.index.names)
        rows = self.rows.reset_index(drop=not named, allow_duplicates=True)
        if scenario and "item" in rows and "description" not in rows and any(scenario.description):
            described = rows["item"].astype(object).map(descriptions(scenario))
            rows.insert(list(rows).index("item") + 1, "description", described)
        for name in _NAMES_OF_OURS.intersection(rows):
            if name not in self.headers:
                rows[name] = rows[name].map(spoken, na_action="ignore")
        return rates_by_row(rows)

    def header(self, column: str) -> str:
        return self.headers.get(column) or heading(column)


def with_totals(rows: pd.DataFrame) -> DisplayTable:
    """For rows that are the parts of one whole, such as a plan's items."""
    return DisplayTable(rows, summed=_ADDITIVE.intersection(rows.select_dtypes("number")))


def stock_by_site(stock: pd.DataFrame, label: str = "{}") -> DisplayTable:
    """Sites are the user's names, so they head the columns but are not their keys."""
    headers = {f"site {k}": label.format(site) for k, site in enumerate(stock.columns)}
    return DisplayTable(stock.set_axis(list(headers), axis=1), headers, summed=list(headers))


def descriptions(scenario: Scenario) -> dict[str, str]:
    return dict(zip(scenario.items, scenario.description, strict=True))


def heading(name: str) -> str:
    """A name with a space in it is in words already, and may hold a name of the user's.

    >>> heading("checked_fill_rate"), heading("cost"), heading("backorders at site_2")
    ('Fill rate, checked', 'Unit cost', 'Backorders at site_2')
    """
    if name.startswith("checked_"):
        return f"{heading(name.removeprefix('checked_'))}, checked"
    words = _HEADINGS.get(name) or (name if " " in name else spoken(name))
    return words[:1].upper() + words[1:]


def is_money(name: str) -> bool:
    return name.split(" at ")[0].endswith(_MONEY) and name != "shadow_price"


def unit_of(name: str, scenario: Scenario | None) -> str:
    if scenario is None:
        return ""
    if is_money(name):
        return scenario.currency
    if name == "demand_rate" and scenario.time_unit:
        return f"per {scenario.time_unit}"
    return scenario.time_unit if name.endswith(_TIMES) else ""


def decimals_for(column: str, values: np.ndarray) -> int:
    """Enough to show a typical value of the column to four digits, or a rate's distance from 1 to two.

    >>> [decimals_for("rate", np.array([value])) for value in (7.0, 123.456, 0.01234, 0.98, 0.999996)]
    [0, 1, 5, 4, 7]
    """
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    if (values == values.round()).all():
        return 0
    typical = float(np.median(values))
    if is_money(column) and typical >= 0.1:
        return 2
    if 0.99 < typical < 1:
        return 1 - math.floor(math.log10(1 - typical))
    return max(3 - math.floor(math.log10(typical)), 1)


def number_format(column: str, values: np.ndarray) -> str:
    """
    >>> [number_format("cost", np.array(prices)) for prices in ([4200, 15], [4200, 0.15])]
    ['#,##0', '#,##0.00']
    """
    if column in (*GAPS, "loss"):
        return "0.0000%"
    if is_rate(column):
        return rate_format(values)
    decimals = decimals_for(column, values)
    return "0.00E+00" if decimals > _MOST_DECIMALS else ("#,##0." + "0" * decimals).rstrip(".")


def rate_format(rates: np.ndarray, targets: Iterable[np.ndarray] = ()) -> str:
    """A spreadsheet rounds to the nearest, so this has the digits to keep a rate under 1 and its target.

    >>> rate_format(np.array([0.9712])), rate_format(np.array([0.969996]), [np.array([0.97])])
    ('0.00%', '0.0000%')
    """
    limits = [np.ones(1), *targets]

    def hides_a_miss(decimals: int) -> bool:
        shown = rates.round(decimals + 2)
        return any(
            ((rates < limit - 1e-12) & (shown >= np.round(limit, decimals + 2))).any() for limit in limits
        )

    # A change in a rate can be very small.
    sizes = np.abs(rates[np.isfinite(rates) & (rates != 0)])
    fewest = max(2, -1 - math.floor(math.log10(np.median(sizes)))) if len(sizes) else 2
    decimals = next(
        (d for d in range(fewest, MOST_PERCENT_DECIMALS) if not hides_a_miss(d)), MOST_PERCENT_DECIMALS
    )
    return f"0.{'0' * decimals}%"
