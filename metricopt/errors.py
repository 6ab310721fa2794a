"""The errors that a caller can act on, each with its exit status."""

from collections.abc import Iterable
from dataclasses import dataclass


class MetricoptError(Exception):
    """Base of every error that is not a fault of the package.

    Attributes:
        exit_status: The status with which the command line ends on this error.

    Example:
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

    Example:
        >>> print(Fault("cost cannot be negative", "Enter a price", "items.csv", 3, "Price", "-5"))
        items.csv, row 3, column Price, value '-5': cost cannot be negative. Enter a price
    """

    problem: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        parts = (
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value!r}",
        )
        place = ", ".join(part for part in parts if part)
        text = f"{self.problem}. {self.remedy}" if self.remedy else self.problem
        return f"{place}: {text}" if place else text


class InputError(MetricoptError, ValueError):
    """Bad input or usage. It is also a `ValueError`.

    Args:
        faults: A message, a `Fault`, or several faults.

    Attributes:
        faults: Everything that was found wrong, as a tuple of `Fault`.
        exit_status: The command line ends with status 2.

    Example:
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
        return "\n".join(str(fault) for fault in self.faults)


class InfeasibleError(MetricoptError):
    """No plan can meet the goal.

    Attributes:
        exit_status: The command line ends with status 3.

    Example:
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

    Example:
        >>> import metricopt as mo
        >>> try:
        ...     plan = mo.solve(mo.generate(3, 2), budget=20_000, time_limit=10)
        ... except mo.LimitError:
        ...     plan = None  # allow more time, or ask for less
    """

    exit_status = 4
