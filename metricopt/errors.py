"""The errors that a caller can act on, each with its exit status."""

import json
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

_PLACES_SHOWN = 5
_FLAGS = {"columns": "--column", "where": "--where", "sheets": "--sheet", "settings": "--set"}


class MetricoptError(Exception):
    """Base of every error that is not a fault of the package.

    Attributes:
        exit_status: The status with which the command line ends on this error.

    Examples:
        >>> import metricopt as mo
        >>> try:
        ...     mo.generate(0, 2)
        ... except mo.MetricoptError as error:
        ...     print(type(error).__name__, error.exit_status)
        InputError 2
    """

    exit_status = 1


@dataclass(frozen=True)
class Answer:
    """One way to settle a question about the input.

    Attributes:
        meaning: What this answer says about the files.
        choices: Each a keyword of `read_scenario`, with a key and its value for that keyword's mapping.
        sample: Some of the cells that would then be read, or their total.

    Examples:
        >>> answer = Answer("it holds the prices", (("columns", "Net", "cost"),))
        >>> answer.option, answer.keywords
        ('--column "Net=cost"', {'columns': {'Net': 'cost'}})
    """

    meaning: str
    choices: tuple[tuple[str, str, str | tuple[str, ...]], ...]
    sample: str = ""

    @property
    def option(self) -> str:
        """The answer on the command line."""
        words = []
        for keyword, key, value in self.choices:
            values = [value] if isinstance(value, str) else value
            if keyword == "where" and "," not in "".join(values):
                values = [",".join(values)]
            for each in values:
                pair = f"{key}={each}"
                is_plain = keyword != "settings" and not re.search(r'["$`\\!]', pair)
                words += [_FLAGS[keyword], f'"{pair}"' if is_plain else shlex.quote(pair)]
        return " ".join(words)

    @property
    def keywords(self) -> dict[str, dict[str, Any]]:
        """The answer as keywords of `read_scenario`."""
        keywords: dict[str, dict[str, Any]] = {}
        for keyword, key, value in self.choices:
            keywords.setdefault(keyword, {})[key] = value if isinstance(value, str) else list(value)
        return keywords

    @property
    def stored(self) -> str:
        """The answer as lines of scenario.toml."""
        lines = []
        for keyword, entries in sorted(self.keywords.items(), key=lambda entry: entry[0] != "settings"):
            lines += [] if keyword == "settings" else [f"[{keyword}]"]
            for key, value in entries.items():
                name = key if keyword == "settings" else json.dumps(key, ensure_ascii=False)
                lines.append(f"{name} = {json.dumps(value, ensure_ascii=False)}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, or one question about it: where it is, and what to do about it.

    Attributes:
        problem: What is wrong.
        remedy: What to do about it; it may be empty.
        file: The file, sheet or table. This and the attributes below are None where they do not apply.
        row: The row, numbered as in a spreadsheet, or by its index in a DataFrame.
        column: The header or setting, as the user wrote it.
        value: The cell, as text.
        answers: For a question, each `Answer`, with the likeliest first. The remedy lists them too.

    Examples:
        >>> print(Fault("cost cannot be negative", "Enter a price", "items.csv", 3, "Price", "-5"))
        items.csv, row 3, column Price, value '-5': cost cannot be negative. Enter a price
    """

    problem: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    answers: tuple[Answer, ...] = field(default=(), kw_only=True)
    # A fault that stands for the rest of a long run has their number, and one of them.
    _count: int = field(default=1, repr=False, compare=False)
    _like: "Fault | None" = field(default=None, repr=False)

    def _and_more(self, count: int, last_row: int | None = None) -> "Fault":
        end = "" if last_row is None else f", the last in row {last_row}"
        problem = f"{count:,} more {'rows' if end else 'places'} have the same fault{end}"
        return Fault(problem, "", self.file, None, self.column if end else None, None, count, self)

    @property
    def _place(self) -> str:
        parts = (
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value!r}",
        )
        return ", ".join(filter(None, parts))

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.file, self._place)))
        stop = "" if self.problem.endswith("?") else "."
        text = f"{self.problem}{stop} {self.remedy}" if self.remedy else self.problem
        return f"{place}: {text}" if place else text


def question(
    problem: str, answers: Sequence[Answer], file: str | None, column: str | None = None, advice: str = ""
) -> Fault:
    """A fault whose remedy has a line for each answer, after any other `advice`."""
    lines = [f"{advice}. Or answer with:" if advice else "Answer with:"]
    for answer in answers:
        sample = f" ({answer.sample})" if answer.sample else ""
        lines.append(f"  {answer.option}  if {answer.meaning}{sample}")
    return Fault(problem, "\n".join(lines), file, None, column, answers=tuple(answers))


def by_kind(faults: Iterable[Fault]) -> list[list[Fault]]:
    """Faults of one file in groups that differ only in their places, and in the names that they quote."""
    groups: dict[object, list[Fault]] = {}
    for fault in faults:
        like = fault._like or fault
        problem = re.sub(r"'[^']*'|\(.*\)|\d[\d,.e+]*", "", like.problem)
        remedy = re.sub(r'^Did you mean .*?\? |"[^"]*"', "", like.remedy)
        stands_alone = not like._place or (like.answers and like.row is None)
        groups.setdefault(like if stands_alone else (like.file, problem, remedy), []).append(fault)
    return list(groups.values())


def _lines(alike: list[Fault]) -> list[str]:
    """One line for a kind of fault, unless there are only a few and each has something else to say."""
    first, *others = alike
    count = sum(fault._count for fault in alike)
    if not others or (count <= 3 and len({(fault.problem, fault.remedy) for fault in alike}) > 1):
        return [str(fault) for fault in alike]
    places = [fault._place for fault in others if not fault._like][: _PLACES_SHOWN - 1]
    rest = f"; and {count - len(places) - 1:,} more" if count > len(places) + 1 else ""
    also = f": also {'; '.join(places)}{rest}" if places else ""
    return [f"{str(first).rstrip('.')}. This fault is in {count:,} places{also}"]


class InputError(MetricoptError, ValueError):
    """Bad input or usage. It is also a `ValueError`.

    Args:
        faults: A message, a `Fault`, or several faults.

    Attributes:
        faults: What was found wrong, as a tuple of `Fault`. A long run of one kind ends in a count, and the
            error's text gives each kind one line.
        exit_status: The command line ends with status 2.

    Examples:
        >>> import metricopt as mo
        >>> try:
        ...     mo.generate(3, 2).with_values(cost=-1)
        ... except mo.InputError as error:
        ...     print([fault.problem for fault in error.faults])
        ['cost cannot be negative']
    """

    exit_status = 2

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(line for alike in by_kind(self.faults) for line in _lines(alike))


class InfeasibleError(MetricoptError):
    """No plan can meet the goal.

    Attributes:
        exit_status: The command line ends with status 3.

    Examples:
        >>> import metricopt as mo
        >>> try:
        ...     mo.solve(mo.generate(3, 2).with_values(min_stock=1), budget=100)
        ... except mo.InfeasibleError as error:
        ...     print(error.exit_status)
        3
    """

    exit_status = 3


class LimitError(MetricoptError):
    """The search reached its time limit, or was interrupted, before it had any plan.

    A search that has a plan by then returns it, and says so in `Plan.stopped_by`.

    Attributes:
        exit_status: The command line ends with status 4.

    Examples:
        >>> import metricopt as mo
        >>> try:
        ...     plan = mo.solve(mo.generate(3, 2), budget=20_000, time_limit=10)
        ... except mo.LimitError:
        ...     plan = None  # allow more time, or ask for less
    """

    exit_status = 4
