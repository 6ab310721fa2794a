"""The classes table, each of whose rows gives values to the items that it selects."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from metricopt.arrays import Bools
from metricopt.scenario.fields import RIVALS
from metricopt.scenario.names import listing
from metricopt.scenario.selectors import Selectors, selected_in_row
from metricopt.scenario.tables.table import Column, Findings, Table, objects


def is_stated(values: np.ndarray) -> Bools:
    return np.asarray(values != "" if values.dtype == object else ~np.isnan(values))


def class_members(classes: Table, selectors: Selectors, findings: Findings) -> Bools:
    """By row and item. A row for the rest has the items that no other row has."""
    members = np.zeros((len(classes), len(selectors.items)), bool)
    is_rest = np.array([selectors.is_rest(text) for text in classes["items"]], bool)
    for row, text in enumerate(classes["items"].tolist()):
        if text and not is_rest[row]:
            members[row] = selected_in_row(selectors, text, classes, row, findings)
    members[is_rest] = ~members.any(axis=0)
    return members


def with_class_values(items: Table, classes: Table, members: Bools, findings: Findings) -> Table:
    """The items table, with its classes' values where it gives neither the field nor its rival."""
    columns = dict(items.columns)
    own = {name: column.values for name, column in items.columns.items()}
    for name, column in classes.columns.items():
        if name == "items":
            continue
        values = own[name].copy() if name in own else blank_like(column.values, len(items))
        is_open = left_to_classes(own, name)
        giver = np.full(len(items), -1)
        for row in np.flatnonzero(is_stated(column.values)).tolist():
            chosen = members[row] & is_open
            if (disputed := chosen & (giver >= 0) & (values != column.values[row])).any():
                other = classes["items"][giver[disputed][0]]
                findings.add_rows(
                    classes,
                    np.arange(len(classes)) == row,
                    name,
                    f"the class {other!r} gives {listing(items['item'][disputed], 3)} another {name}",
                    "Leave one of the two cells empty, or give those items a value in the items table",
                )
            values[chosen] = column.values[row]
            giver[chosen] = row
        first = columns.get(name, Column(column.field, name, values))
        columns[name] = replace(first, values=values)
    return replace(items, columns=columns)


def left_to_classes(items: Mapping[str, np.ndarray], name: str) -> Bools:
    """By item, whether its own row says nothing of this field."""
    stated = [is_stated(items[each]) for each in (name, RIVALS.get(name, name)) if each in items]
    return ~np.any(stated, axis=0) if stated else np.ones(len(items["item"]), bool)


def blank_like(values: np.ndarray, count: int) -> np.ndarray:
    return objects([""] * count) if values.dtype == object else np.full(count, np.nan)
