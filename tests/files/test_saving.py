import csv
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from metricopt.files import (
    read_scenario,
    read_stock,
    write_csv,
    write_scenario,
    write_template,
    write_workbook,
)
from metricopt.scenario.fields import FIELDS
from tests.files.samples import CLEAN, STOCK, frame, save_folder, save_text, save_workbook
from tests.scenario.samples import only_fault, scenario, table

AWKWARD = [
    *(
        "=1+1",
        "+1",
        "-x",
        "@a",
        "'a",
        "'=1",
        "''-",
        "'",
        "007",
        "7",
        "7.0",
        "1e3",
        "NA",
        "nan",
        "TRUE",
        "1,234",
    ),
    *(
        "<script>",
        "<r>x</r>",
        "[bold]",
        'a"b',
        "a;b",
        "a\tb",
        "a\nb",
        "a\rb",
        "_x0041_",
        "é東🛠",
        "item",
        "#1",
        "{=1}",
    ),
]


def awkward():
    random = np.random.default_rng(0)
    count = len(AWKWARD)
    return scenario(
        items=pd.DataFrame(
            {"item": AWKWARD, "description": AWKWARD[::-1], "cost": 10 ** random.uniform(-9, 12, count)}
        ),
        bases=pd.DataFrame({"base": AWKWARD, "ship_time": 1.234, "fleet": [np.nan, *range(1, count)]}),
        item_bases=pd.DataFrame({"item": AWKWARD, "base": AWKWARD[::-1], "program": random.random(count)}),
        stock={name: {name: number} for number, name in enumerate(AWKWARD)},
        demand_states=table("item,demand_rate,probability", ("NA", 0.1, 0.333), ("NA", 0.7, 0.666)),
        repair_states=table("item,base_repair_fraction,probability", ("7", 0, 1)),
        history=table("item,Feb-24,Jan-24", ("007", 1, np.nan)),
        distances=table("from,to,distance", ("depot", "=1+1", 2.5)),
        demand_rate=1 / 3,
        depot_repair_time=1e-20,
        name='=A "quoted"\\ name\n\x7f🛠',
        time_unit="day",
        bias="auto",
        group="007",
    )


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_a_saved_scenario_reads_back_the_same(tmp_path, name):
    made = awkward()
    write_scenario(made, tmp_path / "new" / name)
    back = read_scenario(tmp_path / "new" / name)
    assert back == made and back.settings == made.settings and not back.warnings
    for kind, given in made.tables.items():
        pd.testing.assert_frame_equal(back.tables[kind], given, check_exact=True)


def test_a_saved_scenario_states_its_format(tmp_path):
    write_scenario(CLEAN, tmp_path)
    assert (tmp_path / "scenario.toml").read_text(encoding="utf-8").startswith("format = 1\n")


def test_nothing_is_overwritten(tmp_path):
    stock = save_text(tmp_path / "Stock.csv", STOCK)
    book = save_workbook(tmp_path / "mine.xlsx", {"a": [[1]]})
    before = stock.read_bytes(), book.read_bytes()
    assert "already" in only_fault(write_scenario, CLEAN, tmp_path).problem
    assert "already" in only_fault(write_scenario, CLEAN, book).problem
    assert "already" in only_fault(write_template, book).problem
    assert ".xlsx" in only_fault(write_scenario, CLEAN, tmp_path / "new.ods").remedy
    assert (stock.read_bytes(), book.read_bytes()) == before and len(list(tmp_path.iterdir())) == 2


def test_the_template_explains_every_field_and_is_a_scenario(tmp_path):
    write_template(tmp_path / "t.xlsx")
    made = read_scenario(tmp_path / "t.xlsx")
    assert made.items[0] == "007" and made.systems and made.service_targets and not made.warnings
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert {row[0] for row in book["guide"].values if all(row)} >= FIELDS.keys()
    assert all("Unit:" in cell.comment.text for name in ("items", "bases") for cell in book[name][1])


def test_no_text_becomes_a_formula(tmp_path):
    texts = pd.DataFrame({"=header": AWKWARD, "number": -1.5})
    write_csv(texts, tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv", keep_default_na=False)
    assert not any(text[0] in "=+-@" for text in [*written.columns, *written.iloc[:, 0]])
    assert (written["number"] == -1.5).all()
    write_workbook({"t": texts}, tmp_path / "t.xlsx")
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A"]} == {"s"}


@pytest.mark.parametrize("names", [["text", "whole", "real", "flag", "count"], ["text"]])
def test_a_csv_file_is_what_the_csv_module_writes(tmp_path, names):
    columns = {
        "text": ["a,b", 'say "x"', "two\nlines", None, "a,b"],
        "whole": [1, 2**60, -3, 1, 0],
        "real": [0.1 + 0.2, None, 1e-300, 4200.0, float("inf")],
        "flag": [True, False, True, True, False],
        "count": [3, None, 3, 0, 7],
    }
    write_csv(pd.DataFrame(columns).astype({"count": "Int64"})[names], tmp_path / "t.csv")
    expected = io.StringIO()
    csv.writer(expected).writerows([names, *zip(*map(columns.get, names), strict=True)])
    assert (tmp_path / "t.csv").read_bytes().decode() == expected.getvalue()


def test_numbers_of_every_size_are_written_as_python_writes_them(tmp_path):
    random = np.random.default_rng(0)
    numbers = random.normal(size=3000) * 10.0 ** random.integers(-20, 20, 3000)
    numbers = np.r_[numbers, numbers.round(), numbers.round(2)] + 0.0
    write_csv(pd.DataFrame({"x": numbers}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text(encoding="utf-8").split()[1:] == list(map(repr, numbers.tolist()))


def test_stock_from_each_kind_of_file(tmp_path):
    made = awkward()
    wide = pd.DataFrame(made.stock, pd.Index(made.items, name="item"), made.sites)
    write_csv(wide, tmp_path / "wide.csv")
    write_csv(made.tables["stock"], tmp_path / "out" / "stock.csv")
    write_workbook({"items": made.tables["items"], "stock": wide}, tmp_path / "result.xlsx")
    result = {"format": 1, "status": "optimal", "stock": wide.to_dict("index")}
    (tmp_path / "result.json").write_text(json.dumps(result), encoding="utf-8")
    for name in ("wide.csv", "out/stock.csv", "out", "result.xlsx", "result.json"):
        assert read_stock(tmp_path / name, made).tolist() == made.stock.tolist(), name


def test_stock_with_the_users_own_headers(tmp_path):
    path = save_workbook(
        tmp_path / "held.ods", {"Sheet1": [["Held today"], ["Teil", "Ort", "on hand"], *STOCK[1:]]}
    )
    assert read_stock(path, CLEAN, columns={"Teil": "item", "Ort": "base"}).tolist() == CLEAN.stock.tolist()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.csv", "item,site,stock\n07,depot,1\n", "row 2, column item, value '07'"),
        ("s.csv", "item,stock\n007,1\n", "no site column"),
        ("s.csv", "", "nothing in it"),
        ("s.json", '{"stock": null}', "no stock"),
        ("s.json", '{"stock": {"7": {"depot": NaN}}}', "NaN"),
        ("s.json", '{"stock": {"7": {"depot": 1, "depot": 2}}}', "twice"),
        ("s.json", '{"format": 2, "stock": {"7": {"depot": 1}}}', "later format"),
        ("s.json", '{"stock": ', "not JSON"),
    ],
)
def test_bad_stock_files(tmp_path, name, text, words):
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert words in str(only_fault(read_stock, tmp_path / name, CLEAN))


def test_a_second_bases_table_is_refused(tmp_path):
    fault = only_fault(read_scenario, save_folder(tmp_path), bases=frame([["base"], ["N"]]))
    assert "another was given" in fault.problem
