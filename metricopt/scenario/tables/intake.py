"""From the user's headers and cells to typed tables, with each cell checked on its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import DEPOT, LAYOUTS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.cells import check_ranges, number_columns, read_plain_numbers, read_text
from metricopt.scenario.tables.flat_table import split_flat
from metricopt.scenario.tables.headers import LOOSE, HeaderMap, header_text, match_columns, report_others
from metricopt.scenario.tables.history.cells import HistoryCells
from metricopt.scenario.tables.history.periods import Timing
from metricopt.scenario.tables.history.shapes import Context, history_beside_fields, read_history
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.keys import check_network, number_identifiers
from metricopt.scenario.tables.restated import restate
from metricopt.scenario.tables.settings import Setting, setting_tables
from metricopt.scenario.tables.stock import stock_levels, wide_stock
from metricopt.scenario.tables.table import Findings, RawTable, Table, objects
from metricopt.scenario.time_units import Period, time_name


class Intake:
    """Reads one scenario's tables, or one stock table, under the user's headers and decimal mark."""

    def __init__(
        self, findings: Findings, columns: Mapping[str, str] | None = None, decimal: str | None = None
    ) -> None:
        self.findings = findings
        self.mapping = HeaderMap(columns, findings)
        marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
        mark = None if decimal is None else str(decimal).strip().lower()
        if mark not in marks:
            findings.add(f"{decimal!r} is not a decimal mark", 'Set decimal to "." or ","')
        self.decimal = marks.get(mark)
        self.history: HistoryCells | None = None

    def scenario(
        self, raws: Mapping[str, RawTable], given: Iterable[Setting]
    ) -> tuple[dict[str, Table], dict[str, Any]]:
        """The typed tables and the settings. Raises unless there are items and bases to go on with."""
        findings = self.findings
        defaults, auto_bias = setting_tables(given, findings)
        for table in defaults.values():
            self._read_text(table)
        settings = {name: table[name][0] for name, table in defaults.items() if not number_columns(table)}
        timing = self._timing(defaults, settings)
        tables: dict[str, Table] = {}
        for kind in sorted(
            raws.keys() - {"history"}, key=lambda kind: (kind == "stock", list(raws).index(kind))
        ):
            sites = (DEPOT, *_names(tables, "bases", "base"))
            tables |= self._typed(kind, raws[kind], sites, None if "history" in raws else timing)
        if "history" in raws:
            context = Context(_names(tables, "items", "item"), _names(tables, "bases", "base"), timing)
            self.history = read_history(raws["history"], self.mapping, context, findings)
        self.mapping.report_unused(findings)
        self._drop_needless_hours(tables, defaults)
        history = self.history
        period = history.periods.length if history and timing.length is None else None
        self._read_numbers([*tables.values(), *defaults.values()], settings, period)
        settings |= {name: float(table[name][0]) for name, table in defaults.items() if number_columns(table)}
        if auto_bias:
            settings["bias"] = "auto"
        if "flat" in tables:
            tables = split_flat(tables, findings)
        self._check_size(raws, tables)
        restate(tables, settings, findings)
        if history:
            tables["history"] = history.by_period(settings, findings)
            if history.is_list:
                _add_unlisted_items(tables, findings)
        return tables, settings

    def _timing(self, defaults: Mapping[str, Table], settings: Mapping[str, Any]) -> Timing:
        """A period's length is read before the other numbers, since a list's dates are gathered by it."""
        unit = time_name(settings.get("time_unit", ""))
        table = defaults.get("history_period")
        if table is None:
            return Timing(unit, None)
        trial = replace(table, columns={name: replace(column) for name, column in table.columns.items()})
        Intake(Findings(), decimal=self.decimal)._read_numbers([trial], dict(settings), None)
        return Timing(unit, float(trial["history_period"][0]))

    def _drop_needless_hours(self, tables: Mapping[str, Table], defaults: Mapping[str, Table]) -> None:
        """Without an mtbf, a column such as Total flying hours is one more extra column."""
        if "mtbf" in defaults or any("mtbf" in table for table in tables.values()):
            return
        for table in tables.values():
            for name in table.columns.keys() & HOURS_FIELDS:
                header = table.columns[name].header
                if (match := self.mapping.match(header, LAYOUTS["flat"].fields)) and match.rank == LOOSE:
                    del table.columns[name]
                    self.findings.warnings.append(
                        f"{table.source}: ignored {header}, since no mtbf is given."
                    )

    def stock(self, raw: RawTable, items: Sequence[str], sites: Sequence[str]) -> Ints:
        tables = self._typed("stock", raw, sites, None)
        if not tables:
            self.findings.raise_faults()
        self._read_numbers([tables["stock"]], {}, None)
        rows = {item: row for row, item in enumerate(items)}
        levels = stock_levels(tables["stock"], rows, sites, self.findings)
        self.findings.raise_faults()
        return levels

    def _typed(
        self, kind: str, raw: RawTable, sites: Sequence[str], timing: Timing | None
    ) -> dict[str, Table]:
        """The table with its text read, unless it lacks a column. With `timing`, it may hold a history."""
        findings = self.findings
        if kind == "stock" and (wide := wide_stock(raw, sites, self.mapping, findings)) is not None:
            self._read_text(wide)
            return {kind: wide}
        table, others = match_columns(kind, raw, self.mapping, findings)
        if timing and kind in ("items", "flat") and "item" in table and others:
            self.history, others = history_beside_fields(raw, table, others, timing, findings)
        report_others(kind, raw, table, others, findings)
        missing = [field.name for field in LAYOUTS[kind].required if field.name not in table]
        for name in missing:
            if name not in findings.excused:
                headers = listing(filter(None, map(header_text, raw.headers))) or "nothing"
                remedy = f'Add it, or map one of yours (--column "HEADER={name}", or columns= in Python)'
                findings.add(f"there is no {name} column; the header has {headers}", remedy, raw.source, name)
        if missing:
            findings.excused.add(kind)
            return {}
        self._read_text(table)
        return {kind: table}

    def _read_text(self, table: Table) -> None:
        for name, column in table.columns.items():
            if column.field.is_text:
                read_text(table, name, self.findings)

    def _read_numbers(self, tables: Sequence[Table], settings: dict[str, Any], period: Period | None) -> None:
        # The history checks its own cells, which may be negative.
        checked = tables
        tables = [*tables, *([self.history.table] if self.history else [])]
        has_units = any(column.unit for table in tables for column in number_columns(table).values())
        in_doubt = self.decimal == "," or any(table.separator == ";" for table in tables)
        if has_units or period or in_doubt or not read_plain_numbers(tables):
            # Clean tables never come here, and so do not pay for loading these.
            from metricopt.scenario.tables.numerals import read_spelled_numbers
            from metricopt.scenario.tables.units import Units

            units = Units(tables, settings, period, self.findings)
            read_spelled_numbers(tables, self.decimal, units, self.findings)
        for table in checked:
            check_ranges(table, self.findings)

    def _check_size(self, raws: Mapping[str, RawTable], tables: Mapping[str, Table]) -> None:
        findings = self.findings
        for kind in ("items", "bases"):
            if kind in tables and not len(tables[kind]):
                findings.add(
                    f"there are no {kind}", "Add a row for each below the header", tables[kind].source
                )
            elif kind not in raws and kind not in tables and not findings.excused & {kind, "flat"}:
                findings.add(f"there is no {kind} table", f"Pass {kind}= a DataFrame")
        sizes = [len(tables[kind]) if kind in tables else 0 for kind in ("items", "bases")]
        if not all(sizes):
            for kind in tables.keys() & {"items", "bases"}:
                number_identifiers(tables[kind], kind.removesuffix("s"), findings)
            findings.raise_faults()
        check_network(sizes[0], sizes[1], tables["bases"].source, findings)


def _names(tables: Mapping[str, Table], kind: str, key: str) -> dict[str, None]:
    """The identifiers of the items or bases, from their own table or from a flat one."""
    return dict.fromkeys(next((tables[home][key].tolist() for home in (kind, "flat") if home in tables), ()))


def _add_unlisted_items(tables: Mapping[str, Table], findings: Findings) -> None:
    """A list has no row for an item that was never demanded. A part's demand comes from its assemblies."""
    history = tables["history"]
    known = {"", *(tables["structure"]["item"] if "structure" in tables else ())}
    known.update(history["item"].tolist())
    if not (absent := [item for item in _names(tables, "items", "item") if item not in known]):
        return
    findings.warnings.append(
        f"{history.source}: no row names {listing(absent, 5)}, which counts as no demand."
    )
    more = {"item": objects(absent), "site": objects([tables["bases"]["base"][0]] * len(absent))}
    for name, column in history.columns.items():
        column.values = np.concatenate([column.values, more.get(name, np.zeros(len(absent)))])
        column.cells = column.values
    if history.rows is not None:
        history.rows = np.pad(history.rows, (0, len(absent)))
