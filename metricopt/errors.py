"""The errors that a caller can act on, each with its exit status."""

from collections.abc import Iterable
from dataclasses import dataclass


class MetricoptError(Exception):
    """Base of every error that is not a fault of the package."""

    exit_status = 1


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, and what to do about it."""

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
    """Bad input or usage. `faults` holds everything that was found wrong."""

    exit_status = 2

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


class InfeasibleError(MetricoptError):
    """No plan can meet the goal."""

    exit_status = 3


class LimitError(MetricoptError):
    """The search reached a limit before it had any plan."""

    exit_status = 4
