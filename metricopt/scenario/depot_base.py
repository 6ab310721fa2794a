"""The base that is the depot. What is given under either name is held under the base's."""

from typing import Any

import numpy as np

from metricopt.scenario.network import Network, at_shelves, depot_site
from metricopt.scenario.precedence import Layers
from metricopt.scenario.tables.table import Findings


def merge_with_depot(layers: Layers, network: Network, values: dict[str, Any], findings: Findings) -> None:
    """Give the base the depot's stock, limits and distances, and leave the depot no room for any."""
    site = depot_site(network)
    if not site:
        return
    base = site - 1
    _warn_of_ship_time(layers, base, values["depot_at"], findings)
    values["ship_time"][:, base] = 0.0
    if (values["max_stock"][:, base] == 0).all():
        findings.doubts.append(
            f"The max_stock of 0 at {values['depot_at']} keeps the depot's shelf empty too, since the two "
            "are one. Remove it unless that is meant."
        )
    for end, stricter in (("min", np.fmax), ("max", np.fmin)):
        at_depot = values[f"{end}_depot_stock"]
        values[f"{end}_stock"][:, base] = stricter(values[f"{end}_stock"][:, base], at_depot)
        values[f"{end}_depot_stock"] = np.zeros_like(at_depot)
    if values["stock"] is not None:
        values["stock"] = at_shelves(network, values["stock"])
    if (distances := values["distances"]) is not None:
        both = [0, site]
        distances[both] = np.fmin(distances[0], distances[site])
        distances[:, both] = np.fmin(distances[:, [0]], distances[:, [site]])
        distances[np.ix_(both, both)] = 0.0


def _warn_of_ship_time(layers: Layers, base: int, name: str, findings: Findings) -> None:
    """A default, or an item's own time, is meant for the other bases."""
    (_, bases), times = layers.exceptions("ship_time")
    if layers.column("bases", "ship_time")[base] > 0 or (times[bases == base] > 0).any():
        findings.doubts.append(
            f"The ship_time of {name} is ignored, since that base is the depot and shares its shelf."
        )
