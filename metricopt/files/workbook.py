"""The sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from metricopt.errors import Fault, InputError
from metricopt.files.grid import Grid, check_size
from metricopt.files.survey import OdsSurvey, Survey, XlsxSurvey
from metricopt.files.xls_survey import XlsSurvey
from metricopt.scenario import limits
from metricopt.scenario.tables.table import Percentage


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        with self._reading():
            self._survey = self._surveyed(data)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def place(self, name: str) -> str:
        return f"{self.source}, sheet {name}"

    def grid(self, name: str) -> Grid:
        with self._reading():
            findings = self._survey.sheet(name, self.names.index(name))
            check_size(self.place(name), findings.rows, findings.columns, findings.most_cells)
            sheet = self._book.get_sheet_by_name(name)
            check_size(self.place(name), sheet.height, sheet.width, findings.most_cells)
            rows = sheet.to_python()
            top, left = sheet.start or (0, 0)
            merged = sheet.merged_cell_ranges or []
        cells = np.array(rows, dtype=object).reshape(len(rows), len(rows[0]) if rows else 0)
        faulty = {(row - top, column - left): text for (row, column), text in findings.faulty.items()}
        # Formulas without a value may lie below or to the right of everything that was read.
        height, width = np.max([(-1, -1), *faulty], axis=0) + 1
        extra = ((0, max(height - cells.shape[0], 0)), (0, max(width - cells.shape[1], 0)))
        cells = np.pad(cells, extra, constant_values="") if np.any(extra) else cells
        for (row, column), text in faulty.items():
            if row >= 0 and column >= 0:
                cells[row, column] = text
        for row, column, high, wide in findings.percent:
            if row >= top and column >= left:
                block = cells[row - top :, column - left :][:high, :wide]
                for place, cell in np.ndenumerate(block):
                    block[place] = Percentage(cell) if type(cell) in (int, float) else cell
        # A cell merged over several rows holds for each of them.
        for (first, column), (last, _) in merged:
            if 0 <= first - top < cells.shape[0] and 0 <= column - left < cells.shape[1]:
                cells[first - top : last - top + 1, column - left] = cells[first - top, column - left]
        return Grid(self.place(name), cells, top + 1, first_column=left, hidden_rows=findings.hidden)

    def _surveyed(self, data: bytes) -> Survey:
        if not data.startswith(b"PK"):
            return self._checked(XlsSurvey(data))
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(part.file_size for part in archive.infolist())
        most = limits.UNPACKED_WORKBOOK_BYTES
        if size > most:
            problem = (
                f"the workbook unpacks to {size / 2**20:,.0f} MiB, above the limit of {most / 2**20:,.0f} MiB"
            )
            raise InputError(
                Fault(problem, "Delete the sheets that are not needed, or save CSV files", self.source)
            )
        # This also shows that the sizes above are true.
        if archive.testzip():
            raise zipfile.BadZipFile
        if "content.xml" not in archive.namelist():
            return XlsxSurvey(archive)
        return self._checked(OdsSurvey(archive))

    def _checked(self, survey: OdsSurvey | XlsSurvey) -> Survey:
        """Opening an ods or xls workbook loads all its sheets, so none may be too large."""
        for name, findings in survey.sheets.items():
            check_size(self.place(name), findings.rows, findings.columns, findings.most_cells)
        return survey

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the compiled reader is no Exception
            problem = "this workbook is damaged, has a password, or is not xlsx, xls or ods"
            raise InputError(
                Fault(problem, "Save it again as xlsx, without a password", self.source)
            ) from error
