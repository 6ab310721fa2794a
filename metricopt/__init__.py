"""Spares for a depot and its bases by METRIC, with a proved optimality gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from metricopt.version import __version__ as __version__

if TYPE_CHECKING:
    from metricopt.api.comparing import compare as compare
    from metricopt.api.estimating import estimate as estimate
    from metricopt.api.evaluating import evaluate as evaluate
    from metricopt.api.evaluating import simulate as simulate
    from metricopt.api.examples import example as example
    from metricopt.api.models import build_model as build_model
    from metricopt.api.models import solve_model as solve_model
    from metricopt.api.models import write_model as write_model
    from metricopt.api.optimising import redistribute as redistribute
    from metricopt.api.optimising import solve as solve
    from metricopt.api.reporting import plot_curve as plot_curve
    from metricopt.api.reporting import write_results as write_results
    from metricopt.api.tracing import curve as curve
    from metricopt.api.validating import validate as validate
    from metricopt.demand.estimation import Estimate as Estimate
    from metricopt.errors import InfeasibleError as InfeasibleError
    from metricopt.errors import InputError as InputError
    from metricopt.errors import LimitError as LimitError
    from metricopt.errors import MetricoptError as MetricoptError
    from metricopt.files import read_scenario as read_scenario
    from metricopt.files import write_scenario as write_scenario
    from metricopt.report.plots import plot_convergence as plot_convergence
    from metricopt.report.plots import plot_drivers as plot_drivers
    from metricopt.report.plots import plot_investment as plot_investment
    from metricopt.report.plots import plot_targets as plot_targets
    from metricopt.report.sweep import plot_sweep as plot_sweep
    from metricopt.results.comparison import Comparison as Comparison
    from metricopt.results.curve import Curve as Curve
    from metricopt.results.plan import Plan as Plan
    from metricopt.results.simulation import Simulation as Simulation
    from metricopt.results.sweep import Sweep as Sweep
    from metricopt.results.validation import Validation as Validation
    from metricopt.scenario import Scenario as Scenario
    from metricopt.scenario.synthetic import generate as generate
    from metricopt.solvers.side_constraints import SideConstraint as SideConstraint
    from metricopt.studies.sweeping import sweep as sweep
    from metricopt.supply.measures import Measure as Measure

# Loaded on first use, so that `--help` answers at once and `evaluate` loads no Pyomo.
_NAMES = {
    "api.comparing": ("compare",),
    "api.estimating": ("estimate",),
    "api.evaluating": ("evaluate", "simulate"),
    "api.examples": ("example",),
    "api.models": ("build_model", "solve_model", "write_model"),
    "api.optimising": ("redistribute", "solve"),
    "api.reporting": ("plot_curve", "write_results"),
    "api.tracing": ("curve",),
    "api.validating": ("validate",),
    "demand.estimation": ("Estimate",),
    "errors": ("InfeasibleError", "InputError", "LimitError", "MetricoptError"),
    "supply.measures": ("Measure",),
    "files": ("read_scenario", "write_scenario"),
    "report.plots": ("plot_convergence", "plot_drivers", "plot_investment", "plot_targets"),
    "report.sweep": ("plot_sweep",),
    "results.comparison": ("Comparison",),
    "results.curve": ("Curve",),
    "results.plan": ("Plan",),
    "results.simulation": ("Simulation",),
    "results.sweep": ("Sweep",),
    "results.validation": ("Validation",),
    "scenario": ("Scenario",),
    "scenario.synthetic": ("generate",),
    "solvers.side_constraints": ("SideConstraint",),
    "studies.sweeping": ("sweep",),
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
