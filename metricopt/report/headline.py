"""A plan's key figures, and the facts of the run that made it."""

from metricopt.report.figures import Figure, count_figure, figure_of, money_figure
from metricopt.report.tables import heading
from metricopt.results.plan import Plan
from metricopt.results.targets import count_missed, is_scoped
from metricopt.results.wording import measure_text, money, number, spoken

GOAL = "Goal"
_VALUE = "Value of all the stock"
_OWNED = {"keep": "with the stock owned left where it is", "move": "with the stock owned free to move"}


def headline_figures(plan: Plan) -> dict[str, Figure]:
    """What to do, and what that achieves."""
    currency = plan.scenario.currency
    decision = plan._prose.decision
    figures = {}
    if (order := plan._order) and not decision.is_given:
        figures["To spend"] = money_figure(order.cost, currency)
        figures["Units to buy"] = count_figure(int(order.units.sum()))
    if decision.units_moved:
        figures["Units to move"] = count_figure(decision.units_moved)
    outcome = decision.outcomes[0]
    name = heading(outcome.name if " " in outcome.name else outcome.measure)
    if outcome.before is not None:
        figures[f"{name} today"] = figure_of(outcome.measure, outcome.before)
    figures[name] = figure_of(outcome.measure, outcome.after)
    if (check := plan.check) and not outcome.of_worst_base:
        checked = figure_of(outcome.measure, check._performance.value(outcome.measure, outcome.scope, None))
        if checked.text != figures[name].text:
            figures[f"Checked by {check.method}"] = checked
    if plan.targets:
        # The closest method has the last word.
        label = f"Targets met by {plan.check.method}" if plan.check else "Targets met"
        targets = (plan.check or plan).targets
        figures[label] = count_figure(len(targets) - count_missed(targets), len(targets))
    if order is None or decision.is_given:
        figures[_VALUE] = money_figure(plan.investment, currency)
    if plan.scenario.holding_rate:
        figures["Yearly cost"] = money_figure(plan.yearly_cost, currency)
    return figures


def proof_figures(plan: Plan) -> dict[str, Figure]:
    """For a plan to buy."""
    if plan._order is None:
        return {}
    currency = plan.scenario.currency
    figures = {_VALUE: money_figure(plan.investment, currency)}
    if (saving := plan._prose.proof.saving) is not None:
        figures[f"Most that a plan could save{' a year' * plan._prose.proof.is_yearly}"] = money_figure(
            saving, currency
        )
    return figures


def goal_text(plan: Plan) -> str:
    """The question that was asked, in words."""
    goal = plan.goal
    if goal is None:
        return ""
    measure = spoken(plan._measure) + " at the worst base" * bool(goal.get("fair"))
    least = "The least yearly cost" if plan._prose.proof.is_yearly else "The least money"
    if goal.get("redistribute"):
        aim = _targets_text(plan) if plan.targets else f"the best {measure}"
        return f"The stock owned, moved for {aim}"
    if "budget" in goal:
        text = f"The best {measure} for a budget of {money(goal['budget'], plan.scenario.currency)}"
    elif "multiplier" in goal:
        text = f"{least}, with {measure} priced at a multiplier of {number(goal['multiplier'], 12)}"
    else:
        text = f"{least} that meets {_targets_text(plan)}"
    if plan.targets and ("budget" in goal or "multiplier" in goal):
        text += f", meeting {_targets_text(plan)}"
    if "margin" in goal:
        text += f" by a margin of {number(100 * goal['margin'])}%"
    return f"{text}, {_OWNED[goal['owned']]}" if "owned" in goal else text


def _targets_text(plan: Plan) -> str:
    first = plan.targets[0] if len(plan.targets) == 1 else None
    if first and first.base is None and not is_scoped(first):
        return f"a target of {measure_text(first.measure, first.target, 12)} on {spoken(first.measure)}"
    *others, last = map(spoken, plan._goal_measures)
    return f"the targets on {', '.join(others)}{' and ' * bool(others)}{last}"


def run_facts(plan: Plan) -> dict[str, str]:
    method = f"{plan.method}, checked by {plan.check.method}" if plan.check else plan.method
    return {GOAL: goal_text(plan), "Method": method, "Solver": plan.solver or ""}
