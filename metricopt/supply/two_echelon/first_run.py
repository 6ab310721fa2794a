"""The kernels that a search needs after its first pass, as jobs for `compile_meanwhile`.

Each calls its kernel on no items, with arguments of the same types as the search will pass.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metricopt.kernels.halting import new_flag
from metricopt.kernels.knapsack import Knapsacks, Lists, solve_knapsacks
from metricopt.kernels.meanwhile import Job
from metricopt.kernels.penalty import BACKORDERS, LOG_AVAILABILITY, LOG_OPERATIONAL
from metricopt.kernels.scan import Scan
from metricopt.scenario.synthetic import generate
from metricopt.supply.two_echelon.kernels.by_site import add_by_site
from metricopt.supply.two_echelon.kernels.choices import CHOICE, list_choices
from metricopt.supply.two_echelon.kernels.model import Packed
from metricopt.supply.two_echelon.kernels.penalties import evaluate_items
from metricopt.supply.two_echelon.kernels.pricing import OPTION, price_items
from metricopt.supply.two_echelon.packing import pack, runner_of
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines

# The fields of `Packed` that decide what is compiled.
Variant = dict[str, bool | None]
# Empty arrays, by their type and their number of axes.
_F1, _F2, _F3 = (np.zeros((0,) * axes) for axes in (1, 2, 3))
_I1, _I2, _I3 = (np.zeros((0,) * axes, dtype=np.int64) for axes in (1, 2, 3))
_OPTIONS = np.zeros(0, OPTION)


def later_kernels(model: Packed) -> list[Job]:
    """The last is for a search that prices with totals, since its report will price without them."""
    variant = {"general": model.general, "totals": model.totals, "windows": model.windows}
    has_products = bool({LOG_AVAILABILITY, LOG_OPERATIONAL} & set(model.kinds.tolist()))
    return [
        partial(_evaluation, variant | {"general": True, "totals": None}),
        partial(_choices, variant),
        _knapsacks,
        *[partial(_by_site, variant)] * has_products,
        partial(_pricing, variant),
    ]


def _call(kernel: Callable[..., Any], variant: Variant, *arguments: Any) -> None:
    model = pack(TwoEchelonPipelines.of(generate(1, 1), "metric"), [BACKORDERS])
    runner_of(model._replace(**dict[str, Any](variant)), new_flag()).call(kernel, *arguments, 0, 0)


def _evaluation(variant: Variant) -> None:
    _call(evaluate_items, variant, _I1, _I2, _F3)


def _choices(variant: Variant) -> None:
    _call(list_choices, variant, _F2, _F2, _OPTIONS, _F1, 0, _I2, _F1, _F1, np.zeros(0, CHOICE), _F2)


def _knapsacks() -> None:
    sacks = Knapsacks(_I2, _I1, _F1, _F1, _F1, _F1)
    solve_knapsacks(sacks, Lists(_F3, _I3, _I2, _F2, _I2, _I1, _F1), _I1, 0.0, 0.0, _F1, _F1, _I2)


def _by_site(variant: Variant) -> None:
    scan = Scan(_F2, _F2, _I1, _F1, _I1, _I1, _F1, _F3, 0.0)
    _call(add_by_site, variant, scan, _F3, np.zeros((3, 2, 0, 0)))


def _pricing(variant: Variant) -> None:
    _call(price_items, variant, _F2, _F2, _I1, _F1, _I1, _I2, _F3, _F1, _F1, _OPTIONS)
