"""A lower bound on a family's least value under METRIC or VARI-METRIC, in one state.

It is a Lagrangian decomposition of the family's `graph`, with a piecewise-linear price on each quantity,
improved by message passing. Going upstream, each step takes the least of its own price plus the cost-to-go of
its outputs, and splits that among its links, as functions whose sum is never more. What arrives at the nodes
that wait for nothing is a lower bound, however each step made its split. Going downstream, each step sends
the cost-to-come of its outputs, which only steers the next splits.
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
    collect_to_go,
    lay_grids,
    mean_and_ratio,
    outputs,
    rows_of,
)
from metricopt.supply.network.kernels.model import Family, PackedFamilies, Task, family_of
from metricopt.supply.network.kernels.node import node_of
from metricopt.supply.network.kernels.node_proof import prove_node
from metricopt.supply.network.kernels.node_steps import (
    send_node_downstream,
    send_node_upstream,
    tabulate_node,
)
from metricopt.supply.network.kernels.polyline import at, position_of
from metricopt.supply.network.kernels.rates import rate_loss, rates_of
from metricopt.supply.network.kernels.sum_steps import send_sum_downstream, send_sum_upstream, tabulate_sum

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
# A link of excess variance is left out if it is worth less than this, times the squared coarseness and the
# family's value for each node.
SLIGHT_EXCESS = 0.25
ESTIMATE_ONLY = -1.0


@inner
def _pass_downstream(graph: Graph, is_early: bool) -> None:
    """Update every link's cost-to-come."""
    for step in graph.steps[: graph.used[0].steps]:
        if step.member == NO_MEMBER:
            send_sum_downstream(graph, step)
        else:
            send_node_downstream(graph, step, is_early)


@inner
def _pass_upstream(family: Family, graph: Graph, is_early: bool, allowance: float) -> float:
    """Update every link's cost-to-go, and return the bound.

    Each node's proof may give up about the `allowance`. With ESTIMATE_ONLY nothing is proved.
    """
    total = 0.0
    for number in range(graph.used[0].steps - 1, -1, -1):
        step = graph.steps[number]
        if graph.flag[0]:
            return 0.0
        collect_to_go(graph, graph.quantities[step.out])
        collect_to_go(graph, graph.quantities[step.out_excess])
        if step.member == NO_MEMBER:
            send_sum_upstream(graph, step, is_early, allowance != ESTIMATE_ONLY)
            continue
        send_node_upstream(graph, step, is_early)
        if allowance != ESTIMATE_ONLY:
            total += prove_node(family, graph, step, allowance)
        elif step.first == NONE:
            total += graph.columns[step.start].least
    return total


@inner
def _decode_stock(family: Family, graph: Graph, passing: Any) -> None:
    """Going downstream, give each node the stock of least price plus cost-to-go.

    `passing` gets the node to branch on: the one whose price is highest against its lead over the runner-up.
    """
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
        grid, to_go, _ = rows_of(graph, out)
        passed_grid, passed_to_go, _ = rows_of(graph, passed)
        least = math.inf
        runner_up = math.inf
        best = family.low[i, site]
        rival = best
        for n in range(last.stop - last.start):
            s = min(family.low[i, site] + n * step.stride, family.high[i, site])
            backorders, more = outputs(node, waits, excess, s)
            total = (
                price * s
                + at(to_go, position_of(grid, backorders))
                + at(passed_to_go, position_of(passed_grid, more))
            )
            total += rate_loss(
                rates_of(family, i, site, graph.ceilings[i, site]), *mean_and_ratio(node, waits, excess), s
            )
            if total < least:
                runner_up = least
                least = total
                rival = best
                best = s
                out.found = backorders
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
    """Build the family's graph, and pass messages for some rounds, of which the last is the proof."""
    used = graph.used[0]
    value = max(passing.value, 1e-100)
    fill_extents(family, graph.extents)
    nodes = len(family.members) * len(family.sites)
    build(family, graph, value, SLIGHT_EXCESS * passing.coarseness**2 * value / nodes)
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
    for number in range(passing.rounds):
        is_last = number == passing.rounds - 1 or value - estimate <= 0.5 * passing.slack or graph.flag[0] > 0
        gap = max(value - estimate, passing.slack, GAP_PER_SQUARED_COARSENESS * passing.coarseness**2 * value)
        _pass_downstream(graph, number < EARLY_ROUNDS)
        estimate = _pass_upstream(
            family, graph, number < EARLY_ROUNDS, PROOF_SHARE * gap / nodes if is_last else ESTIMATE_ONLY
        )
        passing.entries = (number + 1) * (used.levels + used.corners)
        if is_last:
            break
    passing.bound = estimate
    passing.boxes = used.boxes
    _decode_stock(family, graph, passing)


@kernel
def bound_by_messages(
    model: PackedFamilies,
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
