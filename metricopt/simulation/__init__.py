"""A simulation of the real system, to hold against the models' predictions."""

from metricopt.simulation.runs import SimulatedMeasures, run_simulation
from metricopt.simulation.system import REPAIR_TIMES

__all__ = ["REPAIR_TIMES", "SimulatedMeasures", "run_simulation"]
