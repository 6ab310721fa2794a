"""The demand that was seen of each item, and a record of the history that it was seen in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.demand.beliefs import observations
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.scenario.network import idle_hubs
from metricopt.scenario.recorded_demand import HISTORY_KEYS
from metricopt.scenario.time_units import in_units, length_text


@dataclass(frozen=True)
class Evidence:
    """By item: the demand seen, from the history where there is one, and what it is used for."""

    units: Floats
    exposure: Floats  # the time observed, multiplied by the programs
    in_history: Bools
    is_estimate: Bools  # the history is the item's initial estimate

    @property
    def updates(self) -> Bools:
        return self.in_history & ~self.is_estimate

    @property
    def rates(self) -> Floats:
        return self.units / np.where(self.in_history, self.exposure, np.nan)


def gather_evidence(scenario: Scenario, history: Floats, half_life: float | None) -> Evidence:
    weights = _weights(history, None if half_life is None else half_life / scenario.history_period)
    in_history = np.asarray(weights.any(axis=1))
    is_estimate = in_history & ~_has_own_estimate(scenario)
    time = weights.sum(axis=1) * scenario.history_period
    if has_sites(scenario):
        # Such a history is known to be the total of all the bases, whatever their programs add up to.
        programs = scenario.activity.sum(axis=1)
        time *= np.where(~is_estimate & (programs > 0), programs, 1)
    units, exposure = observations(scenario)
    return Evidence(
        units=np.where(in_history, np.nansum(weights * history, axis=1), units),
        exposure=np.where(in_history, time, exposure),
        in_history=in_history,
        is_estimate=is_estimate,
    )


def has_sites(scenario: Scenario) -> bool:
    return "site" in scenario._given["history"]


def _weights(history: Floats, half_life: float | None) -> Floats:
    """Exponential weights, which add up to the number of equal periods that would be as informative."""
    known = ~np.isnan(history)
    if half_life is None:
        return known.astype(np.float64)
    periods = np.arange(history.shape[1])
    ages = np.where(known, periods, 0).max(axis=1, keepdims=True) - periods
    weights = known * 0.5 ** (ages.clip(min=0) / half_life)
    return weights * (weights.sum(axis=1) / np.maximum((weights**2).sum(axis=1), 1))[:, None]


def _has_own_estimate(scenario: Scenario) -> Bools:
    tables = scenario.tables
    rated = {
        kind: table.dropna(subset="demand_rate") for kind, table in tables.items() if "demand_rate" in table
    }
    if "demand_rate" in scenario.settings or len(rated.get("bases", ())):
        return np.ones(len(scenario.items), dtype=bool)
    named = {item for kind in ("items", "demand_states") if kind in rated for item in rated[kind]["item"]}
    if "item_bases" in rated:
        operating = np.array(scenario.bases)[~idle_hubs(scenario.supplier, scenario.activity)]
        pairs = rated["item_bases"]
        bases_rated = pairs["item"][pairs["base"].isin(operating)].value_counts()
        named.update(bases_rated.index[bases_rated == len(operating)])
    # A part's history never stands in for its rate, which would count its assemblies' repairs twice.
    is_named = np.array([item in named for item in scenario.items])
    return is_named | (scenario.indenture > 1) | scenario._provenance.from_mtbf


def period_labels(scenario: Scenario) -> list[str]:
    return [label for label in scenario._given["history"] if label not in HISTORY_KEYS]


def history_record(scenario: Scenario, history: Floats, half_life: float | None) -> dict[str, Any]:
    """What was read, as `Estimate.history` has it."""
    labels = period_labels(scenario)
    listed = ~np.isnan(history).all(axis=1)
    sheets = [sheet for sheet in scenario._provenance.origin.record.sheets if sheet.table == "history"]
    return {
        "periods": len(labels),
        "first": labels[0],
        "last": labels[-1],
        "period_length": scenario.history_period,
        "length_is_assumed": scenario._provenance.period_is_assumed,
        "gaps": int(np.isnan(history[listed]).sum()),
        "left_out": list(scenario._provenance.origin.left_out),
        "rows_left_out": sum(rows.count for sheet in sheets for rows in sheet.left_out if rows.are_data),
        "half_life": half_life,
    }


def record_text(record: dict[str, Any], time_unit: str) -> str:
    count = record["periods"]
    span = f"from {record['first']} to {record['last']}, each" if count > 1 else f"{record['first']},"
    length = length_text(record["period_length"], time_unit)
    length = f"taken to be {length}" if record["length_is_assumed"] else length
    omitted = [f"the columns {listing(record['left_out'])}"] if record["left_out"] else []
    rows = record.get("rows_left_out", 0)
    omitted += [f"{rows:,} row{'s' * (rows > 1)}"] if rows else []
    omitted += [f"{record['gaps']:,} gap{'s' * (record['gaps'] > 1)}"] if record["gaps"] else []
    text = f"Read {count:,} period{'s' * (count > 1)}, {span} {length} long. "
    text += f"Left out: {'; '.join(omitted) or 'nothing'}."
    if record["half_life"]:
        text += f" A period's weight halves every {in_units(record['half_life'], time_unit)}."
    return text
