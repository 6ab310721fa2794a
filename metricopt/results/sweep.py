"""The runs of a sweep, as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from metricopt.errors import Fault, InputError
from metricopt.results.check import closer_method, differs, plan_by
from metricopt.results.diff import TOTALS, Diff
from metricopt.results.notebook import notebook_html
from metricopt.results.proof import with_telling_gaps
from metricopt.results.snapshot import Snapshot, snapshot_of_object
from metricopt.results.strict_json import FORMAT
from metricopt.results.targets import Target, miss_text, worst_missed
from metricopt.results.wording import gap_text, is_rate, number, points, spoken
from metricopt.scenario import Scenario

_FIGURES = ("investment", "new_investment", "backorders", "backorders_per_item", "objective", "bound", "gap")


@dataclass(frozen=True)
class Multiple:
    """A varied value that is a factor on the value given."""

    factor: float

    def __str__(self) -> str:
        return f"{self.factor:.15g}x"


def value_text(value: Any) -> str:
    """A varied value, with every digit that tells it from its neighbours."""
    return "none" if value is None else value if isinstance(value, str) else f"{value:,.12g}"


def values_text(values: Mapping[str, Any]) -> str:
    """
    >>> values_text({"budget": 2e6, "ship_time": "0.8x"})
    'budget 2,000,000, ship time 0.8x'
    """
    return ", ".join(f"{spoken(name)} {value_text(value)}" for name, value in values.items())


def _span(values: list[float], digits: int) -> str:
    return " to ".join(dict.fromkeys(number(end(values), digits) for end in (min, max)))


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The result of `sweep`: a run of `solve` for each combination of the varied values.

    Attributes:
        scenario: The scenario before anything was varied.
        runs: The JSON object of each run: the keys of a plan, with "varied" (the run's values) and
            "reason" (why it has no plan).
        reused: How many runs were read from the output folder, where an earlier sweep left them.
        stopped_by: "interrupt" if Ctrl-C ended the sweep, or else None.
        warnings: What was assumed or ignored.

    Examples:
        >>> import metricopt as mo
        >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
        >>> sweep.varied, [run["investment"] for run in sweep.runs]
        (('budget',), [9660.0, 19563.0])
        >>> sweep.summary.split(".")[0]
        '2 runs over budget: 2 with a plan'
    """

    scenario: Scenario
    runs: tuple[dict[str, Any], ...]
    reused: int
    stopped_by: str | None
    warnings: tuple[str, ...]
    _assumptions: tuple[str, ...]  # the varied names that were cross-evaluated
    _exit_status: int

    @property
    def varied(self) -> tuple[str, ...]:
        """The names of the goals, options and fields that were varied."""
        return tuple(self.runs[0]["varied"])

    @property
    def _planned(self) -> list[dict[str, Any]]:
        return [run for run in self.runs if run["stock"] is not None]

    @property
    def _measures(self) -> list[str]:
        """The measures that the runs' goals are about, besides backorders."""
        names = [part["measure"] for run in self._planned for part in (run["goal"], *run["targets"])]
        return [name for name in dict.fromkeys(names) if name != "backorders"]

    @property
    def _checked(self) -> list[dict[str, Any]]:
        return [run for run in self.runs if run["check"]]

    @property
    def _alert(self) -> str:
        """How many runs' checks miss a target, the worst miss, and the remedy; empty if none does."""
        missing = [run for run in self._checked if not run["check"]["met"]]
        if not missing:
            return ""
        run_of = {Target(**target): run for run in missing for target in run["check"]["targets"]}
        worst = worst_missed(run_of)
        closer = closer_method(run["check"]["method"] for run in missing)
        count = f"{len(missing):,} of {len(self._planned):,} plans {'miss' if len(missing) > 1 else 'misses'}"
        detail = f"The worst miss, with {values_text(run_of[worst]['varied'])}, is {miss_text(worst)}"
        remedy = plan_by(run_of[worst]["check"]["method"])
        return f"{count} a target when checked by {closer}. {detail}. {remedy}"

    @property
    def _is_crossed(self) -> bool:
        return any(run.get("cross_evaluation") for run in self.runs)

    def table(self) -> pd.DataFrame:
        """The runs' main figures.

        Returns:
            A row for each run: its varied values, status, figures, measures, backorders by base,
            investment by site, and reason. A varied name that is also a figure's is headed asked_NAME.
            If runs have a check, it also has checked_backorders and, with targets, checked_targets_missed.
            With the setting `holding_rate` it has yearly_cost.

        Examples:
            >>> import metricopt as mo
            >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
            >>> sweep.table()["investment"].tolist()
            [9660.0, 19563.0]
        """
        measures = dict.fromkeys(name for run in self._planned for name in run["measures"])
        figures: dict[str, list[Any]] = {name: [run[name] for run in self.runs] for name in _FIGURES}
        if not any(value is not None for value in figures["new_investment"]):
            del figures["new_investment"]
        if self.scenario.holding_rate or "holding_rate" in self.varied:
            figures["yearly_cost"] = [run["yearly_cost"] for run in self.runs]
        for name in measures:
            figures.setdefault(name, self._column("measures", name))
        figures |= {f"backorders at {b}": self._column("base_backorders", b) for b in self.scenario.bases}
        figures |= {f"investment at {s}": self._column("site_investment", s) for s in self.scenario.sites}
        if self._checked:
            figures["checked_backorders"] = self._column("check", "backorders")
        if any(run["targets"] for run in self._checked):
            figures["checked_targets_missed"] = [
                sum(not target["met"] for target in targets) if targets else None
                for targets in self._column("check", "targets")
            ]
        values = {
            f"asked_{name}" if name in figures else name: self._column("varied", name) for name in self.varied
        }
        return pd.DataFrame(
            {
                **values,
                "status": [run["status"] for run in self.runs],
                **{name: pd.Series(column, dtype=float) for name, column in figures.items()},
                "reason": [run["reason"] for run in self.runs],
            }
        )

    def _short_table(self) -> pd.DataFrame:
        """The columns that fit a screen, with the varied values as text."""
        table = self.table()
        values = list(table.columns[: len(self.varied)])
        for column, name in zip(values, self.varied, strict=True):
            table[column] = [value_text(value) for value in self._column("varied", name)]
        shown = [*values, "status", "investment", "new_investment", "yearly_cost", "backorders"]
        shown += ["checked_backorders", *self._measures, "checked_targets_missed", "gap"]
        return with_telling_gaps(table[[name for name in dict.fromkeys(shown) if name in table]], self.runs)

    def _column(self, key: str, name: str) -> list[Any]:
        return [(run[key] or {}).get(name) for run in self.runs]

    @cached_property
    def _neighbours(self) -> list[tuple[int, int]]:
        axes = [list(dict.fromkeys(self._column("varied", name))) for name in self.varied]
        places = {}
        for position, run in enumerate(self.runs):
            if run["stock"] is not None:
                places[tuple(map(list.index, axes, run["varied"].values()))] = position
        return [
            (places[earlier], position)
            for place, position in places.items()
            for axis in range(len(axes))
            if (earlier := (*place[:axis], place[axis] - 1, *place[axis + 1 :])) in places
        ]

    def diffs(self) -> dict[tuple[int, int], Diff]:
        """What changes between neighbouring runs: those that are one step apart in one varied name.

        Returns:
            A `Diff` for each such pair of places in `runs`, if both have a plan.

        Examples:
            >>> import metricopt as mo
            >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
            >>> sweep.diffs()[0, 1].labels
            ('budget 10,000', 'budget 20,000')
        """
        return dict(self._each_diff())

    def _each_diff(self) -> Iterator[tuple[tuple[int, int], Diff]]:
        descriptions = dict(zip(self.scenario.items, self.scenario.description, strict=True))

        @lru_cache(maxsize=2 * len(self.varied))
        def snapshot(run: int) -> Snapshot:
            return snapshot_of_object(self.runs[run], values_text(self.runs[run]["varied"]), descriptions)

        return ((pair, Diff(snapshot(pair[0]), snapshot(pair[1]))) for pair in self._neighbours)

    @cached_property
    def _diff_rows(self) -> list[dict[str, Any]]:
        return [
            {"runs": list(pair), "labels": list(diff.labels), **diff.totals}
            for pair, diff in self._each_diff()
        ]

    def diff_table(self) -> pd.DataFrame:
        """The totals of `diffs`.

        Returns:
            A row for each pair of neighbouring runs: their values as before and after, then `Diff.totals`.

        Examples:
            >>> import metricopt as mo
            >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
            >>> sweep.diff_table()["investment_change"].tolist()
            [9903.0]
        """
        rows = [{"before": row["labels"][0], "after": row["labels"][1], **row} for row in self._diff_rows]
        return pd.DataFrame(rows, columns=["before", "after", *TOTALS])

    def cross_table(self) -> pd.DataFrame:
        """How each plan does when its assumption is wrong, as in Tables 4 and 5 of the memorandum.

        Returns:
            A column for each assumption that a plan was made under. The rows give, for each goal,
            backorders per item under each true case, in total and by base, and then investment by site.

        Raises:
            InputError: The sweep was run without `cross_evaluate=True`.

        Examples:
            >>> import metricopt as mo
            >>> vary = {"variance_to_mean": [1, 3]}
            >>> sweep = mo.sweep(mo.generate(3, 2), vary, budget=20_000, cross_evaluate=True)
            >>> list(sweep.cross_table())
            ['variance to mean 1', 'variance to mean 3']
        """
        if not self._is_crossed:
            raise InputError(Fault("No plan was cross-evaluated", "Pass cross_evaluate=True to sweep."))
        cells: dict[tuple[str, ...], dict[str, float | None]] = {}
        columns: dict[str, None] = {}
        for run in self.runs:
            assumed = {name: run["varied"][name] for name in self._assumptions}
            goal = values_text({name: v for name, v in run["varied"].items() if name not in assumed})
            columns[column := values_text(assumed)] = None
            for row, value in self._cross_cells(run):
                cells.setdefault((goal, *row), {})[column] = value
        goals = {goal: place for place, goal in enumerate(dict.fromkeys(row[0] for row in cells))}
        rows = sorted(cells, key=lambda row: goals[row[0]])
        return pd.DataFrame(
            [[cells[row].get(column) for column in columns] for row in rows],
            pd.MultiIndex.from_tuples(rows, names=["goal", "figure", "true", "site"]),
            pd.Index(list(columns), name="assumed"),
            dtype=float,
        )

    def _cross_panels(self) -> list[tuple[str, pd.DataFrame]]:
        """A title and a table for each goal, with no label repeated down a column."""
        panels = []
        for goal, panel in self.cross_table().groupby("goal", sort=False):
            rows = panel.reset_index().drop(columns="goal").rename_axis(columns=None)
            rows["true"] = rows["true"].mask(rows.duplicated(["figure", "true"]), "")
            rows["figure"] = rows["figure"].mask(rows["figure"].duplicated(), "")
            panels.append((f"Cross-evaluation at {goal}" if goal else "Cross-evaluation", rows))
        return panels

    def _cross_cells(self, run: Mapping[str, Any]) -> Iterable[tuple[tuple[str, str, str], float | None]]:
        if not run["cross_evaluation"]:
            return
        # A base may itself be called "total".
        whole = "total"
        while whole in self.scenario.sites:
            whole += "*"
        evaluations = [(values_text(e["true"]), e) for e in run["cross_evaluation"] if e["reason"] is None]
        for true, evaluation in evaluations:
            yield ("backorders per item", true, whole), evaluation["backorders_per_item"]
            for base, backorders in evaluation["base_backorders"].items():
                yield ("backorders per item", true, base), backorders / len(self.scenario.items)
        for name in dict.fromkeys(part["measure"] for part in (run["goal"], *run["targets"])):
            for true, evaluation in evaluations if name != "backorders" else ():
                yield (spoken(name), true, whole), evaluation["measures"][name]
        for site, spent in {whole: run["investment"], **run["site_investment"]}.items():
            yield ("investment", "", site), spent

    @property
    def summary(self) -> str:
        """How many runs have a plan, and the range of their figures. What a check misses comes first."""
        planned = self._planned
        count = len(self.runs)
        others = Counter(run["status"] for run in self.runs if run["stock"] is None)
        tally = [f"{len(planned):,} with a plan", *(f"{n:,} {status}" for status, n in others.items())]
        names = ", ".join(map(spoken, self.varied))
        text = f"{self._alert} {count:,} run{'s' * (count > 1)} over {names}: {', '.join(tally)}.".lstrip()
        if self.reused:
            text += f" {self.reused:,} came from an earlier sweep."
        if not planned:
            return text
        spent = f"{_span([run['investment'] for run in planned], 7)} {self.scenario.currency}".strip()
        backorders = _span([run["backorders"] for run in planned], 5)
        text += f" Investment is {spent}, with {backorders} expected backorders."
        if any(differs(run["backorders"], run["check"]["backorders"]) for run in self._checked):
            closer = closer_method(run["check"]["method"] for run in self._checked)
            closest = _span([(run["check"] or run)["backorders"] for run in planned], 5)
            text += f" By {closer} they are {closest}."
        gaps = [run["gap"] for run in planned]
        if None in gaps:
            return text
        if rates := [run for run in planned if run["gap"] and is_rate(run["objective_name"])]:
            furthest = points(max(run["bound"] - run["objective"] for run in rates))
            return f"{text} Every plan is proved within {furthest} of the best rate."
        proved = f"within {gap_text(max(gaps))} of optimal" if max(gaps) else "optimal"
        return f"{text} Every plan is proved {proved}."

    def to_dict(self) -> dict[str, Any]:
        """The sweep as built-in types.

        Returns:
            The object that `--json` prints, with each run's object under "runs", and the totals of
            each pair of neighbours under "diffs".

        Examples:
            >>> import metricopt as mo
            >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
            >>> sweep.to_dict()["runs"][0]["varied"]
            {'budget': 10000}
        """
        return {"format": FORMAT, "runs": list(self.runs), "diffs": list(self._diff_rows)}

    def _repr_html_(self) -> str:
        crossed = [self.cross_table().reset_index()] if self._is_crossed else []
        return notebook_html(self.summary, [self._short_table(), *crossed], self.warnings)

    def __repr__(self) -> str:
        return f"<Sweep: {self.summary}>"
