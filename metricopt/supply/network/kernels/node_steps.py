"""Messages through a node, from a table of its outputs at the grid points of its links.

The table misses what lies between its points, so these messages only steer. `node_proof` makes them true.
"""

import math
from typing import Any

from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.supply.network.kernels.graph import (
    NONE,
    Graph,
    link_of,
    mean_and_ratio,
    outputs,
    rows_of,
    share_to_come,
    spare_rows,
    take_share_of_slack,
)
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import node_of
from metricopt.supply.network.kernels.polyline import (
    at,
    fill,
    fill_gaps,
    lower_to,
    make_falling,
    make_rising,
    nearest,
    position_of,
)
from metricopt.supply.network.kernels.rates import rate_loss, rates_of

# The excess gets this share of a node's slack.
EXCESS_SHARE = 0.45
# Where the stock can be larger than this, levels are skipped.
MOST_LEVELS = 64


@inner
def excess_per_wait(family: Family, graph: Graph, step: Any) -> float:
    """The most excess that one unit of the node's waits can bring."""
    if step.second == NONE:
        return 0.0
    node = node_of(family, 0, step.member, step.site)
    extent = graph.extents[0, step.member, step.site]
    waits = extent.mean - node.own_mean
    return (extent.ratio - node.ratio) * extent.mean / waits if waits > 0.0 else 0.0


@inner
def _add_levels(family: Family, graph: Graph, step: Any, waits: float, excess: float) -> None:
    """Tabulate one column. A node that nothing waits for needs only its best level."""
    i = step.member
    site = step.site
    used = graph.used[0]
    node = node_of(family, 0, i, site)
    rates = rates_of(family, i, site, graph.ceilings[i, site])
    price = family.prices[i, site]
    out = graph.quantities[step.out]
    mean, ratio = mean_and_ratio(node, waits, excess)
    grid, to_go, _ = rows_of(graph, out)
    passed_grid, passed_to_go, _ = rows_of(graph, graph.quantities[step.out_excess])
    s = family.low[i, site]
    start = used.levels
    for _ in range(2 * MOST_LEVELS):
        require_room(len(graph.levels), used.levels)
        backorders, passed = outputs(node, waits, excess, s)
        loss = rate_loss(rates, mean, ratio, s)
        position = position_of(grid, backorders)
        total = price * s + loss + at(to_go, position)
        is_only = out.last_link == NONE and used.levels > start
        used.levels += not is_only
        level = graph.levels[used.levels - 1]
        if not is_only or total < level.total:
            level.price = price * s + loss
            level.total = total
            level.backorders = position
            level.excess = position_of(passed_grid, passed) if step.out_excess != NONE else 0.0
            level.to_go = at(to_go, position)
            level.passed_to_go = at(passed_to_go, level.excess)
            level.column = used.columns
        is_ample = out.steepest * backorders < price and backorders <= out.middle
        is_ample = (
            total - price * s < price if out.last_link == NONE else is_ample or backorders < 1e-3 * grid[1]
        )
        if s == family.high[i, site] or (is_ample and loss <= price) or total == 0.0:
            return
        s = min(s + step.stride, family.high[i, site])


@inner
def _add_crossings(graph: Graph, step: Any, before: Any, column: Any) -> None:
    """List where each stock's backorders pass a point of their grid, from the one column to the other."""
    used = graph.used[0]
    grid = rows_of(graph, graph.quantities[step.out]).grid
    for n in range(min(before.stop - before.start, column.stop - column.start)):
        start = graph.levels[before.start + n].backorders
        end = graph.levels[column.start + n].backorders
        for point in range(int(start) + 1, int(end) + 1):
            require_room(len(graph.crossings), used.crossings)
            crossing = graph.crossings[used.crossings]
            way = (grid[point] - at(grid, start)) / (at(grid, end) - at(grid, start))
            crossing.way = min(max(way, 0.0), 0.999)
            crossing.one = before.start + n
            crossing.two = column.start + n
            crossing.point = point
            used.crossings += 1


@inner
def tabulate_node(family: Family, graph: Graph, step: Any) -> None:
    """Write a column for each pair of grid points of the node's links that can occur together."""
    used = graph.used[0]
    first = link_of(graph, step.first)
    second = link_of(graph, step.second)
    own = node_of(family, 0, step.member, step.site).own_mean
    steepest = excess_per_wait(family, graph, step)
    most = max(graph.extents[0, step.member, step.site].mean, family.stock[step.member, step.site])
    step.stride = 1 + int((most - min(family.low[step.member, step.site], own)) / MOST_LEVELS)
    before = used.columns
    step.start = before
    step.first_crossing = used.crossings
    for i in range(len(first.grid) if step.first != NONE else 1):
        waits = first.share * first.grid[i]
        start = used.columns
        for j in range(len(second.grid) if step.second != NONE else 1):
            if j > 0 and second.share * second.grid[j - 1] >= steepest * waits:
                break
            require_room(len(graph.columns), used.columns)
            column = graph.columns[used.columns]
            column.waits = i
            column.excess = j
            column.start = used.levels
            _add_levels(family, graph, step, waits, second.share * second.grid[j])
            column.stop = used.levels
            used.columns = used.columns + 1
            if before + j < start and graph.quantities[step.out].last_link != NONE:
                _add_crossings(graph, step, graph.columns[before + j], column)
        before = start
    step.stop = used.columns
    step.stop_crossing = used.crossings


@inner
def _total_at(graph: Graph, crossing: Any) -> float:
    start = graph.levels[crossing.one].total
    return start + crossing.way * (graph.levels[crossing.two].total - start)


@inner
def send_node_upstream(graph: Graph, step: Any, is_early: bool) -> None:
    """Split the node's least price plus cost-to-go between its two links: the waits and their excess."""
    to_go = rows_of(graph, graph.quantities[step.out]).to_go
    passed_to_go = rows_of(graph, graph.quantities[step.out_excess]).to_go
    waits = link_of(graph, step.first)
    excess = link_of(graph, step.second)
    columns = graph.columns[step.start : step.stop]
    for column in columns:
        column.least = math.inf
    for level in graph.levels[columns[0].start : columns[-1].stop]:
        level.to_go = at(to_go, level.backorders)
        level.passed_to_go = at(passed_to_go, level.excess)
        level.total = level.price + level.passed_to_go
        column = graph.columns[level.column]
        column.least = min(column.least, level.total + level.to_go)
    if step.second != NONE:
        fill(excess.to_go, math.inf)
        for column in columns:
            excess.to_go[column.excess] = min(
                excess.to_go[column.excess], column.least + waits.to_come[column.waits]
            )
        fill_gaps(excess.to_go)
        take_share_of_slack(excess.to_go, excess.to_come, excess.centre, EXCESS_SHARE, is_early)
        make_rising(excess.to_go)
    if step.first == NONE:
        return
    fill(waits.to_go, math.inf)
    for column in columns:
        waits.to_go[column.waits] = min(waits.to_go[column.waits], column.least - excess.to_go[column.excess])
    for crossing in graph.crossings[step.first_crossing : step.stop_crossing]:
        column = graph.columns[graph.levels[crossing.one].column]
        value = _total_at(graph, crossing) + to_go[crossing.point] - excess.to_go[column.excess]
        lower_to(waits.to_go, waits.to_come, column.waits + crossing.way, value)
    make_rising(waits.to_go)


@inner
def _send_excess_downstream(graph: Graph, step: Any, levels: Any, is_early: bool) -> None:
    """Send the cost-to-come of the excess variance, and take it out of the levels' totals."""
    out = graph.quantities[step.out_excess]
    passed_to_go = rows_of(graph, out).to_go
    to_come = spare_rows(graph, out.points)[0]
    fill(to_come, math.inf)
    for level in levels:
        k = nearest(level.excess)
        value = level.total + level.to_go + level.passed_to_go - passed_to_go[k]
        to_come[k] = min(to_come[k], value)
    fill_gaps(to_come)
    make_falling(to_come)
    for level in levels:
        lower_to(to_come, passed_to_go, level.excess, level.total + level.to_go)
    take_share_of_slack(to_come, passed_to_go, out.centre, EXCESS_SHARE, is_early)
    make_falling(to_come)
    share_to_come(graph, out, to_come)
    for level in levels:
        level.total -= at(to_come, level.excess)


@inner
def send_node_downstream(graph: Graph, step: Any, is_early: bool) -> None:
    """Split the node's least price plus cost-to-come between its outputs: backorders and their excess."""
    out = graph.quantities[step.out]
    if out.last_link == NONE:
        return
    waits_to_come = link_of(graph, step.first).to_come
    excess_to_come = link_of(graph, step.second).to_come
    levels = graph.levels[graph.columns[step.start].start : graph.columns[step.stop - 1].stop]
    for level in levels:
        column = graph.columns[level.column]
        level.total = level.price + waits_to_come[column.waits] + excess_to_come[column.excess]
    if step.out_excess != NONE:
        _send_excess_downstream(graph, step, levels, is_early)
    to_go = rows_of(graph, out).to_go
    to_come = spare_rows(graph, out.points)[0]
    fill(to_come, math.inf)
    for level in levels:
        k = nearest(level.backorders)
        to_come[k] = min(to_come[k], level.total + level.to_go - to_go[k])
    for crossing in graph.crossings[step.first_crossing : step.stop_crossing]:
        to_come[crossing.point] = min(to_come[crossing.point], _total_at(graph, crossing))
    least = 0
    while to_come[least] == math.inf:
        least += 1
    for point in range(least):
        # No level leaves so few backorders, so they must not look cheap.
        to_come[point] = to_come[least] + 2.0 * (to_go[least] - to_go[point])
    make_falling(to_come)
    for level in levels:
        lower_to(to_come, to_go, level.backorders, level.total)
    make_falling(to_come)
    share_to_come(graph, out, to_come)
