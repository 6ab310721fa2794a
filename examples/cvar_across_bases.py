"""CVaR across bases, by variables of one's own: what it costs on average to protect the worst bases.

The conditional value at risk of the k worst of the bases' backorders B is their mean. After Rockafellar and
Uryasev it is the least of t + Σ max(B - t, 0) / k over t, which is linear. The fleet is synthetic.
"""

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo

import metricopt as mo

scenario = mo.generate(40, 6, seed=1).with_values(program={"B1": 8, "B2": 4, "B6": 0.2})
budget = mo.solve(scenario, base_targets=True).investment / 2

model = mo.build_model(scenario, budget=budget)
model.worst_count = pyo.Param(initialize=1, mutable=True)
model.threshold = pyo.Var()
model.above = pyo.Var(model.bases, within=pyo.NonNegativeReals)
model.tail = pyo.Constraint(
    model.bases, rule=lambda m, base: m.above[base] >= m.backorders[base] - m.threshold
)
model.objective.deactivate()
model.cvar = pyo.Objective(expr=model.threshold + sum(model.above.values()) / model.worst_count)

plans = {}
for count in (6, 3, 1):
    model.worst_count = count
    plan = mo.solve_model(model, gap=0.01)
    plans[count] = plan
    print(f"the worst {count} of 6: CVaR {plan.objective:.3f}, no plan has less than {plan.bound:.3f}")

table = pd.DataFrame({f"the worst {count} of 6": plan.base_backorders for count, plan in plans.items()})
ax = table.plot.bar(rot=0, ylabel="Expected backorders", title="One budget, spent on the worst bases")
ax.legend(title="Least mean of")
plt.savefig("cvar_across_bases.png")
