"""Each run has a process of its own, so that the pages stay alive whatever it does."""

import multiprocessing
import os
import signal
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any

import metricopt as mo
from metricopt.app.runs import Run

if TYPE_CHECKING:
    from metricopt.results.search_records import Progress

SECONDS_BETWEEN_REPORTS = 0.25
_SEARCHING = {"solve": "Searching for the best plan", "simulate": "Simulating the fleet"}


class Workers:
    """The server's side."""

    def __init__(self) -> None:
        self._processes: dict[Run, BaseProcess] = {}

    def start(self, run: Run) -> None:
        process = multiprocessing.get_context("spawn").Process(target=_work, args=(run,))
        process.start()
        self._processes[run] = process

    def is_running(self, run: Run) -> bool:
        return run in self._processes and self._processes[run].is_alive() and not run.outcome

    def abandon(self, run: Run) -> None:
        if self.is_running(run):
            self._processes[run].kill()
            self._processes[run].join()
            run.finish(**run.outcome or {"error": "You abandoned this run."})

    def stop_all(self) -> None:
        for run in filter(self.is_running, self._processes):
            run.ask_to_stop()


class _Reporter:
    """Tells the pages how the run goes. Stop, or the server's death, acts on the search as Ctrl-C does."""

    def __init__(self, run: Run) -> None:
        self.stage = "Reading the files"
        self._run = run
        self._latest: dict[str, Any] = {}
        self._gaps: list[tuple[float, float]] = []

    def note(self, moment: "Progress") -> None:
        self._latest = asdict(moment)
        if moment.gap is not None and not (self._gaps and self._gaps[-1][1] == moment.gap):
            self._gaps.append((moment.seconds, moment.gap))

    def watch(self) -> None:
        from metricopt.kernels.watch import compile_watch

        server = multiprocessing.parent_process()
        has_stopped = False
        while True:
            time.sleep(SECONDS_BETWEEN_REPORTS)
            state = {
                "stage": self.stage,
                "gaps": self._gaps,
                "compiling": compile_watch.kernel if compile_watch.is_busy else "",
            }
            with suppress(OSError):
                self._run.report_progress(self._latest | state)
            must_stop = self._run.is_asked_to_stop or not (server and server.is_alive())
            if must_stop and not has_stopped and self.stage in _SEARCHING.values():
                has_stopped = True
                signal.raise_signal(signal.SIGINT)


def _work(run: Run) -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C in the terminal is for the server, which then stops each run once.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run.finish(**_outcome(run))
    except mo.MetricoptError as error:
        run.finish(error=str(error))
    except KeyboardInterrupt:
        run.finish(error="You stopped this run before it had a result.")
    except Exception as error:
        run.finish(error=f"The run failed ({error!r}). The terminal that started the app has the details.")
        raise
    # A solver that was abandoned at the stop would keep the process alive.
    os._exit(0)


def _outcome(run: Run) -> dict[str, Any]:
    from metricopt.studies.values import what_if

    job = run.job
    function = getattr(mo, job.function)
    reporter = _Reporter(run)
    threading.Thread(target=reporter.watch, daemon=True).start()
    # A difference names its two plans by their paths.
    os.chdir(run.project.folder)
    scenario = mo.read_scenario(job.source, **dict[str, Any](job.answers))
    if job.estimates:
        scenario = mo.estimate(scenario).scenario
    if job.changes:
        scenario = what_if(scenario, job.changes)
    options = job.options | ({"progress": reporter.note} if job.function == "solve" else {})
    reporter.stage = _SEARCHING[job.function]
    result = function(scenario, **options)
    reporter.stage = "Writing the report"
    mo.write_results(result, run.results)
    outcome = {"summary": result._prose.lead if job.function == "solve" else result.verdict.summary}
    if job.function == "simulate" and (remedy := result.verdict.remedy):
        outcome["remedy"] = {"method": remedy.options["method"], "margin": remedy.margin}
    if job.function == "solve":
        outcome["is_stopped"] = bool(result.stopped_by)
        outcome["spent"] = result.investment if result.new_investment is None else result.new_investment
        if run.before:
            outcome["difference"] = mo.diff(
                run.before.results.name, run.results.name, out=run.difference
            ).summary
    return outcome
