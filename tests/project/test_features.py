"""The table in docs/features.md is what running each of its cells gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest

import metricopt as mo
from tests.networks.cases import random_network
from tests.oracle.cases import random_case

PAGE = Path(__file__).parents[2] / "docs" / "features.md"
LIMITS = {"max_depot_stock": 3, "max_stock": 3}


class Pooled:
    """A case whose bases are all in one pool."""

    def __init__(self, case, **fields):
        self._case = case
        self._fields = fields
        self.scenario = case.scenario.with_values(pool="all", lateral_time=0.02, **fields)

    def __getitem__(self, name):
        return self._case[name]

    def having(self, **fields):
        return Pooled(self._case.having(**fields), **self._fields)


MODELS = {
    "two echelons": random_case(1, 2, 2).having(**LIMITS),
    "hubs": random_network(1, "two items under a hub", ["operating hubs"]).having(**LIMITS),
    "parts": random_network(1, "one part").having(**LIMITS),
}
MODELS["pools"] = Pooled(MODELS["two echelons"])
MODELS["pools in a network"] = Pooled(MODELS["parts"])
HELD = {"i0": {"depot": 1}, "i1": {"b1": 1}}
TARGETS = {"base_targets": {"b0": 0.1, "b1": 0.1}}


def squared(pmf, stock):
    return pmf @ np.maximum(np.arange(len(pmf)) - stock, 0) ** 2


def solving(**goal):
    return lambda case: mo.solve(case.scenario, **goal)


def within_a_budget(**goal):
    return lambda case: mo.solve(case.scenario, budget=3 * case["cost"].sum(), **goal)


def having(method="metric", **fields):
    return lambda case: mo.solve(case.having(**fields).scenario, backorders=0.5, method=method)


def in_types(*rows):
    def run(case):
        tables = dict(case.scenario.tables)
        tables["bases"] = tables["bases"].drop(columns="fleet")
        systems = pd.DataFrame(
            {"base": ["b0", "b0", "b1"], "system": ["jet", "prop", "jet"], "fleet": [4, 3, 5]}
        )
        targets = pd.DataFrame(rows, columns=["measure", "items", "system", "base", "target"])
        return mo.solve(
            mo.Scenario.from_tables(**tables, systems=systems, service_targets=targets), base_targets=True
        )

    return run


def modelling(change=lambda model: None, **options):
    def run(case):
        model = mo.build_model(case.scenario, backorders=0.2, **options)
        change(model)
        return mo.solve_model(model)

    return run


def with_the_depot_at_a_base(case):
    scenario = case.scenario
    if isinstance(case, Pooled):
        # The depot's base cannot be in a pool, so this takes a third.
        scenario = mo.generate(2, 3, parts=int(scenario.is_network)).with_values(
            pool=["", "p", "p"], lateral_time=0.02
        )
    return mo.solve(scenario.with_values(depot_at=scenario.bases[0]), backorders=0.5)


def with_shipping_costs(case):
    """Loans where there is a pool, and otherwise an outside source."""
    source = {"lateral_cost": 1} if isinstance(case, Pooled) else {"outside_time": 0.2, "outside_cost": 1}
    plan = mo.solve(case.scenario.with_values(time_unit="year", holding_rate=0.2, **source), backorders=0.2)
    assert plan.yearly_cost > 0.2 * plan.investment
    return plan


def add_row(model):
    model.row = pyo.Constraint(expr=model.item_backorders["i0", "b0"] <= 0.5 * model.backorders["b1"])


def add_variable(model):
    model.crates = pyo.Var(within=pyo.NonNegativeIntegers)
    model.row = pyo.Constraint(expr=sum(model.stock[:, "depot"]) <= 2 * model.crates)
    model.objective.expr = model.investment + model.crates


def fix_a_column(model):
    next(iter(model.weight.values())).fix(0)


FEATURES = {
    "a budget": within_a_budget(),
    "a fair budget": within_a_budget(fair=True),
    "a system-wide target": solving(backorders=0.2),
    "a target at each base": solving(**TARGETS),
    "a margin on the targets": solving(**TARGETS, margin=0.1),
    "a multiplier": solving(multiplier=1000),
    "fill rate": solving(measure="fill_rate", target=0.8),
    "system-wide availability": solving(measure="availability", target=0.97),
    "system-wide operational rate": solving(measure="operational_rate", target=0.9),
    "targets by class and by type": in_types(
        ("fill_rate", "i0", "", "", 0.8), ("availability", "", "jet", "b0", 0.97)
    ),
    "a type's availability over all bases, beside other targets": in_types(
        ("fill_rate", "i0", "", "", 0.8), ("availability", "", "jet", "", 0.97)
    ),
    "owned stock, kept": solving(**TARGETS, owned="keep", stock=HELD),
    "owned stock, moved": solving(**TARGETS, owned="move", stock=HELD),
    "`redistribute`": lambda case: mo.redistribute(case.scenario, stock=HELD),
    "side constraints": solving(**TARGETS, constraints=[mo.SideConstraint("cap", 1, 1, sites=["depot"])]),
    "scrap, and other states": having(condemnation_fraction=0.05, procurement_interval=1),
    "`purchase_lead_time`": having(condemnation_fraction=0.05, purchase_lead_time=1),
    "`deferral_time`": lambda case: mo.solve(
        case.having(deferral_time=0.5).scenario, measure="availability", target=0.99
    ),
    "a fill window past the ship time": lambda case: mo.solve(
        case.having(fill_window=0.7).scenario, measure="window_fill_rate", target=0.9
    ),
    "`depot_at`": with_the_depot_at_a_base,
    "`exact`": having("exact"),
    "`exact` with demand in batches": having("exact", variance_to_mean=1.5),
    "express and outside supply": lambda case: mo.solve(
        case.scenario.with_values(express_time=0.05, outside_time=0.2), backorders=0.2
    ),
    "shipping costs, with a `holding_rate`": with_shipping_costs,
    "a measure of your own": within_a_budget(measure=mo.Measure("squared", squared)),
    "a measure of your own, declared `monotone`": within_a_budget(
        measure=mo.Measure("squared", squared, monotone=True)
    ),
    "`curve`": lambda case: mo.curve(case.scenario),
    "`curve` with `max_volume`": lambda case: mo.curve(case.having(max_volume=5).scenario),
    "your Pyomo rows": modelling(add_row, complete=False),
    "your Pyomo variables and objective": modelling(add_variable, complete=False),
    "a change inside a restricted formulation": modelling(fix_a_column, formulation="master"),
    "`complete=True`, where the plans are few": modelling(complete=True),
    "the formulations `points` and `piecewise`": modelling(formulation="points"),
    "the MIP of `validate`": lambda case: mo.validate(case.scenario, backorders=0.2),
    "the MIP of `validate --cold`, where the plans are few": lambda case: mo.validate(
        case.scenario, backorders=0.2, cold=True
    ),
}


def verdict(run, case):
    try:
        result = run(case)
    except mo.InputError:
        return "refused"
    if isinstance(result, mo.Curve):
        is_proved = not any("a better plan may exist" in warning for warning in result.warnings)
    elif isinstance(result, mo.Validation):
        is_proved = result.runs.loc[result.runs["solver"] == "mip", "bound"].notna().all()
    else:
        is_proved = result.gap is not None and result.gap < 0.9
    return "proved" if is_proved else "unproved"


def table_rows():
    return [line for line in PAGE.read_text(encoding="utf-8").splitlines() if line.startswith("| ")]


@pytest.mark.slow_after(7)
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize(
    "model", [pytest.param(name, marks=[pytest.mark.slow] * ("pools" in name)) for name in MODELS]
)
def test_a_cell_is_what_running_it_gives(model, feature):
    [row] = [row for row in table_rows() if row.startswith(f"| {feature} | ")]
    cells = dict(zip(MODELS, row.strip("| ").split(" | ")[1:], strict=True))
    assert cells[model] == verdict(FEATURES[feature], MODELS[model])


def test_the_table_has_no_other_rows():
    header, _, *rows = table_rows()
    assert header == f"| feature | {' | '.join(MODELS)} |"
    assert [row.split(" | ")[0][2:] for row in rows] == list(FEATURES)
