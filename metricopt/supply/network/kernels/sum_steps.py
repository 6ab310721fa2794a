"""Messages through a sum of two links. They are exact, but for being lowered onto a grid.

Where each of the three quantities stays within one cell of its grid, the three functions add up to a linear
one. So only the corners of that region count, and at each corner two of the quantities are at grid points. A
table holds the position of the third for every such pair, or -1 if it is out of range.
"""

import math
from typing import Any

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.supply.network.kernels.graph import (
    Graph,
    carried,
    link_of,
    reserve,
    rows_of,
    share_to_come,
    spare_rows,
    take_share_of_slack,
)
from metricopt.supply.network.kernels.polyline import (
    at,
    fill,
    fill_gaps,
    lower_to,
    make_falling,
    make_rising,
    position_of,
)

# Each link gets at least this share of the sum's slack.
LEAST_SHARE = 0.25


@inner
def tabulate_sum(graph: Graph, step: Any) -> None:
    """Write a table for each of the first link, the second and the sum, by the next two in turn."""
    first = link_of(graph, step.first)
    second = link_of(graph, step.second)
    grids = first.grid, second.grid, rows_of(graph, graph.quantities[step.out]).grid
    shares = (first.share, second.share, -1.0)
    sizes = (len(grids[0]), len(grids[1]), len(grids[2]))
    place = reserve(graph, sizes[1] * sizes[2] + sizes[2] * sizes[0] + sizes[0] * sizes[1])
    step.start = place
    for own in range(3):
        grid = grids[own]
        scale = -1.0 / shares[own]
        cell = 0
        for y in grids[(own + 1) % 3]:
            for z in grids[(own + 2) % 3]:
                value = scale * (shares[(own + 1) % 3] * y + shares[(own + 2) % 3] * z)
                graph.numbers[place] = -1.0
                if 0.0 <= value <= grid[-1] * (1.0 + 1e-9):
                    graph.numbers[place] = position_of(grid, value, cell)
                    cell = int(graph.numbers[place])
                place += 1


@inner
def _least(
    graph: Graph, step: Any, own: int, following: Floats, last: Floats, guide: Floats, out: Floats
) -> None:
    """Write a function of the quantity `own` that is nowhere above the sum of those of the next two.

    `own` is 0 for the first link, 1 for the second and 2 for the sum, and they follow each other in a ring.
    `guide` is as in `lower_to`.
    """
    points = len(out)
    next_points = len(following)
    last_points = len(last)
    sizes = next_points * last_points, last_points * points, points * next_points
    # The tables are stored from the first link's on, whichever is `own`.
    start = step.start + (0, sizes[2], sizes[1] + sizes[2])[own]
    next_start = step.start if own == 2 else start + sizes[0]
    last_start = step.start if own == 1 else next_start + sizes[1]
    fill(out, math.inf)
    for k in range(last_points):
        table = graph.numbers[next_start + k * points : next_start + (k + 1) * points]
        for i in range(points):
            if table[i] >= 0.0:
                out[i] = min(out[i], last[k] + at(following, table[i]))
    for i in range(points):
        table = graph.numbers[last_start + i * next_points : last_start + (i + 1) * next_points]
        least = out[i]
        for j in range(next_points):
            if table[j] >= 0.0:
                least = min(least, following[j] + at(last, table[j]))
        out[i] = least
    fill_gaps(out)
    for j in range(next_points):
        table = graph.numbers[start + j * last_points : start + (j + 1) * last_points]
        for k in range(last_points):
            if table[k] >= 0.0:
                lower_to(out, guide, table[k], following[j] + last[k])


@inner
def send_sum_downstream(graph: Graph, step: Any) -> None:
    """The sum's cost-to-come is the least total of its links', over the ways to make up each value."""
    out = graph.quantities[step.out]
    to_come = spare_rows(graph, out.points)[0]
    _least(
        graph,
        step,
        2,
        link_of(graph, step.first).to_come,
        link_of(graph, step.second).to_come,
        rows_of(graph, out).to_go,
        to_come,
    )
    make_falling(to_come)
    share_to_come(graph, out, to_come)


@inner
def _negate(values: Floats, out: Floats) -> None:
    for k in range(len(values)):
        out[k] = -values[k]


@inner
def send_sum_upstream(graph: Graph, step: Any, is_early: bool) -> None:
    """Split the sum's cost-to-go into one for each link, which together are never more.

    The first takes a share, the second all that this leaves, and the first what the second could not use.
    """
    to_go = rows_of(graph, graph.quantities[step.out]).to_go
    first = link_of(graph, step.first)
    second = link_of(graph, step.second)
    share = carried(graph, step.first)[1] / (carried(graph, step.first)[1] + carried(graph, step.second)[1])
    _least(graph, step, 0, second.to_come, to_go, first.to_come, first.to_go)
    take_share_of_slack(
        first.to_go, first.to_come, first.centre, min(max(share, LEAST_SHARE), 1.0 - LEAST_SHARE), is_early
    )
    make_rising(first.to_go)
    negated = spare_rows(graph, len(first.to_go))[0]
    _negate(first.to_go, negated)
    _least(graph, step, 1, to_go, negated, second.to_come, second.to_go)
    make_rising(second.to_go)
    negated = spare_rows(graph, len(second.to_go))[0]
    _negate(second.to_go, negated)
    _least(graph, step, 0, negated, to_go, first.to_come, first.to_go)
    make_rising(first.to_go)
