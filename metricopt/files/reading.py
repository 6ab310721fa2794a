"""Reading a scenario, or a stock table, from the user's files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import (
    SETTINGS,
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    Catalogue,
    Part,
    catalogue,
    choose_table,
    chosen_parts,
    parts_of,
)
from metricopt.files.grid import Recogniser, extract_table
from metricopt.files.settings import FormatError, read_settings, split_options
from metricopt.files.staging import PathName
from metricopt.files.text import Decoder, read_bytes
from metricopt.scenario.fields import FIELDS, LAYOUTS, fields_at
from metricopt.scenario.model import Scenario, build
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.tables.headers import IGNORE, SYNONYM, HeaderMap, header_text, match_name
from metricopt.scenario.tables.history.columns import match_history
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.settings import Setting
from metricopt.scenario.tables.stock import raw_stock
from metricopt.scenario.tables.table import Findings, RawTable, raw_from_frame

if TYPE_CHECKING:
    import pandas as pd

_RESULT_FORMAT = 1


def read_scenario(
    path: PathName,
    *,
    columns: Mapping[str, str] | None = None,
    bases: PathName | pd.DataFrame | None = None,
    settings: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheets: Mapping[str, str] | None = None,
) -> Scenario:
    """Read a scenario from files. Each keyword overrides what the scenario's own settings say.

    Args:
        path: A folder of CSV or TSV files, a workbook (xlsx, xls, ods), or one flat table.
        columns: A mapping of your headers to fields, or to "ignore".
        bases: The bases table, as a file or a DataFrame, for a source that has none.
        settings: Keys of scenario.toml. A field set here is a default, which a column overrides.
        decimal: The decimal mark, "." or ",". It is needed only where the files leave it in doubt.
        encoding: The encoding of text files, also needed only where it is in doubt.
        sheets: For each table that is not under its own name, its sheet or file, as in {"items": "Parts"}.

    Returns:
        The scenario. Its `warnings` say what was assumed or ignored.

    Raises:
        InputError: With every fault found.

    Examples:
        >>> import tempfile
        >>> import pandas as pd
        >>> parts = pd.DataFrame({"Ref": "pump", "base": ["North", "South"], "cost": 900, "demand": [1, 3]})
        >>> times = {"ship_time": 0.25, "depot_repair_time": 1}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     parts.to_csv(f"{folder}/parts.csv", index=False)
        ...     scenario = read_scenario(f"{folder}/parts.csv", columns={"Ref": "item"}, settings=times)
        >>> scenario.items, scenario.bases
        (('pump',), ('North', 'South'))
    """
    findings = Findings()
    location = existing(path)
    if location.suffix.lower() == ".toml" and location.stem.lower() == "scenario":
        location = location.parent
    parts = parts_of(location)
    bases_file = existing(bases) if isinstance(bases, str | os.PathLike) else None
    files = [part.path for part in parts if not part.book] + ([bases_file] if bases_file else [])
    books = [Part(file) for file in files if file.suffix.lower() in WORKBOOK_SUFFIXES]
    chosen = chosen_parts(sheets or {}, parts, books)
    is_single = not location.is_dir() and len(parts) == 1 and not chosen
    found = Catalogue(others=parts) if is_single else catalogue(parts, findings, chosen)
    given = {"columns": columns, "decimal": decimal, "encoding": encoding}
    entries, options = _settings(
        found, {**(settings or {}), **{k: v for k, v in given.items() if v}}, findings
    )
    files = [part.path for part in found.named.values() if part.path.suffix.lower() in TEXT_SUFFIXES]
    decoder = Decoder(options.get("encoding"), findings.warnings, [*files, *filter(None, [bases_file])])
    intake = Intake(findings, options.get("columns"), options.get("decimal"))
    if bases is not None and "bases" in found.named and found.named["bases"] is not chosen.get("bases"):
        findings.add(
            "the scenario has a bases table, and another was given", "Keep one of the two", str(path)
        )
    elif bases_file:
        found.named.setdefault("bases", Part(bases_file))
    raws = _read_tables(location, found, decoder, intake)
    if bases is not None and "bases" not in found.named:
        raws["bases"] = raw_from_frame("bases", bases)
    _settle_layout(location, raws, intake)
    _warn_of_unread(location, found, findings)
    _warn_of_hidden_defaults(settings or {}, raws, intake)
    sources = dict.fromkeys(part.path.resolve() for part in found.named.values())
    return build(intake, raws, entries, sources)


def existing(path: PathName) -> Path:
    location = Path(path).expanduser() if str(path).startswith(("~/", "~\\")) else Path(path)
    if not os.path.exists(location):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        names = [entry.name for entry in location.parent.glob("*")] if os.path.exists(location.parent) else []  # noqa: PTH110
        remedy = did_you_mean(location.name, names, "Check the path")
        raise InputError(Fault("there is no such file or folder", remedy, str(path)))
    return location


@contextmanager
def _collecting(findings: Findings, *excused: str) -> Iterator[None]:
    """Keep one file's faults, and go on to the next file."""
    try:
        yield
    except FormatError:
        raise
    except InputError as error:
        findings.faults += error.faults
        findings.excused.update(excused)


def _settings(
    found: Catalogue, overrides: Mapping[str, Any], findings: Findings
) -> tuple[list[Setting], dict[str, Any]]:
    entries = []
    if SETTINGS in found.named:
        with _collecting(findings, SETTINGS):
            entries = read_settings(found.named[SETTINGS], Decoder(None, findings.warnings))
    if SETTINGS in findings.excused:
        # Any field may have had a default there.
        findings.excused.update(FIELDS.keys() - LAYOUTS.keys() - {field.name for field in fields_at("key")})
    return split_options([*entries, *(Setting(str(key), value) for key, value in overrides.items())])


def _recogniser(kind: str, mapping: HeaderMap) -> Recogniser:
    fields = LAYOUTS[kind].fields

    def recognise(header: str) -> str | None:
        if kind == "history":
            match = match_history(header, mapping)
            return match.name if match and match.name in ("item", "date") else None
        match = mapping.match(header, fields)
        if match and match.name != IGNORE:
            return match.name
        return "stock" if header.casefold() == "depot" and kind == "stock" else None

    return recognise


def _read_tables(location: Path, found: Catalogue, decoder: Decoder, intake: Intake) -> dict[str, RawTable]:
    findings = intake.findings
    grids = {}
    # Without a table named items, it is the one table of any name.
    if "items" not in found.named and "items" not in findings.excused:
        candidates = [part for part in found.others if not part.is_toml]
        if not candidates or (location.is_dir() and len(candidates) > 1):
            remedy = "Add items.csv, or give the path of one workbook or table"
            findings.add(
                "there is no items table",
                remedy if location.is_dir() else "Add a sheet named items",
                str(location),
            )
            findings.excused.add("items")
        else:
            with _collecting(findings, "items"):
                part, grids["items"] = choose_table(
                    candidates, "items", decoder, _recogniser("flat", intake.mapping)
                )
                found.others.remove(part)
                found.named["items"] = part
    raws = {}
    for kind in [kind for kind in LAYOUTS if kind in found.named]:
        recognise = _recogniser("flat" if kind == "items" else kind, intake.mapping)
        with _collecting(findings, kind):
            grid = grids.get(kind) or found.named[kind].grid(kind, decoder, recognise)
            raws[kind] = extract_table(grid, recognise, findings, has_periods=kind in ("items", "history"))
    return raws


def _settle_layout(location: Path, raws: dict[str, RawTable], intake: Intake) -> None:
    """An items table with a base column is a flat table."""
    findings = intake.findings
    has_bases = "bases" in raws or "bases" in findings.excused
    if "items" in raws and "item_bases" not in raws:
        matches = [
            intake.mapping.match(header_text(h), LAYOUTS["flat"].fields) for h in raws["items"].headers
        ]
        # Beside a bases table, "location" in a list of items is more likely a shelf.
        is_list = has_bases and "items" in raws["items"].source.casefold()
        if any(
            match and match.name == "base" and not (is_list and match.rank >= SYNONYM) for match in matches
        ):
            raws["flat"] = raws.pop("items")
            return
    if not has_bases and "items" not in findings.excused:
        home = "bases.csv" if location.is_dir() else "a sheet named bases or a base column"
        remedy = f"Add {home}, or name the table (--bases FILE, or bases= in Python)"
        if (location.parent / "bases.csv").is_file() and location.is_file():
            remedy = f"Give the path of the folder, not of one file. Or a{remedy[1:]}"
        findings.add("there is no bases table", remedy, str(location))
    findings.excused.add("bases")


def _warn_of_unread(location: Path, found: Catalogue, findings: Findings) -> None:
    if found.others:
        names = listing(part.sheet or part.path.name for part in found.others)
        findings.warnings.append(
            f"{location.name or location}: ignored {names}, which name no table. --sheet TABLE=NAME reads "
            "one."
        )
    if location.is_file() and SETTINGS not in found.named and (location.parent / "scenario.toml").is_file():
        findings.warnings.append(
            f"The scenario.toml beside {location.name} is read only when the folder is given."
        )


def _warn_of_hidden_defaults(
    settings: Mapping[str, Any], raws: Mapping[str, RawTable], intake: Intake
) -> None:
    """Whoever sets a field for one run expects it to count."""
    names = {match.name for key in settings if (match := match_name(str(key), FIELDS))}
    names |= {"nrts", "base_repair_fraction"} if names & {"nrts", "base_repair_fraction"} else set()
    for kind in ("items", "bases", "item_bases", "flat"):
        for header in raws[kind].headers if names and kind in raws else ():
            match = intake.mapping.match(header_text(header), LAYOUTS[kind].fields)
            if match and match.name in names and FIELDS[match.name].combine != "smallest":
                intake.findings.warnings.append(
                    f"The setting {match.name} is a default: the column in {raws[kind].source} overrides it."
                )


def read_stock(
    path: PathName,
    scenario: Scenario,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Ints:
    """Stock by item and site, depot first, from a table, a workbook, a result's JSON or a folder with one."""
    findings = Findings()
    intake = Intake(findings, columns, decimal)
    location = existing(path)
    decoder = Decoder(encoding)
    if location.suffix.lower() == ".json":
        raw = _stock_from_json(read_result(location, decoder), location.name)
    else:
        part = Part(location)
        if location.is_dir():
            parts = [part for part in parts_of(location) if part.name.casefold() == "stock"]
            if len(parts) != 1:
                raise InputError(
                    Fault("this folder has no one stock table", "Give the file's path", str(path))
                )
            part = parts[0]
        if sheet is not None:
            part = chosen_parts({"stock": sheet}, parts_of(part.path), [])["stock"]
        recognise = _recogniser("stock", intake.mapping)
        raw = extract_table(part.grid("stock", decoder, recognise), recognise, findings)
    return intake.stock(raw, scenario.items, scenario.sites)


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
