"""Files with labels, classes and types: as planners lay them out, and as earlier releases ignored them."""

import pytest
from openpyxl import Workbook, load_workbook

import metricopt as mo
from tests.files.exports import folder_with, read, warned
from tests.scenario.samples import rates

SHEETS = {
    "Rotables": [
        ("P/N", "Fleet type", "MTBUR", "Price", "Shop TAT (days)", "Essentiality"),
        ("starter", "Jet", 1000, 900, 30, "NO-GO"),
        ("oven", "Both", 500, 200, 20, "GO"),
    ],
    "Shop parts": [
        ("P/N", "NHA", "Replacement rate", "Price", "Shop TAT (days)"),
        ("rotor", "starter", 0.5, 90, 10),
    ],
    "Network": [("Station", "Jet", "Prop", "Transit time (days)"), ("Home", 3, 2, 1), ("Away", 0, 1, 2)],
    "Flying": [("Aircraft type", "FH per aircraft per day"), ("Jet", 10), ("Prop", 5)],
    "Last year": [("P/N", "Price"), ("starter", 800)],
}
RATED = "item,cost,demand_rate|gear,700,2|lamp,40,1"


def test_the_first_answer_to_each_question_reads_a_planners_workbook(tmp_path):
    book = Workbook()
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "fleet.xlsx")
    keywords = {}
    for _ in range(5):
        inspection = mo.inspect(tmp_path / "fleet.xlsx", **keywords)
        for question in inspection.questions:
            for keyword, entries in question.answers[0].keywords.items():
                keywords[keyword] = keywords.get(keyword, {}) | entries
    made = inspection.scenario
    assert made.items == ("starter", "oven", "rotor") and made.time_unit == "day"
    assert rates(made).tolist() == [pytest.approx(row) for row in ([0.03, 0], [0.08, 0.01], [0, 0])]
    assert made.select("NO-GO").tolist() == [True, False, False]


def test_a_flat_table_keeps_the_columns_that_agree_on_an_items_rows(tmp_path):
    flat = "item,base,cost,demand_rate,Vendor,Shelf|gear,East,7,1,Acme,A1|gear,West,7,1,,B2"
    made = read(folder_with(tmp_path, items=flat, bases=None))
    assert dict(made.labels) == {"Vendor": ("Acme",)} and warned(made, "ignored the extra columns Shelf")


@pytest.mark.parametrize(
    "tables",
    [
        {"items": "item,cost,demand_rate,system,Type|gear,700,2,Fuel,A|lamp,40,1,Lights,B"},
        {"items": "item,cost,demand_rate,Purchase lead time|gear,700,2,3|lamp,40,1,4"},
        {"items": "item,cost,demand_rate,measures,Deferral times|gear,700,2,3,1|lamp,40,1,4,2"},
        {"systems": "system,description|Fuel,Pumps and pipes"},
        {"systems": "base,system,fleet|East,Jet,2|East,Prop,4"},
        {"system": "system,owner|Fuel,Stores"},
        {"classes": "class,essentiality|A,3"},
        {"classes": "item,cost|gear,1"},
        {"class": "items,description|gear,Gears"},
    ],
)
def test_what_a_release_ignored_changes_nothing(tmp_path, tables):
    settings = {"condemnation_fraction": 0.1, "procurement_interval": 6}
    plain = {"items": RATED, "bases": "base,fleet|East,6"}
    expected = read(folder_with(tmp_path, **plain), settings=settings)
    assert read(folder_with(tmp_path, **(plain | tables)), settings=settings) == expected


def test_a_stated_format_has_the_types_read_beside_the_bases_own_fleet(tmp_path):
    folder_with(
        tmp_path, items=RATED, bases="base,fleet|East,6", systems="base,system,fleet|East,Jet,2|East,Prop,4"
    )
    assert warned(read(tmp_path), "set format = 3") == 1
    assert read(tmp_path, settings={"format": 3}).systems == ("Jet", "Prop")


def test_the_template_may_be_used_without_types_or_classes(tmp_path):
    path = mo.example("template", tmp_path / "fleet.xlsx")
    book = load_workbook(path)
    for name in ("systems", "classes", "service_targets"):
        book[name].delete_rows(2, 3)
    book.save(path)
    made = mo.read_scenario(path, settings={"fleet": 15, "operating_hours": 10})
    assert rates(made)[0].tolist() == pytest.approx([0.1, 0.1]) and not made.systems
    assert rates(made.scaled(fleet=2))[0].tolist() == pytest.approx([0.2, 0.2])


def test_a_list_of_systems_that_names_no_base_is_ignored(tmp_path):
    made = read(folder_with(tmp_path, items=RATED, systems="system,fleet|Jet,2"))
    assert not made.systems and warned(made, "add a base column") == 1


def test_a_flat_table_may_have_types_and_classes(tmp_path):
    flat = "item,base,cost,mtbf,system,MEL|gear,East,7,10,Jet,GO|gear,West,7,10,Jet,GO|lamp,West,4,5,,NO-GO"
    systems = "base,system,fleet,operating_hours|East,Jet,2,30|West,Jet,1,30|West,Prop,4,10"
    classes = "items,deferral_time|GO,4"
    made = read(folder_with(tmp_path, items=flat, bases=None, systems=systems, classes=classes))
    assert rates(made).tolist() == [pytest.approx([6, 3]), pytest.approx([0, 14])]
    assert made.deferral_time.tolist() == [[4, 4], [0, 0]]
