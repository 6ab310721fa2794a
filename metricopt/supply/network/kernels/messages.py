"""A lower bound on a family's least value under METRIC or VARI-METRIC, in one state.

It is a Lagrangian decomposition of the family's `graph`, with a piecewise-linear price on each quantity.
Going upstream, each step hands the harm of its outputs, with its own least price, to its links, as functions
whose sum is never more. What arrives at the nodes that wait for nothing is a lower bound, however each step
split its harm. Going downstream, each step says what its outputs cost, and that steers the next splits.
"""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner, kernel
from metricopt.supply.network.kernels.extents import fill_extents
from metricopt.supply.network.kernels.graph import (
    NO_MEMBER,
    NONE,
    Graph,
    build,
    carried,
    collect_harm,
    lay_grids,
    outputs,
    pipeline,
    rows_of,
)
from metricopt.supply.network.kernels.model import Family, Packed, Task, family_of
from metricopt.supply.network.kernels.node import node_of
from metricopt.supply.network.kernels.node_proof import prove_node
from metricopt.supply.network.kernels.node_steps import send_cost_of_node, send_harm_of_node, tabulate_node
from metricopt.supply.network.kernels.polyline import at, position_of
from metricopt.supply.network.kernels.rates import rate_loss, rates_of
from metricopt.supply.network.kernels.sum_steps import send_cost_of_sum, send_harm_of_sum, tabulate_sum

PASSING = np.dtype(
    [
        # What is asked.
        ("coarseness", float),
        ("rounds", np.int64),
        ("value", float),  # of the best stock known
        ("slack", float),  # the rounds stop this close to the value
        # What comes back.
        ("bound", float),
        ("entries", np.int64),  # of the tables, times the rounds
        ("boxes", np.int64),
        ("member", np.int64),  # the node whose stock is most in doubt, between `level` and more
        ("site", np.int64),
        ("level", np.int64),
    ]
)
EARLY_ROUNDS = 2
# The proof may give up about this share of the gap that the rounds leave, or that the grids are apt to.
PROOF_SHARE = 0.15
GAP_PER_SQUARED_COARSENESS = 0.1
ESTIMATE_ONLY = -1.0


@inner
def _send_costs(graph: Graph, is_early: bool) -> None:
    for step in graph.steps[: graph.used[0].steps]:
        if step.member == NO_MEMBER:
            send_cost_of_sum(graph, step)
        else:
            send_cost_of_node(graph, step, is_early)


@inner
def _send_harms(family: Family, graph: Graph, is_early: bool, allowance: float) -> float:
    """Returns the bound, with each node proved within the `allowance`, or else an estimate of it."""
    total = 0.0
    for number in range(graph.used[0].steps - 1, -1, -1):
        step = graph.steps[number]
        if graph.flag[0]:
            return 0.0
        collect_harm(graph, graph.quantities[step.out])
        collect_harm(graph, graph.quantities[step.out_excess])
        if step.member == NO_MEMBER:
            send_harm_of_sum(graph, step, is_early)
            continue
        send_harm_of_node(graph, step, is_early)
        if allowance != ESTIMATE_ONLY:
            total += prove_node(family, graph, step, allowance)
        elif step.first == NONE:
            total += graph.columns[step.start].least
    return total


@inner
def _follow_harms(family: Family, graph: Graph, passing: Any) -> None:
    """From upstream, give each node the stock of least price and harm. Note the dearest close decision."""
    gap = max(passing.value - passing.bound, 1e-100)
    most_doubt = 0.0
    passing.member = NO_MEMBER
    for step in graph.steps[: graph.used[0].steps]:
        out = graph.quantities[step.out]
        passed = graph.quantities[step.out_excess]
        i = step.member
        site = step.site
        waits = carried(graph, step.first)[0]
        excess = carried(graph, step.second)[0]
        if i == NO_MEMBER or out.last_link == NONE:
            out.found = waits + excess
            continue
        node = node_of(family, 0, i, site)
        price = family.prices[i, site]
        last = graph.columns[step.stop - 1]
        (grid, harm, _) = rows_of(graph, out)
        (passed_grid, passed_harm, _) = rows_of(graph, passed)
        least = math.inf
        runner_up = math.inf
        best = family.low[i, site]
        rival = best
        for n in range(last.stop - last.start):
            s = min(family.low[i, site] + n * step.stride, family.high[i, site])
            short, more = outputs(node, waits, excess, s)
            total = (
                price * s
                + at(harm, position_of(grid, short, 0))
                + at(passed_harm, position_of(passed_grid, more, 0))
            )
            total += rate_loss(
                rates_of(family, i, site, graph.ceilings[i, site]), *pipeline(node, waits, excess), s
            )
            if total < least:
                runner_up = least
                least = total
                rival = best
                best = s
                out.found = short
                passed.found = more
            elif total < runner_up:
                runner_up = total
                rival = s
        family.stock[i, site] = best
        doubt = price / (0.2 * gap + runner_up - least)
        if doubt > most_doubt:
            most_doubt = doubt
            passing.member = i
            passing.site = site
            passing.level = (best + rival) // 2


@inner
def _bound(family: Family, graph: Graph, passing: Any) -> None:
    used = graph.used[0]
    value = max(passing.value, 1e-100)
    fill_extents(family, graph.extents)
    build(family, graph, value)
    lay_grids(family, graph, passing.coarseness, value)
    for step in graph.steps[: used.steps]:
        if graph.flag[0]:
            return
        if step.member == NO_MEMBER:
            tabulate_sum(graph, step)
        else:
            tabulate_node(family, graph, step)
    used.boxes = 0
    estimate = 0.0
    nodes = len(family.members) * len(family.sites)
    for number in range(passing.rounds):
        is_last = number == passing.rounds - 1 or value - estimate <= 0.5 * passing.slack or graph.flag[0] > 0
        gap = max(value - estimate, passing.slack, GAP_PER_SQUARED_COARSENESS * passing.coarseness**2 * value)
        _send_costs(graph, number < EARLY_ROUNDS)
        estimate = _send_harms(
            family, graph, number < EARLY_ROUNDS, PROOF_SHARE * gap / nodes if is_last else ESTIMATE_ONLY
        )
        passing.entries = (number + 1) * (used.levels + used.numbers)
        if is_last:
            break
    passing.bound = estimate
    passing.boxes = used.boxes
    _follow_harms(family, graph, passing)


@kernel
def bound_by_messages(
    model: Packed,
    graph: Graph,
    task: Task,
    ceilings: Floats,
    numbers: Ints,
    passings: Records,
    first: int,
    stop: int,
) -> None:
    """Bound these families around their `stock`, and leave there the stock that the messages point to.

    Limits on totals are ignored.
    """
    for n in range(first, stop):
        # A family is not done again when a later one needs more room.
        if passings[n].entries == 0 and not graph.flag[0]:
            family = family_of(model, task, numbers[n])
            start = model.families[numbers[n]].member
            for i in range(len(family.members)):
                for site in range(len(family.sites)):
                    graph.ceilings[i, site] = ceilings[start + i, site]
            _bound(family, graph, passings[n])
