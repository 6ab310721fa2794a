"""Hubs and sub-assemblies in files."""

import openpyxl
import pytest

import metricopt as mo
from tests.files.samples import save_text


@pytest.fixture
def folder(tmp_path):
    return mo.example("network", tmp_path / "network")


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_a_network_reads_back_the_same(folder, tmp_path, name):
    for number, made in enumerate((mo.read_scenario(folder), mo.generate(5, 3, hubs=2, parts=2, common=0.5))):
        mo.write_scenario(made, tmp_path / f"{number}{name}")
        back = mo.read_scenario(tmp_path / f"{number}{name}")
        assert back == made and back.is_network and back.warnings == ()


@pytest.mark.parametrize(("shape", "number"), [({}, 1), ({"hubs": 1}, 2), ({"parts": 2}, 2)])
def test_only_a_network_is_saved_as_format_2(tmp_path, shape, number):
    mo.write_scenario(mo.generate(2, 2, **shape), tmp_path)
    assert (tmp_path / "scenario.toml").read_text(encoding="utf-8").startswith(f"format = {number}\n")


@pytest.mark.parametrize("line", ["format = 1", ""])
def test_a_network_is_read_whatever_format_it_states(folder, line):
    expected, settings = mo.read_scenario(folder), folder / "scenario.toml"
    settings.write_text(settings.read_text(encoding="utf-8").replace("format = 2", line), encoding="utf-8")
    assert mo.read_scenario(folder) == expected


@pytest.mark.parametrize("hub_has_rows", [True, False])
def test_a_flat_table_with_a_hub_and_a_part(tmp_path, hub_has_rows):
    rows = [["item", "base", "supplied_by", "demand_rate"], ["a", "N", "H", 2], ["b", "N", "", ""]]
    if hub_has_rows:
        rows.append(["a", "H", "depot", 0])
    else:
        save_text(tmp_path / "bases.csv", [["base"], ["N"], ["H"]])
    save_text(tmp_path / "all.csv", rows)
    save_text(tmp_path / "structure.csv", [["assembly", "part", "fraction"], ["a", "b", "30%"]])
    made = mo.read_scenario(tmp_path, settings={"cost": 1, "ship_time": 1, "depot_repair_time": 1})
    assert (made.supplier.tolist(), made.structure.fraction.tolist()) == ([2, 0], [0.3])
    assert (made.activity * made.initial_estimate[:, None]).tolist() == [[2, 0], [0, 0]]


def test_the_template_takes_a_network(tmp_path):
    path = mo.example("template", tmp_path / "fleet.xlsx")
    book = openpyxl.load_workbook(path)
    book["bases"].cell(2, [cell.value for cell in book["bases"][1]].index("supplied_by") + 1, "South")
    book["structure"].append(["007", "A-120", 0.4])
    book.save(path)
    made = mo.read_scenario(path)
    assert (made.supplier.tolist(), made.indenture.tolist()) == ([2, 0], [1, 2, 1])
