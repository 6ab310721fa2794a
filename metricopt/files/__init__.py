"""Scenarios and stock from the user's files, and tables back out to files."""

from metricopt.files.reading import read_scenario
from metricopt.files.saving import write_scenario
from metricopt.files.staging import check_writable, staged
from metricopt.files.stock_files import read_stock
from metricopt.files.template import write_template
from metricopt.files.writing import write_csv, write_workbook

__all__ = [
    "check_writable",
    "read_scenario",
    "read_stock",
    "staged",
    "write_csv",
    "write_scenario",
    "write_template",
    "write_workbook",
]
