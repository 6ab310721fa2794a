"""A local search under a slow method starts from the plan of the quicker method before it."""

from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.search import Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.mean_of_products import MeanSearch
from metricopt.solvers.steps.mending import mend
from metricopt.supply.seam import THOROUGH


def rough_translation(translation: Translation, search: Search) -> Translation | None:
    """The goal under the quicker method, if the search should start from that."""
    supply = translation.supply
    pipelines = translation.pipelines
    if not supply.searches_locally or supply.rough is None:
        return None
    method = pipelines.methods[pipelines.methods.index(pipelines.method) - 1]
    return Translation(pipelines.under(method), translation.goal, search.effort.clock)


def start_from_rough(search: Search, rough: Search) -> None:
    """Offer the rough plan, mended to meet the targets, and let pricing go on from it."""
    assert rough.stock is not None and rough.multipliers is not None
    is_mean = isinstance(search, MeanSearch)
    problem = (
        search.on_tangents(search.rates(rough.stock)) if isinstance(search, MeanSearch) else search.problem
    )
    mend(search, problem, rough.stock)
    priced = price_at(problem, rough.multipliers, effort=THOROUGH, start=rough.stock)
    search.offer(priced.plan)
    search.start = None if is_mean else rough.multipliers
    search.rough = rough
