import pytest
from numpy.testing import assert_allclose

from metricopt.files import read_scenario
from tests.files.samples import BASES, CLEAN, ITEMS, SETTINGS, frame, save_text, save_workbook
from tests.scenario.samples import only_fault, rates

HELD = {("NA", "Nörd"): 2, ("7", "2"): 3}
JOINED = [
    [*ITEMS[0], *BASES[0], "stock", "depot_stock"],
    *(
        [*item, *base, HELD.get((item[0], base[0]), ""), 1200 * (item[0] == "007")]
        for item in ITEMS[1:]
        for base in BASES[1:]
    ),
]
OWN_RATES = [
    ["item", "base", "cost", "demand_rate", "ship_time", "depot_repair_time", "backorder_target"],
    ["a", "N", 10, 1, 1, 2, 0.5],
    ["a", "S", "", 3, 2, 2, ""],
    ["b", "S", 20, 4, 3, 5, 0.7],
]


def test_items_joined_with_bases(tmp_path):
    assert read_scenario(save_text(tmp_path / "all.csv", JOINED), settings=SETTINGS) == CLEAN
    book = save_workbook(tmp_path / "all.xlsx", {"Cover": [["Spares"]], "Data": JOINED})
    assert read_scenario(book, settings=SETTINGS) == CLEAN


def test_a_folder_with_one_table_and_its_settings(tmp_path):
    save_text(tmp_path / "all.csv", JOINED)
    (tmp_path / "scenario.toml").write_text('time_unit = "week"\nvariance_to_mean = 1.5', encoding="utf-8")
    assert read_scenario(tmp_path) == CLEAN
    assert "scenario.toml beside" in read_scenario(tmp_path / "all.csv").warnings[0]


def test_each_bases_own_rate_and_no_demand_without_a_row(tmp_path):
    made = read_scenario(save_text(tmp_path / "all.csv", OWN_RATES))
    assert_allclose(rates(made), [[1, 3], [0, 4]])
    assert made.cost.tolist() == [10, 20] and made.targets["backorders"].tolist() == [0.5, 0.7]
    assert "item 'b' at base 'N'" in made.warnings[0]


def test_a_bases_table_adds_to_a_flat_one(tmp_path):
    bases = frame([["base", "fleet", "program"], ["S", 5, 2], ["N", 6, 3]])
    made = read_scenario(save_text(tmp_path / "all.csv", OWN_RATES), bases=bases)
    assert made.fleet.tolist() == [5, 6] and made.targets["backorders"].tolist() == [0.7, 0.5]
    assert_allclose(rates(made), [[3, 1], [4, 0]])
    assert "program is not applied" in made.warnings[0]


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (["b", "N", 21, 1, 1, 5, ""], "cost", "has the cost '20' in row 4"),
        (["b", "N", 20, 1, 1, 5, 0.6], "backorder_target", "'0.5' in row 2"),
        (["b", "S", 20, 4, 3, 5, 0.7], "item", "duplicate of row 4"),
        (["b", "N", 20, "", 1, 5, ""], "demand_rate", "missing"),
        (["b", "N", 20, 1, "", 5, ""], "ship_time", "missing"),
        (["b", "", 20, 1, 1, 5, ""], "base", "missing"),
        (["b", "s.", 20, 1, 1, 5, ""], "base", "another spelling of the base 'S'"),
        (["B", "N", 20, 1, 1, 5, ""], "item", "another spelling of the item 'b'"),
        (["b", "depot", 20, 1, 1, 5, ""], "base", "named depot"),
    ],
)
def test_faults_are_named_by_the_flat_tables_row(tmp_path, row, column, words):
    fault = only_fault(read_scenario, save_text(tmp_path / "all.csv", [*OWN_RATES, row]))
    assert (fault.file, fault.row, fault.column) == ("all.csv", 5, column) and words in fault.problem
