"""Where a stock's demand is met from, and what the stock costs a year with its shipping."""

import math
from dataclasses import dataclass

import pandas as pd

from metricopt.arrays import Floats
from metricopt.results.rates import as_rates
from metricopt.results.wording import money, number
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs
from metricopt.scenario.sourcing import SHARE_NAMES, Sourcing
from metricopt.scenario.time_units import in_years

COST_PARTS = ("holding", "loans", "express", "outside")
# The attributes of a plan and of a simulation that come from here, which are keys of their JSON too.
SUPPLY_KEYS = ("yearly_cost", "yearly_cost_parts", "loans_per_year", "supply_shares")


@dataclass(frozen=True, eq=False)
class SupplyFigures:
    """By formula or by simulation."""

    scenario: Scenario
    sourcing: Sourcing
    investment: float
    holding_rate: float | None

    @property
    def years(self) -> float | None:
        """The length of the time unit, if it is known. It is wherever shipping has a cost."""
        return in_years(self.scenario.time_unit)

    @property
    def yearly_cost_parts(self) -> dict[str, float] | None:
        if self.holding_rate is None:
            return None
        shipping = self.sourcing.shipping / (self.years or 1.0)
        return dict(zip(COST_PARTS, [self.holding_rate * self.investment, *shipping.tolist()], strict=True))

    @property
    def yearly_cost(self) -> float | None:
        parts = self.yearly_cost_parts
        return None if parts is None else math.fsum(parts.values())

    @property
    def yearly_cost_text(self) -> str:
        return money(self.yearly_cost, self.scenario.currency, 3)

    @property
    def loans_per_year(self) -> float | None:
        return None if self.years is None else float(self.sourcing.loans.sum()) / self.years

    @property
    def supply_shares(self) -> dict[str, dict[str, float]]:
        return by_base_and_source(self.scenario, self.sourcing.shares)

    def table(self) -> pd.DataFrame | None:
        scenario = self.scenario
        if not scenario.has_other_supply:
            return None
        table = pd.DataFrame(self.sourcing.shares.T, pd.Index(scenario.bases, name="base"), list(SHARE_NAMES))
        if any(scenario.pool):
            table.insert(0, "pool", scenario.pool)
            if self.years:
                table["loans_per_year"] = self.sourcing.loans / self.years
        return table[~idle_hubs(scenario.supplier, scenario.activity)]

    @property
    def summary(self) -> str:
        """Empty unless the scenario has a holding rate or a pool."""
        sentences = []
        if self.scenario.holding_rate and (parts := self.yearly_cost_parts):
            spent = [f"{name} {number(amount, 3)}" for name, amount in parts.items() if amount]
            split = f": {', '.join(spent)}" if self.sourcing.shipping.any() else " to hold"
            sentences.append(f"It costs {self.yearly_cost_text} a year{split}.")
        if any(self.scenario.pool) and self.years:
            sentences.append(f"The bases make {number(self.loans_per_year, 3)} loans a year.")
        return " ".join(sentences)


def by_base_and_source(scenario: Scenario, values: Floats) -> dict[str, dict[str, float]]:
    """From an array by name in `SHARE_NAMES`, and base."""
    rows = zip(scenario.bases, values.T.tolist(), strict=True)
    return {base: dict(zip(SHARE_NAMES, row, strict=True)) for base, row in rows}


def shares_as_rates(table: pd.DataFrame) -> pd.DataFrame:
    """A table of supply for reading."""
    return as_rates(table, [name for name in SHARE_NAMES if name in table])


def sources_used(table: pd.DataFrame) -> pd.DataFrame:
    """A table of supply without the sources that meet no demand."""
    return table.drop(columns=[name for name in SHARE_NAMES[1:] if name in table and not table[name].any()])
