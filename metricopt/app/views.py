"""From the app's state to HTML."""

import math
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment

from metricopt.app import answers, corrections, jobs
from metricopt.app.guard import Keys
from metricopt.app.projects import TOO_LARGE, Project
from metricopt.app.runs import Run
from metricopt.errors import InputError, by_kind
from metricopt.report.page import templates_of
from metricopt.results import wording
from metricopt.scenario import fields, limits

# The gaps at the top and at the foot of the chart of a search.
_WIDEST_GAP = 1.0
_NARROWEST_GAP = 1e-6


def path_of(thing: Project | Run) -> str:
    if isinstance(thing, Run):
        return f"{path_of(thing.project)}/runs/{thing.number}"
    return f"/projects/{thing.number}"


def sentence(text: str) -> str:
    """With a capital, unless it starts with a field's name."""
    return text if "_" in text.partition(" ")[0] else text[:1].upper() + text[1:]


def gap_line(gaps: Sequence[Sequence[float]], seconds: float) -> str:
    """The points of a line in a square of 100, with time across and the gap's logarithm up.

    >>> gap_line([(0, 1.0), (1, 0.001)], 4)
    '0.0,0.0 25.0,0.0 25.0,50.0 100.0,50.0'
    """
    points = []
    ends = [*(start for start, _ in gaps[1:]), seconds]
    for (start, gap), end in zip(gaps, ends, strict=False):
        shown = min(max(gap, _NARROWEST_GAP), _WIDEST_GAP)
        depth = math.log(_WIDEST_GAP / shown) / math.log(_WIDEST_GAP / _NARROWEST_GAP)
        points += [f"{100 * time / max(seconds, end, 1e-9):.1f},{100 * depth:.1f}" for time in (start, end)]
    return " ".join(points)


def templates_for(keys: Keys) -> Environment:
    templates = templates_of("metricopt.app")
    shared: dict[str, Any] = {
        "link": lambda *parts: keys.link("".join(p if isinstance(p, str) else path_of(p) for p in parts)),
        "fault_lines": lambda faults: str(InputError(faults)).splitlines(),
        "runs_of": Run.all_of,
        "by_kind": by_kind,
        "gap_line": gap_line,
        "too_large": TOO_LARGE,
        "answers": answers,
        "corrections": corrections,
        "fields": fields,
        "jobs": jobs,
        "limits": limits,
        "wording": wording,
    }
    templates.globals.update(shared)
    templates.filters["sentence"] = sentence
    templates.tests["about_sheets"] = lambda question: "sheets" in question.answers[0].keywords
    return templates
