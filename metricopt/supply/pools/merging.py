"""A network in which each lending pool is one base: its first, which gets all its demand and stock.

The pool's second base becomes a *gauge*. It orders a trace of demand from the supplier and holds no stock, so
its backorders measure the supplier's delay, and the network's bound can put a price on that delay.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio
from metricopt.demand import DemandStates
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT, Scenario
from metricopt.scenario.network import arrivals
from metricopt.scenario.other_supply import pool_members
from metricopt.supply.channels import Channel, ScaledPenalty, factors_of, kind_of
from metricopt.supply.kinds import SUPPLY_RATES
from metricopt.supply.limits import Limits

# A gauge's demand, as a share of its pool's.
TRACE = 1e-10


def without_other_supply(scenario: Scenario) -> Scenario:
    none = np.full(scenario.activity.shape, np.nan)
    return replace(scenario, lateral_time=none, express_time=none, outside_time=none)


@dataclass(frozen=True, eq=False)
class Merging:
    """Every family of the scenario lends in the same pools. Arrays are by item and base."""

    scenario: Scenario
    pools: tuple[Ints, ...]
    first: Ints  # by base, the one that stands for it
    is_lent: Bools
    is_apart: Bools  # not lent although it is wanted in a pool, as a part is, so that merging flatters it
    arriving: Floats  # from systems and from repairs
    shares: Floats  # of the merged base's figures
    repaired: Floats  # the mean base repair fraction

    @classmethod
    def of(cls, scenario: Scenario, demand: DemandStates) -> Self:
        is_lent = ~np.isnan(scenario.lateral_time)
        pools = tuple(bases for bases in pool_members(scenario.pool).values() if is_lent[:, bases].any())
        fractions = scenario.base_repair_fraction.copy()
        for item, (values, chances) in scenario.repair_states.items():
            fractions[item] = values @ chances
        own = scenario.activity * demand.posterior_mean[:, None]
        arriving = arrivals(scenario, own, fractions)[:, 1:]
        first = np.arange(len(scenario.bases))
        shares = np.ones(own.shape)
        is_apart = np.zeros(own.shape, dtype=bool)
        for bases in pools:
            first[bases] = bases[0]
            shares[:, bases] = (
                ratio(own[:, bases], own[:, bases].sum(axis=1, keepdims=True)) * is_lent[:, bases]
            )
            is_apart[:, bases] = ~is_lent[:, bases] & arriving[:, bases].any(axis=1, keepdims=True)
        return cls(scenario, pools, first, is_lent, is_apart, arriving, shares, fractions)

    @property
    def heads(self) -> Ints:
        """By pool, the base that stands for it."""
        return np.array([bases[0] for bases in self.pools])

    @property
    def gauges(self) -> Ints:
        return np.array([bases[1] for bases in self.pools])

    @property
    def is_pooled(self) -> Bools:
        """By base."""
        return np.isin(self.first, self.heads)

    @property
    def merged(self) -> Scenario:
        """A pool's waits and allowance of systems down are the longest and most at any of its bases."""
        scenario = self.scenario
        means = ("base_repair_fraction", "base_repair_time", "ship_time")
        most = ("deferral_time", "fill_window", "systems_down")
        values = {name: getattr(scenario, name).copy() for name in (*means, *most)}
        has_states = np.isin(np.arange(len(scenario.items)), list(scenario.repair_states))[:, None]
        fraction = np.where(has_states, 0.5, scenario.base_repair_fraction)
        for bases in self.pools:
            for name, share in zip(means, (np.ones(fraction.shape), fraction, 1 - fraction), strict=True):
                weights = (self.arriving * share)[:, bases]
                values[name][:, bases[0]] = ratio(
                    (values[name][:, bases] * weights).sum(axis=1), weights.sum(axis=1)
                )
            for name in most:
                values[name][..., bases[0]] = values[name][..., bases].max(axis=-1)
        activity = self.summed(scenario.activity)
        # A repair state would have the gauge repair units too.
        is_gauged = self.is_lent[:, self.heads] & ~has_states
        activity[:, self.gauges] = TRACE * activity[:, self.heads] * is_gauged
        for name in (*means, *most):
            values[name][..., self.gauges] = 0
        return replace(without_other_supply(scenario), activity=activity, **values)

    def summed(self, values: np.ndarray, offset: int = 0) -> np.ndarray:
        """With each pool's sum at its first base. The columns of the bases start at the `offset`."""
        sums = values.copy()
        for bases in self.pools:
            sums[:, bases + offset] = 0
            sums[:, bases[0] + offset] = values[:, bases + offset].sum(axis=1)
        return sums

    def limits(self, limits: Limits) -> Limits:
        return Limits(self.summed(limits.low, 1), self.summed(limits.high, 1).clip(max=NO_LIMIT))

    def prices(self, prices: Floats) -> Floats:
        least = prices.copy()
        for bases in self.pools:
            least[:, bases[0] + 1] = prices[:, bases + 1].min(axis=1)
        return least

    def spread(self, merged: Ints, limits: Limits) -> Ints:
        """A stock with the same sum in each pool, within the limits at its bases."""
        stock = merged.copy()
        for bases in self.pools:
            left = merged[:, bases[0] + 1] - limits.low[:, bases + 1].sum(axis=1)
            for site in bases + 1:
                more = np.minimum(left, limits.high[:, site] - limits.low[:, site])
                stock[:, site] = limits.low[:, site] + more
                left -= more
        return stock

    def floor_shares(self, kind: int) -> Floats:
        """The share of the merged base's figure that a base's own is never below."""
        is_shared = ~self.is_pooled | (self.scenario.systems_down == 0) | (kind != kinds.LOG_OPERATIONAL)
        return np.asarray(self.shares * is_shared)

    def floors(
        self, channels: Sequence[Channel], kept: Mapping[int, Floats] = {}
    ) -> tuple[list[Channel], Ints, Ints]:
        """Channels of the merged network that add up to no more than these do.

        Each is for one channel and the nth base of every pool. Also returns by each its channel, and by each
        and base the base whose weight it has. Of some kinds only a share may be `kept`, by item and base.
        """
        factors = factors_of(channels, self.scenario)
        places = np.arange(len(self.first))
        floors: list[Channel] = []
        owners = []
        sources = []
        for m, kind in enumerate(map(kind_of, channels)):
            for n in range(0 if kind in SUPPLY_RATES else max(map(len, self.pools))):
                source = places.copy()
                is_counted = (self.first == places) & (n == 0)
                for bases in self.pools:
                    source[bases[0]] = bases[min(n, len(bases) - 1)]
                    is_counted[bases[0]] = n < len(bases)
                scaled = (factors[:, m] * self.floor_shares(kind) * kept.get(kind, 1.0))[
                    :, source
                ] * is_counted
                floors.append(ScaledPenalty(kind, f"{m}_at_{n}", scaled))
                owners.append(m)
                sources.append(source)
        return floors, np.array(owners), np.array(sources)
