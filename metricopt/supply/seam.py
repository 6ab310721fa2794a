"""The seam: all that the rest of the package may assume of an inventory model.

Stock is by item and site. Items fall into *families*, which are independent of each other: the penalties of
one family never depend on another's stock. Wherever `items` are asked for, they are whole families.

A *channel* is a named quantity by item and base that rows and objectives can weight, such as backorders. Its
values, the *penalties*, are never negative. What a model can do beyond the seam is in `capabilities.py`.
"""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.demand import DemandStates
from metricopt.scenario import Scenario
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Reading, built_in_reading, own_reading
from metricopt.supply.own_measure import Measure
from metricopt.supply.resupply import Resupply
from metricopt.supply.scopes import ALL_DEMAND, Scope

# The share of a priced value that a bound gives up for rounding and ties.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Allocations:
    """The best stock that pricing found, with a row for each of `items`."""

    items: Ints
    stock: Ints  # by item and site
    penalties: Floats  # by item, channel and base
    values: Floats  # price plus weighted penalties
    bounds: Floats  # summed over a family, no stock within the limits has a smaller value
    work: float  # roughly the seconds that it took, counted without a clock


def priced_values(stock: Ints, penalties: Floats, prices: Floats, weights: Floats) -> Floats:
    """By row, price plus weighted penalties."""
    return np.asarray(np.einsum("ij,ij->i", prices, stock) + np.einsum("imj,mj->i", penalties, weights))


class PricingEffort(NamedTuple):
    """How hard pricing must try. A model that prices exactly at no extra cost may ignore it."""

    slack: float = 0.0  # what the bounds may give up in all; if infinite, a quick search will do
    proves: bool = True  # if not, the bounds may be 0
    patience: float = 1.0  # how many times its usual work a bound may take, where work limits it


PROVED = PricingEffort()
THOROUGH = PricingEffort(proves=False)
QUICK = PricingEffort(math.inf, proves=False)


class Supply(Protocol):
    """A model with its channels and limits chosen, ready to be priced. Inherit from it for the defaults."""

    scenario: Scenario
    channels: tuple[Channel, ...]
    family: Ints  # by item
    leaves: Bools  # by item and base, whether the stock there bears on its own penalties alone
    limits: Limits  # what every plan must keep to
    searched: Limits  # the same, `narrowed`
    negligible: float  # a penalty this small is not worth more stock, even free stock
    neglect: Floats  # by base, the most that stock beyond that could take off any penalty
    # For each channel that is a measure of the user's, by base, what it was lowered by to make it a penalty.
    shifts: Mapping[Measure, Floats] = {}
    has_bounds: bool = True  # if not, a shifted penalty may still be negative, and every bound is -inf
    proves_slowly: bool = False  # whether pricing is much quicker when less effort is asked for
    searches_locally: bool = False  # whether the stock that it finds depends on the start and the effort

    @abstractmethod
    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        """By item, channel and base. `stock` has a row for each of `items`, by default all."""

    @abstractmethod
    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        """Minimise each family's price plus weighted penalties (equation 6), and bound the minimum.

        The stock need not be the best: every proof rests on `bounds` alone.

        Args:
            prices: Of a unit, by item and site, for all items. None is negative.
            weights: On the penalties, by channel and base. None is negative.
            items: The items to price.
            limits: On the stock of all items. They lie within `searched`.
            effort: How hard to search, and whether to prove a bound.
            start: A stock of all items that is likely to be near the best. Without one, a model may go on
                from the stock that it found last.
        """

    @abstractmethod
    def ceilings(self) -> Floats:
        """By item, channel and base, a value that no stock's penalty exceeds. It may be infinite."""

    @property
    def rough(self) -> "Supply | None":
        """A much quicker model whose multipliers are a good start, if there is one."""
        return None

    def narrowed(self, limits: Limits) -> Limits:
        """The limits, without any stock that cannot be the best while no price or weight is negative."""
        return limits.tightened()

    def within(self, limits: Limits) -> Self:
        """The same supply under other limits, which are no wider at any site."""
        other = copy.copy(self)
        other.limits = limits
        other.searched = self.narrowed(limits)
        vars(other).pop("rough", None)
        return other

    def most_useful_stock(self) -> Ints:
        """By item and site, a level past which penalties change only negligibly, if one is known."""
        return self.limits.high[:, :-1]

    def settle_amply(self, items: Ints) -> None:
        """These items are free. A model may fix them in `searched` at stock that leaves nothing to gain."""
        return None

    def why_bounds_are_loose(self, stock: Ints) -> str | None:
        """For a plan whose gap stays wide, what to tell the user if the cause lies in the model."""
        return None


class Evaluation(NamedTuple):
    penalties: Floats  # by item, channel and base
    depot_delay: Floats  # by item, the mean wait for a spare at the depot
    resupply: Resupply | None = None  # the parts of the other waits, where a model has any


class PipelineModel(Protocol):
    """A scenario's pipelines under one method. `models.py` chooses the model for a scenario."""

    scenario: Scenario
    method: str
    demand: DemandStates
    applies_to: str  # for messages, as in "With hubs or parts"

    @property
    @abstractmethod
    def demand_rate(self) -> Floats:
        """Mean demand by item and base."""

    @property
    @abstractmethod
    def unstocked_backorders(self) -> Floats:
        """Backorders by item and base with no stock anywhere."""

    @abstractmethod
    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        """What a stock achieves in these built-in channels. Every reported figure comes from here."""

    @abstractmethod
    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        """A measure of the user's, by item and base."""

    @abstractmethod
    def supply(
        self,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> Supply:
        """Prepare for pricing.

        Args:
            channels: Those that the goal's rows and objective weight.
            limits: What every plan must keep to.
            negligible: A penalty that is too small to be worth more stock.
            on_step: Is told how far a long preparation has come, and may raise `Stopped`.
            flag: Its one entry is set when the search must stop. Pricing may then give up its proof.
        """

    @abstractmethod
    def pricing_work(self, convex: bool) -> Floats:
        """By item, about the seconds that one core takes to price it, in convex channels or in any."""

    @abstractmethod
    def evaluation_work(self, stock: Ints) -> float:
        """Likewise, to evaluate this stock."""

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that apply, with the closest last."""
        return (self.method,)

    def under(self, method: str) -> Self:
        """The same pipelines under another of `methods`."""
        return self

    @property
    def warnings(self) -> tuple[str, ...]:
        """About this scenario under this model."""
        return ()

    def can_fill_in_window(self, bases: list[int] | slice) -> bool:
        """Whether some finite stock meets every demand at these bases within their windows."""
        return not self.demand_rate[:, bases].any()

    def whole_of(self, measure: str) -> Floats:
        """By item and base, what a measure that is a share is a share of."""
        return self.unstocked_backorders if measure == "service_rate" else self.demand_rate

    def reading(self, measure: str, scope: Scope = ALL_DEMAND) -> Reading:
        return built_in_reading(measure, scope, self.scenario, self.whole_of(measure))

    def channels_of(self, measure: str | Measure, scope: Scope = ALL_DEMAND) -> tuple[Channel, ...]:
        return (measure,) if isinstance(measure, Measure) else self.reading(measure, scope).channels

    def reading_on(self, supply: Supply, measure: str | Measure, scope: Scope = ALL_DEMAND) -> Reading:
        """Of any measure. That of a user's depends on how the supply shifted it."""
        if isinstance(measure, Measure):
            return own_reading(measure, supply.shifts[measure])
        return self.reading(measure, scope)
