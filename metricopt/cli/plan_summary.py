"""A plan in the terminal: the decision, what to buy and move, what it gives, and last the proof."""

import pandas as pd

from metricopt.cli.printing import MOST_ITEMS, opening, paragraph, table, titled
from metricopt.results.network import on_worst_chains
from metricopt.results.plan import Plan
from metricopt.results.plan_tables import says_more
from metricopt.results.rates import as_rates
from metricopt.results.supply import shares_as_rates, sources_used
from metricopt.results.targets import cost_of_step, is_scoped, step_text
from metricopt.results.wording import is_rate, measure_text, money, spoken

MOST_WAITS = 12
MOST_MOVES = 6
# In a line of the buy list.
MOST_LABELS = 2
MOST_SITES = 4


def show_plan(plan: Plan) -> None:
    opening(plan._prose.lead, plan._alert)
    if plan._order and plan._order.units.any():
        to_buy = plan._order.short_list(MOST_LABELS, MOST_SITES).drop(columns="cost")
        titled("To buy, the dearest purchase first:", to_buy.reset_index(), MOST_ITEMS)
    if plan.shipments is not None and len(plan.shipments):
        titled("To move:", plan.shipments, MOST_MOVES if plan._order else MOST_ITEMS)
    titled("The stock at each site, and what it gives:", _sites(plan))
    if any(map(is_scoped, plan.targets)):
        _scoped_targets(plan)
    elif (types := plan.system_table()) is not None:
        table(types[["system", "base", "fleet", "availability", "backorders"]].fillna({"base": "all"}))
    if len(plan.scenario.items) <= MOST_ITEMS and len(plan.scenario.sites) <= MOST_ITEMS:
        table(plan.stock.reset_index(allow_duplicates=True), named_by_user=True)
    if (supply := plan.supply_table()) is not None:
        shares = shares_as_rates(sources_used(supply)).reset_index()
        titled("The shares of each base's demand, by where it is met from:", shares)
    if plan.scenario.is_network:
        _network(plan)
    if plan.constraints:
        table(pd.DataFrame(plan.constraints).rename(columns={"name": "constraint"}))
    print()
    _measures(plan)
    paragraph(plan._prose.grounds)


def _sites(plan: Plan) -> pd.DataFrame:
    bases = plan.base_table()
    usual = ("fill_rate", "waiting_time", "availability") if plan.goal is None else ()
    # A target on a class of items has its own table.
    targeted = (target.measure for target in plan.targets if not target.items)
    shown = {"stock", "investment", "backorders", plan._measure, *usual, *targeted}
    always = ("_target", "multiplier", "per_day")
    bases = bases[[name for name in bases if name.removeprefix("checked_") in shown or name.endswith(always)]]
    depot = {"site": "depot", "stock": plan.stock["depot"].sum(), "investment": plan.site_investment["depot"]}
    rows = bases.rename_axis("site").reset_index().to_dict("records")
    sites = pd.DataFrame(rows if plan.scenario.depot_at else [depot, *rows])
    if check := plan.check:
        # Each of these columns follows the measure that it checks.
        sites = as_rates(
            sites, [f"checked_{name}" for name in shown if is_rate(name) and f"checked_{name}" in sites]
        )
        sites = sites.rename(columns={f"checked_{name}": f"by {check.method}" for name in shown})
    return sites


def _scoped_targets(plan: Plan) -> None:
    rows = pd.DataFrame(plan.targets).fillna({"base": "all"})
    rows = rows[["measure", "system", "items", "base", "target", "value"]]
    if plan.check:
        rows[f"by {plan.check.method}"] = [target.value for target in plan.check.targets]
    rows["measure"] = rows["measure"].map(spoken)
    if any(target.price for target in plan.targets):
        rows["one_step_tighter"] = list(map(step_text, plan.targets))
        rows["its_cost"] = list(map(cost_of_step, plan.targets))
    table(rows[list(map(is_scoped, plan.targets))].dropna(axis=1, how="all"))


def _measures(plan: Plan) -> None:
    hidden = {"backorders", *(() if plan.scenario.fill_window.any() else ("window_fill_rate",))}
    figures = {**plan.measures, "days_of_supply": plan.days_of_supply}
    listed = [
        f"{spoken(name)} {measure_text(name, value, 4)}"
        for name, value in figures.items()
        if name not in hidden and value is not None and says_more(name, plan.scenario)
    ]
    paragraph(f"By {plan.method}: {', '.join(listed)}.")
    if other := plan.neighbour:
        value = measure_text(plan._measure, other.measures[plan._measure])
        spent = money(other.investment, plan.scenario.currency)
        paragraph(f"The neighbouring efficient point has {spoken(plan._measure)} {value} for {spent}.")


def _network(plan: Plan) -> None:
    table(plan.echelon_table(), 36)
    waits = plan._waits_side_by_side()
    if waits is not None and len(waits):
        unit = f" ({plan.scenario.time_unit})" if plan.scenario.time_unit else ""
        print()
        paragraph(f"What the resupply time is made of{unit}, from the depot to each assembly's worst base:")
        table(on_worst_chains(plan.scenario, waits, plan._performance.backorders).round(3), MOST_WAITS)
