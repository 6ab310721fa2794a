"""From typed tables to the scenario's arrays, with the checks that span several cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.scenario.checks import check_observations, check_pipelines, require, require_pairs
from metricopt.scenario.classes import class_members, with_class_values
from metricopt.scenario.depot_base import merge_with_depot
from metricopt.scenario.fields import DEPOT, FIELDS, INPUT_ONLY, NO_LIMIT, TARGET_MEASURES, Field, fields_at
from metricopt.scenario.names import listing
from metricopt.scenario.network import arrivals
from metricopt.scenario.other_supply import settle_other_supply
from metricopt.scenario.own_demand import OwnDemand, own_demand, set_aside_records_of_parts
from metricopt.scenario.plausibility import doubts
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.recorded_demand import recorded_demand
from metricopt.scenario.selectors import Selectors
from metricopt.scenario.service_targets import read_service_targets
from metricopt.scenario.states import States, read_states, summary
from metricopt.scenario.systems import base_fleets, read_systems
from metricopt.scenario.tables.keys import link, number_identifiers, refuse_duplicates
from metricopt.scenario.tables.labels import labels_among
from metricopt.scenario.tables.stock import stock_levels
from metricopt.scenario.tables.table import Findings, Table
from metricopt.scenario.topology import Topology, read_topology


def resolve(
    tables: Mapping[str, Table], settings: Mapping[str, Any], findings: Findings
) -> tuple[dict[str, Any], OwnDemand]:
    """The attributes of a Scenario, and how its demand came about. Raises InputError with every fault."""
    items = number_identifiers(tables["items"], "item", findings)
    bases = number_identifiers(tables["bases"], "base", findings)
    if not items or not bases:
        findings.raise_faults()
    if "item_bases" in tables:
        link(tables["item_bases"], "item", items, findings)
        link(tables["item_bases"], "base", bases, findings)
        refuse_duplicates(tables["item_bases"], ["item", "base"], findings)
    layers = _with_classes(Layers(tables, settings), findings)
    values = _fields(layers)
    values["items"] = tuple(tables["items"]["item"])
    values["bases"] = tuple(tables["bases"]["base"])
    sites = (DEPOT, *values["bases"])
    values["stock"] = stock_levels(tables["stock"], items, sites, findings) if "stock" in tables else None
    values["distances"] = _distances(tables.get("distances"), sites, findings)
    values["history"], shares = recorded_demand(layers, items, bases, findings)
    for kind, name in (("demand_states", "demand_rate"), ("repair_states", "base_repair_fraction")):
        values[kind] = read_states(tables[kind], name, items, findings) if kind in tables else {}
    topology = read_topology(layers, items, findings)
    for name in ("supplier", "structure", "echelon", "indenture", "family"):
        values[name] = getattr(topology, name)
    systems = read_systems(layers, bases, findings)
    if systems.names:
        values["fleet"] = base_fleets(layers, systems, topology.is_hub, findings)
    demand = own_demand(layers, topology, systems, values, shares, findings)
    values["initial_estimate"] = demand.rate
    values["activity"] = demand.activity
    values["systems"] = systems.names
    values["system_fleet"] = systems.fleet
    values["system_share"] = systems.shares * (demand.activity > 0)
    selectors = selectors_of(layers)
    values["labels"] = selectors.labels
    values["service_targets"] = read_service_targets(
        tables.get("service_targets"), selectors, bases, systems, findings
    )
    merge_with_depot(layers, topology, values, findings)
    _settle_empty_fleets(layers, topology.is_hub | bool(systems.names), values, findings)
    _price_the_unpriced(layers, values, findings)
    check_observations(layers, values, findings)
    set_aside_records_of_parts(layers, topology, values, findings)
    settle_other_supply(layers, topology, values, findings)
    _repair(layers, topology, values, findings)
    check_pipelines(layers, topology, values, findings)
    findings.raise_faults()
    for field in fields_at("item", "item and base", "base"):
        if field.is_whole and field.name not in ("observed_demand", "quantity", "systems_down"):
            values[field.name] = _whole(field, values[field.name])
    findings.doubts += doubts(values)
    return {name: value for name, value in values.items() if name not in INPUT_ONLY}, demand


def selectors_of(layers: Layers) -> Selectors:
    items = layers.tables["items"]
    labels = labels_among({name: items[name] for name in items.columns})
    return Selectors(tuple(items["item"]), layers.text("items", "group"), labels)


def _with_classes(layers: Layers, findings: Findings) -> Layers:
    classes = layers.tables.get("classes")
    if classes is None:
        return layers
    faults = len(findings.faults)
    members = class_members(classes, selectors_of(layers), findings)
    if len(findings.faults) > faults:
        findings.excused.update(classes.columns)
    items = with_class_values(layers.tables["items"], classes, members, findings)
    return Layers({**layers.tables, "items": items}, layers.settings)


def _fields(layers: Layers) -> dict[str, Any]:
    settings = layers.settings
    values: dict[str, Any] = {}
    for field in fields_at("scenario"):
        values[field.name] = settings.get(field.name, "" if field.default is None else float(field.default))
    values["holding_rate"] = settings.get("holding_rate")
    for field in fields_at("item"):
        name = field.name
        values[name] = layers.text("items", name) if field.is_text else layers.by_row("items", name)
    for field in fields_at("base"):
        if not field.is_text:
            values[field.name] = layers.by_row("bases", field.name)
    for field in fields_at("item and base"):
        if field.name not in ("demand_rate", "program", *INPUT_ONLY):
            values[field.name] = layers.by_pair(field.name)
    targets = {measure: values.pop(name) for name, measure in TARGET_MEASURES.items()}
    values["targets"] = {measure: target for measure, target in targets.items() if not np.isnan(target).all()}
    return values


def _whole(field: Field, values: Floats) -> np.ndarray:
    return first_given(values, NO_LIMIT if field.combine == "smallest" else -1).astype(np.int64)


def _distances(table: Table | None, sites: tuple[str, ...], findings: Findings) -> Floats | None:
    if table is None:
        return None
    for key in ("from", "to"):
        link(table, key, {site: place for place, site in enumerate(sites)}, findings)
    refuse_duplicates(table, ["from", "to"], findings)
    distances = np.full((len(sites), len(sites)), np.nan)
    distances[table.positions["from"], table.positions["to"]] = table["distance"]
    return first_given(distances, distances.T)


def _settle_empty_fleets(
    layers: Layers, may_be_idle: Bools, values: dict[str, Any], findings: Findings
) -> None:
    """A fleet of 0 says that a hub operates no systems, and so has no availability."""
    empty = values["fleet"] == 0
    remedy = (
        "Enter a number above 0. For a base that operates nothing, leave it empty and set its program to 0"
    )
    findings.add_rows(layers.tables["bases"], empty & ~may_be_idle, "fleet", "fleet is too small", remedy)
    values["fleet"] = np.where(empty, np.nan, values["fleet"])
    # Such a target holds for each type at the base, so a what-if that empties the base leaves it none.
    for measure in values["targets"].keys() & (
        {"availability", "operational_rate"} if values["systems"] else ()
    ):
        values["targets"][measure] = np.where(empty, np.nan, values["targets"][measure])


def _price_the_unpriced(layers: Layers, values: dict[str, Any], findings: Findings) -> None:
    price = layers.default("unpriced_cost")
    unpriced = np.nan_to_num(values["cost"]) == 0
    if not np.isnan(price) and unpriced.any():
        values["cost"] = np.where(unpriced, price, values["cost"])
        names = listing(layers.tables["items"]["item"][unpriced], 5)
        findings.doubts.append(f"There is no price for {names}, so the unpriced_cost of {price:,g} is used.")


def _repair(layers: Layers, topology: Topology, values: dict[str, Any], findings: Findings) -> None:
    """Apply the repair states, and ask for each time only where some unit would spend it."""
    states: States = values["repair_states"]
    fraction = values["base_repair_fraction"]
    mean = summary(states, len(fraction), "mean")
    fraction[list(states)] = mean[list(states), None]
    # Some units that the base could repair go to its supplier, in return for an express shipment.
    kept = np.where(np.isnan(values["express_time"]), fraction, fraction / 2)
    # A fraction that was refused is negative, and says nothing of where units go.
    reached = arrivals(topology, 1.0 * (values["activity"] > 0), np.where(fraction < 0, np.nan, kept)) > 0
    at_depot = reached[:, 0]
    at_base = reached[:, 1:] & (fraction >= 0)
    if not findings.excused & {"base_repair_fraction", "repair_states"}:
        for name, needed in (("base_repair_time", fraction > 0), ("ship_time", fraction < 1)):
            require_pairs(layers, name, at_base & needed & np.isnan(values[name]), findings)
        require(layers, "depot_repair_time", at_depot & np.isnan(values["depot_repair_time"]), findings)
    scrapped = (values["condemnation_fraction"] > 0) & (at_depot | ~topology.is_part)
    _settle_purchases(layers, scrapped, values, findings)
    require(layers, "cost", np.isnan(values["cost"]), findings, "a price is needed, or else unpriced_cost")
    for name, field in FIELDS.items():
        if field.unit == "time" and field.required and name != "observed_exposure":
            values[name][np.isnan(values[name])] = 0.0


def _settle_purchases(layers: Layers, scrapped: Bools, values: dict[str, Any], findings: Findings) -> None:
    """Each item has a procurement_interval or a purchase_lead_time. Its own outranks the other's default."""
    interval = values["procurement_interval"]
    lead_time = values["purchase_lead_time"]
    has_interval = ~np.isnan(layers.column("items", "procurement_interval"))
    has_lead_time = ~np.isnan(layers.column("items", "purchase_lead_time"))
    interval[has_lead_time & ~has_interval] = np.nan
    lead_time[has_interval & ~has_lead_time] = np.nan
    findings.add_rows(
        layers.tables["items"],
        (interval >= 0) & (lead_time >= 0),
        "purchase_lead_time",
        "this item has a procurement_interval too",
        "Keep purchase_lead_time if each scrapped unit is ordered at once, or else procurement_interval",
    )
    needed = "purchase_lead_time" if layers.is_given("purchase_lead_time") else "procurement_interval"
    require(layers, needed, scrapped & np.isnan(interval) & np.isnan(lead_time), findings)
