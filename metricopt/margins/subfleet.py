"""A valuation for some of the families, perhaps with a field scaled."""

from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.margins.valuation import Valuation
from metricopt.scenario import Scenario
from metricopt.scenario.fields import fields_at
from metricopt.scenario.network import Structure
from metricopt.scenario.states import States
from metricopt.supply.channels import Channel, ScaledPenalty
from metricopt.supply.limits import Limits
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure

_BY_ITEM = (
    *(field.name for field in fields_at("item", "item and base") if field.name in Scenario.__annotations__),
    *("items", "initial_estimate", "activity", "indenture", "stock", "history"),
)


def with_families(scenario: Scenario, items: Ints) -> Ints:
    """These items and all others of their families, in the scenario's order."""
    return np.flatnonzero(np.isin(scenario.family, scenario.family[items]))


def subfleet(valuation: Valuation, items: Ints, scenario: Scenario | None = None) -> Valuation:
    """For these whole families. `scenario` takes the place of the valuation's own, as from `scaled`."""
    whole = valuation.pipelines
    limits = valuation.limits
    if scenario is None and len(items) == len(whole.scenario.items):
        return valuation
    # A bias that was fitted to all items must not be fitted again to a few, or undo a change in demand.
    part = replace(_only(scenario or whole.scenario, items), bias=whole.demand.bias)
    return replace(
        valuation,
        pipelines=build_pipelines(part, whole.method),
        channels=tuple(_renumbered(kind, items) for kind in valuation.channels),
        prices=valuation.prices[items],
        limits=Limits(limits.low[items], limits.high[items]),
    )


def scaled(scenario: Scenario, field: str, factor: float, chosen: Bools, base: int | None) -> Scenario:
    """As `Scenario.scaled` for the chosen items at one base or all, but on the resolved arrays alone.

    That spares reading the tables again, and the result is fit only for building pipelines.
    """
    factors = np.where(chosen, factor, 1.0)
    if field == "demand_rate" and base is None:
        states = {i: (rates * factors[i], p) for i, (rates, p) in scenario.demand_states.items()}
        return replace(scenario, initial_estimate=scenario.initial_estimate * factors, demand_states=states)
    name = "activity" if field == "demand_rate" else field
    values = getattr(scenario, name).copy()
    values.T[... if base is None else base] *= factors
    return replace(scenario, **{name: values})


def _only(scenario: Scenario, items: Ints) -> Scenario:
    if len(items) == len(scenario.items):
        return scenario
    place = np.full(len(scenario.items), -1)
    place[items] = np.arange(len(items))

    def states(by_item: States) -> States:
        return {int(place[item]): each for item, each in by_item.items() if place[item] >= 0}

    values: dict[str, Any] = {}
    for name in _BY_ITEM:
        if (value := getattr(scenario, name)) is not None:
            values[name] = (
                tuple(value[i] for i in items.tolist()) if isinstance(value, tuple) else value[items]
            )
    assembly, part, fraction = scenario.structure
    kept = place[assembly] >= 0
    return replace(
        scenario,
        **values,
        labels={header: tuple(texts[i] for i in items.tolist()) for header, texts in scenario.labels.items()},
        system_share=scenario.system_share[:, items],
        family=np.unique(scenario.family[items], return_inverse=True)[1].astype(np.int64),
        structure=Structure(place[assembly[kept]], place[part[kept]], fraction[kept]),
        demand_states=states(scenario.demand_states),
        repair_states=states(scenario.repair_states),
    )


def _renumbered(kind: Channel, items: Ints) -> Channel:
    """A user's table still gets each item's place in the whole scenario."""
    if isinstance(kind, ScaledPenalty):
        return replace(kind, factors=kind.factors[items])
    if not isinstance(kind, Measure) or (table := kind.table) is None:
        return kind
    return replace(kind, table=lambda pmf, where: table(pmf, where._replace(item=items[where.item])))
