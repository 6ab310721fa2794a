"""A valuation for some of the families, perhaps with a field scaled."""

from dataclasses import replace

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.margins.valuation import Valuation
from metricopt.scenario import Scenario
from metricopt.supply.models import pipelines_of_part
from metricopt.supply.some_items import only_items, renumbered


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
    part = replace(only_items(scenario or whole.scenario, items), bias=whole.demand.bias)
    return replace(
        valuation,
        pipelines=pipelines_of_part(whole, part),
        channels=tuple(renumbered(kind, items) for kind in valuation.channels),
        prices=valuation.prices[items],
        limits=limits.only(items),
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
