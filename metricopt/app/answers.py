"""What the user has said about how to read the files."""

import shlex
from collections.abc import Iterator
from typing import Any

from metricopt.errors import Answer
from metricopt.scenario.fields import AT, TABLES

# The mappings that `read_scenario` takes, by keyword. A sheet or a filter has a list of values.
Answers = dict[str, dict[str, Any]]
BY_HAND = {
    "where": "Keep the rows with these values",
    "columns": "Read a column as a field",
    "sheets": "Read a table from a sheet",
}
KEYWORDS = ("settings", *BY_HAND)


def entries(answers: Answers) -> Iterator[tuple[str, str, Any]]:
    for keyword, mapping in answers.items():
        for key, value in mapping.items():
            yield keyword, key, value


def with_answer(answers: Answers, keyword: str, key: str, value: Any) -> Answers:
    """An empty value withdraws the answer. One about a column also replaces those about it in one table."""
    replaced = {key, *(f"{table}:{key}" for table in TABLES if value)}
    mapping = {other: given for other, given in answers.get(keyword, {}).items() if other not in replaced}
    if value:
        mapping[key] = [value] if keyword in ("sheets", "where") and isinstance(value, str) else value
    return {name: given for name, given in (answers | {keyword: mapping}).items() if given}


def as_flags(answers: Answers) -> list[str]:
    return shlex.split(Answer("", tuple(entries(answers))).option)


def in_words(keyword: str, key: str, value: Any) -> str:
    """
    >>> in_words("where", "Type", ["Issue", "Loan"])
    'Keep the rows where “Type” is “Issue” or “Loan”'
    """
    quoted = [f"“{each}”" for each in ([value] if isinstance(value, str) else value)]
    if keyword == "sheets":
        return f"Read {' and '.join(quoted)} as the {key} table"
    if keyword == "where":
        return f"Keep the rows where “{key}” is {' or '.join(quoted)}"
    if keyword == "columns":
        return f"Ignore the column “{key}”" if value == "ignore" else f"Read the column “{key}” as {value}"
    return f"Set {key.replace(AT, ' for ', 1)} to {value}"
