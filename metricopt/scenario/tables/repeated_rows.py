"""Rows that repeat an item and may be merged: its bins in a stock list, or its places in assemblies."""

from collections.abc import Collection, Sequence

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.tables.table import Table, distinct


def row_groups(columns: Sequence[np.ndarray]) -> Ints:
    """A number for each row, which rows share if they agree in all these columns. It counts up from 0."""
    cells = [column.tolist() for column in columns]
    return distinct(cells[0] if len(cells) == 1 else list(zip(*cells, strict=True)))[1]


def merged(table: Table, groups: Ints, free: Collection[str]) -> Table | None:
    """A row for each group, with the first value given. None if two differ, outside the `free` columns."""
    firsts = np.unique(groups, return_index=True)[1]
    result = table.subset(firsts)
    for name, column in table.columns.items():
        values = column.values
        is_given = values != "" if column.field.is_text else ~np.isnan(values)
        given = np.flatnonzero(is_given if column.refused is None else is_given & ~column.refused)
        owners, leads = np.unique(groups[given], return_index=True)
        rows = firsts.copy()
        rows[owners] = given[leads]
        if name not in free and (values[given] != values[rows][groups[given]]).any():
            return None
        result.columns[name] = column.subset(rows)
    return result
