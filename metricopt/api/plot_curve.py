"""`plot_curve`: a result on the curve of investment against its measure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from metricopt.api.outputs.curve_behind import curve_behind
from metricopt.errors import Fault, InputError
from metricopt.report.drawing import draw
from metricopt.report.sketch import curve_chart
from metricopt.results.comparison import Comparison
from metricopt.results.curve import Curve
from metricopt.results.plan import Plan
from metricopt.solvers.engine.clock import Clock

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_curve(result: Plan | Comparison | Curve, ax: Axes | None = None) -> Axes:
    """The curve of money against the goal's measure, with the plans and today's stock.

    If the goal counts stock as owned, the curve starts from it and the money is new money.

    Args:
        result: A `Plan`, a `Comparison` or a `Curve`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.

    Raises:
        InputError: The result is of another kind.

    Examples:
        >>> import metricopt as mo
        >>> from matplotlib.figure import Figure
        >>> ax = Figure().subplots()
        >>> mo.plot_curve(mo.solve(mo.generate(3, 2), backorders=0.5), ax) is ax
        True
    """
    backdrop = curve_behind(result, Clock(), for_report=False)
    if backdrop.sketch is None:
        remedy = "Pass a Plan, a Comparison or a Curve"
        raise InputError(Fault(f"a {type(result).__name__} has no curve", remedy))
    return draw(curve_chart(backdrop.sketch, result.scenario), ax)
