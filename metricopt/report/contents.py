"""What is written for a result. A new kind of result registers a function with `contents_of`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import pandas as pd

from metricopt.errors import Fault, InputError
from metricopt.report.page import Page
from metricopt.report.sketch import Sketch
from metricopt.report.tables import DisplayTable
from metricopt.results.explanation import Explanation
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What a plan is shown against. It takes solving, so the layer above hands it down."""

    sketch: Sketch | None = None
    today: Plan | None = None  # the stock held, where that is not the plan itself
    notes: tuple[str, ...] = ()  # how to read the curve, or why there is none
    priorities: pd.DataFrame | None = None  # the plan's `priority_table`
    explanation: Explanation | None = None
    omitted: tuple[str, ...] = ()  # warnings of the parts that are missing


@dataclass(frozen=True, eq=False)
class Contents:
    """Each table becomes NAME.csv and a sheet; `sheets` has those with totals, or in another shape."""

    scenario: Scenario | None  # a diff has none
    summary: str
    tables: Mapping[str, pd.DataFrame]
    page: Callable[[], Page]
    sheets: Mapping[str, DisplayTable] = field(default_factory=dict)
    has_json: bool = True
    saves_scenario: bool = False
    read_from: Scenario | None = None  # the one whose files were read, if `scenario` was made from it


@singledispatch
def contents_of(result: Any, backdrop: Backdrop) -> Contents:
    """The result itself must also have `to_dict()` and `warnings`."""
    remedy = "Pass what solve, evaluate or another command's function returned"
    raise InputError(Fault(f"a {type(result).__name__} is not a result", remedy))
