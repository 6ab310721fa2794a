"""Runs on a Dask cluster."""

import asyncio
import pickle
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from metricopt.errors import Fault, InputError
from metricopt.scenario.names import listing
from metricopt.studies.grid import CaseGrid
from metricopt.studies.local import POLL_SECONDS
from metricopt.studies.running import RunOutcome, failure, solve_run
from metricopt.version import __version__

CONNECT_SECONDS = 10.0
SECONDS_WITHOUT_WORKERS = 60.0

_SAME_VERSION = f"Install metricopt {__version__} on the scheduler and on every worker."


@contextmanager
def connection(scheduler: str | None, client: Any) -> Iterator[Any]:
    """A client whose cluster has this version of the package, or None if neither argument is given."""
    if scheduler is None and client is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        remedy = "Install metricopt with its extra `cluster`, or run: pip install distributed"
        raise InputError(Fault("A cluster needs Dask, which is not installed", remedy)) from None
    if client is not None:
        if scheduler is not None or not isinstance(client, distributed.Client):
            remedy = "Pass a distributed.Client as client, or an address as scheduler, but not both."
            raise InputError(Fault(f"client cannot be this {type(client).__name__}", remedy))
        _check_versions(client)
        yield client
        return
    try:
        # In a thread, since a notebook's own has an event loop already.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, _greet(scheduler)).result()
        own = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        cause = str(error) or f"nothing in {CONNECT_SECONDS:g} s"
        raise InputError(Fault(f"No Dask scheduler answers at {scheduler!r} ({cause})", remedy)) from None
    with own:
        _check_versions(own)
        yield own


async def _greet(address: Any) -> None:
    """A Client would wait for ever at a port that is open but silent, such as a dashboard's."""
    from distributed import Security, rpc

    if not address or not isinstance(address, str):
        raise ValueError("it is not an address")
    credentials = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=credentials) as server:
        if (kind := (await server.identity())["type"]) != "Scheduler":
            raise ValueError(f"it is a {kind}")


def _check_versions(client: Any) -> None:
    # Nested, so that it is sent whole and runs where the package is missing.
    def installed() -> str:
        try:
            import metricopt
        except ImportError:
            return "no metricopt"
        return f"metricopt {metricopt.__version__}"

    try:
        found = {"The scheduler": client.run_on_scheduler(installed)}
        # A worker that is lost just now is left out; each run checks its worker again.
        answers = client.run(installed, on_error="ignore")
    except Exception as error:
        remedy = "Check that it is running, with the same Python and Dask as here."
        raise InputError(Fault(f"The Dask cluster cannot be used ({error!r})", remedy)) from None
    found |= {f"Worker {address}": version for address, version in answers.items()}
    if others := [f"{who} has {has}" for who, has in found.items() if has != f"metricopt {__version__}"]:
        raise InputError(Fault(listing(others, 5), _SAME_VERSION))


def on_cluster(
    client: Any, grid: CaseGrid, runs: Sequence[int]
) -> Generator[tuple[int, RunOutcome], None, None]:
    """Each run's outcome as it finishes. Closing the generator cancels the runs that are left."""
    packed = _packed(grid)
    finished = SimpleQueue[Any]()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Sent once, as a task: unlike scattered data, the scheduler can make it again when a worker dies.
        shared = client.submit(bytes, packed, pure=False)
    futures = client.map(_on_worker, list(runs), packed=shared, version=__version__, pure=False)
    waiting = dict(zip(futures, runs, strict=True))
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        last_sign_of_life = time.monotonic()
        while waiting:
            try:
                future = finished.get(timeout=POLL_SECONDS)
            except Empty:
                future = None
            if future is not None or _has_workers(client):
                last_sign_of_life = time.monotonic()
            elif time.monotonic() - last_sign_of_life > SECONDS_WITHOUT_WORKERS:
                problem = f"The cluster has had no worker for {SECONDS_WITHOUT_WORKERS:g} s"
                lost = failure(InputError(Fault(problem, "Start one with `dask worker ADDRESS`.")))
                yield from ((run, lost) for run in waiting.values())
                return
            if future is None:
                continue
            try:
                outcome = future.result(timeout=SECONDS_WITHOUT_WORKERS)
            except Exception as error:
                outcome = failure(error)
            yield waiting.pop(future), outcome
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel([shared, *futures])


def _packed(grid: CaseGrid) -> bytes:
    """As bytes, the grid is opened only by a worker of the right version, and never by the scheduler."""
    import cloudpickle  # type: ignore[import-untyped, import-not-found, unused-ignore]

    try:
        return cloudpickle.dumps(grid)
    except Exception as error:
        remedy = "Let your measure refer to plain data only, or run on this machine."
        raise InputError(Fault(f"The sweep cannot be sent to the cluster ({error})", remedy)) from None


def _has_workers(client: Any) -> bool:
    """A cluster that the client manages may be waiting for its workers in a queue, so it counts."""
    try:
        return client.cluster is not None or bool(client.nthreads())
    except Exception:
        return False


def _on_worker(run: int, packed: bytes, version: str) -> RunOutcome:
    from distributed import get_worker

    worker = get_worker()
    if version != __version__:
        remedy = f"Install metricopt {version} there."
        raise InputError(Fault(f"Worker {worker.address} has metricopt {__version__}", remedy))
    task = worker.state.tasks[worker.get_current_task()]
    # Dask gives each of a worker's threads a run of its own.
    return solve_run(pickle.loads(packed), run, 1, lambda: task.state == "cancelled")
