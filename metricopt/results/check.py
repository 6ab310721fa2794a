"""What a closer method makes of a plan's stock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from metricopt.results.strict_json import plain
from metricopt.results.targets import Target
from metricopt.supply.performance import Performance

# A summary gives the checked figure if it differs from the claimed one by more than this share.
NOTABLE = 0.01


@dataclass(frozen=True, eq=False)
class PlanCheck:
    """A plan's stock, evaluated by a method that is closer to the real system than the plan's own.

    Attributes:
        method: The method of the check: the closest one that is affordable.
        backorders: Expected backorders by that method, summed over items and bases.
        base_backorders: The same by base.
        measures: By name, each measure's system-wide value; None where a measure is not defined.
        targets: The plan's targets, each with the check's `value` and `met`, and with no `price`.

    Examples:
        >>> import metricopt as mo
        >>> plan = mo.solve(mo.generate(3, 2, variance_to_mean=1), backorders=0.5)
        >>> plan.check.method, plan.check.backorders <= 0.5, plan.check.met
        ('exact', True, True)
    """

    method: str
    backorders: float
    base_backorders: dict[str, float]
    measures: dict[str, float | None]
    targets: tuple[Target, ...]
    _performance: Performance = field(repr=False)

    @property
    def met(self) -> bool:
        """Whether the check meets every target. It is True if there are none."""
        return all(target.met for target in self.targets)


def check_object(check: PlanCheck) -> dict[str, Any]:
    """The JSON key `check`."""
    keys = ("method", "backorders", "base_backorders", "measures", "targets", "met")
    return plain({key: getattr(check, key) for key in keys})


def closer_method(methods: Iterable[str]) -> str:
    """
    >>> closer_method(["exact", "exact"])
    'a closer method (exact)'
    """
    return f"a closer method ({' or '.join(dict.fromkeys(methods))})"


def plan_by(method: str) -> str:
    """The remedy for a search that met its targets by a method that is too hopeful."""
    return f'To mend this, solve with --method {method} (in Python, method="{method}").'


def advice(check: PlanCheck, targets: Sequence[Target], goal: Mapping[str, Any], *, is_given: bool) -> str:
    """What mends the check's misses. `targets` are by the plan's own method. A given stock had no search."""
    pairs = zip(targets, check.targets, strict=True)
    is_short = any(not (claimed.met or checked.met) for claimed, checked in pairs)
    flags = "--base-targets " if not goal or goal.get("base_targets") else ""
    by_check = f"--method {check.method}"
    if goal.get("redistribute"):
        buy = f"To meet them, buy more: solve with {flags}--owned move {by_check}."
        return (
            buy if is_short else f"Redistributing with {by_check} may mend this; if not, you must buy more."
        )
    top_up = f"To buy what it lacks, solve from this stock with {flags}--owned keep"
    if is_given and is_short:
        return f"It falls short by either method. {top_up}."
    if is_given:
        return f"{top_up} {by_check}."
    # Only a model whose targets the user has taken out leaves one missed by its own method.
    return "" if is_short else plan_by(check.method)


def differs(claimed: float | None, checked: float | None) -> bool:
    return claimed is not None and checked is not None and abs(checked - claimed) > NOTABLE * abs(claimed)
