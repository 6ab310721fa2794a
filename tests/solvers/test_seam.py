"""The general solvers know a model only through `Supply`, and their bounds rest on its bounds alone."""

from dataclasses import replace

import numpy as np
import pytest

from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.strategy import optimise
from metricopt.supply.models import build_pipelines
from metricopt.supply.seam import Supply
from tests.oracle.cases import random_case
from tests.oracle.goals import allowed, optimum, random_goal
from tests.oracle.plans import Plans


class Opaque(Supply):
    """The two-echelon model with nothing showing but the seam, and its first two items as one family."""

    def __init__(self, model):
        self._model, self.family = model, np.maximum(model.family - 1, 0)
        for name in (
            "scenario",
            "channels",
            "leaves",
            "limits",
            "searched",
            "negligible",
            "neglect",
        ):
            setattr(self, name, getattr(model, name))

    def penalties(self, stock, items=None):
        return self._model.penalties(stock, items)

    def ceilings(self):
        return self._model.ceilings()

    def price(self, prices, weights, items, limits, effort, start=None):
        assert (0 in items) == (1 in items), "a family was split"
        return self._model.price(prices, weights, items, limits, effort)


class Poor(Opaque):
    """It keeps the depot as empty as it may, and admits that its bound is far below what it finds."""

    def price(self, prices, weights, items, limits, effort, start=None):
        bounds, empty = super().price(prices, weights, items, limits, effort).bounds, limits.copy()
        empty.high[:, 0] = empty.low[:, 0]
        return replace(super().price(prices, weights, items, empty, effort), bounds=0.98 * bounds)


def searched(model, seed, kind):
    """The search through `model`, and the optimum by brute force."""
    case = random_case(seed, 3, 2).having(depot_repair_time=2.5, max_total_stock=3)
    plans = Plans.every(case)
    goal = random_goal(seed, plans, kind)
    translation = Translation(build_pipelines(case.scenario), GoalKeywords(**goal).resolve(case.scenario))
    search = Search(replace(translation.problem(), supply=model(translation.supply)), Effort(gap=0.0))
    optimise(search)
    assert allowed(Plans.only(case, search.stock), goal, surely=False)[0]
    return search, optimum(plans, goal)


KINDS = ("budget", "target", "base_targets", "fair", "multiplier")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_poor_pricer_gives_poor_plans_and_true_bounds(kind):
    runs = [searched(Poor, seed, kind) for seed in range(6)]
    assert all(search.proved_bound <= best * (1 + 1e-9) for search, best in runs)
    assert any(search.value > 1.01 * best and not search.done for search, best in runs)


@pytest.mark.slow_unless(seed=[0], kind=["target"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_an_exact_pricer_of_families_needs_no_search_of_its_own(seed, kind):
    search, best = searched(Opaque, seed, kind)
    assert search.proved_bound <= best * (1 + 1e-9)
    assert search.value == pytest.approx(best, rel=1e-9)
