"""A plan by echelon and indenture, and what the assemblies' resupply times are made of."""

from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Floats, Ints
from metricopt.results.wording import number
from metricopt.scenario import Scenario
from metricopt.supply.performance import rounded_sum
from metricopt.supply.resupply import Resupply

CAUSES = ("repair", "transit", "supplier", "part")
MOST_PARTS_NAMED = 3


def echelon_rows(scenario: Scenario, stock: Ints) -> pd.DataFrame:
    rows = []
    for echelon in np.unique(scenario.echelon).tolist():
        units = stock[:, scenario.echelon == echelon].sum(axis=1)
        for indenture in np.unique(scenario.indenture).tolist():
            own = units * (scenario.indenture == indenture)
            rows.append((echelon, indenture, int(own.sum()), rounded_sum(scenario.cost * own)))
    return pd.DataFrame(rows, columns=["echelon", "indenture", "stock", "investment"])


def wait_rows(scenario: Scenario, resupply: Resupply) -> pd.DataFrame:
    """The rows of `Plan.wait_table`, for the items that have parts or are in no assembly."""
    assembly, part, _ = scenario.structure
    listed = np.union1d(assembly, np.flatnonzero(scenario.indenture == 1))
    own = [resupply.repair[listed], resupply.transit[listed], resupply.supplier[listed]]
    times = np.concatenate([*own, resupply.parts])
    items = np.r_[np.tile(listed, len(own)), assembly]
    causes = np.repeat(CAUSES, [len(listed)] * len(own) + [len(part)])
    row, site = np.nonzero(times > 0)
    order = np.lexsort((row, site, items[row]))
    row = row[order]
    site = site[order]
    names = np.array([*scenario.items, None], dtype=object)
    columns = {
        "item": names[items[row]],
        "site": np.array(scenario.sites, dtype=object)[site],
        "cause": causes[row],
        "part": names[np.r_[np.full(len(own) * len(listed), -1), part][row]],
        "time": times[row, site],
    }
    return pd.DataFrame(columns)


def wait_object(rows: pd.DataFrame) -> dict[str, dict[str, dict[str, Any]]]:
    """The rows of `wait_rows`, nested by item and site for JSON."""
    waits: dict[str, dict[str, dict[str, Any]]] = {}
    for item, site, cause, part, time in zip(*(rows[name].tolist() for name in rows), strict=True):
        times = waits.setdefault(item, {}).setdefault(site, {**dict.fromkeys(CAUSES[:-1], 0.0), "parts": {}})
        if cause == "part":
            times["parts"][part] = time
        else:
            times[cause] = time
    return waits


def waits_side_by_side(scenario: Scenario, rows: pd.DataFrame, backorders: Floats) -> pd.DataFrame:
    """A row for each item and site, to read by eye. The items with the most backorders come first."""
    wide = []
    waits = wait_object(rows)
    for i in np.argsort(-backorders.sum(axis=1), kind="stable").tolist():
        for site, times in waits.get(scenario.items[i], {}).items():
            parts = times["parts"]
            own = [times[cause] for cause in CAUSES[:-1]]
            slowest = sorted(parts, key=lambda part: -parts[part])[:MOST_PARTS_NAMED]
            named = ", ".join(f"{part} {number(parts[part], 2)}" for part in slowest)
            for_parts = float(sum(parts.values()))
            wide.append((scenario.items[i], site, sum(own) + for_parts, *own, for_parts, named))
    columns = ["item", "site", "resupply_time", *CAUSES[:-1], "parts", "slowest_parts"]
    return pd.DataFrame(wide, columns=columns)


def on_worst_chains(scenario: Scenario, wide: pd.DataFrame, backorders: Floats) -> pd.DataFrame:
    """The rows of `wide` for each item's chain of sites, from the depot to its base with most backorders."""
    kept = set()
    for item, site in zip(scenario.items, (backorders.argmax(axis=1) + 1).tolist(), strict=True):
        for _ in range(scenario.echelon[site]):
            kept.add((item, scenario.sites[site]))
            site = scenario.supplier[site - 1]
    return wide.loc[[node in kept for node in zip(wide["item"], wide["site"], strict=True)]]
