"""What one unit more or less of an item at a site would do, with all other stock as it is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ranks_within
from metricopt.margins.subfleet import subfleet, with_families
from metricopt.margins.valuation import Valuation
from metricopt.supply.measures import measure_name
from metricopt.supply.performance import Performance
from metricopt.supply.requirements import Requirement
from metricopt.supply.seam import Supply


class UnitChange(NamedTuple):
    """By chosen item and site. Worth and effect are NaN where there is no unit to take."""

    worth: Floats  # the money that the multipliers put on the unit's service
    effect: Floats  # the change in the first aim's measure, system-wide
    misses: Bools  # whether some target is then missed
    is_allowed: Bools  # by the limits on stock


class UnitChanges:
    """For the chosen items of a plan. The valuation is in money."""

    def __init__(
        self, valuation: Valuation, plan: Performance, chosen: Ints, targets: Sequence[Requirement]
    ) -> None:
        valuation = valuation.with_readings()
        self._valuation = valuation
        whole = valuation.supply()
        self._gauges = valuation.gauges(whole)
        self._totals = whole.penalties(plan.stock).sum(axis=0)
        self._targets = targets
        items = with_families(valuation.pipelines.scenario, chosen)
        self._part = subfleet(valuation, items)
        self._stock = plan.stock[items]
        self._is_chosen = np.isin(items, chosen)
        self._supply: Supply = whole if self._part is valuation else self._part.supply()
        self._penalties = self._supply.penalties(self._stock)

    def changed_by(self, step: int) -> UnitChange:
        """`step` is 1 or -1."""
        worth, effect = np.full((2, *self._stock.shape), np.nan)
        misses = np.zeros(self._stock.shape, bool)
        first = measure_name(self._valuation.aims[0].measure)
        now = self._gauges.system(self._totals, first)
        for items, sites, changes in self._changes(step):
            totals = self._totals + changes
            worth[items, sites] = -step * np.einsum("nmj,mj->n", changes, self._valuation.weights) + 0.0
            effect[items, sites] = self._gauges.system(totals, first) - now
            misses[items, sites] = self._gauges.count_missed(totals, self._targets) > 0
        held = np.column_stack([self._stock, self._stock.sum(axis=1)]) + step
        limits = self._part.limits
        within = (held >= limits.low) & (held <= limits.high)
        is_allowed = within[:, :-1] & within[:, -1:]
        chosen = self._is_chosen
        return UnitChange(worth[chosen], effect[chosen], misses[chosen], is_allowed[chosen])

    def _changes(self, step: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Items and sites, with the change that each makes in the penalties by channel and base."""
        supply = self._supply
        stock = self._stock
        movable = self._is_chosen[:, None] & (stock + step >= 0)
        is_leaf = movable & np.column_stack([np.zeros(len(stock), bool), supply.leaves])
        # A leaf bears on its own penalties alone, so one evaluation does for all.
        at_leaves = supply.penalties(stock + step * is_leaf) - self._penalties
        for base in range(at_leaves.shape[2]):
            items = np.flatnonzero(is_leaf[:, base + 1])
            changes = np.zeros((len(items), *at_leaves.shape[1:]))
            changes[:, :, base] = at_leaves[items, :, base]
            yield items, np.full(len(items), base + 1), changes
        # Of the other places, an evaluation does one in each family.
        others = np.argwhere(movable & ~is_leaf)
        others = others[np.argsort(supply.family[others[:, 0]], kind="stable")]
        turns = ranks_within(supply.family[others[:, 0]])
        for turn in range(turns.max(initial=-1) + 1):
            (items, sites) = others[turns == turn].T
            moved = stock.copy()
            moved[items, sites] += step
            members = with_families(supply.scenario, items)
            members = members[np.argsort(supply.family[members], kind="stable")]
            changes = supply.penalties(moved[members], members) - self._penalties[members]
            yield (
                items,
                sites,
                np.add.reduceat(changes, np.flatnonzero(ranks_within(supply.family[members]) == 0)),
            )
