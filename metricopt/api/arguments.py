"""Check and convert what callers pass."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Union

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.files import read_scenario, read_stock
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.solvers.goals import Goal
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure, Measure, is_maximized, measure_name, resolve_measure

if TYPE_CHECKING:
    import pandas as pd

    from metricopt.report.saving import Kind

PathName = str | os.PathLike[str]
AnyScenario = Scenario | PathName
AnyStock = Union["pd.DataFrame", Mapping[str, Mapping[str, int]], Plan, PathName]
BaseTargets = bool | Mapping[Any, Any] | None
Result = TypeVar("Result")


@dataclass(frozen=True)
class StockFile:
    """A path to stock, with the options that the scenario's own files needed."""

    path: Path
    columns: Mapping[str, str] | None
    decimal: str | None
    encoding: str | None

    def __fspath__(self) -> str:
        return str(self.path)

    def read(self, scenario: Scenario) -> Ints:
        read = partial(read_stock, self.path, scenario, columns=self.columns, decimal=self.decimal)
        # A plan that we wrote is UTF-8 whatever the user's files are. A wrong guess gives unknown names.
        try:
            return np.array(read())
        except InputError:
            if self.encoding is None:
                raise
            return np.array(read(encoding=self.encoding))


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
            raise InputError(
                Fault(
                    "The scenario has no stock table",
                    "Add stock.csv (item, site, stock), or give --stock FILE.",
                )
            )
        return scenario.stock.copy()
    if isinstance(stock, StockFile):
        return stock.read(scenario)
    if isinstance(stock, str | os.PathLike):
        return np.array(read_stock(stock, scenario))
    return np.array(scenario.stock_array(stock.stock if isinstance(stock, Plan) else stock))


def held_and_totals(scenario: Scenario, stock: AnyStock | None) -> tuple[Ints | None, Ints]:
    """Where the stock is now, if known, and each item's total. A given stock outranks `total_stock`."""
    if stock is None and scenario.stock is None and (scenario.total_stock >= 0).any():
        if (scenario.total_stock < 0).any():
            items = listing([repr(scenario.items[i]) for i in np.flatnonzero(scenario.total_stock < 0)], 5)
            raise InputError(
                Fault(f"There is no total_stock for {items}", "Fill it in (0 for none), or add stock.csv.")
            )
        return None, scenario.total_stock.copy()
    held = as_stock(scenario, stock)
    return held, np.where(
        (scenario.total_stock >= 0) & (stock is None), scenario.total_stock, held.sum(axis=1)
    )


def saver(
    out: PathName | None, scenario: Scenario, *inputs: object, kind: "Kind" = "plan"
) -> Callable[[Result], Result]:
    """Check now that `out` can be written. The function returned writes a result there."""
    if out is None:
        return lambda result: result
    from metricopt.api.reporting import save
    from metricopt.report.saving import check_output

    files = [Path(given) for given in inputs if isinstance(given, str | os.PathLike)]
    check_output(out, files, scenario, kind)
    return lambda result: save(result, out, files)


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
    spelled, known = str(value).lower().replace("_", "-"), list(known)
    if spelled not in known:
        raise InputError(
            Fault(f"There is no {name} {value!r}", did_you_mean(spelled, known, f"Use {listing(known)}."))
        )
    return spelled


def _target(name: str, value: Any, measure: str | Measure) -> float | None:
    if isinstance(measure, Measure):
        return number(name, value, -math.inf)
    return number(name, value, 0.0, 1.0 if is_maximized(measure) else math.inf)


def base_targets_of(
    scenario: Scenario, given: BaseTargets, measure: str | Measure
) -> dict[str | Measure, Floats]:
    """From True (the scenario's columns), {base: target} for `measure`, or {measure: {base: target}}."""
    if given is None or given is False:
        return {}
    if given is True:
        if not scenario.targets or (measure != "backorders" and measure not in scenario.targets):
            column = "backorder_target" if measure == "backorders" else f"{measure_name(measure)}_target"
            remedy = f"Fill in a column {column} in the bases table, or pass a mapping of base to target."
            raise InputError(Fault(f"No base has a {column}", remedy))
        return dict(scenario.targets.items())
    if not hasattr(given, "items") or not len(given):
        raise InputError(
            Fault(f"base_targets cannot be {given!r}", "Pass True, or a mapping of base to target.")
        )
    by_key = dict(given.items())
    nested = by_key if all(hasattr(value, "items") for value in by_key.values()) else {measure: by_key}
    targets: dict[str | Measure, Floats] = {}
    for key, by_base in nested.items():
        resolved = resolve_measure(key)
        values = targets[resolved] = np.full(len(scenario.bases), np.nan)
        for base, target in by_base.items():
            if str(base) not in scenario.bases:
                remedy = did_you_mean(str(base), scenario.bases, f"The bases are {listing(scenario.bases)}.")
                raise InputError(Fault(f"base_targets names the unknown base {base!r}", remedy))
            if target is not None and target == target:
                values[scenario.bases.index(str(base))] = _target(
                    f"The target at base {base!r}", target, resolved
                )
    return targets


def goal_of(
    scenario: Scenario,
    *,
    budget: float | None = None,
    backorders: float | None = None,
    backorders_per_item: float | None = None,
    base_targets: BaseTargets = None,
    multiplier: float | None = None,
    target: float | None = None,
    measure: AnyMeasure = "backorders",
    fair: bool = False,
    owned: str | None = None,
    stock: AnyStock | None = None,
    constraints: Iterable[SideConstraint] = (),
) -> Goal:
    goals = {
        "budget": budget,
        "backorders": backorders,
        "backorders_per_item": backorders_per_item,
        "base_targets": None if base_targets is False else base_targets,
        "multiplier": multiplier,
        "target": target,
    }
    given = [name for name, value in goals.items() if value is not None]
    if len(given) != 1:
        flags = listing(f"--{name.replace('_', '-')}" for name in goals)
        problem = f"There are {len(given)} goals: {listing(given)}" if given else "There is no goal"
        raise InputError(Fault(problem, f"Give exactly one of {flags}."))
    chosen = resolve_measure(measure)
    if given[0].startswith("backorders") and chosen != "backorders":
        raise InputError(
            Fault(f"A backorder target does not go with the measure {measure_name(chosen)}", "Use --target.")
        )
    if fair and budget is None:
        raise InputError(
            Fault("The fair objective shares out a budget", "Give --budget, or leave out --fair.")
        )
    if (per_item := number("backorders_per_item", backorders_per_item)) is not None:
        target = per_item * len(scenario.items)
    elif backorders is not None:
        target = number("backorders", backorders)

    held = totals = None
    if owned is None and stock is not None:
        raise InputError(
            Fault("Stock is given, but not what to do with it", "Add --owned keep or --owned move.")
        )
    if owned is not None:
        owned = one_of("way to treat owned stock", owned, ("keep", "move"))
        held, totals = held_and_totals(scenario, stock)
        if owned == "keep":
            held = as_stock(scenario, stock)
            totals = held.sum(axis=1)
    return Goal(
        measure=chosen,
        budget=number("budget", budget),
        target=_target("target", target, chosen),
        multiplier=number("multiplier", multiplier, above=True),
        base_targets=base_targets_of(scenario, base_targets, chosen),
        fair=bool(fair),
        owned=totals,
        held=held,
        in_place=owned == "keep",
        constraints=constraints_of(constraints),
    )


def constraints_of(constraints: Iterable[SideConstraint] | SideConstraint) -> tuple[SideConstraint, ...]:
    listed = (constraints,) if isinstance(constraints, SideConstraint) else tuple(constraints)
    if not all(isinstance(constraint, SideConstraint) for constraint in listed):
        raise InputError(
            Fault("constraints must be a list of SideConstraint", "For any other row, use build_model.")
        )
    return listed
