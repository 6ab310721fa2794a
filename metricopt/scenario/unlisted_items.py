"""Items that a list of transactions never names, which had no demand or lie outside what it covers."""

from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.errors import Fault, question
from metricopt.scenario.names import listing
from metricopt.scenario.tables.answers import by_setting
from metricopt.scenario.tables.table import Findings, Table, objects

# An estimate is taken to be off as a gamma distribution of this shape would be: by 58% of itself.
_ESTIMATE_SHAPE = 3
# Zeros that would be this rare, even so, are asked about.
_IMPLAUSIBLE = 0.05


def unlisted_items(tables: Mapping[str, Table]) -> tuple[str, ...]:
    """A part is not among them, since its demand comes from its assemblies."""
    parts = tables["structure"]["item"].tolist() if "structure" in tables else []
    named = {normalize("NFC", item) for item in ("", *tables["history"]["item"].tolist(), *parts)}
    items = dict.fromkeys(tables["items"]["item"].tolist())
    return tuple(item for item in items if normalize("NFC", item) not in named)


def with_unlisted(history: Table, unlisted: Sequence[str], base: str, meaning: str | None) -> Table:
    """The history with a row of zeros for each of these items, or with no row if their demand is unknown."""
    absent = set(unlisted)
    history = history.subset(np.flatnonzero([item not in absent for item in history["item"].tolist()]))
    if meaning == "unknown":
        return history
    more = {"item": objects(unlisted), "site": objects([base] * len(unlisted))}
    for name, column in history.columns.items():
        column.values = np.concatenate([column.values, more.get(name, np.zeros(len(unlisted)))])
        column.cells = column.values
        column.refused = None
    if history.rows is not None:
        history.rows = np.pad(history.rows, (0, len(unlisted)))
    return history


def check_unlisted(
    unlisted: Sequence[str],
    source: str,
    has_sites: bool,
    values: Mapping[str, Any],
    from_history: Bools,
    findings: Findings,
) -> Fault | None:
    """Say that these items count as having no demand, or return a question if that is implausible."""
    names = set(unlisted)
    is_unlisted = np.array([item in names for item in values["items"]], dtype=bool)
    history = values["history"]
    time = np.count_nonzero(~np.isnan(history), axis=1) * values["history_period"]
    # A history by site is the total of all bases, and any other is the demand where program is 1.
    programs = values["activity"].sum(axis=1)
    rates = values["initial_estimate"] * (programs if has_sites else programs > 0)
    expected = np.where(from_history, 0.0, rates * time)
    if _are_implausible(expected, np.nansum(history, axis=1), values["variance_to_mean"], is_unlisted):
        return _question(source, values["items"], expected * is_unlisted, len(unlisted))
    findings.doubts.append(
        f"{source}: no row names {listing(unlisted, 5)}, which counts as no demand. If the list does not "
        "cover them, set history_missing to unknown."
    )
    return None


def _are_implausible(expected: Floats, observed: Floats, ratios: Floats, is_unlisted: Bools) -> bool:
    """Whether, among the items that are least likely to go without demand, too many did."""
    has_estimate = expected > 0
    if not (has_estimate & is_unlisted).any():
        return False
    from scipy.special import gammainc

    # Estimates that are too high for the listed items are likely to be so for the others.
    listed = has_estimate & ~is_unlisted
    bias = min(observed[listed].sum() / expected[listed].sum(), 1.0) if listed.any() else 1.0
    excess = np.maximum(ratios - 1, 1e-9)
    batches = bias * expected * np.log1p(excess) / excess
    chances = (1 + batches[has_estimate] / _ESTIMATE_SHAPE) ** -_ESTIMATE_SHAPE
    order = np.argsort(chances, kind="stable")
    zeros = np.cumsum(is_unlisted[has_estimate][order])
    # The chance of at least so many zeros, if their number is Poisson.
    tails = gammainc(np.maximum(zeros, 1), np.cumsum(chances[order]))
    return bool((tails[zeros > 0] < _IMPLAUSIBLE).any())


def _question(source: str, items: Sequence[str], expected: Floats, count: int) -> Fault:
    busiest = [
        f"{items[i]} {expected[i]:,.0f}" for i in np.argsort(-expected, kind="stable")[:3] if expected[i]
    ]
    problem = (
        f"no row names {count:,} of the {len(items):,} items, though their own estimates expect "
        f"{expected.sum():,.0f} demands in this time ({', '.join(busiest)}). Does the list cover them?"
    )
    answers = [
        by_setting(
            "it does not, so that they keep their own estimates, corrected by any common bias",
            history_missing="unknown",
        ),
        by_setting("it does, and they had no demand", history_missing="zero"),
    ]
    return question(problem, answers, source)
