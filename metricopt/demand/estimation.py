"""From demand history to a scenario: rates, variance/mean, uncertainty and bias."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from metricopt.arrays import Bools, Floats
from metricopt.demand.beliefs import fitted_bias, item_warning, observations
from metricopt.demand.dispersion import common_ratio, own_ratios, shows_spread
from metricopt.demand.likelihood import log_probability
from metricopt.demand.states import demand_states
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.limits import VARIANCE_TO_MEAN
from metricopt.scenario.network import idle_hubs

RatioModel = Literal["pooled", "slope", "item"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a history says about demand: the result of `estimate`.

    Attributes:
        scenario: The scenario with the estimates in place of the history, ready to solve.
        table: By item: history_use, periods, history_rate, prior_rate, demand_rate (the posterior
            mean), uncertainty and variance_to_mean.
        model: How the variance/mean ratio was fitted: "pooled", "slope" or "item".
        variance_to_mean: The ratio q common to all items, or α if there is a slope. It is None if the
            history cannot show it.
        slope: β in q = α + βθ, where θ is an item's mean demand over one period.
        bias: The factor on the scenario's own initial estimates.
        warnings: Where the history is missing, or may mislead.

    Example:
        >>> import metricopt as mo
        >>> items = {"item": ["pump"], "cost": [900], "depot_repair_time": [1]}
        >>> history = {"item": ["pump"], "p1": [0], "p2": [5], "p3": [1], "p4": [2]}
        >>> scenario = mo.Scenario.from_tables(items, {"base": ["North"]}, history=history, ship_time=1)
        >>> estimate = mo.estimate(scenario)
        >>> estimate.scenario.initial_estimate.tolist()
        [2.0]
        >>> estimate.summary
        'Variance/mean: 1.976. Bias of the initial estimates: 1.'
    """

    scenario: Scenario
    table: pd.DataFrame
    model: RatioModel
    variance_to_mean: float | None
    slope: float
    bias: float
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        """The variance/mean ratio and the bias, in plain words."""
        common = (
            "not shown by the history" if self.variance_to_mean is None else f"{self.variance_to_mean:.4g}"
        )
        ratio = "one for each item" if self.model == "item" else common
        slope = f" with slope {self.slope:.4g}" if self.slope else ""
        return f"Variance/mean: {ratio}{slope}. Bias of the initial estimates: {self.bias:.4g}."

    def to_dict(self) -> dict[str, Any]:
        """The estimate as built-in types.

        Returns:
            The object that `--json` prints.

        Example:
            >>> import metricopt as mo
            >>> items = {"item": ["pump"], "cost": [900], "depot_repair_time": [1]}
            >>> history = {"item": ["pump"], "p1": [0], "p2": [5], "p3": [1], "p4": [2]}
            >>> scenario = mo.Scenario.from_tables(items, {"base": ["North"]}, history=history, ship_time=1)
            >>> mo.estimate(scenario).to_dict()["items"]["pump"]["history_rate"]
            2.0
        """
        return {
            "format": 1,
            "model": self.model,
            "variance_to_mean": self.variance_to_mean,
            "variance_to_mean_slope": self.slope,
            "bias": self.bias,
            "items": self.table.astype(object).where(self.table.notna(), None).to_dict("index"),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class _Evidence:
    """By item: the demand seen, from the history where there is one, and what it is used for."""

    units: Floats
    exposure: Floats
    in_history: Bools
    is_estimate: Bools  # the history is the item's initial estimate

    @property
    def updates(self) -> Bools:
        return self.in_history & ~self.is_estimate

    @property
    def rates(self) -> Floats:
        return self.units / np.where(self.in_history, self.exposure, np.nan)


def estimate_demand(scenario: Scenario, *, variance_to_mean: RatioModel = "pooled") -> Estimate:
    """Estimate demand from `scenario.history`, which counts units demanded at program 1.

    `variance_to_mean` is "pooled" for one ratio for all items, "slope" for q = alpha + beta * theta, or
    "item" for one ratio each.
    """
    if variance_to_mean not in ("pooled", "slope", "item"):
        raise InputError(
            Fault(f"variance_to_mean cannot be {variance_to_mean!r}", "Use pooled, slope or item")
        )
    history = scenario.history
    if history is None or np.isnan(history).all():
        remedy = "Add history.csv, with a column item and one column of demand per period"
        raise InputError(Fault("the scenario has no demand history to estimate from", remedy))
    evidence = _evidence(scenario, history)
    common, slope, ratios = _ratios(scenario, history, variance_to_mean)
    bare = _with_items(scenario, evidence.is_estimate, {"demand_rate": evidence.rates})
    bias, bias_warnings = _bias(bare, evidence)
    ratios_at_mean = ratios + slope * scenario.period * np.nan_to_num(evidence.rates)

    # Observed demand is a whole number, so a fractional total is rounded up at the same rate.
    whole = np.ceil(evidence.units.round(9))
    stretch = np.divide(whole, evidence.units, out=np.ones_like(whole), where=whole > 0)
    columns = {
        "observed_demand": np.where(evidence.updates, whole, np.nan),
        "observed_exposure": np.where(evidence.updates, evidence.exposure * stretch, np.nan),
        "uncertainty": _uncertainties(bare, evidence, bias, ratios_at_mean),
    }
    settings: dict[str, float] = {"bias": bias, "variance_to_mean_slope": slope}
    if bias != 1 and evidence.is_estimate.any():
        # The setting would also scale the rates that came from the history, which have no bias.
        bare = _with_items(
            bare.scaled(demand_rate=bias), evidence.is_estimate, {"demand_rate": evidence.rates}
        )
        settings["bias"] = 1.0
    if common is not None:
        columns["variance_to_mean"] = ratios if variance_to_mean == "item" else np.full(len(ratios), np.nan)
        settings["variance_to_mean"] = common
    result = _with_items(bare, evidence.in_history, columns, **settings)
    warnings = bias_warnings + _warnings(scenario, history, evidence)
    return Estimate(
        result, _table(result, history, evidence), variance_to_mean, common, slope, bias, warnings
    )


def _evidence(scenario: Scenario, history: Floats) -> _Evidence:
    periods = np.count_nonzero(~np.isnan(history), axis=1)
    units, exposure = observations(scenario)
    return _Evidence(
        units=np.where(periods > 0, np.nansum(history, axis=1), units),
        exposure=np.where(periods > 0, periods * scenario.history_period, exposure),
        in_history=periods > 0,
        is_estimate=(periods > 0) & ~_has_own_estimate(scenario),
    )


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
    return np.array([item in named for item in scenario.items]) | (scenario.indenture > 1)


def _ratios(scenario: Scenario, history: Floats, model: RatioModel) -> tuple[float | None, float, Floats]:
    """The common ratio, the slope over `period`, and the ratio of each item with a history."""
    telling = shows_spread(history)
    if not telling.any():
        return None, scenario.variance_to_mean_slope, scenario.variance_to_mean
    alpha, beta = common_ratio(history, slope=model == "slope")
    ratios = np.full(len(history), alpha)
    if model == "item":
        ratios[telling] = own_ratios(history[telling])
    return alpha, beta * scenario.history_period / scenario.period, ratios


def _bias(scenario: Scenario, evidence: _Evidence) -> tuple[float, tuple[str, ...]]:
    if not evidence.updates.any() and not isinstance(scenario.bias, str):
        return 1.0 if evidence.is_estimate.all() else scenario.bias, ()
    own = ~evidence.is_estimate
    return fitted_bias(evidence.units[own], (scenario.initial_estimate * evidence.exposure)[own])


def _uncertainties(scenario: Scenario, evidence: _Evidence, bias: float, ratios: Floats) -> Floats:
    """For the items with a history."""
    periods = np.where(evidence.in_history, evidence.exposure, np.nan) / scenario.period
    # The variance/mean of the history's own mean, which is what its estimate is worth.
    sampling = np.minimum(ratios / periods, VARIANCE_TO_MEAN)
    expected = bias * scenario.initial_estimate * evidence.exposure
    rows = evidence.updates & (expected > 0)
    fitted = _fitted_uncertainty(evidence.units[rows], expected[rows], ratios[rows], periods[rows])
    given = np.where(scenario.uncertainty > 0, scenario.uncertainty, np.maximum(fitted, sampling))
    return np.where(evidence.is_estimate, sampling, given)


def _fitted_uncertainty(units: Floats, expected: Floats, ratios: Floats, periods: Floats) -> float:
    """The w that best explains how far totals lie from their estimates: their variance/mean is q + n w."""
    from scipy.optimize import minimize_scalar

    if not len(units):
        return 0.0
    best = minimize_scalar(
        lambda log_w: -log_probability(units, expected, ratios + np.exp(log_w) * periods).sum(),
        bounds=(-20, np.log(VARIANCE_TO_MEAN)),
    )
    return float(np.exp(best.x))


def _with_items(scenario: Scenario, rows: Bools, columns: dict[str, Floats], **settings: float) -> Scenario:
    """The scenario without its history, with these rows of its items table, and these settings, replaced."""
    tables = {kind: table for kind, table in scenario.tables.items() if kind != "history"}
    items = tables["items"]
    kept = {key: value for key, value in scenario.settings.items() if key != "history_period"}
    for name, values in columns.items():
        # A default would fill the cells that are emptied here.
        default = kept.pop(name, np.nan) if name.startswith("observed") else np.nan
        given = items[name].fillna(default) if name in items else default
        items[name] = np.where(rows, values, given)
        if items[name].isna().all():
            del items[name]
    return Scenario.from_tables(**tables, **(kept | settings))


def _table(result: Scenario, history: Floats, evidence: _Evidence) -> pd.DataFrame:
    states = demand_states(result)
    use = np.select(
        [evidence.is_estimate, evidence.in_history], ["initial estimate", "observed demand"], "none"
    )
    return pd.DataFrame(
        {
            "history_use": use,
            "periods": np.count_nonzero(~np.isnan(history), axis=1),
            "history_rate": evidence.rates,
            "prior_rate": states.prior_mean,
            "demand_rate": states.posterior_mean,
            "uncertainty": result.uncertainty,
            "variance_to_mean": result.variance_to_mean
            + result.variance_to_mean_slope * result.period * states.posterior_mean,
        },
        index=pd.Index(result.items, name="item"),
    )


def _warnings(scenario: Scenario, history: Floats, evidence: _Evidence) -> tuple[str, ...]:
    is_part = scenario.indenture > 1
    derived = is_part & (scenario.initial_estimate == 0)
    cases = (
        (
            ~evidence.in_history & ~derived,
            "There is no history for {items}, so the rate rests on the initial estimate.",
        ),
        (
            derived & np.isin(scenario.items, scenario.tables["history"]["item"].tolist()),
            "The history of {items} is not used: a part with no demand_rate of its own takes its demand "
            "from its assemblies.",
        ),
        (
            evidence.in_history & is_part,
            "The history of {items} is taken as direct demand, to which that from assemblies is added. "
            "Leave out the units that repairs took, or they count twice.",
        ),
        (
            evidence.is_estimate & (evidence.units == 0),
            "The history shows no demand for {items}, so the rate is 0 and nothing will be stocked. "
            "Give a demand_rate if demand is possible.",
        ),
        (
            evidence.in_history & (observations(scenario)[1] > 0),
            "The history replaces the observed_demand of {items}, which it may already include.",
        ),
        (
            np.nansum(history % 1, axis=1) > 0,
            "The history of {items} has fractions of a unit, so the variance/mean ratio is only a guide.",
        ),
        (
            evidence.in_history & (np.abs(scenario.activity.sum(axis=1) - 1) > 0.01),
            "History counts as demand at program 1, and the programs of {items} do not sum to 1. "
            "If it is the total of all bases, give each base its share as its program.",
        ),
    )
    lines = [line for affected, text in cases for line in item_warning(scenario.items, affected, text)]
    if not shows_spread(history).any():
        lines.append(
            "The variance/mean ratio is left as it was: it takes some demand and two periods or more."
        )
    return tuple(lines)
