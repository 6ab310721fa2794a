"""Simulated annealing over the options and choices of a core, for any rows.

A row that is exceeded costs its weight per unit. The weight rises while the row is exceeded and falls while
it is not, so the walk keeps to the edge of what is allowed.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import compiled

MOVES_PER_STAGE = 200
WEIGHT_STEP = 1.02
# The shares of moves that change a depot stock, move a unit between bases, and trade two items at one base.
DEPOT = 0.08
SHIFT = 0.3
TRADE = 0.4


class Space(NamedTuple):
    first_option: Ints  # by item, and one past the last
    depot: Ints  # by option
    option_terms: Floats  # by option and term
    first_choice: Ints  # by option × bases + base, and one past the last
    best_choice: Ints  # likewise, the one of least reduced cost
    level: Ints  # by choice
    terms: Floats  # by choice and term
    totals: Ints  # by item, its least and most units
    limits: Floats  # by row
    groups: Ints  # by row; a hard one has -1


@compiled
def _value(space: Space, sums: Floats, weights: Floats, worst: Floats) -> tuple[float, float]:
    """The objective, and the cost of the hard rows that are exceeded."""
    value = sums[0]
    over = 0.0
    for row in range(len(space.limits)):
        excess = sums[row + 1] - space.limits[row]
        group = space.groups[row]
        if excess > 0.0 and group < 0:
            over += weights[row] * excess
        elif group >= 0 and excess > worst[group]:
            value = value + excess - worst[group]
            worst[group] = excess
    for group in range(len(worst)):
        worst[group] = 0.0
    return value, over


@compiled
def anneal(
    rng: np.random.Generator,
    space: Space,
    plan: Ints,
    weights: Floats,
    heat: tuple[float, float],
    stages: int,
    best: Ints,
    cutoff: float,
) -> float:
    """Walk on from `plan`, by item its option and then its choice at each base, cooling through `heat`.

    Returns the least value under `cutoff` of a plan that meets the rows, with that plan in `best`.
    """
    items = len(plan)
    bases = plan.shape[1] - 1
    count = len(space.limits) + 1
    sums = np.zeros(count)
    trial = np.zeros(count)
    worst = np.zeros(max(space.groups.max() + 1, 0))
    before = np.zeros((2, bases + 1), np.int64)
    units = np.zeros(items, np.int64)
    least = weights / 4

    def step(item: int, base: int, by: int) -> bool:
        """Take the next choice up or down at a base, if there is one."""
        place = plan[item, 0] * bases + base
        old = plan[item, base + 1]
        if not space.first_choice[place] <= old + by < space.first_choice[place + 1]:
            return False
        plan[item, base + 1] = old + by
        units[item] += space.level[old + by] - space.level[old]
        for term in range(count):
            trial[term] += space.terms[old + by, term] - space.terms[old, term]
        return True

    def count_in(item: int, sign: int) -> None:
        units[item] += sign * space.depot[plan[item, 0]]
        for term in range(count):
            trial[term] += sign * space.option_terms[plan[item, 0], term]
        for choice in plan[item, 1:]:
            units[item] += sign * space.level[choice]
            for term in range(count):
                trial[term] += sign * space.terms[choice, term]

    for stage in range(stages):
        if stage % 100 == 0:  # afresh, or rounding would gather
            trial[:] = 0.0
            units[:] = 0
            for item in range(items):
                count_in(item, 1)
            sums[:] = trial
        temperature = heat[0] * (heat[1] / heat[0]) ** (stage / stages)
        for row in range(count - 1):
            is_over = sums[row + 1] > space.limits[row]
            weights[row] = (
                min(weights[row] * WEIGHT_STEP, 1e3 * least[row])
                if is_over
                else max(weights[row] / WEIGHT_STEP, least[row])
            )
        energy = sum(_value(space, sums, weights, worst))
        for _ in range(MOVES_PER_STAGE):
            kind = rng.random()
            base = int(rng.random() * bases)
            by = 1 if rng.random() < 0.5 else -1
            moved = int(rng.random() * items), int(rng.random() * items)
            item, other = moved
            held = units[item], units[other]
            for slot in range(2):
                for site in range(bases + 1):
                    before[slot, site] = plan[moved[slot], site]
            if kind < DEPOT:
                option = plan[item, 0] + by
                is_made = space.first_option[item] <= option < space.first_option[item + 1]
                if is_made:
                    count_in(item, -1)
                    plan[item, 0] = option
                    for j in range(bases):
                        choice = space.first_choice[option * bases + j]
                        level = space.level[plan[item, j + 1]]
                        while (
                            choice + 1 < space.first_choice[option * bases + j + 1]
                            and space.level[choice] < level
                        ):
                            choice += 1
                        plan[item, j + 1] = (
                            space.best_choice[option * bases + j] if kind < DEPOT / 3 else choice
                        )
                    count_in(item, 1)
                    if kind > 2 * DEPOT / 3:
                        step(item, base, -by)
            else:
                is_made = step(item, base, by)
                if kind < DEPOT + SHIFT:
                    is_made = is_made and step(item, int(rng.random() * bases), -by)
                elif kind < DEPOT + SHIFT + TRADE:
                    is_made = is_made and step(other, base, -by)
            for each in moved:
                # Another base makes up for what a limit on the total does not allow.
                for _ in range(2 * bases * is_made):
                    wanted = (units[each] < space.totals[each, 0]) - (units[each] > space.totals[each, 1])
                    if wanted == 0:
                        break
                    step(each, int(rng.random() * bases), wanted)
                is_made = is_made and space.totals[each, 0] <= units[each] <= space.totals[each, 1]
            value, over = _value(space, trial, weights, worst) if is_made else (math.inf, 0.0)
            if over == 0.0 and value < cutoff:
                cutoff = value
                best[:] = plan
            if value + over - energy < temperature * rng.standard_exponential():
                energy = value + over
                for term in range(count):
                    sums[term] = trial[term]
            else:
                units[item], units[other] = held
                for term in range(count):
                    trial[term] = sums[term]
                for slot in range(2):
                    for site in range(bases + 1):
                        plan[moved[slot], site] = before[slot, site]
    return cutoff
