"""The frozen input: items, bases and their fields."""

from metricopt.scenario.fields import DEPOT, NO_LIMIT
from metricopt.scenario.model import Scenario
from metricopt.scenario.network import Structure

__all__ = ["DEPOT", "NO_LIMIT", "Scenario", "Structure"]
