"""Piecewise-linear functions, held as values on a grid. The *position* 2.5 is midway from point 2 to 3."""

import math

from numpy import uint64  # an unsigned index saves the test for a negative one

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner

# Positions end this far short of the last point, so that each lies in a cell.
BRINK = 1e-13


@inner
def position_of(grid: Floats, y: float, cell: int) -> float:
    """The position of y on the grid, searching from `cell`. Past the last point a function is constant."""
    while cell < len(grid) - 2 and grid[cell + 1] <= y:
        cell += 1
    while cell > 0 and grid[cell] > y:
        cell -= 1
    return cell + min((y - grid[cell]) / (grid[cell + 1] - grid[cell]), 1.0 - BRINK)


@inner
def at(values: Floats, position: float) -> float:
    """The function's value at this position."""
    cell = uint64(position)
    return values[cell] + (position - cell) * (values[cell + uint64(1)] - values[cell])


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
    start = position_of(grid, low, 0)
    first = at(values, start)
    slope = 0.0
    shift = 0.0
    if high > low:
        slope = max(at(values, position_of(grid, high, int(start))) - first, 0.0) / (high - low)
    k = int(start) + 1
    while k < len(grid) and grid[k] < high:
        if grid[k] > low:
            shift = max(shift, side * (values[k] - first - slope * (grid[k] - low)))
        k += 1
    return first + side * shift, slope, shift
