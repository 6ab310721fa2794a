"""A lower bound on what a family's parts must cost, if each assembly is to wait no more than z for them.

This serves the families that `messages` cannot: those under the exact method, and fill rates with batches.

Give a part's backorders the price π, and let W(π) be the least cost of its stock and of all that it waits
for, plus π E N. W is concave. Several nodes wait for the same part, each with a price of its own, but by
Jensen's inequality W(Σ πₖ) ≥ Σ θₖ W(πₖ / θₖ) for any shares θ. So each can be charged alone. The shares are
those at the best stock found, and every price is written as a factor of its value there.

E N is convex in the mean of the pipeline, and no method gives less than METRIC does. So its tangents carry
the prices from each part to the nodes that it waits for.
"""

import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels import penalty as kinds
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import point
from metricopt.supply.network.kernels.descent import move
from metricopt.supply.network.kernels.model import Family, FamilyScratch, is_assembly
from metricopt.supply.network.kernels.node import has_demand, load_pipeline, node_of, truncation_point

# W, and the same for the nodes that a node waits for, with the price on its `waits`.
LEAST, INPUTS = range(2)
FACTORS = np.r_[0.0, np.exp(0.3 * np.sinh(np.arange(-22, 20) / 5.0))]
AT_ONE = 23
# Tangents are taken at these multiples of `waits`.
TANGENTS = np.array([1.0, 0.0, 0.25, 0.5, 0.75, 1.33, 1.8, 2.6, 4.0, 8.0, 25.0])
# Slopes are differences over this share of the mean, and a bound gives up the second figure for that.
NUDGE = 1e-5
SLOPE_ERROR = 1e-8


@inner
def _tangent(mean: float, ratio: float, s: int) -> tuple[float, float]:
    """E N and its slope in the mean."""
    step = NUDGE * (mean + 0.01)
    backorders = point(mean, ratio, s)[2]
    return backorders, min(max((point(mean + step, ratio, s)[2] - backorders) / step, 0.0), 1.0)


@inner
def _own_price(family: Family, i: int, site: int) -> float:
    """A price on E N that the penalties of a part's own demand never fall below."""
    price = 0.0
    fleet = family.sites[site].fleet
    for m in range(len(family.kinds) if has_demand(family, i, site) else 0):
        if family.kinds[m] <= kinds.ESSENTIAL_BACKORDERS:
            price += family.weights[m, site] * (family.essentiality[i, site] if family.kinds[m] else 1.0)
        elif family.kinds[m] == kinds.LOG_AVAILABILITY and fleet > 0.0:
            price += family.weights[m, site] / fleet
    return price * node_of(family, 0, i, site).own_share


@inner
def _fill_prices(family: Family, scratch: FamilyScratch, tiny: float) -> None:
    """Note the prices at the stock in hand, from the assemblies down to their parts. None is quite 0."""
    extents = scratch.extents[0]
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            extents[i, site].price = _own_price(family, i, site)
    for i in range(len(family.members) - 1, -1, -1):
        for site in range(len(family.sites) - 1, -1, -1):
            node = node_of(family, 0, i, site)
            out = extents[i, site]
            supplier = family.sites[site].supplier
            load_pipeline(family, scratch, i, site, 0.0)
            mean = scratch.pipelines[0].mean
            out.waits = mean - node.own_mean
            if is_assembly(family, i):
                out.waits -= node.supplier_share * scratch.waiting[0, i, supplier].mean if site > 0 else 0.0
                nudge = 1e-3 * (mean + 0.01)
                out.waits_price = max(move(family, scratch, i, site, 0, nudge) / nudge, tiny)
                move(family, scratch, i, site, 0, 0.0)
            else:
                out.waits_price = max(out.price * _tangent(mean, node.ratio, family.stock[i, site])[1], tiny)
                if site > 0:
                    extents[i, supplier].price += out.waits_price * node.supplier_share
            out.waits = max(out.waits, 0.0)
            for entry in range(family.members[i].first_part, family.members[i].stop_part):
                extents[family.parts[entry], site].price += out.waits_price * family.shares[entry, site]


@inner
def _at(table: Floats, factor: float) -> float:
    """A lower bound on a concave, rising function between the FACTORS."""
    if factor >= FACTORS[-1]:
        return table[-1]
    low = 0
    high = len(FACTORS) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if FACTORS[middle] <= factor else (low, middle)
    return table[low] + (table[high] - table[low]) * (factor - FACTORS[low]) / (FACTORS[high] - FACTORS[low])


@inner
def _fill_inputs(family: Family, scratch: FamilyScratch, i: int, site: int) -> None:
    """Sum the node's shares of W over its parts, and for a part over its supplier too."""
    member = family.members[i]
    extents = scratch.extents[0]
    out = scratch.tables[INPUTS, i, site]
    for g in range(len(FACTORS)):
        out[g] = 0.0
    for entry in range(member.first_part - (site > 0 and not is_assembly(family, i)), member.stop_part):
        other = i
        place = family.sites[site].supplier
        share = node_of(family, 0, i, site).supplier_share
        if entry >= member.first_part:
            other = family.parts[entry]
            place = site
            share = family.shares[entry, site]
        for g in range(len(FACTORS) if share > 0.0 else 0):
            out[g] += (
                extents[i, site].waits_price
                * share
                / extents[other, place].price
                * scratch.tables[LEAST, other, place, g]
            )


@inner
def _fill_least(family: Family, scratch: FamilyScratch, i: int, site: int) -> None:
    """W(π) ≥ min over s of price × s + the best over tangents of π × intercept + inputs(π × slope)."""
    node = node_of(family, 0, i, site)
    extent = scratch.extents[0, i, site]
    price = family.prices[i, site]
    inputs = scratch.tables[INPUTS, i, site]
    out = scratch.tables[LEAST, i, site]
    intercepts = scratch.rows[0]
    slopes = scratch.rows[1]
    most = extent.mean - node.own_mean
    for g in range(len(FACTORS)):
        out[g] = math.inf
    s = family.low[i, site]
    top = min(family.high[i, site], max(family.low[i, site], truncation_point(extent.mean, node.ratio)))
    while s <= top and price * s + inputs[0] < out[-1]:
        count = len(TANGENTS) if most > 0.0 else 1
        for t in range(count):
            waits = min(TANGENTS[t] * extent.waits, most)
            backorders, slopes[t] = _tangent(node.own_mean + waits, node.ratio, s)
            intercepts[t] = (
                backorders - slopes[t] * waits - SLOPE_ERROR * (backorders + slopes[t] * extent.mean)
            )
        for g in range(len(FACTORS)):
            weight = FACTORS[g] * extent.price
            value = price * s + inputs[0]
            for t in range(count):
                if value < out[g]:
                    tangent = weight * intercepts[t] + _at(inputs, weight * slopes[t] / extent.waits_price)
                    value = max(value, price * s + tangent)
            out[g] = min(out[g], value)
        s += 1
    if s > top and top < family.high[i, site]:
        for g in range(len(FACTORS)):
            out[g] = min(out[g], price * s + inputs[0])


@inner
def bound_parts(family: Family, scratch: FamilyScratch, value: float) -> float:
    """Fill the assemblies' INPUTS, for a family of one state. Returns what no assembly is charged for."""
    _fill_prices(family, scratch, 1e-12 * value + 1e-200)
    rest = 0.0
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            _fill_inputs(family, scratch, i, site)
            if not is_assembly(family, i):
                _fill_least(family, scratch, i, site)
                price = scratch.extents[0, i, site].price
                unshared = _own_price(family, i, site) / price if price > 0.0 else 1.0
                rest += unshared * scratch.tables[LEAST, i, site, AT_ONE]
    return rest


@inner
def parts_cost(scratch: FamilyScratch, i: int, site: int, waits: float) -> float:
    """The least that the assembly's share of the parts can cost, if at most `waits` units wait for them."""
    inputs = scratch.tables[INPUTS, i, site]
    price = scratch.extents[0, i, site].waits_price * waits
    least = 0.0
    for g in range(len(FACTORS)):
        least = max(least, inputs[g] - FACTORS[g] * price)
    return least
