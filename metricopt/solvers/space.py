"""The allocations that a solver may choose from: limits on stock, and the penalties in use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError
from metricopt.kernels.threads import in_chunks
from metricopt.scenario import Scenario
from metricopt.supply.measures import Measure
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import fill_ample_stock
from metricopt.supply.two_echelon.packing import Runner, pack
from metricopt.supply.two_echelon.pipelines import Pipelines
from metricopt.supply.two_echelon.tabulation import Tabulator

NEGLIGIBLE = 1e-15
MOST_CONFLICTS_NAMED = 10

Penalty = int | Measure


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

    def admit(self, stock: Ints) -> np.ndarray:
        """By item, whether the stock keeps to the limits."""
        held = np.column_stack([stock, stock.sum(axis=1)])
        return np.asarray(((held >= self.low) & (held <= self.high)).all(axis=1))

    def check(self, scenario: Scenario, minimum_source: str = "") -> None:
        """Raise InfeasibleError if an item's limits contradict each other."""
        low, high = self.low, self.high
        fields = [
            "max_depot_stock",
            *(f"max_stock at base {base!r}" for base in scenario.bases),
            "max_total_stock",
        ]
        least, room = low[:, :-1].sum(axis=1), high[:, :-1].sum(axis=1)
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
        low, high = self.low.copy(), self.high.copy()
        spare = high[:, -1] - low[:, :-1].sum(axis=1)
        capped = high[:, -1] < at.UNLIMITED
        high[capped, :-1] = np.minimum(high[capped, :-1], low[capped, :-1] + spare[capped, None])
        low[:, 0] = np.maximum(low[:, 0], low[:, -1] - high[:, 1:-1].sum(axis=1))
        return Limits(low, high)


class Space:
    """A pipelines packed for pricing.

    Stock whose gain is below `negligible` is never searched. Every bound gives up `neglect` to cover that.
    """

    def __init__(
        self,
        pipelines: Pipelines,
        penalties: Sequence[Penalty],
        limits: Limits,
        negligible: float = NEGLIGIBLE,
        check_clock: Callable[[], None] = lambda: None,
    ) -> None:
        self.pipelines = pipelines
        self.scenario = pipelines.scenario
        self.penalties = tuple(penalties)
        self.limits = limits
        self.all_items = np.arange(len(self.scenario.items), dtype=np.int64)
        tight = limits.tightened()
        low, high = tight.low, tight.high
        ample = np.empty(len(pipelines.states), dtype=np.int64)
        in_chunks(
            lambda first, stop: fill_ample_stock(pipelines.states, negligible, ample, first, stop), len(ample)
        )
        self.ample_depot = np.maximum.reduceat(ample, pipelines.first_state[:-1])
        forced = np.maximum(low[:, 0], low[:, -1] - low[:, 1:-1].sum(axis=1))
        high[:, 0] = np.minimum(high[:, 0], np.maximum(self.ample_depot, forced))

        memo_start = np.concatenate([[0], np.cumsum(ample + 1)])
        model = pack(pipelines, [at.TABULATED if isinstance(p, Measure) else p for p in penalties])._replace(
            negligible=negligible,
            memo_start=memo_start,
            memo=np.zeros((memo_start[-1], 2)),
            low=low,
            high=high,
        )
        # What each of the user's measures was lowered by, to make it a penalty.
        self.shifts: dict[Measure, Floats] = {}
        self.runner = Runner(self._with_tables(model, check_clock))

    def _with_tables(self, model: at.Packed, check_clock: Callable[[], None]) -> at.Packed:
        shape = np.zeros((len(self.penalties), len(self.all_items), 3), dtype=np.int64)
        parts, offset = [np.zeros(0)], 0
        high = model.high.copy()
        high[:, 0] = np.minimum(high[:, 0], self.ample_depot)
        for m, measure in enumerate(self.penalties):
            if not isinstance(measure, Measure):
                continue
            self.shifts[measure] = np.zeros(len(self.scenario.bases))
            tables = Tabulator(self.pipelines, measure, model.negligible).tables(model.low, high, check_clock)
            for item, table in enumerate(tables):
                least = table.min(axis=(0, 2))
                self.shifts[measure] += least
                shape[m, item] = offset, table.shape[0], table.shape[2]
                parts.append((table - least[:, None]).ravel())
                offset += table.size
        return model._replace(table_shape=shape, tables=np.concatenate(parts))

    @property
    def model(self) -> at.Packed:
        return self.runner.model

    @property
    def own_measures(self) -> list[Measure]:
        return list(self.shifts)

    @cached_property
    def neglect(self) -> Floats:
        """By base, the most that the stock never searched could take off any penalty."""
        steepness = np.maximum(np.maximum(self.scenario.essentiality, self.pipelines.demand_rate), 1.0)
        return 3.0 * self.model.negligible * steepness.sum(axis=0)

    def no_weights(self) -> Floats:
        return np.zeros((len(self.penalties), len(self.scenario.bases)))
