"""From the user's headers and cells to typed tables, with each cell checked on its own."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from metricopt.arrays import Ints
from metricopt.scenario.fields import DEPOT, LAYOUTS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.cells import check_ranges, number_columns, read_plain_numbers, read_text
from metricopt.scenario.tables.flat_table import split_flat
from metricopt.scenario.tables.headers import HeaderMap, header_text, match_columns, report_others
from metricopt.scenario.tables.history_periods import order_periods, take_periods
from metricopt.scenario.tables.keys import check_network, number_identifiers
from metricopt.scenario.tables.settings import Setting, setting_tables
from metricopt.scenario.tables.stock import stock_levels, wide_stock
from metricopt.scenario.tables.table import Findings, RawTable, Table


class Intake:
    """Reads one scenario's tables, or one stock table, under the user's headers and decimal mark."""

    def __init__(
        self, findings: Findings, columns: Mapping[str, str] | None = None, decimal: str | None = None
    ) -> None:
        self.findings, self.mapping = findings, HeaderMap(columns, findings)
        marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
        mark = None if decimal is None else str(decimal).strip().lower()
        if mark not in marks:
            findings.add(f"{decimal!r} is not a decimal mark", 'Set decimal to "." or ","')
        self.decimal = marks.get(mark)

    def scenario(
        self, raws: Mapping[str, RawTable], given: Iterable[Setting]
    ) -> tuple[dict[str, Table], dict[str, Any]]:
        """The typed tables and the settings. Raises unless there are items and bases to go on with."""
        findings = self.findings
        defaults, auto_bias = setting_tables(given, findings)
        for table in defaults.values():
            self._read_text(table)
        settings = {name: table[name][0] for name, table in defaults.items() if not number_columns(table)}
        tables: dict[str, Table] = {}
        for kind in sorted(raws, key=lambda kind: kind == "stock"):
            listed = [tables[home]["base"] for home in ("bases", "flat") if home in tables]
            bases = listed[0] if listed else ()
            tables |= self._typed(kind, raws, (DEPOT, *dict.fromkeys(bases)))
        self.mapping.report_unused(findings)
        period = None
        if "history" in tables:
            period = order_periods(tables["history"], settings, "history_period" in defaults, findings)
        self._read_numbers([*tables.values(), *defaults.values()], settings, period)
        settings |= {name: float(table[name][0]) for name, table in defaults.items() if number_columns(table)}
        if auto_bias:
            settings["bias"] = "auto"
        if "flat" in tables:
            tables = split_flat(tables, findings)
        self._check_size(raws, tables)
        return tables, settings

    def stock(self, raw: RawTable, items: Sequence[str], sites: Sequence[str]) -> Ints:
        tables = self._typed("stock", {"stock": raw}, sites)
        if not tables:
            self.findings.raise_faults()
        self._read_numbers([tables["stock"]], {}, None)
        rows = {item: row for row, item in enumerate(items)}
        levels = stock_levels(tables["stock"], rows, sites, self.findings)
        self.findings.raise_faults()
        return levels

    def _typed(self, kind: str, raws: Mapping[str, RawTable], sites: Sequence[str]) -> dict[str, Table]:
        """The table with its text read, and any history that stands in it; nothing if it lacks a column."""
        raw, findings = raws[kind], self.findings
        if kind == "stock" and (wide := wide_stock(raw, sites, self.mapping, findings)) is not None:
            self._read_text(wide)
            return {kind: wide}
        table, others = match_columns(kind, raw, self.mapping, findings)
        tables = {kind: table}
        if kind == "history" or (kind == "items" and len(others) > 1 and "history" not in raws):
            periods, others = take_periods(kind, raw, others, findings)
            if periods and "item" in table:
                history = Table(
                    raw.source, raw.rows, {"item": table.columns["item"]} | periods, raw.separator
                )
                tables["history"] = history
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
        return tables

    def _read_text(self, table: Table) -> None:
        for name, column in table.columns.items():
            if column.field.is_text:
                read_text(table, name, self.findings)

    def _read_numbers(self, tables: Sequence[Table], settings: dict[str, Any], period: str | None) -> None:
        has_units = any(column.unit for table in tables for column in number_columns(table).values())
        in_doubt = self.decimal == "," or any(table.separator == ";" for table in tables)
        if has_units or period or in_doubt or not read_plain_numbers(tables):
            # Clean tables never come here, and so do not pay for loading these.
            from metricopt.scenario.tables.numerals import read_spelled_numbers
            from metricopt.scenario.tables.units import Units

            units = Units(tables, settings, period, self.findings)
            read_spelled_numbers(tables, self.decimal, units, self.findings)
        for table in tables:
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
