"""Hand a network to the kernels, in their order of sites and members, and bring their answers back."""

from collections.abc import Sequence

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.halting import new_flag
from metricopt.kernels.methods import METHODS
from metricopt.kernels.penalty import UNFILLED_IN_WINDOW
from metricopt.supply.channels import Channel, are_convex, counts_overdue, factors_of, kind_of
from metricopt.supply.network.kernels.model import FAMILY, MEMBER, SITE, PackedFamilies, Task
from metricopt.supply.network.kernels.pricing import evaluate_families
from metricopt.supply.network.kernels.tables import fill_tables
from metricopt.supply.network.lags import Counted, lags_of
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.network.routes import RouteGraph
from metricopt.supply.network.runnable import RunnableFamilies
from metricopt.supply.own_measure import Measure, values_of


def _depth_first(supplier: Ints) -> list[int]:
    """The sites in depth-first order from the depot. `supplier` is by base."""
    order = []
    waiting = [0]
    while waiting:
        order.append(waiting.pop())
        waiting += (np.flatnonzero(supplier == order[-1])[::-1] + 1).tolist()
    return order


def _sites(pipelines: NetworkPipelines, order: Ints) -> np.ndarray:
    """The SITE records, in this `order`."""
    scenario = pipelines.scenario
    sites = np.zeros(len(order), SITE)
    sites["supplier"] = np.argsort(order)[np.r_[0, scenario.supplier][order]]
    for site in sites[1:]:
        site["depth"] = sites["depth"][site["supplier"]] + 1
    sites["stop"] = np.arange(len(order)) + 1
    sites["systems_down"] = np.r_[0, scenario.systems_down][order]
    for site in sites[:0:-1]:
        sites["stop"][site["supplier"]] = max(sites["stop"][site["supplier"]], site["stop"])
    return sites


def _members(pipelines: NetworkPipelines) -> tuple[np.ndarray, Ints, Ints, Ints]:
    """The MEMBER records, each family's first entry in `parts`, and `parts` and `users`."""
    scenario = pipelines.scenario
    place = np.argsort(pipelines.members)
    start = pipelines.first_member[scenario.family[pipelines.members]]
    order = np.argsort(place[scenario.structure.assembly], kind="stable")
    assembly = place[scenario.structure.assembly[order]]
    part = place[scenario.structure.part[order]]
    users = [{member} for member in range(len(place))]
    for user, member in zip(assembly[::-1].tolist(), part[::-1].tolist(), strict=True):
        users[member] |= users[user]
    members = np.zeros(len(place), MEMBER)
    counts = [len(own) for own in users]
    firsts = np.searchsorted(assembly, np.arange(len(place) + 1))
    members["first_part"] = firsts[:-1] - firsts[start]
    members["stop_part"] = firsts[1:] - firsts[start]
    members["stop_user"] = np.cumsum(counts)
    members["first_user"] = members["stop_user"] - counts
    members["quantity"] = scenario.quantity[pipelines.members]
    flat = np.array([user for own in users for user in sorted(own)]) - np.repeat(start, counts)
    return members, firsts[pipelines.first_member], part - start[part], flat


class PackedNetwork(RunnableFamilies):
    """The pipelines with these penalties. Its methods take and give arrays in the scenario's own order."""

    def __init__(
        self,
        pipelines: NetworkPipelines,
        channels: Sequence[Channel],
        negligible: float = 0.0,
        flag: Ints | None = None,
    ) -> None:
        self.pipelines = pipelines
        scenario = pipelines.scenario
        order = np.array(_depth_first(scenario.supplier))
        self._order = order
        self.place = np.argsort(pipelines.members)
        self._column = np.argsort(order)
        members, first_part, parts, users = _members(pipelines)
        states = np.diff(pipelines.first_state)
        families = np.zeros(len(first_part), FAMILY)
        families["member"] = pipelines.first_member
        families["state"] = pipelines.first_state
        families["part"] = first_part
        families["node_row"][1:] = np.cumsum(states * np.diff(pipelines.first_member))
        families["share_row"][1:] = np.cumsum(states * np.diff(first_part))
        convex = are_convex(channels)
        kinds = [kind_of(channel) for channel in channels]
        nodes = np.ascontiguousarray(pipelines.nodes[:, order])
        routes = None
        lags = None
        if pipelines.routes is not None:
            routes = RouteGraph(scenario, pipelines.routes, pipelines.item, pipelines.links, order)
            counted = Counted(counts_overdue(channels), UNFILLED_IN_WINDOW in kinds)
            lags = lags_of(routes, nodes, families["node_row"], pipelines.item, counted)
        model = PackedFamilies(
            general=None if convex and pipelines.method != "exact" and lags is None else True,
            lags=lags,
            method=METHODS[pipelines.method],
            convex=convex,
            negligible=negligible,
            kinds=np.array(kinds, dtype=np.int64),
            sites=_sites(pipelines, order),
            families=families,
            members=members,
            parts=parts,
            users=users,
            chances=pipelines.chances,
            nodes=nodes,
            shares=np.ascontiguousarray(pipelines.shares[:, order]),
            factors=self.by_site(factors_of(channels, scenario)[pipelines.members]),
        )
        # A search that is called again with longer scratch arrays starts from the stock that it had reached,
        # which would change its result. So the first length is generous.
        by_family = (
            np.bincount(scenario.family[pipelines.item], pipelines.nodes["own_mean"].sum(axis=1)) / states
        )
        length = int(8 * by_family.max() + 400 * pipelines.nodes["ratio"].max())
        super().__init__(model, new_flag() if flag is None else flag, length, routes)

    def inward(self, by_item_and_site: np.ndarray) -> np.ndarray:
        """A copy in the kernels' order, by member and site. A last column of totals stays last."""
        columns = np.r_[self._order, np.arange(len(self._order), by_item_and_site.shape[1])]
        return np.ascontiguousarray(by_item_and_site[self.pipelines.members][:, columns])

    def outward(self, by_member: np.ndarray, items: Ints) -> np.ndarray:
        """The rows of these items, with the last axis back in the scenario's order of sites."""
        return np.ascontiguousarray(by_member[self.place[items]][..., self._column])

    def by_site(self, by_base: Floats) -> Floats:
        """With a last axis of sites in place of bases, and 0 at the depot."""
        return np.ascontiguousarray(np.insert(by_base, 0, 0.0, axis=-1)[..., self._order])

    def _holding(self, stock: Ints, items: Ints) -> Task:
        """A task with this stock and no prices, which is enough to evaluate it."""
        held = np.zeros((len(self.place), len(self._order)), dtype=np.int64)
        held[self.place[items]] = stock[:, self._order]
        return Task(np.zeros((len(held), 0)), np.zeros((0, 0)), held, held, held)

    def _evaluate(self, stock: Ints, items: Ints, waiting: Floats) -> Floats:
        # The evaluator needs the general kernel anyway, so no other is compiled.
        model = self.runner.model._replace(general=True)
        numbers = np.unique(self.pipelines.scenario.family[items])
        out = np.zeros((len(self.place), len(model.kinds), len(self._order)))
        self.runner.over(
            len(numbers), evaluate_families, self._holding(stock, items), numbers, out, waiting, model=model
        )
        return self.outward(out, items)[:, :, 1:]

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        """By item, kind and base. `stock` has a row for each of `items`, which are whole families."""
        return self._evaluate(stock, np.arange(len(stock)) if items is None else items, np.zeros((0, 0)))

    def penalties_and_waiting(self, stock: Ints) -> tuple[Floats, Floats]:
        """With them, all backorders whoever waits for them, by the pipelines' row and site."""
        waiting = np.zeros(self.pipelines.nodes.shape)
        return self._evaluate(stock, np.arange(len(stock)), waiting), waiting[:, self._column]

    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        """A user's measure by item and base, on the whole pipeline of each node with demand of its own."""
        values = np.zeros(self.pipelines.demand_rate.shape)
        pmfs = self._distributions(stock)
        for item, base in np.argwhere(self.pipelines.demand_rate > 0).tolist():
            levels = range(stock[item, base + 1], stock[item, base + 1] + 1)
            at = np.array([base])
            values[item, base] = values_of(
                measure, self.pipelines.scenario, item, at, pmfs[item][at], levels
            )[0, 0]
        return values

    def _distributions(self, stock: Ints) -> list[Floats]:
        """By item, P(X = x) by base and x."""
        found = []
        for number, items in enumerate(np.split(self.pipelines.members, self.pipelines.first_member[1:-1])):
            found += list(self.tables(number, stock[items])[0][:, 1:])
        return [found[place] for place in self.place]

    def tables(
        self, number: int, stock: Ints, levels: int = 0, as_floors: bool = False
    ) -> tuple[Floats, Floats]:
        """For one family's stock: P(X = x), and the penalties by kind and level, each by member and site.

        Both are 0 where a site has no demand of its own. `kernels.tables` says what floors are.
        """
        first, stop = self.pipelines.first_member[number : number + 2]
        task = self._holding(stock, self.pipelines.members[first:stop])
        model = self.runner.model._replace(general=True)
        penalties = np.zeros((*stock.shape, len(model.kinds), levels))
        length = self.length
        while True:
            pmfs = np.zeros((*stock.shape, length))
            needed = self.runner.call(fill_tables, task, number, as_floors, pmfs, penalties, model=model)
            if needed <= length:
                return pmfs[:, self._column, :needed], penalties[:, self._column]
            length = needed
