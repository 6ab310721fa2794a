"""Make room for the kernel that passes messages, and have it compiled."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.meanwhile import compile_meanwhile
from metricopt.scenario.synthetic import generate
from metricopt.supply.network.kernels import graph
from metricopt.supply.network.kernels.extents import EXTENT
from metricopt.supply.network.kernels.messages import PASSING, bound_by_messages
from metricopt.supply.network.kernels.model import PackedFamilies, Task
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.network.searcher import Searcher

MOST_BYTES = 2**30


class NoRoomError(Exception):
    """A family's tables would take more than MOST_BYTES."""


def new_graph(searcher: Searcher, numbers: Ints, length: int) -> graph.Graph:
    """Room for the largest of these families, with tables of about `length` entries."""
    sites = len(searcher.model.sites)
    members = int(np.diff(searcher.first_member)[numbers].max())
    inputs = sites * int(
        (np.diff(searcher.first_member) + np.diff(searcher.model.families["part"]))[numbers].max()
    )
    if 128 * length + 1000 * inputs > MOST_BYTES:
        raise NoRoomError
    return graph.Graph(
        flag=searcher.packed.flag,
        used=np.zeros(1, graph.USED),
        extents=np.zeros((1, members, sites), EXTENT),
        quantities=np.zeros(4 * inputs + 1, graph.QUANTITY),
        links=np.zeros(4 * inputs + 1, graph.LINK),
        steps=np.zeros(3 * inputs, graph.STEP),
        columns=np.zeros(length // 3, graph.COLUMN),
        levels=np.zeros(length, graph.LEVEL),
        crossings=np.zeros(length, graph.CROSSING),
        sum_tables=np.zeros(6 * inputs, graph.SUM_TABLE),
        corners=np.zeros(2 * length, graph.CORNER),
        numbers=np.zeros(length // 2),
        least_excess=np.zeros((members, sites)),
        step_of=np.zeros((members, sites), dtype=np.int64),
        ceilings=np.zeros((members, sites)),
    )


def for_messages(model: PackedFamilies) -> PackedFamilies:
    """The kernel is the same for every model, so it is compiled only once."""
    return model._replace(general=True, lags=None)


def compile_messages() -> None:
    scenario = generate(1, 1, parts=1, hubs=1)
    searcher = Searcher(PackedNetwork(NetworkPipelines.of(scenario, "metric"), [0]))
    stock = np.zeros((1, 1), dtype=np.int64)
    numbers = np.arange(1)
    task = Task(np.zeros((1, 1)), np.zeros((1, 1)), stock, stock, stock)
    room = new_graph(searcher, numbers, 1)
    bound_by_messages(
        for_messages(searcher.model), room, task, task.prices, numbers, np.zeros(0, PASSING), 0, 0
    )


def compile_messages_meanwhile() -> None:
    """On a first run another core does that, while this one compiles the search."""
    compile_meanwhile([compile_messages])
