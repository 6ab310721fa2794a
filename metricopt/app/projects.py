"""A project is a copy of the user's files, the answers about them, and the runs made from them."""

import json
import re
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

import metricopt as mo
from metricopt.app.answers import Answers
from metricopt.app.stored import load, new_folder, numbered, store
from metricopt.errors import Fault
from metricopt.files.catalogue import parts_of
from metricopt.files.reading import existing
from metricopt.scenario import limits
from metricopt.scenario.tables.record import Record

TOO_LARGE = (
    f"Together the files may have {limits.FILE_BYTES // 2**20} MB. Leave out what the plan does not need."
)
_LONGEST_NAME = 200  # bytes
_STATE = "project.json"


class Upload(NamedTuple):
    name: str
    size: int
    content: BinaryIO


@dataclass(frozen=True)
class Project:
    folder: Path

    @property
    def number(self) -> int:
        return int(self.folder.name.rpartition("-")[2])

    @property
    def state(self) -> dict[str, Any]:
        """Its `title`, the `source` within its folder, the `answers`, and the last form of a `goal`."""
        return load(self.folder / _STATE)

    @property
    def changed(self) -> datetime:
        return datetime.fromtimestamp(self.folder.stat().st_mtime)

    def update(self, **state: Any) -> None:
        store(self.folder / _STATE, {"answers": {}, "goal": {}} | self.state | state)

    def take(self, uploads: Sequence[Upload], title: str = "") -> None:
        """Read these files from now on. Earlier runs keep theirs."""
        names = _checked_names(uploads)
        folder = new_folder(self.folder, "files")
        for name, upload in zip(names, uploads, strict=True):
            with (folder / name).open("wb") as copy:
                shutil.copyfileobj(upload.content, copy)
        source = folder / names[0] if len(names) == 1 else folder
        self.update(title=title or ", ".join(names), source=source.relative_to(self.folder).as_posix())

    def inspection(self, source: str, answers: Answers) -> mo.Inspection:
        # A new project may take the number of one that was removed.
        path = self.folder / source
        return _inspect(path, path.stat().st_mtime_ns, json.dumps(answers))

    def without_place(self, text: str) -> str:
        """The user knows the files by their names alone."""
        return re.sub(rf"({re.escape(str(self.folder))}[\\/])?files-\d+([\\/]|: )", "", text)


@lru_cache(maxsize=2)
def _inspect(path: Path, modified: int, answers: str) -> mo.Inspection:
    try:
        return mo.inspect(path, **json.loads(answers))
    except Exception as error:
        # Whatever went wrong, the page that withdraws an answer or replaces a file must still open.
        fault = Fault(f"the files could not be read ({error!r})", "Withdraw the last answer, or replace them")
        return mo.Inspection(None, (), (fault,), (), Record())


def _checked_names(uploads: Sequence[Upload]) -> list[str]:
    """Each file's name with no folder, and with nothing that a file system would act on."""
    if not uploads:
        raise mo.InputError("Choose a workbook, or some CSV files.")
    if sum(upload.size for upload in uploads) > limits.FILE_BYTES:
        raise mo.InputError(TOO_LARGE)
    names: list[str] = []
    for upload in uploads:
        name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[\\/]", upload.name)[-1]).strip(". ")
        if not name or len(name.encode(errors="replace")) > _LONGEST_NAME:
            raise mo.InputError(Fault("a file cannot have this name", "Rename it.", upload.name))
        if name.casefold() in map(str.casefold, names):
            raise mo.InputError(Fault("two files have this name", "Rename one of them.", name))
        if name.lower().endswith(".toml") and upload.size > limits.SETTINGS_BYTES:
            raise mo.InputError(Fault("this is too large for a file of settings", "Leave it out.", name))
        names.append(name)
    return names


@dataclass(frozen=True)
class Workspace:
    """The folder in which all projects are kept."""

    folder: Path

    @property
    def projects(self) -> dict[int, Project]:
        found = {number: Project(folder) for number, folder in numbered(self.folder, "project").items()}
        return {number: project for number, project in found.items() if project.state}

    def add(self, uploads: Sequence[Upload], title: str = "") -> Project:
        _checked_names(uploads)
        project = Project(new_folder(self.folder, "project"))
        project.take(uploads, title)
        return project

    def add_path(self, path: Path, title: str = "") -> Project:
        """From a file or a folder on this machine."""
        location = existing(path)
        if location.name.lower() == "scenario.toml":
            location = location.parent
        files = [part.path for part in parts_of(location)] if location.is_dir() else [location]
        try:
            with ExitStack() as stack:
                uploads = [
                    Upload(file.name, file.stat().st_size, stack.enter_context(file.open("rb")))
                    for file in files
                ]
                return self.add(uploads, title or location.resolve().name)
        except OSError as error:
            raise mo.InputError(Fault(f"cannot copy it ({error.strerror})", file=str(path))) from error

    def add_example(self, name: str) -> Project:
        with TemporaryDirectory() as folder:
            return self.add_path(mo.example(name, folder), mo.example()[name])
