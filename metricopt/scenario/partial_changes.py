"""A scenario's tables with a field set or scaled for a part of the fleet, and kept for all the rest."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import Given, enter_pairs, layers_of, remove_field, set_pairs, set_rows
from metricopt.scenario.fields import Field
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.reliability import hours_of_one_system
from metricopt.scenario.selection import Selection
from metricopt.scenario.tables.restated import complement


class DemandSources(NamedTuple):
    history_rates: Floats  # by item; NaN where it has another rate
    mtbf_pairs: Bools  # by item and base, whether an mtbf gives the demand


def set_part(given: Given, settings: dict[str, Any], field: Field, part: Selection, value: Any) -> None:
    items = given["items"]["item"]
    bases = given["bases"]["base"]
    if field.combine == "smallest" and field.level == "item and base":
        _spell_out(given, settings, field.name, layers_of(given, settings).by_pair(field.name))
    elif part.items is None or part.bases is None:
        key, names = ("base", bases[part.bases]) if part.items is None else ("item", items[part.items])
        set_rows(given, settings, field, key, dict.fromkeys(names, value))
        return
    pairs = [(item, base) for item in items[part.items or ...] for base in bases[part.bases or ...]]
    set_pairs(given, field.name, dict.fromkeys(pairs, value))


def scale_parts(
    given: Given,
    settings: dict[str, Any],
    field: Field,
    parts: Iterable[tuple[Selection, float]],
    sources: DemandSources,
) -> None:
    """Where parts overlap, their factors multiply."""
    layers = layers_of(given, settings)
    name = field.name
    factors = np.ones(layers.shape)
    chosen = np.zeros(layers.shape, bool)
    for part, factor in parts:
        cells = np.ix_(part.items or range(layers.shape[0]), part.bases or range(layers.shape[1]))
        factors[cells] = factors[cells] * factor
        chosen[cells] = True
    if field.level != "item and base":
        _scale_rows(given, settings, layers, field, np.where(chosen, factors, np.nan))
    elif name == "demand_rate":
        _scale_demand(given, layers, factors, sources)
    elif name in ("base_repair_fraction", "nrts"):
        _scale_repair(given, layers, factors, name)
    elif name == "operating_hours":
        _require(name, chosen & sources.mtbf_pairs)
        _scale_hours(given, layers, np.where(sources.mtbf_pairs, factors, np.nan))
    else:
        values = layers.by_pair(name)
        counts = {"mtbf": sources.mtbf_pairs, "program": _follows_program(layers, sources)}
        _require(name, chosen & counts.get(name, ~np.isnan(values)))
        if field.combine == "smallest":
            _spell_out(given, settings, name, values * factors)
        else:
            enter_pairs(given, name, values * factors, (factors != 1) & (name != "mtbf" or counts["mtbf"]))


def _scale_rows(
    given: Given, settings: dict[str, Any], layers: Layers, field: Field, factors: Floats
) -> None:
    """A field by item alone, or by base alone. `factors` are NaN outside the parts."""
    kind = f"{field.level}s"
    name = field.name
    factors = factors[:, 0] if kind == "items" else factors[0]
    values = layers.by_row(kind, name)
    if name == "cost":
        values = np.where(values > 0, values, first_given(layers.default("unpriced_cost"), values))
    _require(name, ~np.isnan(values * factors))
    if field.combine == "smallest":
        settings.pop(name, None)  # it would hold down a maximum that rises
    others = values if field.combine == "smallest" else layers.column(kind, name)
    given[kind][name] = first_given(values * factors, others)


def _require(name: str, has_effect: Bools) -> None:
    if has_effect.any():
        return
    if name in ("program", "mtbf", "operating_hours"):
        problem = f"the demand of this part of the fleet does not come from {name}"
        raise InputError(Fault(problem, "Scale its demand_rate, which works however demand is given"))
    problem = f"{name} is not given for this part of the fleet, so it cannot be scaled"
    raise InputError(Fault(problem, "Set its value instead"))


def _spell_out(given: Given, settings: dict[str, Any], name: str, values: Floats) -> None:
    """Of several maximums the smallest holds, so one pair's can rise only if each pair has its own."""
    remove_field(given, settings, name)
    enter_pairs(given, name, values, np.ones(values.shape, bool))


def _follows_program(layers: Layers, sources: DemandSources) -> Bools:
    return np.isnan(layers.of_pairs("demand_rate")) & ~sources.mtbf_pairs


def _scale_demand(given: Given, layers: Layers, factors: Floats, sources: DemandSources) -> None:
    """Each rate is scaled where it is given. A base's share of an item's rate is given by its program."""
    items = given["items"]
    changed = factors != 1
    is_part = np.isin(items["item"], given.get("structure", {}).get("item", ()))
    has_states = np.isin(items["item"], given.get("demand_states", {}).get("item", ()))
    has_other = is_part | has_states | sources.mtbf_pairs.any(axis=1) | ("demand_rate" in given["bases"])
    by_default = np.where(has_other, np.nan, layers.default("demand_rate"))
    rates = first_given(layers.column("items", "demand_rate"), sources.history_rates, by_default)
    is_whole = (factors == factors[:, :1]).all(axis=1) & (factors[:, 0] > 0) & (has_states | ~np.isnan(rates))
    by_item = np.where(is_whole, factors[:, 0], 1.0)

    has_no_demand = is_part & np.isnan(rates) & ~has_states
    by_program = _follows_program(layers, sources) & ~(is_whole | has_no_demand)[:, None] | (factors == 0)
    enter_pairs(given, "program", layers.by_pair("program") * factors, changed & by_program)
    enter_pairs(given, "demand_rate", layers.of_pairs("demand_rate") * factors, changed)
    by_mtbf = changed & sources.mtbf_pairs & (factors > 0)
    enter_pairs(given, "mtbf", ratio(layers.by_pair("mtbf"), factors), by_mtbf)
    if ((by_item != 1) & ~np.isnan(rates)).any():
        items["demand_rate"] = np.where(by_item != 1, rates * by_item, layers.column("items", "demand_rate"))
    if states := given.get("demand_states"):
        states["demand_rate"] = states["demand_rate"] * _by_row(given, states, by_item)


def _by_row(given: Given, table: Mapping[str, np.ndarray], by_item: Floats) -> Floats:
    of_item = dict(zip(given["items"]["item"], by_item.tolist(), strict=True))
    return np.array([of_item[item] for item in table["item"]])


def _scale_repair(given: Given, layers: Layers, factors: Floats, name: str) -> None:
    def scaled(fractions: Floats, by: Floats) -> Floats:
        return np.where(
            by == 1, fractions, complement(complement(fractions) * by) if name == "nrts" else fractions * by
        )

    items = given["items"]["item"]
    field = "base_repair_fraction"
    has_states = np.isin(items, given.get("repair_states", {}).get("item", ()))
    if (uneven := has_states & (factors != factors[:, :1]).any(axis=1)).any():
        problem = (
            f"the repair states of {listing(items[uneven], 5)} hold at every base, so {name} cannot differ"
        )
        raise InputError(Fault(problem, "Name these items without a base, or name only other items"))
    enter_pairs(given, field, scaled(layers.by_pair(field), factors), (factors != 1) & ~has_states[:, None])
    if states := given.get("repair_states"):
        states[field] = scaled(states[field], _by_row(given, states, factors[:, 0]))


def _scale_hours(given: Given, layers: Layers, factors: Floats) -> None:
    """`factors` are NaN where hours play no part."""
    each = hours_of_one_system(layers)
    totals = layers.by_row("bases", "fleet_hours")
    on_totals = np.where(np.isnan(each), factors, np.nan)
    least = np.fmin.reduce(on_totals)
    most = np.fmax.reduce(on_totals)
    if (least < most).any():
        bases = listing(given["bases"]["base"][least < most], 5)
        problem = f"the hours at {bases} are fleet_hours, which are the same for all items"
        raise InputError(Fault(problem, "Scale the demand_rate of these items instead"))
    if (scaled := (least != 1) & ~np.isnan(least)).any():
        given["bases"]["fleet_hours"] = np.where(
            scaled, totals * least, layers.column("bases", "fleet_hours")
        )
    enter_pairs(given, "operating_hours", each * factors, factors != 1)
