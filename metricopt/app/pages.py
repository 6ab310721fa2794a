"""What each address does. A form that succeeds leads to a page that can be reloaded."""

import shutil
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

import metricopt as mo
from metricopt.api.example import TEMPLATE
from metricopt.app.ahead import CompilingAhead
from metricopt.app.corrections import corrected, sheet_choices
from metricopt.app.guard import Keys
from metricopt.app.jobs import goal_job, next_job, remedy_job
from metricopt.app.projects import Project, Upload, Workspace
from metricopt.app.runs import Job, Run
from metricopt.app.views import path_of, templates_for
from metricopt.app.workers import Workers
from metricopt.scenario import limits

_STATIC = Path(__file__).parent / "static"
_ASSETS = {
    "report.css": Path(__file__).parents[1] / "report" / "templates" / "page.css",
    "app.css": _STATIC / "app.css",
    "app.js": _STATIC / "app.js",
    "htmx.js": _STATIC / "vendor" / "htmx.min.js",
}
_DOWNLOADS = {"buy_list.csv": "buy-list.csv", "result.xlsx": "workbook.xlsx", "report.html": "report.html"}
# A report has scripts of its own, which must not reach the app's pages.
_REPORT_POLICY = {"Content-Security-Policy": "sandbox allow-scripts allow-downloads; frame-ancestors 'self'"}


class Pages:
    """Each handler takes the things that its address names, and a `form` if it was posted one."""

    def __init__(self, workspace: Workspace, keys: Keys, workers: Workers, ahead: CompilingAhead) -> None:
        self._workspace = workspace
        self._keys = keys
        self._workers = workers
        self._ahead = ahead
        self._templates = templates_for(keys)

    def routes(self) -> list[Route]:
        project = "/projects/{project:int}"
        run = project + "/runs/{run:int}"
        handlers: list[tuple[str, str, Callable[..., Response]]] = [
            ("GET", "/", self.start),
            ("GET", "/static/{name}", self.asset),
            ("GET", "/ahead", partial(self._page, "ahead.html")),
            ("GET", "/template.xlsx", self.template),
            ("POST", "/projects", self.add_project),
            ("GET", project, self.reading),
            ("POST", project, self.correct),
            ("POST", project + "/files", self.replace_files),
            ("POST", project + "/remove", self.remove_project),
            ("GET", project + "/goal", self.goal),
            ("POST", project + "/goal", self.solve),
            ("GET", run, self.run),
            ("GET", run + "/progress", self.progress),
            ("POST", run + "/stop", self.stop),
            ("POST", run + "/again", self.again),
            ("POST", run + "/next", self.ask_next),
            ("GET", run + "/scenario.xlsx", self.scenario),
            ("GET", run + "/{part}/report", self.report),
            ("GET", run + "/{part}/{name}", self.download),
            ("GET", run + "/{part}", self.run),
        ]
        return [Route(path, self._endpoint(handler), methods=[method]) for method, path, handler in handlers]

    def _endpoint(self, handler: Callable[..., Response]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            named = dict(request.path_params)
            if "project" in named:
                named["project"] = _found(self._workspace.projects.get(named["project"]))
            if "run" in named:
                named["run"] = _found(Run.all_of(named.pop("project")).get(named["run"]))
            if request.method != "POST":
                return await run_in_threadpool(handler, **named)
            async with request.form(max_fields=limits.TABLE_COLUMNS) as form:
                return await run_in_threadpool(handler, **named, form=form)

        return endpoint

    def _page(self, name: str, error: Exception | None = None, **shown: Any) -> Response:
        shown = {"project": None, "workers": self._workers, "ahead": self._ahead, "error": error} | shown
        return HTMLResponse(self._templates.get_template(name).render(shown), 400 if error else 200)

    def _go(self, path: str, anchor: str = "") -> Response:
        return RedirectResponse(self._keys.link(path) + anchor, 303)

    def trouble(self, request: Request, error: Exception) -> Response:
        """For an address that leads nowhere, a form that cannot be parsed, or a disk that is full."""
        page = self.start(error)
        page.status_code = error.status_code if isinstance(error, HTTPException) else 500
        return page

    def asset(self, name: str) -> Response:
        return FileResponse(_found(_ASSETS.get(name)))

    # Step 1: the files.

    def start(self, error: Exception | None = None) -> Response:
        examples = {name: title for name, title in mo.example().items() if name != TEMPLATE}
        return self._page("start.html", error, examples=examples, workspace=self._workspace)

    def template(self) -> Response:
        return _made("template.xlsx", lambda path: mo.example(TEMPLATE, path))

    def add_project(self, form: FormData) -> Response:
        try:
            if example := _texts(form).get("example"):
                return self._go(path_of(self._workspace.add_example(example)))
            return self._go(path_of(self._workspace.add(_uploads(form))))
        except mo.InputError as error:
            return self.start(error)

    def replace_files(self, project: Project, form: FormData) -> Response:
        try:
            project.take(_uploads(form))
        except mo.InputError as error:
            return self.reading(project, error)
        return self._go(path_of(project))

    def remove_project(self, project: Project, form: FormData) -> Response:
        for run in Run.all_of(project).values():
            self._workers.abandon(run)
        shutil.rmtree(project.folder)
        return self._go("/")

    # Step 2: how they are read.

    def reading(self, project: Project, error: Exception | None = None) -> Response:
        inspection = _inspection(project)
        sheets = sheet_choices(inspection, project.state["answers"])
        return self._page("reading.html", error, project=project, inspection=inspection, sheets=sheets)

    def correct(self, project: Project, form: FormData) -> Response:
        texts = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
        try:
            project.update(answers=corrected(project.state["answers"], texts, _inspection(project)))
        except mo.InputError as error:
            return self.reading(project, error)
        return self._go(path_of(project) + "/goal" * ("go-on" in form), "#settings" * ("add" in form))

    # Step 3: the goal.

    def goal(self, project: Project, error: Exception | None = None) -> Response:
        if (scenario := _inspection(project).scenario) is None:
            return self._go(path_of(project))
        return self._page("goal.html", error, project=project, scenario=scenario, form=project.state["goal"])

    def solve(self, project: Project, form: FormData) -> Response:
        project.update(goal=_texts(form))
        state = project.state
        inspection = _inspection(project)
        if inspection.scenario is None or (inspection.questions and form.get("demand")):
            return self.reading(project, mo.InputError("Settle what is open here first."))
        try:
            job = goal_job(state["goal"], inspection.scenario, state["source"], state["answers"])
        except mo.InputError as error:
            return self.goal(project, error)
        return self._begin(project, job)

    def _begin(self, project: Project, job: Job) -> Response:
        run = Run.create(project, job)
        self._workers.start(run)
        return self._go(path_of(run))

    # Step 4: the plan, and the next questions.

    def run(
        self, run: Run, part: str = "results", error: Exception | None = None, form: FormData | None = None
    ) -> Response:
        shown = {"project": run.project, "run": run}
        if self._workers.is_running(run):
            return self._page("running.html", error, **shown)
        if "summary" not in run.outcome:
            return self._page("failed.html", error, **shown)
        _folder(run, part)
        typed = _texts(form) if form else {}
        return self._page("plan.html", error, **shown, part=part, scenario=_scenario(run), form=typed)

    def progress(self, run: Run) -> Response:
        if not self._workers.is_running(run):
            return Response(status_code=204, headers={"HX-Refresh": "true"})
        return self._page("progress.html", run=run)

    def stop(self, run: Run, form: FormData) -> Response:
        if "abandon" in form:
            self._workers.abandon(run)
        else:
            run.ask_to_stop()
        return self._go(path_of(run))

    def again(self, run: Run, form: FormData) -> Response:
        return self._begin(run.project, run.job)

    def ask_next(self, run: Run, form: FormData) -> Response:
        if "remedy" in run.outcome:
            return self._begin(run.project, remedy_job(run))
        _found(run.outcome.get("spent"))
        try:
            return self._begin(run.project, next_job(_texts(form), _scenario(run), run))
        except mo.InputError as error:
            return self.run(run, error=error, form=form)

    def report(self, run: Run, part: str) -> Response:
        return FileResponse(_folder(run, part) / "report.html", headers=_REPORT_POLICY)

    def download(self, run: Run, part: str, name: str) -> Response:
        folder = _folder(run, part)
        file = _found(folder / name if name in _DOWNLOADS and (folder / name).is_file() else None)
        return FileResponse(file, filename=f"{folder.name}-{_DOWNLOADS[name]}")

    def scenario(self, run: Run) -> Response:
        try:
            return _made("scenario.xlsx", lambda path: mo.write_scenario(_scenario(run), path))
        except mo.InputError as error:
            return self.reading(run.project, error)


def _found(thing: Any) -> Any:
    if thing is None:
        raise HTTPException(404, "There is nothing at this address.")
    return thing


def _texts(form: FormData) -> dict[str, str]:
    return {name: value for name, value in form.items() if isinstance(value, str)}


def _uploads(form: FormData) -> list[Upload]:
    files = [file for file in form.getlist("files") if isinstance(file, UploadFile)]
    return [Upload(file.filename, file.size or 0, file.file) for file in files if file.filename]


def _inspection(project: Project) -> mo.Inspection:
    state = project.state
    return project.inspection(state["source"], state["answers"])


def _scenario(run: Run) -> mo.Scenario:
    """As the run read it, before any what-if."""
    return _found(run.project.inspection(run.job.source, run.job.answers).scenario)


def _folder(run: Run, part: str) -> Path:
    folder = {"results": run.results, "difference": run.difference}.get(part)
    return _found(folder if folder and folder.is_dir() else None)


def _made(name: str, write: Callable[[Path], object]) -> Response:
    """A download that is written when it is asked for."""
    with TemporaryDirectory() as folder:
        write(Path(folder, name))
        content = Path(folder, name).read_bytes()
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type="application/octet-stream")
