"""Seeded random files: the reader gives what was written, or a clear error, and nothing else."""

import csv
import random

import pytest

from metricopt.errors import InputError
from metricopt.files import read_scenario
from metricopt.scenario import Scenario
from tests.files.samples import SHEETS, as_text, continental, frame, respelled, save_folder, save_workbook

LETTERS = "abXY019 ,;\"'-=é"
SPELLINGS = {
    "plain": str,
    "comma": lambda number: str(number).replace(".", ","),
    "thousands commas": "{:,}".format,
    "thousands points": continental,
    "thousands spaces": lambda number: continental(number).replace(".", " "),
}


def random_tables(draw: random.Random):
    def names(count):
        return [
            f"{draw.choice('Q07')}{''.join(draw.choices(LETTERS, k=draw.randint(0, 4)))}{k}"
            for k in range(count)
        ]

    def number(high):
        return round(draw.uniform(0, high), draw.choice([None, None, 1, 3]))

    items = [[name, number(9_000), number(5), number(3)] for name in names(draw.randint(1, 4))]
    bases = [[name, number(2), draw.choice(["", number(3_000)])] for name in names(draw.randint(1, 3))]
    return {
        "items": [["item", "cost", "demand_rate", "depot_repair_time"], *items],
        "bases": [["base", "ship_time", "backorder_target"], *bases],
    }


def messed_up(rows, draw: random.Random):
    order = draw.sample(range(len(rows[0])), len(rows[0]))
    rows = [[row[k] for k in order] for row in rows]
    rows[0] = [
        draw.choice([str.upper, str.title, str])(name).replace("_", draw.choice("_ -")) for name in rows[0]
    ]
    for extra in draw.sample([("", ""), ("Remarks", "see 1,5")], draw.randint(0, 2)):
        place = draw.randint(0, len(order))
        rows = [[*row[:place], extra[bool(r)], *row[place:]] for r, row in enumerate(rows)]
    for _ in range(draw.randint(0, 2)):
        rows.insert(draw.randint(0, len(rows)), draw.choice([[], ["", ""]]))
    return [["Fleet review, 2024"]] * draw.randint(0, 1) + rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_messy_folder_is_read_correctly_or_called_ambiguous(tmp_path, seed):
    draw = random.Random(seed)
    for _ in range(30):
        tables = random_tables(draw)
        expected = Scenario.from_tables(*map(frame, tables.values()), time_unit="week", variance_to_mean=1.5)
        spelling = draw.choice(list(SPELLINGS))
        dialect = {
            "delimiter": draw.choice(",;\t"),
            "lineterminator": draw.choice(["\n", "\r\n"]),
            "quoting": draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        }
        encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        files = {
            name: as_text(messed_up(respelled(rows, SPELLINGS[spelling]), draw), **dialect).encode(encoding)
            for name, rows in tables.items()
        }
        save_folder(tmp_path, **files, stock=None)
        decimal = "." if spelling in ("plain", "thousands commas") else ","
        assert read_scenario(tmp_path, decimal=decimal) == expected, files
        # Without the option, 1.234 is by rule a decimal number unless a decimal comma shows.
        if spelling != "thousands points":
            try:
                assert read_scenario(tmp_path) == expected, files
            except InputError as error:
                assert spelling != "plain" and all("ambiguous" in str(f) for f in error.faults), files


def damaged(data: bytes, draw: random.Random) -> bytes:
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(data) + 1)
        scrap = draw.choice(
            [b"", b",", b'"', b"\n", b"-", b"e999", b"(", b"%", b"\xff", b"\0", draw.randbytes(3)]
        )
        data = data[:start] + scrap + data[start + draw.choice([0, 1, 5, len(scrap), 10**6]) :]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["folder", ".xlsx", ".xls", ".ods"])
def test_a_damaged_file_gives_a_scenario_or_an_input_error(tmp_path, kind):
    draw = random.Random(kind)
    if kind == "folder":
        path = save_folder(tmp_path, history=[["item", "Jan-24", "Feb-24"], ["7", 1, 2]])
    else:
        path = save_workbook(tmp_path / f"fleet{kind}", SHEETS)
    refused = 0
    for _ in range(400 if kind == "folder" else 60):
        file = draw.choice(sorted(tmp_path.iterdir()))
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, draw))
        try:
            made = read_scenario(path)
            assert Scenario.from_tables(**made.tables, **made.settings) == made
        except InputError as error:
            assert all(fault.file and fault.problem for fault in error.faults)
            refused += 1
        file.write_bytes(whole)
    assert refused > 10
