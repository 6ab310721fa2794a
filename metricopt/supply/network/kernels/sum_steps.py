"""Messages through a sum of two links. Those of the proof are exact, but for being lowered onto a grid.

Where each of the three quantities stays within one cell of its grid, the three functions add up to a linear
one. So only the corners of that region count, and at each corner two of the quantities are at grid points. A
table holds the position of the third for every such pair that leaves it in range.
"""

import math
from typing import Any

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.supply.network.kernels.graph import (
    Graph,
    carried,
    link_of,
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
    used = graph.used[0]
    step.start = used.sum_tables
    used.sum_tables += 3
    for own in range(3):
        grid = grids[own]
        ones = grids[(own + 1) % 3]
        twos = grids[(own + 2) % 3]
        by_one = -shares[(own + 1) % 3] / shares[own]
        by_two = -shares[(own + 2) % 3] / shares[own]
        table = graph.sum_tables[step.start + own]
        table.start = used.corners
        require_room(len(graph.corners), used.corners + len(ones) * len(twos))
        # Along diagonals, so that no corner's minimum has to wait for that of the corner before.
        for diagonal in range(len(twos)):
            two = diagonal
            for one in range(len(ones)):
                value = by_one * ones[one] + by_two * twos[two]
                if 0.0 <= value <= grid[-1] * (1.0 + 1e-9):
                    corner = graph.corners[used.corners]
                    corner.one = one
                    corner.two = two
                    corner.position = position_of(grid, value)
                    used.corners += 1
                two = two + 1 if two + 1 < len(twos) else 0
        table.stop = used.corners


@inner
def _least_at_points(graph: Graph, step: Any, own: int, following: Floats, last: Floats, out: Floats) -> None:
    """At each grid point of the quantity `own`, write the least sum of the functions of the next two.

    `own` is 0 for the first link, 1 for the second and 2 for the sum, and they follow each other in a ring.
    """
    fill(out, math.inf)
    table = graph.sum_tables[step.start + (own + 1) % 3]
    for corner in graph.corners[table.start : table.stop]:
        out[corner.two] = min(out[corner.two], last[corner.one] + at(following, corner.position))
    table = graph.sum_tables[step.start + (own + 2) % 3]
    for corner in graph.corners[table.start : table.stop]:
        out[corner.one] = min(out[corner.one], following[corner.two] + at(last, corner.position))
    fill_gaps(out)


@inner
def _least(
    graph: Graph, step: Any, own: int, following: Floats, last: Floats, guide: Floats, out: Floats
) -> None:
    """As `_least_at_points`, but nowhere above that sum between the points. `guide` is as in `lower_to`."""
    _least_at_points(graph, step, own, following, last, out)
    table = graph.sum_tables[step.start + own]
    for corner in graph.corners[table.start : table.stop]:
        lower_to(out, guide, corner.position, following[corner.one] + last[corner.two])


@inner
def send_sum_downstream(graph: Graph, step: Any) -> None:
    """The sum's cost-to-come is the least total of its links', over the ways to make up each value."""
    out = graph.quantities[step.out]
    to_come = spare_rows(graph, out.points)[0]
    first = link_of(graph, step.first)
    second = link_of(graph, step.second)
    _least(graph, step, 2, first.to_come, second.to_come, rows_of(graph, out).to_go, to_come)
    make_falling(to_come)
    share_to_come(graph, out, to_come)


@inner
def _negate(values: Floats, out: Floats) -> None:
    for k in range(len(values)):
        out[k] = -values[k]


@inner
def send_sum_upstream(graph: Graph, step: Any, is_early: bool, proves: bool) -> None:
    """Split the sum's cost-to-go into one for each link. If it `proves`, they are together never more.

    The first takes a share, the second all that this leaves, and the first what the second could not use.
    """
    to_go = rows_of(graph, graph.quantities[step.out]).to_go
    first = link_of(graph, step.first)
    second = link_of(graph, step.second)
    share = carried(graph, step.first)[1] / (carried(graph, step.first)[1] + carried(graph, step.second)[1])
    _least_at_points(graph, step, 0, second.to_come, to_go, first.to_go)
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
    if proves:
        _least(graph, step, 0, negated, to_go, first.to_come, first.to_go)
    else:
        _least_at_points(graph, step, 0, negated, to_go, first.to_go)
    make_rising(first.to_go)
