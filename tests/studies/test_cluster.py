"""Against a real scheduler and worker processes, on the loopback address only."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

import metricopt as mo
from metricopt.cli.app import run
from metricopt.studies import cluster as module
from tests.studies.cases import column, two_items

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PATIENCE = 120
VARY = {"base_repair_time": [1, 2, 3], "budget": [10, 21]}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def dask(folder, *arguments, **environment):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "scheduler.json"]
    environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder), **environment}
    with (
        (folder / "dask.log").open("ab") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def worker(folder, **environment):
    return dask(folder, "worker", "--no-nanny", "--nthreads", "1", **environment)


@contextmanager
def scheduler(folder):
    with (
        dask(folder, "scheduler", "--port", "0") as process,
        distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), timeout=PATIENCE, set_as_default=False
        ) as client,
    ):
        yield client, process


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.workers = folder, stack, []
        self.client, _ = stack.enter_context(scheduler(folder))
        self.address = self.client.scheduler.address

    def fill(self):
        self.workers = [process for process in self.workers if process.poll() is None]
        self.workers += [self.stack.enter_context(worker(self.folder)) for _ in range(2 - len(self.workers))]
        wait_until(lambda: len(self.client.nthreads()) == 2)
        return self


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture
def cluster(started):
    return started.fill()


@pytest.mark.slow
def test_the_command_gives_the_same_as_locally(cluster, tmp_path, capsys):
    tiny = str(mo.example("tiny", tmp_path / "tiny"))
    command = ["sweep", tiny, "--base-targets", "--vary", "ship_time=1x,2x", "--vary", "max_stock=0,none"]
    outputs = []
    for where in ([], ["--scheduler", cluster.address]):
        assert run([*command, "--cross-evaluate", "--json", *where]) == 0
        outputs.append(json.loads(capsys.readouterr().out))
    assert outputs[0] == outputs[1]
    assert [row["status"] for row in outputs[1]["runs"]] == ["infeasible", "optimal"] * 2


@pytest.mark.slow
def test_a_worker_that_turns_out_to_have_another_version_gives_no_result(cluster):
    def pretend(version):
        from metricopt.studies import cluster

        cluster.__version__ = version

    cluster.client.run(pretend, "0.0.1")
    try:
        result = mo.sweep(two_items(), {"budget": [10]}, client=cluster.client)
    finally:
        cluster.client.run(pretend, mo.__version__)
    assert result.runs[0]["status"] == "failed" and "has metricopt 0.0.1" in result.runs[0]["reason"]


@pytest.mark.slow
def test_an_interrupt_frees_the_workers(cluster):
    def slow(pmf, stock):
        time.sleep(1e-4)
        return float(pmf[stock:].sum())

    def interrupt(finished, _):
        if finished:
            wait_until(lambda: any(executing().values()))
            raise KeyboardInterrupt

    def executing():
        return cluster.client.run(lambda dask_worker: dask_worker.state.executing_count)

    # Left alone, the second run would take many minutes.
    scenario = mo.generate(5000, 1, seed=1).with_values(max_depot_stock=0, demand_rate=5)
    vary = {"measure": ["backorders", slow]}
    result = mo.sweep(scenario, vary, multiplier=1, client=cluster.client, progress=interrupt)
    assert column(result, "status") == ["optimal", "interrupted"]
    wait_until(lambda: not any(executing().values()))


@pytest.mark.slow
def test_a_measure_that_cannot_be_sent_is_refused(cluster):
    lock = threading.Lock()
    with pytest.raises(mo.InputError, match="cannot be sent"):
        mo.sweep(two_items(), VARY, measure=lambda pmf, stock: lock.locked(), client=cluster.client)


@pytest.mark.slow
def test_killing_a_worker_in_the_middle_of_a_run_changes_no_result(cluster, tmp_path):
    victim, busy = cluster.workers[0], tmp_path / "busy"
    pid = victim.pid

    def measure(pmf, stock):
        if os.getpid() == pid:
            busy.touch()
            time.sleep(PATIENCE)
        return float(pmf[stock + 1 :].sum())

    killer = threading.Thread(target=lambda: (wait_until(busy.exists), victim.kill(), victim.wait()))
    killer.start()
    result = mo.sweep(two_items(), VARY, measure=measure, client=cluster.client)
    killer.join()
    assert busy.exists() and victim.poll() is not None
    assert column(result, "status") == ["optimal"] * 6
    assert result.runs == mo.sweep(two_items(), VARY, measure=measure).runs


@pytest.mark.slow
def test_a_cluster_with_no_worker_or_a_wrong_one_or_a_lost_scheduler(tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "metricopt.py").write_text("__version__ = '0.0.1'", encoding="utf-8")
    monkeypatch.setattr(module, "SECONDS_WITHOUT_WORKERS", 0.1)
    with scheduler(tmp_path) as (client, process):
        result = mo.sweep(two_items(), VARY, client=client)
        assert all("no worker" in reason for reason in column(result, "reason"))

        with worker(tmp_path, PYTHONPATH=str(tmp_path / "old")):
            wait_until(client.nthreads)
            with pytest.raises(mo.InputError, match=r"Worker tcp://127.0.0.1:\d+ has metricopt 0.0.1"):
                mo.sweep(two_items(), VARY, client=client)
        wait_until(lambda: not client.nthreads())

        monkeypatch.setattr(module, "CONNECT_SECONDS", 1)
        address = client.scheduler.address
        client.close()
        result = mo.sweep(two_items(), VARY, scheduler=address, progress=lambda *_: process.kill())
        assert column(result, "status") == ["failed"] * 6


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"nosuch://127.0.0.1:{port}", ""):
            with pytest.raises(mo.InputError, match="No Dask scheduler answers"):
                mo.sweep(two_items(), VARY, scheduler=address)


def test_without_dask_or_with_something_else_as_client(monkeypatch):
    with pytest.raises(mo.InputError, match=r"distributed\.Client"):
        mo.sweep(two_items(), VARY, client=object())
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mo.InputError, match="extra `cluster`"):
        mo.sweep(two_items(), VARY, client=object())
