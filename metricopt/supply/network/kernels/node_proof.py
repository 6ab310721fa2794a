"""Lower the harm of a node's waits until it is true for every stock, every mean and every ratio.

It must nowhere exceed the price of the stock plus the harms of the outputs, less the harm of the excess that
comes in. That is checked on *boxes*: ranges of the pipeline's mean m, its variance/mean ratio r and the stock
s. A box is halved until its bound gives up little. The bound uses these properties of a negative binomial,
which the tests check:

- The backorders b and their excess x rise with m and with r, and b falls with s.
- b and x are log-concave in m, and x and b - (m - s)⁺ are log-concave in r.

So within a box both lie above a bilinear function, each harm lies beside a line, and only corners count.
"""

from typing import Any, NamedTuple

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import inner
from metricopt.supply.network.kernels.graph import NONE, Graph, link_of, rows_of, spare_rows
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import moments, node_of, reach
from metricopt.supply.network.kernels.node_steps import excess_per_wait
from metricopt.supply.network.kernels.polyline import BRINK, at, fill, line_beside, lower_to, make_rising

Pair = tuple[float, float]
# b and x at the least m and r, at the most m, at the most r, and at the most of both.
Corners = tuple[Pair, Pair, Pair, Pair]
# A box may give up this share of its slack, which is how far it is from being the best.
SHARE_OF_SLACK = 0.2
# Past so many boxes at one node, each may give up ever more, and at last anything.
USUAL_BOXES, MOST_OVERRUN, DEEPEST = 2000, 6.0, 60


class _Node(NamedTuple):
    used: Records
    first_box: int  # the count of boxes before this node
    price: float
    q: float
    ample: int  # a stock that stands for all larger ones too, with no backorders
    excess_share: float
    allowance: float
    least_total: float  # of the harm and the cost of the waits
    grid: Floats
    harm: Floats
    passed_grid: Floats
    passed_harm: Floats
    excess_grid: Floats
    excess_harm: Floats
    waits_harm: Floats
    waits_cost: Floats
    hoped: Floats  # `waits_harm` before any was lowered


@inner
def _corner(node: _Node, mean: float, ratio: float, levels: tuple[int, int]) -> Pair:
    """The least b and x over these levels."""
    if levels[1] >= node.ample or mean <= 0.0:
        return 0.0, 0.0
    short, excess = moments(mean, ratio, node.q, levels[1])
    return short, excess if levels[0] == levels[1] else 0.0


@inner
def _under_log_concave(low: float, high: float, floor: float) -> Pair:
    """The ends of a line below any function through these that is `floor` plus a log-concave one."""
    one, two = low - floor, high - floor
    # A weighted geometric mean over the arithmetic one is at least 1 - ln²(one / two) / 8.
    factor = max(1.0 - (two - one) ** 2 / (8.0 * one * two), 0.0) if one > 0.0 and one * two > 0.0 else 0.0
    return min(floor + factor * one, low), min(floor + factor * two, high)


@inner
def _under_surface(values: tuple[float, ...], floors: Pair) -> tuple[float, float, float, float]:
    """The corners of a bilinear function below b or x."""
    first, third = _under_log_concave(values[0], values[2], floors[0])
    second, fourth = _under_log_concave(values[1], values[3], floors[1])
    return _under_log_concave(first, second, 0.0) + _under_log_concave(third, fourth, 0.0)


@inner
def _bound_box(
    node: _Node, means: Pair, ratios: Pair, levels: tuple[int, int], corners: Corners
) -> tuple[float, ...]:
    """The bound at each end of the means, what it may give up, and how much more m matters than r."""
    b = corners[0][0], corners[1][0], corners[2][0], corners[3][0]
    x = corners[0][1], corners[1][1], corners[2][1], corners[3][1]
    spreads = (ratios[0] - node.q) / node.excess_share, (ratios[1] - node.q) / node.excess_share
    e = spreads[0] * means[0], spreads[0] * means[1], spreads[1] * means[0], spreads[1] * means[1]
    low_b, low_x = b, x
    if levels[1] > 0:
        low_b = _under_surface(b, (max(means[0] - levels[1], 0.0), max(means[1] - levels[1], 0.0)))
        low_x = _under_surface(x, (0.0, 0.0))
    at_b, by_b, b_shift = line_beside(node.grid, node.harm, b[0], b[3], -1.0)
    at_x, by_x, x_shift = line_beside(node.passed_grid, node.passed_harm, x[0], x[3], -1.0)
    at_e, by_e, e_shift = line_beside(node.excess_grid, node.excess_harm, e[0], e[3], 1.0)
    base = node.price * levels[0] + at_b + at_x - at_e
    first, second, third, fourth = (
        by_b * (low_b[0] - b[0]) + by_x * (low_x[0] - x[0]),
        by_b * (low_b[1] - b[0]) + by_x * (low_x[1] - x[0]) - by_e * (e[1] - e[0]),
        by_b * (low_b[2] - b[0]) + by_x * (low_x[2] - x[0]) - by_e * (e[2] - e[0]),
        by_b * (low_b[3] - b[0]) + by_x * (low_x[3] - x[0]) - by_e * (e[3] - e[0]),
    )
    given_up = b_shift + x_shift + e_shift + by_b * (b[3] - low_b[3]) + by_x * (x[3] - low_x[3])
    by_mean = by_b * (b[1] - b[2]) + by_x * (x[1] - x[2]) + by_e * (e[1] - e[2])
    return base + min(first, third), base + min(second, fourth), given_up, by_mean


@inner
def _check_box(
    node: _Node,
    places: Pair,
    means: Pair,
    ratios: Pair,
    levels: tuple[int, int],
    corners: Corners,
    depth: int,
) -> int:
    """`places` are the positions of the `means` on the grid of the waits."""
    node.used[0].boxes += 1
    start, end, given_up, by_mean = _bound_box(node, means, ratios, levels, corners)
    hoped = at(node.hoped, places[0]), at(node.hoped, places[1])
    short_by = max(hoped[0] - start, hoped[1] - end)
    slack = min(hoped[0] + at(node.waits_cost, places[0]), hoped[1] + at(node.waits_cost, places[1]))
    overrun = (node.used[0].boxes - node.first_box) / USUAL_BOXES
    allowed = node.allowance * (1.0 + overrun**4) + SHARE_OF_SLACK * max(slack - node.least_total, 0.0)
    is_loose = short_by > allowed and (levels[0] < levels[1] or given_up > allowed)
    if not is_loose or depth == DEEPEST or overrun > MOST_OVERRUN:
        lower_to(node.waits_harm, node.waits_cost, places[0], start)
        lower_to(node.waits_harm, node.waits_cost, places[1], end)
        return 0
    # Halves are made in a loop so that the function calls itself at one place, which compiles sooner.
    middle_place, mean, ratio = sum(places) / 2.0, sum(means) / 2.0, (2.0 * ratios[0] + ratios[1]) / 3.0
    one = two = corners[0]
    splits_mean = by_mean > 0.0 or ratios[0] == ratios[1]
    if levels[0] == levels[1]:
        one = _corner(node, mean if splits_mean else means[0], ratios[0] if splits_mean else ratio, levels)
        two = _corner(node, mean if splits_mean else means[1], ratios[1] if splits_mean else ratio, levels)
    for upper in (False, True):
        own_places, own_means, own_ratios, own_levels = places, means, ratios, levels
        if levels[0] < levels[1]:
            level = (2 * levels[0] + levels[1]) // 3
            own_levels = (level + 1, levels[1]) if upper else (levels[0], level)
            own = corners if upper and level + 1 < levels[1] else _corners(node, means, ratios, own_levels)
        elif splits_mean:
            own_places = (middle_place, places[1]) if upper else (places[0], middle_place)
            own_means = (mean, means[1]) if upper else (means[0], mean)
            own = (one, corners[1], two, corners[3]) if upper else (corners[0], one, corners[2], two)
        else:
            own_ratios = (ratio, ratios[1]) if upper else (ratios[0], ratio)
            own = (one, two, corners[2], corners[3]) if upper else (corners[0], corners[1], one, two)
        _check_box(node, own_places, own_means, own_ratios, own_levels, own, depth + 1)
    return 0


@inner
def _corners(node: _Node, means: Pair, ratios: Pair, levels: tuple[int, int]) -> Corners:
    first, second = _corner(node, means[0], ratios[0], levels), _corner(node, means[1], ratios[0], levels)
    if ratios[0] == ratios[1]:
        return first, second, first, second
    return (
        first,
        second,
        _corner(node, means[0], ratios[1], levels),
        _corner(node, means[1], ratios[1], levels),
    )


@inner
def prove_node(family: Family, graph: Graph, step: Any, allowance: float) -> float:
    """Returns the node's own least value if it waits for nothing, and otherwise 0."""
    i, site, out, passed = (
        step.member,
        step.site,
        graph.quantities[step.out],
        graph.quantities[step.out_excess],
    )
    given, extent, price = node_of(family, 0, i, site), graph.extents[0, i, site], family.prices[i, site]
    low, high = family.low[i, site], family.high[i, site]
    ample = max(reach(extent.mean, extent.ratio), low + 1)
    waits, excess, points = (
        link_of(graph, step.first),
        link_of(graph, step.second),
        len(link_of(graph, step.first).grid),
    )
    (grid, harm, _), (passed_grid, passed_harm, _) = rows_of(graph, out), rows_of(graph, passed)
    hoped, waits_harm = spare_rows(graph, points)
    if step.first == NONE:
        fill(waits_harm, graph.columns[step.start].least)
    else:
        waits_harm = waits.harm
    least_total = waits_harm[0] + waits.cost[0]
    for k in range(points):
        hoped[k], least_total = waits_harm[k], min(least_total, waits_harm[k] + waits.cost[k])
    node = _Node(
        graph.used,
        graph.used[0].boxes,
        price,
        given.ratio,
        ample,
        excess.share if step.second != NONE else 1.0,
        allowance,
        least_total,
        grid,
        harm,
        passed_grid,
        passed_harm,
        excess.grid,
        excess.harm,
        waits_harm,
        waits.cost,
        hoped,
    )
    share, steepest = waits.share, excess_per_wait(family, graph, step)
    for k in range(points - 1 if step.first != NONE else 1):
        most_waits = share * waits.grid[k + 1]
        means = given.own_mean + share * waits.grid[k], given.own_mean + most_waits
        ratios = given.ratio, given.ratio + (steepest * most_waits / means[1] if most_waits > 0.0 else 0.0)
        # The price alone rules out more stock than this.
        room = hoped[k + 1] + excess.harm[-1] - harm[0] - passed_harm[0]
        top = min(high, ample, max(low, int(min(room / price, ample))) if price > 0.0 else ample)
        corners = _corners(node, means, ratios, (low, top))
        _check_box(node, (float(k), k + 1.0 - BRINK), means, ratios, (low, top), corners, 0)
    if step.first == NONE:
        return min(waits_harm[0], waits_harm[1])
    make_rising(waits_harm)
    return 0.0
