"""Bound a family with several states, by giving each state a copy of the stock at prices of its own.

If each node's prices average to its true one, then any stock's value is the mean of its values in the states.
So the mean of the states' least values is a lower bound, whatever the prices are. It is close where they make
every state choose about the same stock. They are found with the local search, and then proved.
"""

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.scenario import NO_LIMIT
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import fill_margins
from metricopt.supply.network.passing import bound_by_passing
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.state_copies import StateCopies

ROUNDS = 12
MOST_PROOFS = 3
# A family's prices are good enough once its states' own choices gain less than this share of its value.
CLOSE = 5e-4
# A state that has less than this share of its family's value is bounded by 0.
SLIGHT = 1e-4
# A default run copies so many nodes for each node, and so many more. Other families go without this bound.
COPIES_PER_NODE = 20
MORE_COPIES = 200_000


def bound_by_states(
    searcher: Searcher,
    task: Task,
    numbers: Ints,
    values: Floats,
    slack: float,
    patience: float,
    ceilings: Floats | None = None,
) -> Floats:
    """As `bound_by_passing`, but the task's stock stays. A family that the work does not reach gets 0."""
    taken = _affordable(searcher, numbers, values, patience)
    copies = StateCopies(searcher, task, taken)
    targets = np.zeros(len(copies.offsets))
    targets[numbers] = values - copies.offsets[numbers]
    bounds = np.zeros(len(targets))
    chosen = np.flatnonzero(np.isin(copies.family, taken))
    prices = _first_prices(copies, chosen)
    starts = [copies.task.stock]
    if not searcher.model.convex:
        # Under a rate, a state with high prices may do best to give up.
        starts.append(np.zeros_like(copies.task.stock))
    for _ in range(MOST_PROOFS):
        if not len(chosen) or searcher.packed.flag[0]:
            break
        priced = _improved(copies, prices, starts, chosen, targets)
        hoped = _values(copies, priced, chosen)
        matters = np.flatnonzero(copies.chances * hoped > SLIGHT * targets[copies.family])
        proved = np.zeros(len(hoped))
        shared = (
            None
            if ceilings is None
            else copies.share_out(ceilings, copies.searcher.by_member(hoped)[:, None])
        )
        proved[matters] = bound_by_passing(
            copies.searcher, priced, matters, hoped[matters], slack, patience, shared, copies.chances[matters]
        )
        bounds = np.maximum(bounds, copies.mean_by_family(proved))
        # The proof turns up stock that the search missed. If that is most of the gap, the prices must move.
        missed = copies.mean_by_family(hoped - _values(copies, priced, chosen))
        is_misled = missed > np.maximum((targets - bounds) / 2, max(slack, CLOSE) * targets)
        chosen = chosen[is_misled[copies.family[chosen]]]
        prices = priced.prices
        starts.append(priced.stock)
    searcher.work += copies.searcher.work
    return np.maximum(bounds + copies.offsets, 0.0)[numbers]


def has_work_for(searcher: Searcher, numbers: Ints) -> bool:
    """Whether a default run reaches all these families."""
    return len(_affordable(searcher, numbers, np.ones(len(numbers)), 1.0)) == len(numbers)


def _affordable(searcher: Searcher, numbers: Ints, values: Floats, patience: float) -> Ints:
    """The families with the most value for their count of copied nodes, as far as the work goes."""
    copied = (searcher.nodes * searcher.states)[numbers]
    order = np.argsort(-values / copied, kind="stable")
    most = max(patience, 1.0) * (COPIES_PER_NODE * searcher.nodes[numbers].sum() + MORE_COPIES)
    return np.sort(numbers[order[np.cumsum(copied[order]) <= most]])


def _gains(copies: StateCopies, chosen: Ints) -> tuple[Floats, Floats]:
    """By row and site, what the next unit and the last unit take off the state's penalties."""
    stock = copies.task.stock
    held = np.column_stack([stock, stock.sum(axis=1)])
    changes = np.zeros((stock.shape[1], len(stock), 2))
    for site, out in enumerate(changes):
        # The kernel tries each unit that the limits at the sites allow.
        task = Task(0 * copies.task.prices, copies.task.weights, held.copy(), held.copy(), stock.copy())
        task.low[:, site] = 0
        task.high[:, site] = NO_LIMIT
        copies.searcher.packed.runner.over(len(chosen), fill_margins, task, chosen, out)
    next_unit = np.maximum(-changes[:, :, 0].T, 0.0)
    return next_unit, np.where(stock > 0, np.maximum(changes[:, :, 1].T, next_unit), next_unit)


def _first_prices(copies: StateCopies, chosen: Ints) -> Floats:
    """In each state, a price between the gains of the next unit and the last, so that neither move pays."""
    next_unit, last_unit = _gains(copies, chosen)
    spare = copies.task.prices - copies.mean_over_states(next_unit)
    way = np.clip(ratio(spare, copies.mean_over_states(last_unit - next_unit)), 0.0, 1.0)
    return copies.share_out(copies.true_prices, next_unit + way * (last_unit - next_unit))


def _improved(copies: StateCopies, prices: Floats, starts: list[Ints], chosen: Ints, targets: Floats) -> Task:
    """The copies' task at the best prices found, with the best stock found at them.

    A state's price rises where it takes more than the others. These are subgradient steps on the prices'
    logarithms, with Polyak's length toward the `targets`, which are by family.
    """
    searcher = copies.searcher
    best = copies.task._replace(prices=prices.copy(), stock=copies.task.stock.copy())
    stock = best.stock.copy()
    highest = np.full(len(targets), -np.inf)
    boldness = np.ones(len(targets))
    for _ in range(ROUNDS):
        reached = copies.mean_by_family(_search(copies, prices, stock, starts, chosen))
        is_better = (reached > highest) & np.isin(np.arange(len(targets)), copies.family[chosen])
        highest[is_better] = reached[is_better]
        np.copyto(best.prices, prices, where=copies.rows_of(is_better))
        np.copyto(best.stock, stock, where=copies.rows_of(is_better))
        chosen = chosen[(highest < (1 - CLOSE) * targets)[copies.family[chosen]]]
        if not len(chosen) or searcher.packed.flag[0]:
            break
        boldness *= np.where(is_better, 1.1, 0.8)
        excess = stock - ratio(copies.mean_over_states(prices * stock), copies.task.prices)
        norms = copies.mean_by_family(searcher.by_family((prices * excess**2).sum(axis=1)))
        steps = boldness * ratio(np.maximum(targets - reached, 0.0), norms)
        factors = np.exp(np.clip(copies.rows_of(steps) * excess, -1.0, 1.0))
        prices = copies.share_out(copies.true_prices, prices * factors)
    return best


def _search(copies: StateCopies, prices: Floats, stock: Ints, starts: list[Ints], chosen: Ints) -> Floats:
    """By copy, the least value from its `stock` and from each of the `starts`. `stock` keeps the best."""
    least = _values(copies, copies.task._replace(prices=prices, stock=stock), chosen)
    for start in starts:
        trial = copies.task._replace(prices=prices, stock=start.copy())
        values = _values(copies, trial, chosen)
        rows = copies.searcher.by_member(values < least)
        stock[rows] = trial.stock[rows]
        least = np.minimum(least, values)
    return least


def _values(copies: StateCopies, task: Task, chosen: Ints) -> Floats:
    """By copy, its value after a descent from the task's stock, or 0 if it is not chosen."""
    values = np.zeros(len(copies.family))
    values[chosen] = copies.searcher.search(task, chosen)
    return values
