"""One synthetic scenario as rows of cells, and ways to save such rows without our own writers."""

import csv
import io
from pathlib import Path

import pandas as pd

from metricopt.scenario import Scenario

ITEMS = [
    ["item", "description", "cost", "demand_rate", "base_repair_fraction", "depot_repair_time"],
    ["007", "Pompe à eau", 4200.5, 1.125, 0.2, 3],
    ["NA", 'Hose, 12"', 1500, 2.5, 0.55, 2],
    ["7", "Radio", 1234567, 0.4, 0, 1],
]
BASES = [
    ["base", "program", "base_repair_time", "ship_time", "backorder_target"],
    ["Nörd", 1, 0.25, 1, 0.3],
    ["2", 2.5, 0.5, 2, ""],
]
STOCK = [["item", "site", "stock"], ["007", "depot", 1200], ["NA", "Nörd", 2], ["7", "2", 3]]
SETTINGS = {"time_unit": "week", "variance_to_mean": 1.5}
TABLES = {"items": ITEMS, "bases": BASES, "stock": STOCK}
SHEETS = TABLES | {"settings": [list(pair) for pair in SETTINGS.items()]}


def frame(rows) -> pd.DataFrame:
    return pd.DataFrame(rows[1:], columns=rows[0])


CLEAN = Scenario.from_tables(**{name: frame(rows) for name, rows in TABLES.items()}, **SETTINGS)


def as_text(rows, **dialect) -> str:
    stream = io.StringIO(newline="")
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue()


def respelled(rows, spell):
    """The rows with each number written by `spell`."""
    return [[cell if isinstance(cell, str) else spell(cell) for cell in row] for row in rows]


def continental(number) -> str:
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def save_folder(folder: Path, encode=lambda rows: as_text(rows).encode("utf-8"), **tables) -> Path:
    folder.mkdir(exist_ok=True)
    for name, rows in (TABLES | tables).items():
        if rows is not None:
            (folder / f"{name}.csv").write_bytes(rows if isinstance(rows, bytes) else encode(rows))
    (folder / "scenario.toml").write_text('time_unit = "week"\nvariance_to_mean = 1.5\n', encoding="utf-8")
    return folder


def save_text(path: Path, rows) -> Path:
    path.write_bytes(as_text(rows).encode("utf-8"))
    return path


def xls_book(sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell != "":
                    sheet.write(r, c, cell)
    return book


def xlsx_book(sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return book


def save_workbook(path: Path, sheets) -> Path:
    if path.suffix == ".ods":
        with pd.ExcelWriter(path, engine="odf") as writer:
            for name, rows in sheets.items():
                rows = [[*row, *[None] * (max(map(len, rows)) - len(row))] for row in rows]
                pd.DataFrame(rows, dtype=object).to_excel(writer, sheet_name=name, header=False, index=False)
    else:
        (xls_book if path.suffix == ".xls" else xlsx_book)(sheets).save(str(path))
    return path
