"""Files that a release read still read, though later names capture their columns.

`earlier-inputs.json` has small synthetic inputs, and the start of the fingerprint of what the release of each
format made of them, or null if it refused them. Entries may be added, and never changed.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import metricopt as mo
from metricopt.scenario.fields import FORMAT, LAYOUTS, TABLES
from metricopt.scenario.released_names import format_of_field, format_of_synonym, format_of_table
from tests.files.exports import folder_with, read, warned
from tests.scenario.samples import only_fault

STORED = json.loads((Path(__file__).parent / "earlier-inputs.json").read_text(encoding="utf-8"))
PLAIN = {
    "items": ["item,cost,demand_rate", "gear,700,2", "lamp,40,1"],
    "bases": ["base,program", "East,1", "West,2"],
    "item_bases": ["item,base,ship_time", "gear,East,3", "lamp,West,4"],
    "stock": ["item,site,stock", "gear,East,3", "lamp,West,4"],
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_input_is_read_as_by_the_last_release_that_took_it(tmp_path, name):
    case = STORED[name]
    for file, lines in case["files"].items():
        (tmp_path / file).write_text("\n".join(lines), encoding="utf-8")
    scenario = mo.read_scenario(tmp_path)
    assert scenario.fingerprint().startswith(case["format 2"] or case["format 1"])
    assert any(case["named"] in warning for warning in scenario.warnings)


def with_column(folder, kind=None, header="", cells=()):
    tables = {name: "|".join(rows) for name, rows in PLAIN.items()}
    if kind:
        tables[kind] = "|".join(
            f"{row},{cell}" for row, cell in zip(PLAIN[kind], (header, *cells), strict=True)
        )
    return folder_with(folder, **tables)


def newer_names():
    """Every name of a field that format 1 lacked, unless any text suits the field."""
    fields = [(kind, field) for kind in PLAIN for field in TABLES[kind].optional]
    return sorted(
        {
            name
            for kind, field in fields
            for name in (field.name, *field.other_names)
            if max(format_of_field(kind, field.name), format_of_synonym(field.name, name)) > 1
            if field.names or not field.is_text
        }
        - {"stock", *LAYOUTS["stock"].fields["stock"].other_names}  # format 1 knew these from another table
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", PLAIN)
def test_no_newer_name_breaks_a_table_that_has_words_under_it(tmp_path, kind):
    expected = read(with_column(tmp_path))
    assert {"mtbf", "assembly", "supplier"} <= set(newer_names())
    for name in newer_names():
        made = read(with_column(tmp_path, kind, name, ("ask the stores", "to follow")))
        assert made == expected and (warned(made, name) == 1 or name in made.labels), name


@pytest.mark.parametrize("kind", [kind for kind in TABLES if format_of_table(kind) > 1])
def test_no_newer_table_breaks_a_folder_that_has_such_a_file(tmp_path, kind):
    expected = read(with_column(tmp_path))
    (tmp_path / f"{kind}.csv").write_text("topic,remark\nroof,leaks", encoding="utf-8")
    made = read(tmp_path)
    assert made == expected and warned(made, f"{kind}.csv: ignored") == 1


@pytest.fixture
def with_a_new_synonym(monkeypatch):
    """As a later release would add a synonym: to the schema, and nowhere else."""
    layout = LAYOUTS["items"]
    optional = [
        replace(f, synonyms="unit volume, cubage") if f.name == "volume" else f for f in layout.optional
    ]
    monkeypatch.setitem(LAYOUTS, "items", replace(layout, optional=tuple(optional)))


@pytest.mark.usefixtures("with_a_new_synonym")
def test_a_name_that_is_added_later_gets_the_same_care(tmp_path):
    def reading(*cells, header="Cubage", **settings):
        return read(with_column(tmp_path, "items", header, cells), settings=settings)

    assert warned(reading("big", "small", format=2), "ignored the column Cubage") == 1
    assert warned(reading(3, 5, header="Cubages"), "kept Cubages as a label") == 1
    assert only_fault(reading, 3, "small").value == "small"
    used = reading(3, 5)
    assert used.volume.tolist() == [3, 5] and warned(used, "Cubage in items.csv as volume") == 1
    assert not warned(reading(3, 5, format=FORMAT), "Cubage")
    assert only_fault(reading, "big", "", format=FORMAT).value == "big"


@pytest.mark.parametrize(
    ("kind", "header", "cells", "value"),
    [
        ("items", "MTBF", (900, "soon"), "soon"),
        ("bases", "Supplier", ("depot", "own van"), "own van"),
        ("bases", "Supplier", ("", "Eastt"), "Eastt"),
        ("items", "NRTS", (70, ""), "70"),
    ],
)
def test_a_bad_cell_in_a_column_that_is_meant_is_an_error(tmp_path, kind, header, cells, value):
    assert only_fault(read, with_column(tmp_path, kind, header, cells)).value == value


def test_an_unsuited_column_is_reported_if_its_field_is_needed(tmp_path):
    fault = only_fault(read, folder_with(tmp_path, items="item,cost,MTBF|gear,700,soon"))
    assert (fault.column, fault.value) == ("MTBF", "soon")
