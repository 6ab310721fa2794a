"""How a scenario's files were read."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from metricopt.errors import Fault
from metricopt.results.notebook import notebook_html
from metricopt.scenario import Scenario
from metricopt.scenario.tables.record import ColumnRecord, Record, RowsLeftOut, SheetRecord
from metricopt.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Inspection:
    """How every sheet, column and period was read, and what is still open: the result of `inspect`.

    Attributes:
        scenario: The scenario; None if it cannot be read until a question is answered or a fault is mended.
        questions: Each is a `Fault` with `answers`. If there is a scenario, only `estimate` asks them.
        faults: What else is wrong.
        warnings: What was inferred or ignored, and what looks implausible.

    Examples:
        >>> import metricopt as mo
        >>> inspection = mo.inspect(mo.generate(3, 2))
        >>> inspection.questions, inspection.column_table().loc[0, ["table", "header", "field"]].tolist()
        ((), ['items', 'item', 'item'])
    """

    scenario: Scenario | None
    questions: tuple[Fault, ...]
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]
    _record: Record

    @property
    def summary(self) -> str:
        """Whether the scenario can be read, and how much is open, in plain words."""
        counts = {"question": len(self.questions), "fault": sum(fault._count for fault in self.faults)}
        open_points = " and ".join(
            f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count
        )
        if self.scenario is None:
            return f"The scenario cannot be read yet: it has {open_points}."
        items = len(self.scenario.items)
        bases = len(self.scenario.bases)
        size = f"Read {items:,} item{'s' * (items > 1)} at {bases:,} base{'s' * (bases > 1)}"
        return (
            f"{size}. It can be solved, but estimate has {open_points}."
            if open_points
            else f"{size}, with no open question."
        )

    def column_table(self) -> pd.DataFrame:
        """Every column of every sheet.

        Returns:
            Its `source`, `table`, `letter` and `header`; its `field`, which is empty if it was left out, and
            its `unit`; the `reason`; and a `sample` of its values.

        Examples:
            >>> import metricopt as mo
            >>> mo.inspect(mo.generate(3, 2)).column_table()["table"].unique().tolist()
            ['items', 'bases']
        """
        return _rows_of(self._record, "columns", ColumnRecord)

    def left_out_table(self) -> pd.DataFrame:
        """The rows that were left out.

        Returns:
            By sheet and reason: the `source`, `table`, `rows`, their `count`, the `reason`, a `sample`, and
            whether they `are_data` and not titles, units or notes.

        Examples:
            >>> import metricopt as mo
            >>> len(mo.inspect(mo.generate(3, 2)).left_out_table())
            0
        """
        return _rows_of(self._record, "left_out", RowsLeftOut)

    def to_dict(self) -> dict[str, Any]:
        """The inspection as built-in types.

        Returns:
            The object that `--json` prints.

        Examples:
            >>> import metricopt as mo
            >>> mo.inspect(mo.generate(3, 2)).to_dict()["readable"]
            True
        """
        return {
            "format": FORMAT,
            "version": __version__,
            "readable": self.scenario is not None,
            "sheets": list(map(_sheet_object, self._record.sheets)),
            "periods": self._record.periods or None,
            "questions": list(map(_fault_object, self.questions)),
            "faults": list(map(_fault_object, self.faults)),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        problems = map(str, (*self.questions, *self.faults))
        return notebook_html(
            self.summary, [self.column_table(), self.left_out_table()], [*problems, *self.warnings]
        )


def _rows_of(record: Record, attribute: str, kind: type[ColumnRecord | RowsLeftOut]) -> pd.DataFrame:
    rows = [
        (sheet.source, sheet.table, *vars(row).values())
        for sheet in record.sheets
        for row in getattr(sheet, attribute)
    ]
    return pd.DataFrame(rows, columns=["source", "table", *kind.__annotations__])


def _sheet_object(sheet: SheetRecord) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(sheet).items()}


def _fault_object(fault: Fault) -> dict[str, Any]:
    answers = [
        {key: getattr(answer, key) for key in ("meaning", "sample", "option", "keywords", "stored")}
        for answer in fault.answers
    ]
    keys = ("problem", "remedy", "file", "row", "column", "value")
    return {**{key: getattr(fault, key) for key in keys}, "answers": answers}


def columns_shown(sheet: SheetRecord) -> pd.DataFrame:
    """For people to read. A long run of columns that are read alike, such as periods, has one row."""
    runs: list[list[ColumnRecord]] = []
    for column in sheet.columns:
        last = runs[-1][-1] if runs else None
        if (
            last
            and column.field
            and (last.field, last.unit, last.reason) == (column.field, column.unit, column.reason)
        ):
            runs[-1].append(column)
        else:
            runs.append([column])
    rows = []
    for run in runs:
        first = run[0]
        name = f"{first.field} ({first.unit})" if first.unit else first.field or "-"
        if len(run) > 3:
            rows.append(
                (
                    f"{first.letter}-{run[-1].letter}",
                    f"{first.header} to {run[-1].header}",
                    name,
                    first.reason,
                    first.sample,
                )
            )
        else:
            rows += [(column.letter, column.header, name, column.reason, column.sample) for column in run]
    return pd.DataFrame(rows, columns=["column", "header", "read as", "why", "sample"])


def left_out_lines(sheet: SheetRecord) -> list[str]:
    return [
        f"Left out row {rows.rows}, since {rows.reason}: {rows.sample}"
        if rows.count == 1
        else f"Left out {rows.count:,} rows ({rows.rows}), each since {rows.reason}. The first: {rows.sample}"
        for rows in sheet.left_out
    ]
