"""The memorandum's claim (section III): fill rate pulls stock to the bases and lengthens backorders.

The same budget is spent under each measure, and each plan is evaluated under all of them.
"""

import pandas as pd

import metricopt as mo

scenario = mo.generate(60, 3, seed=1)
budget = mo.solve(scenario, base_targets=True).investment / 2

rows = {}
for measure in ("backorders", "availability", "ready_rate", "fill_rate"):
    plan = mo.solve(scenario, measure=measure, budget=budget)
    figures = {
        name: plan.measures[name] for name in ("backorders", "availability", "ready_rate", "fill_rate")
    }
    rows[measure] = {
        **figures,
        "depot_share": plan.site_investment["depot"] / plan.investment,
        # The mean wait of all demands, over the share that waits at all.
        "length_of_a_backorder": plan.measures["waiting_time"] / (1 - plan.measures["fill_rate"]),
    }
table = pd.DataFrame(rows).T.rename_axis("optimised")
print(table.round(3).to_string())
