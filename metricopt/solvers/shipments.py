"""The shipments that turn the stock held into a plan, at least cost."""

import numpy as np
import pandas as pd

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario

# The network simplex method is exact only on whole numbers.
DISTANCE_STEPS = 10**9


def shipments(scenario: Scenario, held: Ints, planned: Ints) -> pd.DataFrame:
    """Rows of item, from, to, units and distance. Units that are bought, or not kept, do not travel."""
    distances = lane_distances(scenario)
    sites = scenario.sites
    rows = []
    surplus = held - planned
    for item in np.flatnonzero((surplus > 0).any(axis=1) & (surplus < 0).any(axis=1)):
        for source, sink, units in (
            _in_order(surplus[item]) if distances is None else _cheapest(surplus[item], distances)
        ):
            distance = np.nan if distances is None else distances[source, sink]
            rows.append((scenario.items[item], sites[source], sites[sink], units, distance))
    return pd.DataFrame(rows, columns=["item", "from", "to", "units", "distance"]).astype(
        {"units": int, "distance": float}
    )


def lane_distances(scenario: Scenario) -> Floats | None:
    """The distances given; a pair that is not given takes the shortest way through other sites."""
    if scenario.distances is None:
        return None
    shortest = np.where(np.isnan(scenario.distances), np.inf, scenario.distances)
    np.fill_diagonal(shortest, 0.0)
    for via in range(len(shortest)):
        shortest = np.minimum(shortest, shortest[:, via, None] + shortest[via])
    if np.isinf(shortest).any():
        source, sink = (scenario.sites[site] for site in np.argwhere(np.isinf(shortest))[0])
        raise InputError(
            Fault(f"The distances give no way from {source!r} to {sink!r}", "Add a row for that pair.")
        )
    return np.where(np.isnan(scenario.distances), shortest, scenario.distances)


def _in_order(surplus: Ints) -> list[tuple[int, int, int]]:
    """Where every lane costs the same, so does every flow."""
    left = surplus.tolist()
    flows = []
    sinks = [site for site, units in enumerate(left) if units < 0]
    for source in range(len(left)):
        while left[source] > 0 and sinks:
            units = min(left[source], -left[sinks[0]])
            flows.append((source, sinks[0], units))
            left[source] -= units
            left[sinks[0]] += units
            if not left[sinks[0]]:
                sinks.pop(0)
    return flows


def _cheapest(surplus: Ints, distances: Floats) -> list[tuple[int, int, int]]:
    import networkx as nx

    sources = np.flatnonzero(surplus > 0).tolist()
    sinks = np.flatnonzero(surplus < 0).tolist()
    scale = DISTANCE_STEPS / (float(distances.max()) or 1.0)
    graph = nx.DiGraph()
    graph.add_nodes_from((site, {"demand": -int(surplus[site])}) for site in sources + sinks)
    graph.add_weighted_edges_from((a, b, round(distances[a, b] * scale)) for a in sources for b in sinks)
    spare = int(surplus.sum())
    graph.add_node("outside", demand=spare)
    graph.add_edges_from([(a, "outside") for a in sources] if spare > 0 else [("outside", b) for b in sinks])
    flow = nx.min_cost_flow(graph)
    return [(a, b, flow[a][b]) for a in sources for b in sinks if flow[a][b]]
