"""A measure of the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.supply.kinds import KINDS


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
