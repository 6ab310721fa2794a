"""The one problem that every goal and every changed model becomes.

Minimise a sum over families, with sums over families as rows. The objective and the rows are its *terms*.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.live_master import excess_terms
from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import Supply

if TYPE_CHECKING:
    from metricopt.solvers.engine.sparse_terms import SparseTerms

HARD = -1


@dataclass(frozen=True, eq=False)
class Linear:
    """Weights on every item's penalties, and prices on the stock. None of them is negative."""

    weights: Floats  # by channel and base
    prices: Floats | None = None  # by item and site, or by item and 1


@dataclass(frozen=True, eq=False)
class Row:
    """`least <= linear <= limit`. A row in a group may be exceeded, at the cost of its largest excess."""

    name: str
    linear: Linear
    limit: float
    group: int = HARD
    in_own_units: Callable[[float], float] = float  # from the row's usage to what the user asked about
    is_met: Callable[[Ints], bool] | None = None  # the last word on a stock, where rounding could decide
    least: float = -math.inf


@dataclass(frozen=True, eq=False)
class Problem:
    """A term is its `Linear` plus its row of `extra`.

    A problem is *plain* if it has no `extra` and no row with a `least`. More stock or a larger penalty can
    then never help a term, its arrays are dense, and the most steps apply to it.
    """

    supply: Supply
    objective: Linear
    rows: tuple[Row, ...] = ()
    constant: float = 0.0
    in_own_units: Callable[[float], float] = float
    extra: "SparseTerms | None" = None  # coefficients of either sign or by item, and the user's variables
    branch: Limits | None = None  # narrower limits on stock than the supply's own
    branch_bounds: Floats | None = None  # narrower bounds on the variables

    @cached_property
    def is_plain(self) -> bool:
        return self.extra is None and bool(np.isinf(self.sides[:, 0]).all())

    @cached_property
    def sparse(self) -> "SparseTerms":
        """All of the terms in sparse form, with a variable for each group's excess."""
        from metricopt.solvers.engine.sparse_terms import SparseTerms  # most runs need not wait for SciPy

        prices = {
            term: linear.prices for term, linear in enumerate(self.linears) if linear.prices is not None
        }
        extra = self.extra or SparseTerms.none(self.supply, len(self.linears))
        return extra.plus(self.weights, prices, excess_terms(self.groups))

    def on_branch(self, limits: Limits | None, bounds: Floats | None = None) -> "Problem":
        """With narrower limits on stock, and perhaps narrower bounds on the variables."""
        branch = replace(self, branch=limits, branch_bounds=self.branch_bounds if bounds is None else bounds)
        if not self.is_plain:
            vars(branch)["sparse"] = self.sparse  # it is slow to make, and the same
        return branch

    @cached_property
    def owners(self) -> Ints:
        """By row, the family that it is on alone, or else -1."""
        return self.sparse.owners(self.supply.family)

    @cached_property
    def stock_limits(self) -> Limits:
        return self.branch or (self.supply.searched if self.is_plain else self.supply.limits.tightened())

    @cached_property
    def variable_terms(self) -> Any:
        """By variable and term."""
        return excess_terms(self.groups) if self.is_plain else self.sparse.variable_terms

    @cached_property
    def variable_bounds(self) -> Floats:
        if self.is_plain:
            return np.tile([0.0, math.inf], (len(self.variable_terms), 1))
        return self.sparse.variable_bounds if self.branch_bounds is None else self.branch_bounds

    @cached_property
    def items(self) -> Ints:
        return np.arange(len(self.supply.family), dtype=np.int64)

    @property
    def pairs(self) -> int:
        return len(self.items) * len(self.supply.scenario.sites)

    @property
    def ample_stock_removes_all(self) -> bool:
        """Whether enough stock brings every penalty as near to 0 as one likes."""
        is_own = any(isinstance(kind, Measure) for kind in self.supply.channels)
        return not (is_own or self.has_maximum)

    @property
    def has_maximum(self) -> bool:
        """Whether any stock has one, but for the empty shelf of a depot that is at a base."""
        first = int(bool(self.supply.scenario.depot_at))
        return bool((self.supply.limits.high[:, first:] < NO_LIMIT).any())

    def dearest_first(self, items: Ints) -> tuple[Ints, Ints]:
        """Places in `items`, family by family, and where each family starts among them, and the last ends."""
        family = self.supply.family[items]
        order = np.lexsort((family, -self._dearness[family]))
        return order, np.flatnonzero(np.diff(family[order], prepend=-1, append=-1))

    @cached_property
    def _dearness(self) -> Floats:
        """By family, a measure of how far one unit moves the rows."""
        by_item = self.supply.scenario.cost
        if self.is_plain and all(linear.prices is None for linear in self.linears):
            by_item = self.supply.penalties(0 * self.stock_limits.low[:, :-1]).sum(axis=(1, 2))
        return np.bincount(self.supply.family, by_item).astype(float)

    @cached_property
    def linears(self) -> tuple[Linear, ...]:
        return (self.objective, *(row.linear for row in self.rows))

    @cached_property
    def weights(self) -> Floats:
        """By term, channel and base."""
        return np.array([linear.weights for linear in self.linears])

    @cached_property
    def limits(self) -> Floats:
        return np.array([row.limit for row in self.rows], dtype=float)

    @cached_property
    def sides(self) -> Floats:
        """By row, the least and the most."""
        return np.array([(row.least, row.limit) for row in self.rows], dtype=float).reshape(-1, 2)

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
        """By allocation and term. It is a sparse array unless the problem is plain."""
        if not self.is_plain:
            return self.sparse.terms(items, stock, penalties)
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

    def excesses(self, totals: Floats) -> Floats:
        """By group, its rows' largest excess."""
        excess = totals[1:] - self.limits
        groups = np.unique(self.groups[~self.hard])
        return np.array([max(0.0, excess[self.groups == group].max()) for group in groups])

    def value(self, totals: Floats) -> float:
        """Of a plan for a plain problem."""
        return float(self.constant + totals[0] + self.excesses(totals).sum())

    @property
    def least_value(self) -> float:
        """A bound that needs no search: the objective of the least stock allowed, without its penalties."""
        prices = self.objective.prices
        if not self.is_plain:
            costs, on_variables = self.sparse.costs_at(np.eye(1, len(self.linears))[0])
            if any((each < 0).any() for each in costs) or on_variables.any():
                return -math.inf
            prices = costs.prices
        return self.constant + (0.0 if prices is None else self.supply.limits.least_price(prices))

    @cached_property
    def rewards_more_stock(self) -> Bools:
        """By item and site, whether more stock can help the objective or a row, apart from its penalties."""
        stock = self.sparse.features.stock
        entries = self.sparse.matrix[:, stock.ravel()].tocoo()
        sides = np.vstack([[-math.inf, 0.0], self.sides])[entries.row]
        helps = np.isfinite(np.where(entries.data > 0, sides[:, 0], sides[:, 1]))
        return np.bincount(entries.col, helps, stock.size).reshape(stock.shape) > 0

    @cached_property
    def money_term(self) -> int | None:
        """Which term is the investment, if the problem trades only that against penalties."""
        if len(self.rows) != 1 or not (self.is_plain and self.hard.all()):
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
        if not (self.is_plain and self.hard.all()) or self.on_stock.any():
            return None
        bases = [np.flatnonzero(row.linear.weights.any(axis=0)) for row in self.rows]
        if any(len(base) != 1 for base in bases) or len({int(base[0]) for base in bases}) < len(bases):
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
        if self.is_plain:
            prices = self.objective.prices
            if prices is None or self.objective.weights.any() or not self.hard.all():
                return 0.0
        else:
            at = self.sparse.features
            objective = self.sparse.matrix[[0]]
            prices = objective.data
            whole_features = np.append(at.stock, at.variables[self.sparse.is_integer])
            if not np.isin(objective.indices, whole_features).all():
                return 0.0
        for scale in 10.0 ** np.arange(5):
            whole = np.round(prices * scale)
            if np.abs(whole).max(initial=0.0) < 2**52 and np.allclose(
                prices * scale, whole, rtol=1e-15, atol=0
            ):
                return float(np.gcd.reduce(whole.astype(np.int64).ravel()) / scale)
        return 0.0
