"""Goals and next questions in plain words, and the job that each form asks for."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import metricopt as mo
from metricopt.app.answers import Answers
from metricopt.app.runs import Job, Run
from metricopt.results.wording import counted, is_rate, money, number, spoken
from metricopt.scenario.fields import AT, SETTINGS
from metricopt.scenario.names import listing
from metricopt.scenario.selection import field_of
from metricopt.scenario.tables.numerals import typed_number

MOST_LISTED = 2000
_MEASURES = {
    "backorders": "Backorders: demands that wait for a spare",
    "availability": "Availability: the share of systems that are up",
    "fill_rate": "Fill rate: the share of demands met at once",
    "waiting_time": "Waiting time: the mean wait of a demand",
    "overdue": "Overdue: demands that wait past their deferral",
    "window_fill_rate": "Window fill rate: the share met in time",
    "operational_rate": "Operational rate: the chance that few are down",
}
_OWNED = {
    "keep": "Keep it where it is, and buy on top",
    "move": "Move it wherever it helps, and buy on top",
    "": "Disregard it, and plan from nothing",
}
METHODS = {
    "exact": "Exact: the closest to the real fleet",
    "vari-metric": "VARI-METRIC: quicker, and a little hopeful",
    "metric": "METRIC: the quickest, but understates backorders",
}
DEMANDS = {
    "": "Use the rates as given, and the history only where there is none",
    "estimated": "Estimate the rates from the history too, with their doubt",
}
EFFORTS = {"": "Stop at a good plan", "until-stopped": "Go on until it is proved the best, or I stop it"}

Form = Mapping[str, str]


def measures_of(scenario: mo.Scenario) -> dict[str, str]:
    needs = {
        "availability": ~np.isnan(scenario.fleet),
        "overdue": scenario.deferral_time,
        "window_fill_rate": scenario.fill_window,
    }
    return {name: words for name, words in _MEASURES.items() if np.any(needs.get(name, True))}


def ways_to_own(scenario: mo.Scenario) -> dict[str, str]:
    """What can be done with the stock owned. Totals without sites cannot stay in place."""
    if scenario.stock is not None:
        return _OWNED
    return {way: _OWNED[way] for way in ("move", "")} if (scenario.total_stock >= 0).any() else {}


def targets_of(scenario: mo.Scenario) -> str:
    """The scenario's own targets in words, if it has any."""
    counts = {name: int((~np.isnan(targets)).sum()) for name, targets in scenario.targets.items()}
    phrases = [f"{spoken(name)} at {counted(count, 'base')}" for name, count in counts.items()]
    for row in scenario.service_targets:
        scope = ", ".join(filter(None, (row.items, row.system, row.base)))
        phrases.append(f"{spoken(row.measure)} for {scope or 'the whole fleet'}")
    return listing(phrases)


def changeable_fields(scenario: mo.Scenario) -> dict[str, str]:
    given = [
        "demand_rate",
        *(name for table in scenario.tables.values() for name in table),
        *scenario.settings,
    ]
    return {name: spoken(name) for name in given if name in SETTINGS and not SETTINGS[name].is_text}


def parts_of_fleet(scenario: mo.Scenario) -> dict[str, dict[str, str]]:
    """Under each heading, the names of what a what-if can be for, by their selectors."""
    parts = {
        "Types of system": {f"system:{name}": name for name in scenario.systems},
        **{
            f"Items by {label}": {f"{label}={value}": value for value in sorted(set(values) - {""})}
            for label, values in scenario.labels.items()
        },
        "Groups": {f"group:{name}": name for name in sorted(set(scenario.group) - {""})},
        "Bases": {f"base:{name}": name for name in scenario.bases},
        "Items": {f"item:{name}": name for name in scenario.items},
    }
    return {heading: names for heading, names in parts.items() if 0 < len(names) <= MOST_LISTED}


def goal_job(form: Form, scenario: mo.Scenario, source: str, answers: Answers) -> Job:
    options: dict[str, Any]
    if form.get("goal") == "base_targets":
        title = "Every target, for the least money"
        options = {"base_targets": True}
    elif form.get("goal") == "target":
        measure = _chosen(form, "target_measure", _MEASURES)
        target = _number(form, "target", "ratio")
        if is_rate(measure) and target > 1:
            raise mo.InputError(f"The {spoken(measure)} is a share. Write it as 95% or 0.95.")
        title = f"{spoken(measure).capitalize()} of {number(target, 7)}, for the least money"
        options = {"target": target, "measure": measure}
    else:
        title, options = _budget(form, scenario)
    if form.get("owned"):
        options["owned"] = _chosen(form, "owned", _OWNED)
    options["method"] = _chosen(form, "method", METHODS)
    if form.get("effort"):
        options["gap"] = 0
    return Job("solve", title, source, answers, options, estimates=bool(form.get("demand")))


def next_job(form: Form, scenario: mo.Scenario, run: Run) -> Job:
    """A question about the run's plan. Its what-ifs stay in force."""
    job = replace(run.job, before=run.number)
    question = _chosen(form, "question", ("what-if", "budget", "simulate"))
    if question == "simulate":
        options = {"stock": str(run.results), "method": job.options["method"]}
        return replace(job, function="simulate", title=f"Plan {run.number}, simulated", options=options)
    if question == "budget":
        title, goal = _budget(form, scenario)
        kept = {name: job.options[name] for name in ("owned", "method", "gap") if name in job.options}
        return replace(job, title=title, options=goal | kept)
    title, changes = _what_if(form, scenario, job.changes)
    return replace(job, title=title, changes=changes)


def remedy_job(simulation: Run) -> Job:
    """The plan that was simulated, with the method and the margin that should clear every target."""
    plan = simulation.before
    assert plan is not None
    remedy = simulation.outcome["remedy"]
    title = f"Plan {plan.number} by {remedy['method']}, with a margin of {number(100 * remedy['margin'])}%"
    return replace(plan.job, title=title, options=plan.job.options | remedy, before=plan.number)


def _what_if(form: Form, scenario: mo.Scenario, earlier: dict[str, str]) -> tuple[str, dict[str, str]]:
    """The change acts on the earlier ones, as the comparison with their plan suggests."""
    field = _chosen(form, "field", changeable_fields(scenario))
    names = {part: name for each in parts_of_fleet(scenario).values() for part, name in each.items()}
    part = _chosen(form, "part", ["", *names])
    key = f"{field}{AT}{part}" if part else field
    title = f"What if {spoken(field)} for {names[part]}" if part else f"What if {spoken(field)}"
    if form.get("how") != "set":
        factor = _number(form, "value", "ratio")
        before = earlier.get(key, "1x")
        product = f"{float(before.removesuffix('x')) * factor:.12g}" + "x" * before.endswith("x")
        return f"{title} is multiplied by {number(factor)}", earlier | {key: product}
    value = _number(form, "value", "money" if SETTINGS[field].unit == "money" else "ratio")
    kept = {other: change for other, change in earlier.items() if key not in (other, field_of(other))}
    # Multiples are applied last, and would change this value.
    if any(field_of(other) == field and change.endswith("x") for other, change in kept.items()):
        raise mo.InputError(f"This plan multiplies {spoken(field)} already. Set it from an earlier plan.")
    return f"{title} is {number(value, 7)}", kept | {key: f"{value:.12g}"}


def _budget(form: Form, scenario: mo.Scenario) -> tuple[str, dict[str, Any]]:
    measure = _chosen(form, "budget_measure", _MEASURES)
    budget = _number(form, "budget", "money")
    title = f"The best {spoken(measure)} for {money(budget, scenario.currency)}"
    return title.replace("best backorders", "fewest backorders"), {"budget": budget, "measure": measure}


def _chosen(form: Form, name: str, choices: Collection[str]) -> str:
    if form.get(name) not in choices:
        raise mo.InputError(f"Choose the {spoken(name)} from its list.")
    return form[name]


def _number(form: Form, name: str, unit: str) -> float:
    if not form.get(name, "").strip():
        raise mo.InputError(f"Enter the {name}.")
    value = typed_number(form[name], unit)
    if value < 0:
        raise mo.InputError(f"The {name} cannot be negative.")
    return value
