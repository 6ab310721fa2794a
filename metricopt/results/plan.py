"""A stock plan: what it achieves, and how close to optimal it is proved to be."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Ints
from metricopt.demand import DemandStates, predictive_table
from metricopt.errors import Fault, InputError
from metricopt.margins.priorities import Priorities, priorities
from metricopt.margins.valuation import Valuation
from metricopt.results.check import REMEDY, PlanCheck, check_object, closer_method, differs
from metricopt.results.network import echelon_rows, wait_object, wait_rows, waits_side_by_side
from metricopt.results.notebook import notebook_html
from metricopt.results.priorities import last_step_within, priority_rows
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.results.targets import Target, count_missed, miss_text, some_of, worst_missed
from metricopt.results.wording import bound_text, gap_text, money, number, spoken
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs, removals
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
class Constraint:
    """A side constraint, and how much of it the plan uses.

    Attributes:
        name: The constraint's name.
        limit: The most that may be used.
        used: What the plan uses.
        shadow_price: How much the objective gains per extra unit of `limit`; None without a search.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2).with_values(volume=1, max_volume=2)
        >>> shelf = mo.solve(scenario, budget=20_000).constraints[0]
        >>> shelf.limit, shelf.used <= shelf.limit
        (2.0, True)
    """

    name: str
    limit: float
    used: float
    shadow_price: float | None


@dataclass(frozen=True)
class Progress:
    """A moment of the search, as kept in `Plan.history` and passed to a `progress` function.

    Attributes:
        seconds: The time since the search began.
        step: The name of the step that is running.
        bound: The best bound on the objective so far; NaN while a measure of your own is tabulated.
        best: The objective of the best plan so far; None until there is a plan.
        gap: The distance from `best` to `bound`, over `best`; None until there is a plan.

    Examples:
        >>> import metricopt as mo
        >>> last = mo.solve(mo.generate(3, 2), budget=20_000).history[-1]
        >>> round(last.best, 3), last.gap < 0.001
        (0.123, True)
    """

    seconds: float
    step: str
    bound: float
    best: float | None
    gap: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The result of `solve`, `evaluate` and `redistribute`. Its figures are computed from its stock.

    What only a search or a goal can give is None, or empty, in a plan from `evaluate`.

    Attributes:
        scenario: The scenario that the plan is for.
        method: The model of the pipelines: "metric", "vari-metric" or "exact".
        status: "optimal" if proved within the gap asked, "feasible" if the gap is wider, or "evaluated"
            for a stock that was given.
        solver: The solver that was used.
        goal: The measure, and those that apply of budget, target, multiplier, base_targets, fair,
            redistribute and owned.
        objective_name: What was optimised, such as "investment" or "backorders".
        objective: Its value in this plan.
        bound: No plan that meets the goal has a better objective than this, under `method`.
        gap: The distance from `objective` to `bound`, over `objective`. The true loss is at most this.
        multipliers: By base, the Lagrange multiplier vⱼ in money per backorder, if the goal gives one.
        targets: A `Target` for each target of the goal, judged by `method`.
        constraints: A `Constraint` for each side constraint.
        neighbour: From the marginal solver, the efficient point on the other side of the goal.
        shipments: The moves from the stock held to this plan: item, from, to, units and distance.
        holding_rate: The yearly cost of holding stock, as a share of its value, if it was given.
        stopped_by: "time limit" or "interrupt", if one of them ended the search.
        history: The `Progress` of the search.
        seconds: How long the search took.
        warnings: What was assumed or ignored, and what the bound does not cover.
        check: The same stock by the closest method that is affordable, with its `method`, `backorders`,
            `base_backorders`, `measures`, `targets` and whether all are `met`. It is None if the plan's
            own method is the closest, and in a `neighbour` or a simulation's predictions.

    Examples:
        >>> import metricopt as mo
        >>> plan = mo.solve(mo.generate(3, 2), budget=20_000, gap=0)
        >>> plan.summary.split(". ")[0], plan.gap, plan.check.backorders > plan.backorders
        ('Stock worth 19,563 gives 0.12273 expected backorders', 0.0, True)
        >>> plan.stock.loc["P1"].to_dict()
        {'depot': 1, 'B1': 1, 'B2': 2}
        >>> plan.investment, plan.new_investment, plan.site_investment["depot"]
        (19563.0, None, 2487.0)
        >>> round(plan.backorders, 3), round(plan.backorders_per_item, 3)
        (0.123, 0.041)
        >>> round(plan.base_backorders["B1"], 3), plan.item_backorders.shape
        (0.053, (3, 2))
        >>> round(plan.measures["fill_rate"], 2), round(plan.base_measures["fill_rate"]["B1"], 2)
        (0.8, 0.66)
        >>> round(plan.depot_delay["P1"], 2), round(plan.days_of_supply)
        (0.75, 234)
        >>> plan.backorder_cost_per_day, plan.has_uncertain_demand
        (None, False)
    """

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
    neighbour: Plan | None = None
    shipments: pd.DataFrame | None = None
    holding_rate: float | None = None
    stopped_by: str | None = None
    history: tuple[Progress, ...] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    _held: Ints | None = field(default=None)  # the stock that a purchase or redistribution started from
    _owned: Ints | None = field(default=None)  # by item, the units that cost no new money
    check: PlanCheck | None = None
    _valuation: Valuation | None = field(default=None)  # if a search spent money on a goal

    @property
    def stock(self) -> pd.DataFrame:
        """The stock s, with a row for each item and a column for each site, the depot first."""
        return self._by_item_and_site(self._performance.stock)

    def _by_item_and_site(self, stock: Ints) -> pd.DataFrame:
        items = pd.Index(self.scenario.items, name="item")
        sites = pd.Index(self.scenario.sites, name="site")
        return pd.DataFrame(stock, items, sites, copy=True)

    @property
    def investment(self) -> float:
        """The value of all the stock, Σ c s, whether owned or bought."""
        return self._performance.investment

    @property
    def new_investment(self) -> float | None:
        """The value of what is bought on top of the stock owned; None if the goal counts none as owned."""
        if self._owned is None:
            return None
        return rounded_sum(self.scenario.cost * (self._performance.stock.sum(axis=1) - self._owned))

    @property
    def backorders(self) -> float:
        """Expected backorders B, summed over items and bases and not weighted by essentiality."""
        return self._performance.system["backorders"]

    @property
    def backorders_per_item(self) -> float:
        """`backorders` over the number of items, as the memorandum reports them."""
        return self.backorders / len(self.scenario.items)

    @property
    def base_backorders(self) -> dict[str, float]:
        """By base, expected backorders Bⱼ summed over items."""
        return self.base_measures["backorders"]

    @property
    def measures(self) -> dict[str, float | None]:
        """By name, each measure's system-wide value; None where a measure is not defined."""
        return plain(self._performance.system)

    @property
    def base_measures(self) -> dict[str, dict[str, Any]]:
        """By name and then by base, each measure's value; None where a measure is not defined."""
        bases = self.scenario.bases
        return {
            name: dict(zip(bases, plain(v), strict=True)) for name, v in self._performance.by_base.items()
        }

    @property
    def depot_delay(self) -> dict[str, float]:
        """By item, the mean wait d of a demand on the depot, in time units."""
        return dict(zip(self.scenario.items, self._performance.depot_delay.tolist(), strict=True))

    @property
    def site_investment(self) -> dict[str, float]:
        """By site, the value of its stock."""
        by_site = (self.scenario.cost[:, None] * self._performance.stock).T
        return {site: rounded_sum(spent) for site, spent in zip(self.scenario.sites, by_site, strict=True)}

    @property
    def days_of_supply(self) -> float | None:
        """Investment over the value of a day's demand, with 30 days to a month as in the memorandum.

        Demand includes the parts that repairs replace. It is None if the time unit is not a known one,
        or if demand has no value.
        """
        unit = time_name(self.scenario.time_unit)
        value = float(self.scenario.cost @ self._demand_rates)
        return self.investment / value * TIME_UNITS[unit].round_days if unit and value else None

    @property
    def backorder_cost_per_day(self) -> dict[str, float] | None:
        """By base, what the multiplier says a backorder costs: vⱼ × `holding_rate` / 365, or else None."""
        if self.multipliers is None or self.holding_rate is None:
            return None
        days = TIME_UNITS["year"].round_days
        return {base: multiplier * self.holding_rate / days for base, multiplier in self.multipliers.items()}

    @cached_property
    def _demand_rates(self) -> np.ndarray:
        return removals(self.scenario, self.scenario.activity.sum(axis=1) * self._demand.posterior_mean)

    @property
    def _is_idle_hub(self) -> np.ndarray:
        return idle_hubs(self.scenario.supplier, self.scenario.activity)

    @property
    def item_backorders(self) -> pd.DataFrame:
        """Expected backorders, with a row for each item and a column for each base."""
        items = pd.Index(self.scenario.items, name="item")
        bases = pd.Index(self.scenario.bases, name="base")
        return pd.DataFrame(self._performance.backorders, items, bases, copy=True)

    def stock_table(self) -> pd.DataFrame:
        """The stock in long form, as in stock.csv.

        Returns:
            A row for each item and site, with the columns item, site and stock.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.stock_table().to_dict("records")[2]
            {'item': 'P1', 'site': 'B2', 'stock': 2}
        """
        items, sites = (np.array(names, dtype=object) for names in (self.scenario.items, self.scenario.sites))
        columns = {"item": np.repeat(items, len(sites)), "site": np.tile(sites, len(items))}
        return pd.DataFrame({**columns, "stock": self._performance.stock.flatten()})

    def item_table(self) -> pd.DataFrame:
        """The plan item by item.

        Returns:
            By item: cost, demand_rate (of all bases), total_stock, depot_stock, base_stock, investment,
            backorders and depot_delay. Where they apply it also has description, indenture, owned and
            to_buy. A part's demand_rate includes the units that repairs replace, and base_stock that at hubs.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.item_table()["total_stock"].to_dict()
            {'P1': 3, 'P2': 0, 'P3': 0}
        """
        scenario = self.scenario
        stock = self._performance.stock
        total = stock.sum(axis=1)
        columns: dict[str, Any] = {"description": scenario.description} if any(scenario.description) else {}
        if len(scenario.structure.part):
            columns["indenture"] = scenario.indenture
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

    @cached_property
    def _priorities(self) -> Priorities | None:
        if self._valuation is None:
            return None
        return priorities(self._valuation, self._performance.stock, self._owned)

    def priority_table(self, by_site: bool = False) -> pd.DataFrame | None:
        """The buy list in order of priority. A smaller budget is a line drawn across it.

        It starts from the stock that the goal counts as owned, and ends at this plan.

        Args:
            by_site: Add the item's stock at each site after the step, as the columns "stock at SITE".

        Returns:
            Rows of priority, item, cost, to_buy, purchase_cost and cumulative_cost; the item's total_stock
            and depot_stock after the step; and then the fleet's backorders, the goal's own measures and any
            count of targets_met. Rows of one priority belong together, and only the last has those figures.
            Priority 0 is what the least stock allowed requires, and what is free. It is None for a plan from
            `evaluate`, `redistribute` or `solve_model`.

        Examples:
            >>> import metricopt as mo
            >>> rows = mo.solve(mo.generate(3, 2), budget=20_000).priority_table()
            >>> rows["cumulative_cost"].is_monotonic_increasing, rows["cumulative_cost"].tolist()[-1]
            (True, 19563.0)
        """
        steps = self._priorities
        return steps and priority_rows(self.scenario, steps, self.targets, by_site=by_site)

    def stock_within(self, budget: float) -> pd.DataFrame:
        """The stock that the rows of `priority_table` give, as far as a budget reaches.

        Args:
            budget: The most new money to spend.

        Returns:
            The stock, with a row for each item and a column for each site.

        Raises:
            InputError: The plan has no such list, or the budget does not cover the least stock allowed.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.solve(mo.generate(3, 2), budget=20_000)
            >>> mo.evaluate(plan.scenario, plan.stock_within(12_000)).investment <= 12_000
            True
        """
        if (steps := self._priorities) is None:
            raise InputError(
                Fault("This plan has no list of purchases", "Take a plan from solve or compare.")
            )
        if (
            not isinstance(budget, Real)
            or math.isnan(budget)
            or (step := last_step_within(steps, budget)) < 0
        ):
            remedy = (
                f"Give a number of at least {money(steps.spent[0])}, which the least stock allowed costs."
            )
            raise InputError(Fault(f"budget cannot be {budget!r}", remedy))
        return self._by_item_and_site(steps.stock_after(step))

    def base_table(self) -> pd.DataFrame:
        """The plan base by base.

        Returns:
            By base: stock, investment and each measure that is defined. Where they apply it also has the
            targets, multiplier and backorder_cost_per_day. With a `check`, checked_NAME follows backorders,
            the goal's measure and each measure with a target. With hubs it has supplied_by, and a hub
            without systems has no measures.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.base_table()["stock"].to_dict()
            {'B1': 0, 'B2': 2}
        """
        table = pd.DataFrame(index=pd.Index(self.scenario.bases, name="base"))
        if self.scenario.supplier.any():
            table["supplied_by"] = [self.scenario.sites[site] for site in self.scenario.supplier]
        table["stock"] = self._performance.stock[:, 1:].sum(axis=0)
        table["investment"] = list(self.site_investment.values())[1:]
        asked = {"backorders", self._measure, *(target.measure for target in self.targets)}
        for name, values in self._performance.by_base.items():
            if not np.isnan(values).all():
                table[name] = values
                if self.check and name in asked:
                    table[f"checked_{name}"] = self.check._performance.by_base[name]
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
        table.iloc[self._is_idle_hub, list(table).index("investment") + 1 :] = np.nan
        return table

    def echelon_table(self) -> pd.DataFrame:
        """Where the stock is held, and whether as assemblies or as parts.

        Returns:
            A row for each echelon and indenture, with stock and investment. Echelon 1 is the depot, and
            indenture 1 the items that are in no assembly.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.echelon_table().to_dict("records")[1]
            {'echelon': 2, 'indenture': 1, 'stock': 2, 'investment': 2962.0}
        """
        return echelon_rows(self.scenario, self._performance.stock)

    def wait_table(self) -> pd.DataFrame | None:
        """What each assembly's resupply time is made of, at each site.

        Returns:
            Rows of item, site, cause, part and time, or None without hubs or parts. The cause is "repair",
            "transit", "supplier" or "part". Each time is a mean over all the units that arrive at the site,
            so an item's rows there sum to its resupply time. Times of 0 are left out.

        Examples:
            >>> import metricopt as mo
            >>> waits = mo.evaluate(mo.generate(1, 1, parts=1), {"P1": {"depot": 1}}).wait_table()
            >>> waits.loc[waits["site"] == "depot", "cause"].unique().tolist()
            ['repair', 'part']
        """
        resupply = self._performance.resupply
        return None if resupply is None else wait_rows(self.scenario, resupply)

    def _waits_side_by_side(self) -> pd.DataFrame | None:
        rows = self.wait_table()
        return None if rows is None else waits_side_by_side(self.scenario, rows, self._performance.backorders)

    @property
    def has_uncertain_demand(self) -> bool:
        """Whether any item's mean demand has a gamma prior or demand states, and so is not known exactly."""
        return bool(self.scenario.uncertainty.any() or self.scenario.demand_states)

    def demand_table(self) -> pd.DataFrame:
        """The forecast for one `period` at a base whose `program` is 1 (the memorandum's Tables 2 and 3).

        Returns:
            By item: prior_mean and posterior_mean, the mean demand before and after the observed demand is
            taken in, and the probabilities p(0) to p(9) and p(10+) of so many demands.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.demand_table().loc["P1", ["posterior_mean", "p(0)"]].round(3).tolist()
            [0.423, 0.746]
        """
        return predictive_table(self.scenario, self._demand)

    @property
    def _measure(self) -> str:
        """The name of the measure that the goal is about."""
        return str((self.goal or {}).get("measure", "backorders"))

    @property
    def _goal_measures(self) -> tuple[str, ...]:
        """The same, but for targets at the bases it is theirs, of which there may be several."""
        return tuple(dict.fromkeys(target.measure for target in self.targets)) or (self._measure,)

    @property
    def summary(self) -> str:
        """The answer and its proof, in plain words. A target that the `check` misses comes first."""
        return " ".join(filter(None, (self._alert, self._claim(), self._check_note(), self._proof())))

    @property
    def _alert(self) -> str:
        """What the check misses, by how much, and the remedy; empty if it misses nothing."""
        if self.check is None or self.check.met:
            return ""
        targets = self.check.targets
        missed = count_missed(self.check.targets)
        subject = "This stock" if self.status == "evaluated" else "This plan"
        worst = f"{'The worst miss is' if missed > 1 else 'It gives'} {miss_text(worst_missed(targets))}"
        closer = closer_method([self.check.method])
        return f"{subject} misses {some_of(missed, targets)} when checked by {closer}. {worst}. {REMEDY}"

    def _gives(self, measures: Mapping[str, float | None]) -> str:
        text = f"gives {number(measures['backorders'])} expected backorders"
        if self._measure != "backorders":
            text += f" and {spoken(self._measure)} {number(measures[self._measure])}"
        return text

    def _claim(self) -> str:
        currency = self.scenario.currency
        bought = self.new_investment
        new = f" ({money(bought, currency)} of it new)" if bought is not None else ""
        text = f"worth {money(self.investment, currency)}{new} {self._gives(self.measures)}"
        if missed := count_missed(self.targets):
            text += f", and misses {some_of(missed, self.targets)}"
        elif self._alert:
            text += f", and meets the target{'s' * (len(self.targets) > 1)} by that method only"
        elif self.targets:
            text += f", and meets {some_of(len(self.targets), self.targets)}"
        return f"By {self.method}, stock {text}." if self._alert else f"Stock {text}."

    def _check_note(self) -> str:
        """What a check that misses nothing gives, if that is worth saying."""
        check = self.check
        if check is None or not check.met:
            return ""
        names = ("backorders", self._measure)
        if not check.targets and not any(differs(self.measures[n], check.measures[n]) for n in names):
            return ""
        met = f", and meets {some_of(len(check.targets), check.targets)}" if check.targets else ""
        return f"Checked by {closer_method([check.method])}, it {self._gives(check.measures)}{met}."

    def _proof(self) -> str:
        if self.status == "evaluated":
            return ""
        if self.gap == 0:
            return "The plan is proved optimal."
        if self.bound is None:
            return "No bound is claimed for the whole problem."
        name = spoken(self.objective_name or "objective")
        within = "" if self.gap is None else f"The plan is proved within {gap_text(self.gap)} of optimal: "
        bound = bound_text(self.bound, self.objective or 0.0)
        return f"{within}{'no' if within else 'No'} plan does better than {bound} on {name}."

    def to_dict(self) -> dict[str, Any]:
        """The plan as built-in types.

        Returns:
            The object that `--json` prints, with None where a value does not apply or is not finite.

        Examples:
            >>> import metricopt as mo
            >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
            >>> plan.to_dict()["stock"]["P1"]
            {'depot': 1, 'B1': 0, 'B2': 2}
        """
        sites = self.scenario.sites
        stock = self._performance.stock.tolist()
        waits = self.wait_table()
        neighbour = self.neighbour and {
            k: getattr(self.neighbour, k) for k in ("investment", "backorders", "measures")
        }
        return {
            "format": FORMAT,
            "version": __version__,
            **plain({name: getattr(self, name) for name in _JSON_ATTRIBUTES}),
            "check": self.check and check_object(self.check),
            "neighbour": neighbour,
            "stock": {
                item: dict(zip(sites, row, strict=True))
                for item, row in zip(self.scenario.items, stock, strict=True)
            },
            "prices": dict(zip(self.scenario.items, self.scenario.cost.tolist(), strict=True)),
            "currency": self.scenario.currency,
            "depot_delay": self.depot_delay,
            "echelons": records(self.echelon_table()) if self.scenario.is_network else None,
            "waits": None if waits is None else wait_object(waits),
            "shipments": None if self.shipments is None else records(self.shipments),
            "demand": self.demand_table().to_dict("index") if self.has_uncertain_demand else None,
        }

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.base_table(), self.stock], self.warnings)

    def __repr__(self) -> str:
        return f"<Plan {self.status}: {self.summary}>"
