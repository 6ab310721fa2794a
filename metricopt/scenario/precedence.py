"""One value per item, base or pair, from all the places where a field may be given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.tables.table import Table


def first_given(*layers: Any) -> Floats:
    """In each place, the first layer's value that is not NaN."""
    result = np.asarray(layers[0], dtype=np.float64)
    for layer in layers[1:]:
        result = np.where(np.isnan(result), layer, result)
    return result


@dataclass(frozen=True)
class Layers:
    """Each method gives NaN where the field is not given."""

    tables: Mapping[str, Table]
    settings: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tables["items"]), len(self.tables["bases"])

    def column(self, kind: str, name: str) -> Floats:
        table = self.tables[kind]
        return table[name] if name in table else np.full(len(table), np.nan)

    def text(self, kind: str, name: str) -> tuple[str, ...]:
        """A field of text, by row; "" where it is not given."""
        table = self.tables[kind]
        default = self.settings.get(name, "")
        return tuple(text or default for text in table[name]) if name in table else (default,) * len(table)

    def default(self, name: str) -> float:
        default = self.settings.get(name, FIELDS[name].default)
        return np.nan if default is None else default

    def is_given(self, name: str) -> bool:
        kinds = ("items", "bases", "item_bases", "systems")
        return name in self.settings or any(name in self.tables.get(kind, ()) for kind in kinds)

    def by_row(self, kind: str, name: str) -> Floats:
        """A field of the items or of the bases."""
        if FIELDS[name].combine == "smallest":
            return np.fmin(self.column(kind, name), self.default(name))
        return first_given(self.column(kind, name), self.default(name))

    def exceptions(self, name: str) -> tuple[tuple[np.ndarray, np.ndarray], Floats]:
        """The pairs for which item_bases gives the field, and its values."""
        table = self.tables.get("item_bases")
        if table is None or name not in table:
            return (np.empty(0, np.int64), np.empty(0, np.int64)), np.empty(0)
        items = table.positions["item"]
        bases = table.positions["base"]
        given = ~np.isnan(table[name]) & (items >= 0) & (bases >= 0)
        return (items[given], bases[given]), table[name][given]

    def of_pairs(self, name: str) -> Floats:
        """By item and base, what item_bases gives."""
        values = np.full(self.shape, np.nan)
        pairs, exceptions = self.exceptions(name)
        values[pairs] = exceptions
        return values

    def of_items(self, name: str) -> Floats:
        """By item and base, what item_bases or else the items give."""
        return first_given(self.of_pairs(name), self.column("items", name)[:, None])

    def by_pair(self, name: str) -> Floats:
        """A field by item and base."""
        combine = FIELDS[name].combine
        by_item = self.column("items", name)[:, None]
        by_base = self.by_row("bases", name)
        pairs, exceptions = self.exceptions(name)
        if combine == "smallest":
            values = np.fmin(by_item, by_base)
            values[pairs] = np.fmin(values[pairs], exceptions)
            return values
        if combine == "multiply":
            by_item = by_item * first_given(self.column("bases", name), 1.0)
        values = np.where(np.isnan(by_item), by_base, by_item)
        values[pairs] = exceptions
        return values
