"""Labels, the selectors that they give, classes and service targets."""

import pytest

import metricopt as mo
from metricopt.scenario.service_targets import ServiceTarget
from tests.scenario.samples import bases, faults_of, only_fault, scenario, table


def four_items(**columns):
    given = table(
        "item,cost,demand_rate,Vendor,MEL",
        ("a", 10, 1, "Acme", "NO-GO"),
        ("b", 20, 1, "Bolt", "GO-IF"),
        ("c", 30, 1, "Acme", "GO-IF"),
        ("d", 40, 1, "Bolt", ""),
    )
    return given.assign(**columns)


def labelled(**arguments):
    return scenario(**({"items": four_items(), "depot_repair_time": 3, "time_unit": "day"} | arguments))


def chosen(made, selector):
    return "".join(
        item for item, is_chosen in zip(made.items, made.select(selector), strict=True) if is_chosen
    )


def deferrals(made):
    return made.deferral_time[:, 0].tolist()


CLASSES = table("items,deferral_time", ("GO-IF", 10), ("rest", 2))
TARGETS = table(
    "measure,items,target",
    ("Fill rate", "NO-GO", "98%"),
    ("fill_rate", "GO-IF", 0.95),
    ("fill-rate", "the rest", 0.9),
)


def test_labels_change_neither_the_fingerprint_nor_the_format(tmp_path):
    made = labelled()
    assert dict(made.labels) == {"Vendor": ("Acme", "Bolt") * 2, "MEL": ("NO-GO", "GO-IF", "GO-IF", "")}
    assert made == labelled(items=four_items().drop(columns=["Vendor", "MEL"])) and made.warnings == ()
    mo.write_scenario(made, tmp_path)
    assert "format = 1" in (tmp_path / "scenario.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("selector", "items"),
    [
        ("b", "b"),
        ("Acme", "ac"),
        ("MEL=GO-IF", "bc"),
        ("mel: GO-IF", "bc"),
        ("MEL=", "d"),
        ("NO-GO; Bolt", "abd"),
        ("not NO-GO; GO-IF", "d"),
    ],
)
def test_a_selector_names_items(selector, items):
    assert chosen(labelled(), selector) == items


def test_a_value_of_two_labels_needs_its_label_unless_they_agree():
    made = labelled(items=four_items(Shop=["Bolt", "Bolt", "Acme", "Acme"], Maker=four_items()["Vendor"]))
    assert only_fault(made.select, "Acme").remedy == "Write Vendor=Acme or Shop=Acme"
    assert chosen(made, "Shop=Acme") == "cd"
    assert chosen(labelled(items=four_items(Maker=four_items()["Vendor"])), "Acme") == "ac"


def test_a_value_that_is_spelt_in_two_ways_is_refused():
    slipped = four_items(MEL=["NO-GO", "GO-IF", "Go if", ""])
    assert "for c it has 'Go if'" in only_fault(labelled, items=slipped, classes=CLASSES).problem
    assert chosen(labelled(items=slipped), "MEL=GO-IF") == "b"


def test_an_unknown_column_of_the_new_tables_is_asked_about():
    targets = table("measure,MEL,target,Note", ("fill_rate", "GO-IF", 0.9, "agreed"))
    question = only_fault(labelled, service_targets=targets)
    assert '--column "service_targets:MEL=items"' in [answer.option for answer in question.answers]
    made = labelled(service_targets=targets, columns={"service_targets:MEL": "items"})
    assert made.service_targets[0].items == "GO-IF"
    assert "'deferral_time'" in only_fault(labelled, classes=table("items,deferal time", ("GO-IF", 1))).remedy


def test_an_item_or_a_group_outranks_a_label():
    made = labelled(items=four_items(group=["", "", "", "Acme"], Alternate=["b", "a", "", ""]))
    assert (chosen(made, "Acme"), chosen(made, "a"), chosen(made, "Alternate=a")) == ("d", "a", "b")


@pytest.mark.parametrize(
    ("selector", "meant"), [("NOGO", "'NO-GO'"), ("Vendor=acme", "'Acme'"), ("", "Vendor")]
)
def test_an_unknown_selector_gets_a_remedy(selector, meant):
    assert meant in only_fault(labelled().select, selector).remedy


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("deferal_time", [1, 2, 3, 4], "Did you mean 'deferral_time'"),
        ("Purchase lead tim", [1, 2, 3, 4], "Did you mean 'purchase_lead_time'"),
        ("Shop visits", [1, 2, 3, 4], "their numbers change no plan"),
    ],
)
def test_a_label_that_may_have_been_meant_to_count_is_named(header, cells, words):
    [warning] = labelled(items=four_items(**{header: cells})).warnings
    assert header in warning and words in warning
    assert labelled(items=four_items(**{header: cells}), columns={header: "label"}).warnings == ()


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_every_label_and_table_is_saved(tmp_path, name):
    awkward = {
        "Essentiality": ["x", "y", "x", "=1"],
        "Lead time": list("pqrs"),
        "System": "Fuel",
        "ATA": "021",
    }
    made = labelled(
        items=four_items(**awkward),
        classes=CLASSES,
        service_targets=TARGETS,
        columns={"Essentiality": "label", "Lead time": "label"},
    )
    mo.write_scenario(made, tmp_path / name)
    for again in (mo.read_scenario(tmp_path / name), mo.Scenario.from_tables(**made.tables, **made.settings)):
        assert again == made and again.labels == made.labels and again.warnings == ()
    assert list(made.labels) == ["Vendor", "MEL", *awkward] and made.labels["ATA"][0] == "021"


def test_estimate_keeps_labels_and_classes():
    history = table("item,2024-01,2024-02", *((item, 30, 40) for item in "abcd"))
    made = labelled(classes=CLASSES, service_targets=TARGETS, history=history)
    result = mo.estimate(made).scenario
    assert result.labels == made.labels and result.service_targets == made.service_targets
    assert deferrals(result) == [2, 10, 10, 2]


def test_a_class_stands_between_the_items_and_the_bases():
    made = labelled(
        items=four_items(deferral_time=[None, None, 7, None]),
        bases=bases(deferral_time=[1, 1, 1]),
        classes=table("items,deferral_time (weeks),nrts", ("GO-IF", 2, "25%")),
        base_repair_time=1,
    )
    assert deferrals(made) == [1, 14, 7, 1]
    assert made.base_repair_fraction[:, 0].tolist() == [0, 0.75, 0.75, 0]


def test_classes_that_disagree_are_refused_unless_the_item_settles_it():
    classes = table("items,deferral_time", ("GO-IF", 10), ("Acme", 5))
    fault = only_fault(labelled, classes=classes)
    assert (fault.row, fault.problem) == (1, "the class 'GO-IF' gives c another deferral_time")
    settled = labelled(classes=classes, items=four_items(deferral_time=[None, None, 7, None]))
    assert deferrals(settled) == [5, 10, 7, 0]


def test_a_class_is_changed_in_its_own_row():
    changed = labelled(classes=CLASSES).with_values(deferral_time={"GO-IF": "3 days"})
    assert deferrals(changed) == [2, 3, 3, 2]
    assert changed.tables["classes"]["deferral_time"].tolist() == [3, 2]
    assert "deferral_time" not in changed.tables["items"]


def test_other_changes_reach_the_values_that_classes_give():
    made = labelled(classes=CLASSES)
    assert deferrals(made.scaled(deferral_time=2)) == [4, 20, 20, 4]
    assert deferrals(made.scaled(deferral_time={"Acme": 2})) == [4, 10, 20, 2]
    assert deferrals(made.with_values(deferral_time=1)) == [1, 1, 1, 1]
    assert deferrals(made.with_values(deferral_time={"b": None})) == [2, 0, 10, 2]
    assert made.with_values(deferral_time={"S": 0}).deferral_time[1].tolist() == [10, 0, 10]
    assert made.with_values(cost={"Acme": 5}).tables["classes"].equals(made.tables["classes"])


def test_a_setting_may_be_for_a_class():
    made = labelled(**{"deferral_time@MEL=GO-IF": "1 week", "waiting_time_target@GO-IF": 3})
    assert deferrals(made) == [0, 7, 7, 0]
    assert made.service_targets == (ServiceTarget("waiting_time", 3, items="GO-IF"),)
    assert only_fault(labelled, **{"deferral_time@GO_IF": 1}).column == "deferral_time@GO_IF"


def test_three_rows_give_two_classes_and_the_rest_their_targets():
    made = labelled(service_targets=TARGETS)
    read = [(each.measure, chosen(made, each.items), each.target) for each in made.service_targets]
    assert read == [("fill_rate", "a", 0.98), ("fill_rate", "bc", 0.95), ("fill_rate", "d", 0.9)]
    assert made != labelled(service_targets=TARGETS, items=four_items(MEL=["GO-IF", "NO-GO", "GO-IF", ""]))


def test_each_target_is_read_in_the_unit_of_its_measure():
    targets = table("measure,base,target", ("waiting_time", "", "12 hours"), ("overdue", "S", 2.5))
    assert labelled(service_targets=targets).service_targets == (
        ServiceTarget("waiting_time", 0.5),
        ServiceTarget("overdue", 2.5, base="S"),
    )


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (("fill_rate", "", "", "", 98), "target", "looks like a percentage"),
        (("waiting_time", "", "", "", "5%"), "target", "not a known unit of time"),
        (("fill_rate", "", "", "", None), "target", "missing"),
        (("fill_rat", "", "", "", 0.9), "measure", "no such measure"),
        (("fill_rate", "X", "", "", 0.9), "base", "no such base"),
        (("fill_rate", "", "GOIF", "", 0.9), "items", "no item, group or label"),
        (("fill_rate", "", "", "Jet", 0.9), "system", "no types of system"),
        (("fill_rate", "", "MEL=NO-GO", "", 0.9), "measure", "duplicate of row 0"),
    ],
)
def test_a_bad_target_is_refused_by_row(row, column, words):
    targets = table("measure,base,items,system,target", ("fill_rate", "", "NO-GO", "", 0.98), row)
    [fault] = faults_of(labelled, service_targets=targets)
    assert (fault.row, fault.column) == (1, column) and words in fault.problem


def test_a_target_for_a_class_is_changed_added_and_removed():
    def targets(made):
        return [(each.base, chosen(made, each.items), each.target) for each in made.service_targets]

    made = labelled(service_targets=TARGETS)
    changed = made.with_values(fill_rate_target={"MEL=NO-GO": "99%", "rest": 0.8, ("Acme", "S"): 0.5})
    assert targets(changed) == [("", "a", 0.99), ("", "bc", 0.95), ("", "d", 0.8), ("S", "ac", 0.5)]
    assert targets(made.with_values(fill_rate_target={"GO-IF": None})) == [("", "a", 0.98), ("", "bcd", 0.9)]
    assert [each[2] for each in targets(made.scaled(fill_rate_target={"GO-IF": 0.5}))] == [0.98, 0.475, 0.9]
    assert [each[2] for each in targets(made.scaled(fill_rate_target=0.5))] == [0.49, 0.475, 0.45]
    by_base = made.with_values(fill_rate_target=[0.1, 0.2, 0.3])
    assert by_base.targets["fill_rate"].tolist() == [0.1, 0.2, 0.3] and targets(by_base) == targets(made)


def test_scrap_needs_one_way_to_buy():
    scrapped = {"condemnation_fraction": 0.1}
    assert "purchase_lead_time" in only_fault(labelled, **scrapped).problem
    mixed = labelled(
        items=four_items(purchase_lead_time=[90, None, None, 0]), procurement_interval=30, **scrapped
    )
    assert mixed.purchase_lead_time.tolist() == [90, 0, 0, 0]
    assert mixed.procurement_interval.tolist() == [0, 30, 30, 0]
    assert not mixed.with_values(purchase_lead_time=60).procurement_interval.any()
    both = four_items(purchase_lead_time=90, procurement_interval=[None, 30, None, None])
    assert only_fault(labelled, items=both, **scrapped).row == 1


def test_the_depot_is_at_a_base_that_it_supplies():
    assert labelled(depot_at="N").depot_at == "N"
    assert "Did you mean 'N'" in only_fault(labelled, depot_at="n").remedy
    hub = bases(supplied_by=["", "N", ""], program=1)
    assert "supplied by N" in only_fault(labelled, depot_at="S", bases=hub).problem


def test_a_plan_points_out_a_base_that_may_be_the_depot():
    def hints(made):
        return [line for line in mo.solve(made, budget=400).warnings if "depot_at=N" in line]

    assert len(hints(labelled(bases=bases(ship_time=[0, 1, 1], program=[1, 5, 5])))) == 1
    assert not hints(labelled(bases=bases(ship_time=[1, 1, 1], program=[1, 5, 5])))
