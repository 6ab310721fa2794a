"""Which inventory model a scenario gets."""

from collections.abc import Callable

from metricopt.errors import Fault, InputError
from metricopt.kernels.methods import METHODS
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.supply.seam import PipelineModel
from metricopt.supply.two_echelon.model import TwoEchelonModel


def _in_pools_model(scenario: Scenario, method: str) -> PipelineModel:
    from metricopt.supply.pools.model import PoolsModel

    return PoolsModel.of(scenario, method, build_pipelines)


def _pools(scenario: Scenario, method: str) -> PipelineModel | None:
    return _in_pools_model(scenario, method) if scenario.has_other_supply else None


def _network(scenario: Scenario, method: str) -> PipelineModel | None:
    if not scenario.is_network:
        return None
    from metricopt.supply.network.model import NetworkModel  # only a network should wait for its import

    return NetworkModel.of(scenario, method)


# Each takes a scenario and a method, and returns None if it does not apply. The first that applies is used.
MODELS: list[Callable[[Scenario, str], PipelineModel | None]] = [_pools, _network, TwoEchelonModel.of]


def build_pipelines(scenario: Scenario, method: str = "metric") -> PipelineModel:
    name = str(method).lower().replace("_", "-")
    if name not in METHODS:
        remedy = did_you_mean(name, METHODS, f"Use {listing(METHODS)}.")
        raise InputError(Fault(f"There is no method {method!r}", remedy))
    return next(model for build in MODELS if (model := build(scenario, name)) is not None)


def pipelines_of_part(whole: PipelineModel, part: Scenario) -> PipelineModel:
    """For some of the families. They keep the channels of other supply, even if none of them has any."""
    build = _in_pools_model if whole.scenario.has_other_supply else build_pipelines
    return build(part, whole.method)
