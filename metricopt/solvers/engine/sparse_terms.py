"""A problem's terms as a sparse matrix on the *features* of a plan: what it holds, and what it achieves."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from metricopt.arrays import Bools, Floats, Ints
from metricopt.supply.costs import Costs
from metricopt.supply.seam import Supply

# A row may be broken by this share of its terms, which is what their sum can round by.
ROW_ROUNDING = 1e-12
# A reduced cost under this share of its terms is 0: the master's duals are no more exact than that.
CANCELLATION = 1e-9


class Features(NamedTuple):
    """Each feature's columns in the matrix."""

    stock: Ints  # by item and site
    stocked: Ints  # by item and site, whether there is any stock
    penalties: Ints  # by item, channel and base
    totals: Ints  # by channel and base, the penalties summed over the items
    variables: Ints

    @classmethod
    def of(cls, supply: Supply, variables: int) -> "Features":
        by_site = (len(supply.family), len(supply.scenario.sites))
        by_base = (len(supply.channels), len(supply.scenario.bases))
        shapes = (by_site, by_site, (len(supply.family), *by_base), by_base, (variables,))
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        parts = np.split(np.arange(ends[-1]), ends[:-1])
        return cls(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))

    @property
    def width(self) -> int:
        return sum(part.size for part in self)

    def of_allocations(self, items: Ints, stock: Ints, penalties: Floats) -> Any:
        """A sparse array with a row for each allocation."""
        count = len(items)
        flat = penalties.reshape(count, self.totals.size)
        own = self.penalties[items].reshape(flat.shape)
        totals = np.broadcast_to(self.totals.ravel(), flat.shape)
        places = np.hstack([self.stock[items], self.stocked[items], own, totals])
        amounts = np.hstack([stock, stock > 0, flat, flat])
        starts = np.arange(count + 1) * places.shape[1]
        return sparse.csr_array((amounts.ravel(), places.ravel(), starts), shape=(count, self.width))


def sparse_array(shape: tuple[int, int], *entries: tuple[Any, Any, Any]) -> Any:
    """A CSR array from triples of rows, columns and values, each of which is broadcast."""
    triples = ([part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries)
    rows, columns, values = (np.concatenate(parts) for parts in zip(*triples, strict=True))
    array = sparse.csr_array((values.astype(float), (rows, columns)), shape=shape)
    array.eliminate_zeros()
    return array


def breaks(sides: Floats, used: Floats, sizes: Floats) -> Bools:
    """Whether each usage, whose last axis is by row, lies outside its row's sides by more than rounding."""
    return np.maximum(sides[:, 0] - used, used - sides[:, 1]) > ROW_ROUNDING * sizes


@dataclass(frozen=True, eq=False)
class SparseTerms:
    """Coefficients of either sign, on single items too, and the variables that they bring in."""

    features: Features
    matrix: Any  # a CSR array, by term and feature
    variable_bounds: Floats  # by variable, the least and the most
    is_integer: Bools  # by variable
    allowed: Floats  # the least and the most penalty, each by item, channel and base

    @classmethod
    def none(cls, supply: Supply, terms: int) -> "SparseTerms":
        features = Features.of(supply, 0)
        allowed = np.broadcast_to([-math.inf, math.inf], (*features.penalties.shape, 2)).transpose(3, 0, 1, 2)
        matrix = sparse.csr_array((terms, features.width))
        return cls(features, matrix, np.zeros((0, 2)), np.zeros(0, dtype=bool), allowed)

    def plus(self, weights: Floats, prices: dict[int, Floats], excess: Floats) -> "SparseTerms":
        """With dense `weights` and `prices` by term, and with `excess` variables of these terms."""
        at = self.features
        added = at.width + np.arange(len(excess))
        terms = np.arange(len(weights))
        own = self.matrix.tocoo()
        matrix = sparse_array(
            (len(terms), at.width + len(excess)),
            (own.row, own.col, own.data),
            (terms[:, None, None], at.totals, weights),
            *((term, at.stock, each) for term, each in prices.items()),
            (terms, added[:, None], excess),
        )
        return replace(
            self,
            features=at._replace(variables=np.append(at.variables, added)),
            matrix=matrix,
            variable_bounds=np.vstack([self.variable_bounds, np.tile([0.0, math.inf], (len(added), 1))]),
            is_integer=np.append(self.is_integer, np.zeros(len(added), dtype=bool)),
        )

    @cached_property
    def sizes(self) -> Any:
        return abs(self.matrix)

    @cached_property
    def transposed(self) -> Any:
        """By feature and term."""
        return self.matrix.T.tocsr()

    @cached_property
    def variable_terms(self) -> Any:
        """By variable and term."""
        return self.transposed[self.features.variables]

    @cached_property
    def has_variables(self) -> Bools:
        """By row."""
        return np.bincount(self.variable_terms.indices, minlength=self.matrix.shape[0])[1:] > 0

    def terms(self, items: Ints, stock: Ints, penalties: Floats) -> Any:
        """By allocation and term."""
        return self.features.of_allocations(items, stock, penalties) @ self.transposed

    def costs_at(self, factors: Floats) -> tuple[Costs, Floats]:
        """The allocations' costs and the variables', when the terms are weighted by `factors`."""
        at = self.features
        costs = self.transposed @ factors
        sizes = self.sizes.T @ np.abs(factors)
        for sums in (costs, sizes):
            sums[at.penalties] += sums[at.totals]
        costs[np.abs(costs) <= CANCELLATION * sizes] = 0.0
        return Costs(costs[at.stock], costs[at.stocked], costs[at.penalties]), costs[at.variables]

    def broken(self, sides: Floats, features: Floats) -> Bools:
        """By row, whether these features put it outside its sides."""
        return breaks(sides, (self.matrix @ features)[1:], (self.sizes @ features)[1:])

    def owners(self, family: Ints) -> Ints:
        """By row, the family that it is on alone, or else -1."""
        at = self.features
        owner = np.full(at.width, -1)
        for columns in (at.stock, at.stocked, at.penalties):
            owner[columns.reshape(len(family), -1)] = family[:, None]
        entries = self.matrix[1:].tocoo()
        least = np.full(entries.shape[0], at.width)
        most = np.full(entries.shape[0], -1)
        np.minimum.at(least, entries.row, owner[entries.col])
        np.maximum.at(most, entries.row, owner[entries.col])
        return np.where(least == most, most, -1)

    def summed(self, terms: Any, order: Ints, firsts: Ints) -> Any:
        """As `np.add.reduceat(terms[order], firsts)`."""
        members = sparse.csr_array((np.ones(len(order)), order, np.append(firsts, len(order))))
        return members @ terms
