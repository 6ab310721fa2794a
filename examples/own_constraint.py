"""Constraints of one's own: a linear limit inside `solve`, and any row at all in the Pyomo model."""

import pyomo.environ as pyo

import metricopt as mo

scenario = mo.generate(4, 2, seed=1, variance_to_mean=1)
free = mo.solve(scenario, base_targets=True)

room = free.stock["B1"].sum() - 1
shelf = mo.SideConstraint("units at B1", room, per_unit=1, sites=["B1"])
shelved = mo.solve(scenario, base_targets=True, constraints=[shelf])

model = mo.build_model(scenario, base_targets=True)
model.same_kit = pyo.Constraint(
    scenario.items, rule=lambda m, item: m.stock[item, "B1"] == m.stock[item, "B2"]
)
same_kit = mo.solve_model(model)

for name, plan in (("no constraint", free), (shelf.name, shelved), ("the same kit at both bases", same_kit)):
    print(f"{name}: {plan.summary}")
