"""What an estimate warned of, as the table that is stored with its scenario."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from metricopt.arrays import Bools, Floats
from metricopt.scenario import Scenario
from metricopt.scenario.building import STORED_DOUBT
from metricopt.scenario.names import listing
from metricopt.scenario.tables.columns import EXTRA_COLUMNS

# Stock follows a high period's demand more than the mean: here, the mean and so many standard deviations.
_DEVIATIONS = 2
# An item's outliers carry its stock if they make up this share of that demand.
_LARGE_SHARE = 1 / 3


def carrying_cells(
    history: Floats, wild: Bools, items: Sequence[str], labels: Sequence[str]
) -> dict[str, str]:
    """For each item whose stock would rest on its outliers, those cells and what they do, in words."""
    found = {}
    for row in np.flatnonzero(wild.any(axis=1)).tolist():
        cells = history[row]
        rest = cells[~wild[row]]
        if _high_demand(rest) <= (1 - _LARGE_SHARE) * _high_demand(cells):
            periods = np.flatnonzero(wild[row]).tolist()
            named = listing(f"{cells[period]:,g} in {labels[period]}" for period in periods)
            what, them = ("one cell", "it") if len(periods) == 1 else (f"{len(periods)} cells", "them")
            found[items[row]] = (
                f"{what} of the history: {named}, of the {np.nansum(cells):,g} units ever demanded. Without "
                f"{them} the mean is {np.nanmean(rest):.3g} a period, and not {np.nanmean(cells):.3g}"
            )
    return found


def _high_demand(cells: Floats) -> float:
    return float(np.nanmean(cells) + _DEVIATIONS * np.nanstd(cells))


def about_demand(scenario: Scenario, warnings: Iterable[str]) -> list[str]:
    """Without the notes on the other files and on extra columns, which have been said, or older doubts."""
    origin = scenario._provenance.origin
    said = {
        note for note in origin.notes if not note.startswith(origin.history_source) or EXTRA_COLUMNS in note
    }
    return [
        text for text in dict.fromkeys(warnings) if text not in said and not text.startswith(STORED_DOUBT)
    ]


def with_doubts(scenario: Scenario, warnings: Iterable[str], by_item: dict[str, str]) -> Scenario:
    """The scenario with a table of the warnings that it would not give by itself."""
    lost = [text for text in warnings if text not in scenario.warnings]
    rows = [*((text, "") for text in lost), *((text, item) for item, text in by_item.items())]
    if not rows:
        return scenario
    doubts = pd.DataFrame(rows, columns=["doubt", "item"])
    return Scenario.from_tables(**scenario.tables, doubts=doubts, **scenario.settings)
