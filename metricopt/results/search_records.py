"""What a search leaves in a plan: the use and price of each side constraint, and its own course."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constraint:
    """A side constraint, and how much of it the plan uses.

    Attributes:
        name: The constraint's name.
        limit: The most that may be used.
        used: What the plan uses.
        shadow_price: How much the objective gains per extra unit of `limit`; None without a search.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2).with_values(volume=1, max_volume=2)
        >>> shelf = mo.solve(scenario, budget=20_000).constraints[0]
        >>> shelf.limit, shelf.used <= shelf.limit
        (2.0, True)
    """

    name: str
    limit: float
    used: float
    shadow_price: float | None


@dataclass(frozen=True)
class Progress:
    """A moment of the search, as kept in `Plan.history` and passed to a `progress` function.

    Attributes:
        seconds: The time since the search began.
        step: The name of the step that is running.
        bound: The best bound on the objective so far; NaN while a measure of your own is tabulated.
        best: The objective of the best plan so far; None until there is a plan.
        gap: The distance from `best` to `bound`, over `best`; None until there is a plan.

    Examples:
        >>> import metricopt as mo
        >>> last = mo.solve(mo.generate(3, 2), budget=20_000).history[-1]
        >>> round(last.best, 3), last.gap < 0.001
        (0.123, True)
    """

    seconds: float
    step: str
    bound: float
    best: float | None
    gap: float | None
