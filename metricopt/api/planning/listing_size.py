"""The refusal of a MIP over all plans that would have too many allocations to list."""

from metricopt.errors import Fault, InputError
from metricopt.solvers.engine.tuning import Tuning
from metricopt.solvers.goals import Translation
from metricopt.solvers.steps.listing import listing_size


def check_listing_size(translation: Translation, other_way: str) -> None:
    size = listing_size(translation.supply)
    most = Tuning().most_listed
    if size > most:
        count = f"{size:,.0f}" if size < 1e12 else f"about {size:.1e}" if size < 1e300 else "over 1e300"
        problem = (
            f"{translation.pipelines.applies_to} a complete model lists every allocation of each family, "
            f"which here makes {count}, and at most {most:,} are taken"
        )
        raise InputError(
            Fault(problem, f"Set max_total_stock or max_stock, take fewer items, or {other_way}.")
        )
