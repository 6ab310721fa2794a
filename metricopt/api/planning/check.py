"""The check of a plan: its stock, evaluated by a closer method."""

import math
from dataclasses import replace

from metricopt.api.planning.make_plan import evaluated
from metricopt.arrays import Ints
from metricopt.errors import InputError
from metricopt.results.check import PlanCheck
from metricopt.results.plan import Plan
from metricopt.results.targets import Target, value_for
from metricopt.supply.measures import is_maximized
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import PipelineModel

# Where two methods agree in theory, they still differ by this share.
ROUNDING = 1e-9
# A check may add this share to a run, which in the seconds of one core is a start and some pricing passes.
SHARE_OF_A_RUN = 0.2
STARTING_WORK = 1.2
PASSES_IN_A_RUN = 20


def closest_method(pipelines: PipelineModel, stock: Ints) -> str | None:
    """The closest method that is affordable for this stock; None if it is no closer than the plan's own."""
    run = STARTING_WORK + PASSES_IN_A_RUN * pipelines.under(pipelines.methods[0]).pricing_work(True).sum()
    for method in reversed(pipelines.methods[pipelines.methods.index(pipelines.method) + 1 :]):
        if pipelines.under(method).evaluation_work(stock) <= SHARE_OF_A_RUN * run:
            return method
    return None


def checked(plan: Plan, pipelines: PipelineModel, own_measures: list[Measure]) -> Plan:
    """The plan with its check. Only plans that a user sees should pay for one."""
    stock = plan._performance.stock
    if (method := closest_method(pipelines, stock)) is None:
        return plan
    try:
        closer = evaluated(pipelines.under(method), stock, own_measures)
    except InputError as error:
        # A user's measure can fail on distributions that it has not seen, which must not cost the plan.
        return replace(plan, warnings=(*plan.warnings, f"The plan could not be checked by {method}: {error}"))
    figures = closer._performance
    own = {measure.name: measure for measure in own_measures}

    def judged(target: Target) -> Target:
        name = target.measure
        value = value_for(target, plan.scenario, figures)
        met = value >= target.target if is_maximized(own.get(name, name)) else value <= target.target
        met = met or math.isclose(value, target.target, rel_tol=ROUNDING)
        return replace(target, value=value, met=met, price=None)

    targets = tuple(map(judged, plan.targets))
    check = PlanCheck(method, closer.backorders, closer.base_backorders, closer.measures, targets, figures)
    return replace(plan, check=check)
