"""A changed model as linear terms on what a plan holds and achieves, and on the user's own variables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.highs import solve_matrix
from formulations.matrix import Matrix
from formulations.outcome import Limits as SolverLimits
from formulations.reading import ReadModel
from metricopt.arrays import Floats, Ints
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.two_echelon.changed.tuning import TUNING
from metricopt.supply.limits import Limits
from metricopt.supply.two_echelon.supply import TwoEchelon

# A row may be broken by this share of its terms, which is what their sum can round by.
ROW_ROUNDING = 1e-12
# A cap on one item's backorders must be well clear of where the tables end, to be kept by them.
SMALLEST_CAP = 1e-8


class Features(NamedTuple):
    """Something for each column of the terms, in their order."""

    stock: Any  # by item and site
    backorders: Any  # by item and base
    penalties: Any  # by kind and base, summed over the items
    variables: Any
    stocked: Any  # by item and site, whether there is any stock


class StockRow(NamedTuple):
    """A row on one stock alone, which pricing keeps as a limit."""

    row: int  # among the rows that were read
    item: int
    site: int
    coefficient: float
    least: float  # of the stock
    most: float


class BackorderRow(NamedTuple):
    """A row on one item's backorders at one base, which pricing keeps by leaving out what breaks it."""

    row: int
    item: int
    base: int
    coefficient: float
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class ChangedProblem:
    """Minimise `read.constant` plus the first row of `terms`, with each further row within its `sides`."""

    supply: TwoEchelon
    read: ReadModel
    terms: Any  # a SciPy CSR array
    sides: Floats
    read_rows: Ints  # the first rows' places among those that were read; the rest follow from the model
    stock_rows: list[StockRow]
    backorder_rows: list[BackorderRow]

    @cached_property
    def columns(self) -> Features:
        """Each feature's columns in `terms`."""
        items, sites = self.read.stock_bounds.shape[:2]
        by_site = (items, sites)
        by_kind = (len(self.supply.kinds), sites - 1)
        shapes = by_site, (items, sites - 1), by_kind, (len(self.read.variables),), by_site
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        parts = np.split(np.arange(ends[-1]), ends[:-1])
        return Features(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))

    @cached_property
    def backorder_kind(self) -> int:
        return self.supply.kinds.index(BACKORDERS)

    @cached_property
    def variable_terms(self) -> Any:
        return self.terms[:, self.columns.variables]

    @cached_property
    def term_sizes(self) -> Any:
        return abs(self.terms)

    @cached_property
    def value_step(self) -> float:
        """What any two values of the objective differ by a multiple of; 0 if there is no such step."""
        objective = self.terms[[0]]
        is_whole = np.zeros(self.terms.shape[1], dtype=bool)
        is_whole[self.columns.stock] = True
        is_whole[self.columns.variables] = self.read.integer
        costs = np.abs(objective.data)
        if is_whole[objective.indices].all() and (costs == np.round(costs)).all() and (costs < 2**52).all():
            return float(np.gcd.reduce(costs.astype(np.int64)))
        return 0.0

    @cached_property
    def limits(self) -> Limits:
        return self.limits_with(self.stock_rows)

    def limits_with(self, stock_rows: list[StockRow]) -> Limits:
        bounds = self.read.stock_bounds.copy()
        limits = self.supply.limits.copy()
        for row in stock_rows:
            least, most = bounds[row.item, row.site]
            bounds[row.item, row.site] = max(least, row.least), min(most, row.most)
        least, most = np.moveaxis(np.clip(bounds, -1, NO_LIMIT), 2, 0)
        limits.low[:, :-1] = np.maximum(limits.low[:, :-1], np.ceil(least - 1e-9))
        limits.high[:, :-1] = np.minimum(limits.high[:, :-1], np.floor(most + 1e-9))
        return limits

    @cached_property
    def backorder_range(self) -> Floats:
        """The least and the most backorders, each by item and base."""
        ranges = np.multiply.outer([-math.inf, math.inf], np.ones(self.columns.backorders.shape))
        least, most = ranges
        for row in self.backorder_rows:
            at = row.item, row.base
            least[at] = max(least[at], row.least)
            most[at] = min(most[at], row.most)
        return ranges

    @cached_property
    def owners(self) -> Ints:
        """By row, the item that it is on alone, or else -1."""
        at = self.columns
        entries = self.terms[1:].tocoo()
        owner = np.full(self.terms.shape[1], -1)
        for columns in (at.stock, at.backorders, at.stocked):
            owner[columns] = self.supply.family[:, None]
        least = np.full(len(self.sides), len(owner))
        most = np.full(len(self.sides), -1)
        np.minimum.at(least, entries.row, owner[entries.col])
        np.maximum.at(most, entries.row, owner[entries.col])
        return np.where(least == most, most, -1)

    def features_of(self, items: Ints, stock: Ints, penalties: Floats) -> Any:
        """A sparse array with a column for each of these allocations."""
        at = self.columns
        count = len(items)
        summed = np.broadcast_to(at.penalties.ravel(), (count, at.penalties.size))
        places = np.hstack([at.stock[items], at.backorders[items], summed, at.stocked[items]])
        flat = penalties.reshape(count, at.penalties.size)
        amounts = np.hstack([stock, penalties[:, self.backorder_kind], flat, stock > 0])
        starts = np.arange(count + 1) * places.shape[1]
        return sparse.csc_array((amounts.ravel(), places.ravel(), starts), shape=(self.terms.shape[1], count))

    def summed_features(self, stock: Ints, items: Ints | None = None) -> Floats:
        """The features of a plan's stock, or of some of its items, with the user's variables at 0."""
        items = self.supply.family if items is None else items
        features = self.features_of(items, stock[items], self.supply.penalties(stock[items], items))
        return features @ np.ones(len(items))

    def completed(self, stock: Ints, limits: SolverLimits) -> Floats | None:
        """The plan's features with the best values of the user's variables, or None if it breaks a row."""
        features = self.summed_features(stock)
        own = self.variable_terms
        used = (self.terms @ features)[1:]
        has_variables = np.diff(own.indptr)[1:] > 0
        broken = breaks(self.sides, used, (self.term_sizes @ features)[1:]) & ~has_variables
        if broken.any() or not self.limits.admit(stock).all():
            return None
        (least, most) = self.backorder_range
        backorders = features[self.columns.backorders]
        if ((backorders < least) | (backorders > most)).any():
            return None

        def keep(values: Floats) -> bool:
            features[self.columns.variables] = values
            return True

        rows = np.flatnonzero(has_variables)
        lower, upper = (self.sides[rows] - used[rows, None]).T
        costs = own[[0]].toarray()[0]
        read = self.read
        matrix = Matrix(costs, own[rows + 1], lower, upper, read.bounds, read.integer, scales_every_row=True)
        return None if solve_matrix(matrix, limits, keep).objective is None else features


def breaks(sides: Floats, used: Floats, sizes: Floats) -> np.ndarray:
    """Whether each usage, whose last axis is by row, lies outside its row's sides."""
    return np.maximum(sides[:, 0] - used, used - sides[:, 1]) > ROW_ROUNDING * sizes


def changed_problem(supply: TwoEchelon, read: ReadModel) -> ChangedProblem:
    (items, sites) = read.stock_bounds.shape[:2]
    terms = read.terms
    starts = terms.indptr[1:]
    pairs = items * sites
    stock_rows = []
    backorder_rows = []
    for row in np.flatnonzero(np.diff(starts) == 1).tolist():
        column = int(terms.indices[starts[row]])
        coefficient = float(terms.data[starts[row]])
        least, most = sorted((read.sides[row] / coefficient).tolist())
        if column < pairs:
            stock_rows.append(StockRow(row, column // sites, column % sites, coefficient, least, most))
        elif column < 2 * pairs - items and most >= SMALLEST_CAP and not 0 < least < SMALLEST_CAP:
            item, base = divmod(column - pairs, sites - 1)
            least = least - ROW_ROUNDING * abs(least)
            most = most * (1 + ROW_ROUNDING)
            backorder_rows.append(BackorderRow(row, item, base, coefficient, least, most))
    in_pricing = [row.row for row in stock_rows] + [row.row for row in backorder_rows]
    kept = np.setdiff1d(np.arange(len(read.sides)), in_pricing).astype(np.int64)
    width = terms.shape[1] + pairs
    widened = sparse.csr_array((terms.data, terms.indices, terms.indptr), shape=(terms.shape[0], width))
    totals, total_sides = _limits_on_totals(supply.limits, width)
    charges, charge_sides = _fixed_charges(read, width)
    all_terms = sparse.csr_array(sparse.vstack([widened[np.r_[0, kept + 1]], totals, charges]))
    sides = np.vstack([read.sides[kept], total_sides, charge_sides])
    return ChangedProblem(supply, read, all_terms, sides, kept, stock_rows, backorder_rows)


def _limits_on_totals(limits: Limits, width: int) -> tuple[Any, Floats]:
    """These are rows too, since only the kernel can price within them."""
    sites = limits.low.shape[1] - 1
    least = limits.low[:, -1]
    most = limits.high[:, -1]
    items = np.flatnonzero((least > 0) | (most < NO_LIMIT))
    columns = (items[:, None] * sites + np.arange(sites)).ravel()
    starts = np.arange(len(items) + 1) * sites
    rows = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(items), width))
    return rows, np.column_stack([least, np.where(most < NO_LIMIT, most, math.inf)])[items]


def _fixed_charges(read: ReadModel, width: int) -> tuple[Any, Floats]:
    """Where a binary y of 0 forbids one stock s, as in s ≤ M y, the row: (whether s > 0) ≤ y.

    It holds for every plan, and makes the LP pay the whole charge. A few binaries are branched on instead.
    """
    terms = read.terms
    pairs = read.stock_bounds[..., 0].size
    found = []
    first_variable = terms.shape[1] - len(read.variables)
    is_binary = read.integer & (read.bounds[:, 0] == 0) & (read.bounds[:, 1] == 1)
    if read.integer.sum() > TUNING.most_integers_to_branch_on:
        for row in np.flatnonzero(np.diff(terms.indptr)[1:] == 2).tolist():
            entries = slice(terms.indptr[row + 1], terms.indptr[row + 2])
            (stock, per_unit), (switch, _) = sorted(
                zip(terms.indices[entries], terms.data[entries], strict=True)
            )
            is_switch = stock < pairs and switch >= first_variable and is_binary[switch - first_variable]
            if is_switch and (read.sides[row] / per_unit).max() < 1 - 1e-9:
                found += [switch, terms.shape[1] + stock]
    count = len(found) // 2
    entries_of_rows = np.tile([-1.0, 1.0], count), np.array(found, dtype=np.int64), 2 * np.arange(count + 1)
    return sparse.csr_array(entries_of_rows, shape=(count, width)), np.tile([-math.inf, 0.0], (count, 1))
