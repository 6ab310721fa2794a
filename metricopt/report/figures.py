"""A key figure of a result: text in the report, and a number with a format in the workbook."""

from dataclasses import dataclass

import numpy as np

from metricopt.report.tables import number_format
from metricopt.results.wording import cell_text, money


@dataclass(frozen=True)
class Figure:
    value: float | None
    text: str
    number_format: str = "#,##0"
    unit: str = ""  # which `text` has already

    def __str__(self) -> str:
        return self.text


def figure_of(name: str, value: float | None) -> Figure:
    """`name` is that of a column, such as fill_rate or gap."""
    return Figure(value, cell_text(name, value) or "-", number_format(name, np.array([value], float)))


def money_figure(value: float | None, currency: str) -> Figure:
    return Figure(value, money(value, currency), number_format("cost", np.array([value], float)), currency)


def count_figure(count: int, out_of: int | None = None) -> Figure:
    if out_of is None:
        return Figure(count, f"{count:,}")
    return Figure(count, f"{count:,} of {out_of:,}", f'#,##0" of {out_of:,}"')
