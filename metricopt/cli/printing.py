"""Paragraphs and tables on standard output."""

import shutil
import sys
import textwrap

import pandas as pd
from rich.cells import cell_len

from metricopt.cli.terminal import printable
from metricopt.results.rates import rates_by_row
from metricopt.results.wording import cell_text, spoken

MOST_ROWS = 25
MOST_ITEMS = 12


def paragraph(text: str) -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns if sys.stdout.isatty() else 100, 100)
    print(textwrap.fill(printable(text), width, break_on_hyphens=False, break_long_words=False))


def table(frame: pd.DataFrame, most: int = MOST_ROWS, *, named_by_user: bool = False) -> None:
    """Print the first rows. Text is printed as it is: nothing in it is markup."""
    most += len(frame) == most + 1  # which takes no more room than saying that it is left out
    shown = rates_by_row(frame.iloc[:most])
    columns = []
    for position, name in enumerate(frame.columns):
        values = shown.iloc[:, position].tolist()
        if (
            cells := [printable(cell_text("" if named_by_user else name, value)) for value in values]
            if any(map(pd.notna, values))
            else []
        ):
            cells.insert(0, printable(name) if named_by_user else spoken(name))
            width = max(map(cell_len, cells))
            is_text = any(isinstance(value, str) for value in values)
            pads = [" " * (width - cell_len(cell)) for cell in cells]
            columns.append(
                [cell + pad if is_text else pad + cell for cell, pad in zip(cells, pads, strict=True)]
            )
    print()
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())
    if len(frame) > most:
        print(f"... and {len(frame) - most:,} more rows; --out DIR writes them all.")


def titled(title: str, frame: pd.DataFrame, most: int = MOST_ROWS) -> None:
    print()
    paragraph(title)
    table(frame, most)


def opening(text: str, alert: str) -> None:
    """What a check misses stands apart, as the first paragraph."""
    if alert:
        paragraph(alert)
        print()
    paragraph(text.removeprefix(alert).lstrip())
