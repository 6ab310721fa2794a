"""What a diff needs of a plan. A plan in memory and the JSON object of any release both give it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.results.check import check_object
from metricopt.results.plan import Plan
from metricopt.results.strict_json import plain
from metricopt.results.supply import SUPPLY_KEYS
from metricopt.scenario.fields import DEPOT, NO_LIMIT
from metricopt.scenario.selection import WHAT_IF

_FIGURES = (
    "method",
    "goal",
    "money_gap",
    "investment",
    "site_investment",
    "measures",
    "base_measures",
    "targets",
    "warnings",
    *SUPPLY_KEYS,
)


@dataclass(frozen=True, eq=False)
class Snapshot:
    label: str
    items: tuple[str, ...]
    sites: tuple[str, ...]
    stock: Ints
    prices: Floats  # NaN where they were not stored
    descriptions: Mapping[str, str]
    currency: str
    method: str
    investment: float
    site_investment: Mapping[str, float]
    measures: Mapping[str, float | None]
    base_measures: Mapping[str, Mapping[str, float | None]]
    goal_measures: tuple[str, ...]
    targets_missed: int | None  # by the closest method that judged them; None without targets
    check: Mapping[str, Any] | None
    what_ifs: tuple[str, ...]  # its warnings about a changed scenario
    yearly: Mapping[str, float | None]  # the yearly cost and its parts, and the loans; None if not known
    money_gap: float | None


def snapshot_of_plan(plan: Plan, label: str) -> Snapshot:
    scenario = plan.scenario
    figures = plain({name: getattr(plan, name) for name in _FIGURES})
    figures |= {"check": plan.check and check_object(plan.check), "currency": scenario.currency}
    descriptions = dict(zip(scenario.items, scenario.description, strict=True))
    stock = plan._performance.stock
    return _snapshot(figures, label, scenario.items, scenario.sites, stock, scenario.cost, descriptions)


def snapshot_of_object(plan: Mapping[str, Any], label: str, descriptions: Mapping[str, str]) -> Snapshot:
    """Raises KeyError, TypeError, ValueError or AttributeError unless it is the JSON object of a plan."""
    # A tool that has saved the object again may have sorted its keys, or written 3 as 3.0.
    items = tuple(plan["stock"])
    sites = tuple(sorted(plan["site_investment"], key=lambda site: site != DEPOT))
    stock = np.array([[by_site[site] for site in sites] for by_site in plan["stock"].values()])
    if (
        stock.ndim != 2
        or stock.dtype.kind not in "if"
        or not ((stock >= 0) & (stock == stock.round()) & (stock <= NO_LIMIT)).all()
    ):
        raise ValueError("a stock is not a whole number of 0 or more")
    known = plan.get("prices") or {}
    prices = np.array([known.get(item) for item in items], dtype=float)
    for site, worth in zip(sites, prices @ stock, strict=True):
        if not (math.isnan(worth) or math.isclose(worth, plan["site_investment"][site], rel_tol=1e-6)):
            raise ValueError(f"the stock at {site} is not the one that its figures are for")
    return _snapshot(plan, label, items, sites, stock.astype(np.int64), prices, descriptions)


def _snapshot(
    plan: Mapping[str, Any],
    label: str,
    items: tuple[str, ...],
    sites: tuple[str, ...],
    stock: Ints,
    prices: Floats,
    descriptions: Mapping[str, str],
) -> Snapshot:
    check = plan.get("check")
    targets = (check or plan)["targets"]
    of_targets = tuple(dict.fromkeys(str(target["measure"]) for target in targets))
    if unknown := set(of_targets) - set(plan["measures"]):
        raise KeyError(min(unknown))
    if not math.isfinite(float(plan["investment"])):
        raise ValueError("its investment is not a number")
    # A simulation has a verdict on each target, which may be that it is too close to call.
    missed = [not target["met"] if "met" in target else target["verdict"] == "missed" for target in targets]
    return Snapshot(
        label,
        items,
        sites,
        stock,
        prices,
        descriptions,
        currency=str(plan.get("currency") or ""),
        method="simulation" if "simulation" in plan else str(plan["method"]),
        investment=float(plan["investment"]),
        site_investment={site: float(spent) for site, spent in plan["site_investment"].items()},
        measures={"backorders": float(plan["measures"]["backorders"])} | _numbers(plan["measures"]),
        base_measures={name: _numbers(by_base) for name, by_base in plan["base_measures"].items()},
        goal_measures=of_targets or (str((plan["goal"] or {}).get("measure", "backorders")),),
        targets_missed=sum(missed) if targets else None,
        check=check and {"method": str(check["method"]), "backorders": float(check["backorders"])},
        what_ifs=tuple(text for text in plan.get("warnings") or () if text.startswith(WHAT_IF)),
        yearly=_yearly(plan),
        money_gap=None if plan.get("money_gap") is None else float(plan["money_gap"]),
    )


def _yearly(plan: Mapping[str, Any]) -> dict[str, float | None]:
    parts = {f"yearly_{name}_cost": cost for name, cost in (plan.get("yearly_cost_parts") or {}).items()}
    return _numbers(
        {"yearly_cost": plan.get("yearly_cost"), **parts, "loans_per_year": plan.get("loans_per_year")}
    )


def _numbers(values: Mapping[str, Any]) -> dict[str, float | None]:
    return {name: None if value is None else float(value) for name, value in values.items()}
