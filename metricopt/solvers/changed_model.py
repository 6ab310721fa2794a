"""A Pyomo model that the user has changed, as a problem with more rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.reading import ReadModel
from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.engine.sparse_terms import ROW_ROUNDING, Features, SparseTerms, sparse_array
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.capabilities import PricesSigned
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Supply

# A cap on one item's backorders must be well clear of where the tables end, to be kept by them.
SMALLEST_CAP = 1e-8
IsMet = Callable[[Ints], bool]


class ItemRow(NamedTuple):
    """A row on one stock, or on one item's backorders at one base. Pricing keeps it without a multiplier."""

    row: int  # among the rows that were read
    item: int
    place: int  # the site or the base
    coefficient: float
    least: float  # of the stock or the backorders
    most: float


@dataclass(frozen=True, eq=False)
class ChangedModel:
    """Sorts the rows that were read by how they are kept."""

    supply: Supply  # within the goal's own limits
    read: ReadModel
    features: Features
    matrix: Any  # the terms that were read, by term and feature
    stock_rows: list[ItemRow]
    backorder_rows: list[ItemRow]
    priced_rows: Ints  # the others, which are the problem's first rows

    @classmethod
    def of(cls, supply: Supply, read: ReadModel) -> "ChangedModel":
        at = Features.of(supply, len(read.variables))
        terms = read.terms
        columns = _read_columns(supply, at)
        matrix = sparse.csr_array(
            (terms.data, columns[terms.indices], terms.indptr), (terms.shape[0], at.width)
        )
        stock_rows = []
        backorder_rows = []
        sites = at.stock.shape[1]
        backorders = len(supply.family) * (sites - 1)
        for row in np.flatnonzero(np.diff(terms.indptr[1:]) == 1).tolist():
            column = int(terms.indices[terms.indptr[row + 1]])
            coefficient = float(terms.data[terms.indptr[row + 1]])
            least, most = sorted((read.sides[row] / coefficient).tolist())
            is_clear = most >= SMALLEST_CAP and not 0 < least < SMALLEST_CAP
            if column < at.stock.size:
                item, site = divmod(column, sites)
                stock_rows.append(ItemRow(row, item, site, coefficient, least, most))
            elif column < at.stock.size + backorders and is_clear and isinstance(supply, PricesSigned):
                item, base = divmod(column - at.stock.size, sites - 1)
                least -= ROW_ROUNDING * abs(least)
                backorder_rows.append(ItemRow(row, item, base, coefficient, least, most * (1 + ROW_ROUNDING)))
        in_pricing = [row.row for row in (*stock_rows, *backorder_rows)]
        priced_rows = np.setdiff1d(np.arange(len(read.sides)), in_pricing).astype(np.int64)
        return cls(supply, read, at, matrix, stock_rows, backorder_rows, priced_rows)

    def limits_with(self, stock_rows: list[ItemRow]) -> Limits:
        bounds = self.read.stock_bounds.copy()
        for row in stock_rows:
            least, most = bounds[row.item, row.place]
            bounds[row.item, row.place] = (max(least, row.least), min(most, row.most))
        least, most = np.moveaxis(np.clip(bounds, -1, NO_LIMIT), 2, 0)
        limits = self.supply.limits.copy()
        limits.low[:, :-1] = np.maximum(limits.low[:, :-1], np.ceil(least - 1e-9))
        limits.high[:, :-1] = np.minimum(limits.high[:, :-1], np.floor(most + 1e-9))
        return limits

    def allowed_with(self, backorder_rows: list[ItemRow]) -> Floats:
        """The least and the most penalty, each by item, channel and base."""
        allowed = np.multiply.outer([-math.inf, math.inf], np.ones(self.features.penalties.shape))
        least, most = allowed[:, :, self.supply.channels.index(BACKORDERS)]
        for row in backorder_rows:
            at = (row.item, row.place)
            least[at] = max(least[at], row.least)
            most[at] = min(most[at], row.most)
        return allowed

    def problem(
        self, judges: dict[int, IsMet], in_own_units: Callable[[float], float], tuning: Tuning
    ) -> Problem:
        """`judges` has the evaluator's word on some of the rows that were read. Raises InfeasibleError."""
        read = self.read
        limits = self.limits_with(self.stock_rows)
        bounds = read.bounds.copy()
        bounds[read.integer, 0] = np.ceil(bounds[read.integer, 0])
        bounds[read.integer, 1] = np.floor(bounds[read.integer, 1])
        if limits.conflicting.any() or (bounds[:, 0] > bounds[:, 1]).any():
            raise InfeasibleError("The bounds on a stock or a variable leave it no whole number.")
        supply = self.supply.within(limits)
        nothing = Linear(np.zeros(self.features.totals.shape))
        rows = tuple(
            Row(_name(read.constraints[r]), nothing, most, is_met=judges.get(r), least=least)
            for r, (least, most) in zip(
                self.priced_rows.tolist(), read.sides[self.priced_rows].tolist(), strict=True
            )
        )
        matrix = self.matrix[np.append(0, self.priced_rows + 1)]
        extra = SparseTerms(
            self.features, matrix, bounds, read.integer, self.allowed_with(self.backorder_rows)
        )
        problem = Problem(supply, nothing, rows, read.constant, in_own_units, extra)
        if not self.backorder_rows and _has_plain_form(problem, tuning):
            return _plain_form(problem)
        if isinstance(supply, PricesSigned):
            problem = _with_rows(problem, "a limit on a total", *_limits_on_totals(limits, self.features))
            if read.integer.sum() > tuning.most_integers_to_branch_on:
                problem = _with_rows(problem, "a fixed charge", *_fixed_charges(problem))
        return problem

    def values_of(self, stock: Ints, variables: Floats) -> Floats:
        """A plan in the order of the columns that were read."""
        penalties = self.supply.penalties(stock)
        features = self.features.of_allocations(np.arange(len(stock)), stock, penalties).sum(axis=0)
        features[self.features.variables] = variables
        return features[_read_columns(self.supply, self.features)]


def _name(constraint: Any) -> str:
    """The goal's rows have a whole phrase as their index."""
    return str(constraint.index() if constraint.parent_component().name == "goal" else constraint.name)


def _read_columns(supply: Supply, at: Features) -> Ints:
    """By column that was read, its feature."""
    backorders = at.penalties[:, supply.channels.index(BACKORDERS)]
    return np.concatenate([part.ravel() for part in (at.stock, backorders, at.totals, at.variables)])


def _has_plain_form(problem: Problem, tuning: Tuning) -> bool:
    """Whether the rows are a few upper limits that families share, like those of a goal."""
    terms = problem.sparse
    on_stock_or_totals = np.append(terms.features.stock, terms.features.totals)
    return bool(
        len(problem.rows) <= min(tuning.blocks, tuning.largest_core / problem.pairs)
        and np.isin(terms.matrix.indices, on_stock_or_totals).all()
        and (terms.matrix.data > 0).all()
        and not len(terms.is_integer)
        and (problem.sides[:, 0] <= 0).all()
        and np.isfinite(problem.limits).all()
        and (problem.owners < 0).all()
    )


def _plain_form(problem: Problem) -> Problem:
    at = problem.sparse.features

    def linear(term: int) -> Linear:
        coefficients = problem.sparse.matrix[[term]].toarray()[0]
        prices = coefficients[at.stock]
        prices = prices[:, :1] if (prices == prices[:, :1]).all() else prices
        return Linear(coefficients[at.totals], prices if prices.any() else None)

    def judge(term: int, limit: float) -> IsMet:
        return lambda stock: bool(plain.terms_of(stock)[:, term].sum() <= limit * (1 + ROW_ROUNDING))

    rows = tuple(
        replace(row, linear=linear(term), least=-math.inf, is_met=row.is_met or judge(term, row.limit))
        for term, row in enumerate(problem.rows, 1)
    )
    plain = replace(problem, objective=linear(0), rows=rows, extra=None)
    return plain


def _with_rows(problem: Problem, name: str, matrix: Any, sides: Floats) -> Problem:
    assert problem.extra is not None
    rows = tuple(Row(name, problem.objective, most, least=least) for least, most in sides.tolist())
    extra = replace(problem.extra, matrix=sparse.vstack([problem.extra.matrix, matrix], "csr"))
    return replace(problem, rows=(*problem.rows, *rows), extra=extra)


def _limits_on_totals(limits: Limits, at: Features) -> tuple[Any, Floats]:
    """These are rows too, since pricing at negative costs may ignore them."""
    least = limits.low[:, -1]
    most = limits.high[:, -1]
    items = np.flatnonzero((least > 0) | (most < NO_LIMIT))
    rows = sparse_array((len(items), at.width), (np.arange(len(items))[:, None], at.stock[items], 1.0))
    return rows, np.column_stack([least, np.where(most < NO_LIMIT, most, math.inf)])[items]


def _fixed_charges(problem: Problem) -> tuple[Any, Floats]:
    """Where a binary y of 0 forbids one stock s, as in s ≤ M y, the row: (whether s > 0) ≤ y.

    It holds for every plan, and makes the LP pay the whole charge. A few binaries are branched on instead.
    """
    terms = problem.sparse
    at = terms.features
    matrix = terms.matrix.sorted_indices()
    is_binary = np.zeros(at.width, dtype=bool)
    is_binary[at.variables] = terms.is_integer & (terms.variable_bounds == [0, 1]).all(axis=1)
    rows = np.flatnonzero(np.diff(matrix.indptr)[1:] == 2)
    firsts = matrix.indptr[rows + 1]
    stock = matrix.indices[firsts]
    switch = matrix.indices[firsts + 1]
    forbids = (problem.sides[rows] / matrix.data[firsts, None]).max(axis=1) < 1 - 1e-9
    found = np.flatnonzero((stock < at.stock.size) & is_binary[switch] & forbids)
    row = np.arange(len(found))
    entries = ((row, at.stocked.ravel()[stock[found]], 1.0), (row, switch[found], -1.0))
    return sparse_array((len(found), at.width), *entries), np.tile([-math.inf, 0.0], (len(found), 1))
