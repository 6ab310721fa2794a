"""The output folder: which of its files are ours to replace, and whether it also holds a scenario."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from metricopt.errors import Fault, InputError
from metricopt.files import check_writable, staged, write_scenario
from metricopt.files.catalogue import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, catalogue, parts_of
from metricopt.files.scratch import termination_deferred
from metricopt.files.staging import PathName
from metricopt.scenario import Scenario
from metricopt.scenario.tables.table import Findings

STOCK = "stock.csv"
# The digest of each file of the last result, by its name within the folder.
RECORD = ".metricopt.json"
_SUBFOLDER = "result_tables"
_ELSEWHERE = "Choose another folder for the results"


class OutputFolder:
    def __init__(
        self,
        out: PathName,
        inputs: Iterable[PathName],
        scenario: Scenario | None,
        *,
        saves_scenario: bool = False,
    ) -> None:
        """With `saves_scenario`, the scenario of the result is to be written here too."""
        if not os.fspath(out):
            raise InputError(Fault("the output folder has no name", "Name one, or give . for this folder"))
        self.path = Path(out).expanduser() if str(out).startswith(("~/", "~\\")) else Path(out)
        check_writable(self.path, folder=True)
        suffixes = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".json", ".html")
        if self.path.suffix.lower() in suffixes and not self.path.is_dir():
            remedy = f"Name a folder, such as {self.path.stem}"
            raise InputError(Fault("results are a folder of several files", remedy, str(out)))
        sources = () if scenario is None else scenario.sources
        # A folder given as stock stands for the stock table in it.
        given = [Path(source).expanduser() for source in (*sources, *inputs)]
        self._inputs = [path / STOCK if path.is_dir() else path for path in given]
        self._record = self._read_record()
        self._to_save = scenario if saves_scenario else None

        parts = parts_of(self.path) if self.path.is_dir() else []
        findings = Findings()
        self._tables = {kind: part.path for kind, part in catalogue(parts, findings).named.items()}
        self._has_misnamed_tables = bool(findings.faults)
        own = [part.path for part in parts if part.path.resolve() in sources]
        is_own = any(file.suffix.lower() in TEXT_SUFFIXES for file in own)
        self.holds_scenario = is_own or bool(self._tables.keys() - {"stock"})
        self._is_shared = self.holds_scenario or bool(own) or saves_scenario
        # A flat table may have the stock as a column.
        self._has_other_stock = self._tables.get("stock", self.path / STOCK).name != STOCK or (
            is_own and scenario is not None and scenario.stock is not None
        )

    def _read_record(self) -> dict[str, str]:
        try:
            record = dict(json.loads((self.path / RECORD).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}
        files = [*self.path.glob("*"), *(self.path / _SUBFOLDER).glob("*")]
        present = [file.relative_to(self.path).as_posix() for file in files if file.is_file()]
        return {name: record[name] for name in present if name in record}

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(source.exists() and file.samefile(source) for source in self._inputs)

    def place(self, name: str) -> str:
        """Where a file goes. Tables stay out of the way of a scenario's reader, which looks at them all."""
        is_table = name != STOCK and name.endswith((".csv", ".xlsx"))
        return f"{_SUBFOLDER}/{name}" if self._is_shared and is_table else name

    def check(self, names: list[str]) -> None:
        """Raise InputError unless files of these names can be written with nothing lost."""
        if self._to_save is not None:
            self.check_no_scenario()
        for place in map(self.place, names):
            file = self.path / place
            if os.path.lexists(file) or (file.parent.exists() and file.parent != self.path):
                check_writable(file, inputs=self._inputs)
            if os.path.lexists(file) and place not in self._record:
                problem = "this file is not from an earlier result, and would be overwritten"
                raise InputError(Fault(problem, f"{_ELSEWHERE}, or move the file", str(file)))
        if STOCK in names and self._has_other_stock:
            problem = f"there is a stock table here already, which the plan's {STOCK} would contradict"
            raise InputError(Fault(problem, _ELSEWHERE, str(self.path)))

    def check_no_scenario(self) -> None:
        held = any(file.name not in self._record or self._is_input(file) for file in self._tables.values())
        if held or self.holds_scenario or self._has_misnamed_tables:
            remedy = "Choose a new name, or remove what is there first"
            raise InputError(Fault("this folder already holds a scenario's tables", remedy, str(self.path)))

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """An empty folder whose files then replace the last result.

        What is left over from the last result, or was edited since, moves to a new folder earlier-N.
        """
        with ExitStack() as last_steps:
            with staged(self.path, folder=True, inputs=self._inputs) as draft:
                if self._to_save is not None:
                    write_scenario(self._to_save, draft)
                # A scenario is the user's from now on, and no later result may touch it.
                given_away = set(draft.iterdir())
                yield draft
                files = [
                    file for file in sorted(draft.rglob("*")) if file.is_file() and file not in given_away
                ]
                record = {file.relative_to(draft).as_posix(): _digest(file) for file in files}
                earlier = [name for name in self._record if not self._is_input(self.path / name)]
                left_over = [name for name in earlier if not (draft / name).exists()]
                edited = [name for name in earlier if _digest(self.path / name) != self._record[name]]
                aside = next(
                    name for n in count(1) if not os.path.lexists(self.path / (name := f"earlier-{n}"))
                )
                for name in {*left_over, *edited}:
                    (draft / aside / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(self.path / name, draft / aside / name)
                (draft / RECORD).write_text(json.dumps(record, indent=1), encoding="utf-8")
                last_steps.enter_context(termination_deferred())
            self._remove(left_over)

    def _remove(self, names: list[str]) -> None:
        for name in names:
            try:
                (self.path / name).unlink()
            except OSError as error:
                problem = f"the results are written, but this earlier file stays ({error.strerror})"
                raise InputError(Fault(problem, "Remove it", str(self.path / name))) from error


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
