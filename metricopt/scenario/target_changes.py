"""Changing the rows of service_targets, which a target's field names: `fill_rate_target@NO-GO`."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.scenario.entries import Given
from metricopt.scenario.fields import TARGET_MEASURES
from metricopt.scenario.selection import Fleet, Selection
from metricopt.scenario.tables.table import is_empty, objects

_KIND = "service_targets"
_SCOPE = ("base", "items", "system")

Row = dict[str, Any]


def is_for_rows_alone(part: Selection) -> bool:
    """The target columns of the bases say nothing of items or types."""
    return bool(part.selectors or part.systems)


def set_targets(given: Given, name: str, part: Selection, value: Any, fleet: Fleet) -> bool:
    """Change the rows for this part, or add them, or delete them for None. False if there is none."""
    rows = _rows(given)
    is_changed = False
    for scope in _scopes(name, part, fleet):
        matching = [row for row in rows if _matches(row, scope, fleet)]
        if not matching and is_for_rows_alone(part):
            matching = [dict(scope)]
            rows += matching
        for row in matching:
            row["target"] = value
            is_changed = True
    if is_changed:
        _enter(given, [row for row in rows if not is_empty(row["target"])])
    return is_changed


def scale_targets(given: Given, name: str, part: Selection | None, factor: float, fleet: Fleet) -> bool:
    """Those for this part, or all of the measure. False if there is none."""
    rows = _rows(given)
    matching = [row for row in rows if row["measure"] == TARGET_MEASURES[name]]
    if part is not None:
        scopes = list(_scopes(name, part, fleet))
        matching = [row for row in matching if any(_matches(row, scope, fleet) for scope in scopes)]
        if not matching and is_for_rows_alone(part):
            problem = f"{_KIND} has no {name} for this part of the fleet, so it cannot be scaled"
            raise InputError(Fault(problem, "Set its value instead"))
    for row in matching:
        row["target"] *= factor
    if matching:
        _enter(given, rows)
    return bool(matching)


def _rows(given: Given) -> list[Row]:
    table = given.get(_KIND, {})
    return [
        dict.fromkeys(_SCOPE, "") | dict(zip(table, cells, strict=True))
        for cells in zip(*(column.tolist() for column in table.values()), strict=True)
    ]


def _enter(given: Given, rows: list[Row]) -> None:
    used = [name for name in _SCOPE if any(row[name] for row in rows)]
    names = dict.fromkeys([*given.pop(_KIND, ()), "measure", *used, "target"])
    if rows:
        given[_KIND] = {name: objects([row[name] for row in rows]) for name in names}


def _scopes(name: str, part: Selection, fleet: Fleet) -> Iterator[Row]:
    bases = [fleet.bases[place] for place in part.bases or ()]
    systems = [fleet.systems[place] for place in part.systems or ()]
    for cells in product(bases or [""], part.selectors or [""], systems or [""]):
        yield {"measure": TARGET_MEASURES[name], **dict(zip(_SCOPE, cells, strict=True))}


def _matches(row: Row, scope: Row, fleet: Fleet) -> bool:
    """A change that names no base is for the rows of every base."""
    if (row["measure"], row["system"]) != (scope["measure"], scope["system"]):
        return False
    if scope["base"] not in ("", row["base"]):
        return False
    selectors = fleet.selectors
    one = row["items"]
    other = scope["items"]
    if selectors.is_rest(one) or selectors.is_rest(other):
        return selectors.is_rest(one) and selectors.is_rest(other)
    return np.array_equal(selectors.select(one), selectors.select(other)) if one and other else one == other
