"""The one problem that every goal becomes: minimise a sum over items, with sums over items as rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Measure
from metricopt.supply.seam import Supply

HARD = -1


@dataclass(frozen=True, eq=False)
class Linear:
    """Weights on the penalties (penalty x base) and prices on the stock (item x site, or item x 1)."""

    weights: Floats
    prices: Floats | None = None


@dataclass(frozen=True, eq=False)
class Row:
    """`linear <= limit`. A row in a group may be exceeded: the group's largest excess joins the objective."""

    name: str
    linear: Linear
    limit: float
    group: int = HARD
    in_own_units: Callable[[float], float] = float  # from the row's usage to what the user asked about
    is_met: Callable[[Ints], bool] | None = (
        None  # the evaluator's word on a stock, where rounding could decide
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """An allocation's *terms* are its share of the objective followed by its usage of each row."""

    supply: Supply
    objective: Linear
    rows: tuple[Row, ...] = ()
    constant: float = 0.0
    in_own_units: Callable[[float], float] = float
    branch: Limits | None = None  # narrower limits on stock than the supply's own

    @property
    def stock_limits(self) -> Limits:
        return self.branch or self.supply.searched

    @cached_property
    def items(self) -> Ints:
        return np.arange(len(self.supply.family), dtype=np.int64)

    @property
    def pairs(self) -> int:
        return len(self.items) * len(self.supply.scenario.sites)

    @property
    def ample_stock_removes_all(self) -> bool:
        """Whether enough stock brings every penalty as near to 0 as one likes."""
        is_own = any(isinstance(kind, Measure) for kind in self.supply.kinds)
        return not (is_own or self.supply.limits.has_maximum)

    def dearest_first(self, items: Ints) -> tuple[Ints, Ints]:
        """Places in `items`, family by family, and where each family starts among them, and the last ends."""
        family = self.supply.family[items]
        order = np.lexsort((family, -self._dearness[family]))
        return order, np.flatnonzero(np.diff(family[order], prepend=-1, append=-1))

    @cached_property
    def _dearness(self) -> Floats:
        """By family, a measure of how far one unit moves the rows."""
        by_item = self.supply.scenario.cost
        if all(linear.prices is None for linear in self.linears):
            by_item = self.supply.penalties(0 * self.stock_limits.low[:, :-1]).sum(axis=(1, 2))
        return np.bincount(self.supply.family, by_item).astype(float)

    @cached_property
    def linears(self) -> tuple[Linear, ...]:
        return (self.objective, *(row.linear for row in self.rows))

    @cached_property
    def weights(self) -> Floats:
        """Term x penalty x base."""
        return np.array([linear.weights for linear in self.linears])

    @cached_property
    def limits(self) -> Floats:
        return np.array([row.limit for row in self.rows], dtype=float)

    @cached_property
    def groups(self) -> Ints:
        return np.array([row.group for row in self.rows], dtype=np.int64)

    @cached_property
    def hard(self) -> Bools:
        return self.groups == HARD

    @cached_property
    def on_stock(self) -> Bools:
        """By row, whether it puts a price on stock, as a budget or a side constraint does."""
        return np.array([row.linear.prices is not None for row in self.rows], dtype=bool)

    def prices_at(self, factors: Floats) -> Floats:
        """The price of a unit by item and site, when the terms are weighted by `factors`."""
        prices = np.zeros((len(self.items), len(self.supply.scenario.sites)))
        for factor, linear in zip(factors, self.linears, strict=True):
            if factor and linear.prices is not None:
                prices += factor * linear.prices
        return prices

    def weights_at(self, factors: Floats) -> Floats:
        return np.einsum("t,tmj->mj", factors, self.weights)

    def terms(self, items: Ints, stock: Ints, penalties: Floats) -> Floats:
        terms = np.zeros((len(items), len(self.linears)))
        for term, linear in enumerate(self.linears):
            # Most rows concern one base, and a BLAS product would start threads beside ours.
            for m, base in zip(*np.nonzero(linear.weights), strict=True):
                terms[:, term] += linear.weights[m, base] * penalties[:, m, base]
            if linear.prices is not None:
                terms[:, term] += np.einsum(
                    "is,is->i", np.broadcast_to(linear.prices[items], stock.shape), stock
                )
        return terms

    def terms_of(self, stock: Ints, items: Ints | None = None) -> Floats:
        """By item, for a stock of these items or of all."""
        items = self.items if items is None else items
        return self.terms(items, stock, self.supply.penalties(stock, items))

    def value(self, totals: Floats) -> float:
        excess = totals[1:] - self.limits
        worst = [max(0.0, excess[self.groups == group].max()) for group in np.unique(self.groups[~self.hard])]
        return float(self.constant + totals[0] + sum(worst))

    @cached_property
    def money_term(self) -> int | None:
        """Which term is the investment, if the problem trades only that against penalties."""
        if len(self.rows) != 1 or not self.hard.all():
            return None
        for term in (0, 1):
            money = self.linears[term]
            other = self.linears[1 - term]
            priced_by_item = money.prices is not None and money.prices.shape[1] == 1
            if priced_by_item and not money.weights.any() and other.prices is None:
                return term
        return None

    @cached_property
    def row_bases(self) -> Ints | None:
        """Each row's base, if every row is a hard limit on the penalties of a base of its own."""
        bases = [np.flatnonzero(row.linear.weights.any(axis=0)) for row in self.rows]
        plain = self.hard.all() and not self.on_stock.any()
        if not plain or any(len(base) != 1 for base in bases) or len({int(b[0]) for b in bases}) < len(bases):
            return None
        return np.array([base[0] for base in bases], dtype=np.int64)

    @property
    def has_knapsacks_at_bases(self) -> bool:
        """Whether each base has a row of its own, and most items no least total that would tie the bases."""
        by_base = self.row_bases is not None and self.money_term is None
        return by_base and bool((self.supply.limits.low[:, -1] == 0).mean() > 0.5)

    @cached_property
    def value_step(self) -> float:
        """What any two values of the objective differ by a multiple of; 0 if there is no such step."""
        prices = self.objective.prices
        if prices is None or self.objective.weights.any() or not self.hard.all():
            return 0.0
        for scale in 10.0 ** np.arange(5):
            whole = np.round(prices * scale)
            if whole.max() < 2**52 and np.allclose(prices * scale, whole, rtol=1e-15, atol=0):
                return float(np.gcd.reduce(whole.astype(np.int64).ravel()) / scale)
        return 0.0
