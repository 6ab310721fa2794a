"""The network model behind the seam, where a channel is a measure of the user's. It is priced in Python."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.supply.channels import Channel, penalty_ceilings
from metricopt.supply.limits import Limits
from metricopt.supply.network.own_search import FamilyPricing
from metricopt.supply.network.own_tables import FamilyTables
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import Allocations, PricingEffort, Supply

# A run makes about so many new tables for each node that others wait for, and may take these seconds on them.
TABLES_PER_NODE = 60
MOST_WORK = 900.0
# One family's bound may take the work of so many new tables.
TABLES_IN_A_BOUND = 3000
# The tables and rows in hand are dropped once they could have this many entries.
MOST_KEPT = 50_000_000
# What a bound gives up for rounding, as a share.
ROUNDING = 1e-11


class OwnMeasureSupply(Supply):
    """Without a start, each family's search starts from the stock that it found last."""

    proves_slowly = True
    searches_locally = True

    def __init__(
        self,
        pipelines: NetworkPipelines,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> None:
        self.pipelines = pipelines
        self.scenario = pipelines.scenario
        self.channels = tuple(channels)
        self.family = self.scenario.family.copy()
        self.negligible = negligible
        self.limits = limits
        self.searched = limits.tightened()
        self._flag = flag
        self._measures = [channel for channel in channels if isinstance(channel, Measure)]
        self.has_bounds = all(measure.monotone for measure in self._measures)
        built_in = [channel for channel in channels if not isinstance(channel, Measure)]
        packed = PackedNetwork(pipelines, built_in, negligible)
        self._kept: dict[tuple[object, ...], Floats] = {}
        self._families = [
            FamilyTables(packed, number, channels, limits, self._kept)
            for number in range(self.family.max() + 1)
        ]
        self._check_size()
        self.leaves = np.zeros(pipelines.demand_rate.shape, bool)
        self.shifts = {measure: np.zeros(len(self.scenario.bases)) for measure in self._measures}
        self._neglect_by_item = np.zeros(pipelines.demand_rate.shape)
        for number, tables in enumerate(self._families, 1):
            on_step(f"tabulating {self._measures[0].name}, family {number:,} of {len(self._families):,}")
            tables.prepare()
            self.leaves[tables.items] = tables.is_leaf[:, 1:]
            for measure in self._measures:
                np.add.at(self.shifts[measure], tables.bases, tables.least[measure])
                self._neglect_by_item[tables.items[tables.members], tables.bases] += tables.rounding[measure]
        self.neglect = self._neglect_by_item.sum(axis=0)
        largest = max(len(tables.bases) * (tables.top + 1) for tables in self._families) * len(channels)
        self._most_kept = MOST_KEPT // (largest + 100)
        means = pipelines.mean_by_item(pipelines.nodes["own_mean"])
        self._first_stock = (means + np.sqrt(means) + 0.5).astype(np.int64)
        self._stock = self._first_stock.copy()

    def _check_size(self) -> None:
        nodes = [np.count_nonzero(~tables.is_leaf) for tables in self._families]
        work = TABLES_PER_NODE * np.dot(nodes, [tables.table_work for tables in self._families])
        if work > MOST_WORK:
            problem = (
                f"Optimising {self._measures[0].name!r}, a measure of your own, would take about "
                f"{work / 60:,.0f} minutes for these {len(self.family):,} items at "
                f"{len(self.scenario.sites)} sites, and with hubs or parts the limit is {MOST_WORK / 60:.0f}"
            )
            remedy = "Take fewer items, or solve for a built-in measure and pass yours to evaluate."
            as_table = any(measure.table is None for measure in self._measures)
            raise InputError(Fault(problem, remedy + " Or write it as a table." * as_table))

    def _tables_of(self, items: Ints) -> list[FamilyTables]:
        return [self._families[number] for number in np.unique(self.family[items])]

    def _make_room(self) -> None:
        if len(self._kept) > self._most_kept:
            self._kept.clear()

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        items = np.arange(len(stock)) if items is None else items
        row = np.zeros(len(self.family), np.int64)
        row[items] = np.arange(len(items))
        penalties = np.zeros((len(items), len(self.channels), len(self.scenario.bases)))
        for tables in self._tables_of(items):
            self._make_room()
            rows = row[tables.items]
            levels = stock[rows[tables.members], tables.bases + 1]
            table = tables.at(stock[rows], top=int(levels.max(initial=0)))
            penalties[rows[tables.members], :, tables.bases] = table[np.arange(len(levels)), :, levels]
        return penalties

    def ceilings(self) -> Floats:
        pipelines = self.pipelines
        unstocked = pipelines.unstocked_backorders
        return penalty_ceilings(self.channels, self.scenario, pipelines.demand_rate, unstocked)

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        is_careful = math.isfinite(effort.slack)
        proves = is_careful and effort.proves and self.has_bounds
        bounds = np.full(len(self.family), 0.0 if self.has_bounds else -np.inf)
        work = 0.0
        for tables in self._tables_of(items):
            self._make_room()
            work -= tables.work
            pricing = FamilyPricing(tables, prices, weights, limits, self._flag)
            starts = [(self._stock if start is None else start)[tables.items]]
            has_parts = len(tables.items) > 1
            if proves or (is_careful and not has_parts):
                bound, stock = pricing.bound(effort.patience * TABLES_IN_A_BOUND * tables.table_work)
                starts += [] if has_parts else [stock]
                if proves:
                    neglect = self._neglect_by_item[tables.items].sum(axis=0) @ weights.sum(axis=0)
                    bounds[tables.items[0]] = max(bound * (1 - ROUNDING) - neglect, 0.0)
            if is_careful and has_parts:
                starts.append(self._first_stock[tables.items])
            found = [pricing.search(each, is_careful) for each in starts]
            self._stock[tables.items] = min(found, key=lambda each: each[0])[1]
            work += tables.work
        stock = self._stock[items]
        penalties = self.penalties(stock, items)
        values = (prices[items] * stock).sum(axis=1) + np.einsum("imj,mj->i", penalties, weights)
        return Allocations(items, stock, penalties, values, bounds[items], work)

    def why_bounds_are_loose(self, stock: Ints) -> str | None:
        if not self.has_bounds:
            name = next(measure.name for measure in self._measures if not measure.monotone)
            return (
                "No bound is proved, so a better plan may exist. With hubs or parts a bound needs "
                f"monotone=True in the Measure {name!r}: declare it if more stock never makes the measure "
                "worse, and a longer pipeline never makes it better."
            )
        causes = {
            "the waits for parts": len(self._families) < len(self.family),
            "limits on an item's total, such as the units owned": self.limits.has_totals,
        }
        left_out = ", and ".join(cause for cause, applies in causes.items() if applies)
        text = f"For a measure of your own the bound is true but loose: it leaves out {left_out}."
        return text if left_out else None
