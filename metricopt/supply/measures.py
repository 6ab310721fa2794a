"""The measures, each as a function of one penalty summed over a base's items."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio
from metricopt.errors import Fault, InputError
from metricopt.kernels import penalty as kinds
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.network import idle_hubs

KINDS = {
    "backorders": kinds.BACKORDERS,
    "waiting_time": kinds.BACKORDERS,
    "fill_rate": kinds.UNFILLED,
    "window_fill_rate": kinds.UNFILLED_IN_WINDOW,
    "ready_rate": kinds.NOT_READY,
    "service_rate": kinds.BACKORDERS,
    "operational_rate": kinds.LOG_OPERATIONAL,
    "availability": kinds.LOG_AVAILABILITY,
}


class Where(NamedTuple):
    """By row of a `Measure`'s table, the place in `scenario.items` and in `scenario.bases`."""

    item: Ints
    base: Ints


@dataclass(frozen=True)
class Measure:
    """A measure of your own, summed over items and bases. Give either `function` or `table`.

    It need be neither convex nor monotone in stock.

    Attributes:
        name: What the measure is called in results. It must not be a built-in measure's name.
        function: `function(pmf, stock)` gets one item's pipeline probabilities at one base, P(X = 0),
            P(X = 1), ..., and the stock there, and returns a number.
        maximize: Whether more is better. By default less is.
        table: The much quicker form. `table(pmf, where)` gets a 2-D array with a distribution in each row,
            and returns one of the same shape, whose column s is the value at stock s. `where.item` and
            `where.base` are integer arrays by row, which index `scenario.items` and `scenario.bases`.
        monotone: Declares that more stock never makes the measure worse, and that a stochastically larger
            pipeline never makes it better. With hubs or parts, a plan has a bound only then, and a
            declaration that the tabulated values contradict is refused.

    Examples:
        >>> import numpy as np
        >>> import metricopt as mo
        >>> def squared_backorders(pmf, stock):
        ...     return pmf @ np.maximum(np.arange(len(pmf)) - stock, 0) ** 2
        >>> squared = mo.Measure("squared_backorders", squared_backorders)
        >>> squared.function(np.array([0.5, 0.25, 0.25]), 0).item()
        1.25
        >>> short = mo.Measure("chance_of_shortage", table=lambda pmf, where: 1 - pmf.cumsum(axis=1))
        >>> short.table(np.array([[0.5, 0.25, 0.25]]), None).tolist()
        [[0.5, 0.25, 0.0]]
    """

    name: str
    function: Callable[[Floats, int], float] | None = None
    maximize: bool = False
    table: Callable[[Floats, Where], Floats] | None = None
    monotone: bool = False

    def __post_init__(self) -> None:
        given = [form for form in (self.function, self.table) if form is not None]
        if len(given) != 1 or not callable(given[0]):
            remedy = "Write Measure('name', function) or Measure('name', table=function)."
            raise InputError(Fault("A Measure takes a name and one function", remedy))
        if self.name in KINDS:
            raise InputError(Fault(f"{self.name!r} names a built-in measure", "Give yours another name."))


# A built-in kind of penalty, or a measure of the user's lowered until it is never negative.
Channel = int | Measure
AnyMeasure = str | Measure | Callable[[Floats, int], float]


def resolve_measure(measure: AnyMeasure) -> str | Measure:
    """A built-in measure's name in its one spelling, or the user's `Measure`."""
    if isinstance(measure, Measure):
        return measure
    if callable(measure):
        name = getattr(measure, "__name__", "").strip("<>") or "measure"
        return Measure(f"own_{name}" if name in KINDS else name, measure)
    name = str(measure).lower().replace("-", "_").replace(" ", "_")
    if name not in KINDS:
        raise InputError(
            Fault(f"There is no measure {measure!r}", did_you_mean(name, KINDS, f"Use {listing(KINDS)}."))
        )
    return name


def channel_of(measure: str | Measure) -> Channel:
    """The channel that a measure is read from."""
    return measure if isinstance(measure, Measure) else KINDS[measure]


def penalty_ceilings(
    channels: Sequence[Channel], scenario: Scenario, demand_rate: Floats, unstocked: Floats
) -> Floats:
    """By item, channel and base, what a penalty cannot exceed if no stock leaves the most backorders."""
    is_used = demand_rate > 0
    known: dict[Channel, Floats] = {
        kinds.BACKORDERS: unstocked,
        kinds.ESSENTIAL_BACKORDERS: scenario.essentiality * unstocked,
        kinds.NOT_READY: is_used.astype(float),
        kinds.UNFILLED: demand_rate,
        kinds.UNFILLED_IN_WINDOW: demand_rate,
    }
    unknown = np.where(is_used, np.inf, 0.0)
    ceilings = [np.inf + unknown if isinstance(c, Measure) else known.get(c, unknown) for c in channels]
    return np.stack(ceilings, axis=1) * (1 + 1e-9)  # for the evaluator's rounding


def measure_name(measure: str | Measure) -> str:
    return measure if isinstance(measure, str) else measure.name


def is_maximized(measure: str | Measure) -> bool:
    return measure not in ("backorders", "waiting_time") if isinstance(measure, str) else measure.maximize


@dataclass(frozen=True, eq=False)
class Reading:
    """How a measure is read off the bases' summed penalties P.

    A base's shortfall is `offset + scale * P`, and the system's `system_offset + system_scale @ P`; less
    is better. `value` turns a shortfall into the measure. A product over items has P in logarithms, and
    system-wide it is the mean of the bases' values, weighted by `system_scale`.
    """

    name: str
    maximize: bool
    is_product: bool
    best: float  # the measure at a shortfall of 0
    scale: Floats
    offset: Floats
    system_scale: Floats
    defined: Bools

    @property
    def system_offset(self) -> float:
        return float(self.offset.sum())

    def value(self, shortfall: Floats | float) -> Floats:
        if self.is_product:
            return np.exp(-np.asarray(shortfall))
        return self.best + np.asarray(shortfall) * (-1.0 if self.maximize else 1.0)

    def shortfall(self, value: float) -> float:
        if self.is_product:
            return float(-np.log(value)) if value > 0 else np.inf
        return self.best - value if self.maximize else value - self.best

    def meets(self, value: float, target: float) -> bool:
        return bool(value >= target if self.maximize else value <= target)

    def by_base(self, penalty: Floats) -> Floats:
        return np.where(self.defined, self._clipped(self.value(self.offset + self.scale * penalty)), np.nan)

    def system(self, penalty: Floats) -> float:
        if not self.defined.any():
            return np.nan
        if self.is_product:
            return float(self._clipped(self.system_scale @ self.value(penalty)))
        return float(self._clipped(self.value(self.system_offset + self.system_scale @ penalty)))

    def _clipped(self, value: Floats) -> Floats:
        """Rounding must not put a rate outside 0..1."""
        return np.clip(value, 0.0, 1.0) if self.best == 1.0 else value


def built_in_reading(name: str, scenario: Scenario, demand_rate: Floats, unstocked: Floats) -> Reading:
    """`demand_rate` and the backorders with no stock, `unstocked`, are by item and base."""
    ones = np.ones(len(scenario.bases))
    # A hub without systems is never short, and would flatter a mean over the bases.
    operates = ~idle_hubs(scenario.supplier, scenario.activity)
    has_fleet = (scenario.fleet > 0) & operates
    defined = has_fleet if name == "availability" else ones > 0
    is_product = name in ("availability", "operational_rate")
    if is_product:
        shares = (
            np.where(has_fleet, scenario.fleet, 0.0)
            if name == "availability" or has_fleet[operates].all()
            else ones * operates
        )
        scale = ones
        system_scale = ratio(shares, shares.sum())
    elif name == "backorders":
        scale = ones
        system_scale = ones
    else:
        if name == "ready_rate":
            whole = ones * operates * len(scenario.items)
        else:
            whole = (unstocked if name == "service_rate" else demand_rate).sum(axis=0)
        scale = ratio(1.0, whole)
        system_scale = ratio(ones, whole.sum())
    maximize = is_maximized(name)
    return Reading(name, maximize, is_product, float(maximize), scale, 0 * ones, system_scale, defined)


def own_reading(measure: Measure, least: Floats) -> Reading:
    """The reading of a user's measure whose penalties were shifted down by `least` at each base."""
    ones = np.ones(len(least))
    return Reading(measure.name, measure.maximize, False, 0.0, ones, least, ones, ones > 0)


def values_of(
    measure: Measure, scenario: Scenario, item: int, bases: Ints, pmfs: Floats, levels: range
) -> Floats:
    """The user's measure by row and level, for one item's distributions at these bases."""
    # A function may index the probabilities at the stock.
    padded = np.zeros((len(pmfs), max(pmfs.shape[1], levels.stop + 1)))
    padded[:, : pmfs.shape[1]] = pmfs
    place = f"The measure {measure.name!r}, for item {scenario.items[item]!r},"
    remedy = "It must take (pmf, where) and return an array of the shape of pmf."
    try:
        if measure.table is not None:
            values = np.asarray(measure.table(padded, Where(np.full(len(bases), item), bases.copy())), float)
        else:
            assert measure.function is not None
            remedy = "It must take (pmf, stock) and return one number."
            values = _called_one_by_one(measure.function, padded, levels)
    except Exception as error:
        raise InputError(Fault(f"{place} raised {error!r}", remedy)) from error
    if measure.table is not None:
        if values.shape != padded.shape:
            raise InputError(Fault(f"{place} returned the shape {values.shape}, not {padded.shape}", remedy))
        values = values[:, levels.start : levels.stop]
    if not np.isfinite(values).all():
        stock = levels[int(np.argmin(np.isfinite(values).all(axis=0)))]
        raise InputError(Fault(f"{place} is not finite at a stock of {stock}", "Return a finite number."))
    return values


def _called_one_by_one(function: Callable[[Floats, int], float], pmfs: Floats, levels: range) -> Floats:
    pmfs.flags.writeable = False
    distinct = {pmf.tobytes(): pmf for pmf in pmfs}
    values = {key: [float(function(pmf, stock)) for stock in levels] for key, pmf in distinct.items()}
    return np.array([values[pmf.tobytes()] for pmf in pmfs])
