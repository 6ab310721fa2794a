"""The evaluator: every measure of a given stock. Each reported figure comes from here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels import penalty
from metricopt.scenario import Scenario
from metricopt.supply.kinds import KINDS
from metricopt.supply.own_measure import Measure
from metricopt.supply.resupply import Resupply
from metricopt.supply.seam import PipelineModel

MOST_WORK = 120.0  # in seconds


@dataclass(frozen=True, eq=False)
class Performance:
    stock: Ints
    investment: float
    backorders: Floats  # by item and base
    depot_delay: Floats
    by_base: dict[str, Floats]  # NaN where a measure is not defined
    system: dict[str, float]
    resupply: Resupply | None  # with hubs or parts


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
    kinds = sorted(set(KINDS.values()) - {penalty.LOG_AVAILABILITY})
    penalties, delay, resupply = pipelines.evaluate(stock, kinds)
    backorders = penalties[:, kinds.index(penalty.BACKORDERS)].copy()
    sums = {kind: _over_items(penalties[:, m]) for m, kind in enumerate(kinds)}
    # The solvers' penalty stays finite when a base runs out; the true one does not.
    places = np.where(scenario.fleet > 0, scenario.fleet, np.inf) * scenario.quantity[:, None]
    with np.errstate(divide="ignore"):
        logarithms = scenario.quantity[:, None] * np.log1p(-np.minimum(backorders / places, 1))
    sums[penalty.LOG_AVAILABILITY] = -_over_items(logarithms)

    by_base = {}
    system = {}
    for name, kind in KINDS.items():
        reading = pipelines.reading(name)
        by_base[name] = reading.by_base(sums[kind])
        system[name] = reading.system(sums[kind])
    for measure in own_measures:
        by_base[measure.name] = _over_items(pipelines.own_values(measure, stock))
        system[measure.name] = float(by_base[measure.name].sum())
    investment = investment_in(scenario, stock)
    return Performance(stock, investment, backorders, delay, by_base, system, resupply)
