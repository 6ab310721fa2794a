"""A first plan for a plain problem, from multipliers alone."""

import numpy as np

from metricopt.arrays import Floats, ratio
from metricopt.solvers.engine.pricing import Priced, Remainder
from metricopt.solvers.engine.relaxation import may_conflict, price_and_offer
from metricopt.solvers.engine.search import Search


def raise_until_feasible(
    search: Search,
    start: Floats | Priced,
    part: Remainder | None = None,
    passes: int | None = None,
    *,
    hastily: bool = False,
) -> bool:
    """Raise the multipliers of violated rows, by growing steps, until the priced plan meets them all.

    A pass to `start` from must have been offered. `hastily`, each step is meant to be the last.
    """
    problem = search.problem
    tuning = search.tuning
    least_step = tuning.first_raise / len(part.items if part else problem.items) ** 0.5
    growth = tuning.raise_growth_in_conflict if may_conflict(problem) else tuning.raise_growth
    priced = start if isinstance(start, Priced) else price_and_offer(search, start, part)
    multipliers = priced.multipliers
    steps = np.full(len(problem.rows), least_step)
    for number in range(passes or tuning.many_passes):
        priced = price_and_offer(search, multipliers, part) if number else priced
        used = priced.totals[1:]
        violated = problem.hard & (used > problem.limits * (1 - 1e-12))
        if not violated.any() or (search.stock is not None and problem.value(priced.totals) == search.value):
            return True
        if hastily:
            # A penalty falls about as its multiplier rises, but stock falls only as its price's logarithm.
            over = ratio(used, problem.limits).clip(1.0, 3.0)
            steps = np.maximum(steps, tuning.hasty_raise * over ** np.where(problem.on_stock, 4.0, 1.5) - 1)
        seed = 1e-3 * max(priced.best.values.sum(), 1e-12) / np.maximum(used, 1e-100)
        raised = np.where(multipliers > 0, multipliers * (1 + steps), seed)
        multipliers = np.where(violated, raised, multipliers)
        if multipliers.max() > 1e150:
            break
        # Rows that pull against each other settle only if a step shrinks once its row is met.
        steps = np.where(violated, np.minimum(growth * steps, 3.0), np.maximum(steps / growth**2, least_step))
    return False
