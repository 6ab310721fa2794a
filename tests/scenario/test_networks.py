"""Hubs and sub-assemblies as input. Expected flows are worked by hand, or solved as linear equations."""

import pickle

import numpy as np
import pytest

import metricopt as mo
from metricopt.demand import demand_states
from metricopt.scenario import Scenario
from metricopt.scenario.network import arrivals, resupply_times
from tests.scenario.samples import bases, faults_of, items, only_fault, rates, scenario, table


def structure(*rows):
    return table("assembly,item,replacement_fraction", *rows)


def network(**changes):
    """W supplies N and S, and b is a part of a."""
    tables = {
        "items": items(demand_rate=[2, None]),
        "bases": bases(supplied_by=["W", "W", None], program=[1, 2, 0]),
        "structure": structure(("a", "b", 0.5)),
    }
    return scenario(**tables | changes)


def chain(sites=1, parts=1):
    names = [f"n{k}" for k in range(max(sites, parts))]
    return scenario(
        items={"item": names[:parts]},
        bases={"base": names[:sites], "supplied_by": ["depot", *names[: sites - 1]], "program": 1},
        structure=structure(*((names[k], names[k + 1], 1) for k in range(parts - 1))),
        **dict.fromkeys(("cost", "demand_rate", "ship_time", "depot_repair_time"), 1),
    )


def test_the_shape_of_a_network():
    rows = [("e", "c", 0.2), ("e", "a", 0.3), ("c", "a", 0.4), ("d", "f", 1)]
    made = network(
        items={"item": list("abcdef")}, structure=structure(*rows), cost=1, demand_rate=3, depot_repair_time=1
    )
    assert (made.supplier.tolist(), made.echelon.tolist()) == ([3, 3, 0], [1, 3, 3, 2])
    assert [column.tolist() for column in made.structure] == [[4, 4, 2, 3], [2, 0, 0, 5], [0.2, 0.3, 0.4, 1]]
    assert (made.indenture.tolist(), made.family.tolist()) == ([3, 1, 2, 1, 1, 2], [0, 1, 0, 2, 0, 2])
    assert rates(made).tolist() == np.outer([0, 3, 0, 3, 3, 0], [1, 2, 0]).tolist()
    assert made.is_network and made.warnings == ()


def test_two_echelons_stay_what_they_were():
    plain = scenario(bases=bases(supplied_by=["Depot", None, "depot"]), structure=structure())
    assert plain == scenario() and not plain.is_network
    assert (plain.echelon.tolist(), plain.family.tolist()) == ([1, 2, 2, 2], [0, 1])
    # As the first release gave it.
    assert mo.generate(30, 4, seed=3).fingerprint().startswith("057af91dd84817d5c4ce45d324646d4c")


def test_a_network_survives_copies_and_changes():
    made = network()
    copies = [
        pickle.loads(pickle.dumps(made)),
        made.scaled(demand_rate=1, program=1),
        made.with_values(bias=1),
    ]
    for copy in [*copies, Scenario.from_tables(**made.tables, **made.settings)]:
        assert copy == made and not copy.structure.fraction.flags.writeable
    assert made != network(structure=structure(("a", "b", 0.6))) and made != made.with_values(
        supplied_by=None
    )
    assert made.with_values(supplied_by={"N": "depot"}).supplier.tolist() == [0, 3, 0]
    assert rates(made.with_values(demand_rate=5)).tolist() == [[5, 10, 0], [0, 0, 0]]


def test_arrivals_by_hand():
    made = network(items=items(demand_rate=[2, None], base_repair_fraction=[0.5, 0]), base_repair_time=1)
    flows = arrivals(made, rates(made), made.base_repair_fraction)
    assert flows.tolist() == [[1.5, 2, 4, 3], [3, 0.5, 1, 2.25]]


def test_flows_and_waits_solve_their_linear_equations():
    random = np.random.default_rng(0)
    made = mo.generate(4, 5, hubs=2, parts=2, indentures=4, common=0.5)
    made = made.with_values(supplied_by={"H1": "B2", "B1": "H1", "B2": "H2", "B3": "B1"})
    own, shape = random.random(made.activity.shape), (len(made.items), len(made.sites))
    repaired = np.column_stack([np.ones(shape[0]), made.base_repair_fraction])
    causes = np.zeros(shape * 2)
    for item, base in np.ndindex(own.shape):
        causes[item, base + 1, item, made.supplier[base]] = 1 - repaired[item, base + 1]
    for assembly, part, fraction in zip(*made.structure, strict=True):
        causes[assembly, :, part, :] = np.diag(fraction * repaired[assembly])
    visits = np.linalg.inv(np.eye(repaired.size) - causes.reshape(repaired.size, -1))
    flows = np.pad(own, ((0, 0), (1, 0))).ravel() @ visits
    assert arrivals(made, own, repaired[:, 1:]).ravel() == pytest.approx(flows)
    at_bases = repaired[:, 1:] * made.base_repair_time + (1 - repaired[:, 1:]) * made.ship_time
    waits = visits @ np.column_stack([made.depot_repair_time, at_bases]).ravel()
    assert resupply_times(made, made.depot_repair_time, made.activity).ravel() == pytest.approx(waits)


@pytest.mark.parametrize(
    ("suppliers", "row", "words"),
    [
        (["W", "N", "S"], 2, "'N' supplies 'S', which supplies 'W', which supplies 'N'"),
        ([None, "S", None], 1, "'S' supplies 'S'"),
        (["w", None, None], 0, "no such site. Did you mean 'W'?"),
    ],
)
def test_wrong_suppliers_are_named_by_row(suppliers, row, words):
    fault = only_fault(network, bases=bases(supplied_by=suppliers, program=1))
    assert (fault.row, fault.column) == (row, "supplied_by") and words in str(fault) and fault.remedy


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (("b", "a", 0.1), "'a' contains 'b', which contains 'a'"),
        (("a", "a", 0.1), "'a' contains 'a'"),
        (("A", "b", 0.1), "no such item. Did you mean 'a'? Correct it, or add it to the items table"),
        (("a", "c", 0.1), "no such item"),
        (("a", "b", 0.1), "duplicate of row 0"),
    ],
)
def test_wrong_parts_are_named_by_row(second, words):
    fault = only_fault(network, structure=structure(("a", "b", 0.5), second))
    assert (fault.file, fault.row) == ("the structure table", 1) and words in str(fault) and fault.remedy


def test_fractions():
    assert network(structure=structure(("a", "b", "50%"))) == network()
    assert network(structure=table("Parent,Component,Replacement (%)", ("a", "b", 50))) == network()
    for cell, words in ((50, "looks like a percentage"), (None, "is missing"), (-1, "negative")):
        assert words in only_fault(network, structure=structure(("a", "b", cell))).problem
    three = {"item": list("abc"), "cost": 1, "demand_rate": [1, None, None], "depot_repair_time": 1}
    (warning,) = network(items=three, structure=structure(("a", "b", 0.7), ("a", "c", 0.4))).warnings
    assert "overstates backorders" in warning
    fault = only_fault(network, items=three)
    assert fault.row == 2 and "nothing uses this item" in fault.problem


def test_a_hub_must_state_its_demand():
    unstated = bases(supplied_by=["W", "W", None])
    some = table("item,base,demand_rate", ("a", "W", 7))
    for more in ({}, {"program": 2}, {"items": items(), "item_bases": some}):
        fault = only_fault(network, bases=unstated, **more)
        assert (fault.row, fault.column) == (2, "program") and "'W' is a hub" in fault.problem
    assert rates(network(bases=unstated, item_bases=some)).tolist() == [[2, 2, 7], [0, 0, 0]]
    by_base = network(items=items(demand_rate=None), bases=unstated.assign(demand_rate=[1, 2, 3]))
    assert rates(by_base).tolist() == [[1, 2, 3], [0, 0, 0]]
    operating = table("item,base,demand_rate", ("a", "N", 1), ("a", "S", 3))
    assert rates(network(items=items(demand_rate=None), item_bases=operating)).tolist() == [
        [1, 3, 0],
        [0] * 3,
    ]


def test_a_supplier_for_one_item_is_refused():
    fault = only_fault(network, item_bases=table("item,base,supplied_by", ("a", "N", "depot")))
    assert "Move it to bases" in fault.remedy


def test_times_are_needed_where_units_go_and_nowhere_else():
    def parts(fractions):
        return items(demand_rate=[2, None], base_repair_fraction=fractions, depot_repair_time=[3, None])

    fault = only_fault(network, items=parts([0, 1]))
    assert fault.row == 1 and "depot_repair_time is missing" in fault.problem
    far_hub = bases(supplied_by=["W", "W", None], program=[1, 2, 0], ship_time=[1, 1, None])
    fault = only_fault(network, bases=far_hub)
    assert fault.row == 2 and "ship_time is missing" in fault.problem
    local = network(items=parts([1, 1]), bases=far_hub.assign(base_repair_time=[1, 1, None]))
    assert local.depot_repair_time.tolist() == [3, 0] and local.ship_time[0].tolist() == [1, 1, 0]


def test_a_parts_pipeline_counts_the_demand_from_its_assembly():
    fault = only_fault(network, items=items(demand_rate=[2, None], depot_repair_time=[1, 1e6]))
    assert "item 'b' has a pipeline of 3e+06" in fault.problem


def test_the_limits_on_depth_and_size():
    deepest = chain(5, 6)
    assert (deepest.echelon.max(), deepest.indenture.max()) == (6, 6)
    assert [fault.row for fault in faults_of(chain, 8, 9)] == [5, 5]

    def family(size):
        parts = {"item": range(size), "cost": 1, "depot_repair_time": 1}
        return network(
            items=parts, structure=structure(*((0, k, 0.001) for k in range(1, size))), demand_rate=1
        )

    assert not family(500).family.any()
    assert "family of 501 items" in only_fault(family, 501).problem


def test_a_parts_records_are_not_counted_twice():
    history = table("item,p1,p2,p3", ("a", 1, 5, 0), ("b", 4, 4, 1))
    observed = items(demand_rate=[2, None], observed_demand=[None, 9], observed_exposure=[None, 3])
    for made in (
        network(items=items(demand_rate=None), history=history),
        network(items=observed, uncertainty=1),
    ):
        assert ["parts b is not used" in warning for warning in made.warnings] == [True]
        assert demand_states(made).posterior_mean.tolist() == [2, 0]
        assert rates(made.scaled(demand_rate=2)).tolist() == [[4, 8, 0], [0, 0, 0]]
    estimate = mo.estimate(network(items=items(demand_rate=None), history=history))
    estimated = estimate.scenario
    assert any("item b is not used" in warning for warning in estimate.warnings)
    assert rates(estimated).tolist() == [[2, 4, 0], [0, 0, 0]] and estimated.indenture.tolist() == [1, 2]

    direct = network(history=history, item_bases=table("item,base,demand_rate", ("b", "N", 1)))
    assert ["count twice" in warning for warning in direct.warnings] == [True]
    estimate = mo.estimate(direct)
    assert rates(estimate.scenario)[1].tolist() == [1, 0, 0]
    assert any("count twice" in warning for warning in estimate.warnings)
