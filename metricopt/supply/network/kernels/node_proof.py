"""Lower the cost-to-go of a node's waits until it is a true bound for every stock, mean and ratio.

It must nowhere exceed the price of the stock plus the costs-to-go of the outputs, less that of the excess
variance that comes in. That is checked by branch and bound on *boxes*: ranges of the pipeline's mean m, its
variance/mean ratio r and the stock s. A box is halved until its bound gives up little. The bound uses these
properties of a negative binomial, which the tests check:

- The backorders b and their excess x rise with m and with r, and b falls with s.
- b and x are log-concave in m, and x and b - (m - s)⁺ are log-concave in r.

So within a box both lie above a bilinear function, each cost-to-go is bounded by a line, and only corners
count. The penalties that are not functions of b come from `rates`.
"""

from typing import Any, NamedTuple

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import inner
from metricopt.supply.network.kernels.graph import NONE, Graph, link_of, rows_of, spare_rows
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import moments, node_of, truncation_point
from metricopt.supply.network.kernels.node_steps import excess_per_wait
from metricopt.supply.network.kernels.polyline import (
    BRINK,
    at,
    fill,
    line_beside,
    lower_to,
    make_rising,
    position_of,
)
from metricopt.supply.network.kernels.rates import Rates, rate_loss, rates_of, under_rate_loss
from metricopt.supply.network.kernels.surfaces import under_surface

Pair = tuple[float, float]
# b and x at the least m and r, at the most m, at the most r, and at the most of both.
Corners = tuple[Pair, Pair, Pair, Pair]
# A box may give up this share of its slack, which is how far it is from being the best.
SHARE_OF_SLACK = 0.4
# Past so many boxes in one cell of the waits, and more for a large stock, each may give up ever more, and at
# last anything.
USUAL_BOXES = 400
BOXES_PER_LEVEL = 20
MOST_USUAL_BOXES = 20_000
MOST_OVERRUN = 12.0
DEEPEST = 100
# A range of stock is halved unless the other ranges give up this many times its price.
STOCK_FIRST = 2.0


class _Box(NamedTuple):
    places: Pair  # the positions of the means on the grid of the waits
    means: Pair
    ratios: Pair
    levels: tuple[int, int]
    corners: Corners


class _NodeProof(NamedTuple):
    """What the boxes of one node share. `passed_` is for the outgoing excess, `excess_` the incoming."""

    used: Records
    usual_boxes: int
    price: float
    q: float
    ample: int  # a stock that stands for all larger ones too, with no backorders
    excess_share: float
    allowance: float
    least_total: float  # of the min-marginal of the waits
    grid: Floats
    to_go: Floats
    passed_grid: Floats
    passed_to_go: Floats
    excess_grid: Floats
    excess_to_go: Floats
    waits_to_go: Floats
    waits_to_come: Floats
    rates: Rates
    unproved: Floats  # `waits_to_go` as the messages left it, before any lowering


@inner
def _corner(node: _NodeProof, mean: float, ratio: float, levels: tuple[int, int]) -> Pair:
    """The least b and x over these levels."""
    if levels[1] >= node.ample or mean <= 0.0:
        return 0.0, 0.0
    backorders, excess = moments(mean, ratio, node.q, levels[1])
    return backorders, excess if levels[0] == levels[1] else 0.0


@inner
def _bound_box(node: _NodeProof, box: _Box) -> tuple[float, float, float, float]:
    """The bound at each end of the means, what it may give up, and how much more m matters than r."""
    _, means, ratios, levels, corners = box
    b = corners[0][0], corners[1][0], corners[2][0], corners[3][0]
    x = corners[0][1], corners[1][1], corners[2][1], corners[3][1]
    spreads = (ratios[0] - node.q) / node.excess_share, (ratios[1] - node.q) / node.excess_share
    e = spreads[0] * means[0], spreads[0] * means[1], spreads[1] * means[0], spreads[1] * means[1]
    low_b = b
    low_x = x
    if levels[1] > 0:
        low_b = under_surface(b, (max(means[0] - levels[1], 0.0), max(means[1] - levels[1], 0.0)))
        low_x = under_surface(x, (0.0, 0.0))
    at_b, by_b, b_shift = line_beside(node.grid, node.to_go, b[0], b[3], -1.0)
    at_x, by_x, x_shift = line_beside(node.passed_grid, node.passed_to_go, x[0], x[3], -1.0)
    at_e, by_e, e_shift = line_beside(node.excess_grid, node.excess_to_go, e[0], e[3], 1.0)
    base = node.price * levels[0] + at_b + at_x - at_e
    own = (0.0, 0.0, 0.0, 0.0)
    given_up = b_shift + x_shift + e_shift + by_b * (b[3] - low_b[3]) + by_x * (x[3] - low_x[3])
    by_mean = by_b * (b[1] - b[2]) + by_x * (x[1] - x[2]) + by_e * (e[1] - e[2])
    if len(node.rates.kinds) and levels[1] < node.ample:
        own = under_rate_loss(node.rates, means, ratios, levels[1])
        curved = rate_loss(node.rates, means[1], ratios[1], levels[1]) - own[3]
        if curved > given_up:
            by_mean = (means[1] - means[0]) / means[1] - (ratios[1] - ratios[0]) / ratios[1]
        given_up += curved
    first = own[0] + by_b * (low_b[0] - b[0]) + by_x * (low_x[0] - x[0])
    second = own[1] + by_b * (low_b[1] - b[0]) + by_x * (low_x[1] - x[0]) - by_e * (e[1] - e[0])
    third = own[2] + by_b * (low_b[2] - b[0]) + by_x * (low_x[2] - x[0]) - by_e * (e[2] - e[0])
    fourth = own[3] + by_b * (low_b[3] - b[0]) + by_x * (low_x[3] - x[0]) - by_e * (e[3] - e[0])
    start = base + min(first, third)
    end = base + min(second, fourth)
    # In a wide box the least outputs alone may say more.
    floor = base + b_shift + x_shift + e_shift - by_e * (e[3] - e[0])
    if 2.0 * floor > start + end:
        start = floor
        end = floor
    return start, end, given_up, by_mean


@inner
def _corners(node: _NodeProof, means: Pair, ratios: Pair, levels: tuple[int, int]) -> Corners:
    first = _corner(node, means[0], ratios[0], levels)
    second = _corner(node, means[1], ratios[0], levels)
    if ratios[0] == ratios[1]:
        return first, second, first, second
    third = _corner(node, means[0], ratios[1], levels)
    fourth = _corner(node, means[1], ratios[1], levels)
    return first, second, third, fourth


@inner
def _halves(node: _NodeProof, box: _Box, by_stock: bool, by_mean: bool) -> tuple[_Box, _Box]:
    """Cut the box in two by stock, by mean or else by ratio.

    Stocks and ratios are cut at a third, since the lower ones matter more.
    """
    places, means, ratios, levels, corners = box
    if by_stock:
        level = (2 * levels[0] + levels[1]) // 3
        lower = (levels[0], level)
        upper = (level + 1, levels[1])
        if upper[0] == upper[1]:
            corners = _corners(node, means, ratios, upper)
        first = _Box(places, means, ratios, lower, _corners(node, means, ratios, lower))
        return first, _Box(places, means, ratios, upper, corners)
    if by_mean:
        place = (places[0] + places[1]) / 2.0
        mean = (means[0] + means[1]) / 2.0
        one = _corner(node, mean, ratios[0], levels)
        two = _corner(node, mean, ratios[1], levels)
        first = _Box((places[0], place), (means[0], mean), ratios, levels, (corners[0], one, corners[2], two))
        return first, _Box(
            (place, places[1]), (mean, means[1]), ratios, levels, (one, corners[1], two, corners[3])
        )
    ratio = (2.0 * ratios[0] + ratios[1]) / 3.0
    one = _corner(node, means[0], ratio, levels)
    two = _corner(node, means[1], ratio, levels)
    first = _Box(places, means, (ratios[0], ratio), levels, (corners[0], corners[1], one, two))
    return first, _Box(places, means, (ratio, ratios[1]), levels, (one, two, corners[2], corners[3]))


@inner
def _check_box(node: _NodeProof, box: _Box, first_box: int, depth: int) -> int:
    """Lower the cost-to-go to the box's bound if that gives up little, and otherwise check its halves."""
    node.used[0].boxes += 1
    start, end, given_up, by_mean = _bound_box(node, box)
    left, right = box.places
    unproved = at(node.unproved, left), at(node.unproved, right)
    slack = (
        min(unproved[0] + at(node.waits_to_come, left), unproved[1] + at(node.waits_to_come, right))
        - node.least_total
    )
    overrun = (node.used[0].boxes - first_box) / node.usual_boxes
    allowed = node.allowance * (1.0 + overrun**4) + SHARE_OF_SLACK * max(slack, 0.0)
    width = box.levels[1] - box.levels[0]
    is_loose = max(unproved[0] - start, unproved[1] - end) > allowed and (width > 0 or given_up > allowed)
    if not is_loose or depth == DEEPEST or overrun > MOST_OVERRUN:
        lower_to(node.waits_to_go, node.waits_to_come, left, start)
        lower_to(node.waits_to_go, node.waits_to_come, right, end)
        return 0
    by_stock = width > 0 and given_up <= max(allowed, STOCK_FIRST * node.price * width)
    for half in _halves(node, box, by_stock, by_mean > 0.0 or box.ratios[0] == box.ratios[1]):
        _check_box(node, half, first_box, depth + 1)
    return 0


@inner
def prove_node(family: Family, graph: Graph, step: Any, allowance: float) -> float:
    """Lower the cost-to-go of the node's waits to a true bound, one cell of their grid at a time.

    Returns the node's own least value if it waits for nothing, and otherwise 0.
    """
    i = step.member
    site = step.site
    out = graph.quantities[step.out]
    passed = graph.quantities[step.out_excess]
    given = node_of(family, 0, i, site)
    extent = graph.extents[0, i, site]
    price = family.prices[i, site]
    low = family.low[i, site]
    high = family.high[i, site]
    ample = max(truncation_point(extent.mean, extent.ratio), low + 1)
    waits = link_of(graph, step.first)
    excess = link_of(graph, step.second)
    points = len(link_of(graph, step.first).grid)
    grid, to_go, _ = rows_of(graph, out)
    passed_grid, passed_to_go, _ = rows_of(graph, passed)
    unproved, waits_to_go = spare_rows(graph, points)
    if step.first == NONE:
        fill(waits_to_go, graph.columns[step.start].least)
    else:
        waits_to_go = waits.to_go
    least_total = waits_to_go[0] + waits.to_come[0]
    for k in range(points):
        unproved[k] = waits_to_go[k]
        least_total = min(least_total, waits_to_go[k] + waits.to_come[k])
    node = _NodeProof(
        graph.used,
        min(USUAL_BOXES + BOXES_PER_LEVEL * int(extent.mean), MOST_USUAL_BOXES),
        price,
        given.ratio,
        ample,
        excess.share if step.second != NONE else 1.0,
        allowance,
        least_total,
        grid,
        to_go,
        passed_grid,
        passed_to_go,
        excess.grid,
        excess.to_go,
        waits_to_go,
        waits.to_come,
        rates_of(family, i, site, graph.ceilings[i, site]),
        unproved,
    )
    share = waits.share
    steepest = excess_per_wait(family, graph, step)
    for k in range(points - 1 if step.first != NONE else 1):
        most_waits = share * waits.grid[k + 1]
        means = given.own_mean + share * waits.grid[k], given.own_mean + most_waits
        ratios = given.ratio, given.ratio + (steepest * most_waits / means[1] if most_waits > 0.0 else 0.0)
        # The price alone rules out more stock than this.
        refund = at(excess.to_go, position_of(excess.grid, steepest * most_waits / node.excess_share))
        room = unproved[k + 1] + refund - to_go[0] - passed_to_go[0]
        top = min(high, ample, max(low, int(min(room / price, ample))) if price > 0.0 else ample)
        box = _Box(
            (float(k), k + 1.0 - BRINK), means, ratios, (low, top), _corners(node, means, ratios, (low, top))
        )
        _check_box(node, box, graph.used[0].boxes, 0)
    if step.first == NONE:
        return min(waits_to_go[0], waits_to_go[1])
    make_rising(waits_to_go)
    return 0.0
