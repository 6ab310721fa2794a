"""Column generation, with the master's duals held in a box around the best so far (Marsten's boxstep)."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from formulations.inputs import Floats, Ints
from formulations.live_master import LiveMaster, MasterRows, MasterSolution, UnboundedError
from formulations.secant_start import SecantStart

MOST_STARTING_PASSES = 8
MOST_PASSES = 400
PASSES_PER_ROW = 40
WIDEST_BOX = 6.0  # in natural logarithms
# Where a box leaves the master unbounded it is widened by these multiples of a typical multiplier.
REACHES = (0.0, 3.0, 3e3)


class Pass(NamedTuple):
    """What pricing found."""

    terms: Any  # of each block's best column
    value: float  # of the Lagrangian; minus infinity where a ray or a variable pays without end
    rays: Any = None  # their terms


class ColumnGeneration:
    """Looks for the multipliers at which the Lagrangian is greatest.

    `price` takes the objective's weight followed by the multipliers. Rows that share one of the `groups` of 0
    or more pay for their largest excess by one variable, so their multipliers add up to at most 1.
    Where pricing `is_slow`, the search goes only once it has come to rest short of there.
    """

    def __init__(
        self,
        price: Callable[[Floats], Pass],
        rows: MasterRows,
        groups: Ints,
        is_slow: Callable[[Floats], bool] = lambda multipliers: False,
    ) -> None:
        self._is_slow = is_slow
        self._price = price
        self._rows = rows
        self._groups = groups
        self._least = np.where(np.isinf(rows.sides[:, 0]), 0.0, -math.inf)  # of each multiplier
        self._most = np.where(np.isinf(rows.sides[:, 1]), 0.0, math.inf)
        self._count = 0
        self.multipliers = np.zeros(len(groups))  # the best so far
        self.value = -math.inf  # the Lagrangian there
        self.best_pass = 0  # counted from 0
        self.is_pressing = False  # whether the master last broke a row, as the box made that cheap
        self.solution: MasterSolution | None = None  # the master's last

    def passes(
        self, start: Floats, is_steered: np.ndarray, tolerance: Callable[[float], float]
    ) -> Iterator[None]:
        """Yield after each pass, until the master is within the `tolerance` of the best value.

        Raises UnboundedError if no multipliers give a finite value.
        """
        secant = SecantStart(self._rows.sides[:, 1], is_steered, start)
        first_passes = []
        for _ in range(MOST_STARTING_PASSES):
            first_passes.append(self._run_pass(secant.multipliers))
            yield
            radius, is_settled = secant.advance(first_passes[-1].terms.sum(axis=0))
            if is_settled:
                break
        reference = first_passes[self.best_pass].terms
        sizes = self._sizes(reference)
        self._typical = sizes[0] / sizes[1:]  # multipliers at which each row is worth the whole objective
        self._master = LiveMaster(reference, self._rows, sizes)
        for number, found in enumerate(first_passes):
            self._add(found, number)
        yield from self._box_steps(np.full(len(start), radius), tolerance)

    def _box_steps(self, radii: Floats, tolerance: Callable[[float], float]) -> Iterator[None]:
        is_at_rest = False
        for _ in range(MOST_PASSES + PASSES_PER_ROW * len(radii)):
            low, high = self._box(radii)
            self.solution = self._solve_in(low, high)
            if self.solution is None:
                return
            over = self.solution.over
            is_binding = ((over > 0) & (high < self._most)) | ((over < 0) & (low > self._least))
            before = self.value
            promised = self.solution.value - before
            if math.isfinite(before) and promised <= tolerance(before):
                if not (radii[is_binding] < WIDEST_BOX).any():
                    return
                radii = np.where(is_binding, np.minimum(4 * radii, WIDEST_BOX), radii)
                is_at_rest = True
                continue
            if math.isfinite(before) and not is_at_rest and self._is_slow(self.solution.multipliers):
                radii = radii / 2
                continue
            is_at_rest = False
            found = self._run_pass(self.solution.multipliers)
            gained = (found.value - before) / promised if math.isfinite(before) else 1.0
            if not self._add(found, self._count - 1) and (gained <= 0 or math.isinf(found.value)):
                return
            growth = np.where(is_binding & (gained > 0.5), 2.5, 1.0 if gained > 0 else 0.6)
            radii = np.minimum(radii * growth, WIDEST_BOX)
            self.is_pressing = bool((((over > 0) & (high > 0)) | ((over < 0) & (low < 0))).any())
            yield

    @property
    def suspects_conflict(self) -> bool:
        """Whether a row is still broken though it is priced at more than the whole objective."""
        return self.is_pressing and bool((np.abs(self.multipliers) > 3 * self._typical).any())

    def seek_feasibility(self) -> None:
        """Farkas pricing: with no weight on the objective, until the master can meet its rows.

        If it never can, one of these passes has a value above 0, and `price` should raise.
        """
        low = np.maximum(-self._typical, self._least)
        high = np.minimum(self._typical, self._most)
        for _ in range(MOST_PASSES):
            closest = self._master.solve(low, high, counts_costs=False)
            if closest is None or not closest.over @ closest.multipliers > 0:
                return
            self._count += 1
            if not self._add(self._price(np.append(0.0, closest.multipliers)), self._count - 1):
                return

    def _run_pass(self, multipliers: Floats) -> Pass:
        for group in np.unique(self._groups[self._groups >= 0]):
            is_member = self._groups == group
            share = max(1.0, multipliers[is_member].sum())
            multipliers = np.where(is_member, multipliers / share, multipliers)
        found = self._price(np.append(1.0, multipliers))
        if found.value > self.value or self.value == -math.inf:
            self.multipliers = multipliers
            self.value = found.value
            self.best_pass = self._count
        self._count += 1
        return found

    def _add(self, found: Pass, number: int) -> int:
        rays = 0 if found.rays is None else self._master.add_rays(found.rays)
        return rays + self._master.add(found.terms, number)

    def _sizes(self, reference: Any) -> Floats:
        """By term, about how large it is."""
        totals = abs(reference).sum(axis=0)
        sides = np.where(np.isinf(self._rows.sides), 0.0, np.abs(self._rows.sides)).max(axis=1)
        sizes = np.append(totals[0] + np.abs(self.multipliers) @ totals[1:], np.maximum(sides, totals[1:]))
        sizes = np.where(sizes > 0, sizes, abs(self._rows.variable_terms).sum(axis=0))
        return np.where(sizes > 0, sizes, 1.0)

    def _box(self, radii: Floats) -> tuple[Floats, Floats]:
        """The radii are in logarithms, shifted so that a multiplier can reach 0 and pass it."""
        shift = 0.01 * self._typical / max(len(radii), 1)
        centre = np.sign(self.multipliers) * np.log1p(np.abs(self.multipliers) / shift)
        low, high = (np.sign(end) * np.expm1(np.abs(end)) * shift for end in (centre - radii, centre + radii))
        return np.maximum(low, self._least), np.minimum(high, self._most)

    def _solve_in(self, low: Floats, high: Floats) -> MasterSolution | None:
        """Variables and rays without limits allow only some multipliers, and the box may hold none."""
        for reach in REACHES:
            wider = reach * self._typical
            with suppress(UnboundedError):
                return self._master.solve(
                    np.maximum(low - wider, self._least), np.minimum(high + wider, self._most)
                )
        self.seek_feasibility()
        return self._master.solve(self._least, self._most)
