"""A network's nodes in each state of their family: their units in repair and transit, and their shares."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records, ratio, sums_by
from metricopt.demand import DemandStates, demand_states
from metricopt.notes import MethodNote
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.scenario.network import (
    Structure,
    arrivals,
    at_shelves,
    bases_downward,
    depot_site,
    shelf_demand,
)
from metricopt.supply.network.family_states import MOST_STATES, family_states
from metricopt.supply.network.kernels.model import NODE
from metricopt.supply.network.routes import Routes
from metricopt.supply.resupply import Resupply
from metricopt.supply.states import busiest_demand, check_size, depot_times, item_states

# The seconds that one core takes to evaluate a node in one state.
NODE_WORK = {"metric": 8e-8, "vari-metric": 1e-7, "exact": 3e-6}
LEVELS_WORK = 1.5e-6
# Likewise a node at one lag, and about how many lags a deferred item's node has.
LAGGED_WORK = 1e-6
USUAL_LAGS = 2


def node_work(method: str, ratios: Floats) -> Floats:
    """At these variance/mean ratios. Batches lengthen the distributions that the exact method convolves."""
    return NODE_WORK[method] * (ratios**1.5 if method == "exact" else np.ones(len(ratios)))


class _Copies(NamedTuple):
    """The network with a copy of each family for each of its states. Its items are called rows."""

    supplier: Ints
    structure: Structure
    echelon: Ints
    indenture: Ints


@dataclass(frozen=True, eq=False)
class NetworkPipelines:
    """Rows run by family, then by the family's state, then by member, with parts before their assemblies.

    Under `depot_at` the depot's nodes are empty. That base's nodes wait for no supplier, and their pipelines
    hold the units of both shops.
    """

    scenario: Scenario
    method: str
    demand: DemandStates
    members: Ints  # the items in that order
    first_member: Ints  # by family, and one past the last
    first_state: Ints  # likewise
    is_sampled: Bools  # by family, whether its states only stand in for all combinations of its items'
    chances: Floats  # by family and state
    item: Ints  # by row
    weight: Floats  # by row, its state's probability
    nodes: Records  # NODE by row and site
    arriving: Floats  # by row and site, all that is asked of the shelf
    repaired: Floats  # by row and site, the rate of repairs in its own shop
    in_repair: Floats  # by row and site, the part of `own_mean` that is not in transit
    links: Structure  # between rows, in order of the assembly's row
    shares: Floats  # by link and site
    routes: Routes | None  # if there is a fill window or a deferral

    def mean_by_item(self, by_row: Floats) -> Floats:
        weighted = self.weight.reshape(-1, *[1] * (by_row.ndim - 1)) * by_row
        return sums_by(self.item, weighted, len(self.members))

    @cached_property
    def demand_rate(self) -> Floats:
        """Mean demand from the sites' own systems, by item and base."""
        return self.mean_by_item(self.nodes["demand"][:, 1:])

    @cached_property
    def unstocked_backorders(self) -> Floats:
        """The own systems' backorders by item and base, with no stock anywhere."""
        scenario = self.scenario
        waiting = self.nodes["own_mean"].copy()
        for level in range(scenario.indenture.max(), 0, -1):
            rows = scenario.indenture[self.item] == level
            own = rows[self.links.assembly]
            np.add.at(waiting, self.links.assembly[own], self.shares[own] * waiting[self.links.part[own]])
            for base in bases_downward(scenario):
                share = self.nodes["supplier_share"][rows, base + 1]
                waiting[rows, base + 1] += share * waiting[rows, scenario.supplier[base]]
        return self.mean_by_item((self.nodes["own_share"] * waiting)[:, 1:])

    @classmethod
    def of(cls, scenario: Scenario, method: str) -> Self:
        demand = demand_states(scenario)
        busiest = arrivals(scenario, busiest_demand(scenario, demand), scenario.base_repair_fraction).sum(
            axis=1
        )
        members = np.lexsort((-scenario.indenture, scenario.family))
        first = np.searchsorted(scenario.family[members], np.arange(scenario.family.max() + 2))
        states = family_states(item_states(scenario, demand, busiest), demand, members, first)
        counts = states.counts
        item = states.item
        links = _links(scenario, members, first, counts)
        copies = _Copies(scenario.supplier, links, scenario.echelon, scenario.indenture[item])

        given = states.repair_fraction[:, None]
        fraction = np.where(np.isnan(given), scenario.base_repair_fraction[item], given)
        own_demand = scenario.activity[item] * states.rate[:, None]
        at_shops = arrivals(copies, own_demand, fraction)
        arriving = shelf_demand(scenario, at_shops, fraction)
        repaired = at_shops * np.column_stack([np.ones(len(item)), fraction])
        sent = at_shops - repaired
        sent[:, depot_site(scenario)] = 0.0
        supplier = np.r_[0, scenario.supplier]
        at_depot = depot_times(scenario, item, states.elapsed)
        in_repair = repaired * np.column_stack([at_depot, scenario.base_repair_time[item]])
        in_repair = at_shelves(scenario, in_repair)
        ship_time = np.column_stack([0 * at_depot, scenario.ship_time[item]])

        nodes = np.zeros(arriving.shape, NODE)
        nodes["own_mean"] = in_repair + sent * ship_time
        routes = None
        if scenario.fill_window.any() or scenario.deferral_time.any():
            routes = Routes.of(scenario, item, states.elapsed, repaired, sent)
            nodes["in_window"] = routes.units_within(np.r_[0.0, scenario.fill_window])
            nodes["in_deferral"] = routes.units_within(
                np.insert(scenario.deferral_time, 0, 0.0, axis=1)[item]
            )
        nodes["supplier_share"] = np.minimum(ratio(sent, arriving[:, supplier]), 1.0)
        nodes["demand"][:, 1:] = own_demand
        nodes["own_share"] = np.minimum(ratio(nodes["demand"], arriving), 1.0)
        # Batches keep their size on the way, so a node's ratio is its sources' mean, weighted by demand.
        excess = own_demand * (states.variance_to_mean[:, None] - 1)
        excess = shelf_demand(scenario, arrivals(copies, excess, fraction), fraction)
        nodes["ratio"] = 1 + ratio(excess, arriving)
        replaced = links.fraction[:, None] * at_shelves(scenario, repaired)[links.assembly]
        shares = np.minimum(ratio(replaced, arriving[links.part]), 1.0)
        weight = np.repeat(states.chances, np.repeat(np.diff(first), counts))
        pipelines = cls(
            scenario,
            method,
            demand,
            members,
            first,
            np.r_[0, np.cumsum(counts)],
            states.is_sampled,
            states.chances,
            item,
            weight,
            nodes,
            arriving,
            repaired,
            in_repair,
            links,
            shares,
            routes,
        )
        check_size(scenario, item, nodes["own_mean"].sum(axis=1), nodes["ratio"].max(axis=1))
        return pipelines

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        texts = self._sampling_warning() + self._batch_warning() + self._shop_warning()
        return tuple(map(MethodNote, texts + self._deferral_warning()))

    def _deferral_warning(self) -> tuple[str, ...]:
        """The routes of repaired and scrapped assemblies share their parts, and are taken as independent."""
        scenario = self.scenario
        items = np.unique(scenario.structure.assembly)
        past_repair = scenario.deferral_time[items] - scenario.depot_repair_time[items, None]
        purchase_time = (scenario.purchase_lead_time + scenario.procurement_interval)[items, None]
        is_between = ((past_repair > 0) & (past_repair < purchase_time)).any(axis=1)
        items = items[is_between & (scenario.condemnation_fraction[items] > 0)]
        names = listing([repr(scenario.items[i]) for i in items], 5)
        text = (
            f"The deferral of {names} outlasts depot repair, but not the purchase of a scrapped unit. With "
            "parts, the overdue demands can then be some percent too few; simulate gives the truth."
        )
        return (text,) if len(items) else ()

    def _shop_warning(self) -> tuple[str, ...]:
        """The queue is shared by rates, though a unit that is mended sooner shortens its own wait."""
        depot = depot_site(self.scenario)
        is_ordered = self.nodes["supplier_share"][:, 1:][:, self.scenario.supplier == depot].any(axis=1)
        text = (
            f"{self.scenario.depot_at} repairs some of its own units, and supplies other sites from the same "
            "shelf. If its shop is quicker than the depot's, its backorders are overstated and theirs are a "
            "little understated; simulate gives the truth."
        )
        return (text,) if depot and self.repaired[is_ordered, depot].any() else ()

    def _sampling_warning(self) -> tuple[str, ...]:
        # A family's last member is an assembly.
        assemblies = self.members[self.first_member[1:] - 1][self.is_sampled]
        names = listing([repr(self.scenario.items[i]) for i in assemblies], 5)
        text = (
            f"Uncertain demand, repair states and scrap make over {MOST_STATES} combinations for {names}, "
            "with the items that share their parts. A fixed sample of the combinations stands in for them, "
            "and the figures and the bound are for that sample; simulate gives the truth."
        )
        return (text,) if len(assemblies) else ()

    def _batch_warning(self) -> tuple[str, ...]:
        text = (
            "With hubs or parts, the exact method only approximates how backorders that came in batches are "
            "shared among the sites and repairs that wait for them; simulate gives the truth."
        )
        return (text,) if self.method == "exact" and (self.nodes["ratio"] > 1).any() else ()

    def can_fill_in_window(self, bases: list[int] | slice) -> bool:
        """Whether ample stock elsewhere brings every unit to these bases within their windows."""
        has_demand = self.nodes["demand"][:, 1:] > 0
        if self.routes is None:
            return not has_demand[:, bases].any()
        window = self.scenario.fill_window
        is_slow = (self.routes.rates[:, :, 1:] > 0) & ((self.routes.most[:, :, 1:] > window) | (window == 0))
        return not (is_slow & has_demand)[:, :, bases].any()

    def depot_delay(self, waiting: Floats) -> Floats:
        """Equation 5 by item, from the backorders by row and site, over the states in which any arrive."""
        depot = depot_site(self.scenario)
        reached = self.mean_by_item((self.arriving[:, depot] > 0).astype(float))
        return ratio(self.mean_by_item(ratio(waiting[:, depot], self.arriving[:, depot])), reached)

    def resupply(self, waiting: Floats) -> Resupply:
        """By Little's law, each part of a mean pipeline over the mean rate of arrivals."""
        assembly, part, _ = self.scenario.structure
        keys = assembly * len(self.members) + part
        count = len(self.members)
        order = np.argsort(keys)
        linked = self.item[self.links.assembly] * count + self.item[self.links.part]
        for_parts = np.zeros((len(keys), waiting.shape[1]))
        owed = self.weight[self.links.assembly, None] * self.shares * waiting[self.links.part]
        np.add.at(for_parts, order[np.searchsorted(keys, linked, sorter=order)], owed)
        at_supplier = self.nodes["supplier_share"] * waiting[:, np.r_[0, self.scenario.supplier]]
        units = self.in_repair, self.nodes["own_mean"] - self.in_repair, at_supplier
        arriving = self.mean_by_item(self.arriving)
        repair, transit, supplier = (ratio(self.mean_by_item(each), arriving) for each in units)
        return Resupply(repair, transit, supplier, ratio(for_parts, arriving[assembly]))

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that apply, with the closest last."""
        return tuple(NODE_WORK)

    @property
    def _row_work(self) -> Floats:
        """By row, the seconds to evaluate it at all sites."""
        return node_work(self.method, self.nodes["ratio"].max(axis=1)) * len(self.scenario.sites)

    def pricing_work(self, convex: bool) -> Floats:
        """By item, about the seconds that one core takes to price it."""
        is_deferred = self.scenario.deferral_time.max(axis=1)[self.item] > 0
        by_node = LEVELS_WORK * (is_deferred | (not convex)) + USUAL_LAGS * LAGGED_WORK * is_deferred
        each = self._row_work + by_node * len(self.scenario.sites)
        return 50 * sums_by(self.item, each, len(self.members))

    def evaluation_work(self, stock: Ints) -> float:
        """Likewise, to evaluate this stock."""
        convolved = (
            2e-9
            * float((self.nodes["own_mean"] ** 2).sum())
            * len(self.scenario.sites)
            * (self.method == "exact")
        )
        return float(self._row_work.sum()) + self.nodes.size * LEVELS_WORK / 4 + convolved


def _links(scenario: Scenario, members: Ints, first: Ints, counts: Ints) -> Structure:
    """The structure's entries between rows, once for each state."""
    assembly, part, fraction = scenario.structure
    family = scenario.family[assembly]
    sizes = np.diff(first)
    place = np.argsort(members)
    first_row = np.r_[0, np.cumsum(sizes * counts)][:-1] - first[:-1]
    entry = np.repeat(np.arange(len(assembly)), counts[family])
    state = np.arange(len(entry)) - np.searchsorted(entry, entry)
    offset = first_row[family[entry]] + state * sizes[family[entry]]
    order = np.argsort(offset + place[assembly[entry]], kind="stable")
    return Structure(
        (offset + place[assembly[entry]])[order], (offset + place[part[entry]])[order], fraction[entry][order]
    )
