"""The two kinds of warning. One that is not marked as a note could change a decision, and is shown first."""

from collections.abc import Iterable


class MethodNote(str):
    """A warning about how a figure was computed or proved, which asks nothing of the planner."""

    __slots__ = ()


def cautions_among(warnings: Iterable[str]) -> list[str]:
    return [warning for warning in warnings if not isinstance(warning, MethodNote)]


def notes_among(warnings: Iterable[str]) -> list[str]:
    return [warning for warning in warnings if isinstance(warning, MethodNote)]
