"""Changing values that classes give: they are entered in the items, changed there, and then given back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from metricopt.arrays import Bools
from metricopt.scenario.classes import blank_like, class_members, is_stated, with_class_values
from metricopt.scenario.entries import Given, layers_of
from metricopt.scenario.resolve import selectors_of
from metricopt.scenario.tables.table import Findings, is_empty


@contextmanager
def classes_in_items(given: Given, settings: Mapping[str, Any]) -> Iterator[None]:
    """Within this, the items table has its classes' values as its own."""
    if "classes" not in given:
        yield
        return
    layers = layers_of(given, settings)
    members = class_members(layers.tables["classes"], selectors_of(layers), Findings())
    filled = with_class_values(layers.tables["items"], layers.tables["classes"], members, Findings())
    items = given["items"]
    classes = given["classes"]
    own = {name: items.get(name) for name in classes if name != "items"}
    items.update({name: filled[name] for name in own})
    yield
    for name, column in own.items():
        if items.get(name) is filled[name] and column is not None:
            items[name] = column
        elif items.get(name) is filled[name]:
            del items[name]
        elif name in items:
            _give_back(given, name, members, is_stated(filled[name]) & (column is None or ~is_stated(column)))
        else:
            del classes[name]
    if len(classes) == 1:
        del given["classes"]


def _give_back(given: Given, name: str, members: Bools, by_class: Bools) -> None:
    """A class keeps the field if the items that took it from there still agree. Otherwise they keep it."""
    values = given["items"][name].copy()
    cells = given["classes"][name].astype(values.dtype if values.dtype == object else np.float64)
    blank = blank_like(given["classes"][name], 1)[0]
    is_missing = np.array([is_empty(value) for value in values.tolist()], bool)
    returned = np.zeros(len(values), bool)
    for row in np.flatnonzero(is_stated(given["classes"][name])).tolist():
        takers = members[row] & by_class
        agreed = set(values[takers].tolist()) or {cells[row]}
        if len(agreed) == 1 and not is_missing[members[row]].any():
            cells[row] = agreed.pop()
            returned |= takers
        else:
            cells[row] = blank
    given["classes"][name] = cells
    given["items"][name] = np.where(returned, blank, values)
    if (returned | is_missing).all():
        del given["items"][name]
