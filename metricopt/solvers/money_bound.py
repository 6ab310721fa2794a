"""The least money that buys a plan's service, whatever the goal that it was found for."""

from contextlib import suppress
from dataclasses import replace

from metricopt.errors import InfeasibleError, LimitError
from metricopt.solvers.engine.problem import Row
from metricopt.solvers.engine.search import RESOLUTION, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.mean_of_products import MeanSearch, optimise_mean
from metricopt.solvers.strategy import optimise


def money_gap(translation: Translation, search: Search) -> float | None:
    """The most that a plan with this one's service could save, over the money that the goal counts."""
    goal = translation.goal
    assert search.stock is not None
    if search.proved_bound is None:
        return None
    spent = translation.spent(search.stock)
    cheapest = translation.least_cost().least_value
    if spent - cheapest <= RESOLUTION * (spent + translation.sunk):
        return 0.0
    if goal.budget is None:
        least = spent - (search.value - search.proved_bound)
    else:
        least = max(_under_a_budget(translation, search), cheapest)
        if spent - least > search.tuning.close_gap * spent:
            least = max(least, _by_a_second_search(translation, search))
    return None if search.has_false_bound else max(spent - max(least, cheapest), 0.0) / spent


def _under_a_budget(translation: Translation, search: Search) -> float:
    """A plan's value plus its priced money is at least the Lagrangian, so a good value costs money."""
    least = search.least_investment - translation.sunk if isinstance(search, MeanSearch) else 0.0
    if search.lagrangian is not None and (per_money := search.lagrangian.multipliers[0]) > 0:
        assert translation.goal.budget is not None
        least = max(least, translation.goal.budget - (search.value - search.lagrangian.bound) / per_money)
    return least


def _by_a_second_search(translation: Translation, search: Search) -> float:
    """With few items, whole units leave that bound loose. Solving for the plan's service is then quick."""
    problem = search.problem
    tuning = search.tuning
    is_quick = problem.pairs <= tuning.small_pairs and not problem.supply.searches_locally
    if not is_quick or problem.money_term is None or search.effort.clock.reason:
        return 0.0
    assert search.stock is not None
    effort = replace(search.effort, gap=tuning.close_gap, work_limited=True)
    if isinstance(search, MeanSearch):
        service = translation.measured(search.stock).system[translation.reading.name]
        goal = replace(translation.goal, budget=None, target=service, leaves_out_shipping=True)
        reverse = Translation(translation.pipelines, goal)
        if not reverse.is_mean_of_products or service >= 1:
            return 0.0
        second: Search = MeanSearch(reverse, effort, None)
    else:
        row = Row("the plan's service", problem.objective, search.value * (1 + RESOLUTION))
        second = Search(translation.least_cost(row), effort)
    second.offer(search.stock)
    with suppress(InfeasibleError, LimitError):
        if isinstance(second, MeanSearch):
            optimise_mean(second, "auto")
        else:
            optimise(second)
    return second.proved_bound or 0.0
