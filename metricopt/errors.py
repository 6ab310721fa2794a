"""The errors that a caller can act on, each with its exit status."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

_PLACES_SHOWN = 5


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
class Fault:
    """One thing wrong with the input: where it is, and what to do about it.

    Attributes:
        problem: What is wrong.
        remedy: What to do about it; it may be empty.
        file: The file, sheet or table. This and the attributes below are None where they do not apply.
        row: The row, numbered as in a spreadsheet, or by its index in a DataFrame.
        column: The header or setting, as the user wrote it.
        value: The cell, as text.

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
        text = f"{self.problem}. {self.remedy}" if self.remedy else self.problem
        return f"{place}: {text}" if place else text


def by_kind(faults: Iterable[Fault]) -> list[list[Fault]]:
    """Faults of one file in groups that differ only in their places, and in the names that they quote."""
    groups: dict[object, list[Fault]] = {}
    for fault in faults:
        like = fault._like or fault
        problem = re.sub(r"'[^']*'|\(.*\)|\d[\d,.e+]*", "", like.problem)
        remedy = re.sub(r'^Did you mean .*?\? |"[^"]*"', "", like.remedy)
        groups.setdefault((like.file, problem, remedy) if like._place else like, []).append(fault)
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
