"""A scenario and its channels for some whole families alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario import Scenario
from metricopt.scenario.fields import fields_at
from metricopt.scenario.network import Structure
from metricopt.scenario.states import States
from metricopt.supply.channels import Channel, ScaledPenalty
from metricopt.supply.own_measure import Measure

_BY_ITEM = (
    *(field.name for field in fields_at("item", "item and base") if field.name in Scenario.__annotations__),
    *("items", "initial_estimate", "activity", "indenture", "stock", "history"),
)


def only_items(scenario: Scenario, items: Ints) -> Scenario:
    """The result is fit only for building pipelines."""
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


def renumbered(kind: Channel, items: Ints) -> Channel:
    """A user's table still gets each item's place in the whole scenario."""
    if isinstance(kind, ScaledPenalty):
        return replace(kind, factors=kind.factors[items])
    if not isinstance(kind, Measure) or (table := kind.table) is None:
        return kind
    return replace(kind, table=lambda pmf, where: table(pmf, where._replace(item=items[where.item])))
