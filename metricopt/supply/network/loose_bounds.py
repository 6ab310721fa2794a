"""Why a network's gap stays wide, in words for the user."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.methods import EXACT
from metricopt.supply.channels import are_convex
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.state_prices import has_work_for
from metricopt.supply.seam import Supply


def loose_bound_warning(supply: Supply, searcher: Searcher, stock: Ints) -> str:
    has_parts = np.diff(searcher.first_member) > 1
    has_both = has_parts & (searcher.states > 1)
    totals = stock.sum(axis=1)
    low = supply.limits.low[:, -1]
    high = supply.limits.high[:, -1]
    is_convex = are_convex(supply.channels)
    causes = {
        "parts under a fill, ready or operational rate": has_parts.any() and not is_convex,
        "parts with uncertain demand, repair states or scrap under such a rate": has_both.any()
        and not is_convex,
        "parts with too many states to bound each of them": not has_work_for(
            searcher, np.flatnonzero(has_both)
        ),
        "parts under the exact method": has_parts.any() and searcher.model.method == EXACT,
        "parts with a deferral or a long fill window": (has_parts & searcher.packed.has_lags).any(),
        "limits on an item's total, such as the units owned": (
            (totals == low) & (low > 0) | (totals == high)
        ).any(),
    }
    cause = (
        "The bound lets a family mix several plans, as if part of a unit could be bought, which matters most "
        "with few families."
    )
    if found := [text for text, applies in causes.items() if applies]:
        cause = f"With hubs or parts the bound is true but loose where there are {'; and '.join(found)}."
    return cause
