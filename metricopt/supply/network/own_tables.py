"""A user's measure on a network: called in Python on the kernels' distributions, at every level of stock."""

from collections.abc import Sequence

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario import NO_LIMIT
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import LEVELS_WORK, node_work
from metricopt.supply.own_measure import Measure, values_of

# Levels run until the longest pipeline's tail is this small. While a measure still improves they run further,
# up to this multiple.
LEAST_TAIL = 1e-13
LONGEST_IMPROVEMENT = 64
# Values that differ by this share of a node's largest are taken as equal.
ROUNDING = 1e-9
# The seconds of one core for a table beside its nodes, and for one value of a `function` and of a `table`.
TABLE_WORK = 4e-4
CALL_WORK = 5e-6
ENTRY_WORK = 5e-8


class FamilyTables:
    """One family's penalties by node, channel and level. Its nodes are those with demand of their own.

    Stock is by member and site. `kept` holds the tables and rows worked out so far, for all families.
    """

    def __init__(
        self,
        packed: PackedNetwork,
        number: int,
        channels: Sequence[Channel],
        limits: Limits,
        kept: dict[tuple[object, ...], Floats],
    ) -> None:
        pipelines = packed.pipelines
        self.scenario = pipelines.scenario
        self.items = pipelines.members[slice(*pipelines.first_member[number : number + 2])]
        self.members, self.bases = np.nonzero(pipelines.demand_rate[self.items])
        sites = np.arange(len(self.scenario.sites))
        # No other node waits for a leaf, so its stock changes no table.
        self.is_leaf = np.outer(
            self.scenario.indenture[self.items] == 1, ~np.isin(sites, self.scenario.supplier)
        )
        self.work = 0.0
        self._packed = packed
        self._number = number
        self._channels = channels
        self._kept = kept
        self._measures = [channel for channel in channels if isinstance(channel, Measure)]
        rows = np.isin(pipelines.item, self.items)
        each = node_work(pipelines.method, pipelines.nodes["ratio"][rows].max(axis=1)) + LEVELS_WORK
        self._kernel_work = TABLE_WORK + float(each.sum()) * len(sites)
        self._longest = self._distributions(np.zeros(self.is_leaf.shape, np.int64), False)
        self._shortest = self._distributions(np.full(self.is_leaf.shape, NO_LIMIT), True)
        tails = self._longest[:, ::-1].cumsum(axis=1).max(axis=0, initial=0.0)
        batch = int(30 * (pipelines.nodes["ratio"][rows].max() - 1)) * (len(channels) > len(self._measures))
        self.top = max(
            int(np.count_nonzero(tails > LEAST_TAIL)) + batch, int(limits.low[self.items].max()), 1
        )
        self._most = int(limits.high[self.items, 1:-1].max())
        self.least: dict[Measure, Floats] = {}  # by node, what the measure is lowered by
        self.rounding: dict[Measure, Floats] = {}
        self._floors: dict[Measure, Floats] = {}

    @property
    def table_work(self) -> float:
        """About the seconds that a wholly new table takes."""
        each = sum(ENTRY_WORK if measure.function is None else CALL_WORK for measure in self._measures)
        return self._kernel_work + each * len(self.bases) * (self.top + 1)

    def _distributions(self, stock: Ints, as_floors: bool) -> Floats:
        return self._packed.tables(self._number, stock, 0, as_floors)[0][self.members, self.bases + 1]

    def prepare(self) -> None:
        """Settle the top level and each measure's least values, and try its declaration on extreme cases."""
        for measure in self._measures:
            self._lengthen(measure)
        for measure in self._measures:
            floors, longest = (self._values(measure, pmfs, 2 * self.top + 1) for pmfs in self._extremes)
            self._floors[measure] = floors
            self.least[measure] = np.minimum(floors, longest).min(axis=1)
            self.rounding[measure] = ROUNDING * np.abs([floors, longest]).max(axis=(0, 2), initial=0.0)
            for pmfs, values in zip(self._extremes, (floors, longest), strict=True):
                self._check(measure, values, floors)
                one_more = np.pad(pmfs, ((0, 0), (1, 0)))
                if measure.monotone:
                    self._check(measure, self._values(measure, one_more, self.top), values)

    @property
    def _extremes(self) -> tuple[Floats, Floats]:
        return self._shortest, self._longest

    def _lengthen(self, measure: Measure) -> None:
        limit = LONGEST_IMPROVEMENT * self.top
        while self.top < self._most:
            values = self._values(measure, self._longest, 2 * self.top + 1)
            gains = values[:, : self.top + 1].min(axis=1) - values.min(axis=1)
            if (gains <= ROUNDING * np.abs(values).max(axis=1)).all():
                return
            if self.top > limit and self._most >= NO_LIMIT // 2:
                problem = f"The measure {measure.name!r} goes on improving far past any demand"
                raise InputError(Fault(problem, "Check its sign and `maximize`, or set max_stock."))
            self.top = min(2 * self.top + 1, self._most)

    def _values(self, measure: Measure, pmfs: Floats, top: int) -> Floats:
        """By node and level, signed so that less is better."""
        keys = [
            (measure, self._number, node, top, pmf.tobytes().rstrip(b"\0")) for node, pmf in enumerate(pmfs)
        ]
        values = np.empty((len(pmfs), top + 1))
        is_new = np.ones(len(pmfs), bool)
        for node, key in enumerate(keys):
            if (row := self._kept.get(key)) is not None:
                values[node] = row
                is_new[node] = False
        for member in set(self.members[is_new].tolist()):
            nodes = np.flatnonzero(is_new & (self.members == member))
            item = int(self.items[member])
            found = values_of(measure, self.scenario, item, self.bases[nodes], pmfs[nodes], range(top + 1))
            values[nodes] = -found if measure.maximize else found
            self._kept.update((keys[node], values[node].copy()) for node in nodes.tolist())
            self.work += found.size * (ENTRY_WORK if measure.function is None else CALL_WORK)
        return values

    def _check(self, measure: Measure, values: Floats, shorter: Floats) -> None:
        """Refuse a false declaration. `shorter` has the values for stochastically smaller pipelines."""
        if not measure.monotone:
            return
        rounding = self.rounding[measure][:, None]
        count = min(values.shape[1], shorter.shape[1])
        faults = {
            "gets worse with one unit more": values[:, 1:] - values[:, :-1] > rounding,
            "gets better with a longer pipeline": shorter[:, :count] - values[:, :count] > rounding,
        }
        for what, is_false in faults.items():
            if is_false.any():
                node, level = np.argwhere(is_false)[0]
                item = self.scenario.items[self.items[self.members[node]]]
                problem = (
                    f"The measure {measure.name!r} is declared monotone, but for item {item!r} at "
                    f"{self.scenario.bases[self.bases[node]]!r} with a stock of {level} it {what}"
                )
                remedy = "Check its sign and `maximize`, or leave out monotone=True for a plan with no bound."
                raise InputError(Fault(problem, remedy))

    def at(self, stock: Ints, as_floors: bool = False, top: int = 0) -> Floats:
        """The table, up to `top` at least. With `as_floors`, this stock or any less has no lower values."""
        top = max(top, self.top)
        key = self._number, as_floors, top, stock[~self.is_leaf].tobytes()
        if (table := self._kept.get(key)) is not None:
            return table
        self.work += self._kernel_work
        pmfs, built_in = (
            each[self.members, self.bases + 1]
            for each in self._packed.tables(self._number, stock, top + 1, as_floors)
        )
        kinds = iter(built_in.swapaxes(0, 1))
        table = np.empty((len(pmfs), len(self._channels), top + 1))
        for place, channel in enumerate(self._channels):
            if isinstance(channel, Measure):
                values = self._values(channel, pmfs, top)
                self._check(channel, values, self._floors[channel])
                values -= self.least[channel][:, None]
                is_rounding = (values < 0) & (values >= -self.rounding[channel][:, None])
                table[:, place] = np.where(is_rounding, 0.0, values)
            else:
                table[:, place] = next(kinds)
        self._kept[key] = table
        return table
