"""Find Everett's multipliers by linear programming, after Brooks and Geoffrion (RAND P-3315)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from formulations.inputs import Floats, Ints
from formulations.live_master import LiveMaster

MOST_STARTING_PASSES = 8
WIDEST_BOX = 6.0  # in natural logarithms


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
    # In the last step: block, pass number and weight of each column that the master uses only in part.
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
    best = Step(np.asarray(start, dtype=float), -math.inf, False)
    passes = []

    def run_pass(multipliers: Floats) -> tuple[float, Floats]:
        for group in np.unique(groups[groups >= 0]):
            multipliers = np.where(
                groups == group, multipliers / max(1.0, multipliers[groups == group].sum()), multipliers
            )
        passes.append(np.asarray(price(multipliers), dtype=float))
        totals = passes[-1].sum(axis=0)
        return float(totals[0] + multipliers @ (totals[1:] - limits)), multipliers

    reference = 0
    radius = 1.0
    starter = _Starter(limits, groups < 0, best.multipliers)
    for number in range(MOST_STARTING_PASSES):
        bound, multipliers = run_pass(starter.multipliers)
        if bound > best.bound:
            best = Step(multipliers, bound, False)
            reference = number
        yield best
        radius, settled = starter.advance(passes[-1].sum(axis=0))
        if settled:
            break

    totals = np.abs(passes[reference].sum(axis=0))
    sizes = np.r_[totals[0] + best.multipliers @ totals[1:], np.maximum(np.abs(limits), totals[1:])]
    sizes[sizes == 0] = 1.0
    master = LiveMaster(passes[reference], limits, groups, sizes)
    for number, terms in enumerate(passes):
        master.add(terms, number)
    # The box is in logarithms, shifted so that a multiplier can reach 0 and leave it.
    shift = 0.01 * sizes[0] / sizes[1:] / len(limits)
    radii = np.full(len(limits), radius)
    for _ in range(400 + 40 * len(limits)):
        low, high = ((best.multipliers + shift) * np.exp(sign * radii) - shift for sign in (-1, 1))
        if (solution := master.solve(np.maximum(low, 0), high)) is None:
            return
        value, multipliers, binding = solution
        promised = value - best.bound
        if promised <= tolerance(best.bound):
            if not (radii[binding != 0] < WIDEST_BOX).any():
                break
            radii = np.where(binding != 0, np.minimum(4 * radii, WIDEST_BOX), radii)
            continue
        bound, multipliers = run_pass(multipliers)
        gained = (bound - best.bound) / promised
        if not master.add(passes[-1], len(passes) - 1) and gained <= 0:
            break
        growth = np.where((binding != 0) & (gained > 0.5), 2.5, 1.0 if gained > 0 else 0.6)
        radii = np.minimum(radii * growth, WIDEST_BOX)
        best = replace(
            Step(multipliers, bound, False) if gained > 0 else best, pressing=bool(binding.max() > 0)
        )
        yield best
    yield replace(best, pressing=False, fractions=master.fractions())


class _Starter:
    """Secant steps on log usage against log multiplier, row by row.

    With many items the dual is nearly smooth and each row answers mostly to its own multiplier, so a
    few such passes leave the master only a small box to search.
    """

    def __init__(self, limits: Floats, hard: np.ndarray, start: Floats) -> None:
        self.multipliers = start
        self._limits = limits
        self._steered = hard & (limits > 0) & (start > 0)
        self._elasticity = np.full(len(limits), 0.9)
        self._last: tuple[Floats, Floats, float] | None = None

    def advance(self, totals: Floats) -> tuple[float, bool]:
        """Move the multipliers. Returns a radius that should hold the optimum, and whether to stop."""
        steered = self._steered
        error = np.zeros(len(self._limits))
        error[steered] = np.log(np.maximum(totals[1:][steered] / self._limits[steered], 1e-6))
        # Each row's error counts by its priced usage, so that a row of little cost cannot hold up the stop.
        weights = np.where(steered, self.multipliers * np.maximum(self._limits, totals[1:]), 0.0)
        size = math.sqrt(weights @ error**2 / weights.sum()) if weights.any() else 0.0
        stalled = False
        if self._last:
            last_error, last_step, last_size = self._last
            moved = np.abs(last_step) > 0.03
            self._elasticity[moved] = np.clip((last_error - error)[moved] / last_step[moved], 0.1, 1.5)
            stalled = last_size < 0.3 and size > 0.6 * last_size
        step = np.clip(error / self._elasticity, -3.5, 3.5)
        self.multipliers = self.multipliers * np.exp(step)
        self._last = (error, step, size)
        radius = float(np.clip(3 * size, 1e-4, 1.0)) if steered.all() else 0.5
        return radius, stalled or size < 1e-5
