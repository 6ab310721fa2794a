"""A fixed charge for opening a stock point: as it rises, bases give up their shelves and rely on the depot.

A binary for each base says whether it holds any stock. The fleet is synthetic.
"""

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo

import metricopt as mo

scenario = mo.generate(40, 4, seed=3)
# Ample stock at the depot alone misses this target, so some base must open.
target = 0.8 * mo.evaluate(scenario, {item: {"depot": 200} for item in scenario.items}).backorders
MOST_UNITS = 1000  # more than any base would hold

model = mo.build_model(scenario, backorders=target)
model.charge = pyo.Param(initialize=0, mutable=True)
model.is_open = pyo.Var(model.bases, within=pyo.Binary)
model.shelf = pyo.Constraint(
    model.bases, rule=lambda m, base: sum(m.stock[:, base]) <= MOST_UNITS * m.is_open[base]
)
model.objective.deactivate()
model.total_cost = pyo.Objective(expr=model.investment + model.charge * sum(model.is_open.values()))

plans = {}
rows = {}
for charge in (0, 100_000, 200_000, 400_000):
    model.charge = charge
    plan = mo.solve_model(model, gap=0.005)
    plans[charge] = plan
    opened = [base for base in scenario.bases if plan.stock[base].any()]
    rows[f"{charge:,}"] = {**plan.site_investment, "charges": charge * len(opened)}
    print(f"charge {charge:>7,}: {', '.join(opened)} open, cost {plan.objective:,.0f}, gap {plan.gap:.2%}")

table = pd.DataFrame(rows).T
ax = table.plot.bar(stacked=True, rot=0, xlabel="Charge for each open base", ylabel="Cost")
ax.set_title("The same backorders from fewer stock points")
ax.yaxis.set_major_formatter("{x:,.0f}")
plt.savefig("fixed_charge.png", bbox_inches="tight")
