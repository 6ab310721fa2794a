"""What changed between two plans."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metricopt.arrays import Floats, Ints
from metricopt.results.notebook import notebook_html
from metricopt.results.snapshot import Snapshot
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.results.wording import cell_text, counted, gap_text, money, number, spoken
from metricopt.scenario.names import listing
from metricopt.supply.performance import rounded_sum
from metricopt.version import __version__

TOTALS = (
    *("items_changed", "units_bought", "units_dropped", "units_moved"),
    *("bought_cost", "dropped_cost", "investment_change", "backorders_change"),
)


class _AlignedPlan(NamedTuple):
    """One plan on the items and sites of both."""

    stock: Ints
    prices: Floats


class _Changes(NamedTuple):
    """The units bought, dropped and moved between sites, by item."""

    bought: Ints
    dropped: Ints
    moved: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Diff:
    """The result of `diff`: the units bought, dropped and moved, and the effect at each base.

    An item's units are bought or dropped as its total rises or falls, and moved as far as one site loses what
    another gains. An item or site that one plan lacks has no stock in it.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2)
        >>> before = mo.evaluate(scenario, {"P1": {"depot": 2}})
        >>> diff = mo.diff(before, mo.evaluate(scenario, {"P1": {"B1": 3}}))
        >>> diff.totals["units_bought"], diff.totals["units_moved"], diff.labels, diff.warnings
        (1, 2, ('before', 'after'), ())
    """

    _before: Snapshot
    _after: Snapshot
    _notes: tuple[str, ...] = ()  # about the files

    @property
    def labels(self) -> tuple[str, str]:
        """The names of the two plans."""
        return self._before.label, self._after.label

    @property
    def currency(self) -> str:
        """The unit of money; it may be empty."""
        return self._after.currency or self._before.currency

    @cached_property
    def _items(self) -> pd.Index:
        return pd.Index(
            list(dict.fromkeys(self._after.items + self._before.items)), dtype=object, name="item"
        )

    @cached_property
    def _sites(self) -> pd.Index:
        return pd.Index(
            list(dict.fromkeys(self._after.sites + self._before.sites)), dtype=object, name="site"
        )

    @cached_property
    def _sides(self) -> tuple[_AlignedPlan, _AlignedPlan]:
        def aligned(plan: Snapshot) -> _AlignedPlan:
            rows = self._items.get_indexer(list(plan.items))
            columns = self._sites.get_indexer(list(plan.sites))
            stock = np.zeros((len(self._items), len(self._sites)), np.int64)
            prices = np.full(len(self._items), np.nan)
            stock[np.ix_(rows, columns)] = plan.stock
            prices[rows] = plan.prices
            return _AlignedPlan(stock, prices)

        return aligned(self._before), aligned(self._after)

    @cached_property
    def _changes(self) -> _Changes:
        change = self._sides[1].stock - self._sides[0].stock
        gained = change.clip(min=0).sum(axis=1)
        lost = -change.clip(max=0).sum(axis=1)
        moved = np.minimum(gained, lost)
        return _Changes(gained - moved, lost - moved, moved)

    @property
    def totals(self) -> dict[str, Any]:
        """The whole change in a few figures.

        The counts are items_changed, units_bought, units_dropped and units_moved. The money is bought_cost at
        the later prices and dropped_cost at the earlier, or None if unknown. Then come investment_change and
        backorders_change.

        """
        before, after = self._sides
        changes = self._changes
        backorders = [plan.measures["backorders"] or 0.0 for plan in (self._before, self._after)]
        totals = (
            np.count_nonzero(sum(changes)),
            *(units.sum() for units in changes),
            rounded_sum(_worth(changes.bought, after.prices)),
            rounded_sum(_worth(changes.dropped, before.prices)),
            round(self._after.investment - self._before.investment, 6),
            backorders[1] - backorders[0],
        )
        return plain(dict(zip(TOTALS, totals, strict=True)))

    def item_table(self) -> pd.DataFrame:
        """The items whose stock changes, with the largest change in money first.

        Returns:
            By item: any description, cost, stock_before, stock_after, bought, dropped, moved and
            investment_change.

        Examples:
            >>> import metricopt as mo
            >>> plans = (mo.evaluate(mo.generate(3, 2), {"P1": {"depot": units}}) for units in (1, 3))
            >>> mo.diff(*plans).item_table()["investment_change"].to_dict()
            {'P1': 2962.0}
        """
        before, after = self._sides
        columns = dict[str, Any]()
        texts = {
            **self._before.descriptions,
            **{k: text for k, text in self._after.descriptions.items() if text},
        }
        if any(texts.values()):
            columns["description"] = [texts.get(item, "") for item in self._items]
        first = before.stock.sum(axis=1)
        last = after.stock.sum(axis=1)
        columns["cost"] = np.where(np.isnan(after.prices), before.prices, after.prices)
        columns |= {"stock_before": first, "stock_after": last, **self._changes._asdict()}
        columns["investment_change"] = (_worth(last, after.prices) - _worth(first, before.prices)).round(6)
        table = pd.DataFrame(columns, self._items)[sum(self._changes) > 0]
        return table.sort_values("investment_change", key=abs, ascending=False, kind="stable")

    def stock_table(self) -> pd.DataFrame:
        """The stock that changes, in long form.

        Returns:
            Rows of item, site, before, after and change.

        Examples:
            >>> import metricopt as mo
            >>> plans = (mo.evaluate(mo.generate(3, 2), {"P1": {"depot": units}}) for units in (1, 3))
            >>> mo.diff(*plans).stock_table().to_dict("records")
            [{'item': 'P1', 'site': 'depot', 'before': 1, 'after': 3, 'change': 2}]
        """
        before, after = (side.stock for side in self._sides)
        changed = np.nonzero(before != after)
        names = {"item": self._items[changed[0]], "site": self._sites[changed[1]]}
        levels = {"before": before[changed], "after": after[changed], "change": (after - before)[changed]}
        return pd.DataFrame(names | levels)

    @property
    def _measures(self) -> list[str]:
        return list(dict.fromkeys(["backorders", *self._before.goal_measures, *self._after.goal_measures]))

    @property
    def _yearly(self) -> list[str]:
        """The figures of a year that are not 0 in both plans."""
        plans = (self._before, self._after)
        names = dict.fromkeys(name for plan in plans for name in plan.yearly)
        return [name for name in names if any(plan.yearly.get(name) for plan in plans)]

    def site_table(self) -> pd.DataFrame:
        """The effect at each site.

        Returns:
            By site, with the depot first: stock, investment, backorders and the measures of either goal, each
            as NAME_before and NAME_after.

        Examples:
            >>> import metricopt as mo
            >>> plans = (mo.evaluate(mo.generate(3, 2), {"P1": {"depot": units}}) for units in (1, 3))
            >>> mo.diff(*plans).site_table()["stock_after"].to_dict()
            {'depot': 3, 'B1': 0, 'B2': 0}
        """
        plans = {"before": self._before, "after": self._after}
        columns = dict[str, Any]()
        for when, side in zip(plans, self._sides, strict=True):
            columns[f"stock_{when}"] = side.stock.sum(axis=0)
        for when, plan in plans.items():
            columns[f"investment_{when}"] = [plan.site_investment.get(site, 0.0) for site in self._sites]
        for measure in self._measures:
            for when, plan in plans.items():
                by_base = plan.base_measures.get(measure, {})
                columns[f"{measure}_{when}"] = np.array([by_base.get(site) for site in self._sites], float)
        return pd.DataFrame(columns, self._sites)

    def measure_table(self) -> pd.DataFrame:
        """The effect on the whole system.

        Returns:
            The columns before, after and change, for investment and for each measure. If a plan has them,
            checked_backorders and targets_missed follow; the latter is by the check, where there is one.
            Last come any yearly_cost, its parts and loans_per_year.

        Examples:
            >>> import metricopt as mo
            >>> plans = (mo.evaluate(mo.generate(3, 2), {"P1": {"depot": units}}) for units in (1, 3))
            >>> mo.diff(*plans).measure_table().loc["investment"].tolist()
            [1481.0, 4443.0, 2962.0]
        """

        def figures(plan: Snapshot) -> dict[str, float | None]:
            judged = {"checked_backorders": (plan.check or {}).get("backorders")}
            return {
                "investment": plan.investment,
                **plan.measures,
                **judged,
                "targets_missed": plan.targets_missed,
                **{name: plan.yearly.get(name) for name in self._yearly},
            }

        before = figures(self._before)
        after = figures(self._after)
        names = pd.Index(list(before | after), name="figure")
        rows = [(before.get(name), after.get(name)) for name in names]
        table = pd.DataFrame(rows, names, ["before", "after"], dtype=float).dropna(how="all")
        return table.assign(change=table["after"] - table["before"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """How the plans differ in other ways than their stock, and what is not known of them."""
        before = self._before
        after = self._after
        found = list(self._notes)
        for one, other in ((before, after), (after, before)):
            found += [text.replace("This", f"The plan {one.label!r}", 1) for text in one.what_ifs]
            for noun in ("items", "sites"):
                known = set(getattr(other, noun))
                if alone := [name for name in getattr(one, noun) if name not in known]:
                    found.append(f"These {noun} are only in the plan {one.label!r}: {listing(alone, 5)}.")
            if np.isnan(one.prices).any():
                found.append(
                    f"The plan {one.label!r} has no prices stored, so its units cannot be valued. "
                    "--scenario gives them prices."
                )
        if before.method != after.method:
            found.append(
                f"One plan's figures are by {before.method} and the other's by {after.method}, which differ "
                "even for the same stock. --scenario evaluates both by one method."
            )
        if before.currency and after.currency and before.currency != after.currency:
            found.append(
                f"One plan is in {before.currency} and the other in {after.currency}. Neither is converted."
            )
        first, last = (side.prices for side in self._sides)
        if len(repriced := self._items[np.abs(last - first) > 1e-9 * first]):
            found.append(f"Part of the change in investment is from new prices, for {listing(repriced, 5)}.")
        return (*found, *self._about_the_gap)

    @property
    def _about_the_gap(self) -> list[str]:
        """If a better search could make the plan that costs more a year the cheaper one."""
        cheaper, dearer = sorted(
            (self._before, self._after), key=lambda plan: plan.yearly["yearly_cost"] or 0.0
        )
        least = cheaper.yearly["yearly_cost"]
        most = dearer.yearly["yearly_cost"]
        if not (least and most and dearer.money_gap and most * (1 - dearer.money_gap) < least < most):
            return []
        return [
            f"The plan {dearer.label!r} is proved only within {gap_text(dearer.money_gap)} of optimal, and "
            "the yearly costs differ by less. So it is not proved which of the two can be the cheaper."
        ]

    @property
    def summary(self) -> str:
        """What is bought, dropped and moved, and what that does, in plain words."""
        totals = self.totals
        before = self._before
        after = self._after

        def units(what: str) -> str:
            worth = totals.get(f"{what}_cost")
            return f"{counted(totals[f'units_{what}'], 'unit')} {what}" + (
                f" ({money(worth, self.currency)})" if worth else ""
            )

        def course(name: str, first: str, last: str) -> str:
            return f"{name} {first} in both" if first == last else f"{name} {first} before and {last} after"

        done = [units(what) for what in _Changes._fields if totals[f"units_{what}"]]
        items = counted(totals["items_changed"], "item")
        text = f"The stock of {items} differs: {', '.join(done)}." if done else "The stock is the same."
        courses = [
            course(
                "Investment is",
                *(money(plan.investment, plan.currency or self.currency) for plan in (before, after)),
            )
        ]
        if "yearly_cost" in self._yearly:
            costs = (money(plan.yearly["yearly_cost"], plan.currency) for plan in (before, after))
            courses.append(course("yearly cost", *costs))
        if "loans_per_year" in self._yearly:
            loans = (number(plan.yearly["loans_per_year"], 3) for plan in (before, after))
            courses.append(course("loans a year", *loans))
        for name in self._measures:
            values = (cell_text(name, plan.measures.get(name)) or "-" for plan in (before, after))
            courses.append(course(spoken(name), *values))
        if before.targets_missed or after.targets_missed:
            courses.append(
                course("targets missed", number(before.targets_missed), number(after.targets_missed))
            )
        return f"{text} {'; '.join(courses)}."

    def to_dict(self) -> dict[str, Any]:
        """The diff as built-in types.

        Returns:
            The object that `--json` prints: "labels", "totals", and the rows of the tables under "items",
            "sites" and "measures". Each item has its "stock" by site, for the sites where it changes.

        Examples:
            >>> import metricopt as mo
            >>> plans = (mo.evaluate(mo.generate(3, 2), {"P1": {"depot": units}}) for units in (1, 3))
            >>> mo.diff(*plans).to_dict()["items"]["P1"]["stock"]
            {'depot': {'before': 1, 'after': 3}}
        """
        items: dict[str, Any] = {
            item: row | {"stock": {}} for item, row in _by_name(self.item_table()).items()
        }
        for item, site, before, after, _ in self.stock_table().to_numpy(object).tolist():
            items[item]["stock"][site] = {"before": before, "after": after}
        return {
            "format": FORMAT,
            "version": __version__,
            "labels": list(self.labels),
            "currency": self.currency,
            "totals": self.totals,
            "items": items,
            "sites": _by_name(self.site_table()),
            "measures": _by_name(self.measure_table()),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.item_table(), self.site_table()], self.warnings)

    def __repr__(self) -> str:
        return f"<Diff: {self.summary}>"


def _worth(units: Ints, prices: Floats) -> Floats:
    """The value of the units. Where there are none it is 0, even if the price is not known."""
    return np.where(units > 0, units * prices, 0.0)


def _by_name(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(zip(table.index, records(table), strict=True))
