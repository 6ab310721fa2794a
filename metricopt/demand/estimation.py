"""From demand history to a scenario: rates, variance/mean, uncertainty and bias."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from metricopt.arrays import Bools, Floats
from metricopt.demand.beliefs import fitted_bias, item_warning, observations
from metricopt.demand.dispersion import common_ratio, own_ratios, shows_spread
from metricopt.demand.doubts import about_demand, carrying_cells, with_doubts
from metricopt.demand.evidence import (
    Evidence,
    gather_evidence,
    has_sites,
    history_record,
    period_labels,
    record_text,
)
from metricopt.demand.likelihood import log_probability
from metricopt.demand.patterns import Patterns, find_patterns, pattern_warnings
from metricopt.demand.states import demand_states
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.limits import VARIANCE_TO_MEAN
from metricopt.scenario.recorded_demand import blanks_warning
from metricopt.version import __version__

RatioModel = Literal["pooled", "slope", "item"]

# With a half-life, the ratio is fitted to so many of them, and to no fewer periods than this.
_HALF_LIVES_FITTED = 4
_LEAST_PERIODS_FITTED = 12


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a history says about demand: the result of `estimate`.

    Attributes:
        scenario: The scenario with the estimates in place of the history, and the warnings as `doubts`.
        table: By item: history_use, periods, history_rate, prior_rate, demand_rate (the posterior
            mean), uncertainty, variance_to_mean and pattern (outlier, late start, ended, rising or falling).
        model: How the variance/mean ratio was fitted: "pooled", "slope" or "item".
        variance_to_mean: The ratio q common to all items, or α if there is a slope. It is None if the
            history cannot show it.
        slope: β in q = α + βθ, where θ is an item's mean demand over one period.
        bias: The factor on the scenario's own initial estimates.
        warnings: What was assumed in reading the scenario, and where the history is missing or may mislead.
        history: What was read: the number of `periods`, the `first` and `last`, their `period_length` in time
            units, whether that `length_is_assumed`, the `gaps`, the columns `left_out`, the `rows_left_out`
            by filters or as totals, and the `half_life`.

    Examples:
        >>> import metricopt as mo
        >>> items = {"item": ["pump"], "cost": [900], "depot_repair_time": [1]}
        >>> history = {"item": ["pump"], "p1": [0], "p2": [5], "p3": [1], "p4": [2]}
        >>> scenario = mo.Scenario.from_tables(items, {"base": ["North"]}, history=history, ship_time=1)
        >>> estimate = mo.estimate(scenario)
        >>> estimate.scenario.initial_estimate.tolist()
        [2.0]
        >>> round(estimate.variance_to_mean, 3), estimate.history["periods"]
        (1.976, 4)
    """

    scenario: Scenario
    table: pd.DataFrame
    model: RatioModel
    variance_to_mean: float | None
    slope: float
    bias: float
    warnings: tuple[str, ...]
    history: dict[str, Any] = field(default_factory=dict)
    _source: Scenario | None = field(default=None, repr=False)  # with the history

    @property
    def summary(self) -> str:
        """What was read, the variance/mean ratio and the bias, in plain words."""
        common = (
            "not shown by the history" if self.variance_to_mean is None else f"{self.variance_to_mean:.4g}"
        )
        ratio = "one for each item" if self.model == "item" else common
        slope = f" with slope {self.slope:.4g}" if self.slope else ""
        read = f"{record_text(self.history, self.scenario.time_unit)} " if self.history else ""
        return f"{read}Variance/mean: {ratio}{slope}. Bias of the initial estimates: {self.bias:.4g}."

    def to_dict(self) -> dict[str, Any]:
        """The estimate as built-in types.

        Returns:
            The object that `--json` prints.

        Examples:
            >>> import metricopt as mo
            >>> items = {"item": ["pump"], "cost": [900], "depot_repair_time": [1]}
            >>> history = {"item": ["pump"], "p1": [0], "p2": [5], "p3": [1], "p4": [2]}
            >>> scenario = mo.Scenario.from_tables(items, {"base": ["North"]}, history=history, ship_time=1)
            >>> mo.estimate(scenario).to_dict()["items"]["pump"]["history_rate"]
            2.0
        """
        return {
            "format": 1,
            "version": __version__,
            "model": self.model,
            "variance_to_mean": self.variance_to_mean,
            "variance_to_mean_slope": self.slope,
            "bias": self.bias,
            "history": dict(self.history),
            "items": self.table.astype(object).where(self.table.notna(), None).to_dict("index"),
            "warnings": list(self.warnings),
        }


def estimate_demand(
    scenario: Scenario,
    *,
    variance_to_mean: RatioModel = "pooled",
    half_life: float | None = None,
    trim_late_starts: bool = False,
) -> Estimate:
    """Estimate demand from `scenario.history`, which counts units demanded where program is 1.

    `metricopt.estimate` documents the keywords.
    """
    if variance_to_mean not in ("pooled", "slope", "item"):
        raise InputError(
            Fault(f"variance_to_mean cannot be {variance_to_mean!r}", "Use pooled, slope or item")
        )
    history = scenario.history
    if history is None or np.isnan(history).all():
        remedy = (
            "Add history.csv, with a column of demand for each period, or rows of item, date and quantity"
        )
        raise InputError(Fault("the scenario has no demand history to estimate from", remedy))
    _ask_open_questions(scenario, depends_on_order=half_life is not None or trim_late_starts)
    record = history_record(scenario, history, half_life)
    patterns = find_patterns(history)
    untreated = patterns
    if trim_late_starts:
        history = np.where(np.arange(history.shape[1]) < patterns.idle_at_start[:, None], np.nan, history)
        untreated = replace(patterns, idle_at_start=0 * patterns.idle_at_start)
    evidence = gather_evidence(scenario, history, half_life)
    recent = _recent(history, half_life, scenario.history_period)
    has_outlier = patterns.wild[:, -recent.shape[1] :].any(axis=1) & shows_spread(recent)
    common, slope, ratios = _ratios(scenario, recent, variance_to_mean, has_outlier)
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
        columns["variance_to_mean"] = np.where(has_outlier | (variance_to_mean == "item"), ratios, np.nan)
        settings["variance_to_mean"] = common
    result = _with_items(bare, evidence.in_history, columns, **settings)
    warnings = (
        *scenario.warnings,
        *bias_warnings,
        *_warnings(scenario, history, evidence),
        *_history_warnings(scenario, untreated, half_life),
    )
    table = _table(result, history, evidence).assign(pattern=pd.Series(patterns.names, result.items, object))
    cells = carrying_cells(history, patterns.wild, scenario.items, period_labels(scenario))
    result = with_doubts(result, about_demand(scenario, warnings), cells)
    return Estimate(
        result, table, variance_to_mean, common, slope, bias, tuple(dict.fromkeys(warnings)), record, scenario
    )


def _ask_open_questions(scenario: Scenario, *, depends_on_order: bool) -> None:
    provenance = scenario._provenance
    questions = [provenance.coverage_question, provenance.order_question if depends_on_order else None]
    if any(questions):
        raise InputError(filter(None, questions))


def _recent(history: Floats, half_life: float | None, period: float) -> Floats:
    """The periods to fit the ratio to. Over all of them, a trend would pass for scatter."""
    if half_life is None:
        return history
    count = min(_HALF_LIVES_FITTED * half_life / period, history.shape[1])
    return history[:, -max(round(count), _LEAST_PERIODS_FITTED) :]


def _ratios(
    scenario: Scenario, history: Floats, model: RatioModel, has_outlier: Bools
) -> tuple[float | None, float, Floats]:
    """The common ratio, the slope over `period`, and the ratio of each item with a history.

    An item with an outlier keeps it to itself: it has a ratio of its own, and no part in the common one.
    """
    telling = shows_spread(history)
    if not telling.any():
        return None, scenario.variance_to_mean_slope, scenario.variance_to_mean
    pool = history[~has_outlier] if (telling & ~has_outlier).any() else history
    alpha, beta = common_ratio(pool, slope=model == "slope")
    ratios = np.full(len(history), alpha)
    if (own := telling if model == "item" else has_outlier).any():
        ratios[own] = np.maximum(own_ratios(history[own]) - beta * np.nanmean(history[own], axis=1), 1)
    return alpha, beta * scenario.history_period / scenario.period, ratios


def _bias(scenario: Scenario, evidence: Evidence) -> tuple[float, tuple[str, ...]]:
    if not evidence.updates.any() and not isinstance(scenario.bias, str):
        return 1.0 if evidence.is_estimate.all() else scenario.bias, ()
    own = ~evidence.is_estimate
    return fitted_bias(evidence.units[own], (scenario.initial_estimate * evidence.exposure)[own])


def _uncertainties(scenario: Scenario, evidence: Evidence, bias: float, ratios: Floats) -> Floats:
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
    tables = {kind: table for kind, table in scenario.tables.items() if kind not in ("history", "doubts")}
    items = tables["items"]
    kept = {key: value for key, value in scenario.settings.items() if not key.startswith("history_")}
    for name, values in columns.items():
        # A default would fill the cells that are emptied here.
        default = kept.pop(name, np.nan) if name.startswith("observed") else np.nan
        given = items[name].fillna(default) if name in items else default
        items[name] = np.where(rows, values, given)
        if items[name].isna().all():
            del items[name]
    return Scenario.from_tables(**tables, **(kept | settings))


def _table(result: Scenario, history: Floats, evidence: Evidence) -> pd.DataFrame:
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


def _warnings(scenario: Scenario, history: Floats, evidence: Evidence) -> tuple[str, ...]:
    is_part = scenario.indenture > 1
    derived = is_part & (scenario.initial_estimate == 0)
    cases = (
        (
            ~evidence.in_history & ~derived,
            "There is no history for {items}, so the rate rests on the initial estimate and the bias.",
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
            (evidence.is_estimate if has_sites(scenario) else evidence.in_history)
            & (np.abs(scenario.activity.sum(axis=1) - 1) > 0.01)
            & ((evidence.units > 0) | evidence.updates),
            "The programs of {items} do not sum to 1, and each base is given the history's demand times its "
            "program. If the history is the total of all bases, give each base its share as its program.",
        ),
    )
    lines = [line for affected, text in cases for line in item_warning(scenario.items, affected, text)]
    if not shows_spread(history).any():
        lines.append(
            "The variance/mean ratio is left as it was: it takes some demand and two periods or more."
        )
    return tuple(lines)


def _history_warnings(scenario: Scenario, patterns: Patterns, half_life: float | None) -> list[str]:
    assert scenario.history is not None
    history = scenario.history
    labels = period_labels(scenario)
    suggested = None if half_life else max(round(len(labels) / 12), 1) * scenario.history_period
    # The scenario has warned of the items whose rates are means of the history.
    rows = ~scenario._provenance.from_history
    blanks = blanks_warning(np.array(scenario.items, dtype=object)[rows], history[rows], scenario.settings)
    return [*blanks, *pattern_warnings(patterns, history, scenario.items, labels, suggested)]
