"""Runs on this machine's cores.

Threads, not processes: the kernels and HiGHS release the GIL, and nothing is pickled or imported again.
"""

import contextlib
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue

from threadpoolctl import threadpool_limits

from metricopt.kernels.threads import thread_count
from metricopt.studies.grid import CaseGrid
from metricopt.studies.running import RunOutcome, solve_run

# A wait without an end cannot be interrupted on Windows.
POLL_SECONDS = 0.5


def on_local_cores(grid: CaseGrid, runs: Sequence[int]) -> Generator[tuple[int, RunOutcome], None, None]:
    """Each run's outcome as it finishes. Closing the generator stops the runs that are left."""
    cores = thread_count()
    at_once = min(cores, len(runs))
    stop = threading.Event()
    finished = SimpleQueue[Future[RunOutcome]]()
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(at_once) as pool:
        try:
            waiting = {pool.submit(solve_run, grid, run, cores // at_once, stop.is_set): run for run in runs}
            for future in waiting:
                future.add_done_callback(finished.put)
            while waiting:
                with contextlib.suppress(Empty):
                    future = finished.get(timeout=POLL_SECONDS)
                    yield waiting.pop(future), future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
