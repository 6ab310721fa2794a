"""What is believed about each item's true mean demand, as a few weighted states."""

from metricopt.demand.predictive import predictive_table
from metricopt.demand.states import DemandStates, demand_states

__all__ = ["DemandStates", "demand_states", "predictive_table"]
