"""What a supply may offer beyond the seam. It says so by inheriting, and each step names what it needs."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar, cast

from metricopt.arrays import Floats, Ints
from metricopt.kernels.scan import Scan
from metricopt.supply.core import Candidates, Core, CoreWidth, ItemCurves, Options
from metricopt.supply.costs import Costs
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Allocations, PricingEffort, Supply

Capability = TypeVar("Capability", bound=Supply)


def as_capable(supply: Supply, capability: Callable[..., Capability]) -> Capability:
    """For a step that runs only on a supply with this capability."""
    assert isinstance(supply, cast(type, capability))
    return cast(Capability, supply)


class HasCore(Supply):
    """Each item is a family, pricing is exact, and under a given depot stock the bases are independent."""

    is_convex: bool  # whether every channel is convex in a base's stock
    usual_units: Floats  # by item, the units that its pipelines usually hold

    @abstractmethod
    def options_within(
        self, prices: Floats, weights: Floats, items: Ints, limits: Limits, margins: Floats | float
    ) -> Options:
        """The depot stocks whose value is within each item's margin of its least, in no order."""

    @abstractmethod
    def core(
        self,
        prices: Floats,
        weights: Floats,
        limits: Limits,
        best: Allocations,
        width: CoreWidth,
        keep: Ints | None,
        keeps_depots: bool = False,
    ) -> Core:
        """The allocations near `best`, which is a pass over all items, and the plan `keep`.

        With `keeps_depots`, an item gets only the depot stock that it has in the pass.
        """

    @abstractmethod
    def curves(
        self, weights: Floats, items: Ints, totals: tuple[Ints, Ints], depots: tuple[Ints, Ints] | None = None
    ) -> ItemCurves:
        """Curves between the given least and most totals, using only depot stocks in the given ranges."""

    def expect_curves(self) -> None:
        """A hint before the first pass, which changes no result but may spare a first run some compiling."""

    @abstractmethod
    def ample_stock(self, items: Ints) -> Ints:
        """Stock past which no penalty is worth a free unit."""


class PricesSigned(HasCore):
    """It prices exactly at costs of either sign. Any other supply is priced by `price_at_ceilings`.

    `allowed` is the least and the most penalty, each by item, channel and base. Where a cost is negative,
    limits on an item's total may be ignored.
    """

    @abstractmethod
    def price_signed(
        self, costs: Costs, items: Ints, limits: Limits, allowed: Floats, effort: PricingEffort
    ) -> Allocations:
        """An item with no allowed stock has an infinite value."""

    @abstractmethod
    def signed_core(
        self,
        costs: Costs,
        limits: Limits,
        allowed: Floats,
        best: Allocations,
        margins: Floats,
        width: CoreWidth,
        keep: Ints | None,
    ) -> Core:
        """Of the items in `best`, the allocations within their `margins` of it, and the plan `keep`."""

    @abstractmethod
    def candidates(self, costs: Costs, item: int, limits: Limits, allowed: Floats, count: int) -> Candidates:
        """At most `count` allocations. None that is left out has a smaller value."""


class HasGreedy(Supply):
    """It runs the usual greedy for backorder targets more quickly than the seam allows."""

    @abstractmethod
    def add_greedily(self, stock: Ints, excess: Floats) -> None:
        """Add to `stock` the units that for their price most reduce the bases' `excess` of backorders."""


class SplitsBySite(HasCore):
    """It bounds a mean of products by sharing the depots' cost among the bases."""

    @abstractmethod
    def add_by_site(self, scan: Scan, limits: Limits) -> tuple[Floats, float]:
        """By end, base and factor of the scan, the base's least value; and how far the shares overcharge."""


class BoundsProducts(Supply):
    """It bounds a mean of products family by family."""

    @abstractmethod
    def bound_products(
        self, prices: Floats, weights: Floats, limits: Limits, stock: Ints, effort: PricingEffort
    ) -> tuple[float, float] | None:
        """A bound on the least price plus Σ weight × (1 - exp(-P)) over the bases, and its work.

        `stock` is a good plan. Returns None where this scenario has no such bound.
        """
