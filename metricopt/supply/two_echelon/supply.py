"""The two-echelon model behind the seam. Each item is a family, and pricing is exact."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.meanwhile import compile_meanwhile
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.kernels.scan import Scan
from metricopt.kernels.threads import in_chunks
from metricopt.supply.capabilities import HasGreedy, PricesSigned, SplitsBySite
from metricopt.supply.channels import Channel, penalty_ceilings
from metricopt.supply.core import Candidates, Core, CoreWidth, ItemCurves, Options
from metricopt.supply.costs import Costs
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import PROVED, ROUNDING, Allocations, PricingEffort
from metricopt.supply.two_echelon.cores import list_core
from metricopt.supply.two_echelon.curves import item_curves
from metricopt.supply.two_echelon.first_run import later_kernels
from metricopt.supply.two_echelon.kernels.by_site import add_by_site
from metricopt.supply.two_echelon.kernels.depot import fill_ample_stock
from metricopt.supply.two_echelon.kernels.greedy import KNOWN, add_greedily
from metricopt.supply.two_echelon.kernels.model import Packed
from metricopt.supply.two_echelon.kernels.pricing import OPTION, price_items
from metricopt.supply.two_echelon.packing import pack, penalties_of, runner_of
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines
from metricopt.supply.two_echelon.signed import SignedPricer
from metricopt.supply.two_echelon.signed_core import list_signed_core
from metricopt.supply.two_echelon.stock_tables import StockTables
from metricopt.supply.two_echelon.tabulation import Tabulator

# From this much work in a pass, the search for multipliers takes quick passes: by the exact method, and by
# another for penalties that are not convex.
SLOW_PASS = 0.1
SLOW_PASS_BY_LEVELS = 1.0
# What is left of a pass's work then.
QUICK_SHARE = 0.25
# With no rough model to start from, a quick pass may miss an item's least value by this share of its
# pipeline's price.
QUICK_MISS = 0.1
LARGE_DEPOT_STOCK = 32
# An item's sweep keeps its whole bound for this many tries, over the item's work.
PATIENCE = 50.0
MOST_REMEMBERED = 20_000_000  # depot stocks, over all states
# The margin that asks for the least value and no options.
EXACTLY = -1e-300
LONGEST_SLOW_ROW = 300
# Between calls, Ctrl-C can get through.
GREEDY_UNITS_PER_CALL = 200_000


class TwoEchelon(PricesSigned, SplitsBySite, HasGreedy):
    """Without a start, each item's search starts from the depot stock that it had last."""

    def __init__(
        self,
        pipelines: TwoEchelonPipelines,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> None:
        """Once `flag` is raised, pricing only looks near the last stock and proves nothing."""
        self._flag = flag
        model = pack(pipelines, channels)._replace(totals=limits.tightened().has_totals or None)
        compile_meanwhile(later_kernels(model))
        self._expects_curves = False
        self.pipelines = pipelines
        self.scenario = pipelines.scenario
        self.channels = tuple(channels)
        self.family = np.arange(len(self.scenario.items), dtype=np.int64)
        self.leaves = np.ones(self.scenario.activity.shape, dtype=bool)
        self.limits = limits
        self.negligible = negligible
        steepness = np.maximum(np.maximum(self.scenario.essentiality, pipelines.demand_rate), 1.0)
        self.neglect_by_item = 3.0 * negligible * steepness
        self.neglect = self.neglect_by_item.sum(axis=0)
        self._depots = pipelines.mean_by_item(pipelines.states["depot_mean"]).round().astype(np.int64)

        ample = np.empty(len(pipelines.states), dtype=np.int64)
        in_chunks(lambda *chunk: fill_ample_stock(pipelines.states, negligible, ample, *chunk), len(ample))
        self.ample_depot = np.maximum.reduceat(ample, pipelines.first_state[:-1])
        self.searched = self.narrowed(limits)

        memo_start = np.concatenate([[0], np.cumsum(np.minimum(ample + 1, MOST_REMEMBERED // len(ample)))])
        model = model._replace(
            negligible=negligible,
            memo_start=memo_start,
            memo=np.zeros((memo_start[-1], 2)),
            low=self.searched.low,
            high=self.searched.high,
        )
        unstocked = pipelines.unstocked_backorders.sum(axis=1)
        self.usual_units = unstocked + 3 * np.sqrt(
            unstocked * pipelines.mean_by_item(pipelines.states["ratio"])
        )
        self.is_convex = model.convex and not model.is_deferred.any()
        self._work = pipelines.pricing_work(model.convex, model.is_deferred)
        self._patience = np.clip(PATIENCE / np.maximum(self._work, 1e-9), 30, 1e9).astype(np.int64)
        slow = SLOW_PASS if model.method == EXACT else math.inf if self.is_convex else SLOW_PASS_BY_LEVELS
        self.proves_slowly = bool(self._work.sum() >= slow)
        self.shifts: dict[Measure, Floats] = {}
        self.runner = runner_of(self._with_tables(model, on_step), flag)
        self._tables = StockTables(self, self.neglect_by_item, self._likely_last_levels())

    def narrowed(self, limits: Limits) -> Limits:
        limits = limits.tightened()
        low = limits.low
        high = limits.high
        forced = np.maximum(low[:, 0], low[:, -1] - low[:, 1:-1].sum(axis=1))
        high[:, 0] = np.minimum(high[:, 0], np.maximum(self.ample_depot, forced))
        return limits

    def _likely_last_levels(self) -> Ints:
        """By item, about the base stock past which no penalty changes."""
        mean = self.pipelines.unstocked_backorders.max(axis=1)
        tabulated = self.runner.model.tables["top_level"].max(axis=1)
        return np.maximum((mean + 7 * np.sqrt(mean)).astype(np.int64) + 11, tabulated)

    def _with_tables(self, model: Packed, on_step: Callable[[str], None]) -> Packed:
        tabulated = np.zeros(0)
        offset = 0
        high = model.high.copy()
        high[:, 0] = np.minimum(high[:, 0], self.ample_depot)
        for m, measure in enumerate(self.channels):
            if not isinstance(measure, Measure):
                continue
            self.shifts[measure] = np.zeros(len(self.scenario.bases))
            tables = Tabulator(self.pipelines, measure, self.negligible).tables(model.low, high, on_step)
            for item, table in enumerate(tables):
                least = table.min(axis=(0, 2))
                self.shifts[measure] += least
                model.tables[item, m] = offset, table.shape[0] - 1, table.shape[2] - 1
                if offset + table.size > len(tabulated):
                    # Growing in place spares a second copy of what may be gigabytes.
                    tabulated.resize(offset + offset // 8 + table.size, refcheck=False)
                tabulated[offset : offset + table.size] = (table - least[:, None]).ravel()
                offset += table.size
        return model._replace(tabulated=tabulated[:offset])

    @cached_property
    def rough(self) -> "TwoEchelon | None":
        """VARI-METRIC for the exact method. The two share the depot stocks that their searches start from."""
        model = self.runner.model
        if model.method != EXACT or self.shifts:
            return None
        rough = copy.copy(self)
        rough.runner = runner_of(model._replace(method=VARI_METRIC), self._flag)
        rough._work = replace(self.pipelines, method="vari-metric").pricing_work(
            model.convex, model.is_deferred
        )
        rough.proves_slowly = False
        return rough

    def within(self, limits: Limits) -> Self:
        other = super().within(limits)
        other.runner = runner_of(self.model_within(other.searched), self._flag)
        return other

    def model_within(self, limits: Limits) -> Packed:
        model = self.runner.model._replace(low=limits.low, high=limits.high)
        return model._replace(totals=True) if limits.has_totals else model

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        return penalties_of(self.runner, stock, items)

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
        if start is not None:
            self._depots[items] = start[items, 0]
        given_up = np.zeros(len(items))
        is_quick = self.proves_slowly and math.isinf(effort.slack)
        if is_quick and self.rough is None:
            given_up = QUICK_MISS * prices[items, 0] * self.usual_units[items]
        elif is_quick:
            limits = limits.copy()
            last = np.clip(self._depots, limits.low[:, 0], limits.high[:, 0])
            # A small depot stock may move by one. A large one gets the pattern search, but no sweep.
            is_small = last < LARGE_DEPOT_STOCK
            limits.low[is_small, 0] = np.maximum(limits.low[:, 0], last - 1)[is_small]
            limits.high[is_small, 0] = np.minimum(limits.high[:, 0], last + 1)[is_small]
            given_up[~is_small[items]] = math.inf
        elif self.proves_slowly:
            given_up = effort.slack * self._work[items] / self._work[items].sum()
        best = self.near_best(prices, weights, items, limits, EXACTLY - given_up)[0]
        self._depots[items] = best.stock[:, 0]
        return replace(best, bounds=0 * best.bounds, work=QUICK_SHARE * best.work) if is_quick else best

    def near_best(
        self, prices: Floats, weights: Floats, items: Ints, limits: Limits, margins: Floats | float
    ) -> tuple[Allocations, Records]:
        """`price`, and as OPTION records every depot stock whose value is within the item's margin of it."""
        model = self.model_within(limits)
        if self._expects_curves:
            model = model._replace(totals=True)
        weights = np.ascontiguousarray(weights, dtype=float)
        stock = np.zeros((len(items), prices.shape[1]), dtype=np.int64)
        stock[:, 0] = self._depots[items]
        penalties = np.empty((len(items), *weights.shape))
        (values, bounds) = np.empty((2, len(items)))
        each = np.array(np.broadcast_to(margins, len(items)), dtype=float)

        def work(first: int, stop: int) -> Records:
            room = 8 * (stop - first) if each[first] >= 0 else 0
            while True:
                options = np.empty(room, OPTION)
                arguments = (
                    prices,
                    weights,
                    items,
                    each,
                    self._patience,
                    stock,
                    penalties,
                    values,
                    bounds,
                    options,
                    first,
                    stop,
                )
                if (found := self.runner.call(price_items, *arguments, model=model)) <= room:
                    return options[:found]
                room = 2 * found

        options = np.concatenate([np.empty(0, OPTION), *in_chunks(work, len(items))])
        neglect = np.einsum("ij,j->i", self.neglect_by_item[items], weights.sum(axis=0))
        seconds = float(self._work[items].sum())
        return Allocations(
            items, stock, penalties, values, np.maximum(bounds, 0.0) * (1 - ROUNDING / 2) - neglect, seconds
        ), options

    def options_within(
        self, prices: Floats, weights: Floats, items: Ints, limits: Limits, margins: Floats | float
    ) -> Options:
        options = self.near_best(prices, weights, items, limits, margins)[1]
        return Options(options["item"], options["depot"], options["value"])

    def core(
        self,
        prices: Floats,
        weights: Floats,
        limits: Limits,
        best: Allocations,
        width: CoreWidth,
        keep: Ints | None,
        keeps_depots: bool = False,
    ) -> Core:
        near = (
            None if keeps_depots else self.options_within(prices, weights, best.items, limits, width.margin)
        )
        if keeps_depots and self.proves_slowly:
            # Listing a long row of exact penalties is slow, and the other items can take up what is left.
            limits = limits.copy()
            is_long = best.stock.max(axis=1) > LONGEST_SLOW_ROW
            limits.fix(is_long, best.stock[is_long])
        return list_core(self.runner, self.model_within(limits), prices, weights, best, near, width, keep)

    def expect_curves(self) -> None:
        """Their points are priced with limits on the totals, and that kernel serves all other passes too."""
        self._expects_curves = True
        if self.rough:
            self.rough.expect_curves()

    def curves(
        self, weights: Floats, items: Ints, totals: tuple[Ints, Ints], depots: tuple[Ints, Ints] | None = None
    ) -> ItemCurves:
        splits = partial(self.best_splits, weights)
        return item_curves(self.runner, self.searched, splits, weights, items, totals, depots)

    def price_signed(
        self, costs: Costs, items: Ints, limits: Limits, allowed: Floats, effort: PricingEffort
    ) -> Allocations:
        return SignedPricer(self, self._tables, costs, limits, allowed).price(items, effort)

    def signed_core(
        self,
        costs: Costs,
        limits: Limits,
        allowed: Floats,
        best: Allocations,
        margins: Floats,
        width: CoreWidth,
        keep: Ints | None,
    ) -> Core:
        pricer = SignedPricer(self, self._tables, costs, limits, allowed)
        return list_signed_core(pricer, best, margins, width, keep, self._flag)

    def candidates(self, costs: Costs, item: int, limits: Limits, allowed: Floats, count: int) -> Candidates:
        return SignedPricer(self, self._tables, costs, limits, allowed).candidates(item, count)

    def add_greedily(self, stock: Ints, excess: Floats) -> None:
        known = np.zeros((len(stock), 2, len(excess)), KNOWN)
        heap = np.empty(len(stock), dtype=np.int64)
        keys = np.empty(len(stock))
        arguments = (self.scenario.cost.copy(), stock, known, excess, heap, keys)
        is_first = True
        while not self.runner.call(add_greedily, *arguments, is_first, GREEDY_UNITS_PER_CALL):
            is_first = False

    def add_by_site(self, scan: Scan, limits: Limits) -> tuple[Floats, float]:
        model = self.model_within(limits)

        def work(first: int, stop: int) -> tuple[Floats, float]:
            arrays = np.zeros((4, *scan.gains.shape))
            sums = arrays[0]
            return sums, self.runner.call(add_by_site, scan, sums, arrays[1:], first, stop, model=model)

        sums, overcharges = zip(*in_chunks(work, len(scan.depots)), strict=True)
        return sum(sums[1:], sums[0]), sum(overcharges)

    def best_splits(self, weights: Floats, items: Ints, totals: Ints, depots: Ints) -> Allocations:
        """The allocations behind points of the items' curves, which record only total and depot stock."""
        limits = self.searched.copy()
        limits.low[items, 0] = depots
        limits.high[items, 0] = depots
        limits.low[items, -1] = totals
        limits.high[items, -1] = totals
        return self.near_best(self._no_prices(), weights, items, limits, EXACTLY)[0]

    def ample_stock(self, items: Ints) -> Ints:
        self._depots[items] = self.ample_depot[items]
        weights = np.ones((len(self.channels), len(self.scenario.bases)))
        return self.price(self._no_prices(), weights, items, self.searched, PROVED).stock

    def settle_amply(self, items: Ints) -> None:
        """This spares every search a plateau."""
        self.searched.fix(items, self.ample_stock(items))

    def _no_prices(self) -> Floats:
        return np.zeros((len(self.family), len(self.scenario.sites)))
