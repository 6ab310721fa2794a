"""Types of system and classes of items for a synthetic fleet, whose first items are those on the systems."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

MOST_TYPES = 20
_COMMON_SHARE = 1 / 3
# Each class's share of the items, its deferral time in months, and its target for the fill rate.
_CLASSES = {"NO-GO": (0.3, 0.0, 0.98), "GO-IF": (0.45, 0.33, 0.95), "GO": (0.25, 4.0, 0.9)}

Tables = dict[str, pd.DataFrame]


def with_types(
    random: np.random.Generator, tables: Mapping[str, pd.DataFrame], items: int, count: int
) -> Tables:
    """Every base that operates systems has at least one of each type."""
    names = [f"T{n}" for n in range(1, count + 1)]
    bases = tables["bases"].dropna(subset="fleet")
    hours = random.uniform(30, 90, count).round()
    rows: list[tuple[object, ...]] = []
    for base, fleet in zip(bases["base"], bases["fleet"], strict=True):
        fleets = 1 + random.multinomial(max(int(fleet) - count, 0), random.dirichlet(np.full(count, 4.0)))
        rows += zip([base] * count, names, fleets, hours, strict=True)
    fits = np.where(random.random(items) < _COMMON_SHARE, "", random.choice(names, items))
    return {
        "items": tables["items"].assign(system=pd.Series(fits)),
        "bases": tables["bases"].drop(columns="fleet"),
        "systems": pd.DataFrame(rows, columns=["base", "system", "fleet", "operating_hours"]),
    }


def with_classes(random: np.random.Generator, tables: Mapping[str, pd.DataFrame], items: int) -> Tables:
    """The first items have one class each, so that even a small fleet has them all."""
    names = list(_CLASSES)[:items]
    shares, deferral_times, targets = np.array([_CLASSES[name] for name in names]).T
    category = [*names, *random.choice(names, items - len(names), p=shares / shares.sum())]
    return {
        "items": tables["items"].assign(category=pd.Series(category)),
        "classes": pd.DataFrame({"items": names, "deferral_time": deferral_times}),
        "service_targets": pd.DataFrame({"measure": "fill_rate", "items": names, "target": targets}),
    }
