"""What the formulations are handed. None of it knows Pyomo, or how it was computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Axes:
    """The names along the arrays. The default suits curves that know only totals.

    Base j's `measure` is offsetⱼ + scaleⱼ × its first penalty, summed over items.

    Attributes:
        sites: The places that hold stock. For `allocation_model`, the depot and then the bases.
        bases: The places j at which penalties are counted.
        penalties: The names of the penalties. One named "backorders" also gets that Pyomo name.
        scale: By base, the factor on the first penalty; 1 by default.
        offset: By base, the constant in the measure; 0 by default.

    Examples:
        >>> import formulations as fm
        >>> axes = fm.Axes(sites=["store"], bases=["fleet"])
        >>> list(fm.points_model([fm.curve("pump", 40, [1.0, 0.4])], axes).stock)
        [('pump', 'store')]
    """

    sites: Sequence[str] = ("total",)
    bases: Sequence[str] = ("system",)
    penalties: Sequence[str] = ("backorders",)
    scale: Sequence[float] | None = None
    offset: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Columns:
    """Alternative allocations of one item or of a group of items; a plan takes one of them.

    Attributes:
        items: The names of the items in this block.
        prices: By item, the unit price cᵢ.
        stock: By column, item and site, the units held.
        penalties: By column, penalty and base, the penalty B summed over the items.

    Examples:
        >>> import numpy as np
        >>> stock = np.array([[[0, 0]], [[1, 2]]])  # nothing, or one at the depot and two at the base
        >>> Columns(["pump"], np.array([40.0]), stock, np.array([[[1.0]], [[0.1]]])).costs.tolist()
        [0.0, 120.0]
    """

    items: Sequence[str]
    prices: Floats
    stock: Ints
    penalties: Floats

    @property
    def costs(self) -> Floats:
        """By column, the value of its stock."""
        return self.stock.sum(axis=2) @ self.prices


def curve(item: str, price: float, values: ArrayLike, totals: ArrayLike | None = None) -> Columns:
    """An item's curve: its least penalty Bᵢ(t) at each total stock t.

    Args:
        item: The item's name.
        price: Its unit price cᵢ.
        values: The penalty Bᵢ(t) at each total.
        totals: The totals t; by default 0, 1, 2, ...

    Returns:
        A column for each total, with one site, one base and one penalty, as the default `Axes` has.

    Raises:
        ValueError: The values are not finite or not one for each total, or the price is not a finite
            number of 0 or more.

    Examples:
        >>> curve("pump", 40, [1.0, 0.4, 0.1]).costs.tolist()
        [0.0, 40.0, 80.0]
    """
    penalties = np.asarray(values, dtype=float)
    stock = np.arange(penalties.size) if totals is None else np.asarray(totals, dtype=np.int64)
    if penalties.ndim != 1 or not penalties.size or stock.shape != penalties.shape:
        raise ValueError(f"The curve of {item!r} needs one value for each total, and at least one.")
    if not (np.isfinite(penalties).all() and 0 <= price < np.inf):
        raise ValueError(f"The curve of {item!r} needs finite values and a finite price of 0 or more.")
    return Columns((item,), np.array([price], dtype=float), stock[:, None, None], penalties[:, None, None])


@dataclass(frozen=True, eq=False)
class Choices:
    """Depot stocks (*options*) for each item, and under each option the levels open to each base.

    A *choice* is one level at one base under one option. Choices are sorted by option, base and level,
    and every option has a level for every base.

    Attributes:
        items: The items' names.
        prices: By item, the unit price cᵢ.
        total_limits: By item, the least and the most total stock; the most may be infinite.
        option_item: By option, the position i of its item.
        option_depot: By option, its depot stock a.
        option: By choice, the position of its option.
        base: By choice, the position j of its base, from 0.
        level: By choice, the base's stock s.
        penalties: By choice and penalty, the value Bᵢⱼ(a, s).

    Examples:
        One item and one base, each of which may hold 0 or 1. `allocation_model` solves this case.

        >>> import numpy as np
        >>> choices = Choices(
        ...     ["pump"], prices=np.array([40.0]), total_limits=np.array([[0, np.inf]]),
        ...     option_item=np.array([0, 0]), option_depot=np.array([0, 1]),
        ...     option=np.array([0, 0, 1, 1]), base=np.zeros(4, int), level=np.array([0, 1, 0, 1]),
        ...     penalties=np.array([[1.0], [0.4], [0.6], [0.1]]),
        ... )
        >>> choices.option_depot[choices.option].tolist()  # the depot stock under each choice
        [0, 0, 1, 1]
    """

    items: Sequence[str]
    prices: Floats
    total_limits: Floats
    option_item: Ints
    option_depot: Ints
    option: Ints
    base: Ints
    level: Ints
    penalties: Floats
