"""Which inventory model a scenario gets. The network model is imported only for a network."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Union

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels.methods import METHODS
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Measure, Penalty
from metricopt.supply.resupply import Resupply
from metricopt.supply.two_echelon.packing import penalties_of, runner_for
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines, build_two_echelon_pipelines
from metricopt.supply.two_echelon.supply import TwoEchelon
from metricopt.supply.two_echelon.tabulation import Tabulator

if TYPE_CHECKING:
    from metricopt.supply.network.pipelines import NetworkPipelines
    from metricopt.supply.network.supply import NetworkSupply

Pipelines = Union[TwoEchelonPipelines, "NetworkPipelines"]
AnySupply = Union[TwoEchelon, "NetworkSupply"]


def build_pipelines(scenario: Scenario, method: str = "metric") -> Pipelines:
    name = str(method).lower().replace("_", "-")
    if name not in METHODS:
        remedy = did_you_mean(name, METHODS, f"Use {listing(METHODS)}.")
        raise InputError(Fault(f"There is no method {method!r}", remedy))
    if not scenario.is_network:
        return build_two_echelon_pipelines(scenario, name)
    from metricopt.supply.network.pipelines import build_network_pipelines

    return build_network_pipelines(scenario, name)


def build_supply(
    pipelines: Pipelines,
    kinds: Sequence[Penalty],
    limits: Limits,
    negligible: float,
    on_step: Callable[[str], None],
    flag: Ints,
) -> AnySupply:
    if isinstance(pipelines, TwoEchelonPipelines):
        return TwoEchelon(pipelines, kinds, limits, negligible, on_step, flag)
    from metricopt.supply.network.supply import NetworkSupply

    return NetworkSupply(pipelines, kinds, limits, negligible, flag)


def penalties_and_waits(
    pipelines: Pipelines, kinds: Sequence[int], stock: Ints
) -> tuple[Floats, Floats, Resupply | None]:
    """The penalties by item, kind and base; by item the wait at the depot; and a network's other waits."""
    if isinstance(pipelines, TwoEchelonPipelines):
        return penalties_of(runner_for(pipelines, kinds), stock), pipelines.depot_delay(stock[:, 0]), None
    from metricopt.supply.network.packing import PackedNetwork

    penalties, waiting = PackedNetwork(pipelines, kinds).penalties_and_waiting(stock)
    return penalties, pipelines.depot_delay(waiting), pipelines.resupply(waiting)


def own_values(pipelines: Pipelines, measure: Measure, stock: Ints) -> Floats:
    """A measure of the user's, by item and base."""
    if isinstance(pipelines, TwoEchelonPipelines):
        return Tabulator(pipelines, measure).at_stock(stock)
    from metricopt.supply.network.packing import PackedNetwork

    return PackedNetwork(pipelines, [BACKORDERS]).own_values(measure, stock)
