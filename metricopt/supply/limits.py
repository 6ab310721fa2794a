"""Minimum and maximum stock (section IV)."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.errors import InfeasibleError
from metricopt.scenario import NO_LIMIT, Scenario

MOST_CONFLICTS_NAMED = 10


@dataclass(frozen=True, eq=False)
class Limits:
    """Least and most stock by item: at the depot, at each base, and in total."""

    low: Ints
    high: Ints

    @classmethod
    def of(cls, scenario: Scenario) -> "Limits":
        return cls(
            np.column_stack([scenario.min_depot_stock, scenario.min_stock, scenario.min_total_stock]),
            np.column_stack([scenario.max_depot_stock, scenario.max_stock, scenario.max_total_stock]),
        )

    @property
    def has_maximum(self) -> bool:
        return bool((self.high < NO_LIMIT).any())

    @property
    def has_totals(self) -> bool:
        return bool(self.low[:, -1].any() or (self.high[:, -1] < NO_LIMIT).any())

    @property
    def least_totals(self) -> Ints:
        return np.maximum(self.low[:, -1], self.low[:, :-1].sum(axis=1))

    @property
    def conflicting(self) -> np.ndarray:
        """By item, whether no stock keeps to the limits."""
        low = self.low
        high = self.high
        by_total = (low[:, :-1].sum(axis=1) > high[:, -1]) | (high[:, :-1].sum(axis=1) < low[:, -1])
        return np.asarray((low > high).any(axis=1) | by_total)

    def least_price(self, prices: Floats) -> float:
        """Of any stock within the limits. It is exact if an item's price is the same at every site."""
        low = self.low[:, :-1]
        unplaced = self.least_totals - low.sum(axis=1)
        return float((prices * low).sum() + (prices.min(axis=1) * unplaced).sum())

    def copy(self) -> "Limits":
        return Limits(self.low.copy(), self.high.copy())

    def only(self, items: Ints) -> "Limits":
        """A copy with a row for each of these items."""
        return Limits(self.low[items], self.high[items])

    def fix(self, items: Ints | Bools, stock: Ints) -> None:
        """Allow these items nothing but their rows of `stock`."""
        self.low[items, :-1] = stock
        self.high[items, :-1] = stock

    def with_depots(self, stock: Ints) -> "Limits":
        """These limits, with each item's depot stock fixed."""
        fixed = self.copy()
        fixed.low[:, 0] = stock
        fixed.high[:, 0] = stock
        return fixed

    def admit(self, stock: Ints) -> np.ndarray:
        """By item, whether the stock keeps to the limits."""
        held = np.column_stack([stock, stock.sum(axis=1)])
        return np.asarray(((held >= self.low) & (held <= self.high)).all(axis=1))

    def check(self, scenario: Scenario, minimum_source: str = "") -> None:
        """Raise InfeasibleError if an item's limits contradict each other."""
        low = self.low
        high = self.high
        fields = [
            "max_depot_stock",
            *(f"max_stock at base {base!r}" for base in scenario.bases),
            "max_total_stock",
        ]
        least = low[:, :-1].sum(axis=1)
        room = high[:, :-1].sum(axis=1)
        conflicts = [
            (i, f"must hold {low[i, k]}{minimum_source}, but {fields[k]} is {high[i, k]}")
            for i, k in np.argwhere(low > high)[: MOST_CONFLICTS_NAMED + 1]
        ]
        conflicts += [
            (i, f"must hold {least[i]} by min_stock and min_depot_stock{minimum_source}, but its total "
                f"(max_total_stock or the stock to redistribute) is at most {high[i, -1]}")
            for i in np.flatnonzero(least > high[:, -1])[: MOST_CONFLICTS_NAMED + 1]
        ]  # fmt: skip
        conflicts += [
            (i, f"must hold {low[i, -1]} in total (min_total_stock{minimum_source}), but max_stock and "
                f"max_depot_stock leave room for {room[i]}")
            for i in np.flatnonzero(room < low[:, -1])[: MOST_CONFLICTS_NAMED + 1]
        ]  # fmt: skip
        if conflicts:
            lines = [f"Item {scenario.items[i]!r} {text}." for i, text in conflicts[:MOST_CONFLICTS_NAMED]]
            more = ["More items have such conflicts."] if len(conflicts) > MOST_CONFLICTS_NAMED else []
            raise InfeasibleError("\n".join([*lines, *more, "Lower the minimum or raise the maximum."]))

    def tightened(self) -> "Limits":
        """The same allocations, with what the limits on the total imply for the sites."""
        low = self.low.copy()
        high = self.high.copy()
        spare = high[:, -1] - low[:, :-1].sum(axis=1)
        capped = high[:, -1] < NO_LIMIT
        high[capped, :-1] = np.minimum(high[capped, :-1], low[capped, :-1] + spare[capped, None])
        low[:, 0] = np.maximum(low[:, 0], low[:, -1] - high[:, 1:-1].sum(axis=1))
        return Limits(low, high)
