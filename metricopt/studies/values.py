"""What a sweep varies, and the values that it is given."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from metricopt.api.inputs.goal_keywords import GOALS
from metricopt.errors import Fault, InputError
from metricopt.results.sweep import Multiple
from metricopt.scenario import Scenario
from metricopt.scenario.fields import AT, SETTINGS
from metricopt.scenario.names import did_you_mean, listing, name_key
from metricopt.scenario.selection import WHAT_IF, field_of
from metricopt.scenario.tables.headers import match_name
from metricopt.scenario.tables.numerals import parse, typed_number
from metricopt.scenario.type_changes import is_addition
from metricopt.studies.slips import reading_of, refuse_misleading, remedy_for
from metricopt.supply.measures import measure_name, resolve_measure
from metricopt.supply.own_measure import Measure

CHOICES = ("method", "measure", "solver")
OPTIONS = (*GOALS, *CHOICES, "gap", "time_limit")

_NAMES = {name_key(name): name for name in (*OPTIONS, *SETTINGS)}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_MULTIPLE = re.compile(r"[x*×]\s*(.+)|(.+?)\s*[x*×]", re.IGNORECASE)


def read_axes(vary: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Each name in its one spelling, with its values as numbers, multiples, text, measures or None.

    >>> read_axes({"Ship-Time": "0.8x, *1, 2", "max_stock": [3, None]})
    {'ship_time': (Multiple(factor=0.8), Multiple(factor=1.0), 2), 'max_stock': (3, None)}
    """
    if not isinstance(vary, Mapping) or not vary:
        remedy = 'Give --vary FIELD=V1,V2, or in Python vary={"field": [v1, v2]}.'
        raise InputError(Fault("There is nothing to vary", remedy))
    axes: dict[str, tuple[Any, ...]] = {}
    faults: list[Fault] = []
    for typed, given in vary.items():
        try:
            name = _known(typed)
            if name in axes:
                raise varied_twice(name)
            axes[name] = tuple(_value(name, value) for value in _listed(name, given))
            if name == "measure" and len(set(map(label, axes[name]))) < len(axes[name]):
                raise InputError(Fault("Two measures have one name", "Name each: Measure('name', function)."))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return axes


def what_if(scenario: Scenario, changes: Mapping[str, str]) -> Scenario:
    """The scenario with one value or multiple for each field, and a warning that every result will carry."""
    read = {}
    for typed, text in changes.items():
        if field_of(name := _known(typed, "change")) in set(OPTIONS) - set(SETTINGS):
            raise InputError(
                Fault(f"{name} is no field of the scenario", f"Give --{name.replace('_', '-')}.")
            )
        if name in read:
            raise changed_twice(name)
        refuse_misleading(field_of(name), text)
        # As in --budget, a sum of money such as 12,000 is not in doubt.
        is_sum = SETTINGS[field_of(name)].unit == "money" and _THOUSANDS.fullmatch(text)
        read[name] = _value(name, text.replace(",", "") if is_sum else text)
    result = changed(scenario, read)
    listed = ", ".join(f"{name}={label(value)}" for name, value in read.items())
    note = f"{WHAT_IF}, with {listed}.{' That changes nothing in this scenario.' * (result == scenario)}"
    readings = (reading_of(field_of(name), value, scenario.time_unit) for name, value in read.items())
    return result._with_note(note + "".join(readings))


def changed(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """With fields set to values, and then scaled by multiples."""
    factors = {name: value.factor for name, value in values.items() if isinstance(value, Multiple)}
    # A value such as 50% is read when the scenario is rebuilt, so a field gets one change in each round.
    rounds = defaultdict[int, dict[str, Any]](dict)
    seen = Counter[str]()
    for name in sorted((name for name in values if name not in factors), key=lambda name: AT in name):
        rounds[seen[field_of(name)]][name] = values[name]
        seen[field_of(name)] += 1
    is_scaling = False
    try:
        for fixed in rounds.values():
            scenario = scenario.with_values(**fixed)
        is_scaling = True
        return scenario.scaled(**factors) if factors else scenario
    except InputError as error:
        # The user's own tables are not at fault, so the place to name is the change.
        asked = ", ".join(f"{name}={value}" for name, value in values.items())
        raise InputError(
            Fault(fault.problem, remedy_for(fault, is_scaling), f"With {asked}", value=fault.value)
            for fault in error.faults
        ) from None


def changed_twice(name: str) -> InputError:
    return InputError(Fault(f"{name} is changed twice", "Give it one value, or use sweep for several."))


def varied_twice(name: str) -> InputError:
    return InputError(Fault(f"{name} is varied twice", "List all its values together."))


def label(value: Any) -> Any:
    """A value as results show it."""
    if isinstance(value, Measure):
        return measure_name(value)
    return str(value) if isinstance(value, Multiple) else value


def _known(typed: str, verb: str = "vary") -> str:
    typed, at, part = str(typed).partition(AT)
    if name_key(typed) not in _NAMES:
        remedy = (
            f"Name a field or setting of the scenario{f', or one of {listing(OPTIONS)}' * (verb == 'vary')}."
        )
        # A header of the user's own sheet, such as MTBUR, is the likeliest name to be typed.
        meant = header.name if (header := match_name(typed, SETTINGS)) else typed
        raise InputError(
            Fault(f"There is no {typed!r} to {verb}", did_you_mean(meant, _NAMES.values(), remedy))
        )
    name = _NAMES[name_key(typed)]
    if at and name not in SETTINGS:
        raise InputError(Fault(f"{name} holds for the whole fleet", f"Leave out {AT}{part}."))
    if at and not part.strip():
        raise InputError(
            Fault(f"Nothing follows {name}{AT}", f"Name items, a group or a base, or leave out the {AT}.")
        )
    return name + at + part.strip()


def _listed(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        pieces = [piece.strip() for piece in given.split(",")]
        if any(re.fullmatch(r"0\d\d(\.\d*)?", piece) for piece in pieces):
            remedy = "Commas separate the values, so write numbers without thousands separators."
            raise InputError(Fault(f"The values of {name} cannot be {given!r}", remedy))
        return pieces
    if isinstance(given, Mapping | set | frozenset):
        raise InputError(Fault(f"The values of {name} are a {type(given).__name__}", "Give a list."))
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise InputError(Fault(f"{name} has no values", "Give at least one."))
    return values


def _value(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if name == "measure":
        return resolve_measure(value)
    if isinstance(value, str) and (text := value.strip()):
        is_text = name in CHOICES or (field_of(name) in SETTINGS and SETTINGS[field_of(name)].is_text)
        value = text if is_text or (field_of(name) == "fleet" and is_addition(text)) else _read(text)
        if isinstance(value, str) and not is_text and name in OPTIONS and parse(text):
            return typed_number(text, "money" if name in ("budget", "multiplier") else "ratio")
        return value
    if value is None:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        return value if isinstance(value, int) else float(value)
    remedy = "Give one number or name for each run, or a multiple such as 0.8x."
    raise InputError(Fault(f"{name} cannot be {value!r}", remedy))


def _read(text: str) -> Any:
    """Text that is no plain number, such as 50% or auto, is left for the scenario's reader to judge."""
    if text.lower() == "none":
        return None
    multiple = _MULTIPLE.fullmatch(text)
    try:
        if multiple:
            return Multiple(float(multiple[1] or multiple[2]))
        return int(text) if text.isdecimal() and len(text) < 16 else float(text)
    except ValueError:
        return text
