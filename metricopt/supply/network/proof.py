"""Bound each family's least value, by the method that suits it."""

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import bound_families
from metricopt.supply.network.passing import bound_by_passing
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.totals import admits_totals, price_totals
from metricopt.supply.seam import Care

# The seconds of one core that the search over a family's tree of sites may take, for each of its nodes.
TREE_WORK = 1e-2
# That search resolves the waits for parts to a share of them, which is finer the fewer nodes there are. Each
# echelon multiplies its work. These are, by the count of echelons, the finest share and the share for each
# node.
FINENESS, DEEPER_FINENESS, COARSEST = {2: (0.002, 1e-6), 3: (0.03, 1e-5)}, (0.2, 1e-4), 0.4
# Where messages leave a wider gap than this, as in a family too large for their tables, that search may not.
WIDEST_BY_MESSAGES = 0.15


def prove(searcher: Searcher, task: Task, numbers: Ints, found: Floats, care: Care) -> Floats:
    """The bounds of these families, whose stock in the task has the values `found` and may be improved."""
    relaxed, values, refunds = price_totals(searcher, task, numbers, found)
    model, slack = searcher.model, care.slack / max(float(values.sum()), 1e-300)
    passes, bounds = searcher.packed.passes_messages[numbers], np.zeros(len(numbers))
    if passes.any():
        bounds[passes] = bound_by_passing(
            searcher, relaxed, numbers[passes], values[passes], slack, care.patience
        )
    rest = ~passes | (values - bounds > max(WIDEST_BY_MESSAGES, slack) * values)
    if rest.any():
        finest, per_node = FINENESS.get(int(model.sites["depth"].max()) + 1, DEEPER_FINENESS)
        fineness = min(max(finest, per_node * task.stock.size), COARSEST) / care.patience**0.5
        efforts = searcher.run(
            bound_families, relaxed, numbers[rest], TREE_WORK * care.patience, fineness, slack
        )
        bounds[rest] = np.maximum(bounds[rest], efforts["bound"])
    is_same = (relaxed.prices == task.prices).all(axis=1) & admits_totals(task, relaxed.stock)
    is_same = searcher.by_member(searcher.by_family(~is_same) == 0)
    task.stock[is_same] = relaxed.stock[is_same]
    return np.maximum(bounds - refunds, 0.0)
