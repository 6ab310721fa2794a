"""help() is enough: each public name documents its arguments and attributes, and has an example."""

import dataclasses
import inspect
import re

import pytest

import formulations
import metricopt
from formulations.column_generation import Step
from metricopt.errors import Answer, Fault
from metricopt.results.check import PlanCheck
from metricopt.results.remedy import Remedy
from metricopt.results.search_records import Constraint, Progress
from metricopt.results.targets import Target
from metricopt.results.validation import Check
from metricopt.results.verdict import Verdict
from metricopt.scenario import Structure

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (metricopt, formulations)
    for name in package.__all__
}
# Users meet these records inside results and errors, though no package exports them.
RECORDS = {
    record.__name__: record
    for record in (
        Answer,
        Check,
        Constraint,
        Fault,
        PlanCheck,
        Progress,
        Remedy,
        Step,
        Structure,
        Target,
        Verdict,
    )
}


def entries(doc, *sections):
    """The names that head an entry under these sections. One entry may be for several, as in `x, y:`."""
    bodies = re.findall(rf"^(?:{'|'.join(sections)}):\n((?: .*\n|\n)*)", doc + "\n", re.MULTILINE)
    heads = re.findall(r"^    (\S[^:(\n]*)[:(]", "".join(bodies), re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def omissions(name, value):
    """What the docstring of a function or class, and those of its members, leave out."""
    doc = inspect.cleandoc(value.__doc__ or "")
    if ">>> " not in doc:
        yield f"{name} has no example"
    if not inspect.isclass(value):
        yield from (f"{name}({each})" for each in arguments(value) if each not in entries(doc, "Args"))
        return
    attributes = {*inspect.get_annotations(value), *vars(value)}
    if "__init__" in vars(value) and not dataclasses.is_dataclass(value):
        attributes.update(arguments(value.__init__))
    for attribute in sorted(each for each in attributes if not each.startswith("_")):
        member = vars(value).get(attribute)
        if isinstance(member, property):
            if not member.__doc__:
                yield f"{name}.{attribute} has no docstring"
        elif inspect.isroutine(member):
            yield from omissions(f"{name}.{attribute}", getattr(value, attribute))
        elif attribute not in entries(doc, "Args", "Attributes"):
            yield f"{name}.{attribute}"


@pytest.mark.parametrize("name", PUBLIC | RECORDS)
def test_help_is_enough(name):
    assert list(omissions(name, (PUBLIC | RECORDS)[name])) == []
