"""The usual greedy, where a unit at one base also serves the others of its pool."""

import numpy as np

import metricopt as mo
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.solvers.goals import Translation
from metricopt.solvers.steps.greedy import greedy_plan
from metricopt.supply.models import build_pipelines


def test_each_unit_is_the_one_that_most_reduces_the_excess():
    scenario = mo.generate(3, 4, pools=2, variance_to_mean=1, tightness=0.1)
    goal = GoalKeywords(base_targets=True).resolve(scenario)
    translation = Translation(build_pipelines(scenario, "vari-metric"), goal)

    def excess(stock):
        backorders = translation.supply.penalties(stock)[:, 0].sum(axis=0)
        return (backorders - scenario.targets["backorders"]).clip(min=0).sum()

    stock = np.zeros((3, 5), dtype=np.int64)
    units = np.eye(stock.size, dtype=np.int64).reshape(-1, *stock.shape)
    while excess(stock) > 0:
        gains = [
            (excess(stock) - excess(stock + unit)) / (scenario.cost @ unit.sum(axis=1)) for unit in units
        ]
        stock += units[np.argmax(gains)]
    assert greedy_plan(translation.problem()).tolist() == stock.tolist()
