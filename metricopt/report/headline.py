"""A plan's key figures, and the facts of the run that made it."""

from metricopt.report.tables import heading
from metricopt.results.plan import Plan
from metricopt.results.targets import count_missed
from metricopt.results.wording import cell_text, gap_text, money, number, spoken


def headline_figures(plan: Plan) -> dict[str, str]:
    currency = plan.scenario.currency
    measure = plan._goal_measures[0]
    figures = {"Investment": money(plan.investment, currency)}
    if plan.new_investment is not None:
        figures["Of it new"] = money(plan.new_investment, currency)
    if plan.scenario.holding_rate:
        figures["Yearly cost"] = money(plan.yearly_cost, currency)
    labels = {"backorders": "Expected backorders"}
    figures[labels.get(measure) or heading(measure)] = cell_text(measure, plan.measures[measure]) or "-"
    if plan.check:
        figures[f"Checked by {plan.check.method}"] = cell_text(measure, plan.check.measures[measure]) or "-"
    else:
        rate = "fill_rate" if plan.measures["availability"] is None else "availability"
        second = rate if measure == "backorders" else "backorders"
        figures[labels.get(second) or heading(second)] = cell_text(second, plan.measures[second]) or "-"
    if plan.targets:
        # The closest method has the last word.
        label = f"Targets met by {plan.check.method}" if plan.check else "Targets met"
        targets = (plan.check or plan).targets
        figures[label] = f"{len(targets) - count_missed(targets)} of {len(targets)}"
    if plan.gap and plan.money_gap and plan.money_gap != plan.gap:
        figures["Proved gap in money"] = gap_text(plan.money_gap)
    elif plan.gap is not None:
        figures["Proved gap"] = gap_text(plan.gap)
    return figures


def run_facts(plan: Plan) -> dict[str, str]:
    goal = [
        spoken(key)
        if value is True
        else f"{key} {spoken(value) if isinstance(value, str) else number(value, 12)}"
        for key, value in (plan.goal or {}).items()
    ]
    method = f"{plan.method}, checked by {plan.check.method}" if plan.check else plan.method
    return {"Goal": ", ".join(goal), "Method": method, "Solver": plan.solver or ""}
