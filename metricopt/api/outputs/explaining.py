"""An explanation of a plan, with what its savings do not cover."""

from metricopt.arrays import Ints
from metricopt.margins.savings import sample_size
from metricopt.margins.valuation import Valuation
from metricopt.notes import MethodNote
from metricopt.results.explanation import Explanation
from metricopt.results.plan import Plan
from metricopt.results.wording import money

# A unit that costs this share of the investment is as large as the best savings.
LUMPY = 0.01


def explained(plan: Plan, valuation: Valuation, chosen: Ints) -> Explanation:
    """`valuation` is the plan's, in money."""
    return Explanation(plan, (*plan.warnings, *_caveats(plan, valuation, chosen)), valuation, chosen)


def _caveats(plan: Plan, valuation: Valuation, chosen: Ints) -> list[str]:
    scenario = plan.scenario
    caveats = []
    if plan.stopped_by:
        caveats.append(f"The search was ended by the {plan.stopped_by}, so its multipliers may be rough.")
    if not valuation.weights.any():
        caveats.append(
            "The goal is met by the least stock allowed, so no unit or improvement is worth money."
        )
    elif (dearest := (scenario.cost * plan._performance.stock.any(axis=1)).max()) > LUMPY * plan.investment:
        caveats.append(
            f"The savings are averages. Stock comes in whole units, here of up to "
            f"{money(dearest, scenario.currency)}, so a real saving can be much more or less. "
            "Confirm one with solve --change FIELD@ITEM=0.9x."
        )
    if valuation.shipping_weights.any():
        caveats.append(
            "Savings and worths are in investment, with a year's shipping counted as the stock that costs as "
            f"much to hold. Multiply them by the holding_rate of {scenario.holding_rate:g} for money a year."
        )
    if (scenario.observed_exposure[chosen] > 0).any() and plan.has_uncertain_demand:
        caveats.append(
            "An item's saving on demand_rate lowers its initial estimate and leaves its observed demand. "
            "Where observations outweigh the estimate, really having fewer failures saves more."
        )
    if (count := sample_size(valuation, chosen)) is not None:
        what = "families" if len(scenario.structure.part) else "items"
        sample = f"a sample of {count:,} {what}"
        caveats.append(
            MethodNote(f"The savings by base are estimated from {sample}, to within a few percent.")
        )
    return caveats
