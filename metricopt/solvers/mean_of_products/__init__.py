"""System-wide availability and operational rate: a weighted mean of exp(-P) over the bases' penalties P.

That is no sum over items. Tangents of exp(-P) lie below it, so problems on them give feasible plans.
The bound comes from splitting the depot's cost among the bases. With few bases it is raised further by
branching on their rates.
"""

from metricopt.solvers.mean_of_products.search import MeanSearch
from metricopt.solvers.mean_of_products.steps import optimise_mean

__all__ = ["MeanSearch", "optimise_mean"]
