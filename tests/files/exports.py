"""Small synthetic exports, and a way to read one and to answer its questions."""

import csv
from pathlib import Path

import metricopt as mo
from tests.files.samples import save_text
from tests.scenario.samples import only_fault

TIMES = {"time_unit": "month", "ship_time": 0.2, "depot_repair_time": 2}
ITEMS = "item,cost|gear,700|lamp,40"


def rows_of(text):
    """Lines are separated by bars."""
    return list(csv.reader(text.split("|")))


def folder_with(folder: Path, **tables) -> Path:
    for name, text in ({"items": ITEMS, "bases": "base|East"} | tables).items():
        if text is not None:
            save_text(folder / f"{name}.csv", rows_of(text))
    return folder


def read(path, *answers, **keywords):
    """The scenario under these keywords, and those of any answers."""
    keywords["settings"] = TIMES | keywords.get("settings", {})
    for answer in answers:
        for keyword, entries in answer.keywords.items():
            keywords[keyword] = keywords.get(keyword, {}) | entries
    return mo.read_scenario(path, **keywords)


def question_of(path, *answers, **keywords):
    question = only_fault(read, path, *answers, **keywords)
    assert question.answers and all(answer.option in question.remedy for answer in question.answers)
    return question


def rates_by_answer(path, question, **keywords):
    return {each.option: read(path, each, **keywords).initial_estimate.tolist() for each in question.answers}


def warned(made, words):
    return sum(words in warning for warning in made.warnings)
