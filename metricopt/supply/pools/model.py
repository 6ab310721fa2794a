"""A scenario with pools or emergency supply as a `PipelineModel`, made of one for each kind of family."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from metricopt.arrays import Floats, Ints, places_by_group, ratio, sums_by
from metricopt.demand import DemandStates, demand_states
from metricopt.errors import Fault, InputError
from metricopt.kernels.methods import METHODS
from metricopt.kernels.penalty import BACKORDERS
from metricopt.notes import MethodNote
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.pools.depot_model import DepotGroups
from metricopt.supply.pools.joined import JoinedSupply, Portion, known_channels
from metricopt.supply.pools.merging import without_other_supply
from metricopt.supply.pools.network_model import PooledNetwork
from metricopt.supply.resupply import Resupply
from metricopt.supply.seam import Evaluation, PipelineModel, Supply
from metricopt.supply.some_items import only_items, renumbered

NOT_EXACT = (
    "No method is exact with loans, express shipments or an outside source, not even exact: the figures and "
    "the bound are for an approximation. By exact it is mostly within 3% in all and 5% at a base. simulate "
    "gives the truth."
)
TOO_HOPEFUL = (
    " metric is the most hopeful here, since a pool feels every change in its supplier's delay. Plan with "
    "--method vari-metric."
)


def _alike(scenario: Scenario) -> list[Ints]:
    """The items, in sets of whole families that one model can take."""
    family = scenario.family
    is_in_network = (np.bincount(family)[family] > 1) | scenario.supplier.any()
    is_lent = ~np.isnan(scenario.lateral_time)
    has_outside = ~np.isnan(scenario.outside_time).all(axis=1)
    if (is_refused := has_outside & is_in_network).any():
        names = listing([repr(scenario.items[i]) for i in np.flatnonzero(is_refused)], 3)
        problem = (
            f"With hubs, parts or depot_at there is no model of an outside source, as {names} would need"
        )
        remedy = "Leave their outside_time and express_time empty. Pools work with all of these."
        raise InputError(Fault(problem, remedy))
    has_other = (is_lent.any(axis=1) | has_outside) & ~is_in_network
    lends_at = sums_by(family, is_lent & is_in_network[:, None], family.max() + 1)[family] > 0
    kind = np.unique(
        np.packbits(np.column_stack([has_other, lends_at]), axis=1), axis=0, return_inverse=True
    )[1]
    return places_by_group(kind.ravel())


@dataclass(frozen=True, eq=False)
class PoolsModel(PipelineModel):
    """A family with no other supply keeps the model that it would have without this one."""

    scenario: Scenario
    method: str
    demand: DemandStates
    portions: tuple[Portion[PipelineModel], ...]
    plain_network: PipelineModel | None  # the whole, with no other supply, if it is a network

    applies_to = "With pools or emergency supply"
    methods = tuple(METHODS)

    @classmethod
    def of(cls, scenario: Scenario, method: str, build: Callable[[Scenario, str], PipelineModel]) -> Self:
        """`build` gives the model of a scenario that has no other supply."""
        demand = demand_states(scenario)
        portions = []
        for items in _alike(scenario):
            part = replace(only_items(scenario, items), bias=demand.bias)
            if not part.has_other_supply:
                model = build(part, method)
            elif part.is_network:
                model = PooledNetwork.of(part, method, build)
            else:
                model = DepotGroups.of(part, method)
            portions.append(Portion(items, model))
        plain = build(without_other_supply(scenario), method) if scenario.is_network else None
        return cls(scenario, method, demand, tuple(portions), plain)

    def under(self, method: str) -> Self:
        portions = tuple(Portion(items, model.under(method)) for items, model in self.portions)
        return replace(self, method=method, portions=portions)

    def _by_item(self, values_of: Callable[[Ints, PipelineModel], Floats]) -> Floats:
        values = np.concatenate([values_of(*portion) for portion in self.portions])
        return values[np.argsort(np.concatenate([items for items, _ in self.portions]))]

    @cached_property
    def demand_rate(self) -> Floats:
        return self._by_item(lambda _, model: model.demand_rate)

    @cached_property
    def unstocked_backorders(self) -> Floats:
        return self._by_item(lambda _, model: model.unstocked_backorders)

    @property
    def warnings(self) -> tuple[str, ...]:
        is_hopeful = self.method == "metric" and not np.isnan(self.scenario.lateral_time).all()
        own = (warning for _, model in self.portions for warning in model.warnings)
        return (NOT_EXACT + TOO_HOPEFUL if is_hopeful else MethodNote(NOT_EXACT), *dict.fromkeys(own))

    def can_fill_in_window(self, bases: list[int] | slice) -> bool:
        return all(model.can_fill_in_window(bases) for _, model in self.portions)

    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        penalties = np.zeros((len(stock), len(channels), len(self.scenario.bases)))
        delay = np.zeros(len(stock))
        for items, model in self.portions:
            known = known_channels(model.scenario, channels)
            own = model.evaluate(stock[items], [channels[m] for m in known])
            penalties[np.ix_(items, known)] = own.penalties
            delay[items] = own.depot_delay
        return Evaluation(penalties, delay, self._resupply(stock, delay))

    def _resupply(self, stock: Ints, delay: Floats) -> Resupply | None:
        """Loans change no wait for a supplier or a part. Lost demand shortens only that for the depot."""
        if self.plain_network is None:
            return None
        _, plain_delay, resupply = self.plain_network.under(self.method).evaluate(stock, [BACKORDERS])
        assert resupply is not None
        has_outside = ~np.isnan(self.scenario.outside_time).all(axis=1)
        shortened = np.where(has_outside, ratio(delay, plain_delay), 1.0)
        return resupply._replace(supplier=resupply.supplier * shortened[:, None])

    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        raise self._refusal(measure)

    def _refusal(self, measure: Measure) -> InputError:
        names = (model.scenario.items for _, model in self.portions if model.scenario.has_other_supply)
        problem = (
            f"The measure {measure.name!r} is a function of a base's pipeline and stock, which do not decide "
            f"the waits for {listing([repr(name) for own in names for name in own], 3)} under pools or "
            "emergency supply"
        )
        remedy = "Use a built-in measure, or remove lateral_time, express_time and outside_time."
        return InputError(Fault(problem, remedy))

    def supply(
        self,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> Supply:
        for channel in channels:
            if isinstance(channel, Measure):
                raise self._refusal(channel)
        supplies = []
        for items, model in self.portions:
            own = [renumbered(channels[m], items) for m in known_channels(model.scenario, channels)]
            within = limits.only(items)
            supplies.append(Portion(items, model.supply(own, within, negligible, on_step, flag)))
        return JoinedSupply(self.scenario, channels, limits, supplies)

    def pricing_work(self, convex: bool) -> Floats:
        return self._by_item(lambda _, model: model.pricing_work(convex))

    def evaluation_work(self, stock: Ints) -> float:
        return sum(model.evaluation_work(stock[items]) for items, model in self.portions)
