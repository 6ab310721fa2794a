"""What is proved of a plan, said in money, and for a rate so that a small gap cannot hide a large loss."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.wording import bound_text, gap_text, is_rate, percent, round_money, rounded_up, spoken


def telling_gap(objective_name: str | None, objective: float | None, gap: float | None) -> float | None:
    """The gap, but for a rate as a share of its distance from 1, such as the downtime.

    >>> round(telling_gap("availability", 0.96, 0.0125), 3), telling_gap("backorders", 0.96, 0.0125)
    (0.3, 0.0125)
    """
    if not gap or objective is None or not is_rate(objective_name or ""):
        return gap
    return min(gap * objective / (1 - objective), 1.0) if objective < 1 else 0.0


def with_telling_gaps(table: pd.DataFrame, plans: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """For a table with a row for each plan, and its gap. Each plan has `objective_name` and `objective`."""
    objectives = [(plan.get("objective_name"), plan.get("objective")) for plan in plans]
    if not any(is_rate(name or "") for name, _ in objectives):
        return table
    gaps = [telling_gap(*objective, gap) for objective, gap in zip(objectives, table["gap"], strict=True)]
    return table.assign(gap=gaps).rename(columns={"gap": "gap_in_shortfall"})


@dataclass(frozen=True)
class Proof:
    """The fields are those of `Plan`, with the scenario's `currency`."""

    currency: str
    investment: float
    new_investment: float | None
    yearly_cost: float | None
    holding_rate: float | None
    objective_name: str
    objective: float | None
    bound: float | None
    gap: float | None
    money_gap: float | None

    @property
    def telling_gap(self) -> float | None:
        return telling_gap(self.objective_name, self.objective, self.gap)

    @property
    def is_yearly(self) -> bool:
        return "yearly_cost" in self.objective_name

    @property
    def _whole(self) -> float:
        return (self.yearly_cost or 0.0) if self.is_yearly else self.investment

    @property
    def saving(self) -> float | None:
        """The most that a plan with the same service could save, a year if the objective `is_yearly`."""
        if self.money_gap is None:
            return None
        owned = 0.0 if self.new_investment is None else self.investment - self.new_investment
        sunk = owned * (self.holding_rate or 0.0) if self.is_yearly else owned
        amount = self.money_gap * (self._whole - sunk)
        return rounded_up(amount, 3 if amount >= 100 else 2) if amount > 0 else 0.0

    @property
    def share_of_stock(self) -> float | None:
        """The `saving` over the value, or the yearly cost, of all the stock."""
        return None if self.saving is None or not self._whole else self.saving / self._whole

    @property
    def _saving_text(self) -> str:
        amount = round_money(self.saving or 0.0, self.currency)
        share = gap_text(self.money_gap if self.new_investment is None else self.share_of_stock)
        if self.is_yearly:
            return f"{amount} a year ({share} of the yearly cost)"
        new = "" if self.new_investment is None else f"{gap_text(self.money_gap)} of the new money, or "
        return f"{amount} ({new}{share} of the stock's value)"

    @property
    def limit(self) -> str:
        """The bound, rounded so that it stays true."""
        assert self.bound is not None
        if is_rate(self.objective_name):
            return percent(self.bound, up=True)
        return bound_text(self.bound, self.objective or 0.0)

    @property
    def _on_the_objective(self) -> str:
        name = spoken(self.objective_name or "objective")
        best = f"plan does better than {self.limit} on {name}"
        if self.gap is None:
            return f"No {best}."
        if is_rate(self.objective_name):
            return f"No {best}, which would remove {gap_text(self.telling_gap)} of {self._shortfall}."
        return f"The plan is proved within {gap_text(self.gap)} of optimal: no {best}."

    @property
    def _shortfall(self) -> str:
        is_downtime = self.objective_name.endswith("availability")
        return "this plan's downtime" if is_downtime else "what this plan lacks of 100%"

    @property
    def text(self) -> str:
        if self.gap == 0:
            return "The plan is proved optimal."
        if self.bound is None:
            return "No bound is claimed for the whole problem."
        if not self.saving:
            return self._on_the_objective
        in_money = f"It is proved that no plan with this service could save more than {self._saving_text}."
        return in_money if self.money_gap == self.gap else f"{in_money} {self._on_the_objective}"

    def stake(self, *, in_money: bool) -> str:
        """What a wide gap leaves open."""
        if in_money and self.saving:
            return f"A plan may exist that gives this service and saves up to {self._saving_text}."
        if self.bound is None:
            return "A better plan may exist."
        return f"A better plan may exist, with {spoken(self.objective_name)} of {self.limit} at best."
