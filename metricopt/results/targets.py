"""Targets, and how to say that they are missed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from metricopt.results.wording import cell_text, is_rate, number, percent, percent_decimals, points, spoken
from metricopt.scenario import Scenario
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import measure_name
from metricopt.supply.performance import Performance
from metricopt.supply.requirements import Requirement
from metricopt.supply.scopes import ALL_DEMAND, Scope


@dataclass(frozen=True)
class Target:
    """A target, and how the plan stands against it.

    Attributes:
        measure: The name of the measure.
        base: The base, or None for a system-wide target.
        target: The value asked for, bⱼ at a base.
        value: The plan's value.
        met: Whether the plan meets the target.
        price: The extra investment, or yearly cost, per unit of tightening, at the margin. It is None
            unless a search minimised one of those.
        items: The selector of the items whose demand counts, or None for all.
        system: The type of system whose demand counts, or None for all.

    Examples:
        >>> import metricopt as mo
        >>> target = mo.solve(mo.generate(3, 2), backorders=0.5).targets[0]
        >>> target.measure, target.base, target.target, target.met
        ('backorders', None, 0.5, True)
    """

    measure: str
    base: str | None
    target: float
    value: float
    met: bool
    price: float | None
    items: str | None = None
    system: str | None = None


def target_of(
    requirement: Requirement, scenario: Scenario, value: float, price: float | None = None
) -> Target:
    measure, target, base, scope = requirement
    place = None if base is None else scenario.bases[base]
    met = requirement.is_met_by(value)
    return Target(
        measure_name(measure), place, target, value, met, price, scope.items or None, scope.system or None
    )


def requirement_of(target: Target, scenario: Scenario) -> Requirement:
    """With the measure by name."""
    base = None if target.base is None else scenario.bases.index(target.base)
    return Requirement(target.measure, target.target, base, scope_of(target))


def scope_of(target: Target) -> Scope:
    return Scope(target.items or "", target.system or "")


def value_for(target: Target, scenario: Scenario, figures: Performance) -> float:
    """What another stock, or another method, gives for the figure that the target is on."""
    requirement = requirement_of(target, scenario)
    return figures.value(target.measure, requirement.scope, requirement.base)


def is_scoped(target: Target) -> bool:
    """Whether it is for a class of items or a type of system."""
    return scope_of(target) != ALL_DEMAND


def is_partial(target: Target) -> bool:
    """Whether it is for less than all the demand at all the bases."""
    return target.base is not None or is_scoped(target)


def targets_by_base(targets: Iterable[Target], measure: str) -> dict[str, float]:
    """Those that are on all of a base's items. Of an availability that is by type, the lowest stands."""
    by_base: dict[str, float] = {}
    for target in targets:
        is_whole = not target.items and (not target.system or measure == "availability")
        if target.measure == measure and target.base is not None and is_whole:
            by_base[target.base] = min(target.target, by_base.get(target.base, math.inf))
    return by_base


def allowance(target: Target) -> float:
    """What the target allows: so many backorders, or a rate's distance from 1."""
    return 1 - target.target if is_rate(target.measure) else abs(target.target)


def tighter(target: Target) -> float:
    """The target after one round step, which takes away between 1% and 10% of what it allows.

    >>> tighter(Target("fill_rate", None, 0.97, 1, True, 1)), tighter(Target("overdue", None, 2, 0, True, 1))
    (0.971, 1.9)
    """
    allowed = round(allowance(target), 12)
    step = 10.0 ** (math.floor(math.log10(allowed)) - 1) if allowed > 0 else 0.0
    rises = is_rate(target.measure) or (target.measure not in KINDS and _is_a_floor(target))
    return round(target.target + (step if rises else -step), 14)


def _is_a_floor(target: Target) -> bool:
    return target.value > target.target if target.met else target.value < target.target


def step_text(target: Target) -> str:
    """
    >>> step_text(Target("availability", None, 0.97, 0.98, True, 1))
    '97.0% to 97.1%'
    >>> step_text(Target("availability", None, 0.99, 0.995, True, 1))
    '99.00% to 99.10%'
    """
    ends = (target.target, tighter(target))
    if not is_rate(target.measure):
        return " to ".join(number(end, 7) for end in ends)
    return " to ".join(percent(end, percent_decimals(ends[1], 1)) for end in ends)


def cost_of_step(target: Target) -> float | None:
    """At the margin, and so only to three digits."""
    if target.price is None:
        return None
    return float(f"{target.price * abs(tighter(target) - target.target):.3g}")


def count_missed(targets: Iterable[Target]) -> int:
    return sum(not target.met for target in targets)


def some_of(some: int, targets: Sequence[Target]) -> str:
    count = len(targets)
    if some < count:
        return f"{some} of {count} targets"
    return "the target" if count == 1 else "both targets" if count == 2 else f"all {count} targets"


def worst_missed(targets: Iterable[Target]) -> Target:
    """The target whose miss is largest, as a share of what it allows."""
    return max((target for target in targets if not target.met), key=_share_missed)


def miss_text(missed: Target) -> str:
    """
    >>> miss_text(Target("backorders", "North", 2.0, 2.5, False, None))
    'backorders of 2.5 at North, 25% over the target of 2'
    >>> miss_text(Target("fill_rate", None, 0.99, 0.98, False, None))
    'fill rate of 98.00% system-wide, 1 percentage point under the target of 99.0%'
    """
    asked = number(missed.target, 7)
    if is_rate(missed.measure):
        amount = points(missed.value - missed.target)
        asked = percent(missed.target, 1)
    elif not missed.target:
        amount = number(abs(missed.value - missed.target), 2)
    else:
        amount = f"{number(100 * _share_missed(missed), 2)}%"
    place = "system-wide" if missed.base is None else f"at {missed.base}"
    counted = "".join(f" for {part}" for part in (missed.system, missed.items) if part)
    side = "over" if missed.value > missed.target else "under"
    found = f"{spoken(missed.measure)} of {cell_text(missed.measure, missed.value)}{counted} {place}"
    return f"{found}, {amount} {side} the target of {asked}"


def _share_missed(target: Target) -> float:
    allowed = allowance(target)
    return abs(target.value - target.target) / allowed if allowed else math.inf
