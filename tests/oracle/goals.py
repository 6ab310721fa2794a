"""What each goal means, and the check of a solver's answer against every plan.

A goal is the keywords of `solve`, with `stock` as an array; `redistribute=True` stands for that function.
"""

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.model import PRODUCTS, is_maximised
from tests.oracle.plans import Plans, admitted

# The oracle and the package round differently, so figures this close are not told apart.
RELATIVE, ABSOLUTE = 1e-9, 1e-12
CAPS = ("max_volume", "max_total_stock")


def _function(of_shortage):
    return lambda pmf, stock: float(pmf @ of_shortage(np.arange(len(pmf)) - stock))


SQUARED = mo.Measure("squared", _function(lambda short: np.maximum(short, 0) ** 2))
# Neither convex nor monotone in stock: a shortage costs at most 2, and a unit on the shelf costs too.
CAPPED = mo.Measure("capped", _function(lambda short: np.clip(short, 0, 2) + 0.15 * np.maximum(-short, 0)))
SNUG = mo.Measure("snug", _function(lambda short: (short <= 0) & (short >= -1)), maximize=True)
OWN_MEASURES = (SQUARED, CAPPED, SNUG)


def _sign(measure):
    return -1 if is_maximised(measure) else 1


def _base_targets(case, goal):
    for measure, targets in goal.get("base_targets", {}).items():
        for base, target in targets.items():
            yield measure, case.base_names.index(base), target


def _sunk(case, goal):
    return case["cost"] * np.sum(goal["stock"], axis=1) if "owned" in goal else np.zeros(case.items)


def _linear_limits(case, goal):
    if "budget" in goal:
        yield case["cost"][:, None], goal["budget"] + _sunk(case, goal).sum()
    for j in np.flatnonzero(case["max_volume"] >= 0):
        yield np.outer(case["volume"], np.arange(case.bases + 1) == j + 1), case["max_volume"][j]
    for side in goal.get("constraints", ()):
        items = np.isin(case.item_names, side.items or case.item_names)
        new_money = side.per_unit == "cost" and side.sites is None
        per_unit = case[side.per_unit] if isinstance(side.per_unit, str) else side.per_unit
        prices = np.outer(items * per_unit, np.isin(case.sites, side.sites or case.sites))
        yield prices, side.limit + new_money * _sunk(case, goal) @ items


def allowed(plans, goal, *, surely=True):
    """The plans that meet the goal beyond doubt, or else those that may."""
    case, doubt = plans.case, -1 if surely else 1
    ok = plans.holds(lambda i, rows: admitted(case, i, rows))
    if "stock" in goal:
        held = np.array(goal["stock"])
        compare = np.equal if goal.get("redistribute") else np.greater_equal
        ok &= plans.holds(lambda i, rows: compare(rows.sum(axis=1), held[i].sum()))
        if goal.get("owned") == "keep":
            ok &= plans.holds(lambda i, rows: (rows >= held[i]).all(axis=1))
    for prices, limit in _linear_limits(case, goal):
        ok &= plans.linear(prices) <= limit * (1 + 2e-15)
    measure = goal.get("measure", "backorders")
    targets = [(m, plans.by_base(m)[:, j], target) for m, j, target in _base_targets(case, goal)]
    if "target" in goal:
        targets.append((measure, plans.system(measure), goal["target"]))
    for name, values, target in targets:
        trivial = isinstance(name, str) and is_maximised(name) and target == 0
        ok &= trivial | (_sign(name) * (values - target) <= doubt * (RELATIVE * abs(target) + ABSOLUTE))
    return ok


def _shortfall(measure, values):
    if measure in PRODUCTS:
        with np.errstate(divide="ignore"):
            return -np.log(values)
    return (isinstance(measure, str) and is_maximised(measure)) + _sign(measure) * values


def objective(plans, goal):
    """By plan, with the sign that makes less better."""
    case, measure = plans.case, goal.get("measure", "backorders")
    money = plans.investment - _sunk(case, goal).sum()
    if not {"budget", "multiplier", "redistribute"} & set(goal):
        return money, 1
    counted = "essential_backorders" if measure == "backorders" else measure
    if goal.get("fair"):
        return np.nanmax(_sign(measure) * plans.by_base(counted), axis=1), _sign(measure)
    if "multiplier" not in goal:
        return _sign(measure) * plans.system(counted), _sign(measure)
    if measure in PRODUCTS:
        shortfall = _shortfall(measure, plans.by_base(measure)) @ case["fleet"] / case["fleet"].sum()
    else:
        shortfall = _shortfall(measure, plans.system(counted))
    return money + goal["multiplier"] * shortfall, 1


def total_excess(plans, goal):
    return sum(
        np.maximum(_shortfall(m, plans.by_base(m)[:, j]) - _shortfall(m, target), 0)
        for m, j, target in _base_targets(plans.case, goal)
    )


def keywords(case, goal):
    given = {name: value for name, value in goal.items() if name != "redistribute"}
    return given | ({"stock": case.table(goal["stock"])} if "stock" in goal else {})


def run(case, goal, **options):
    function = mo.redistribute if goal.get("redistribute") else mo.solve
    return function(case.scenario, **keywords(case, goal), **options)


def optimum(plans, goal):
    """The best value in the plan's own sign, or None if no plan meets the goal."""
    values, sign = objective(plans, goal)
    ok = allowed(plans, goal)
    return sign * values[ok].min() if ok.any() else None


def check_plan(plans, goal, plan, *, proved):
    """The plan meets the goal, its figures are true, and no plan beats its bound."""
    own = Plans.only(plans.case, plan.stock.to_numpy(), plans.method)
    (value,), sign = objective(own, goal)
    values, ok = objective(plans, goal)[0], allowed(plans, goal)
    if plan.objective_name == "total_excess":
        assert not proved or not ok.any(), "a split meets the targets"
        (value,), values, sign = total_excess(own, goal), total_excess(plans, goal), 1
        goal = {name: given for name, given in goal.items() if name != "base_targets"}
        ok = allowed(plans, goal)
    else:
        assert all(target.met for target in plan.targets), "a target is reported as missed"
    assert allowed(own, goal, surely=False)[0], "the plan misses the goal"
    assert plan.investment == pytest.approx(own.investment[0], rel=1e-13), "the investment is wrong"
    rounding = ABSOLUTE + 1e-14 * _sunk(plans.case, goal).sum()
    assert sign * plan.objective == pytest.approx(value, rel=RELATIVE, abs=rounding), "the objective is wrong"
    best = min(value, values[ok].min(initial=np.inf))
    reach = best + RELATIVE * abs(best) + rounding
    assert plan.bound is None or sign * plan.bound <= reach, f"the bound {plan.bound} is past {sign * best}"
    if proved:
        assert value <= reach, f"{sign * value} is not the optimum {sign * best}"
        assert plan.status == "optimal", "the optimum is not proved"


def check(plans, goal, **options):
    """Solve, and hold the answer against every plan. Returns the plan, or None if there is none."""
    try:
        plan = run(plans.case, goal, method=plans.method, **options)
    except mo.InfeasibleError as error:
        assert not allowed(plans, goal).any(), f"wrongly infeasible: {error}"
        return None
    except mo.LimitError:
        # Plans are then not simply a matter of more stock, or there are none, or tabulating comes first.
        squeezed = goal.get("constraints") or any((plans.case[name] >= 0).any() for name in CAPS)
        own = {goal.get("measure"), *goal.get("base_targets", ())} & set(OWN_MEASURES)
        hard = squeezed or own or not allowed(plans, goal).any()
        assert hard and "time_limit" in options, "no plan was found"
        return None
    exhaustive = options.get("solver", "auto") in ("auto", "mip") and "time_limit" not in options
    check_plan(plans, goal, plan, proved=exhaustive and options.get("gap") == 0)
    return plan


KINDS = ("budget", "target", "base_targets", "mixed", "fair", "multiplier", "split", "split_to_targets")


def random_goal(seed, plans, kind, measure="backorders", owned=None, side=False):
    """A goal near what some plan of moderate size achieves."""
    random, case = np.random.default_rng(seed), plans.case
    units = plans.linear(1.0)
    moderate = np.flatnonzero(units <= np.quantile(units, 0.3))
    near, held = random.choice(moderate), plans.stock(random.choice(moderate))
    money = plans.investment[near] * random.choice([1, 1, 1.07])

    def eased(name, value):
        room = 1 - value if isinstance(name, str) and is_maximised(name) else abs(value)
        result = float(value + _sign(name) * room * random.uniform(-0.1, 0.15))
        return max(result, 0.0) if isinstance(name, str) else result

    def targets(name):
        values = dict(zip(case.base_names, plans.by_base(name)[near], strict=True))
        bases = [base for base, value in values.items() if not np.isnan(value)]
        return {name: {base: eased(name, values[base]) for base in bases[random.random() < 0.2 :] or bases}}

    if kind in ("budget", "fair"):
        goal = {"budget": round(float(money), 6)} | ({"fair": True} if kind == "fair" else {})
    elif kind == "target":
        goal = {"target": eased(measure, plans.system(measure)[near])}
    elif kind == "multiplier":
        goal = {"multiplier": float(max(case["cost"].mean(), 0.01) * random.uniform(1, 12))}
    elif kind.startswith("split"):
        goal = {"redistribute": True, "stock": plans.stock(near)}
        goal["stock"][:, 1:] = goal["stock"][:, :0:-1]
        if kind == "split_to_targets":
            near = near if random.random() < 0.5 else random.choice(moderate)
            return goal | {"base_targets": targets(measure)}
    else:
        other = "ready_rate" if measure == "backorders" else "backorders"
        goal = {"base_targets": targets(measure) | (targets(other) if kind == "mixed" else {})}
    if owned and "stock" not in goal:
        goal |= {"owned": owned, "stock": held * (random.random(held.shape) < 0.6)}
    if side:
        stock = plans.stock(near)
        goal["constraints"] = [
            mo.SideConstraint("first item", round(float(case["cost"][0] * stock[0].sum()), 6), items=["i0"]),
            mo.SideConstraint("depot shelf", float(case["volume"] @ stock[:, 0]), "volume", sites=["depot"]),
        ][random.integers(2) :]
    return goal | {"measure": measure}
