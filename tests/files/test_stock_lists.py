"""Synthetic stock lists, parts lists and bills of materials as they come."""

import pytest

import metricopt as mo
from metricopt.files import read_stock
from tests.files.exports import folder_with, question_of, read, rows_of, warned
from tests.files.samples import save_text, save_workbook, xlsx_book
from tests.scenario.samples import faults_of, only_fault, rates

ANY = {"settings": {"cost": 10, "demand_rate": 1}}
LISTS = [
    ("Material,Storage bin,On hand|gear,R1,6|lamp,R1,2|gear,R7,3", [9, 2], "added up"),
    ("Material,Batch,On hand,Value|gear,71,6,60|gear,72,-1,-10|lamp,73,2,20", [5, 2], "added up"),
    ("Material,Location,On hand|gear,R1,0.5|gear,R2,1.5|lamp,R1,2", [2, 2], "added up"),
    ("Material,On hand|gear,6|lamp,2|Grand total,8", [6, 2], "totals"),
    ("Material,On hand|gear,6|lamp,2|Overall result,8", [6, 2], "totals"),
    ("Material,On hand|gear,6|lamp,2|,8", [6, 2], "totals"),
    ("Material,Bin,On hand|gear,R1,6|gear,R2,1|gear Total,,7|lamp,R1,2|Total,,9", [7, 2], "totals"),
    ("Material,On hand|gear,6.75|lamp,0.5", [6, 0], "rounded down"),
    ("Material,On hand|gear,-3|lamp,2", [0, 2], "negative"),
]


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("table", "owned", "words"), LISTS)
def test_the_units_owned(tmp_path, table, owned, words):
    """As the list of items, as the scenario's stock table, and as a file of stock."""
    columns = {"Location": "ignore"}
    as_items = read(folder_with(tmp_path, items=table), **ANY)
    as_stock = read(folder_with(tmp_path, stock=table), columns=columns, **ANY)
    for made in (as_items, as_stock):
        assert made.total_stock.tolist() == owned and warned(made, words) == 1
    file = (tmp_path / "stock.csv").rename(tmp_path / "count.txt")
    plain = read(tmp_path, columns={"stock:Location": "ignore"}, **ANY)
    plan = mo.solve(plain, budget=0, owned="move", stock=file)
    assert plan.item_table()["owned"].tolist() == owned and warned(plan, words) == 1
    assert "no site column" in only_fault(mo.evaluate, plain, file).problem


def test_bins_at_sites(tmp_path):
    stock = "item,site,Bin,Qty|gear,East,R1,2|gear,East,R2,3|gear,depot,R1,1.5|lamp,East,R1,-1|Total,,,5.5"
    assert read(folder_with(tmp_path, stock=stock), **ANY).stock.tolist() == [[1, 5], [0, 0]]
    folder_with(tmp_path, stock="item,Bin,depot,East|gear,R1,1,2|gear,R2,0,3")
    assert read(tmp_path, **ANY).stock.tolist() == [[1, 5], [0, 0]]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Counted", "2023-01-31", "2023-02-28"), ("Bin,Condition", "R1,Good", "R2,Scrap")],
)
def test_rows_that_may_not_add_up_are_asked_about(tmp_path, header, first, second):
    folder = folder_with(tmp_path, items=f"item,{header},On hand|gear,{first},6|gear,{second},4")
    answers = question_of(folder, **ANY).answers
    assert [read(folder, answer, **ANY).total_stock.tolist() for answer in answers] == [[10], [6], [4]]


@pytest.mark.parametrize(
    "table", ["item,Bin,On hand|gear,R1,6|gear,R1,6", "item,Bin,cost,On hand|gear,R1,5,6|gear,R2,7,6"]
)
def test_other_repeats_are_still_refused(tmp_path, table):
    assert "duplicate of row 2" in only_fault(read, folder_with(tmp_path, items=table), **ANY).problem


def test_a_stock_in_thousands_is_not_rounded_to_one(tmp_path):
    folder = folder_with(tmp_path, items="item,On hand|gear,1.250|lamp,3")
    answers = question_of(folder, **ANY).answers
    assert [read(folder, answer, **ANY).total_stock.tolist() for answer in answers] == [[1250, 3], [1, 3]]


def test_a_bare_qty_may_be_owned_or_installed(tmp_path):
    folder = folder_with(tmp_path, items="Material,Unit,Qty|gear,EA,6|lamp,EA,25")
    owned, installed, _ = question_of(folder, **ANY).answers
    assert read(folder, owned, **ANY).total_stock.tolist() == [6, 25]
    assert read(folder, installed, **ANY).quantity.tolist() == [6, 25]


def test_a_totals_row_outside_stock_must_add_up(tmp_path):
    history = "item,Jan,Feb|gear,1,3|lamp,2,0|Total,3,3"
    assert read(folder_with(tmp_path, history=history)).initial_estimate.tolist() == [2, 1]
    folder_with(tmp_path, history=history.replace("3,3", "7,9"))
    assert "totals row" in only_fault(read, tmp_path).problem


def book_with(folder, text):
    rows = [[float(cell) if cell.isdecimal() else cell for cell in row] for row in rows_of(text)]
    return save_workbook(folder_with(folder, items=None) / "items.xlsx", {"Parts": rows}).parent


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3,4,price|gear,5,0,0,3,700|lamp,1,1,2,0,40",
        "item,latest,last -1,last -2,last -3,3.25,RMS,price|gear,3,0,0,5,9,9,700|lamp,0,2,1,1,9,9,40",
        "SKU,price,Used,,,|,each,month 1,month 2,month 3,month 4|(new)|,(Euro)|,as last quoted"
        "|gear,700,5,0,0,3|lamp,40,1,1,2,0",
    ],
)
def test_headers_as_they_come(tmp_path, text):
    made = read(book_with(tmp_path, text))
    assert (made.items, made.cost.tolist()) == (("gear", "lamp"), [700, 40])
    assert made.history.tolist() == [[5, 0, 0, 3], [1, 1, 2, 0]]


UNKNOWN_HEADERS = (
    "Code,outlay,delay,Used,|,each,,month 1,month 2|,(k€),(weeks)|,,6w by sea|71,2,13,1,3|72,5,26,2,0"
)


@pytest.mark.parametrize(
    "names", [("Code", "outlay", "delay"), ("A", "B", "C"), ("items:a", "Parts:B", "column C")]
)
def test_units_in_rows_under_headers_that_are_mapped(tmp_path, names):
    columns = dict(zip(names, ("item", "cost", "depot_repair_time"), strict=True))
    made = read(book_with(tmp_path, UNKNOWN_HEADERS), columns=columns)
    assert (made.items, made.cost.tolist(), made.initial_estimate.tolist()) == (
        ("71", "72"),
        [2000, 5000],
        [2, 1],
    )
    assert made.depot_repair_time.tolist() == pytest.approx([91 / 30.4375, 182 / 30.4375])


def test_a_scale_under_the_header_is_never_passed_over(tmp_path):
    folder = book_with(tmp_path, "item,price,demand|,(Euro)|,per 100|gear,700,1")
    assert "price_per" in only_fault(read, folder).remedy


def test_letters_are_those_of_the_sheet(tmp_path):
    book = xlsx_book({"Parts": [["", "", "item", "", "demand"], ["", "", "gear", 700, 2]]})
    book.save(folder_with(tmp_path, items=None) / "items.xlsx")
    assert read(tmp_path, columns={"D": "cost"}).cost.tolist() == [700]


def test_a_letter_that_two_tables_could_mean(tmp_path):
    folder = folder_with(tmp_path, items="item,x|gear,3", bases="base,y|East,5")
    assert "items:B or bases:B" in only_fault(read, folder, columns={"B": "ship_time"}, **ANY).remedy
    assert read(folder, columns={"bases:B": "ship_time"}, **ANY).ship_time.tolist() == [[5]]


def test_two_columns_with_one_header(tmp_path):
    folder = folder_with(tmp_path, items="item,price,price,demand|gear,700,650,1")
    assert [read(folder, answer).cost.tolist() for answer in question_of(folder).answers] == [[700], [650]]


FLEET = "base,fleet,operating_hours|East,8,50"
STRUCTURED = {
    "items": "item,cost,mtbf|radar,9000,400|dish,900,|motor,300,|bolt,5,",
    "structure": "assembly,item,replacement_fraction|radar,dish,0.5|dish,bolt,0.2|radar,motor,0.25"
    "|motor,bolt,0.4",
}


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (
            "item,cost,mtbf,NHA,Replacement rate|radar,9000,400,-,|dish,900,,radar,50%|bolt,5,,dish,20%"
            "|motor,300,,radar,25%|bolt,5,,motor,40%",
            {},
        ),
        (
            "Level,item,cost,mtbf,quantity|.1,radar,9000,400,|..2,dish,900,800,|...3,bolt,5,4000,"
            "|..2,motor,300,1600,|...3,bolt,5,8000,2",
            {"part_rates": "within"},
        ),
    ],
)
def test_an_indented_bill_of_materials(tmp_path, table, settings):
    made = read(folder_with(tmp_path, items=table, bases=FLEET), settings=settings)
    expected = read(folder_with(tmp_path, bases=FLEET, **STRUCTURED))
    assert made.tables["structure"].equals(expected.tables["structure"])
    assert sorted(made.items) == sorted(expected.items) and rates(made).ravel().tolist() == [1, 0, 0, 0]
    mo.write_scenario(made, tmp_path / "copy")
    assert mo.read_scenario(tmp_path / "copy") == made


def test_parts_with_failure_rates_are_asked_about(tmp_path):
    table = "Level,item,Parent,cost,MTBF|1,radar,,9000,400|2,dish,radar,900,800|2,motor,radar,300,1600"
    folder = folder_with(tmp_path, items=table, bases=FLEET)
    within, whole = (read(folder, answer) for answer in question_of(folder).answers)
    assert (within.structure.fraction.tolist(), rates(within).ravel().tolist()) == ([0.5, 0.25], [1, 0, 0])
    assert (whole.is_network, rates(whole).ravel().tolist()) == (False, [1, 0.5, 0.25])


def test_parts_with_both_a_fraction_and_a_rate(tmp_path):
    table = "item,assembly,replacement_fraction,cost,demand_rate|radar,,,9000,2|dish,radar,0.3,900,0.5"
    folder = folder_with(tmp_path, items=table)
    within, direct, _ = (read(folder, answer) for answer in question_of(folder).answers)
    assert [made.structure.fraction.tolist() for made in (within, direct)] == [[0.3], [0.3]]
    assert [rates(made).ravel().tolist() for made in (within, direct)] == [[2, 0], [2, 0.5]]


def test_an_assembly_column_in_a_flat_table(tmp_path):
    table = "item,base,assembly,replacement_fraction,demand_rate|radar,E,,,2|radar,W,,,1"
    table += "|dish,E,radar,0.3,|dish,W,radar,0.3,"
    made = read(save_text(tmp_path / "all.csv", rows_of(table)), settings={"cost": 1})
    assert [column.tolist() for column in made.structure] == [[0], [1], [0.3]]


def two_sheets(path, time_header="Depot TAT (days)", price=900):
    sheets = {
        "Units": [["Rotables"], ["P/N", "Price", "demand", "Depot TAT (days)"], ["radar", 9000, 2, 30]],
        "Shop": [
            ["NHA", "Part no", time_header, "Replacement rate", "cost"],
            ["radar", "dish", 10, 0.5, price],
        ],
        "bases": [["base"], ["East"]],
        "settings": [["sheet: items", "Units"], ["sheet: items", "Shop"]],
    }
    return save_workbook(path, sheets)


def test_items_over_several_sheets(tmp_path):
    made = read(two_sheets(tmp_path / "a.xlsx"), settings={"time_unit": "day"})
    assert (made.items, made.cost.tolist()) == (("radar", "dish"), [9000, 900])
    assert (made.depot_repair_time.tolist(), made.structure.fraction.tolist()) == ([30, 10], [0.5])


def test_a_fault_in_a_stack_names_its_own_sheet(tmp_path):
    fault = only_fault(read, two_sheets(tmp_path / "a.xlsx", price=-1))
    assert (fault.file, fault.row) == ("a.xlsx, sheet Shop", 2)
    assert "another unit" in faults_of(read, two_sheets(tmp_path / "b.xlsx", "Depot TAT (weeks)"))[0].problem


def test_stock_over_several_sheets(tmp_path):
    sheets = {
        "a": rows_of("item,site,Qty|gear,East,2"),
        "b": rows_of("site,item,On hand|East,gear,1|depot,lamp,4"),
    }
    made = read(folder_with(tmp_path), **ANY)
    assert read_stock(save_workbook(tmp_path / "held.xlsx", sheets), made, sheet=["a", "b"]).tolist() == [
        [0, 3],
        [4, 0],
    ]


def test_a_web_page_under_the_name_of_a_workbook(tmp_path):
    page = (
        "<!DOCTYPE html><table><tr><td colspan=3>Parts<tr><th>item<th>Unit<br>price<th>demand"
        "<tr><td>nut &amp; bolt<td>1,250.50<td rowspan=2>3</td><tr><td><b>007</b></td><td>4</td></table>"
    )
    (folder_with(tmp_path, items=None) / "items.xls").write_text(page, encoding="utf-8")
    made = read(tmp_path)
    assert (made.items, made.cost.tolist()) == (("nut & bolt", "007"), [1250.5, 4])
    assert made.initial_estimate.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<?xml version="1.0"?><Workbook></Workbook>', "XML spreadsheet"),
        ("<html>Please log in</html>", "no table"),
    ],
)
def test_other_markup_is_called_by_its_name(tmp_path, text, words):
    (folder_with(tmp_path, items=None) / "items.xls").write_text(text, encoding="utf-8")
    assert words in only_fault(read, tmp_path).problem


def test_a_bin_under_another_spelling_is_pointed_out(tmp_path):
    made = read(folder_with(tmp_path, items="item,Bin,On hand|gear,R1,6|GEAR,R2,1"), **ANY)
    assert warned(made, "different items: gear and GEAR") == 1


def test_assemblies_under_a_header_of_the_users_own(tmp_path):
    folder = folder_with(
        tmp_path, items="item,Belongs to,replacement_fraction,demand_rate|radar,,,2|dish,radar,0.3,"
    )
    answer = faults_of(read, folder, settings={"cost": 1})[0].answers[0]
    assert read(folder, answer, settings={"cost": 1}).structure.fraction.tolist() == [0.3]
