"""A goal as a Pyomo master with a block for each family, for the user to change."""

from formulations.inputs import Axes, Columns
from formulations.master import master_in_order
from formulations.parts import Model
from metricopt.kernels.penalty import BACKORDERS
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.search import Search
from metricopt.solvers.modelling import add_problem
from metricopt.solvers.steps.columns import columns_near
from metricopt.supply.seam import QUICK


def family_model(solved: Search, axes: Axes) -> Model:
    """The problem on the plan that was `solved`, and on stock near it."""
    assert solved.stock is not None and solved.multipliers is not None
    problem = solved.problem
    scenario = problem.supply.scenario
    priced = price_at(problem, solved.multipliers, effort=QUICK)
    backorders = problem.supply.channels.index(BACKORDERS)
    blocks = []
    item_backorders = []
    for items, stock, penalties in columns_near(priced, [solved.stock], solved.tuning):
        # The master counts from each block's last column, which is best taken from the plan.
        names = [scenario.items[i] for i in items]
        blocks.append(Columns(names, scenario.cost[items], stock[::-1], penalties[::-1].sum(axis=1)))
        item_backorders.append(penalties[::-1, :, backorders])
    model = master_in_order(scenario.items, blocks, axes, integer=True, item_backorders=item_backorders)
    add_problem(model, problem)
    return model
