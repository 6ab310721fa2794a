"""The planner's own columns, in the tables by item."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from metricopt.scenario import Scenario


def label_columns(scenario: Scenario, taken: Collection[str]) -> pd.DataFrame:
    """By item, any group and the labels. A header that is `taken` gets a suffix."""
    labels = {"group": scenario.group} if any(scenario.group) else {}
    columns: dict[str, np.ndarray] = {}
    for header, texts in (*labels.items(), *scenario.labels.items()):
        while header in taken or header in columns or header == "item":
            header += " (label)"
        columns[header] = np.array(texts, dtype=object)
    return pd.DataFrame(columns, pd.Index(scenario.items, name="item"))


def with_labels(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """For a table whose index, or one of whose columns, is `item`. The labels go last."""
    return table.join(label_columns(scenario, table.columns), on="item")
