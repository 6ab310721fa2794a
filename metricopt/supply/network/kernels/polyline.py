"""Piecewise-linear functions, held as values on a grid. The *position* 2.5 is midway from point 2 to 3."""

import math

from numpy import uint64  # an unsigned index saves the test for a negative one

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner

# Positions end this far short of the last point, so that each lies in a cell.
BRINK = 1e-13


@inner
def position_of(grid: Floats, y: float) -> float:
    """The position of y on the grid. Past the last point a function is constant."""
    cell = 0
    # On so few points, counting is quicker than a search, whose branches cannot be foreseen.
    for k in range(1, len(grid) - 1):
        cell += grid[uint64(k)] <= y
    start = grid[uint64(cell)]
    return cell + min((y - start) / (grid[uint64(cell + 1)] - start), 1.0 - BRINK)


@inner
def nearest(position: float) -> uint64:
    """The point of the grid that is nearest to this position."""
    return uint64(int(position + 0.5))


@inner
def at(values: Floats, position: float) -> float:
    """The function's value at this position."""
    cell = int(position)
    start = values[uint64(cell)]
    return start + (position - cell) * (values[uint64(cell + 1)] - start)


@inner
def lower_to(values: Floats, guide: Floats, position: float, value: float) -> None:
    """Lower the function until it is at most `value` at this position.

    Of the cell's two ends, the one whose sum with `guide` is higher goes down first, which spares the minimum
    of that sum.
    """
    over = at(values, position) - value
    if over > 0.0:
        high = int(position) + 1
        low = int(position)
        weight = position - low
        room = values[high] + guide[high] - values[low] - guide[low]
        if room < 0.0:
            high, low = low, high
            weight = 1.0 - weight
            room = -room
        if weight * room > over:
            values[high] -= over / weight
        else:
            values[low] -= over - weight * room
            values[high] -= over - weight * room + room


@inner
def fill(values: Floats, value: float) -> None:
    for k in range(len(values)):
        values[k] = value


@inner
def make_rising(values: Floats) -> None:
    """Lower the function to the highest non-decreasing one under it."""
    for k in range(len(values) - 2, -1, -1):
        values[k] = min(values[k], values[k + 1])


@inner
def make_falling(values: Floats) -> None:
    """Lower the function to the highest non-increasing one under it."""
    for k in range(1, len(values)):
        values[k] = min(values[k], values[k - 1])


@inner
def fill_gaps(values: Floats) -> None:
    """Give each infinite value that of the point before it, or failing that of the first finite one."""
    for k in range(1, len(values)):
        if values[k] == math.inf:
            values[k] = values[k - 1]
    for k in range(len(values) - 2, -1, -1):
        if values[k] == math.inf:
            values[k] = values[k + 1]


@inner
def line_beside(grid: Floats, values: Floats, low: float, high: float, side: float) -> tuple[float, ...]:
    """A line below (`side` -1) or above (1) the function from `low` to `high`.

    Returns its value at `low`, its slope, and how far it lies from the chord.
    """
    start = position_of(grid, low)
    first = at(values, start)
    if high <= low:
        return first, 0.0, 0.0
    end = position_of(grid, high)
    slope = max(at(values, end) - first, 0.0) / (high - low)
    shift = 0.0
    for k in range(int(start) + 1, int(end) + 1 + (grid[-1] < high)):
        shift = max(shift, side * (values[uint64(k)] - first - slope * (grid[uint64(k)] - low)))
    return first + side * shift, slope, shift
