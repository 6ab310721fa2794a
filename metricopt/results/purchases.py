"""What a plan buys, and where each unit goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd

from metricopt.arrays import Ints
from metricopt.results.labels import label_columns
from metricopt.scenario import Scenario
from metricopt.supply.performance import rounded_sum

DELIVERY = "deliver"


@dataclass(frozen=True, eq=False)
class Order:
    """The units that a stock needs beyond those owned, whether or not its goal counted them."""

    scenario: Scenario
    stock: Ints
    counted: Ints | None  # by item, the units that the goal took as owned
    held: Ints | None  # by item and site, where that is known
    shipments: pd.DataFrame | None

    @cached_property
    def owned(self) -> Ints:
        if self.counted is not None:
            return self.counted
        totals = self.scenario.total_stock
        return np.where(totals >= 0, totals, 0 if self.held is None else self.held.sum(axis=1))

    @cached_property
    def units(self) -> Ints:
        """By item."""
        return (self.stock.sum(axis=1) - self.owned).clip(min=0)

    @property
    def cost(self) -> float:
        return rounded_sum(self.scenario.cost * self.units)

    @cached_property
    def by_site(self) -> Ints:
        """New units go where the stock held and the shipments leave a gap, and to the depot last."""
        gaps = (self.stock if self.held is None else self.stock - self.held).clip(min=0)
        if (moves := self.shipments) is not None:
            items = pd.Index(self.scenario.items).get_indexer(pd.Index(moves["item"]))
            sites = pd.Index(self.scenario.sites).get_indexer(pd.Index(moves["to"]))
            np.subtract.at(gaps, (items, sites), moves["units"].to_numpy())
        placed = _last_of(gaps, self.units)
        # Fewer units may be owned than are held.
        return placed + _last_of(self.stock - placed, self.units - placed.sum(axis=1))

    def item_rows(self) -> pd.DataFrame:
        """Every item, the dearest purchase first."""
        scenario = self.scenario
        table = pd.DataFrame(index=pd.Index(scenario.items, name="item"))
        if any(scenario.description):
            table["description"] = scenario.description
        table["cost"] = scenario.cost
        table["total_stock"] = self.stock.sum(axis=1)
        if self.owned.any():
            table["owned"] = self.owned
        if (surplus := (self.owned - self.stock.sum(axis=1)).clip(min=0)).any():
            table["surplus"] = surplus
        table["to_buy"] = self.units
        table["purchase_cost"] = self.units * scenario.cost
        return table.sort_values("purchase_cost", ascending=False, kind="stable")

    def buy_list(self) -> pd.DataFrame:
        """As in buy_list.csv."""
        rows = self.item_rows()
        rows = rows[rows["to_buy"] > 0]
        rows = rows.join(label_columns(self.scenario, [*rows, DELIVERY]))
        return rows.assign(**{DELIVERY: self._deliveries(rows.index)})

    def short_list(self, most_labels: int | None = None, most_sites: int | None = None) -> pd.DataFrame:
        """The buy list for reading: what each item is, and then how many, for how much and to where."""
        rows = self.item_rows()
        rows = rows[rows["to_buy"] > 0]
        figures = rows[["to_buy", "cost", "purchase_cost"]]
        figures = figures.assign(**{DELIVERY: self._deliveries(rows.index, most_sites)})
        labels = label_columns(self.scenario, [*figures, "description"]).loc[rows.index]
        return pd.concat([rows.filter(["description"]), labels.iloc[:, :most_labels], figures], axis=1)

    def _deliveries(self, items: pd.Index, most_sites: int | None = None) -> list[str]:
        rows = self.by_site[pd.Index(self.scenario.items).get_indexer(items)].tolist()
        return [_delivery(units, self.scenario.sites, most_sites) for units in rows]


def _delivery(units: Sequence[int], sites: Sequence[str], most_sites: int | None) -> str:
    """
    >>> _delivery([1, 3, 0, 1], "ABCD", None), _delivery([1, 3, 2, 1], "ABCD", 2)
    ('3 to B; 1 each to A, D', '3 to B; 2 to C; 2 to 2 other sites')
    """
    pairs = sorted((pair for pair in zip(units, sites, strict=True) if pair[0]), key=lambda pair: -pair[0])
    named = pairs[:most_sites] if most_sites and len(pairs) > most_sites + 1 else pairs
    parts = []
    for count, alike in groupby(named, key=itemgetter(0)):
        names = [site for _, site in alike]
        parts.append(f"{count}{' each' * (len(names) > 1)} to {', '.join(names)}")
    if others := pairs[len(named) :]:
        parts.append(f"{sum(count for count, _ in others)} to {len(others)} other sites")
    return "; ".join(parts)


def _last_of(units: Ints, counts: Ints) -> Ints:
    """So many of each row's units, taken from its end.

    >>> _last_of(np.array([[2, 0, 1, 1]]), np.array([3])).tolist()
    [[1, 0, 1, 1]]
    """
    later = np.cumsum(units[:, ::-1], axis=1)[:, ::-1] - units
    return (counts[:, None] - later).clip(0, units)
