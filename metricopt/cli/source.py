"""The options that say where the scenario is, how to read it, and what to change in it."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metricopt.cli.options import all_values, once_each, option, pairs
from metricopt.errors import Fault, InputError

if TYPE_CHECKING:
    from metricopt.api.inputs.arguments import StockFile
    from metricopt.scenario import Scenario


@dataclass(frozen=True)
class Files:
    scenario: Annotated[
        Path,
        typer.Argument(
            help="A folder of tables, a workbook or one flat table.", metavar="SCENARIO", show_default=False
        ),
    ]
    column: Annotated[
        list[str] | None,
        option(
            "Input", "Read a header, or a column's letter, as a field, a label or ignore.", "HEADER=FIELD"
        ),
    ] = None
    where: Annotated[
        list[str] | None, option("Input", "Read only the rows with one of these values there.", "HEADER=A,B")
    ] = None
    bases: Annotated[Path | None, option("Input", "The bases table, for a source without one.", "FILE")] = (
        None
    )
    sheet: Annotated[
        list[str] | None,
        option(
            "Input",
            "The sheet or file that holds a table, or --stock. Repeat it to stack several.",
            "TABLE=NAME",
        ),
    ] = None
    set: Annotated[list[str] | None, option("Input", "A default, as in scenario.toml.", "FIELD=VALUE")] = None
    decimal: Annotated[
        str | None, option("Input", "The decimal mark, where a file leaves it in doubt.", ".|,")
    ] = None
    encoding: Annotated[
        str | None, option("Input", "The text encoding, where a file leaves it in doubt.", "NAME")
    ] = None

    def _forms(self) -> dict[str, Any]:
        columns = pairs("--column", self.column, '"HEADER=FIELD"')
        decimal = self.decimal or pairs("--set", self.set, "FIELD=VALUE").get("decimal")
        return {"columns": columns or None, "decimal": decimal, "encoding": self.encoding}

    def words(self) -> list[str]:
        """The same scenario, for another command's line."""
        words = [str(self.scenario)]
        for field in fields(self)[1:]:
            given = getattr(self, field.name)
            for value in given if isinstance(given, list | tuple) else filter(None, [given]):
                words += [f"--{field.name}", str(value)]
        return words

    def keywords(self) -> dict[str, Any]:
        """Those of `read_scenario`."""
        return {
            "bases": self.bases,
            "settings": pairs("--set", self.set, "FIELD=VALUE"),
            "sheets": all_values("--sheet", self.sheet, "TABLE=NAME"),
            "where": all_values("--where", self.where, '"HEADER=A,B"'),
            **self._forms(),
        }


@dataclass(frozen=True)
class Source(Files):
    change: Annotated[
        list[str] | None,
        option(
            "Input",
            "A what-if: a value or a multiple (0.5x), everywhere or for the items, bases or types after @.",
            "FIELD[@PART]=V",
        ),
    ] = None

    def read(self, stock: Path | None = None, holding_rate: float | None = None) -> "Scenario":
        """`stock` is the file of --stock, which may be what --sheet is about.

        `holding_rate` is that option's, which stands in for the setting where costs of shipping need one.
        """
        try:
            return self._read(stock)
        except InputError as error:
            if holding_rate is None or all(fault.column != "holding_rate" for fault in error.faults):
                raise
        return replace(self, set=[*(self.set or ()), f"holding_rate={holding_rate!r}"])._read(stock)

    def _read(self, stock: Path | None) -> "Scenario":
        from metricopt.files import read_scenario

        keywords = self.keywords()
        if self._sheets_of(stock) is not None:
            keywords["sheets"] = {
                table: names for table, names in keywords["sheets"].items() if table.casefold() != "stock"
            }
        try:
            scenario = read_scenario(self.scenario, **keywords)
        except InputError:
            self._refuse_a_result()
            raise
        if not self.change:
            return scenario
        from metricopt.studies.values import what_if

        return what_if(scenario, once_each("--change", self.change, "FIELD=VALUE or FIELD@PART=0.5x"))

    def _refuse_a_result(self) -> None:
        from metricopt.files.stored_plans import RESULT

        # A scenario's own folder may hold a result too, and then the tables go to a subfolder.
        if (self.scenario / RESULT).is_file() and (self.scenario / "result.xlsx").is_file():
            remedy = "Give the scenario that it was made from. A plan's stock is given as --stock"
            raise InputError(Fault("this is a result, not a scenario", remedy, str(self.scenario))) from None

    def _sheets_of(self, stock: Path | None) -> list[str] | None:
        """What --sheet stock=NAME names in this workbook, unless only the scenario has such a sheet."""
        from metricopt.files.catalogue import sheet_names
        from metricopt.scenario.names import name_key

        sheets = all_values("--sheet", self.sheet, "TABLE=NAME")
        names = next((names for table, names in sheets.items() if table.casefold() == "stock"), None)
        if names is None or stock is None or stock.is_dir() or not (own := sheet_names(stock)):
            return None
        if name_key(names[0]) in map(name_key, own):
            return names
        files = [file.stem for file in self.scenario.glob("*")]
        is_the_scenarios = name_key(Path(names[0]).stem) in map(
            name_key, [*files, *sheet_names(self.scenario)]
        )
        return None if is_the_scenarios else names

    def stock(self, path: Path | None, option: str = "stock") -> "StockFile | None":
        from metricopt.api.inputs.arguments import StockFile

        sheet = self._sheets_of(path) if option == "stock" else None
        return None if path is None else StockFile(path, **self._forms(), sheet=sheet)
