"""The money that a shorter time or a lower failure rate would save, with the stock planned again.

At the plan's multipliers the families are independent. So a saving is the fall in one family's least price
plus weighted penalties, and one pricing pass gives it for an item of every family at once.
"""

from functools import cached_property

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ranks_within, ratio, sums_by
from metricopt.margins.subfleet import scaled, subfleet, with_families
from metricopt.margins.valuation import Valuation
from metricopt.supply.channels import are_convex
from metricopt.supply.measures import SHARES
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import QUICK, THOROUGH, Supply

BASE_FIELDS = ("base_repair_time", "ship_time", "demand_rate")
# These have savings only in a scenario that uses them.
_OPTIONAL_FIELDS = ("purchase_lead_time", "lateral_time", "express_time", "outside_time")
FIELDS = ("depot_repair_time", *BASE_FIELDS, *_OPTIONAL_FIELDS)
IMPROVEMENT = 0.1
# The savings at the bases may take this much work, in seconds of one core. Past it, families are sampled.
WORK_AT_BASES = 0.5
FEWEST_SAMPLED = 200
# Under a local search, families get the thorough search, the dearest first, for this much work.
THOROUGH_WORK = 4.0
THOROUGH_OVER_QUICK = 30


class Savings:
    """For the chosen items of a plan. The valuation is in money."""

    def __init__(self, valuation: Valuation, plan: Ints, chosen: Ints) -> None:
        scenario = valuation.pipelines.scenario
        times = {field: getattr(scenario, field) for field in _OPTIONAL_FIELDS}
        times["purchase_lead_time"] = scenario.purchase_lead_time * scenario.condemnation_fraction
        self.fields = tuple(field for field in FIELDS if field not in times or (times[field] > 0).any())
        # A free item's stock is ample already, and searching its plateau would be slow.
        valuation = valuation.holding(np.flatnonzero(~valuation.prices.any(axis=1)), plan)
        self._sample_size = sample_size(valuation, chosen)
        self._items = with_families(scenario, chosen)
        self._is_chosen = np.isin(self._items, chosen)
        self._dilution = _dilution(valuation, plan)
        self._valuation = subfleet(valuation, self._items)
        self._plan = plan[self._items]
        self._scenario = self._valuation.pipelines.scenario
        self._supply = self._valuation.supply()
        self._family = self._scenario.family
        self._work = np.bincount(self._family, self._valuation.pipelines.pricing_work(True))

    @cached_property
    def _best(self) -> Ints:
        """The plan meets its goal in whole units, so it can be a little off the best at its multipliers."""
        return _replanned(self._valuation, self._supply, self._plan, self._is_thorough)

    @cached_property
    def _is_thorough(self) -> Bools:
        """By item."""
        if not self._supply.searches_locally:
            return np.ones(len(self._family), bool)
        money = np.bincount(self._family, (self._valuation.prices * self._plan).sum(axis=1))
        order = np.argsort(-money, kind="stable")
        passes = len(self.fields) * np.bincount(self._family)
        affordable = np.cumsum((THOROUGH_OVER_QUICK * passes * self._work)[order]) <= THOROUGH_WORK
        return np.isin(self._family, order[affordable])

    def _saved(self, field: str, changed: Bools, base: int | None = None) -> Floats:
        """By family, if the field is less for these items, at one base or at all."""
        scenario = self._scenario
        saved = np.zeros(len(self._work))
        values = scenario.activity if field == "demand_rate" else np.nan_to_num(getattr(scenario, field))
        changed = changed & (values.reshape(len(changed), -1) if base is None else values[:, [base]]).any(
            axis=1
        )
        if not changed.any():
            return saved
        items = with_families(scenario, np.flatnonzero(changed))
        before = self._valuation
        best = self._best[items]
        after = subfleet(before, items, scaled(scenario, field, 1 - IMPROVEMENT, changed, base))
        supply = after.supply()
        stock = _replanned(after, supply, best, self._is_thorough[items] & (base is None))

        def by_family(by_item: Floats) -> Floats:
            return sums_by(self._family[items], by_item, len(saved))

        least = by_family(self._least_values[items])
        if supply.searches_locally:
            # A local search can come upon stock that was better all along, which is no saving.
            least = np.minimum(least, by_family(_values(before, self._supply, stock, items)))
        saved = least - by_family(_values(after, supply, stock))
        for measure, prices in self._dilution:
            lost = before.pipelines.whole_of(measure)[items] - after.pipelines.whole_of(measure)
            saved -= by_family((lost * prices[self._items[items]]).sum(axis=1))
        # What is left of no change at all is rounding.
        return np.where(np.abs(saved) > 1e-10 * np.abs(least), saved, 0.0)

    @cached_property
    def _least_values(self) -> Floats:
        return _values(self._valuation, self._supply, self._best)

    @cached_property
    def by_item(self) -> Floats:
        """By chosen item, in the scenario's order, and by field."""
        saved = np.zeros((len(self._family), len(self.fields)))
        rank = np.full(len(self._family), -1)
        rank[self._is_chosen] = ranks_within(self._family[self._is_chosen])
        for turn in range(rank.max() + 1):
            for column, field in enumerate(self.fields):
                saved[rank == turn, column] = self._saved(field, rank == turn)[self._family[rank == turn]]
        return saved[self._is_chosen]

    @cached_property
    def chances(self) -> Floats:
        """By family, its chance of being in the sample for the bases. It goes with the family's savings."""
        sizes = np.abs(self._by_family).sum(axis=1)
        count = self._sample_size or len(sizes)
        certain = np.full(len(sizes), count >= np.count_nonzero(sizes))
        while True:
            rest = np.where(certain, 0.0, sizes)
            chances = np.where(certain, 1.0, ratio((count - certain.sum()) * rest, rest.sum()))
            if not (chances > 1).any():
                return chances
            certain = chances >= 1

    @cached_property
    def _by_family(self) -> Floats:
        """By family and field of the bases, the sum of its items' savings."""
        family = self._family[self._is_chosen]
        columns = (self.by_item[:, FIELDS.index(field)] for field in BASE_FIELDS)
        return np.column_stack([np.bincount(family, column, len(self._work)) for column in columns])

    @cached_property
    def sample(self) -> Bools:
        """By family. It is systematic, in order of chance, and so the same in every run."""
        order = np.argsort(-self.chances, kind="stable")
        taken = np.zeros(len(self.chances), bool)
        taken[order] = np.diff(np.floor(0.5 + np.cumsum(self.chances[order])), prepend=0.0) > 0
        return taken

    @cached_property
    def by_base(self) -> Floats:
        """By base and field, if it is less there for all the chosen items."""
        changed = self._is_chosen & self.sample[self._family]
        weights = ratio(self.sample.astype(float), self.chances)
        bases = range(len(self._scenario.bases))
        saved = np.array([[self._saved(f, changed, j) @ weights for f in BASE_FIELDS] for j in bases])
        # The sums over all families are known, and show by how much the sample errs.
        sizes = np.abs(self._by_family)
        return saved * ratio(sizes.sum(axis=0), weights @ sizes) if (self.chances < 1).any() else saved


def sample_size(valuation: Valuation, chosen: Ints) -> int | None:
    """How many families give the savings at the bases; None if all of them do."""
    scenario = valuation.pipelines.scenario
    items = with_families(scenario, chosen)
    is_convex = are_convex(valuation.channels)
    work = len(BASE_FIELDS) * len(scenario.bases) * valuation.pipelines.pricing_work(is_convex)[items].sum()
    families = len(np.unique(scenario.family[items]))
    count = max(int(families * WORK_AT_BASES / work), FEWEST_SAMPLED)
    return count if count < families else None


def _replanned(valuation: Valuation, supply: Supply, start: Ints, is_thorough: Bools) -> Ints:
    prices = valuation.prices
    weights = valuation.weights
    stock = start.copy()
    for effort, items in ((THOROUGH, np.flatnonzero(is_thorough)), (QUICK, np.flatnonzero(~is_thorough))):
        if len(items):
            effort = effort if supply.searches_locally else THOROUGH
            stock[items] = supply.price(prices, weights, items, supply.searched, effort, start).stock
    return stock


def _values(valuation: Valuation, supply: Supply, stock: Ints, items: Ints | None = None) -> Floats:
    """By item, price plus weighted penalties."""
    penalties = supply.penalties(stock, items)
    for place, kind in enumerate(valuation.channels):
        if isinstance(kind, Measure):
            # Its penalty is shifted by an amount that changes with the pipelines.
            penalties[:, place] = valuation.pipelines.own_values(kind, stock) * (-1 if kind.maximize else 1)
    prices = valuation.prices if items is None else valuation.prices[items]
    return (prices * stock).sum(axis=1) + np.einsum("imj,mj->i", penalties, valuation.weights)


def _dilution(valuation: Valuation, plan: Ints) -> list[tuple[str, Floats]]:
    """For each measure that is a share, by item and base, the money that one unit less of the whole costs.

    A fill rate of 95% allows 5% of all demands to wait, so with fewer demands it allows fewer.
    """
    aims = [aim for aim in valuation.aims if aim.measure in SHARES]
    if not aims:
        return []
    pipelines = valuation.pipelines
    penalties = valuation.supply().penalties(plan).sum(axis=0)
    prices: dict[str, Floats] = {}
    for aim in aims:
        name = str(aim.measure)
        (channel,) = pipelines.channels_of(name, aim.scope)
        short = penalties[valuation.channels.index(channel)]
        counted = aim.scope.demand_share(pipelines.scenario)
        whole = (counted * pipelines.whole_of(name)).sum(axis=0)
        share = ratio(short, whole) if aim.at_each_base else ratio(short.sum(), whole.sum())
        prices[name] = prices.get(name, 0.0) + counted * aim.weights * share
    return list(prices.items())
