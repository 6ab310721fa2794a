"""Every plan of a small case, and every figure of each."""

from functools import cache, reduce
from itertools import product
from math import comb

import numpy as np

from tests.oracle.model import PRODUCTS, item_terms, read


def admitted(case, i, allocations):
    """Which rows of (depot, base, base, ...) keep all six limits."""
    levels = np.c_[allocations, allocations.sum(axis=1)]
    low, high = (
        np.r_[case[f"{end}_depot_stock"][i], case[f"{end}_stock"][i], case[f"{end}_total_stock"][i]]
        for end in ("min", "max")
    )
    return ~((levels < low) | (levels > high)).any(axis=1)


@cache
def allocations_up_to(total, sites):
    return np.array([row for row in product(range(total + 1), repeat=sites) if sum(row) <= total])


class Plans:
    """Each combination of one allocation per item. Figures are arrays by plan."""

    def __init__(self, case, allocations, method="metric"):
        self.case, self.allocations, self.method = case, allocations, method
        self._measures = {}

    @classmethod
    def every(cls, case, method="metric", most_plans=40_000):
        """All plans within the limits, up to the largest total per item that keeps them so few."""
        sites = case.bases + 1
        total = max(n for n in range(25) if comb(n + sites, sites) ** case.items <= most_plans)
        rows = allocations_up_to(total, sites)
        return cls(case, [rows[admitted(case, i, rows)] for i in range(case.items)], method)

    @classmethod
    def only(cls, case, stock, method="metric"):
        return cls(case, list(np.array(stock)[:, None]), method)

    def __len__(self):
        return int(np.prod([len(rows) for rows in self.allocations]))

    def stock(self, plan):
        places = np.unravel_index(plan, [len(rows) for rows in self.allocations])
        return np.array([rows[place] for rows, place in zip(self.allocations, places, strict=True)])

    def combined(self, of_item, operation=np.add):
        """`of_item(i, allocations)` joined over the items."""
        parts = (of_item(i, rows) for i, rows in enumerate(self.allocations))
        return reduce(lambda a, b: operation(a[:, None], b).reshape(len(a) * len(b), *a.shape[1:]), parts)

    def holds(self, of_item):
        return self.combined(of_item, np.logical_and)

    def linear(self, per_unit):
        per_unit = np.broadcast_to(per_unit, (self.case.items, self.case.bases + 1))
        return self.combined(lambda i, rows: rows @ per_unit[i])

    @property
    def investment(self):
        return self.linear(self.case["cost"][:, None])

    def _read(self, measure):
        if measure not in self._measures:
            combined = self.combined(
                lambda i, rows: item_terms(self.case, i, rows, measure, self.method),
                np.multiply if measure in PRODUCTS else np.add,
            )
            self._measures[measure] = read(self.case, measure, combined, self.method)
        return self._measures[measure]

    def by_base(self, measure):
        return self._read(measure)[0]

    def system(self, measure):
        return self._read(measure)[1]


def lower_hull(costs, values):
    """The corners of the falling part of the lower convex hull, as (costs, values), by gift wrapping."""
    corners = [np.lexsort((values, costs.round(9)))[0]]
    while (onward := np.flatnonzero(values < values[corners[-1]] - 1e-13 * abs(values[corners[-1]]))).size:
        slopes = (values[onward] - values[corners[-1]]) / (costs[onward] - costs[corners[-1]])
        corners.append(onward[slopes.argmin()])
    return costs[corners], values[corners]
