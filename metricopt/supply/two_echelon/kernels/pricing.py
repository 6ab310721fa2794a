"""Exact pricing: an item's allocation of least cost plus weighted penalties (equation 6, one item)."""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inlined, kernel
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, has_tables, is_quick
from metricopt.supply.two_echelon.kernels.newsvendor import convex_bases, load_stakes
from metricopt.supply.two_echelon.kernels.penalties import convex_penalty, fill_weighted, penalties_at
from metricopt.supply.two_echelon.kernels.spread import base_units, recall_spread, spread

# Values this close, relatively, count as tied. Bounds allow for it.
TIE = 1e-13


@inlined
def _base_cost(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    limited: bool,
) -> float:
    """The bases' least cost under one depot stock, with their stocks in TRIAL; for a range, a lower bound."""
    real, whole = scratch
    load_depot(model, real, item, lowest, depot)
    if limited:
        least, room = base_units(model, item)
        fewest = max(0, model.low[item, -1] - depot - least)
        most = min(room, model.high[item, -1] - lowest - least)
        best = fewest
        for units in range(
            fewest, spread(model, scratch, prices, weights, item, lowest, depot, fewest, most) + 1
        ):
            if real[at.BY_UNITS, units] < real[at.BY_UNITS, best]:
                best = units
        recall_spread(model, scratch, item, best)
        return real[at.BY_UNITS, best]
    if is_quick(model):
        return convex_bases(model, scratch, prices, item)
    total = 0.0
    for base in range(len(model.bases)):
        price, best = prices[base + 1], model.low[item, base + 1]
        fill_weighted(model, scratch, weights, item, base, lowest, depot, 0, price)
        row, end = real[at.PENALTY_ROWS + len(model.kinds) + base], whole[at.ROW_END, base]
        cost = price * best + row[min(best, end)]
        for s in range(best + 1, end + 1):
            if price * s + row[s] < cost:
                best, cost = s, price * s + row[s]
        whole[at.TRIAL, base] = best
        total += cost
    return total


@inlined
def _search_depot(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    hint: int,
    limited: bool,
    margin: float,
    options: Floats,
    found: int,
) -> tuple[float, int, int]:
    """The least value, its depot stock, and the new length of `options`. BEST gets the base stocks.

    With a `margin` of zero or more, every depot stock within it of the least value joins `options`.
    A pattern search from the hint finds a good value. A sweep from the top then proves it: the bases'
    cost at the top of a range bounds the range, so the sweep leaps over all that cannot do better.
    """
    real, whole = scratch
    low, high, price = model.low[item, 0], model.high[item, 0], prices[0]
    plain = model.method != at.VARI_METRIC and not (limited or has_tables(model))
    load_stakes(model, real, weights, item)
    slack = 0.0
    for base in range(len(model.bases)):
        for m in range(len(model.kinds)):
            slack += model.negligible * weights[m, base]

    best, best_depot, best_cost = math.inf, -1, 0.0
    lowest = depot = min(max(hint, low), high)
    stride, misses, width, sweeping = max(1, depot // 16), 0, 0, False
    while depot >= low:
        exact = plain or lowest == depot
        if exact and depot == best_depot:
            cost = best_cost
        else:
            cost = _base_cost(model, scratch, prices, weights, item, lowest, depot, limited)
        value = price * depot + cost
        improved = exact and value < best
        if improved:
            best, best_depot, best_cost = value, depot, cost
            for base in range(len(model.bases)):
                whole[at.BEST, base] = whole[at.TRIAL, base]
                real[at.BEST_BACKORDERS, base] = real[at.TRIAL_BACKORDERS, base]
        bar = best + margin + TIE * best if margin >= 0.0 else best * (1.0 - TIE) - slack

        if not sweeping:
            if improved:
                stride, misses = (stride * 2 if depot != hint else stride), 0
            else:
                stride, misses = (-stride, 1) if misses == 0 else (int(stride / 2), 0)
            if abs(stride) >= 2 and high > low:
                lowest = depot = min(max(best_depot + stride, low), high)
                continue
            sweeping = True
            depot = high if price * high <= bar else max(int(bar / price) if price > 0.0 else low, low)
            width = max(0, depot - best_depot - 2)
        else:
            if exact and margin >= 0.0 and value <= bar:
                if found < len(options):
                    options[found, 0], options[found, 1], options[found, 2] = item, depot, value
                found += 1
            if price * lowest + cost > bar:
                still_open = lowest - 1
            elif value > bar:
                still_open = min(int((bar - cost) / price), depot - 1)
            else:
                still_open = depot - 1 if exact else depot
            if still_open == depot:
                width = (depot - lowest) // 2
            else:
                width = 2 * (depot - still_open)
                if price > 0.0 and not limited:
                    width = int(min(width, 1.5 * max(value - bar, 0.0) / price))
                elif value <= bar:
                    width = 0
            depot = still_open
        lowest = low if plain else max(low, depot - width)
    return best, best_depot, found


@kernel
def price_items(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    items: Ints,
    margins: Floats,
    stock: Ints,
    penalties: Floats,
    values: Floats,
    options: Floats,
    first: int,
    stop: int,
) -> int:
    """Price `items[first:stop]`. The depot column of `stock` comes in as the hint.

    Rows of (item, depot stock, value) go to `options` for items whose margin is not negative. The count is
    returned even when they do not fit.
    """
    bases, found = len(model.bases), 0
    for n in range(first, stop):
        item, before = items[n], found
        # Limits on the total rarely bind and are dear to honour, so try without them first.
        limited = model.low[item, -1] == model.high[item, -1]
        if margins[n] >= 0.0:
            limited = limited or model.low[item, -1] > 0 or model.high[item, -1] < at.UNLIMITED
        while True:
            values[n], stock[n, 0], found = _search_depot(
                model, scratch, prices[item], weights, item, stock[n, 0], limited, margins[n], options, before
            )
            total = stock[n, 0]
            for base in range(bases):
                stock[n, base + 1] = scratch.whole[at.BEST, base]
                total += stock[n, base + 1]
            if limited or model.low[item, -1] <= total <= model.high[item, -1]:
                break
            limited = True
        if limited or not is_quick(model):
            penalties_at(model, scratch.real, item, stock[n], penalties[n])
            continue
        for m in range(len(model.kinds)):
            for base in range(bases):
                penalties[n, m, base] = convex_penalty(
                    model.kinds[m],
                    scratch.real[at.BEST_BACKORDERS, base],
                    model.essentiality[item, base],
                    model.bases[base, at.FLEET],
                    model.quantity[item],
                )
    return found
