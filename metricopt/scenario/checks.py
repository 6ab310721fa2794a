"""Faults that no single cell shows: a value that is needed and missing, a pipeline past the limit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.arrays import Bools
from metricopt.errors import Answer, Fault
from metricopt.scenario.fields import FIELDS, LAYOUTS, RIVALS
from metricopt.scenario.limits import PIPELINE_MEAN
from metricopt.scenario.names import listing
from metricopt.scenario.network import Network, arrivals
from metricopt.scenario.precedence import Layers
from metricopt.scenario.states import summary
from metricopt.scenario.tables.answers import by_mapping
from metricopt.scenario.tables.table import Findings, Wording


def _missing(name: str) -> str:
    when = FIELDS[name].required
    return f"{name} is missing" + ("" if when == "always" else f"; it is required {when}")


def _set_default(name: str) -> str:
    return f"set a default ({name} = ... in scenario.toml, --set {name}=..., or a setting in Python)"


def _unsuited(name: str, findings: Findings) -> list[Fault]:
    """The faults of an ignored column that would have given the field."""
    return findings.unsuited.get(name) or findings.unsuited.get(RIVALS.get(name, ""), [])


def _times_that_could_be(name: str, findings: Findings) -> list[Answer]:
    columns = findings.unread_times if FIELDS[name].unit == "time" else []
    suited = [(raw, place) for raw, place in columns if name in LAYOUTS[raw.kind].fields]
    return [
        by_mapping(f"it is the {FIELDS[name].meaning}", raw, {place: name}, findings) for raw, place in suited
    ]


def require(layers: Layers, name: str, missing: Bools, findings: Findings, need: str = "") -> None:
    """Report the items, or the bases, that need this field of theirs and lack it."""
    kind = "bases" if FIELDS[name].level == "base" else "items"
    _require_in(
        kind, layers, name, missing, f"{name} is missing; {need}" if need else _missing(name), findings
    )


def require_pairs(layers: Layers, name: str, missing: Bools, findings: Findings) -> None:
    """Report the pairs that need the field and lack it, in the table where the user gives it."""
    if not missing.any() or "item_bases" in findings.excused:
        return
    tables = layers.tables
    if (name in tables["bases"] or name == "operating_hours") and name not in tables["items"]:
        kind = "bases"
        others = tables["items"]["item"]
        missing = missing.T
    else:
        kind = "items"
        others = tables["bases"]["base"]

    def problem(row: int) -> str:
        noun = "item" if kind == "bases" else "base"
        some = "" if missing[row].all() else f" (here for {noun} {listing(others[missing[row]], 3)})"
        return _missing(name) + some

    exceptions = tables.get("item_bases")
    if exceptions is not None and name in exceptions and name not in tables[kind]:
        pairs = exceptions.positions["item"], exceptions.positions["base"]
        blank = missing[pairs] & (pairs[0] >= 0) & (pairs[1] >= 0)
        findings.add_rows(exceptions, blank, name, _missing(name), f"Enter it, or {_set_default(name)}")
        missing[pairs[0][blank], pairs[1][blank]] = False
    _require_in(kind, layers, name, np.asarray(missing.any(axis=1)), problem, findings)


def _require_in(
    kind: str, layers: Layers, name: str, rows: Bools, problem: Wording, findings: Findings
) -> None:
    table = layers.tables[kind]
    # A row without an identifier has been reported as such.
    rows = rows & (table[kind.removesuffix("s")] != "")
    if name in findings.excused or not rows.any():
        return
    if unsuited := _unsuited(name, findings):
        findings.faults += unsuited
    elif layers.is_given(name):
        findings.add_rows(table, rows, name, problem, f"Enter it, or {_set_default(name)}")
    elif answers := _times_that_could_be(name, findings):
        findings.ask(_missing(name), answers, table.source, name, f"Add the column, or {_set_default(name)}")
    else:
        is_either = FIELDS[name].level == "item and base" and kind == "items"
        where = "here or in the bases table" if is_either else "here"
        remedy = (
            f'Add the column {where}, map one of yours (--column "HEADER={name}"), or {_set_default(name)}'
        )
        findings.add(_missing(name), remedy, table.source, name)


def check_observations(layers: Layers, values: dict[str, Any], findings: Findings) -> None:
    """Leave demand and exposure both given or both NaN."""
    demand = values["observed_demand"]
    exposure = values["observed_exposure"]
    items = layers.tables["items"]
    require(layers, "observed_exposure", ~np.isnan(demand) & np.isnan(exposure), findings)
    problem = "demand cannot be observed in no time"
    findings.add_rows(
        items, (demand > 0) & (exposure == 0), "observed_exposure", problem, "Enter a time above 0"
    )
    unmatched = np.isnan(demand) & (layers.column("items", "observed_exposure") > 0)
    if unmatched.any():
        findings.warnings.append(
            f"Items with an observed_exposure and no observed_demand count as not observed: "
            f"{listing(items['item'][unmatched], 5)}. Enter 0 where none was demanded."
        )
    unobserved = np.isnan(demand) | ~(exposure > 0)
    demand[unobserved] = np.nan
    exposure[unobserved] = np.nan


def check_pipelines(layers: Layers, network: Network, values: Mapping[str, Any], findings: Findings) -> None:
    """Refuse an item with too many units in resupply, at its highest plausible rate."""
    fraction = values["base_repair_fraction"].clip(min=0)
    purchase_time = values["procurement_interval"] + values["purchase_lead_time"]
    depot_time = values["depot_repair_time"] + values["condemnation_fraction"] * purchase_time
    time = fraction * values["base_repair_time"] + (1 - fraction) * values["ship_time"]
    rate = values["initial_estimate"] * (1.0 if values["bias"] == "auto" else values["bias"])
    rate = np.fmax(rate, summary(values["demand_states"], len(rate), "largest"))
    with np.errstate(over="ignore", invalid="ignore"):
        observed = values["observed_demand"] / values["observed_exposure"]
        rate = np.where(values["uncertainty"] > 0, np.fmax(rate, observed), rate).clip(min=0)
        arriving = arrivals(network, rate[:, None] * values["activity"], fraction)
        pipeline = arriving[:, 0] * depot_time + np.einsum("ij,ij->i", arriving[:, 1:], time)
    items = layers.tables["items"]
    findings.add_rows(
        items,
        pipeline > PIPELINE_MEAN,
        "demand_rate",
        lambda row: (
            f"item {items['item'][row]!r} has a pipeline of {pipeline[row]:.3g} units in resupply, "
            f"above the limit of {PIPELINE_MEAN:,.0f}"
        ),
        "Check that its rate and its times use one time unit, or count it in packs",
    )
