"""What each of four objectives costs in terms of the other three.

One budget is spent under each measure. For every other measure, we then ask how little money would have
done as well on it. The rest of the budget is what the choice of objective cost. The fleet is synthetic.
"""

import matplotlib.pyplot as plt
import pandas as pd

import metricopt as mo

MEASURES = ("backorders", "availability", "fill_rate", "ready_rate")
scenario = mo.generate(40, 3, seed=1)
budget = mo.solve(scenario, base_targets=True).investment / 2

plans = {measure: mo.solve(scenario, measure=measure, budget=budget, gap=1e-3) for measure in MEASURES}
table = pd.DataFrame(0.0, pd.Index(MEASURES, name="optimised"), pd.Index(MEASURES, name="judged by"))
for optimised, plan in plans.items():
    for judge in (measure for measure in MEASURES if measure != optimised):
        enough = mo.solve(scenario, measure=judge, target=plan.measures[judge], start=plan, gap=1e-3)
        table.loc[optimised, judge] = 100 * (1 - enough.investment / plan.investment)
print(table.round(1).to_string())

ax = table.plot.bar(rot=0, xlabel="Measure optimised", ylabel="Share of the budget lost (%)")
ax.set_title("What an objective costs when another is the judge")
ax.legend(title="Judged by", loc="upper left", bbox_to_anchor=(1, 1))
plt.savefig("four_objectives.png", bbox_inches="tight")
