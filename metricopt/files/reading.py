"""Reading a scenario from the user's files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from metricopt.files.grid import HEADER_ROWS, Grid, extract_table, filled_rows, find_header
from metricopt.files.recognition import recogniser
from metricopt.files.settings import FormatError, read_settings
from metricopt.files.staging import PathName
from metricopt.files.text import Decoder
from metricopt.files.unread_sheets import NAMES_NO_TABLE, survey_unread
from metricopt.scenario.fields import FIELDS, LAYOUTS, TABLES, fields_at
from metricopt.scenario.model import Scenario, build
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.released_names import format_of_table
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import SYNONYM, HeaderMap, match_name
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.newer_names import has_most_columns
from metricopt.scenario.tables.options import ReadingOptions, split_options
from metricopt.scenario.tables.settings import Setting, stated_format
from metricopt.scenario.tables.table import Findings, RawTable, raw_from_frame

if TYPE_CHECKING:
    import pandas as pd


def read_scenario(
    path: PathName,
    *,
    columns: Mapping[str, str] | None = None,
    bases: PathName | pd.DataFrame | None = None,
    settings: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheets: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a scenario from files. Each keyword overrides what the scenario's own settings say.

    Args:
        path: A folder of CSV or TSV files, a workbook (xlsx, xls, ods), or one flat table.
        columns: A mapping of your headers to fields, to "label" or to "ignore". A column may also be named
            by its letter, and in one table only, as in "history:C".
        bases: The bases table, as a file or a DataFrame, for a source that has none.
        settings: Keys of scenario.toml. A field set here is a default, which a column overrides.
        decimal: The decimal mark, "." or ",". It is needed only where the files leave it in doubt.
        encoding: The encoding of text files, also needed only where it is in doubt.
        sheets: For each table that is not under its own name, its sheet or file, as in {"items": "Parts"}.
            Those in a list are stacked.
        where: For a header, the value or the list of values that a row must have there to be read.

    Returns:
        The scenario. Its `warnings` say what was assumed or ignored.

    Raises:
        InputError: With every fault found, and every question that must be answered first.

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
    given = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheets": sheets, "where": where}
    return ScenarioFiles(path, bases, settings or {}, given).read()


class ScenarioFiles:
    """One reading of a scenario's files. What it found stays at hand if it fails."""

    def __init__(
        self,
        path: PathName,
        bases: PathName | pd.DataFrame | None,
        settings: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> None:
        location = existing(path)
        is_settings = location.suffix.lower() == ".toml" and location.stem.lower() == "scenario"
        self.location = location.parent if is_settings else location
        self.findings = Findings()
        self.found = Catalogue()
        self.intake = Intake(self.findings)
        self._bases = bases
        self._bases_file = existing(bases) if isinstance(bases, str | os.PathLike) else None
        self._settings = settings
        self._overrides = [Setting(str(key), value) for key, value in (*settings.items(), *options.items())]

    def read(self) -> Scenario:
        """If that fails, the sheets that were not read are surveyed, since they may be what it lacked."""
        try:
            return self._read()
        except InputError as error:
            if offer := survey_unread(self.found, self.intake):
                raise InputError([offer, *error.faults]) from None
            raise

    def _read(self) -> Scenario:
        findings = self.findings
        parts = parts_of(self.location)
        entries, options = self._read_settings(parts)
        self.intake = Intake(findings, options)
        chosen = self._chosen(parts, options)
        if self._is_one_table(parts, chosen):
            self.found = Catalogue(others=parts)
        else:
            self.found = catalogue(parts, findings, chosen, partial(self._may_hold, stated_format(entries)))
        found = self.found
        if self._bases is not None and "bases" in found.named and "bases" not in chosen:
            problem = "the scenario has a bases table, and another was given"
            findings.add(problem, "Keep one of the two", str(self.location))
        elif self._bases_file:
            found.named.setdefault("bases", Part(self._bases_file))
        sheets = self._read_tables(chosen)
        if self._bases is not None and "bases" not in found.named:
            sheets.append(raw_from_frame("bases", self._bases))
        _warn_of_unread(self.location, found, findings)
        raws = self.intake.prepared(sheets)
        _settle_layout(self.location, raws, self.intake)
        _warn_of_hidden_defaults(self._settings, raws, self.intake)
        every = [*found.named.values(), *(part for more in found.more.values() for part in more)]
        return build(self.intake, raws, entries, dict.fromkeys(part.path.resolve() for part in every))

    def _is_one_table(self, parts: list[Part], chosen: Mapping[str, list[Part]]) -> bool:
        return not self.location.is_dir() and len(parts) == 1 and not chosen

    def _chosen(self, parts: list[Part], options: ReadingOptions) -> dict[str, list[Part]]:
        files = [part.path for part in parts if not part.book] + (
            [self._bases_file] if self._bases_file else []
        )
        return chosen_parts(
            options.sheets, parts, [Part(file) for file in files if file.suffix.lower() in WORKBOOK_SUFFIXES]
        )

    def _read_settings(self, parts: list[Part]) -> tuple[list[Setting], ReadingOptions]:
        """They come first, since they may say which sheets hold the tables."""
        findings = self.findings
        trial = Findings()
        chosen = self._chosen(parts, split_options(self._overrides, trial)[1])
        named = {} if self._is_one_table(parts, chosen) else catalogue(parts, trial, chosen).named
        entries = []
        if SETTINGS in named:
            with _collecting(findings, SETTINGS):
                entries = read_settings(named[SETTINGS], Decoder(None, findings.warnings))
        if SETTINGS in findings.excused | trial.excused:
            # Any field may have had a default there.
            findings.excused.update(
                FIELDS.keys() - LAYOUTS.keys() - {field.name for field in fields_at("key")}
            )
        return split_options([*entries, *self._overrides], findings)

    def _may_hold(self, stated: int | None, part: Part, kind: str) -> bool:
        """A file may have had a newer table's name before there was such a table. Its header tells."""
        if kind not in TABLES or format_of_table(kind) <= (stated or 1):
            return True
        recognise = recogniser(kind, self.intake.mapping)
        try:
            cells = part.grid(kind, Decoder(self.intake.options.encoding), recognise).cells
        except InputError:
            return False
        return has_most_columns(kind, find_header(cells[filled_rows(cells)[:HEADER_ROWS]], recognise)[1])

    def _read_tables(self, chosen: Mapping[str, list[Part]]) -> list[RawTable]:
        findings = self.findings
        found = self.found
        texts = [part.path for part in found.named.values() if part.path.suffix.lower() in TEXT_SUFFIXES]
        decoder = Decoder(self.intake.options.encoding, findings.warnings, texts)
        grids = self._find_items(decoder) if "items" not in {*found.named, *findings.excused} else {}
        sheets = []
        for kind in [kind for kind in TABLES if kind in found.named]:
            recognise = recogniser(kind, self.intake.mapping)
            for part in (found.named[kind], *found.more.get(kind, ())):
                findings.unread[part.source] = "it has a fault"
                with _collecting(findings, kind):
                    grid = grids.get(part) or part.grid(kind, decoder, recognise)
                    sheets.append(
                        replace(extract_table(grid, kind, recognise, findings), is_chosen=kind in chosen)
                    )
                    del findings.unread[part.source]
        return sheets

    def _find_items(self, decoder: Decoder) -> dict[Part, Grid]:
        """Without a table named items, it is the one table of any name."""
        findings = self.findings
        is_folder = self.location.is_dir()
        candidates = [part for part in self.found.others if not part.is_toml]
        if not candidates or (is_folder and len(candidates) > 1):
            remedy = "Add items.csv, give --sheet items=NAME, or give the path of one workbook or table"
            findings.add(
                "there is no items table",
                remedy if is_folder else "Add a sheet named items",
                str(self.location),
            )
            findings.excused.add("items")
            return {}
        with _collecting(findings, "items"):
            part, grid = choose_table(candidates, "items", decoder, recogniser("items", self.intake.mapping))
            self.found.others.remove(part)
            self.found.named["items"] = part
            return {part: grid}
        return {}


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


def _settle_layout(location: Path, raws: dict[str, RawTable], intake: Intake) -> None:
    """An items table with a base column is a flat table."""
    findings = intake.findings
    has_bases = "bases" in raws or "bases" in findings.excused
    if "items" in raws and "item_bases" not in raws and _has_base_column(raws, has_bases, intake.mapping):
        raws["flat"] = raws.pop("items")
        return
    if not has_bases and "items" not in findings.excused:
        home = "bases.csv" if location.is_dir() else "a sheet named bases or a base column"
        remedy = f"Add {home}, or name the table (--bases FILE, or bases= in Python)"
        if (location.parent / "bases.csv").is_file() and location.is_file():
            remedy = f"Give the path of the folder, not of one file. Or a{remedy[1:]}"
        findings.add("there is no bases table", remedy, str(location))
    findings.excused.add("bases")


def _has_base_column(raws: Mapping[str, RawTable], has_bases: bool, mapping: HeaderMap) -> bool:
    """Beside a bases table, a "location" is a shelf if the file is called items or if it names no base."""
    items = raws["items"]
    for cells, match in zip(items.columns, mapping.matches(items, LAYOUTS["flat"].fields), strict=True):
        if match and match.name == "base":
            if match.rank < SYNONYM or not has_bases:
                return True
            bases = (
                {as_text(cell) for column in raws["bases"].columns for cell in column}
                if "bases" in raws
                else None
            )
            if "items" not in items.source.casefold() and (
                bases is None or (bases - {""}) & set(map(as_text, cells))
            ):
                return True
    return False


def _warn_of_unread(location: Path, found: Catalogue, findings: Findings) -> None:
    if found.others:
        findings.unread |= dict.fromkeys((part.source for part in found.others), NAMES_NO_TABLE)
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
        for match in (
            intake.mapping.matches(raws[kind], LAYOUTS[kind].fields) if names and kind in raws else ()
        ):
            if match and match.name in names and FIELDS[match.name].combine != "smallest":
                intake.findings.warnings.append(
                    f"The setting {match.name} is a default: the column in {raws[kind].source} overrides it."
                )
