"""`build_model`: a goal as a Pyomo model, for the user to change."""

from dataclasses import dataclass
from typing import Any

from formulations.inputs import Choices
from formulations.parts import Model
from formulations.reading import Seal, seal
from metricopt.api.inputs.arguments import (
    DEFAULT_FORMULATION,
    DEFAULT_METHOD,
    AnyScenario,
    as_scenario,
    method_of,
    one_of,
)
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.api.planning.listing_size import check_listing_size
from metricopt.api.planning.run_search import search_for
from metricopt.errors import Fault, InputError
from metricopt.solvers.depot.open_models import FORMULATIONS, complete_size, open_model
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.modelling import axes_for
from metricopt.solvers.steps.family_model import family_model
from metricopt.supply.capabilities import HasCore
from metricopt.supply.models import build_pipelines

LARGEST_COMPLETE_BY_DEFAULT = 100_000
RESTRICTIONS = {
    "allocation": "only the stock levels near the goal's own optimum",
    "points": "only the best split of each total",
    "piecewise": "only each item's efficient points",
    "master": "only the columns generated for the goal",
}


@dataclass(frozen=True, eq=False)
class ModelOrigin:
    """What a model was built from. A clone of the model shares it."""

    translation: Translation
    choices: Choices | None
    own_parts: frozenset[str]
    seal: Seal
    solved: Search | None = None  # the goal's own search, if the model is restricted
    caveat: str | None = None  # what even the whole problem is restricted to

    def __deepcopy__(self, _: Any) -> "ModelOrigin":
        return self


def build_model(
    scenario: AnyScenario,
    *,
    formulation: str = DEFAULT_FORMULATION,
    complete: bool | None = None,
    method: str = DEFAULT_METHOD,
    **goal: Any,
) -> Model:
    """A Pyomo model of a goal, to change and then pass to `solve_model`.

    Every formulation has `stock[item, site]`, `investment`, `measure[base]`, `backorders[base]`,
    `item_backorders[item, base]`, `goal[name]` and `objective`. To stay linear, `measure` is minus the
    logarithm of availability or operational rate. Where the goal counts the costs of shipping, `objective` is
    the yearly cost over the `holding_rate`, which puts it on the scale of `investment`.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        formulation: "allocation", "points", "piecewise" or "master". With hubs or parts only "master" is
            offered, and it is the default.
        complete: Whether the model holds every plan, which only "allocation" can. By default it does up to
            about 100,000 binaries. With hubs or parts "master" can, if asked, up to that many allocations.
            For any other model, `model.restriction` says what it holds;
            `solve_model` generates whatever else your changes need.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        **goal: One of `budget`, `backorders`, `backorders_per_item`, `base_targets`, `multiplier` and
            `target`, with `measure`, `fair`, `owned`, `stock` and `constraints` as needed; see `solve`.

    Returns:
        A Pyomo `ConcreteModel`.

    Raises:
        InputError: The scenario or an argument is not valid.
        InfeasibleError: The goal is seen to be out of reach while the model is built.

    Examples:
        >>> import metricopt as mo
        >>> model = mo.build_model(mo.generate(3, 2), backorders=0.5)
        >>> ("P1", "depot") in model.stock, model.restriction
        (True, None)
    """
    scenario = as_scenario(scenario)
    is_default = formulation is DEFAULT_FORMULATION
    formulation = one_of("formulation", formulation, FORMULATIONS)
    pipelines = build_pipelines(scenario, method_of(scenario, method))
    translation = Translation(pipelines, GoalKeywords(**goal).resolve(scenario), for_user=True)
    supply = translation.supply
    if not isinstance(supply, HasCore):
        _check_without_a_core(translation, None if is_default else formulation, bool(complete))
        formulation = "master"
    elif complete is None:
        complete = formulation == "allocation" and complete_size(supply) <= LARGEST_COMPLETE_BY_DEFAULT
    elif complete and formulation != "allocation":
        raise InputError(
            Fault(f"The {formulation} formulation holds {RESTRICTIONS[formulation]}", "Use allocation.")
        )
    solved = None if complete else search_for(translation, Effort(), "auto", problem=translation.problem())
    if not isinstance(supply, HasCore):
        model = family_model(translation.problem(), axes_for(translation), solved)
        choices = None
    else:
        model, choices = open_model(translation, formulation, solved)
    model.restriction = None if complete else RESTRICTIONS[formulation]
    caveat = None
    if translation.mean_targets:
        caveat = "only plans whose geometric mean over the bases meets the target"
    model.restriction = model.restriction or caveat
    sealed = seal(model)
    own_parts = frozenset(part.name for part in model.component_objects())
    model.metricopt = ModelOrigin(translation, choices, own_parts, sealed, solved, caveat)
    model.goal_objective = [model.objective.expr]
    return model


def _check_without_a_core(translation: Translation, formulation: str | None, complete: bool) -> None:
    if formulation not in (None, "master") and not (complete and formulation == "allocation"):
        applies_to = translation.pipelines.applies_to
        problem = f"{applies_to} there is no {formulation} formulation, which is for two echelons"
        raise InputError(Fault(problem, 'Use formulation="master".'))
    if complete:
        check_listing_size(translation, "leave out complete=True")
