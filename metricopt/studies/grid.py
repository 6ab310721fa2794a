"""The runs of a sweep: every combination of the values, each resolved to what `solve` needs."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    as_stock,
    at_holding_rate,
    effort_of,
    method_of,
    names_no_sites,
    number,
    one_of,
)
from metricopt.api.inputs.goal_keywords import GOALS, GoalKeywords, base_targets_of, constraints_of
from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.results.sweep import Multiple
from metricopt.scenario import Scenario
from metricopt.scenario.fields import TARGET_MEASURES
from metricopt.scenario.selection import field_of
from metricopt.solvers.goals import Goal
from metricopt.solvers.strategy import SOLVERS
from metricopt.studies.values import OPTIONS, changed, label
from metricopt.supply.measures import resolve_measure

MOST_RUNS = 10_000


@dataclass(frozen=True, eq=False)
class Case:
    """Everything that one run's result depends on."""

    scenario: Scenario
    goal: Goal
    method: str
    solver: str
    gap: float | None
    time_limit: float | None
    start: Ints | None
    holding_rate: float | None


@dataclass(frozen=True, eq=False)
class CaseGrid:
    """It names no file, so it can be sent to another machine. A case is built only when it is needed."""

    scenario: Scenario
    axes: Mapping[str, tuple[Any, ...]]
    options: Mapping[str, Any]  # the keywords of `solve`
    warnings: tuple[str, ...]

    @cached_property
    def places(self) -> list[tuple[int, ...]]:
        """By run, the position of its value on each axis; the first axis changes slowest."""
        return list(itertools.product(*(range(len(values)) for values in self.axes.values())))

    def values(self, run: int) -> dict[str, Any]:
        return {name: self.axes[name][k] for name, k in zip(self.axes, self.places[run], strict=True)}

    def varied(self, run: int) -> dict[str, Any]:
        return {name: label(value) for name, value in self.values(run).items()}

    def case(self, run: int) -> Case:
        """Raises InputError if the run's values are not valid together."""
        values = self.values(run)
        scenario = changed(self.scenario, {name: v for name, v in values.items() if name not in OPTIONS})
        options = dict(self.options)
        # Base targets come last, since they are read for the measure.
        for name in sorted(values.keys() & set(OPTIONS), key="base_targets".__eq__):
            options[name] = _option(scenario, options, name, values[name])
        method = options.pop("method", DEFAULT_METHOD)
        solver = options.pop("solver", "auto")
        gap, time_limit, start, rate = (
            options.pop(name, None) for name in ("gap", "time_limit", "start", "holding_rate")
        )
        effort_of(gap, time_limit)
        rate = None if "holding_rate" in values else number("holding_rate", rate)
        scenario = at_holding_rate(scenario, rate)
        return Case(
            scenario,
            GoalKeywords(**options).resolve(scenario),
            method_of(scenario, method),
            one_of("solver", solver, SOLVERS),
            gap,
            time_limit,
            start,
            scenario.holding_rate or rate,
        )

    def refuse_bad_values(self, errors: Mapping[int, InputError]) -> None:
        """Raise if some value is valid in no run. An invalid combination is only a failed run."""
        valid = {
            pair for run, place in enumerate(self.places) if run not in errors for pair in enumerate(place)
        }
        faults = [
            fault
            for run, error in errors.items()
            if not valid.issuperset(enumerate(self.places[run]))
            for fault in error.faults
        ]
        if faults:
            raise InputError(list({(fault.problem, fault.value): fault for fault in faults}.values())[:20])


def grid_of(scenario: Scenario, axes: Mapping[str, tuple[Any, ...]], keywords: Mapping[str, Any]) -> CaseGrid:
    if (count := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(
            Fault(f"The grid has {count:,} runs", f"Take at most {MOST_RUNS:,}, or split the study.")
        )
    options = dict(keywords)
    warnings = []
    options["constraints"] = constraints_of(options.get("constraints", ()))
    if options.get("start") is not None:
        options["start"] = as_stock(scenario, options["start"])
    if options.get("stock") is not None and not names_no_sites(scenario, options["stock"]):
        items = pd.Index(scenario.items, name="item")
        options["stock"] = pd.DataFrame(as_stock(scenario, options["stock"]), items, list(scenario.sites))

    given = GoalKeywords.among(options).given
    varied = [name for name in axes if name in GOALS]
    columns = [name for name in axes if field_of(name) in TARGET_MEASURES]
    for name in given if varied else ():
        if name not in varied:
            del options[name]
            warnings.append(f"The goal {name} is not used: the varied {varied[0]} takes its place.")
    if columns and not given and not varied:
        options["base_targets"] = True
    elif columns and options.get("base_targets") is not True and "base_targets" not in varied:
        warnings.append(f"Varying {columns[0]} changes no plan, since the goal is not --base-targets.")
    return CaseGrid(scenario, axes, options, tuple(warnings))


def _option(scenario: Scenario, options: Mapping[str, Any], name: str, value: Any) -> Any:
    given = options.get(name)
    if name == "base_targets":
        return _base_targets(scenario, given, options.get("measure", "backorders"), value)
    if not isinstance(value, Multiple):
        return value
    if (amount := number(name, given, -math.inf)) is None:
        remedy = f"Give --{name.replace('_', '-')} as well, or vary its values."
        raise InputError(Fault(f"{name}={value} is a multiple of nothing", remedy))
    # To 15 digits, so that 0.7 of 1,000 buys what 700 buys.
    return float(f"{amount * value.factor:.15g}")


def _base_targets(scenario: Scenario, given: Any, measure: Any, value: Any) -> dict[Any, Any]:
    """A multiple of every target, or one target for every base."""
    if not isinstance(value, Multiple):
        if number("base_targets", value, -math.inf) is None:
            raise InputError(Fault("base_targets cannot be none", "Give a number, or a multiple."))
        return dict.fromkeys(scenario.bases, value)
    chosen = True if given is None or given is False else given
    if chosen is True and scenario.service_targets:
        field = next(
            name for name, of in TARGET_MEASURES.items() if of == scenario.service_targets[0].measure
        )
        remedy = f"Vary each measure's targets instead, as in --vary {field}={value}."
        raise InputError(Fault("A multiple of base_targets would leave out the service_targets", remedy))
    return {
        key: dict(zip(scenario.bases, (targets * value.factor).tolist(), strict=True))
        for key, targets in base_targets_of(scenario, chosen, resolve_measure(measure)).items()
    }
