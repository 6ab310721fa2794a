"""Hand a depot's groups to the kernels, and bring their answers back in the scenario's order of bases."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels import penalty as kinds
from metricopt.kernels.methods import EXACT, METHODS, VARI_METRIC
from metricopt.kernels.scratch import Runner, require_memory
from metricopt.supply.channels import Channel, factors_of, kind_of
from metricopt.supply.limits import Limits
from metricopt.supply.pools.flows import GroupFlows
from metricopt.supply.pools.kernels import bound, depot, figures, floors, queue, search, shelf
from metricopt.supply.pools.kernels.model import FLOWS, Packed, Scratch, Task
from metricopt.supply.pools.kernels.pricing import RESULT, Effort, Workspace, evaluate_items, price_items
from metricopt.supply.two_echelon.kernels.exact import TABLE_KEY

FIRST_SCRATCH_LENGTH = 136
OVERSHOOTS_PER_LEVEL = 200
MOST_OPEN_REGIONS = 20_000
# Items differ so much in work that threads need small slices.
SLICE = 8


def _packed(flows: GroupFlows, method: str, channels: Sequence[Channel]) -> Packed:
    scenario = flows.scenario
    used = [kind_of(channel) for channel in channels]
    is_deferred = bool({kinds.OVERDUE, kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL} & set(used))
    deferrals = flows.shelves["deferral"] * is_deferred
    windows = flows.shelves["window"] * (kinds.UNFILLED_IN_WINDOW in used)
    times = [0 * windows, deferrals, windows] if deferrals.any() or windows.any() else [0 * windows]
    items = flows.items.copy()
    items["method"] = np.minimum(METHODS[method], np.where(flows.takes_exact, EXACT, VARI_METRIC))
    return Packed(
        kinds=np.array(used, dtype=np.int64),
        items=items,
        first_state=flows.first_state,
        states=flows.states,
        flows=flows.flows,
        groups=flows.groups,
        waits=np.stack([flows.waits(each) for each in times], axis=1),
        shelves=flows.shelves,
        factors=np.ascontiguousarray(factors_of(channels, scenario)[:, :, flows.order]),
        tails=flows.tails,
    )


def _workspace(model: Packed, negligible: float, flag: Ints, length: int) -> Workspace:
    """One thread's scratch space, whose arrays by stock have this `length`."""
    bases = model.shelves.shape[1]
    members = int((model.shelves["stop"] - np.arange(bases)).max())
    states = int(np.diff(model.first_state).max())
    losing = states * bool(model.items["has_losses"].any())
    overshoots = OVERSHOOTS_PER_LEVEL * bool((model.items["method"] == EXACT).any())
    require_memory(8 * length * (states * (7 * members + bases + 15) + bases * (6 * losing + 1) + overshoots))
    scratch = Scratch(
        flag=flag,
        work=np.zeros(1, dtype=np.int64),
        depots=np.zeros(2, dtype=np.int64),
        region=np.zeros((states, FLOWS, 2)),
        delays=np.zeros(states + 1, depot.DELAY),
        stocked=np.zeros((losing, 2, length)),
        pmfs=np.zeros((4, length)),
        levels=np.zeros((2, length), queue.LEVEL),
        overshoots=np.zeros(overshoots * length),
        keys=np.zeros(1, TABLE_KEY),
        pools=np.zeros((states, length), figures.POOL),
        queues=np.zeros((states, members + 1, length), figures.QUEUE),
        loads=np.zeros((states, members), shelf.LOAD),
        missing=np.zeros((states, members, length)),
        penalties=np.zeros((len(model.kinds), bases)),
    )
    stocks = np.zeros((2, bases + 1), dtype=np.int64)
    return Workspace(
        scratch,
        search.Searching(np.zeros(bases, search.MOVES), stocks, np.zeros(1), negligible),
        floors.Floors(
            spans=np.zeros(bases, floors.SPAN),
            costs=np.zeros((bases, length)),
            flows=np.zeros((losing, FLOWS, 2, bases, length)),
            rows=np.zeros((members, length)),
            lendings=np.zeros((states, bases, length)),
            sums=np.zeros((2, bases * length)),
        ),
        bound.Tree(np.zeros(MOST_OPEN_REGIONS, bound.NODE), np.zeros((MOST_OPEN_REGIONS, states, FLOWS, 2))),
    )


class PackedGroups:
    """The groups with these channels. Arrays have a row for each of `items`, which may repeat."""

    def __init__(
        self, flows: GroupFlows, method: str, channels: Sequence[Channel], negligible: float, flag: Ints
    ) -> None:
        model = _packed(flows, method, channels)
        self._runner = Runner(model, partial(_workspace, model, negligible, flag), FIRST_SCRATCH_LENGTH)
        self._bases = flows.order
        self._columns = np.r_[0, flows.order + 1, len(flows.order) + 1]  # the sites, and the total
        self._back = np.argsort(flows.order)

    def _inward(self, by_site: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(by_site[:, self._columns[: by_site.shape[1]]])

    def _no_penalties(self, items: Ints) -> Floats:
        return np.zeros((len(items), *self._runner.model.factors.shape[1:]))

    def evaluate(self, stock: Ints, items: Ints) -> tuple[Floats, Floats]:
        """The penalties and the depot delays."""
        held = self._inward(stock.astype(np.int64))
        penalties = self._no_penalties(items)
        delays = np.empty(len(items))
        task = Task(
            np.array(items, np.int64), np.zeros(held.shape), np.zeros(penalties.shape[1:]), held, held
        )
        self._runner.over(len(items), evaluate_items, task, held, penalties, delays)
        return penalties[:, :, self._back], delays

    def price(
        self, items: Ints, prices: Floats, weights: Floats, limits: Limits, start: Ints, effort: Effort
    ) -> tuple[Ints, Floats, Records]:
        """The best stock found from the `start`, its penalties and RESULT records."""
        task = Task(
            np.array(items, np.int64),
            self._inward(prices.astype(float)),
            np.ascontiguousarray(weights[:, self._bases], dtype=float),
            self._inward(limits.low),
            self._inward(limits.high),
        )
        stock = np.empty(start.shape, dtype=np.int64)
        penalties = self._no_penalties(items)
        results = np.empty(len(items), RESULT)
        arguments = (task, effort, self._inward(start), stock, penalties, results)
        self._runner.over(len(items), price_items, *arguments, smallest=SLICE)
        return stock[:, np.r_[0, self._back + 1]], penalties[:, :, self._back], results
