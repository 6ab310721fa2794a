"""List a core with the kernel, which needs prices and weights that are not negative."""

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.scratch import Runner
from metricopt.kernels.threads import in_chunks
from metricopt.supply.core import Core, CoreWidth, Options
from metricopt.supply.seam import Allocations
from metricopt.supply.two_echelon.kernels.choices import CHOICE, list_choices
from metricopt.supply.two_echelon.kernels.model import Packed
from metricopt.supply.two_echelon.kernels.pricing import OPTION


def list_core(
    runner: Runner[Packed],
    model: Packed,
    prices: Floats,
    weights: Floats,
    best: Allocations,
    near: Options | None,
    width: CoreWidth,
    keep: Ints | None,
) -> Core:
    """An item gets its best 2 `width.units` + 1 options among `near`, and an option as many levels at a base.

    Without `near` it gets only the depot stocks that it has in `best` and in `keep`.
    """
    least = best.values
    keep = best.stock if keep is None else keep
    options, complete_to = _options(best, near, width, keep)
    item = options["item"].copy()
    ceilings = least[item] + width.margin
    floors = np.empty(len(options))
    omitted = np.empty(len(options))

    def work(first: int, stop: int) -> tuple[Records, Floats]:
        room = (stop - first) * len(model.bases) * 4
        while True:
            choices = np.empty(room, CHOICE)
            penalties = np.empty((room, len(model.kinds)))
            asked = (prices, weights, options, ceilings, width.units, keep)
            written = (floors, omitted, choices, penalties)
            found = runner.call(list_choices, *asked, *written, first, stop, model=model)
            if found <= room:
                return choices[:found], penalties[:found]
            room = found

    choices, penalties = map(np.concatenate, zip(*in_chunks(work, len(options)), strict=True))
    return Core(
        item=item,
        depot=options["depot"].copy(),
        option_cost=floors - least[item],
        is_last_depot=np.zeros(len(item), dtype=bool),
        option=choices["option"].copy(),
        base=choices["base"].copy(),
        level=choices["level"].copy(),
        excess=choices["excess"].copy(),
        penalties=penalties,
        is_last_level=np.zeros(len(choices), dtype=bool),
        complete_to=max(0.0, min(complete_to, float((omitted - least[item]).min()))),
    )


def _options(best: Allocations, near: Options | None, width: CoreWidth, keep: Ints) -> tuple[Records, float]:
    """OPTION records by item and depot stock, and the least reduced cost of one that is left out."""
    least = best.values
    complete_to = 0.0
    options = _records(Options(best.items, best.stock[:, 0], least))
    if near is not None:
        options = _records(near)[np.lexsort((near.value, near.item))]
        rank = np.arange(len(options)) - np.searchsorted(options["item"], options["item"])
        kept = rank <= 2 * width.units
        complete_to = float((options["value"] - least[options["item"]])[~kept].min(initial=width.margin))
        options = options[kept]
    in_plans = [
        _records(Options(best.items, plan[:, 0], least + width.margin)) for plan in (best.stock, keep)
    ]
    options = np.concatenate([options, *in_plans])
    return options[np.unique(options["item"] * 2**31 + options["depot"], return_index=True)[1]], complete_to


def _records(options: Options) -> Records:
    return np.rec.fromarrays(list(options), OPTION).view(OPTION, np.ndarray)
