"""The levels of an indented list, and the row that each row is a part of."""

import re
from itertools import pairwise

import numpy as np

from metricopt.scenario.tables.cells import as_text


def levels_of(cells: np.ndarray) -> list[int] | None:
    """None unless the list starts at its top level, has another, and never goes down by two at once.

    >>> levels_of(np.array([".1", "..2", ".1"])), levels_of(np.array([2, 1, 3]))
    ([1, 2, 1], None)
    """
    numbers = [re.fullmatch(r"[.\s*_]*(\d{1,2})", as_text(cell)) for cell in cells.tolist()]
    levels = [int(number[1]) for number in numbers if number]
    if len(levels) < len(numbers) or len(set(levels)) < 2 or not levels[0] == min(levels) <= 1:
        return None
    return levels if all(lower <= upper + 1 for upper, lower in pairwise(levels)) else None


def assemblies_by_level(levels: list[int], items: list[str]) -> list[str]:
    """For each row, the last item before it that is one level higher; empty at the top level."""
    latest: dict[int, str] = {}
    assemblies = []
    for level, item in zip(levels, items, strict=True):
        assemblies.append(latest.get(level - 1, ""))
        latest[level] = item
    return assemblies
