"""A plan as tables: by item and site, by item, by base, and by type of system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Floats, Ints
from metricopt.results.check import PlanCheck
from metricopt.results.targets import Target, targets_by_base
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs
from metricopt.supply.kinds import KINDS
from metricopt.supply.performance import Performance, rounded_sum
from metricopt.supply.scopes import Scope


def stock_by_item_and_site(scenario: Scenario, stock: Ints) -> pd.DataFrame:
    items = pd.Index(scenario.items, name="item")
    sites = pd.Index(scenario.sites, name="site")
    return pd.DataFrame(stock, items, sites, copy=True)


def investment_by_site(scenario: Scenario, stock: Ints) -> list[float]:
    return [rounded_sum(spent) for spent in (scenario.cost[:, None] * stock).T]


def stock_rows(scenario: Scenario, stock: Ints) -> pd.DataFrame:
    items = np.array(scenario.items, dtype=object)
    sites = np.array(scenario.sites, dtype=object)
    columns = {"item": np.repeat(items, len(sites)), "site": np.tile(sites, len(items))}
    return pd.DataFrame({**columns, "stock": stock.flatten()})


def item_rows(
    scenario: Scenario, performance: Performance, demand_rates: Floats, owned: Ints | None
) -> pd.DataFrame:
    stock = performance.stock
    total = stock.sum(axis=1)
    columns: dict[str, Any] = {"description": scenario.description} if any(scenario.description) else {}
    if len(scenario.structure.part):
        columns["indenture"] = scenario.indenture
    columns |= {"cost": scenario.cost, "demand_rate": demand_rates, "total_stock": total}
    columns |= {"depot_stock": stock[:, 0], "base_stock": total - stock[:, 0]}
    if owned is not None:
        columns |= {"owned": owned, "to_buy": total - owned}
    columns["investment"] = scenario.cost * total
    columns["backorders"] = performance.backorders.sum(axis=1)
    columns["depot_delay"] = performance.depot_delay
    if scenario.deferral_time.any():
        columns["overdue"] = performance.overdue.sum(axis=1)
    return pd.DataFrame(columns, pd.Index(scenario.items, name="item"), copy=True)


def says_more(measure: str, scenario: Scenario) -> bool:
    """Without a deferral, the demands that are overdue are just the backorders."""
    return measure != "overdue" or bool(scenario.deferral_time.any())


def system_rows(scenario: Scenario, performance: Performance) -> pd.DataFrame:
    """For each type, a row over all bases and then one for each base that operates it."""
    rows = []
    for system, fleet in zip(scenario.systems, scenario.system_fleet, strict=True):
        for base in (None, *np.flatnonzero(fleet).tolist()):
            place = {"system": system, "base": None, "fleet": fleet.sum()}
            if base is not None:
                place |= {"base": scenario.bases[base], "fleet": fleet[base]}
            rows.append(place | {name: performance.value(name, Scope(system=system), base) for name in KINDS})
    return pd.DataFrame(rows)


def base_rows(
    scenario: Scenario,
    performance: Performance,
    *,
    goal_measure: str,
    targets: Sequence[Target],
    check: PlanCheck | None,
    last_columns: Mapping[str, Mapping[str, float] | None],
) -> pd.DataFrame:
    """Each measure is followed by its checked value and its target. `last_columns` are by name and base."""
    table = pd.DataFrame(index=pd.Index(scenario.bases, name="base"))
    if scenario.supplier.any():
        table["supplied_by"] = [scenario.sites[site] for site in scenario.supplier]
    table["stock"] = performance.stock[:, 1:].sum(axis=0)
    table["investment"] = investment_by_site(scenario, performance.stock)[1:]
    first_measure = len(table.columns)

    asked = {"backorders", goal_measure, *(target.measure for target in targets)}
    for name, values in performance.by_base.items():
        if not np.isnan(values).all() and (name in asked or says_more(name, scenario)):
            table[name] = values
            if check and name in asked:
                table[f"checked_{name}"] = check._performance.by_base[name]
        if wanted := targets_by_base(targets, name):
            table["backorder_target" if name == "backorders" else f"{name}_target"] = pd.Series(wanted)
    for name, by_base in last_columns.items():
        if by_base is not None:
            table[name] = pd.Series(by_base)
    table.iloc[idle_hubs(scenario.supplier, scenario.activity), first_measure:] = np.nan
    return table
