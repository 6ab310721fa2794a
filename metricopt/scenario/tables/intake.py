"""From the user's headers and cells to typed tables, with each cell checked on its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import DEPOT, FIELDS, FORMAT, LAYOUTS
from metricopt.scenario.released_names import format_of_field, format_of_table
from metricopt.scenario.tables.bill_of_materials import drop_unused_columns, split_structure
from metricopt.scenario.tables.cells import as_text, check_ranges, number_columns, read_text
from metricopt.scenario.tables.columns import (
    ask_about_others,
    columns_naming,
    find_unnamed_key,
    match_columns,
    report_missing,
    report_others,
)
from metricopt.scenario.tables.flat_table import split_flat
from metricopt.scenario.tables.headers import LOOSE, HeaderMap, header_text
from metricopt.scenario.tables.history.cells import HistoryCells
from metricopt.scenario.tables.history.columns import history_matches
from metricopt.scenario.tables.history.periods import Timing, looks_like_period
from metricopt.scenario.tables.history.shapes import Context, history_beside_fields, read_history
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.keys import check_network, number_identifiers
from metricopt.scenario.tables.labels import (
    Labels,
    add_labels,
    ask_about_classes,
    mark_pool_as_label,
    mark_system_as_label,
    take_labels,
)
from metricopt.scenario.tables.newer_names import NewerNames, ignore_table
from metricopt.scenario.tables.numbers import read_numbers
from metricopt.scenario.tables.options import ReadingOptions
from metricopt.scenario.tables.restated import restate
from metricopt.scenario.tables.row_filters import filtered, without_hidden, without_totals
from metricopt.scenario.tables.settings import Setting, setting_tables, stated_format
from metricopt.scenario.tables.stacking import stacked
from metricopt.scenario.tables.stock import lacks_sites, no_sites, stock_levels, stock_totals, wide_stock
from metricopt.scenario.tables.stock_lists import tidy_stock
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, Use, objects
from metricopt.scenario.tables.targets import join_targets, split_by_measure
from metricopt.scenario.tables.type_columns import (
    ignore_earlier_systems,
    listed_types,
    place_types,
    take_type_columns,
)
from metricopt.scenario.time_units import time_name


class Intake:
    """Reads one scenario's tables, or one stock table, under the user's options."""

    def __init__(self, findings: Findings, options: ReadingOptions | None = None) -> None:
        self.findings = findings
        self.options = options or ReadingOptions()
        self.mapping = HeaderMap(self.options.columns, findings)
        self.history: HistoryCells | None = None
        self._labels: Labels = {}
        self._types_by_column: set[str] = set()  # those whose fleets stand in the bases table

    def prepared(self, sheets: Sequence[RawTable], *, is_stock_file: bool = False) -> dict[str, RawTable]:
        """One table of each kind, with only the rows that count."""
        findings = self.findings
        findings.sheets += sheets
        self.mapping.assign_letters(sheets, findings, must_apply=not is_stock_file)
        by_kind: dict[str, list[RawTable]] = {}
        for raw in filtered(sheets, self.options.where, findings, must_apply=not is_stock_file):
            raw = without_hidden(raw, self.options.hidden_rows, findings)
            by_kind.setdefault(raw.kind, []).append(self._without_totals(raw))
        return {kind: stacked(raws, self.mapping, findings) for kind, raws in by_kind.items()}

    def _without_totals(self, raw: RawTable) -> RawTable:
        if raw.kind == "history":
            matches = history_matches(raw, self.mapping)
        else:
            matches = self.mapping.matches(raw, LAYOUTS[raw.kind].fields)
        names = [match.name if match else "" for match in matches]
        key = {"bases": "base", "systems": "base" if "base" in names else "system"}.get(raw.kind, "item")
        if raw.kind in ("doubts", "classes", "service_targets") or (
            key not in names and (not names or header_text(raw.headers[0]))
        ):
            return raw
        holds_stock = raw.kind == "stock" or "total_stock" in names
        return without_totals(raw, names.index(key) if key in names else 0, holds_stock, self.findings)

    def scenario(
        self, raws: Mapping[str, RawTable], given: Sequence[Setting]
    ) -> tuple[dict[str, Table], dict[str, Any]]:
        """The typed tables and the settings. Raises unless there are items and bases to go on with."""
        findings = self.findings
        defaults, auto_bias = setting_tables(given, findings)
        for table in defaults.values():
            self._read_text(table)
        settings = {name: table[name][0] for name, table in defaults.items() if not number_columns(table)}
        items = self._names(raws, "items", "item")
        bases = self._names(raws, "bases", "base")
        newer = NewerNames(
            stated_format(given), dict(settings), {"item": items, "site": [DEPOT, *bases]}, findings
        )
        raws = self._suited(raws, newer, defaults)
        context = Context(items, bases, self._timing(defaults, settings), newer, self.options.history_sign)
        tables: dict[str, Table] = {}
        for kind in sorted(
            raws.keys() - {"history"}, key=lambda kind: (kind == "stock", list(raws).index(kind))
        ):
            tables |= self._typed(kind, raws[kind], context, may_hold_history="history" not in raws)
        if "history" in raws:
            self.history = read_history(raws["history"], self.mapping, context, findings)
        self._drop_needless_hours(tables, raws, defaults)
        for kind in tables.keys() & {"items", "flat"}:
            drop_unused_columns(tables[kind], raws[kind], len(tables.get("structure", ())) > 0, findings)
        naming = replace(newer, stated_format=self._format_shown(newer.stated_format, tables, defaults))
        naming.name_the_used({kind: raws[kind] for kind in tables}, self.mapping)
        self._read_numbers(tables, raws, defaults.values(), settings, context.timing)
        settings |= {name: float(table[name][0]) for name, table in defaults.items() if number_columns(table)}
        if auto_bias:
            settings["bias"] = "auto"
        for kind in tables.keys() & {"items", "flat"}:
            split_structure(tables, kind, raws[kind], self.options.part_rates, findings)
        if "flat" in tables:
            tables = split_flat(tables, findings)
        self._check_size(raws, tables)
        if "stock" in tables and lacks_sites(tables["stock"]):
            _move_to_total_stock(tables.pop("stock"), tables["items"], findings)
        add_labels(tables["items"], self._labels)
        place_types(tables, findings)
        restate(tables, settings, findings)
        if self.history:
            tables["history"] = self.history.by_period(settings, findings)
        return tables, settings

    def stock(
        self, raw: RawTable, items: Sequence[str], sites: Sequence[str], *, may_lack_sites: bool
    ) -> Ints:
        """By item and site; or only by item, for a table that may lack sites and does."""
        findings = self.findings
        newer = NewerNames(None, {}, {"item": items, "site": sites}, findings)
        context = Context(dict.fromkeys(items), sites[1:], Timing(None, None), newer)
        tables = self._typed("stock", raw, context, may_hold_history=False)
        if not tables:
            findings.raise_faults()
        self._read_numbers(tables, {"stock": raw}, (), {}, context.timing)
        table = tables["stock"]
        rows = {item: row for row, item in enumerate(items)}
        if lacks_sites(table) and not may_lack_sites:
            findings.faults.append(no_sites(raw.source))
        levels = (
            stock_totals(table, rows, findings)
            if lacks_sites(table)
            else stock_levels(table, rows, sites, findings)
        )
        findings.raise_faults()
        return levels

    def _names(self, raws: Mapping[str, RawTable], kind: str, key: str) -> dict[str, None]:
        """The identifiers of the items or the bases, as far as they show before their table is read."""
        home = next((home for home in (kind, "flat") if home in raws), None)
        if home is None:
            return {}
        raw = replace(raws[home], uses={})
        trial = Findings()
        table, others = match_columns(home, raw, self.mapping, trial)
        find_unnamed_key(home, raw, table, others, trial)
        return dict.fromkeys(map(as_text, table.columns[key].cells.tolist()) if key in table else ())

    def _suited(
        self, raws: Mapping[str, RawTable], newer: NewerNames, defaults: Mapping[str, Table]
    ) -> dict[str, RawTable]:
        """Without the tables and columns whose newer names turn out to mean something else."""
        suited = {}
        for kind, raw in raws.items():
            if not newer.suits_table(kind, raw, self.mapping):
                ignore_table(kind, raw.source, self.findings)
                continue
            suited[kind] = raw
        if "systems" in suited and not newer.is_known("systems", suited["systems"]):
            ignore_earlier_systems(suited, self.mapping, self.findings)
        types = None
        if "systems" in suited:
            types, has_bases = listed_types(suited["systems"], self.mapping)
            self._types_by_column = set() if has_bases else types
        given = {*defaults, *(name for kind, raw in suited.items() for name in self._fields_in(kind, raw))}
        for kind, raw in suited.items():
            if kind in ("items", "flat"):
                mark_system_as_label(raw, self.mapping, types)
                if "procurement_interval" in {*defaults, *self._fields_in(kind, raw)}:
                    reason = "a procurement_interval is given"
                    newer.ignore_field(kind, raw, self.mapping, "purchase_lead_time", reason)
            if kind == "flat" and "lateral_time" not in given:
                mark_pool_as_label(raw, self.mapping, self.findings)
            if "outside_time" not in given:
                newer.ignore_field(kind, raw, self.mapping, "express_time", "no outside_time is given")
            if newer.stated_format != FORMAT:
                newer.ignore_unsuited(kind, raw, self.mapping)
        return suited

    def _fields_in(self, kind: str, raw: RawTable) -> set[str]:
        return {match.name for match in self.mapping.matches(raw, LAYOUTS[kind].fields) if match}

    def _format_shown(
        self, stated: int | None, tables: Mapping[str, Table], defaults: Mapping[str, Table]
    ) -> int | None:
        """A scenario is no older than its tables, nor than mtbf if all its demand comes from that."""
        if stated is None and tables.keys() & {"classes", "service_targets", "systems"}:
            return FORMAT
        given = {*defaults, *(name for table in tables.values() for name in table.columns)}
        if "mtbf" not in given or "demand_rate" in given or self.history:
            return stated
        return max(stated or 1, format_of_field("items", "mtbf"))

    def _timing(self, defaults: Mapping[str, Table], settings: Mapping[str, Any]) -> Timing:
        """A period's length is read before the other numbers, since a list's dates are gathered by it."""
        unit = time_name(settings.get("time_unit", ""))
        table = defaults.get("history_period")
        if table is None:
            return Timing(unit, None, self.options.history_order)
        trial = replace(table, columns={name: replace(column) for name, column in table.columns.items()})
        read_numbers([trial], dict(settings), self.options.decimal, Findings())
        check_ranges(trial, Findings())
        return Timing(unit, float(trial["history_period"][0]), self.options.history_order)

    def _drop_needless_hours(
        self, tables: Mapping[str, Table], raws: Mapping[str, RawTable], defaults: Mapping[str, Table]
    ) -> None:
        """Without an mtbf, a column such as Total flying hours is one more extra column."""
        if "mtbf" in defaults or any("mtbf" in table for table in tables.values()):
            return
        for kind, table in tables.items():
            for name in table.columns.keys() & (() if kind == "systems" else HOURS_FIELDS):
                column = table.columns[name]
                match = self.mapping.matches(raws[kind], LAYOUTS[kind].fields)[column.place]
                if match and match.rank == LOOSE:
                    del table.columns[name]
                    raws[kind].uses[column.place] = Use("", "no mtbf is given")
                    self.findings.warnings.append(
                        f"{table.source}: ignored {column.header}, since no mtbf is given."
                    )

    def _typed(
        self, kind: str, raw: RawTable, context: Context, *, may_hold_history: bool
    ) -> dict[str, Table]:
        """The table with its text read, unless it lacks a column."""
        findings = self.findings
        sites = (DEPOT, *context.bases)
        if kind == "stock" and (wide := wide_stock(raw, sites, self.mapping, findings)) is not None:
            self._read_text(wide)
            return {kind: wide}
        table, others = match_columns(kind, raw, self.mapping, findings)
        others = find_unnamed_key(kind, raw, table, others, findings)
        missing = [field.name for field in LAYOUTS[kind].required if field.name not in table]
        if kind == "stock" and "site" in missing and not columns_naming(raw, [k for k, _ in others], sites):
            missing.remove("site")
        if may_hold_history and kind in ("items", "flat") and "item" in table and others:
            self.history, others = history_beside_fields(raw, table, others, context, findings)
        if kind == "bases":
            others = take_type_columns(raw, table, others, self._types_by_column)
        # A table that no release had holds no column that one ignored.
        newer = (
            replace(context.newer, stated_format=FORMAT) if format_of_table(kind) == FORMAT else context.newer
        )
        extra = ask_about_others(kind, raw, table, others, newer, findings)
        if kind in ("items", "flat") and "item" in table:
            ask_about_classes(raw, table, findings)
            self._labels, extra = take_labels(raw, table, extra, findings)
        report_others(raw, table, extra, findings)
        unlabelled = [other for other in others if not looks_like_period(header_text(raw.headers[other[0]]))]
        for name in missing:
            if name not in findings.excused:
                known = context.items if name in ("item", "assembly") else sites
                is_own = kind in ("items", "bases", "flat") or name in ("items", "measure", "system")
                report_missing(raw, name, unlabelled, () if is_own else known, findings)
        if missing:
            findings.excused.add(kind)
            return {}
        self._read_text(table)
        return {kind: table}

    def _read_text(self, table: Table) -> None:
        for name, column in table.columns.items():
            if column.field.is_text:
                read_text(table, name, self.findings)

    def _read_numbers(
        self,
        tables: dict[str, Table],
        raws: Mapping[str, RawTable],
        defaults: Iterable[Table],
        settings: dict[str, Any],
        timing: Timing,
    ) -> None:
        """The history checks its own cells, which may be negative."""
        history = self.history
        decimal = self.options.decimal
        period = history.periods.length if history and timing.length is None else None
        targets = tables.pop("service_targets", None)
        by_measure = [] if targets is None else split_by_measure(targets, self.findings)
        others = [*defaults, *(part for _, part in by_measure)]
        every = [*tables.values(), *others, *([history.table] if history else [])]
        read_numbers(every, settings, decimal, self.findings, period)
        for kind in [kind for kind in tables if kind != "classes"]:
            tables[kind] = tidy_stock(tables[kind], raws[kind], decimal, self.findings)
        for table in (*tables.values(), *others):
            check_ranges(table, self.findings)
        if targets is not None:
            join_targets(targets, by_measure)
            tables["service_targets"] = targets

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


def _move_to_total_stock(stock: Table, items: Table, findings: Findings) -> None:
    """A stock table that names no sites gives the units owned."""
    if "total_stock" in items:
        findings.add(
            f"this names no sites, and {items.source} has a total_stock too",
            "Keep one of the two",
            stock.source,
        )
        return
    rows = {item: row for row, item in enumerate(items["item"].tolist())}
    totals = stock_totals(stock, rows, findings).astype(np.float64)
    items.columns["total_stock"] = Column(
        FIELDS["total_stock"], "total_stock", objects(totals), values=totals
    )
    findings.warnings.append(
        f"{stock.source}: it names no sites, so it is read as total_stock, the units owned."
    )
