"""Spend a budget of work on bounds by message passing, where it closes the most gap.

A family is bounded at some *grade* of fineness. While its gap is among the widest for the work, it is bounded
again at the next. Where fine grids still leave a gap, its stock is split into *regions*, each bounded alone.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.methods import VARI_METRIC
from metricopt.kernels.scratch import Runner
from metricopt.kernels.threads import in_chunks
from metricopt.supply.network.graph_room import NoRoomError, for_messages, new_graph
from metricopt.supply.network.kernels.graph import NO_MEMBER
from metricopt.supply.network.kernels.messages import PASSING, bound_by_messages
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.searcher import Searcher

# By grade: the grids' coarseness, the rounds, and under VARI-METRIC the usual gap and the seconds for a node.
COARSENESS = np.array([0.17, 0.13, 0.09, 0.055, 0.03])
ROUNDS = np.array([4, 7, 13, 24, 40])
USUAL_GAP = np.array([0.01, 0.0053, 0.0029, 0.0015, 0.0008])
NODE_WORK = np.array([0.6, 1.0, 2.1, 6.2, 21.0]) * 1e-4
# METRIC has no excess to pass on, which leaves this share of the gap and of the work.
METRIC_SHARE = 0.3
ENTRY_WORK = 1.3e-8
BOX_WORK = 2.3e-7
# The work for all families is so much for each node. Small networks get more, by the root of their nodes
# and up to a limit, and the first bounds take only a share of that.
WORK_PER_NODE = 0.69e-4
WORK_PER_ROOT = 0.05
MOST_EXTRA_WORK = 5.0
FIRST_SHARE = 0.25
# From this grade on, a region whose gap is this many times the usual is split.
SPLITTING_GRADE = 3
SPLITTING_GAP = 1.5
MOST_REGIONS = 40
FEW = 4
# What a bound gives up for rounding in its many sums, as a share of the value.
ROUNDING = 1e-9


@dataclass
class _Region:
    """A node of one family's branch and bound: limits on its stock, and the best stock found within them."""

    low: Ints
    high: Ints
    stock: Ints
    grade: int
    bound: float = 0.0
    is_bounded: bool = False  # at this grade
    is_final: bool = False
    split: tuple[int, int, int] | None = None  # member, site and level


class _FamilyBounds:
    """The bounds of some families, each known by its place in `numbers`, and the regions behind them."""

    def __init__(
        self,
        searcher: Searcher,
        task: Task,
        numbers: Ints,
        values: Floats,
        slack: float,
        ceilings: Floats,
        chances: Floats,
    ) -> None:
        assert (searcher.states[numbers] == 1).all(), "messages read only a family's first state"
        self._chances = chances
        self._ceilings = ceilings
        self.searcher = searcher
        self.task = task
        self.numbers = numbers
        self.slack = slack
        self.values = values.copy()
        self.bounds = np.zeros(len(numbers))
        self.share = 1.0 if searcher.model.method == VARI_METRIC else METRIC_SHARE
        self.nodes = searcher.nodes[numbers]
        self.regions = list[list[_Region]]()
        self._trial = task._replace(low=task.low.copy(), high=task.high.copy(), stock=task.stock.copy())
        self._graphs = Runner(for_messages(searcher.model), partial(new_graph, searcher, numbers), 2**17)

    def start(self, work: float) -> None:
        """Bound every family, at the grades that this work should give the least gap with."""
        costs = self.share * np.outer(self.nodes, np.diff(NODE_WORK))
        gains = np.outer(self._chances * self.values, -np.diff(USUAL_GAP)) * (
            self.share * USUAL_GAP[:-1] > self.slack
        )
        order = np.argsort(-gains / costs, axis=None, kind="stable")
        spent = self.share * NODE_WORK[0] * self.nodes.sum() + np.cumsum(costs.flat[order])
        taken = order[(spent <= work) & (gains.flat[order] > 0)]
        grades = np.minimum(np.bincount(taken // costs.shape[1], minlength=len(costs)), SPLITTING_GRADE - 1)
        for number, grade in zip(self.numbers, grades.tolist(), strict=True):
            own = self.searcher.members(number)
            self.regions.append(
                [_Region(self.task.low[own], self.task.high[own], self.task.stock[own].copy(), grade)]
            )
        self._bound(np.arange(len(self.numbers)))

    def refine(self, work: float) -> bool:
        """Take the next step for the families that gain most, within this work. False if none is left."""
        values = self._chances * self.values
        gaps = values - self._chances * self.bounds
        lowest = [regions[0] for regions in self.regions]
        is_open = np.array([not region.is_final for region in lowest]) & (gaps > self.slack * values)
        grades = [min(region.grade + region.is_bounded, len(NODE_WORK) - 1) for region in lowest]
        costs = self.share * NODE_WORK[grades] * self.nodes
        order = np.flatnonzero(is_open & (costs <= work))
        if not len(order) or gaps.sum() <= self.slack * values.sum():
            return False
        order = order[np.argsort(-gaps[order] / costs[order], kind="stable")]
        worth = gaps[order] / costs[order]
        spent = np.cumsum(costs[order])
        # A turn takes the families that are about as promising as the best few, so that threads have work.
        is_taken = (spent <= work / 2) & (worth >= worth[:FEW].min() / FEW)
        places = order[: max(np.count_nonzero(is_taken), 1)]
        for place in places:
            self._advance(place)
        self._bound(places[[not self.regions[place][0].is_final for place in places]])
        return True

    def _advance(self, place: int) -> None:
        """Split the lowest region or raise its grade, unless it is still to be bounded."""
        regions = self.regions[place]
        value = self.values[place]
        region = regions[0]
        is_last = regions[0].grade == len(ROUNDS) - 1
        if not region.is_bounded:
            return
        is_wide = value - region.bound > SPLITTING_GAP * self.share * USUAL_GAP[region.grade] * value
        region.is_bounded = False
        if region.split and region.grade >= SPLITTING_GRADE and is_wide and len(regions) < MOST_REGIONS:
            member, site, level = region.split
            upper = replace(region, low=region.low.copy())
            region.high = region.high.copy()
            region.high[member, site] = level
            upper.low[member, site] = level + 1
            regions.append(upper)
        else:
            region.grade = region.grade + (not is_last)
            region.is_final = is_last

    def _bound(self, places: Ints) -> None:
        """Bound each of these families' lowest region, from the best stock in it."""
        trial = self._trial
        numbers = self.numbers[places]
        regions = [self.regions[place][0] for place in places]
        for number, region in zip(numbers, regions, strict=True):
            own = self.searcher.members(number)
            trial.low[own] = region.low
            trial.high[own] = region.high
            trial.stock[own] = region.stock
        before = self._search(places, np.full(len(places), np.inf))
        passings = np.zeros(len(places), PASSING)
        grades = [region.grade for region in regions]
        passings["coarseness"] = COARSENESS[grades]
        passings["rounds"] = ROUNDS[grades]
        passings["value"] = self.values[places]
        passings["slack"] = self.slack * self.values[places]
        self._pass(numbers, passings)
        self.searcher.work += ENTRY_WORK * passings["entries"].sum() + BOX_WORK * passings["boxes"].sum()
        self._search(places, before)
        for place, region, passing in zip(places, regions, passings, strict=True):
            region.is_bounded = True
            region.is_final = not (passing["entries"] and np.isfinite(passing["bound"]))
            if not region.is_final:
                region.bound = max(region.bound, passing["bound"] - ROUNDING * passing["value"])
                split = passing[["member", "site", "level"]].item()
                region.split = None if split[0] == NO_MEMBER else split
                self.regions[place].sort(key=lambda each: each.bound)
                self.bounds[place] = self.regions[place][0].bound

    def _pass(self, numbers: Ints, passings: Records) -> None:
        """Run the kernel on these families. One whose tables do not fit is skipped, with no `entries`."""

        def each(first: int, stop: int) -> None:
            while first < stop:
                try:
                    self._graphs.call(
                        bound_by_messages, self._trial, self._ceilings, numbers, passings, first, stop
                    )
                    return
                except NoRoomError:
                    first += int(np.argmax(passings["entries"][first:stop] == 0)) + 1

        in_chunks(each, len(numbers), smallest=1)

    def _search(self, places: Ints, to_beat: Floats) -> Floats:
        """Descend from the trial's stock, and keep it where it is the region's or the family's best."""
        values = self.searcher.search(self._trial, self.numbers[places])
        for place, value in zip(places[values < to_beat], values[values < to_beat], strict=True):
            own = self.searcher.members(self.numbers[place])
            self.regions[place][0].stock = self._trial.stock[own].copy()
            if value < self.values[place]:
                self.values[place] = value
                self.task.stock[own] = self._trial.stock[own]
        return values


def bound_by_passing(
    searcher: Searcher,
    task: Task,
    numbers: Ints,
    values: Floats,
    slack: float,
    patience: float,
    ceilings: Floats | None = None,
    chances: Floats | None = None,
) -> Floats:
    """The bounds, or 0 for a family too large. Better stock that turns up is left in the task.

    The work stops once the bounds are within the share `slack` of the `values`. With `ceilings` by member and
    site, the bounds are for penalties that saturate at those, as in `rates.saturated`. Families that stand
    for states count by their `chances` when the work is shared out.
    """
    if not len(numbers):
        return np.zeros(0)
    ceilings = np.full(task.prices.shape, np.inf) if ceilings is None else ceilings
    chances = np.ones(len(numbers)) if chances is None else chances
    passing = _FamilyBounds(searcher, task, numbers, values, slack, ceilings, chances)
    nodes = passing.nodes.sum()
    extra = min(WORK_PER_ROOT * nodes**0.5, MOST_EXTRA_WORK)
    end = searcher.work + patience * (WORK_PER_NODE * nodes + extra)
    passing.start(patience * (WORK_PER_NODE * nodes + FIRST_SHARE * extra))
    while not searcher.packed.flag[0] and passing.refine(end - searcher.work):
        pass
    return passing.bounds
