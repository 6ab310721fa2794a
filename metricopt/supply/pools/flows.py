"""A depot's groups of bases and their flows, as the kernels take them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records, ratio
from metricopt.demand import DemandStates
from metricopt.scenario import Scenario
from metricopt.supply.pools.kernels.figures import GRACE
from metricopt.supply.pools.kernels.losses import LONGEST_PIPELINE
from metricopt.supply.pools.kernels.model import FLOW, ITEM, STATE, WAIT
from metricopt.supply.pools.shelves import batch_tails, pool_order, reach_of, shelves_of
from metricopt.supply.states import busiest_demand, check_size, depot_times, item_states


@dataclass(frozen=True, eq=False)
class GroupFlows:
    """Arrays by base are in the `order` that puts each pool's bases together."""

    scenario: Scenario
    order: Ints
    first_state: Ints  # by item, and one past the last
    item: Ints  # by state
    items: Records  # ITEM, with no method as yet
    states: Records  # STATE
    flows: Records  # FLOW by state and base
    groups: Records  # the same, summed over each base's group
    shelves: Records  # SHELF by item and base
    tails: Records  # TAIL
    repair_times: Floats  # by item and base, in the scenario's order

    @classmethod
    def of(cls, scenario: Scenario, demand: DemandStates) -> Self:
        order = pool_order(scenario)
        shelves = shelves_of(scenario, order)
        busiest = busiest_demand(scenario, demand).sum(axis=1)
        first_state, item, source, weight, fraction, elapsed = item_states(scenario, demand, busiest)

        def by_state(values: Floats) -> Floats:
            return values[:, order][item]

        repaired = np.where(
            np.isnan(fraction)[:, None], by_state(scenario.base_repair_fraction), fraction[:, None]
        )
        flows = np.empty(repaired.shape, FLOW)
        flows["demand"] = by_state(scenario.activity) * demand.rate[source, None]
        flows["sent"] = flows["demand"] * (1 - repaired)
        flows["transit"] = flows["sent"] * by_state(scenario.ship_time)
        flows["own"] = flows["transit"] + flows["demand"] * repaired * by_state(scenario.base_repair_time)
        flows["express"] = flows["demand"] * shelves["has_express"][item]
        groups = np.empty(flows.shape, FLOW)
        for name in FLOW.names or ():
            groups[name] = _group_sums(flows[name], shelves["stop"][item])

        states = np.empty(len(item), STATE)
        ratios = demand.variance_to_mean[source]
        states["weight"] = weight
        states["ratio"] = ratios
        states["offered"] = flows["sent"].sum(axis=1)
        states["depot_time"] = depot_times(scenario, item, elapsed)
        states["repair_time"] = scenario.depot_repair_time[item]
        states["scrapped"] = scenario.condemnation_fraction[item]
        at_depot = states["offered"] * states["depot_time"]
        share = ratio(groups["sent"], states["offered"][:, None])
        usual_wait = np.sqrt(at_depot * ratios)[:, None]
        states["sharpness"] = ratio(share**2, groups["own"] + share * usual_wait).max(axis=1)
        check_size(scenario, item, groups["own"].max(axis=1) + at_depot, ratios)
        tails, states["first_tail"], states["stop_tail"] = batch_tails(ratios)

        longest = reach_of(groups["own"] + share * at_depot[:, None], ratios[:, None])
        shelves["reach"] = np.maximum.reduceat(longest, first_state[:-1])
        taken = at_depot + flows["express"].sum(axis=1) * states["depot_time"] + flows["transit"].sum(axis=1)
        items = np.zeros(len(scenario.items), ITEM)
        items["quantity"] = scenario.quantity
        items["reach"] = np.maximum.reduceat(reach_of(taken, ratios), first_state[:-1])
        items["has_losses"] = shelves["loses"].any(axis=1)
        items["has_express"] = shelves["has_express"].any(axis=1)
        times = scenario.base_repair_time
        return cls(scenario, order, first_state, item, items, states, flows, groups, shelves, tails, times)

    def with_repair_times(self, times: Floats) -> Self:
        """For bases that repair every unit themselves. The `times`, by item and base, may only shorten."""
        flows = self.flows.copy()
        groups = self.groups.copy()
        flows["own"] = flows["demand"] * times[:, self.order][self.item]
        groups["own"] = _group_sums(flows["own"], self.shelves["stop"][self.item])
        return replace(self, flows=flows, groups=groups, repair_times=times)

    def mean_by_item(self, by_state: Floats) -> Floats:
        """Of an array by state and base, back in the scenario's order of bases."""
        means = np.add.reduceat(self.states["weight"][:, None] * by_state, self.first_state[:-1])
        return np.asarray(means[:, np.argsort(self.order)])

    @property
    def pipelines(self) -> Floats:
        """By state and base, its share of its group's mean pipeline with no stock and no demand lost."""
        whole = self.groups["own"] + self.groups["sent"] * self.states["depot_time"][:, None]
        share = ratio(self.flows["demand"], self.groups["demand"])
        longer = np.exp(-self.groups["own"]) * (self.flows["own"] - share * self.groups["own"])
        return np.asarray(share * whole + longer)

    @cached_property
    def takes_exact(self) -> Bools:
        """By item. With an outside source, the exact method needs single demands."""
        longest = self.states["offered"] * self.states["depot_time"] + self.groups["own"].max(axis=1)
        fits = (self.states["ratio"] == 1) & (longest <= LONGEST_PIPELINE)
        return np.asarray(np.logical_and.reduceat(fits, self.first_state[:-1]) | ~self.items["has_losses"])

    @cached_property
    def usual_stock(self) -> Ints:
        """By item and site, about the mean pipeline, where a search can start."""
        at_depot = self.mean_by_item(self.flows["sent"] * self.states["depot_time"][:, None]).sum(axis=1)
        own = self.mean_by_item(self.flows["own"])
        return np.column_stack([at_depot, own + np.sqrt(own)]).round().astype(np.int64)

    def waits(self, times: Floats) -> Records:
        """WAIT by state and base, from the `times` by item and base.

        Most of a pool's queue is sent on from another base, so the time of a loan comes off the wait.
        """
        stop = self.shelves["stop"]
        size = _group_sums(np.ones(stop.shape), stop)
        times = (
            np.maximum(times - self.shelves["lateral_time"] * (1 - 1 / size), 0.0) * ~self.shelves["loses"]
        )
        waits = np.zeros(self.flows.shape, WAIT)
        waits["time"] = times[self.item]
        waits["older"] = self.groups["own"]
        for base in np.flatnonzero(times.any(axis=0)).tolist():
            rows = np.flatnonzero(waits["time"][:, base] > 0)
            self._count_after(waits, rows, base, stop[self.item[rows]] == stop[self.item[rows], base, None])
        return waits

    def _count_after(self, waits: Records, rows: Ints, base: int, is_member: Bools) -> None:
        wait = waits["time"][rows, base, None]
        sent = self.flows["sent"][rows] * is_member
        repaired = self.flows["demand"][rows] * is_member - sent
        repairing = self.repair_times[self.item[rows]][:, self.order]
        shipping = self.scenario.ship_time[self.item[rows]][:, self.order]
        group = self.groups[rows, base]
        older = repaired * (repairing - wait).clip(min=0) + sent * (shipping - wait).clip(min=0)
        waits["older"][rows, base] = older.sum(axis=1)
        waits["early"][rows, base] = (repaired * (wait - repairing).clip(min=0)).sum(axis=1)
        waits["lag"][rows, base] = ratio((sent * (wait - shipping).clip(min=0)).sum(axis=1), group["sent"])
        for name, rates, times in (("repaired", repaired, repairing), ("shipped", sent, shipping)):
            waits[name][rows, base] = ratio((rates * (times <= wait * GRACE)).sum(axis=1), group["demand"])


def _group_sums(values: Floats, stop: Ints) -> Floats:
    """By row and base, the sum over the bases with the same `stop`."""
    group = np.arange(len(stop))[:, None] * (stop.shape[1] + 1) + stop
    return np.asarray(np.bincount(group.ravel(), values.ravel())[group])
