"""Mark the rates in a table, where its columns' names do not tell, so that they are shown as percentages."""

from collections.abc import Iterable

import pandas as pd

from metricopt.results.wording import Rate, is_rate

# The columns whose cells say what a row's figures are.
_ROW_NAMES = ("measure", "figure")
_OF_MONEY = ("price", "cost")
_IN_OTHER_UNITS = ("shortfall", "allowed", "miss", "worst_miss")  # of a simulation's verdict


def as_rates(table: pd.DataFrame, columns: Iterable[str], rows: Iterable[bool] | None = None) -> pd.DataFrame:
    """A copy in which the numbers in these columns, and in these rows if given, are each a `Rate`."""
    marked = table.copy()
    chosen = [True] * len(table) if rows is None else list(rows)
    for name in columns:
        pairs = zip(table[name].tolist(), chosen, strict=True)
        cells = [Rate(cell) if is_chosen and pd.notna(cell) else cell for cell, is_chosen in pairs]
        marked[name] = pd.Series(cells, table.index, object)
    return marked


def rates_by_row(table: pd.DataFrame) -> pd.DataFrame:
    """For a table whose rows each name their measure. Any other is returned as it is."""
    name = next((name for name in _ROW_NAMES if name in table), None)
    if name is None or not table.columns.is_unique:
        return table
    # A name that would be repeated down its column may be left blank.
    named = table[name].where(table[name] != "").ffill()
    rows = [is_rate(str(measure).replace(" ", "_")) for measure in named]
    figures = [
        column
        for column in table.select_dtypes(float)
        if column not in _IN_OTHER_UNITS and not set(_OF_MONEY) & set(str(column).split("_"))
    ]
    return as_rates(table, figures, rows) if any(rows) else table
