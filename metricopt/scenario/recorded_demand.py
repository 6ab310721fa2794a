"""What the history gives a scenario: demand by item and period, and the bases' shares of it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario.fields import DEPOT
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers
from metricopt.scenario.tables.keys import link, refuse_duplicates
from metricopt.scenario.tables.table import Findings, Table

HISTORY_KEYS = ("item", "site")


class Recorded(NamedTuple):
    history: Floats | None  # by item and period, over all sites
    shares: Floats | None  # by item and base, if sites are given; NaN for an item with no demand


def history_rates(history: Floats, history_period: float) -> Floats:
    """Each row's mean demand per time unit; NaN where it has no history."""
    periods = np.count_nonzero(~np.isnan(history), axis=1)
    return np.nansum(history, axis=1) / np.where(periods, periods, np.nan) / history_period


def recorded_demand(
    layers: Layers, items: Mapping[str, int], bases: Mapping[str, int], findings: Findings
) -> Recorded:
    table = layers.tables.get("history")
    if table is None:
        return Recorded(None, None)
    link(table, "item", items, findings)
    if "site" in table:
        _link_sites(table, bases, findings)
    refuse_duplicates(table, [key for key in HISTORY_KEYS if key in table], findings)
    known = np.all([places >= 0 for places in table.positions.values()], axis=0)
    if not known.all():
        findings.excused.add("history")
    cells = np.column_stack([table[name] for name in table.columns if name not in HISTORY_KEYS])[known]
    owners = table.positions["item"][known]
    if "site" not in table:
        history = np.full((layers.shape[0], cells.shape[1]), np.nan)
        history[owners] = cells
        return Recorded(history, None)
    means = np.nan_to_num(history_rates(cells, 1.0))
    by_base = np.zeros(layers.shape)
    by_base[owners, table.positions["site"][known]] = means
    totals = by_base.sum(axis=1, keepdims=True)
    return Recorded(
        _summed(cells, means, owners, len(totals)), by_base / np.where(totals > 0, totals, np.nan)
    )


def _link_sites(table: Table, bases: Mapping[str, int], findings: Findings) -> None:
    link(table, "site", {DEPOT: 0} | {base: place + 1 for base, place in bases.items()}, findings)
    findings.add_rows(
        table,
        table.positions["site"] == 0,
        "site",
        "demand arises at the bases, and the depot's follows from theirs",
        "Name the base that raised it. If systems are operated at the depot, give them a base and "
        "name it in depot_at; if these are shipments that the bases' rows already count, delete them",
    )
    table.positions["site"] -= 1


def _summed(cells: Floats, means: Floats, owners: Ints, items: int) -> Floats:
    """A site's gap counts as its mean, unless all of the item's sites have a gap in that period."""
    history, recorded = np.zeros((2, items, cells.shape[1]))
    np.add.at(history, owners, np.where(np.isnan(cells), means[:, None], cells))
    np.add.at(recorded, owners, ~np.isnan(cells))
    return np.where(recorded > 0, history, np.nan)


def shared_programs(
    layers: Layers, shares: Floats, program: Floats, follows: Bools, is_mean: Bools, findings: Findings
) -> Floats:
    """The programs that the history's sites give to the items that `follow` one; NaN where they give none.

    The history's mean is a total over the bases. An item with a rate of its own keeps its total.
    """
    shared = shares * np.where(is_mean, 1.0, program.sum(axis=1))[:, None]
    shared[~follows] = np.nan
    shared[layers.exceptions("program")[0]] = np.nan
    if (rows := ~np.isnan(shared).all(axis=1)).any():
        source = layers.tables["history"].source
        names = layers.tables["items"]["item"]
        text = f"{source}: each base's share of demand comes from the sites, for {listing(names[rows], 5)}."
        if (bare := ((shared == 0) & (program > 0)).any(axis=1)).any():
            text += (
                f" Some bases recorded none of {listing(names[bare], 5)}, and will hold none. To share all "
                "demand by program instead, map the column of sites to ignore."
            )
        findings.warnings.append(text)
    return shared


def blanks_warning(names: np.ndarray, history: Floats, settings: Mapping[str, object]) -> list[str]:
    """Of the empty cells in these rows, unless the settings say what they mean."""
    empty = np.isnan(history) & ~np.isnan(history).all(axis=1, keepdims=True)
    if "history_blanks" in settings or not empty.any():
        return []
    return [
        f"The history's empty cells ({empty.sum():,}, for {listing(names[empty.any(axis=1)], 5)}) are taken "
        "as gaps, and are left out of the mean. If they mean no demand, set history_blanks to zero "
        "(--set history_blanks=zero); set it to gap to confirm."
    ]
