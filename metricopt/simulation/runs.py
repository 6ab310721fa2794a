"""Run the simulator until its answer is precise enough."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates, demand_states
from metricopt.errors import Fault, InputError
from metricopt.kernels.threads import in_chunks
from metricopt.scenario import Scenario
from metricopt.scenario.sourcing import Sourcing
from metricopt.simulation.kernels.events import simulate_runs
from metricopt.simulation.kernels.layout import (
    BACKORDERED,
    DELAYED,
    ORDERED,
    OVERDUE,
    TALLIES,
    Sums,
    System,
)
from metricopt.simulation.measures import GROUPS, Samples, interval, measure_samples, sourcing_estimates
from metricopt.simulation.system import REPAIR_TIMES, batch_rates, build_system, settling_times
from metricopt.supply.scopes import ALL_DEMAND, Scope

# Work is counted in batches of demand.
_WORK_LIMIT = 1e8
_LEAST_WORK = 5e4
_FIRST_ROUND_WORK = 2e7
_REFUSED_WORK = 4e9
# Setting up one run costs about this many batches, besides a little for each base.
_RUN_OVERHEAD = 4


class Estimates(NamedTuple):
    """Each measure as a mean and the half-width of its 95% confidence interval.

    `availability` is NaN at a base without a fleet, and absent if none has one. For a type of system, every
    measure is NaN at a base that has none of it.
    """

    system: dict[str, tuple[float, float]]
    by_base: dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class SimulatedMeasures:
    """What a simulation found. `system` and `by_base` count all the demand.

    `depot_delay` is each item's mean wait per unit wanted at the depot, by a site or by a repair. Every
    family was run `replications` times for `horizon` time units, after a warm-up of at most `warm_up`.
    `precision` is the half-width of total backorders over their mean, or None if no backorder occurred.
    """

    by_scope: dict[Scope, Estimates]
    depot_delay: Floats
    replications: int
    horizon: float
    warm_up: float
    precision: float | None
    warnings: tuple[str, ...]
    sourcing: Sourcing
    share_half_widths: Floats  # of `sourcing.shares`
    shipping_half_width: float  # of the sum of `sourcing.shipping`
    is_at_work_limit: bool = False  # so that a smaller precision would add no runs

    @property
    def system(self) -> dict[str, tuple[float, float]]:
        return self.by_scope[ALL_DEMAND].system

    @property
    def by_base(self) -> dict[str, tuple[Floats, Floats]]:
        return self.by_scope[ALL_DEMAND].by_base

    def figure(self, measure: str, scope: Scope, base: int | None) -> tuple[float, float]:
        """The mean and the half-width, which are NaN where the measure is not defined or not simulated."""
        estimates = self.by_scope[scope]
        if measure not in estimates.system:
            return math.nan, math.nan
        if base is None:
            return estimates.system[measure]
        means, half_widths = estimates.by_base[measure]
        return float(means[base]), float(half_widths[base])


class _Tallies:
    """Sums over the runs so far, kept apart for each independent group of runs."""

    def __init__(self, system: System, horizon: float, seed: int) -> None:
        self.system = system
        self._horizon = horizon
        self._seed = seed
        items, bases = system.base_below.shape
        self.runs = 0
        self.sums = Sums(
            by_scope=np.zeros((GROUPS, len(system.shares), bases, TALLIES)),
            overdue=np.zeros((GROUPS, items, bases)),
            down=np.zeros((GROUPS, len(system.is_watched), bases)),
            at_depot=np.zeros((GROUPS, items, 2)),
        )

    def add(self, runs: int) -> None:
        """Run every family `runs` more times in every group."""

        def work(first: int, stop: int) -> Floats:
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self.runs, first)))
            # Only these sums are shared among the families.
            sums = self.sums._replace(by_scope=np.zeros(self.sums.by_scope.shape))
            simulate_runs(rng, self.system, first, stop, runs, self._horizon, sums)
            return sums.by_scope

        cells = GROUPS * (len(self.system.family_start) - 1)
        for by_scope in in_chunks(work, cells, smallest=1):
            self.sums.by_scope[:] += by_scope
        self.runs += runs

    def precision(self, tally: int = BACKORDERED) -> float | None:
        """The half-width of the tally's total over its mean, or None if it is 0."""
        mean, half_width = interval(self.sums.by_scope[:, 0, :, tally].sum(axis=1))
        return float(half_width / mean) if mean > 0 else None

    def least_precise(self) -> tuple[float, str]:
        """Of backorders and those overdue. A long deferral may rule the latter out, so none need occur."""
        backorders = self.precision() or math.inf
        overdue = self.precision(OVERDUE) or 0.0
        return (overdue, "overdue demands") if overdue > backorders else (backorders, "backorders")


def run_simulation(
    scenario: Scenario,
    stock: Ints,
    *,
    seed: int = 0,
    repair_times: str = "constant",
    precision: float = 0.01,
    horizon: float | None = None,
    warm_up: float | None = None,
    work_limit: float = _WORK_LIMIT,
    states: DemandStates | None = None,
    scopes: Iterable[Scope] = (),
) -> SimulatedMeasures:
    """Simulate `stock`, which is by item and site with the depot first.

    Runs are added until the half-widths of total backorders and of those overdue are within `precision` of
    their means, or about `work_limit` batches of demand have been simulated. `repair_times` is one of
    REPAIR_TIMES. `states` saves computing the scenario's demand states again. The measures are given for
    all the demand, for each type of system, and for any other `scopes`.
    """
    _check(scenario, stock, seed, repair_times, precision, horizon, warm_up, work_limit)
    settling = settling_times(scenario, repair_times)
    warm_ups = settling if warm_up is None else np.full_like(settling, warm_up)
    stock = np.array(stock, dtype=np.int64, order="C")
    scopes = list(dict.fromkeys([ALL_DEMAND, *ALL_DEMAND.by_type(scenario), *scopes]))
    shares = np.array([scope.demand_share(scenario) for scope in scopes])
    system = build_system(scenario, states or demand_states(scenario), stock, repair_times, warm_ups, shares)
    rates = batch_rates(scenario, system)
    overhead = len(rates) * (_RUN_OVERHEAD + len(scenario.bases) / 4)
    horizon = _default_horizon(rates, warm_ups, overhead) if horizon is None else float(horizon)
    work = GROUPS * (overhead + rates @ (warm_ups + horizon + scenario.fill_window.max()))
    if work > max(_REFUSED_WORK, work_limit):
        problem = f"the shortest simulation would take {work:.2g} batches of demand, over {_REFUSED_WORK:.0g}"
        remedy = "Shorten the horizon or the warm-up, use constant repair times, or simulate fewer items"
        raise InputError(Fault(problem, remedy))

    tallies = _Tallies(system, horizon, int(seed))
    # Where no unit is ever away, more runs would only confirm that nothing is backordered.
    certain = not (rates * settling).any()
    most_runs = 1 if certain else max(int(work_limit / work), 1)
    tallies.add(min(math.ceil(_LEAST_WORK / work), most_runs))
    while (reached := tallies.least_precise()[0]) > precision and tallies.runs < most_runs:
        # Aiming past the goal makes it rare to stop just because an interval came out too narrow.
        growth = min(1.3 * (reached / precision) ** 2, 16)
        tallies.add(min(math.ceil(growth * tallies.runs), most_runs) - tallies.runs)

    warnings = [] if certain or reached <= precision else [_shortfall(*tallies.least_precise(), precision)]
    if (warm_ups < settling)[rates > 0].any():
        warnings.append(
            f"A warm-up of {warm_up:g} may flatter the stock, because every run begins with full shelves. "
            f"The system takes up to {settling[rates > 0].max():g} to settle."
        )
    found = _summary(scenario, scopes, tallies, horizon, float(warm_ups.max()), tuple(warnings))
    return replace(found, is_at_work_limit=tallies.runs >= most_runs)


def _default_horizon(rates: Floats, warm_ups: Floats, overhead: float) -> float:
    """A run length at which warming up and setting up are about a tenth of the work.

    Where the first round of runs would then take too long, they may be up to half of it.
    """
    if not rates.any():
        return 1.0
    starting = overhead + rates @ warm_ups
    batches = np.clip(_FIRST_ROUND_WORK / GROUPS - starting, starting, 10 * starting)
    # Any longer, and a clock's rounding would show in the times of very rare demands.
    longest = 1e6 * warm_ups.max() if warm_ups.any() else math.inf
    return float(f"{min(batches / rates.sum(), longest):.2g}")


def _shortfall(reached: float, what: str, asked: float) -> str:
    """The warning for a simulation that stopped short of the precision asked."""
    if math.isinf(reached):
        return (
            "The simulation reached its work limit without one backorder. "
            "They are too rare to measure, and intervals of no width do not mean that there are none."
        )
    doubt = (
        f" {what.capitalize()} are so rare that the intervals themselves are rough." if reached > 0.2 else ""
    )
    return (
        f"The simulation reached its work limit with total {what} known to {100 * reached:.2g}%, "
        f"not the {100 * asked:.2g}% asked for.{doubt}"
    )


def _summary(
    scenario: Scenario,
    scopes: list[Scope],
    tallies: _Tallies,
    horizon: float,
    warm_up: float,
    warnings: tuple[str, ...],
) -> SimulatedMeasures:
    time = tallies.runs * horizon
    sums = tallies.sums
    # In place, since these are by far the largest arrays.
    for tally in (sums.by_scope, sums.overdue, sums.down):
        tally /= time
    by_scope = {}
    for place, (scope, has_watch) in enumerate(zip(scopes, tallies.system.has_watch, strict=True)):
        samples = measure_samples(
            scenario, scope, sums.by_scope[:, place], sums.overdue, sums.down, has_watch
        )
        by_scope[scope] = _estimates(samples)
    depot = sums.at_depot.sum(axis=0)
    delay = depot[:, DELAYED] / np.where(depot[:, ORDERED] > 0, depot[:, ORDERED], np.inf)
    replications = GROUPS * tallies.runs
    sourcing = sourcing_estimates(sums.by_scope[:, 0])
    return SimulatedMeasures(
        by_scope, delay, replications, horizon, warm_up, tallies.precision(), warnings, *sourcing
    )


def _estimates(samples: dict[str, Samples]) -> Estimates:
    estimates = Estimates({}, {})
    for name, each in samples.items():
        # Noise in weights and divisors can carry a share just past its range.
        most = math.inf if name in ("backorders", "overdue", "waiting_time") else 1.0
        mean, half_width = interval(each.system)
        estimates.system[name] = float(mean.clip(0, most)), float(half_width)
        means, half_widths = interval(each.by_base)
        estimates.by_base[name] = means.clip(0, most), half_widths
    return estimates


def _check(
    scenario: Scenario,
    stock: Ints,
    seed: int,
    repair_times: str,
    precision: float,
    horizon: float | None,
    warm_up: float | None,
    work_limit: float,
) -> None:
    faults = []
    shape = (len(scenario.items), len(scenario.sites))
    levels = np.asarray(stock)
    if levels.shape != shape or levels.dtype.kind not in "iu" or (levels < 0).any():
        remedy = f"Give whole numbers of at least 0 for {shape[0]} items by {shape[1]} sites, depot first"
        faults.append(Fault("the stock does not fit the scenario", remedy))
    if not isinstance(seed, Integral) or seed < 0:
        faults.append(Fault(f"the seed cannot be {seed!r}", "Give a whole number of at least 0"))
    if repair_times not in REPAIR_TIMES:
        faults.append(
            Fault(f"repair times cannot be {repair_times!r}", f"Use one of {', '.join(REPAIR_TIMES)}")
        )
    numbers = {"precision": precision, "work limit": work_limit, "horizon": horizon, "warm-up": warm_up}
    for name, value in numbers.items():
        allowed = isinstance(value, Real) and (0 < float(value) < math.inf or (name, value) == ("warm-up", 0))
        if not allowed and not (value is None and name in ("horizon", "warm-up")):
            faults.append(Fault(f"the {name} cannot be {value!r}", "Give a finite number above 0"))
    if faults:
        raise InputError(faults)
