"""Time whole processes, and read their peak memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


def measure(arguments: list[str], root: Path = ROOT, /, **environment: str) -> dict[str, Any]:
    """A run of Python with these arguments: its seconds, megabytes and output."""
    started = time.perf_counter()
    settings = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment}
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, cwd=root, env=settings
    ) as child:
        output = child.stdout.read() if child.stdout else b""
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(arguments)} ended with status {child.returncode}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {"process": time.perf_counter() - started, "megabytes": megabytes, "output": output}


def in_turn(rounds: int, *rivals: Callable[[], dict[str, Any]], by: str) -> list[dict[str, Any]]:
    """Each rival's quickest run. They take turns, so that a slow spell of the machine falls on all alike."""
    runs = [[rival() for rival in rivals] for _ in range(rounds)]
    return [min(own, key=lambda run: run[by]) for own in zip(*runs, strict=True)]


def task(name: str, scenario: Path, **options: Any) -> dict[str, Any]:
    run = measure(["-m", "benchmarks.tasks", name, str(scenario), json.dumps(options)])
    return {**run, **json.loads(run["output"])}


def command(*arguments: str, runs: int = 1, **environment: str) -> dict[str, Any]:
    [quickest] = in_turn(runs, lambda: measure(["-m", "metricopt", *arguments], **environment), by="process")
    return quickest
