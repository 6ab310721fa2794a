"""Reading a stock from a file of its own: a table, a workbook, or a stored result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import Part, chosen_parts, parts_of
from metricopt.files.grid import extract_table
from metricopt.files.reading import existing, recogniser
from metricopt.files.staging import PathName
from metricopt.files.text import Decoder, read_bytes
from metricopt.scenario.model import Scenario
from metricopt.scenario.network import at_shelves
from metricopt.scenario.tables.headers import header_key
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.options import ReadingOptions, split_options
from metricopt.scenario.tables.settings import Setting
from metricopt.scenario.tables.stock import no_sites, raw_stock
from metricopt.scenario.tables.table import Findings, RawTable

_RESULT_FORMAT = 1
_OUR_HEADERS = ["item", "site", "stock"]


class StockRead(NamedTuple):
    source: str
    units: Ints  # by item and site with the depot first; only by item if the file names no sites
    warnings: tuple[str, ...]

    def by_site(self) -> Ints:
        if self.units.ndim == 1:
            raise InputError(no_sites(self.source))
        return self.units.copy()


def read_stock(path: PathName, scenario: Scenario, **options: Any) -> Ints:
    """Stock by item and site, depot first. The options are those of `read_stock_file`."""
    return read_stock_file(path, scenario, **options).by_site()


def read_stock_file(
    path: PathName,
    scenario: Scenario,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> StockRead:
    """From a table, a workbook, a result's JSON or a folder with one.

    The scenario's `where` and `hidden_rows` hold here too, and so do its mappings that begin with "stock:".
    """
    findings = Findings()
    stored = scenario._provenance.origin.options
    own = {key: name for key, name in stored.columns.items() if header_key(key).startswith("stock:")}
    given = split_options(
        [Setting("columns", own), Setting("columns", columns), Setting("decimal", decimal)], findings
    )[1]
    options = ReadingOptions(
        given.columns, stored.where, decimal=given.decimal, hidden_rows=stored.hidden_rows
    )
    intake = Intake(findings, options)
    location = existing(path)
    decoder = Decoder(encoding)
    if location.suffix.lower() == ".json":
        sheets = [_stock_from_json(read_result(location, decoder), location.name)]
    else:
        recognise = recogniser("stock", intake.mapping)
        grids = [part.grid("stock", decoder, recognise) for part in _stock_parts(location, sheet)]
        sheets = [extract_table(grid, "stock", recognise, findings) for grid in grids]
    # A plan that we wrote is whole, whatever filters the user's own tables need.
    if sheets[0].headers == _OUR_HEADERS:
        intake.options = replace(options, where={})
    raw = intake.prepared(sheets, is_stock_file=True)["stock"]
    units = intake.stock(raw, scenario.items, scenario.sites, may_lack_sites=True)
    units = at_shelves(scenario, units) if units.ndim == 2 else units
    return StockRead(raw.source, units, tuple(findings.warnings))


def _stock_parts(location: Path, sheet: str | Sequence[str] | None) -> list[Part]:
    part = Part(location)
    if location.is_dir():
        parts = [part for part in parts_of(location) if part.name.casefold() == "stock"]
        if len(parts) != 1:
            raise InputError(
                Fault("this folder has no one stock table", "Give the file's path", str(location))
            )
        part = parts[0]
    return [part] if sheet is None else chosen_parts({"stock": sheet}, parts_of(part.path), [])["stock"]


def read_result(file: Path, decoder: Decoder) -> Any:
    """The content of a JSON file, unless it is in a later format."""
    source = file.name
    text = decoder.decode(read_bytes(file), source)

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(Fault(f"{key!r} is there twice", "Keep one of the two", source))
            mapping[key] = value
        return mapping

    try:
        content = json.loads(text, object_pairs_hook=distinct, parse_constant=str)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        problem = f"this is not JSON ({getattr(error, 'msg', error)})"
        raise InputError(
            Fault(problem, "Give a result as it was written", source, getattr(error, "lineno", None))
        ) from None
    if (
        isinstance(content, dict)
        and isinstance(version := content.get("format"), int)
        and version > _RESULT_FORMAT
    ):
        raise InputError(Fault(f"this result is in the later format {version}", "Upgrade metricopt", source))
    return content


def _stock_from_json(content: Any, source: str) -> RawTable:
    for stock in (content.get("stock"), content) if isinstance(content, dict) else ():
        if stock and isinstance(stock, dict) and all(isinstance(sites, dict) for sites in stock.values()):
            raw = raw_stock(stock)
            raw.source = source
            return raw
    raise InputError(
        Fault("there is no stock in it", 'Give a result with "stock": {item: {site: units}}', source)
    )
