"""A measure of one's own: squared backorders, so that two units of one item short count as four."""

import numpy as np

import metricopt as mo


def squared_backorders(pmf, stock):
    return pmf @ np.maximum(np.arange(len(pmf)) - stock, 0) ** 2


scenario = mo.generate(6, 2, seed=2)
squared = mo.Measure("squared", squared_backorders)

usual = mo.evaluate(scenario, mo.solve(scenario, budget=30_000), measure=squared)
ours = mo.solve(scenario, measure=squared, budget=30_000)
for name, plan in (("least backorders", usual), ("least squared backorders", ours)):
    print(f"{name:>25}: backorders {plan.backorders:.4f}, squared {plan.measures['squared']:.4f}")
