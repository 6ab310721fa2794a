"""Why a plan has the stock that it has, and which improvements would save the most money."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metricopt.arrays import Ints, sums_by
from metricopt.errors import Fault, InputError
from metricopt.margins.savings import BASE_FIELDS, FIELDS, IMPROVEMENT, Savings
from metricopt.margins.valuation import Valuation
from metricopt.results.labels import label_columns
from metricopt.results.notebook import notebook_html
from metricopt.results.plan import Plan
from metricopt.results.reasons import reason_rows
from metricopt.results.strict_json import FORMAT, records
from metricopt.results.wording import number, spoken
from metricopt.scenario import Scenario
from metricopt.version import __version__

# The JSON object has each item's sites up to this many items times sites.
MOST_SITES_IN_JSON = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The result of `explain`. Each table is computed when it is first asked for.

    A saving is the money that is no longer needed to do as well, if one value is 10% less and the stock is
    planned again at the plan's multipliers.

    Attributes:
        plan: The plan that is explained.
        warnings: Those of the plan, and what the savings do not cover.

    Examples:
        >>> import metricopt as mo
        >>> explanation = mo.explain(mo.generate(3, 2), backorders=0.5)
        >>> explanation.measure, explanation.plan.status, explanation.scenario.items
        ('backorders', 'optimal', ('P1', 'P2', 'P3'))
        >>> "10% less" in explanation.summary
        True
    """

    plan: Plan
    warnings: tuple[str, ...]
    _valuation: Valuation  # in money
    _chosen: Ints  # the items that are explained, in the scenario's order

    @property
    def scenario(self) -> Scenario:
        """The plan's scenario."""
        return self.plan.scenario

    @property
    def measure(self) -> str:
        """The measure in which a unit's effect is given: the goal's, or that of its first target column."""
        return self.plan._goal_measures[0]

    @cached_property
    def _savings(self) -> Savings:
        return Savings(self._valuation, self.plan._performance.stock, self._chosen)

    def _of_chosen(self, by_item: tuple[str, ...]) -> list[str]:
        return [by_item[item] for item in self._chosen.tolist()]

    def saving_table(self) -> pd.DataFrame:
        """The money saved if a value is 10% less for one item alone.

        Returns:
            By item, with the largest savings first: depot_repair_time, base_repair_time, ship_time,
            demand_rate, and those that the scenario uses of purchase_lead_time, lateral_time, express_time
            and outside_time. Before them stand description and group, if the scenario has any.

        Examples:
            >>> import metricopt as mo
            >>> mo.explain(mo.generate(3, 2), backorders=0.5).saving_table().columns.tolist()
            ['depot_repair_time', 'base_repair_time', 'ship_time', 'demand_rate']
        """
        items = pd.Index(self._of_chosen(self.scenario.items), name="item")
        table = pd.DataFrame(self._savings.by_item, items, list(self._savings.fields))
        for name in ("group", "description"):
            if any(texts := getattr(self.scenario, name)):
                table.insert(0, name, self._of_chosen(texts))
        labels = label_columns(self.scenario, table.columns).drop(columns="group (label)", errors="ignore")
        return _largest_first(table).join(labels)

    def group_table(self) -> pd.DataFrame | None:
        """The same for all the items of a group: the sum of their savings.

        Returns:
            By group, the same savings; or None if no item that is explained has a group.

        Examples:
            >>> import metricopt as mo
            >>> scenario = mo.generate(3, 2).with_values(group=["Acme", "Acme", ""])
            >>> mo.explain(scenario, backorders=0.5).group_table().index.tolist()
            ['Acme']
        """
        groups, places = np.unique(
            np.array(self._of_chosen(self.scenario.group), object), return_inverse=True
        )
        if not any(groups):
            return None
        sums = sums_by(places, self._savings.by_item, len(groups))
        table = pd.DataFrame(sums, pd.Index(groups, name="group"), list(self._savings.fields))
        return _largest_first(table[groups != ""])

    def base_table(self) -> pd.DataFrame:
        """The money saved if a value is 10% less at one base alone, for all the items that are explained.

        Returns:
            By base: base_repair_time, ship_time and demand_rate. For a large fleet they are estimated from a
            sample of the items, and `warnings` says so.

        Examples:
            >>> import metricopt as mo
            >>> mo.explain(mo.generate(3, 2), backorders=0.5).base_table().shape
            (2, 3)
        """
        bases = pd.Index(self.scenario.bases, name="base")
        return _largest_first(pd.DataFrame(self._savings.by_base, bases, list(BASE_FIELDS)))

    def ranking(self, by: str = "item") -> pd.DataFrame:
        """Every improvement that saves money, the best first.

        Args:
            by: "item", "group" or "base".

        Returns:
            Rows of the item, group or base, any description, field and saving.

        Examples:
            >>> import metricopt as mo
            >>> best = mo.explain(mo.generate(3, 2), backorders=0.5).ranking("base")
            >>> best.columns.tolist(), best["saving"].is_monotonic_decreasing
            (['base', 'field', 'saving'], True)
        """
        tables = {"item": self.saving_table, "group": self.group_table, "base": self.base_table}
        if by not in tables:
            raise InputError(Fault(f"There is no ranking by {by!r}", "Use item, group or base."))
        if (table := tables[by]()) is None:
            return pd.DataFrame(columns=[by, "field", "saving"])
        names = [by, *table.filter(["description"])]
        fields = list(table.filter(FIELDS))
        rows = table.reset_index().melt(names, fields, "field", "saving")
        return rows[rows["saving"] > 0].sort_values(
            "saving", ascending=False, kind="stable", ignore_index=True
        )

    def stock_table(self) -> pd.DataFrame:
        """Why each site has its stock of each item, and not one unit more or less.

        Returns:
            Rows of item, site, stock and cost, which includes the shadow prices of side constraints. Then,
            with all other stock as it is: one_more_worth, the money that the plan's multipliers put on one
            more unit; one_more_effect, its change in the system-wide `measure`; and why_not_more. The same
            three follow for one less.

        Examples:
            >>> import metricopt as mo
            >>> rows = mo.explain(mo.generate(3, 2), multiplier=20_000).stock_table()
            >>> rows["why_not_more"].unique().tolist()
            ['it costs more than it is worth']
        """
        return self._reasons.copy()

    @cached_property
    def _reasons(self) -> pd.DataFrame:
        return reason_rows(self.plan, self._valuation, self._chosen)

    @property
    def _alert(self) -> str:
        return self.plan._alert

    @property
    def summary(self) -> str:
        """The plan, and its best improvements, in plain words. A target that the check misses comes first."""
        best = self.ranking().head(1).to_dict("records")
        currency = self.scenario.currency
        opening = self.plan._prose.lead
        if not best:
            return f"{opening} No shorter time or lower demand saves money."

        def amount(saved: float) -> str:
            return f"{number(saved, 3)} {currency}".strip()

        less = f"{IMPROVEMENT:.0%} less"
        (first,) = best
        is_whole = len(self._chosen) == len(self.scenario.items)
        best_one = (
            "The best single improvement" if is_whole else "Of the items asked for, the best improvement"
        )
        text = f"{best_one} is {less} {spoken(first['field'])} for {first['item']}, "
        text += f"which saves about {amount(first['saving'])}."
        if len(self._chosen) > 1:
            totals = self._savings.by_item.sum(axis=0).tolist()
            sums = sorted(zip(totals, self._savings.fields, strict=True), reverse=True)
            listed = "; ".join(f"{spoken(field)} {amount(saved)}" for saved, field in sums if saved)
            which = "all" if is_whole else "these"
            text += f" For {which} {len(self._chosen):,} items together, {less} saves: {listed}."
        return f"{opening} {text}"

    def to_dict(self) -> dict[str, Any]:
        """The explanation as built-in types.

        Returns:
            The object that `--json` prints. Under "items", "groups" and "bases", each has its "saving" by
            field. An item also has its "sites", which is None past 50,000 items times sites.

        Examples:
            >>> import metricopt as mo
            >>> explained = mo.explain(mo.generate(3, 2), backorders=0.5).to_dict()
            >>> explained["items"]["P1"]["saving"]["depot_repair_time"] > 0
            True
        """
        items = _savings_object(self.saving_table())
        sites = len(self.scenario.sites)
        is_small = len(items) * sites <= MOST_SITES_IN_JSON
        for each in items.values():
            each["sites"] = {} if is_small else None
        for row in records(self._reasons) if is_small else ():
            items[row.pop("item")]["sites"][row.pop("site")] = row
        return {
            "format": FORMAT,
            "version": __version__,
            "measure": self.measure,
            "improvement": IMPROVEMENT,
            "items": items,
            "groups": _savings_object(self.group_table()),
            "bases": _savings_object(self.base_table()),
            "plan": self.plan.to_dict(),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.ranking()], self.warnings)

    def __repr__(self) -> str:
        return f"<Explanation of {len(self._chosen):,} items: {self.plan._prose.decision.text}>"


def _largest_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[np.argsort(-table.filter(FIELDS).sum(axis=1).to_numpy(), kind="stable")]


def _savings_object(table: pd.DataFrame | None) -> dict[str, dict[str, Any]]:
    by_name = {} if table is None else table.filter(FIELDS).to_dict("index")
    return {name: {"saving": saving} for name, saving in by_name.items()}
