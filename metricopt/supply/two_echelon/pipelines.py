"""A scenario's pipelines as a mixture of states: of demand, of the repair fraction, and of time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records, ratio
from metricopt.demand import DemandStates, demand_states
from metricopt.kernels.methods import METHODS
from metricopt.notes import MethodNote
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.supply.route_times import purchase_spans, share_within
from metricopt.supply.states import busiest_demand, check_size, depot_times, item_states
from metricopt.supply.two_echelon.kernels.depot import fill_waiting
from metricopt.supply.two_echelon.kernels.model import FLOW, ROUTE, STATE


@dataclass(frozen=True, eq=False)
class TwoEchelonPipelines:
    """Stages 1 and 2 are computed in each state and only then averaged (equation 14, section VI)."""

    scenario: Scenario
    method: str
    demand: DemandStates
    first_state: Ints  # by item, and one past the last
    states: Records  # STATE
    flows: Records  # FLOW by state and base
    routes: Records  # ROUTE likewise, or with no bases if there is no window or deferral
    depot_demand: Floats  # by state

    methods = tuple(METHODS)  # those that apply, with the closest last

    @classmethod
    def of(cls, scenario: Scenario, method: str) -> Self:
        demand = demand_states(scenario)
        busiest = busiest_demand(scenario, demand).sum(axis=1)
        first_state, item, source, weight, fraction, elapsed = item_states(scenario, demand, busiest)

        repaired = scenario.base_repair_fraction[item]
        given = ~np.isnan(fraction)
        repaired[given] = fraction[given, None]
        flows = np.empty((len(item), len(scenario.bases)), FLOW)
        rate = scenario.activity[item] * demand.rate[source, None]
        flows["demand"] = rate
        sent = rate * (1 - repaired)
        depot_demand = sent.sum(axis=1)
        flows["own_mean"] = (
            rate * repaired * scenario.base_repair_time[item] + sent * scenario.ship_time[item]
        )
        flows["depot_share"] = ratio(sent, depot_demand[:, None])
        states = np.empty(len(item), STATE)
        states["weight"] = weight
        states["ratio"] = demand.variance_to_mean[source]
        states["depot_mean"] = depot_demand * depot_times(scenario, item, elapsed)
        share = flows["depot_share"]
        usual_wait = np.sqrt(states["depot_mean"] * states["ratio"])[:, None]
        states["sharpness"] = ratio(share**2, flows["own_mean"] + share * usual_wait).max(axis=1)
        has_waits = bool(scenario.fill_window.any() or scenario.deferral_time.any())
        routes = np.empty((len(item), len(scenario.bases) * has_waits), ROUTE)
        if routes.size:
            routes["repaired"] = rate * repaired
            routes["depot_demand"] = depot_demand[:, None]
            routes["repair_time"] = scenario.base_repair_time[item]
            routes["ship_time"] = scenario.ship_time[item]
            routes["depot_repair_time"] = scenario.depot_repair_time[item, None]
            routes["scrapped"] = scenario.condemnation_fraction[item, None]
            routes["purchase_time"] = (scenario.purchase_lead_time[item] + elapsed)[:, None]
            routes["deferral"] = scenario.deferral_time[item]
            routes["in_time"] = _replaced_in_window(scenario, item, elapsed)

        check_size(scenario, item, flows["own_mean"].max(axis=1) + states["depot_mean"], states["ratio"])
        return cls(scenario, method, demand, first_state, states, flows, routes, depot_demand)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        routes = self.routes
        window = self.scenario.fill_window[: routes.shape[1]]
        is_scrapped = routes["scrapped"] * routes["purchase_time"] > 0
        has_batches = self.states["ratio"][:, None] > 1
        is_slow = (routes["repaired"] > 0) & (routes["repair_time"] > window)
        is_long = (window > routes["ship_time"] + routes["depot_repair_time"]) & (routes["depot_demand"] > 0)
        bases = np.flatnonzero((is_long & is_slow & (is_scrapped | has_batches)).any(axis=0))
        names = listing([repr(self.scenario.bases[j]) for j in bases], 5)
        text = (
            f"The fill window at {names} is longer than shipping and depot repair together. With a slower "
            "base repair, and scrap or batches, the window fill rate is then understated; simulate gives the "
            "truth."
        )
        return (MethodNote(text),) if len(bases) else ()

    def mean_by_item(self, by_state: Floats) -> Floats:
        weights = self.states["weight"].reshape((-1,) + (1,) * (by_state.ndim - 1))
        weighted = weights * by_state
        one_each = len(weighted) == len(self.first_state) - 1
        return weighted if one_each else np.add.reduceat(weighted, self.first_state[:-1])

    @cached_property
    def demand_rate(self) -> Floats:
        """Mean demand by item and base."""
        return self.mean_by_item(self.flows["demand"])

    @cached_property
    def unstocked_backorders(self) -> Floats:
        """Backorders by item and base with no stock anywhere: the whole pipeline."""
        at_depot = self.flows["depot_share"] * self.states["depot_mean"][:, None]
        return self.mean_by_item(self.flows["own_mean"] + at_depot)

    def pricing_work(self, convex: bool, is_deferred: Bools | None = None) -> Floats:
        """By item, about the seconds that one core takes to price it, as measured on a range of fleets.

        `is_deferred` says whose overdue demands are counted, by default those of any item with a deferral.
        """
        mean = self.flows["own_mean"] + self.flows["depot_share"] * self.states["depot_mean"][:, None]
        spread = 1 + np.sqrt(mean * self.states["ratio"][:, None])
        # The levels to add up under each depot stock, times about the count of depot stocks to try.
        sums = (mean + 4 * spread + 3 * self.states["ratio"][:, None]) * np.sqrt(spread)
        by_flow = 3e-7 * (1 + (spread / 30) ** 1.5) if convex else 1e-7 * sums
        if self.method == "exact":
            by_flow = 4e-7 * sums * (1 if convex else spread)
        work = np.add.reduceat(by_flow.sum(axis=1), self.first_state[:-1])
        if is_deferred is None:
            is_deferred = self.scenario.deferral_time.max(axis=1) > 0
        if is_deferred.any():
            work += is_deferred * np.add.reduceat(1e-6 * (sums * spread).sum(axis=1), self.first_state[:-1])
        return work

    def evaluation_work(self, stock: Ints) -> float:
        """Likewise, to evaluate this stock."""
        levels = np.repeat(stock[:, 1:], np.diff(self.first_state), axis=0)
        # The evaluator stops where a pipeline's tail underflows.
        longest = (
            self.flows["own_mean"] + self.states["depot_mean"][:, None] + 750 * self.states["ratio"][:, None]
        )
        levels = np.minimum(levels, 2 * longest)
        if self.method != "exact" and not self.routes.size:
            return float((5e-7 + 2e-8 * levels).sum())
        convolved = np.where(self.states["ratio"][:, None] > 1, levels**2, 0.0)
        return float((1.3e-6 + 1e-7 * levels + 1e-9 * convolved).sum())

    def can_fill_in_window(self, bases: list[int] | slice) -> bool:
        """Whether ample stock at the depot alone brings every unit to these bases within their windows."""
        if not self.routes.size:
            return not self.flows[:, bases]["demand"].any()
        routes = self.routes[:, bases]
        window = self.scenario.fill_window[bases]
        slow_repair = (routes["repaired"] > 0) & (routes["repair_time"] > window)
        slow_shipment = (routes["repaired"] < self.flows[:, bases]["demand"]) & (routes["ship_time"] > window)
        return not (slow_repair | slow_shipment).any()

    def depot_delay(self, depot_stock: Ints) -> Floats:
        """Equation 5 by item, averaged over the states in which anything reaches the depot."""
        waiting = np.empty(len(self.states))
        fill_waiting(self.states, np.repeat(depot_stock, np.diff(self.first_state)), waiting)
        reached = self.mean_by_item((self.depot_demand > 0).astype(float))
        return ratio(self.mean_by_item(ratio(waiting, self.depot_demand)), reached)


def _replaced_in_window(scenario: Scenario, item: Ints, elapsed: Floats) -> Floats:
    """By state and base, the chance that a unit sent to the depot is replaced within the window."""
    ship_time = scenario.ship_time[item]
    repair = ship_time + scenario.depot_repair_time[item, None]
    least, most = (ship_time + times[:, None] for times in purchase_spans(scenario, item, elapsed))
    repaired = share_within(scenario.fill_window, repair, repair)
    bought = share_within(scenario.fill_window, least, most)
    return repaired - scenario.condemnation_fraction[item, None] * (repaired - bought)
