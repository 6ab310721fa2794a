"""Check and convert what callers pass."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.files import read_scenario
from metricopt.files.stock_files import StockRead, read_stock_file
from metricopt.kernels.methods import METHODS
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.search import DEFAULT_GAP, Effort

if TYPE_CHECKING:
    import pandas as pd

PathName = str | os.PathLike[str]
AnyScenario = Scenario | PathName
AnyStock = Union["pd.DataFrame", Mapping[str, Mapping[str, int]], Plan, PathName]


class _NotAsked(str):
    """A default that reads as its value in a signature, yet can be told from the same value passed."""


DEFAULT_METHOD: str = _NotAsked("metric")
DEFAULT_FORMULATION: str = _NotAsked("allocation")


@dataclass(frozen=True)
class StockFile:
    """A path to stock, with the options that the scenario's own files needed, and its content if read."""

    path: Path
    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Sequence[str] | None = None
    content: StockRead | None = None

    def __fspath__(self) -> str:
        return str(self.path)

    def read(self, scenario: Scenario) -> StockRead:
        if self.content is not None:
            return self.content
        read = partial(
            read_stock_file, self.path, scenario, columns=self.columns, decimal=self.decimal, sheet=self.sheet
        )
        # A plan that we wrote is UTF-8 whatever the user's files are. A wrong guess gives unknown names.
        try:
            return read()
        except InputError:
            if self.encoding is None:
                raise
            return read(encoding=self.encoding)


def _as_file(path: PathName) -> StockFile:
    return path if isinstance(path, StockFile) else StockFile(Path(path))


def scenario_and_stock(scenario: AnyScenario, stock: AnyStock | None) -> tuple[Scenario, AnyStock | None]:
    """A file of stock is read now, so that what its reading assumed is among the scenario's warnings."""
    scenario = as_scenario(scenario)
    if not isinstance(stock, str | os.PathLike):
        return scenario, stock
    file = _as_file(stock)
    content = file.read(scenario)
    for warning in content.warnings:
        scenario = scenario if warning in scenario.warnings else scenario._with_note(warning)
    return scenario, replace(file, content=content)


def as_scenario(scenario: AnyScenario) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str | os.PathLike):
        return read_scenario(scenario)
    remedy = "Pass a path, or make one with read_scenario or Scenario.from_tables."
    raise InputError(Fault(f"A {type(scenario).__name__} is not a scenario", remedy))


def as_stock(scenario: Scenario, stock: AnyStock | None) -> Ints:
    """The stock given, or else the scenario's own."""
    if stock is None:
        if scenario.stock is None:
            remedy = "Add stock.csv (item, site, stock), or give --stock FILE."
            if (scenario.total_stock >= 0).any():
                remedy += " A total_stock names no sites, so it serves only --owned move and redistribute."
            else:
                remedy += ' For --owned move, a column of the items will do: --column "HEADER=total_stock".'
            raise InputError(Fault("The scenario has no stock table", remedy))
        return scenario.stock.copy()
    if isinstance(stock, str | os.PathLike):
        return _as_file(stock).read(scenario).by_site()
    return np.array(scenario.stock_array(stock.stock if isinstance(stock, Plan) else stock))


def names_no_sites(scenario: Scenario, stock: AnyStock | None) -> bool:
    """Whether the stock is a file that gives only each item's total."""
    return isinstance(stock, str | os.PathLike) and _as_file(stock).read(scenario).units.ndim == 1


def held_and_totals(scenario: Scenario, stock: AnyStock | None) -> tuple[Ints | None, Ints]:
    """Where the stock is now, if known, and each item's total. A given stock outranks `total_stock`."""
    if stock is None and scenario.stock is None and (scenario.total_stock >= 0).any():
        if (scenario.total_stock < 0).any():
            items = listing([repr(scenario.items[i]) for i in np.flatnonzero(scenario.total_stock < 0)], 5)
            raise InputError(
                Fault(f"There is no total_stock for {items}", "Fill it in (0 for none), or add stock.csv.")
            )
        return None, scenario.total_stock.copy()
    if isinstance(stock, str | os.PathLike):
        units = _as_file(stock).read(scenario).units.copy()
        return (None, units) if units.ndim == 1 else (units, units.sum(axis=1))
    held = as_stock(scenario, stock)
    return held, np.where(
        (scenario.total_stock >= 0) & (stock is None), scenario.total_stock, held.sum(axis=1)
    )


def number(
    name: str, value: Any, least: float = 0.0, most: float = math.inf, *, above: bool = False
) -> float | None:
    """A finite number within the range, or None."""
    if value is None:
        return None
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or not least <= value <= most or (above and value == least):
        span = (
            f"from {least:g} to {most:g}"
            if most < math.inf
            else f"above {least:g}"
            if above
            else f"of {least:g} or more"
        )
        raise InputError(
            Fault(
                f"{name} cannot be {value!r}",
                f"Give a finite number{'' if least == -math.inf else ' ' + span}.",
            )
        )
    return float(value)


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    spelled = str(value).lower().replace("_", "-")
    known = list(known)
    if spelled not in known:
        raise InputError(
            Fault(f"There is no {name} {value!r}", did_you_mean(spelled, known, f"Use {listing(known)}."))
        )
    return spelled


def at_holding_rate(scenario: Scenario, rate: float | None) -> Scenario:
    """With this rate in place of its setting. Without that setting, no plan depends on the rate."""
    if rate is None or scenario.holding_rate in (None, rate):
        return scenario
    return scenario.with_values(holding_rate=rate)


def method_of(scenario: Scenario, method: str) -> str:
    """The method asked for, or else the scenario's setting, or else the default."""
    if isinstance(method, _NotAsked) and scenario.method:
        return scenario.method
    return one_of("method", method, METHODS)


def effort_of(gap: float | None, time_limit: float | None) -> Effort:
    gap = number("gap", gap, 0.0, 1.0)
    time_limit = number("time_limit", time_limit)
    return Effort(DEFAULT_GAP if gap is None else gap, gap is None and time_limit is None, Clock(time_limit))


@contextmanager
def as_input_errors() -> Iterator[None]:
    """`formulations` knows nothing of our errors, and raises ValueError for bad input."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error
