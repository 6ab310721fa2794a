"""Mathematical programs over precomputed curves and columns, as Pyomo models.

>>> import formulations as fm
>>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
>>> model = fm.add_goal(fm.points_model(curves), budget=50)
>>> round(fm.solve(model).objective, 6), model.stock["pump", "total"].value
(0.6, 1.0)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from formulations.allocation import allocation_model as allocation_model
    from formulations.column_generation import generate_columns as generate_columns
    from formulations.inputs import Axes as Axes
    from formulations.inputs import Choices as Choices
    from formulations.inputs import Columns as Columns
    from formulations.inputs import curve as curve
    from formulations.master import master_model as master_model
    from formulations.outcome import Outcome as Outcome
    from formulations.parts import add_goal as add_goal
    from formulations.piecewise import piecewise_model as piecewise_model
    from formulations.points import points_model as points_model
    from formulations.solving import solve as solve
    from formulations.solving import write_model as write_model

# Loaded on first use, so that column generation alone does not pay for importing Pyomo.
_HOMES = {
    "Axes": "inputs",
    "Choices": "inputs",
    "Columns": "inputs",
    "Outcome": "outcome",
    "add_goal": "parts",
    "allocation_model": "allocation",
    "curve": "inputs",
    "generate_columns": "column_generation",
    "master_model": "master",
    "piecewise_model": "piecewise",
    "points_model": "points",
    "solve": "solving",
    "write_model": "solving",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
