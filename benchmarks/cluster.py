"""What a sweep's run costs in time and memory, on the local cores and on a Dask cluster of the same cores.

python benchmarks/cluster.py [ITEMSxBASES ...]
"""

import json
import multiprocessing
import resource
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from distributed import Client, LocalCluster

import metricopt as mo
from metricopt.kernels.threads import thread_count, using_threads

SIZES = ("20x3", "652x3", "2000x10", "10000x20")
RUNS_PER_CORE = 4
MEGABYTE = 2**20


def swept(scenario: mo.Scenario, runs: int, client: Any = None) -> mo.Sweep:
    factors = [f"{factor:.4f}x" for factor in np.linspace(0.8, 1.2, runs)]
    return mo.sweep(scenario, {"depot_repair_time": factors}, base_targets=True, client=client)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        MEGABYTE if sys.platform == "darwin" else 1024
    )


def memory(items: int, bases: int) -> tuple[float, float]:
    """In megabytes: the peak of a process that makes one run, and the result that is kept of each run."""
    with using_threads(1):
        [run] = swept(mo.generate(items, bases), 1).runs
    peak = peak_megabytes()
    text = json.dumps(run)
    tracemalloc.start()
    json.loads(text)
    return peak, tracemalloc.get_traced_memory()[1] / MEGABYTE


def timed(scenario: mo.Scenario, runs: int, client: Any = None) -> tuple[float, float, mo.Sweep]:
    """Elapsed and CPU seconds per run. The scheduler lives in this process, so its share is counted."""

    def cpu() -> float:
        return time.process_time() + (sum(client.run(time.process_time).values()) if client else 0.0)

    used = cpu()
    started = time.perf_counter()
    result = swept(scenario, runs, client)
    return (time.perf_counter() - started) / runs, (cpu() - used) / runs, result


def compare(size: tuple[int, int], client: Any) -> list[str]:
    scenario = mo.generate(*size)
    runs = RUNS_PER_CORE * thread_count()
    for where in (None, client):
        swept(scenario, thread_count(), where)  # loads the kernels and libraries that this size needs
    with using_threads(1):
        alone, alone_cpu, _ = timed(scenario, runs)
    local, local_cpu, here = timed(scenario, runs)
    remote, remote_cpu, there = timed(scenario, runs, client)
    if here.runs != there.runs or any(run["stock"] is None for run in here.runs):
        sys.exit(f"At {size} the cluster and the local cores did not give the same plans.")
    return [
        f"{alone_cpu:.2f} s",
        f"{alone / local:.2f}",
        f"{alone / remote:.2f}",
        f"{remote_cpu / local_cpu:.2f}",
    ]


def main() -> None:
    sizes = [(int(items), int(bases)) for items, bases in (s.split("x") for s in sys.argv[1:] or SIZES)]
    cores = thread_count()
    # First, while this process is small: a child's peak starts from its parent's size.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(memory, 20, 3).result()  # any compiling happens here
        memories = [pool.submit(memory, *size).result() for size in sizes]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=cores, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        print(f"Per-base targets, {RUNS_PER_CORE * cores} runs, {cores} cores; speed-up is over one core.\n")
        print(
            "| items × bases | CPU time of a run | speed-up, local | speed-up, cluster "
            "| CPU time, cluster / local | peak memory, one run | kept of each run |"
        )
        print("| --- " * 7 + "|")
        for size, (peak, kept) in zip(sizes, memories, strict=True):
            cells = [f"{size[0]:,} × {size[1]}", *compare(size, client), f"{peak:,.0f} MB", f"{kept:.2f} MB"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
