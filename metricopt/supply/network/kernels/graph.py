"""A family as a graph, on which `messages` bounds its least value.

A *quantity* is a node's backorders E N, their excess variance Var N - q E N, or a sum of shares of several of
either. Each comes out of one *step*, and goes by *links* into later steps. A step is a sum of two links, or a
node. A node's two links are its *waits*, which are the mean units of its pipeline that other nodes owe it,
and their excess variance. *Upstream* is toward the depot and the parts.

As in dynamic programming, each link has two functions of its quantity, which are piecewise linear:

- `to_go`, the cost-to-go, rises. It is what the quantity costs in stock and penalties downstream of the link.
- `to_come`, the cost-to-come, falls. It is the link's part of what it costs upstream to keep the quantity so
  low.

Their sum is the min-marginal of message passing, and its height above its least value is the *slack*. A
quantity's own cost-to-go is the sum of its links' and of the penalties on the node's own demand.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import VARI_METRIC
from metricopt.kernels.scratch import require_room
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import convex_loss, has_demand, moments, node_of
from metricopt.supply.network.kernels.polyline import fill, make_falling
from metricopt.supply.network.kernels.rates import rate_loss, rates_of, saturated


def _record(whole: str, real: str, indices: str = "") -> np.dtype:
    """The `indices` are unsigned, which saves the test for a negative one."""
    kinds = ((whole, "i8"), (real, "f8"), (indices, "u4"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `found` is the value at the best stock found, and `price` the derivative of the family's value there. The
# grid is finest at `middle`, its point `centre`. `rows` is the start of its `Rows` in `numbers`.
# A node's stock is tabulated until a unit would not pay even at the price `steepest`.
QUANTITY = _record("rows points centre last_link is_excess", "found middle most price steepest")
# `earlier` is the quantity's link before this one, and `weight` this link's share of the quantity's slack.
LINK = _record("quantity rows earlier", "share price weight")
# A sum has no `member`. `start` and `stop` are a node's range in `columns`. A sum's three tables are in
# `sum_tables` from `start` on.
STEP = _record("first second out out_excess member site start stop stride first_crossing stop_crossing", "")
# A node's table at one grid point of each link. `start` and `stop` are its range in `levels`.
COLUMN = _record("start stop", "least", "waits excess")
# A column's entry for one stock: its price plus the penalties for rates, the positions of both outputs on
# their grids, their costs-to-go, and a running total.
LEVEL = _record("", "price backorders excess to_go passed_to_go total", "column")
# Where one stock's backorders pass their grid's `point`, on the `way` from the level `one` to the level `two`
# at the next point of the waits.
CROSSING = _record("", "way", "one two point")
# A sum's table is a range in `corners`. At each, two quantities are at the grid points `one` and `two`, and
# the third is at the `position`.
SUM_TABLE = _record("start stop", "")
CORNER = _record("", "position", "one two")
# How much of each array of `Graph` is in use, and the boxes that the proof has checked.
USED = _record("quantities links steps numbers columns levels crossings sum_tables corners boxes", "")
# Quantity 0 and link 0 stand for none, and their functions stay 0.
NONE = 0
NO_MEMBER = -1
MOST_POINTS = 80
SPARE_ROWS = 2

# A grid's cells, as logarithms of the ratio of their ends. A quantity that carries USUAL_SHARE of the
# family's value starts with the `coarseness`. They are wider for a lesser one, and far from the middle.
USUAL_SHARE = 0.01
WIDER_FOR_EXCESS = 2.5
LEAST_FRACTION = math.exp(-2.0)
# The links of a quantity share its slack in proportion to their prices, but for this much shared equally.
EQUAL_PART = 0.3
# A cost-to-go is cut to this many times its slope at the stock found, since a steeper one weakens the bound.
STEEPEST = 25.0


class Graph(NamedTuple):
    """One thread's room for the family in hand."""

    flag: Ints  # raised from outside when the search must stop
    used: Records  # USED, one record
    extents: Records  # extents.EXTENT by one state, member and site
    quantities: Records
    links: Records
    steps: Records
    columns: Records
    levels: Records
    crossings: Records
    sum_tables: Records
    corners: Records
    numbers: Floats
    step_of: Ints  # by member and site
    least_excess: Floats  # by member and site, the least excess that is worth a link to the node
    ceilings: Floats  # by member and site, what the node's weighted penalties level off at; see `saturated`


class Rows(NamedTuple):
    """A quantity's grid, and two functions on it."""

    grid: Floats
    to_go: Floats
    own: Floats  # the penalties on the node's own demand


class Link(NamedTuple):
    """A link's two functions, on its quantity's grid. It carries the `share` of that quantity."""

    grid: Floats
    to_go: Floats
    to_come: Floats
    centre: int
    share: float


@inner
def _two_rows(graph: Graph, start: int, points: int) -> tuple[Floats, Floats]:
    """Two consecutive rows of `numbers`, each of this many points."""
    return graph.numbers[start : start + points], graph.numbers[start + points : start + 2 * points]


@inner
def spare_rows(graph: Graph, points: int) -> tuple[Floats, Floats]:
    """Two rows for passing use, which the next step overwrites."""
    return _two_rows(graph, 0, points)


@inner
def rows_of(graph: Graph, quantity: Any) -> Rows:
    grid, to_go = _two_rows(graph, quantity.rows, quantity.points)
    return Rows(grid, to_go, _two_rows(graph, quantity.rows + quantity.points, quantity.points)[1])


@inner
def link_of(graph: Graph, number: int) -> Link:
    link = graph.links[number]
    quantity = graph.quantities[link.quantity]
    to_go, to_come = _two_rows(graph, link.rows, quantity.points)
    return Link(rows_of(graph, quantity).grid, to_go, to_come, quantity.centre, link.share)


@inner
def collect_to_go(graph: Graph, quantity: Any) -> None:
    """Set the quantity's cost-to-go to the sum of its links' and its own penalties."""
    to_go = rows_of(graph, quantity).to_go
    own = rows_of(graph, quantity).own
    number = quantity.last_link
    for k in range(len(to_go)):
        to_go[k] = own[k]
    while number != NONE:
        part = link_of(graph, number).to_go
        for k in range(len(to_go)):
            to_go[k] += part[k]
        number = graph.links[number].earlier


@inner
def share_to_come(graph: Graph, quantity: Any, to_come: Floats) -> None:
    """Set each link's cost-to-come so that the link has its share of the quantity's min-marginal."""
    to_go = rows_of(graph, quantity).to_go
    number = quantity.last_link
    while number != NONE:
        link = link_of(graph, number)
        for k in range(len(to_go)):
            link.to_come[k] = graph.links[number].weight * (to_come[k] + to_go[k]) - link.to_go[k]
        make_falling(link.to_come)
        number = graph.links[number].earlier


@inner
def take_share_of_slack(least: Floats, other: Floats, centre: int, share: float, is_early: bool) -> None:
    """Of a step's `least` by one of two quantities, keep the `share` of the slack that goes with it.

    The slack is the sum with the `other` function of that quantity. In early rounds the quantity takes all of
    any fall below the slack at the `centre`, which undoes the straight lines that the functions start as.
    """
    found = least[centre] + other[centre]
    for k in range(len(least)):
        slack = least[k] + other[k] - found
        least[k] = (slack if is_early and slack < 0.0 else share * slack) - other[k]


@inner
def _new_quantity(graph: Graph, found: float, middle: float, most: float, is_excess: int) -> int:
    used = graph.used[0]
    out = graph.quantities[used.quantities]
    out.found = found
    out.most = max(most, 1e-200)
    out.is_excess = is_excess
    out.price = 0.0
    out.last_link = NONE
    out.middle = min(max(found, middle, 1e-6 * out.most), out.most)
    used.quantities += 1
    return used.quantities - 1


@inner
def _new_link(graph: Graph, quantity: int, share: float) -> int:
    used = graph.used[0]
    source = graph.quantities[quantity]
    link = graph.links[used.links]
    link.quantity = quantity
    link.share = share
    link.price = 0.0
    link.earlier = source.last_link
    source.last_link = used.links
    used.links += 1
    return used.links - 1


@inner
def _new_step(graph: Graph, first: int, second: int, member: int, site: int) -> Any:
    step = graph.steps[graph.used[0].steps]
    step.first = first
    step.second = second
    step.member = member
    step.site = site
    step.out_excess = NONE
    graph.used[0].steps += 1
    return step


@inner
def carried(graph: Graph, number: int) -> tuple[float, float, float]:
    """The link's share of its quantity: at the stock found, at the middle of the grid, and at most."""
    link = graph.links[number]
    quantity = graph.quantities[link.quantity]
    return link.share * quantity.found, link.share * quantity.middle, link.share * quantity.most


@inner
def _add_inputs(family: Family, graph: Graph, i: int, site: int, is_excess: int) -> int:
    """Sum the node's shares of what it waits for, and return the link that carries the sum."""
    member = family.members[i]
    total = NONE
    for entry in range(member.first_part, member.stop_part + (site > 0)):
        other = i
        place = family.sites[site].supplier
        share = node_of(family, 0, i, site).supplier_share
        if entry < member.stop_part:
            other = family.parts[entry]
            place = site
            share = family.shares[entry, site]
        source = graph.steps[graph.step_of[other, place]]
        if share * graph.quantities[source.out].most < 1e-60:
            continue
        if is_excess and share**2 * graph.quantities[source.out_excess].middle < graph.least_excess[i, site]:
            continue
        link = _new_link(graph, source.out_excess if is_excess else source.out, share ** (1 + is_excess))
        if total != NONE:
            step = _new_step(graph, total, link, NO_MEMBER, site)
            one = carried(graph, total)
            two = carried(graph, link)
            middle = 0.5 * (one[1] + two[1])
            step.out = _new_quantity(graph, one[0] + two[0], middle, one[2] + two[2], is_excess)
            link = _new_link(graph, step.out, 1.0)
        total = link
    return total


@inner
def mean_and_ratio(node: Any, waits: float, excess: float) -> tuple[float, float]:
    """The mean and the variance/mean ratio of the node's pipeline, given what its links bring."""
    mean = node.own_mean + waits
    return mean, node.ratio + (excess / mean if mean > 0.0 else 0.0)


@inner
def outputs(node: Any, waits: float, excess: float, s: int) -> tuple[float, float]:
    """The node's backorders and their excess variance at the stock s."""
    mean, ratio = mean_and_ratio(node, waits, excess)
    return moments(mean, ratio, node.ratio, s) if mean > 0.0 else (0.0, 0.0)


@inner
def _add_node(family: Family, graph: Graph, i: int, site: int) -> None:
    """Add the sums of the node's inputs, its own step, and the quantities that it puts out."""
    node = node_of(family, 0, i, site)
    s = family.stock[i, site]
    has_excess = family.method == VARI_METRIC
    first = _add_inputs(family, graph, i, site, 0)
    second = _add_inputs(family, graph, i, site, 1) if has_excess else NONE
    graph.step_of[i, site] = graph.used[0].steps
    step = _new_step(graph, first, second, i, site)
    waits = carried(graph, first)
    excess = carried(graph, second)
    found = outputs(node, waits[0], excess[0], s)
    step.out = _new_quantity(graph, found[0], 0.0, node.own_mean + waits[2], 0)
    if has_excess:
        # With no stock, the backorders are the whole pipeline and the node adds no excess variance. So the
        # grid is centred on the excess with at least one unit. It is largest at a stock near the mean.
        middle = outputs(node, waits[0], excess[0], max(s, 1))[1]
        most = outputs(node, waits[2], excess[2], 1 + int(0.7 * (node.own_mean + waits[2])))
        step.out_excess = _new_quantity(graph, found[1], middle, 1.3 * max(most[1], excess[2], middle), 1)


@inner
def _own_loss(family: Family, step: Any, backorders: float) -> tuple[float, float]:
    """The node's weighted penalties at these backorders, and a slope that they keep above from there on."""
    if not has_demand(family, step.member, step.site):
        return 0.0, 0.0
    share = node_of(family, 0, step.member, step.site).own_share
    nudge = 1e-3 * backorders + 1e-100
    loss = convex_loss(family, step.member, step.site, share * backorders)
    return loss, (loss - convex_loss(family, step.member, step.site, share * (backorders - nudge))) / nudge


@inner
def _priced_outputs(
    family: Family, step: Any, prices: tuple[float, float], waits: float, excess: float, s: int
) -> float:
    """The node's outputs at these prices, plus its penalties for rates, at the stock s."""
    node = node_of(family, 0, step.member, step.site)
    backorders, passed = outputs(node, waits, excess, s)
    fit = mean_and_ratio(node, waits, excess)
    return (
        prices[0] * backorders
        + prices[1] * passed
        + rate_loss(rates_of(family, step.member, step.site, math.inf), *fit, s)
    )


@inner
def _fill_prices(family: Family, graph: Graph, tiny: float, least_stock: int) -> None:
    """Going upstream, give each quantity and link the derivative of the family's value in it.

    That in an excess is at least what it would be if the node had the `least_stock`.
    """
    for number in range(graph.used[0].steps - 1, -1, -1):
        step = graph.steps[number]
        out = graph.quantities[step.out]
        out_excess = graph.quantities[step.out_excess]
        by_first = out.price
        by_second = by_first
        if out_excess.last_link == NONE:
            step.out_excess = NONE
        if step.member != NO_MEMBER:
            out.price += _own_loss(family, step, out.found)[1]
            waits = carried(graph, step.first)[0]
            excess = carried(graph, step.second)[0]
            nudge = 1e-4 * (node_of(family, 0, step.member, step.site).own_mean + waits) + 1e-12
            prices = out.price, out_excess.price
            s = family.stock[step.member, step.site]
            before = _priced_outputs(family, step, prices, waits, excess, s)
            by_first = (_priced_outputs(family, step, prices, waits + nudge, excess, s) - before) / nudge
            by_second = (_priced_outputs(family, step, prices, waits, excess + nudge, s) - before) / nudge
            if s < least_stock:
                before = _priced_outputs(family, step, prices, waits, excess, least_stock)
                after = _priced_outputs(family, step, prices, waits, excess + nudge, least_stock)
                by_second = max(by_second, (after - before) / nudge)
        for link, price in ((step.first, by_first), (step.second, by_second)):
            if link != NONE:
                graph.links[link].price = max(price, 1e-6 * out.price, tiny) * graph.links[link].share
                graph.quantities[graph.links[link].quantity].price += graph.links[link].price


@inner
def _lay_steps(family: Family, graph: Graph) -> None:
    """Lay out the steps in an order in which each follows those that it draws on."""
    used = graph.used[0]
    used.quantities = 0
    used.links = 0
    used.steps = 0
    _new_link(graph, _new_quantity(graph, 0.0, 1.0, 1.0, 0), 0.0)
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            _add_node(family, graph, i, site)


@inner
def build(family: Family, graph: Graph, value: float, slight: float) -> None:
    """Lay out the steps, without the links of excess variance that are worth less than `slight`.

    A node's outputs rise with its excess, so the bound stays true without some of it. That does not hold
    of the penalties for rates. A node that is left with no such link has far smaller tables.
    """
    for i in range(len(family.members)):
        fill(graph.least_excess[i], 0.0)
    tiny = 1e-12 * value + 1e-100
    _lay_steps(family, graph)
    # Without stock an excess may cost nothing, but without it the first unit would look too good.
    _fill_prices(family, graph, tiny, 1)
    for step in graph.steps[: graph.used[0].steps]:
        if step.member == NO_MEMBER or step.second == NONE:
            continue
        if not len(rates_of(family, step.member, step.site, math.inf).kinds):
            link = graph.links[step.second]
            graph.least_excess[step.member, step.site] = slight * link.share / link.price
    _lay_steps(family, graph)
    _fill_prices(family, graph, tiny, 0)


@inner
def _fill_grid(quantity: Any, grid: Floats, coarseness: float, value: float) -> None:
    """Write 0 and then a geometric grid, finest at the quantity's middle and ending at its most."""
    share = min(max(quantity.price * quantity.middle / value, 1e-12), 1.0)
    finest = min(
        coarseness * (WIDER_FOR_EXCESS if quantity.is_excess else 1.0) * (USUAL_SHARE / share) ** 0.25,
        1.0 + coarseness,
    )
    growth = 0.05 + coarseness
    widest = max(0.3 + 2.5 * coarseness, finest)
    count = 1
    distance = 0.0
    while math.exp(-distance) > LEAST_FRACTION and count < MOST_POINTS // 3:
        distance += finest + 1.5 * growth * distance
        grid[count] = quantity.middle * math.exp(-distance)
        count = count + 1
    for k in range(1, (count + 1) // 2):
        grid[k], grid[count - k] = grid[count - k], grid[k]
    grid[0] = 0.0
    quantity.centre = count
    distance = 0.0
    while count < MOST_POINTS - 1:
        y = quantity.middle * math.exp(distance)
        width = min(finest + growth * distance, widest)
        if y > quantity.most * (math.exp(-width / 3.0) if distance > 0.0 else 0.999):
            break
        grid[count] = y
        count = count + 1
        distance = distance + width
    grid[count] = quantity.most
    quantity.points = count + 1


@inner
def _fill_own(family: Family, graph: Graph, step: Any) -> None:
    """Write a floor under the node's own penalties: they are convex, so each cell takes a tangent."""
    grid, _, own = rows_of(graph, graph.quantities[step.out])
    steepest = STEEPEST * _own_loss(family, step, graph.quantities[step.out].found)[1]
    for k in range(len(grid) - 1):
        loss, slope = _own_loss(family, step, grid[k])
        width = grid[k + 1] - grid[k]
        own[k + 1] = min(loss + slope * width, own[k] + steepest * width)
    for k in range(len(grid)):
        own[k] = saturated(own[k], graph.ceilings[step.member, step.site])


@inner
def _reserve(graph: Graph, count: int) -> int:
    """The start of so many `numbers`."""
    start = graph.used[0].numbers
    graph.used[0].numbers += count
    require_room(len(graph.numbers), start + count)
    return start


@inner
def lay_grids(family: Family, graph: Graph, coarseness: float, value: float) -> None:
    """Give each quantity a grid, and start each link's cost-to-go as the line whose slope is its price."""
    used = graph.used[0]
    grid = spare_rows(graph, MOST_POINTS)[0]
    used.numbers = SPARE_ROWS * MOST_POINTS
    used.columns = 0
    used.levels = 0
    used.crossings = 0
    used.sum_tables = 0
    used.corners = 0
    for quantity in graph.quantities[: used.quantities]:
        _fill_grid(quantity, grid, coarseness, value)
        # Under a rate, a site with no stock may have a flat penalty, whose slope is no guide to other stocks.
        quantity.steepest = max(STEEPEST * quantity.price, 0.0 if family.convex else value / quantity.most)
        points = quantity.points
        links = 0
        number = quantity.last_link
        while number != NONE:
            links = links + 1
            number = graph.links[number].earlier
        quantity.rows = _reserve(graph, (5 + 2 * links) * points)
        number = quantity.last_link
        fill(graph.numbers[quantity.rows : used.numbers], 0.0)
        for k in range(points):
            graph.numbers[quantity.rows + k] = grid[k]
        for place in range(links):
            link = graph.links[number]
            link.rows = quantity.rows + (3 + 2 * place) * points
            link.weight = EQUAL_PART / links
            link.weight += (1.0 - EQUAL_PART) * link.price / quantity.price
            for k in range(points):
                graph.numbers[link.rows + k] = link.price * grid[k]
            number = link.earlier
    graph.links[NONE].rows = graph.quantities[NONE].rows + 3 * graph.quantities[NONE].points
    for step in graph.steps[: used.steps]:
        if step.member != NO_MEMBER:
            _fill_own(family, graph, step)
        collect_to_go(graph, graph.quantities[step.out])
        collect_to_go(graph, graph.quantities[step.out_excess])
