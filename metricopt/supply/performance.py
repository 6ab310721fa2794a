"""The evaluator: every measure of a given stock. Each reported figure comes from here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels import penalty
from metricopt.scenario import Scenario
from metricopt.scenario.sourcing import Sourcing
from metricopt.supply.channels import Channel, ScaledPenalty, factors_of, kind_of
from metricopt.supply.kinds import KINDS, SUPPLY_RATES
from metricopt.supply.own_measure import Measure
from metricopt.supply.requirements import requirements_of
from metricopt.supply.resupply import Resupply
from metricopt.supply.scopes import ALL_DEMAND, Scope
from metricopt.supply.seam import PipelineModel
from metricopt.supply.sourcing import sourcing_of

MOST_WORK = 120.0  # in seconds


class Figures(NamedTuple):
    """One measure in one scope."""

    by_base: Floats  # NaN where it is not defined
    system: float


@dataclass(frozen=True, eq=False)
class Performance:
    stock: Ints
    investment: float
    backorders: Floats  # by item and base
    overdue: Floats  # likewise
    depot_delay: Floats
    # By measure and scope: all the demand, each type of system, and what a service target counts.
    figures: dict[tuple[str, Scope], Figures]
    resupply: Resupply | None  # with hubs or parts
    sourcing: Sourcing

    @cached_property
    def by_base(self) -> dict[str, Floats]:
        return {name: each.by_base for (name, scope), each in self.figures.items() if scope == ALL_DEMAND}

    @cached_property
    def system(self) -> dict[str, float]:
        return {name: each.system for (name, scope), each in self.figures.items() if scope == ALL_DEMAND}

    def value(self, measure: str, scope: Scope, base: int | None) -> float:
        figures = self.figures[measure, scope]
        return figures.system if base is None else float(figures.by_base[base])


def rounded_sum(terms: Floats) -> float:
    """A sum of money or volume to 15 digits, so that prices of 0.1 and 0.2 fit a budget of 0.3."""
    return float(f"{math.fsum(terms.ravel().tolist()):.15g}")


def investment_in(scenario: Scenario, stock: Ints) -> float:
    return rounded_sum(scenario.cost * stock.sum(axis=1))


def _over_items(values: Floats) -> Floats:
    """Sums by base, in no order: swapping like items must not decide whether a target is met.

    Adding and taking off a large power of two rounds the values to a grid, on which their sum is exact. What
    that leaves goes on a finer grid. This is several times as quick as sorting.
    """
    rest = values.T.copy()
    headroom = 2 * 2 ** len(values).bit_length()
    plain = rest.sum(axis=1)
    exact = np.zeros(len(rest))
    rounded = np.empty_like(rest)
    with np.errstate(over="ignore", invalid="ignore"):
        large = np.ldexp(float(headroom), np.frexp(np.abs(rest).max(axis=1, keepdims=True))[1])
        for _ in range(3):
            np.add(rest, large, out=rounded)
            rounded -= large
            rest -= rounded
            exact += rounded.sum(axis=1)
            large *= headroom * 2.0**-53
    return np.where(np.isfinite(exact), exact, plain)


# A search checks its last plan with the evaluator, and the result then wants the same figures.
_latest: WeakKeyDictionary[PipelineModel, tuple[list[Measure], Performance]] = WeakKeyDictionary()


def measure_stock(pipelines: PipelineModel, stock: Ints, own_measures: Iterable[Measure] = ()) -> Performance:
    measures = list(own_measures)
    known = _latest.get(pipelines)
    if known is None or known[0] != measures or not np.array_equal(known[1].stock, stock):
        known = measures, _measured(pipelines, stock.copy(), measures)
        _latest[pipelines] = known
    return known[1]


def _measured(pipelines: PipelineModel, stock: Ints, own_measures: list[Measure]) -> Performance:
    scenario = pipelines.scenario
    if pipelines.evaluation_work(stock) > MOST_WORK:
        problem = "The stocks are too large to evaluate by the exact method, or with a fill window"
        raise InputError(Fault(problem, "Use --method vari-metric, and leave out fill_window."))
    kinds = sorted(set(KINDS.values()) - {penalty.LOG_AVAILABILITY, penalty.OVERDUE})
    kinds += [penalty.OVERDUE] * bool(scenario.deferral_time.any())
    kinds += SUPPLY_RATES * scenario.has_other_supply
    penalties, delay, resupply = pipelines.evaluate(stock, kinds)
    by_kind = dict(zip(kinds, penalties.swapaxes(0, 1), strict=True))
    backorders = by_kind[penalty.BACKORDERS].copy()
    overdue = by_kind[penalty.OVERDUE].copy() if penalty.OVERDUE in by_kind else backorders
    by_kind |= {penalty.OVERDUE: overdue, penalty.LOG_AVAILABILITY: overdue}

    @cache
    def sums(channel: Channel) -> Floats:
        values = by_kind[kind_of(channel)]
        if kind_of(channel) == penalty.LOG_AVAILABILITY:
            per_system = factors_of([channel], scenario)[:, 0] * values
            return _over_items(_minus_log_availability(per_system, scenario.quantity[:, None]))
        return _over_items(channel.factors * values if isinstance(channel, ScaledPenalty) else values)

    figures = {}
    for name, scope in reported_figures(scenario):
        reading = pipelines.reading(name, scope)
        totals = np.array([sums(channel) for channel in reading.channels])
        figures[name, scope] = Figures(reading.by_base(totals), float(reading.system(totals)))
    for measure in own_measures:
        by_base = _over_items(pipelines.own_values(measure, stock))
        figures[measure.name, ALL_DEMAND] = Figures(by_base, float(by_base.sum()))
    sourcing = sourcing_of(scenario, pipelines.demand_rate, by_kind)
    investment = investment_in(scenario, stock)
    return Performance(stock, investment, backorders, overdue, delay, figures, resupply, sourcing)


def reported_figures(scenario: Scenario) -> list[tuple[str, Scope]]:
    """Every built-in measure of all the demand and of each type, and those that service targets are on."""
    scopes = [ALL_DEMAND, *(Scope(system=system) for system in scenario.systems)]
    targeted = [
        (str(each.measure), each.scope) for each in requirements_of(scenario, {}, scenario.service_targets)
    ]
    return list(dict.fromkeys([*((name, scope) for scope in scopes for name in KINDS), *targeted]))


def _minus_log_availability(per_system: Floats, quantity: Floats) -> Floats:
    """The solvers' penalty stays finite when a base runs out; the true one does not."""
    with np.errstate(divide="ignore"):
        return -quantity * np.log1p(-np.minimum(per_system / quantity, 1))
