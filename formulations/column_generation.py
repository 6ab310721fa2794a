"""Find Everett's multipliers by linear programming, after Brooks and Geoffrion (RAND P-3315)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from formulations.boxstep import ColumnGeneration, Pass
from formulations.inputs import Floats, Ints
from formulations.live_master import MasterRows, excess_terms


@dataclass(frozen=True, eq=False)
class Step:
    """The state of column generation after a pricing pass.

    Attributes:
        multipliers: By row, the multipliers v that gave `bound`.
        bound: The best Lagrangian bound L(v) so far.
        pressing: Whether the master wants some multiplier above the top of its box. If no plan is
            feasible it does so for ever.
        fractions: In the last step, the block, pass number and weight of each column that the master
            uses only in part.

    Examples:
        >>> columns = np.array([[0, 1.0], [40, 0.4], [80, 0.1]])  # cost and backorders
        >>> def price(multipliers):
        ...     return columns[[np.argmin(columns @ np.r_[1, multipliers])]]
        >>> *_, last = generate_columns(price, limits=np.array([0.25]), start=np.array([50.0]))
        >>> last.pressing, [round(weight, 6) for block, number, weight in last.fractions]
        (False, [0.5, 0.5])
    """

    multipliers: Floats
    bound: float
    pressing: bool
    fractions: tuple[tuple[int, int, float], ...] = ()


def generate_columns(
    price: Callable[[Floats], Floats],
    limits: Floats,
    start: Floats,
    *,
    groups: Ints | None = None,
    tolerance: Callable[[float], float] = lambda bound: 1e-9 * abs(bound),
) -> Iterator[Step]:
    """Find the multipliers of the best Lagrangian bound on: least cost, with each row within its limit.

    Allocation p of block g has the cost c_gp and uses B_gpj of row j. Each pricing pass gives the bound

        L(v) = Σ_g minₚ (c_gp + Σⱼ vⱼ B_gpj) − Σⱼ vⱼ bⱼ

    and a column for each block. The next multipliers are the duals of the master LP over the columns so
    far, held in a box around the best ones. That LP lives in HiGHS; in `master_model` and `add_goal` it is

        minimise Σ c_gp w_gp                       objective
        Σ B_gpj w_gp ≤ bⱼ, whose dual gives vⱼ     base_target[base]
        Σₚ w_gp = 1, and w_gp ≥ 0                  convexity[block], weight[block, column]

    Args:
        price: A function of the multipliers v. It returns a row for each block: the cost and then the
            usages of the block's allocation of least cost + v @ usages.
        limits: By row, the limit bⱼ on its total usage.
        start: By row, the first multiplier to try.
        groups: By row, -1 if its limit must hold, which is the default. Rows that share a number of 0 or
            more may be exceeded, at a cost of their largest excess.
        tolerance: A function of the bound. The run ends when the master LP is within that much of it.

    Yields:
        A `Step` after each pass, and then a last one with `fractions`, unless HiGHS fails on the master.

    Examples:
        >>> import numpy as np
        >>> columns = np.array([[0, 1.0], [40, 0.4], [80, 0.1]])  # cost and backorders
        >>> def price(multipliers):
        ...     return columns[[np.argmin(columns @ np.r_[1, multipliers])]]
        >>> *_, last = generate_columns(price, limits=np.array([0.25]), start=np.array([50.0]))
        >>> round(last.bound, 6), last.multipliers.round(2).tolist()
        (60.0, [133.33])
    """
    limits = np.asarray(limits, dtype=float)
    groups = np.full(len(limits), -1) if groups is None else groups

    def run_pass(factors: Floats) -> Pass:
        terms = np.asarray(price(factors[1:]), dtype=float)
        totals = terms.sum(axis=0)
        return Pass(terms, float(totals[0] + factors[1:] @ (totals[1:] - limits)))

    excess = excess_terms(groups)
    sides = np.column_stack([np.full(len(limits), -math.inf), limits])
    rows = MasterRows(sides, excess, np.tile([0.0, math.inf], (len(excess), 1)))
    generation = ColumnGeneration(run_pass, rows, groups)
    for _ in generation.passes(np.asarray(start, dtype=float), groups < 0, tolerance):
        yield Step(generation.multipliers, generation.value, generation.is_pressing)
    if generation.solution is not None:
        fractions = tuple(column for column in generation.solution.mix if column[2] < 1 - 1e-6)
        yield Step(generation.multipliers, generation.value, False, fractions)
