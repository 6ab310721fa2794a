"""A goal as a Pyomo master with a block for each family, for the user to change."""

from formulations.inputs import Axes, Columns
from formulations.master import master_in_order
from formulations.parts import Model
from metricopt.kernels.penalty import BACKORDERS
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.modelling import add_problem, limit_stock
from metricopt.solvers.steps.columns import columns_near
from metricopt.solvers.steps.listing import all_columns, runs_past_the_list
from metricopt.supply.seam import QUICK


def family_model(problem: Problem, axes: Axes, solved: Search | None) -> Model:
    """The problem on the plan that was `solved` and stock near it, or else on every allocation."""
    supply = problem.supply
    scenario = supply.scenario
    if solved is None:
        columns = all_columns(supply)
    else:
        assert solved.stock is not None and solved.multipliers is not None
        columns = columns_near(
            price_at(problem, solved.multipliers, effort=QUICK), [solved.stock], solved.tuning
        )
    blocks = []
    item_backorders = []
    for items, stock, penalties in columns:
        # The master counts from each block's last column, which is best taken from the plan.
        names = [scenario.items[i] for i in items]
        blocks.append(Columns(names, scenario.cost[items], stock[::-1], penalties[::-1].sum(axis=1)))
        item_backorders.append(penalties[::-1, :, supply.channels.index(BACKORDERS)])
    is_open = runs_past_the_list(supply) if solved is None else None
    model = master_in_order(scenario.items, blocks, axes, True, item_backorders, is_open)
    if solved is None:
        limit_stock(model, supply.limits)
    add_problem(model, problem)
    return model
