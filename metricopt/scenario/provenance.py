"""How a scenario came to be read as it was."""

from dataclasses import dataclass, field

import numpy as np

from metricopt.arrays import Bools
from metricopt.errors import Fault, question
from metricopt.scenario.tables.answers import by_setting
from metricopt.scenario.tables.history.periods import Periods
from metricopt.scenario.tables.options import ReadingOptions
from metricopt.scenario.tables.record import Record


@dataclass(frozen=True, eq=False)
class Origin:
    """What the files showed and the clean tables do not. It stays true when the scenario is changed."""

    record: Record = field(default_factory=Record)
    options: ReadingOptions = field(default_factory=ReadingOptions)
    notes: tuple[str, ...] = ()  # the warnings about the files
    left_out: tuple[str, ...] = ()  # the columns of the history that are no periods
    history_source: str = ""
    unlisted: tuple[str, ...] = ()  # the items that a list of transactions never names


@dataclass(frozen=True, eq=False)
class Provenance:
    origin: Origin
    period_is_assumed: bool  # neither the labels nor the settings give the length of a period
    mtbf_pairs: Bools  # by item and base, whether an mtbf gives the demand
    from_history: Bools  # by item, whether the history's mean is its rate
    # Only `estimate` depends on the answers to these; on the second, only if it weighs or trims periods.
    coverage_question: Fault | None
    order_question: Fault | None

    @property
    def from_mtbf(self) -> Bools:
        return np.asarray(self.mtbf_pairs.any(axis=1))


def order_question(periods: Periods, source: str) -> Fault | None:
    if not periods.order_is_assumed:
        return None
    first = periods.labels[periods.places.flat[0]]
    last = periods.labels[periods.places.flat[-1]]
    answers = [
        by_setting(f"{first} is the oldest", history_order="oldest-first"),
        by_setting(f"{first} is the latest", history_order="newest-first"),
    ]
    return question(f"the periods {first} to {last} could count forward or back", answers, source)
