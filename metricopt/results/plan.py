"""A stock plan: what it achieves, and how close to optimal it is proved to be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Ints
from metricopt.demand import DemandStates, predictive_table
from metricopt.results.notebook import notebook_html
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.results.wording import bound_text, gap_text, money, number, spoken
from metricopt.scenario import Scenario
from metricopt.scenario.time_units import TIME_UNITS, time_name
from metricopt.supply.performance import Performance, rounded_sum
from metricopt.version import __version__

# The attributes that go into the JSON object as they are, in its order.
_JSON_ATTRIBUTES = (
    "status",
    "method",
    "solver",
    "goal",
    "investment",
    "new_investment",
    "backorders",
    "backorders_per_item",
    "base_backorders",
    "objective_name",
    "objective",
    "bound",
    "gap",
    "stopped_by",
    "multipliers",
    "targets",
    "constraints",
    "measures",
    "base_measures",
    "site_investment",
    "days_of_supply",
    "backorder_cost_per_day",
    "warnings",
)


@dataclass(frozen=True)
class Target:
    """A target and the plan's value; `base` is None system-wide. `price` is money per unit of tightening."""

    measure: str
    base: str | None
    target: float
    value: float
    met: bool
    price: float | None


@dataclass(frozen=True)
class Constraint:
    """A side constraint. `shadow_price` is how much the objective gains per extra unit of `limit`."""

    name: str
    limit: float
    used: float
    shadow_price: float | None


@dataclass(frozen=True)
class Progress:
    """A moment of the search. `best` and `gap` are None until there is a plan."""

    seconds: float
    step: str
    bound: float
    best: float | None
    gap: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The result of `solve`, `evaluate` and `redistribute`. Its figures all come from the evaluator."""

    scenario: Scenario
    method: str
    _performance: Performance
    _demand: DemandStates
    status: str = "evaluated"
    solver: str | None = None
    goal: Mapping[str, Any] | None = None
    objective_name: str | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    multipliers: Mapping[str, float] | None = None
    targets: tuple[Target, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    neighbour: Plan | None = None  # the efficient point on the other side of the goal
    shipments: pd.DataFrame | None = None
    holding_rate: float | None = None
    stopped_by: str | None = None
    history: tuple[Progress, ...] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    _held: Ints | None = field(default=None)  # the stock that a purchase or redistribution started from
    _owned: Ints | None = field(default=None)  # by item, the units that cost no new money

    @property
    def stock(self) -> pd.DataFrame:
        """By item and site."""
        items = pd.Index(self.scenario.items, name="item")
        return pd.DataFrame(
            self._performance.stock, items, pd.Index(self.scenario.sites, name="site"), copy=True
        )

    @property
    def investment(self) -> float:
        return self._performance.investment

    @property
    def new_investment(self) -> float | None:
        """What is bought on top of the stock owned."""
        if self._owned is None:
            return None
        return rounded_sum(self.scenario.cost * (self._performance.stock.sum(axis=1) - self._owned))

    @property
    def backorders(self) -> float:
        return self._performance.system["backorders"]

    @property
    def backorders_per_item(self) -> float:
        return self.backorders / len(self.scenario.items)

    @property
    def base_backorders(self) -> dict[str, float]:
        return self.base_measures["backorders"]

    @property
    def measures(self) -> dict[str, float | None]:
        """System-wide; None where a measure is not defined."""
        return plain(self._performance.system)

    @property
    def base_measures(self) -> dict[str, dict[str, Any]]:
        bases = self.scenario.bases
        return {
            name: dict(zip(bases, plain(v), strict=True)) for name, v in self._performance.by_base.items()
        }

    @property
    def depot_delay(self) -> dict[str, float]:
        return dict(zip(self.scenario.items, self._performance.depot_delay.tolist(), strict=True))

    @property
    def site_investment(self) -> dict[str, float]:
        by_site = (self.scenario.cost[:, None] * self._performance.stock).T
        return {site: rounded_sum(spent) for site, spent in zip(self.scenario.sites, by_site, strict=True)}

    @property
    def days_of_supply(self) -> float | None:
        """Investment over the value of a day's demand; None unless the time unit is a known one."""
        unit = time_name(self.scenario.time_unit)
        value = float(self.scenario.cost @ self._demand_rates)
        return self.investment / value * TIME_UNITS[unit].round_days if unit and value else None

    @property
    def backorder_cost_per_day(self) -> dict[str, float] | None:
        """By base, what the multiplier says a backorder costs, at the yearly `holding_rate`."""
        if self.multipliers is None or self.holding_rate is None:
            return None
        days = TIME_UNITS["year"].round_days
        return {base: multiplier * self.holding_rate / days for base, multiplier in self.multipliers.items()}

    @cached_property
    def _demand_rates(self) -> np.ndarray:
        return self.scenario.activity.sum(axis=1) * self._demand.posterior_mean

    @property
    def item_backorders(self) -> pd.DataFrame:
        """By item and base."""
        items, bases = pd.Index(self.scenario.items, name="item"), pd.Index(self.scenario.bases, name="base")
        return pd.DataFrame(self._performance.backorders, items, bases, copy=True)

    def stock_table(self) -> pd.DataFrame:
        """The rows of stock.csv: item, site, stock."""
        items, sites = (np.array(names, dtype=object) for names in (self.scenario.items, self.scenario.sites))
        columns = {"item": np.repeat(items, len(sites)), "site": np.tile(sites, len(items))}
        return pd.DataFrame({**columns, "stock": self._performance.stock.flatten()})

    def item_table(self) -> pd.DataFrame:
        scenario, stock = self.scenario, self._performance.stock
        total = stock.sum(axis=1)
        columns: dict[str, Any] = {"description": scenario.description} if any(scenario.description) else {}
        columns |= {"cost": scenario.cost, "demand_rate": self._demand_rates, "total_stock": total}
        columns |= {"depot_stock": stock[:, 0], "base_stock": total - stock[:, 0]}
        if self._owned is not None:
            columns |= {"owned": self._owned, "to_buy": total - self._owned}
        columns |= {
            "investment": scenario.cost * total,
            "backorders": self._performance.backorders.sum(axis=1),
        }
        columns["depot_delay"] = self._performance.depot_delay
        return pd.DataFrame(columns, pd.Index(scenario.items, name="item"), copy=True)

    def base_table(self) -> pd.DataFrame:
        table = pd.DataFrame(index=pd.Index(self.scenario.bases, name="base"))
        table["stock"] = self._performance.stock[:, 1:].sum(axis=0)
        table["investment"] = list(self.site_investment.values())[1:]
        for name, values in self._performance.by_base.items():
            if not np.isnan(values).all():
                table[name] = values
            if targets := {
                t.base: t.target for t in self.targets if t.measure == name and t.base is not None
            }:
                table["backorder_target" if name == "backorders" else f"{name}_target"] = pd.Series(targets)
        for name, by_base in (
            ("multiplier", self.multipliers),
            ("backorder_cost_per_day", self.backorder_cost_per_day),
        ):
            if by_base is not None:
                table[name] = pd.Series(by_base)
        return table

    @property
    def has_uncertain_demand(self) -> bool:
        return bool(self.scenario.uncertainty.any() or self.scenario.demand_states)

    def demand_table(self) -> pd.DataFrame:
        """Prior mean, posterior mean and predictive distribution over `period`, as in Tables 2 and 3."""
        return predictive_table(self.scenario, self._demand)

    @property
    def summary(self) -> str:
        """The answer and its proof, in plain words."""
        currency, bought = self.scenario.currency, self.new_investment
        new = f" ({money(bought, currency)} of it new)" if bought is not None else ""
        text = f"Stock worth {money(self.investment, currency)}{new} "
        text += f"gives {number(self.backorders)} expected backorders"
        measure = (self.goal or {}).get("measure", "backorders")
        if measure != "backorders":
            text += f" and {spoken(measure)} {number(self.measures[measure])}"
        if self.targets:
            missed, count = sum(not target.met for target in self.targets), len(self.targets)
            every = "the target" if count == 1 else "both targets" if count == 2 else f"all {count} targets"
            text += (
                f", and misses {every if missed == count else f'{missed} of {count} targets'}"
                if missed
                else f", and meets {every}"
            )
        if self.status == "evaluated":
            return f"{text}."
        if self.gap == 0:
            return f"{text}. The plan is proved optimal."
        if self.bound is None:
            return f"{text}. No bound is claimed for the whole problem."
        name = spoken(self.objective_name or "objective")
        within = "" if self.gap is None else f"The plan is proved within {gap_text(self.gap)} of optimal: "
        bound = bound_text(self.bound, self.objective or 0.0)
        claim = f"{'no' if within else 'No'} plan does better than {bound} on {name}"
        return f"{text}. {within}{claim}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON object."""
        sites, stock = self.scenario.sites, self._performance.stock.tolist()
        neighbour = self.neighbour and {
            k: getattr(self.neighbour, k) for k in ("investment", "backorders", "measures")
        }
        return {
            "format": FORMAT,
            "version": __version__,
            **plain({name: getattr(self, name) for name in _JSON_ATTRIBUTES}),
            "neighbour": neighbour,
            "stock": {
                item: dict(zip(sites, row, strict=True))
                for item, row in zip(self.scenario.items, stock, strict=True)
            },
            "depot_delay": self.depot_delay,
            "shipments": None if self.shipments is None else records(self.shipments),
            "demand": self.demand_table().to_dict("index") if self.has_uncertain_demand else None,
        }

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.base_table(), self.stock], self.warnings)

    def __repr__(self) -> str:
        return f"<Plan {self.status}: {self.summary}>"
