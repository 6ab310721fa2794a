"""The routes by which a node's units are replaced, which only a fill window or a deferral needs."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio, sums_by
from metricopt.scenario import Scenario
from metricopt.scenario.network import Structure, depot_site
from metricopt.supply.route_times import purchase_spans

SHIPMENT, BASE_REPAIR, DEPOT_REPAIR, PURCHASE = range(4)


class Routes(NamedTuple):
    """Arrays are by route, row and site. A route's time starts once the supplier or the parts have served."""

    rates: Floats
    times: Floats
    least: Floats  # the span of times that a state stands for
    most: Floats

    @classmethod
    def of(cls, scenario: Scenario, item: Ints, elapsed: Floats, repaired: Floats, sent: Floats) -> Self:
        """`repaired` and `sent` are the rates by row and shop."""
        depot = depot_site(scenario)
        scrapped = scenario.condemnation_fraction[item]
        rates = np.zeros((4, *sent.shape))
        rates[SHIPMENT] = sent
        rates[BASE_REPAIR, :, 1:] = repaired[:, 1:]
        rates[DEPOT_REPAIR, :, depot] = (1 - scrapped) * repaired[:, 0]
        rates[PURCHASE, :, depot] = scrapped * repaired[:, 0]
        times = np.zeros(rates.shape)
        times[SHIPMENT, :, 1:] = scenario.ship_time[item]
        times[SHIPMENT, :, depot] = 0.0
        times[BASE_REPAIR, :, 1:] = scenario.base_repair_time[item]
        times[DEPOT_REPAIR, :, depot] = scenario.depot_repair_time[item]
        times[PURCHASE, :, depot] = (scenario.depot_repair_time + scenario.purchase_lead_time)[item] + elapsed
        least = times.copy()
        most = times.copy()
        least[PURCHASE, :, depot], most[PURCHASE, :, depot] = purchase_spans(scenario, item, elapsed)
        return cls(rates, times, least, most)

    def units_within(self, wait: Floats) -> Floats:
        """By row and site, how many of the node's own units in repair or transit are back within the wait."""
        return np.asarray((self.rates * np.minimum(self.times, wait)).sum(axis=0))


class RouteGraph:
    """The routes by node, and their *needs*: the orders that they place on other nodes.

    Nodes are numbered by row and then by site, in the kernels' order. Needs are in the order of their nodes.
    """

    def __init__(
        self, scenario: Scenario, routes: Routes, item: Ints, structure: Structure, order: Ints
    ) -> None:
        """`item` is by row, `structure` is between rows, and `order` lists the sites as the kernels do."""
        sites = len(order)
        self.rates, self.times, self.least, self.most = (each[:, :, order].reshape(4, -1) for each in routes)
        self.arriving = self.rates.sum(axis=0)
        self.structure = structure
        self.deferrals = np.insert(scenario.deferral_time, 0, 0.0, axis=1)[item][:, order].ravel()
        self.windows = np.tile(np.r_[0.0, scenario.fill_window][order], len(item))
        # A node is higher than all that it needs.
        self._heights = (scenario.echelon[order] - scenario.indenture[item, None]).ravel()
        parts_per_repair = np.repeat(sums_by(structure.assembly, structure.fraction, len(item)), sites)
        # By route and node, the share of the units that need no other node.
        self.free = np.maximum(1.0 - parts_per_repair, 0.0) * (np.arange(4) != SHIPMENT)[:, None]

        nodes = np.arange(len(self.arriving)).reshape(-1, sites)
        self.suppliers = nodes[:, np.argsort(order)[np.r_[0, scenario.supplier][order]]].ravel()
        repairs = (BASE_REPAIR, DEPOT_REPAIR, PURCHASE)
        assemblies = nodes[structure.assembly].ravel()
        node = np.r_[nodes.ravel(), np.tile(assemblies, len(repairs))]
        source = np.r_[self.suppliers, np.tile(nodes[structure.part].ravel(), len(repairs))]
        route = np.r_[np.full(nodes.size, SHIPMENT), np.repeat(repairs, len(assemblies))]
        fraction = np.r_[np.ones(nodes.size), np.tile(np.repeat(structure.fraction, sites), len(repairs))]
        rate = fraction * self.rates[route, node]
        kept = np.flatnonzero(rate > 0)[np.argsort(node[rate > 0], kind="stable")]
        self.need_node = node[kept]
        self.need_source = source[kept]
        self.need_route = route[kept]
        self.need_shares = np.minimum(ratio(rate, self.arriving[source]), 1.0)[kept]
        # A repair that takes several parts is still one unit, whether it is back early or late.
        self.need_units = np.where(route == SHIPMENT, 1.0, 1.0 / np.maximum(parts_per_repair[node], 1.0))[
            kept
        ]
        self.need_chances = self.need_units * ratio(rate, self.arriving[node])[kept]

    def downward(self) -> Iterator[Bools]:
        """Groups of nodes, each before those that it needs."""
        for height in np.unique(self._heights)[::-1]:
            yield self._heights == height

    def older(self, nodes: Ints, lags: Floats) -> Floats:
        """The mean units that arrived before the lag, and are still on their own route."""
        return np.asarray((self.rates[:, nodes] * np.maximum(self.times[:, nodes] - lags, 0.0)).sum(axis=0))

    def overtaking(self, nodes: Ints, lags: Floats) -> Floats:
        """By route, the mean units that arrived within the lag, and would be back if they needed nothing."""
        return np.asarray(self.rates[:, nodes] * np.maximum(lags - self.times[:, nodes], 0.0))

    def source_lags(self, needs: Ints, lags: Floats) -> Floats:
        """What is left of each lag after the route's time. What only rounding leaves is 0."""
        left = lags - self.times[self.need_route[needs], self.need_node[needs]]
        return np.where(left > 1e-12 * lags, left, 0.0)
