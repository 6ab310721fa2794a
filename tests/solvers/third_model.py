"""A small inventory model that offers nothing but the seam.

It is no real theory. Each unit at the depot is a repair bench, which shortens the depot's repair time, and
each base's pipeline is Poisson. Pricing lists every allocation, so every stock needs a maximum.
"""

import itertools

import numpy as np
from scipy.stats import poisson

from metricopt.demand import demand_states
from metricopt.kernels import penalty
from metricopt.supply.channels import penalty_ceilings
from metricopt.supply.seam import Allocations, Evaluation, PipelineModel, Supply

LEVELS = np.arange(60)


class Benches(PipelineModel):
    applies_to = "With repair benches"

    def __init__(self, scenario, method):
        self.scenario = scenario
        self.method = method
        self.demand = demand_states(scenario)

    @property
    def demand_rate(self):
        return self.demand.rate[:, None] * self.scenario.activity

    @property
    def unstocked_backorders(self):
        return self._means(np.arange(len(self.scenario.items)), np.zeros(1))

    def _means(self, items, benches):
        at_depot = self.scenario.depot_repair_time[items] / (1 + benches)
        return self.demand_rate[items] * (self.scenario.ship_time[items] + at_depot[:, None])

    def penalties(self, stock, items, channels):
        means = self._means(items, stock[:, 0])
        held = stock[:, 1:]
        short = (poisson.pmf(LEVELS, means[..., None]) * (LEVELS - held[..., None]).clip(min=0)).sum(axis=2)
        quantity = self.scenario.quantity[items, None]
        unfilled = self.demand_rate[items] * poisson.sf(held - 1, means)
        by_channel = {
            penalty.BACKORDERS: short,
            penalty.LOG_AVAILABILITY: -quantity * np.log1p(-short / (self.scenario.fleet * quantity)),
            penalty.NOT_READY: poisson.sf(held, means),
            penalty.LOG_OPERATIONAL: -poisson.logcdf(held, means),
            penalty.UNFILLED: unfilled,
            penalty.UNFILLED_IN_WINDOW: unfilled,
        }
        return np.stack([by_channel[channel] for channel in channels], axis=1)

    def evaluate(self, stock, channels):
        delay = self.scenario.depot_repair_time / (1 + stock[:, 0])
        return Evaluation(self.penalties(stock, np.arange(len(stock)), channels), delay)

    def own_values(self, measure, stock):
        means = self._means(np.arange(len(stock)), stock[:, 0])
        return np.vectorize(lambda mean, held: measure.function(poisson.pmf(LEVELS, mean), held))(
            means, stock[:, 1:]
        )

    def supply(self, channels, limits, negligible, on_step, flag):
        return ListedSupply(self, channels, limits, negligible)

    def pricing_work(self, convex):
        return np.full(len(self.scenario.items), 1e-4)

    def evaluation_work(self, stock):
        return 1e-4


class ListedSupply(Supply):
    def __init__(self, model, channels, limits, negligible):
        self._model = model
        self.scenario = model.scenario
        self.channels = tuple(channels)
        self.family = np.arange(len(self.scenario.items))
        self.leaves = np.ones(self.scenario.activity.shape, dtype=bool)
        self.limits = limits
        self.searched = self.narrowed(limits)
        self.negligible = negligible
        self.neglect = np.zeros(len(self.scenario.bases))
        most = limits.high[:, :-1].max(axis=0)
        self._rows = np.array(list(itertools.product(*(range(units + 1) for units in most))))
        self._table = np.array([self.penalties(self._rows, np.full(len(self._rows), i)) for i in self.family])

    def penalties(self, stock, items=None):
        return self._model.penalties(stock, self.family if items is None else items, self.channels)

    def ceilings(self):
        model = self._model
        return penalty_ceilings(self.channels, self.scenario, model.demand_rate, model.unstocked_backorders)

    def price(self, prices, weights, items, limits, effort, start=None):
        assert (prices[items] >= 0).all() and (weights >= 0).all()
        held = np.column_stack([self._rows, self._rows.sum(axis=1)])
        is_allowed = ((limits.low[items, None] <= held) & (held <= limits.high[items, None])).all(axis=2)
        values = prices[items] @ self._rows.T + np.einsum("irmj,mj->ir", self._table[items], weights)
        values = np.where(is_allowed, values, np.inf)
        best = values.argmin(axis=1)
        least = values.min(axis=1)
        return Allocations(
            items, self._rows[best], self._table[items, best], least, least * (1 - 1e-13), 1e-4
        )
