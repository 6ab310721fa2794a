"""How closely a time limit and Ctrl-C hold, up to the largest scenario that is accepted."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

HEADER = ("case", "goal", "a limit of 3 s", "a limit of 10 s", "after Ctrl-C at 3 s")
SIZES = ((10_000, 20), (50_000, 20), (250_000, 20))
# A gap of 0 keeps the search going until it is stopped.
GOALS: dict[str, dict[str, Any]] = {
    "`--base-targets`": {"base_targets": True, "gap": 0},
    "fill rate 0.95": {"measure": "fill_rate", "target": 0.95, "gap": 0},
}
INTERRUPTED_AT = 3.0


def _seconds(scenario: Any, **keywords: Any) -> float:
    """Of the whole call, with the plan's evaluation and check."""
    import metricopt as mo

    started = time.perf_counter()
    mo.solve(scenario, **keywords)
    return time.perf_counter() - started


def _after_interrupt(scenario: Any, goal: dict[str, Any]) -> float:
    timer = threading.Timer(INTERRUPTED_AT, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        return max(_seconds(scenario, **goal) - INTERRUPTED_AT, 0.0)
    finally:
        timer.cancel()


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    import metricopt as mo

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
    for goal in GOALS.values():
        mo.solve(mo.generate(200, 20), **goal, time_limit=3)  # loads the kernels
    for items, bases in SIZES:
        scenario = mo.generate(items, bases, seed=seed)
        for name, goal in GOALS.items():
            times = [_seconds(scenario, **goal, time_limit=limit) for limit in (3, 10)]
            times.append(_after_interrupt(scenario, goal))
            yield f"{items}x{bases}", name, *(f"{seconds:.1f} s" for seconds in times)
