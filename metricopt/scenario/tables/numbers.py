"""Filling in the values of number columns, the quick way where that is possible."""

from collections.abc import Sequence
from typing import Any

from metricopt.scenario.tables.cells import number_columns, read_plain_numbers
from metricopt.scenario.tables.table import Findings, Table
from metricopt.scenario.time_units import Period


def read_numbers(
    tables: Sequence[Table],
    settings: dict[str, Any],
    decimal: str | None,
    findings: Findings,
    period: Period | None = None,
) -> None:
    """In the scenario's units, which the headers may add to `settings`. `period` is that of the history."""
    has_units = any(column.unit for table in tables for column in number_columns(table).values())
    in_doubt = decimal == "," or any(table.separator == ";" for table in tables)
    if has_units or period or in_doubt or not read_plain_numbers(tables):
        # Clean tables never come here, and so do not pay for loading these.
        from metricopt.scenario.tables.numerals import read_spelled_numbers
        from metricopt.scenario.tables.units import Units

        read_spelled_numbers(tables, decimal, Units(tables, settings, period, findings), findings)
