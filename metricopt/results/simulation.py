"""Simulated measures, with each method's prediction beside them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.plan import Plan
from metricopt.results.strict_json import plain, records
from metricopt.results.supply import SUPPLY_KEYS, SupplyFigures, by_base_and_source
from metricopt.results.targets import Target, is_scoped, requirement_of
from metricopt.results.verdict import Verdict, verdict_object
from metricopt.results.wording import number
from metricopt.scenario import Scenario
from metricopt.scenario.sourcing import SHARE_NAMES
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import is_maximized
from metricopt.supply.scopes import ALL_DEMAND, Scope

if TYPE_CHECKING:
    from metricopt.simulation import SimulatedMeasures

# The two parts of each simulated figure.
_MEAN = 0
_HALF_WIDTH = 1


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The result of `simulate`: what a stock achieves event by event, beside what the formulas predict.

    Attributes:
        scenario: The scenario that was simulated.
        method: The method whose prediction supplies the figures that are not simulated.
        seed: The seed of the random numbers.
        repair_times: The name of the distribution of repair times.
        predictions: By method, the `Plan` that evaluates the same stock by formula.
        verdict: Whether the targets are met or, for a plan without any, its claim holds. It has the `outcome`
            ("met", "close", "unclear" or "missed"), the `worst_miss`, whether that `matters`, a `table()`,
            and a `remedy`, with the `options` of `solve` that should clear them all and the `extra_cost`.

    Examples:
        >>> import metricopt as mo
        >>> simulation = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2)
        >>> simulation.investment, simulation.stock.shape, list(simulation.base_backorders)
        (1481.0, (3, 3), ['B1', 'B2'])
        >>> predicted = simulation.predictions["metric"].backorders
        >>> abs(simulation.backorders - predicted) < 3 * simulation.half_width
        True
        >>> simulation.measures["fill_rate"]  # the bases hold nothing
        0.0
        >>> simulation.supply_shares["B1"]["waited"], simulation.loans_per_year
        (1.0, 0.0)
        >>> simulation.yearly_cost, simulation.yearly_cost_parts
        (None, None)
        >>> simulation.summary.split(". ")[0], simulation.verdict.outcome, simulation.warnings
        ('The stock misses both targets', 'missed', ())
    """

    scenario: Scenario
    method: str
    seed: int
    repair_times: str
    _simulated: SimulatedMeasures
    predictions: Mapping[str, Plan]
    _targets: tuple[Target, ...]
    verdict: Verdict

    @property
    def stock(self) -> pd.DataFrame:
        """The stock that was simulated, by item and site."""
        return self.predictions[self.method].stock

    @property
    def investment(self) -> float:
        """The value of the stock."""
        return self.predictions[self.method].investment

    @property
    def _supply(self) -> SupplyFigures:
        scenario = self.scenario
        return SupplyFigures(scenario, self._simulated.sourcing, self.investment, scenario.holding_rate)

    @property
    def yearly_cost(self) -> float | None:
        """`holding_rate` × `investment`, plus a year's simulated shipping; None without that rate."""
        return self._supply.yearly_cost

    @property
    def yearly_cost_parts(self) -> dict[str, float] | None:
        """`yearly_cost` split into holding, loans, express and outside."""
        return self._supply.yearly_cost_parts

    @property
    def loans_per_year(self) -> float | None:
        """The units that bases lend to each other in a year; None if the time unit is not a known one."""
        return self._supply.loans_per_year

    @property
    def supply_shares(self) -> dict[str, dict[str, float]]:
        """By base, the simulated shares of its demand that are met from each source. They sum to 1.

        They are own, lateral, express and outside for demand that is given a spare at once, though that may
        have to travel, and waited for demand that joins the queue.
        """
        return self._supply.supply_shares

    @property
    def backorders(self) -> float:
        """Simulated mean backorders B, summed over items and bases."""
        return float(self._simulated.system["backorders"][_MEAN])

    @property
    def half_width(self) -> float:
        """Half the width of the 95% confidence interval of `backorders`."""
        return float(self._simulated.system["backorders"][_HALF_WIDTH])

    @property
    def base_backorders(self) -> dict[str, float]:
        """By base, simulated mean backorders Bⱼ."""
        return self._by_base(_MEAN)["backorders"]

    @property
    def measures(self) -> dict[str, float | None]:
        """By name, each measure's simulated system-wide value; None where it is not defined or simulated."""
        return self._system(_MEAN)

    @property
    def system_measures(self) -> dict[str, dict[str, dict[str, Any]]] | None:
        """By name, type of system and base that operates it, each simulated value; None without types."""
        return self._by_type(_MEAN)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the prediction and of the simulation, each once."""
        return tuple(dict.fromkeys((*self.predictions[self.method].warnings, *self._simulated.warnings)))

    def _system(self, part: int) -> dict[str, Any]:
        simulated = self._simulated.system
        return {
            name: plain(simulated[name][part]) if name in simulated else None
            for name in self.predictions[self.method].measures
        }

    def _by_base(self, part: int) -> dict[str, dict[str, Any]]:
        bases = self.scenario.bases
        simulated = self._simulated.by_base
        return {
            name: dict(zip(bases, plain(simulated[name][part]), strict=True))
            if name in simulated
            else dict.fromkeys(bases)
            for name in self.predictions[self.method].measures
        }

    def _by_type(self, part: int) -> dict[str, dict[str, dict[str, Any]]] | None:
        scenario = self.scenario
        if not scenario.systems:
            return None
        return {
            name: {
                system: {
                    base: self._figure(name, Scope(system=system), place)[part]
                    for place, base in enumerate(scenario.bases)
                    if fleet[place]
                }
                for system, fleet in zip(scenario.systems, scenario.system_fleet, strict=True)
            }
            for name in KINDS
        }

    def table(self) -> pd.DataFrame:
        """Each simulated measure beside its predictions.

        Returns:
            A row for each measure and base, with no base for the system: measure, base, simulated,
            half_width, and a column for each method.

        Examples:
            >>> import metricopt as mo
            >>> simulation = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2)
            >>> list(simulation.table())
            ['measure', 'base', 'simulated', 'half_width', 'metric', 'vari-metric', 'exact']
        """
        return pd.DataFrame(self._rows(ALL_DEMAND))

    def system_table(self) -> pd.DataFrame | None:
        """The same for each type of system.

        Returns:
            The columns of `table` after a first one, system; or None without a `systems` table.

        Examples:
            >>> import metricopt as mo
            >>> mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2).system_table() is None
            True
        """
        systems = self.scenario.systems
        rows = [{"system": system, **row} for system in systems for row in self._rows(Scope(system=system))]
        return pd.DataFrame(rows) if systems else None

    def supply_table(self) -> pd.DataFrame | None:
        """Each base's simulated shares of supply beside their predictions.

        Returns:
            Rows of base, source, simulated, half_width, and a column for each method. It is None without
            pools, express shipments or an outside source.

        Examples:
            >>> import metricopt as mo
            >>> mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2).supply_table() is None
            True
        """
        if (table := self._supply.table()) is None:
            return None
        shares = {
            "simulated": self._simulated.sourcing.shares,
            "half_width": self._simulated.share_half_widths,
            **{method: plan._performance.sourcing.shares for method, plan in self.predictions.items()},
        }
        index = pd.MultiIndex.from_product([self.scenario.bases, SHARE_NAMES], names=["base", "source"])
        rows = pd.DataFrame({name: each.T.ravel() for name, each in shares.items()}, index)
        return rows.loc[table.index].reset_index()

    def _rows(self, scope: Scope) -> list[dict[str, Any]]:
        rows = []
        for place, base in [(None, None), *enumerate(self.scenario.bases)]:
            for name in KINDS:
                value, half_width = self._figure(name, scope, place)
                if value is not None:
                    row = {"measure": name, "base": base, "simulated": value, "half_width": half_width}
                    for method, plan in self.predictions.items():
                        row[method] = plain(plan._performance.value(name, scope, place))
                    rows.append(row)
        return rows

    def _figure(self, measure: str, scope: Scope, base: int | None) -> list[Any]:
        """Both parts, each None where the measure is not defined or not simulated."""
        return plain(self._simulated.figure(measure, scope, base))

    def target_table(self) -> pd.DataFrame:
        """The targets against the simulated values, each on its own. `verdict` judges them together.

        Returns:
            A row for each target: measure, base, target, simulated, half_width and verdict. The verdict
            is "met" or "missed" if the whole interval says so, or else "unclear". If any target is for a
            class of items or a type of system, items and system follow.

        Examples:
            >>> import metricopt as mo
            >>> simulation = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2)
            >>> simulation.target_table()["verdict"].tolist()
            ['missed', 'missed']
        """
        columns = ["measure", "base", "target", "simulated", "half_width", "verdict", "items", "system"]
        rows = [
            (
                target.measure,
                target.base,
                target.target,
                value,
                half_width,
                verdict,
                target.items,
                target.system,
            )
            for target, value, half_width, verdict in self._verdicts()
        ]
        table = pd.DataFrame(rows, columns=columns)
        return table if any(map(is_scoped, self._targets)) else table.drop(columns=["items", "system"])

    def _verdicts(self) -> Iterator[tuple[Target, float, float, str]]:
        """Each target that was simulated, with the value and the half-width."""
        for target in self._targets:
            requirement = requirement_of(target, self.scenario)
            value, half_width = self._figure(target.measure, requirement.scope, requirement.base)
            if value is not None:
                margin = _margin(target, value)
                verdict = "met" if margin >= half_width else "missed" if margin < -half_width else "unclear"
                yield target, value, half_width, verdict

    @property
    def summary(self) -> str:
        """The verdict, and then the simulated and predicted backorders, in plain words."""
        return f"{self.verdict.summary} {self._figures}"

    @property
    def _figures(self) -> str:
        predicted = ", ".join(
            f"{method} {number(plan.backorders)}" for method, plan in self.predictions.items()
        )
        interval = f"{number(self.backorders)} +/- {number(self.half_width, 2)} (95%)"
        return f"Simulated backorders are {interval}; predicted: {predicted}. {self._supply.summary}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """The simulation as built-in types.

        Returns:
            The object that `--json` prints: a plan's keys with simulated values, and "verdict",
            "half_widths", "predictions" and "simulation".

        Examples:
            >>> import metricopt as mo
            >>> simulation = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 1}}, precision=0.2)
            >>> simulation.to_dict()["simulation"]["repair_times"]
            'constant'
        """
        simulated = self._simulated
        figures = ("backorders", "base_backorders", "measures", "base_measures", "system_measures")
        years = self._supply.years or 1.0
        return {
            **self.predictions[self.method].to_dict(),
            "backorders": self.backorders,
            "backorders_per_item": self.backorders / len(self.scenario.items),
            "base_backorders": self.base_backorders,
            "measures": self.measures,
            "base_measures": self._by_base(_MEAN),
            "system_measures": self.system_measures,
            "depot_delay": dict(zip(self.scenario.items, plain(simulated.depot_delay), strict=True)),
            "waits": None,  # they are not simulated
            "targets": records(self.target_table()),
            "warnings": list(self.warnings),
            **{key: getattr(self, key) for key in SUPPLY_KEYS},
            "verdict": verdict_object(self.verdict),
            "half_widths": {
                "backorders": self.half_width,
                "base_backorders": self._by_base(_HALF_WIDTH)["backorders"],
                "measures": self._system(_HALF_WIDTH),
                "base_measures": self._by_base(_HALF_WIDTH),
                "system_measures": self._by_type(_HALF_WIDTH),
                "yearly_cost": self.yearly_cost and simulated.shipping_half_width / years,
                "supply_shares": by_base_and_source(self.scenario, simulated.share_half_widths),
            },
            "predictions": {
                method: {key: getattr(plan, key) for key in (*figures, *SUPPLY_KEYS)}
                for method, plan in self.predictions.items()
            },
            "simulation": plain(
                {
                    "seed": self.seed,
                    "repair_times": self.repair_times,
                    "replications": simulated.replications,
                    "precision": simulated.precision,
                }
            ),
        }

    def _repr_html_(self) -> str:
        table = self.table()
        return notebook_html(
            self.summary,
            [self.verdict._table_as_text(), table[table["base"].isna()].drop(columns="base")],
            self.warnings,
        )

    def __repr__(self) -> str:
        return f"<Simulation: {self.summary}>"


def _margin(target: Target, value: float) -> float:
    """By how much the value is better than the target."""
    return value - target.target if is_maximized(target.measure) else target.target - value
