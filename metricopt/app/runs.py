"""A run: what was asked, the command that repeats it, and the files by which its worker reports."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from metricopt.app.answers import Answers, as_flags
from metricopt.app.projects import Project
from metricopt.app.stored import load, new_folder, numbered, store
from metricopt.results.command_lines import command_line, option_words


@dataclass(frozen=True)
class Job:
    function: Literal["solve", "simulate"]
    title: str
    source: str
    answers: Answers
    options: dict[str, Any]  # keywords of the function, which are also the flags of its command
    changes: dict[str, str] = field(default_factory=dict)  # as in --change
    estimates: bool = False  # the demand from the history, first
    before: int | None = None  # the run whose plan this one is compared with, or simulates


@dataclass(frozen=True)
class Run:
    project: Project
    number: int

    @classmethod
    def create(cls, project: Project, job: Job) -> Self:
        folder = new_folder(project.folder, "run")
        store(folder / "job.json", asdict(job))
        return cls(project, int(folder.name.rpartition("-")[2]))

    @classmethod
    def all_of(cls, project: Project) -> dict[int, Self]:
        folders = numbered(project.folder, "run").items()
        return {number: cls(project, number) for number, folder in folders if (folder / "job.json").exists()}

    def _file(self, name: str) -> Path:
        return self.project.folder / f"run-{self.number}" / name

    @cached_property
    def job(self) -> Job:
        return Job(**load(self._file("job.json")))

    @property
    def before(self) -> "Run | None":
        return None if self.job.before is None else Run(self.project, self.job.before)

    @property
    def results(self) -> Path:
        kind = "plan" if self.job.function == "solve" else "simulation"
        return self.project.folder / f"{kind}-{self.number}"

    @property
    def difference(self) -> Path:
        return self.project.folder / f"change-{self.number}"

    @property
    def progress(self) -> dict[str, Any]:
        return load(self._file("progress.json"))

    def report_progress(self, progress: dict[str, Any]) -> None:
        store(self._file("progress.json"), progress)

    @property
    def outcome(self) -> dict[str, Any]:
        """Empty until the run ends. Then it has a `summary` or an `error`."""
        return load(self._file("outcome.json"))

    def finish(self, **outcome: Any) -> None:
        store(self._file("outcome.json"), outcome)

    @property
    def is_asked_to_stop(self) -> bool:
        return self._file("stop").exists()

    def ask_to_stop(self) -> None:
        self._file("stop").touch()

    @property
    def commands(self) -> str:
        """What repeats the run in a terminal, in any folder."""
        job = self.job
        source = [str(self.project.folder / job.source), *as_flags(job.answers)]
        lines = []
        if job.estimates:
            lines.append(["metricopt", "estimate", *source, "--out", f"estimate-{self.number}"])
            source = lines[0][-1:]
        words = ["metricopt", job.function, *source]
        for name, value in job.changes.items():
            words += ["--change", f"{name}={value}"]
        lines.append([*words, *option_words(job.options), "--out", self.results.name])
        if job.function == "solve" and self.before:
            plans = [str(self.before.results), self.results.name]
            lines.append(["metricopt", "diff", *plans, "--out", self.difference.name])
        return "\n".join(map(command_line, lines))
