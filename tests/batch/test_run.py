"""Batches in real processes: a pool, and a Dask cluster on 127.0.0.1."""

import csv
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
import wfdb

import rtaf
from rtaf.batch import cluster
from rtaf.batch.run import MAX_DEATHS, Batch, execute
from rtaf.batch.task import STAGING, Outcome, Request
from rtaf.simulate import simulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

FILES = 8
PATIENCE_S = 600  # only a hang takes this long
TABLES_ONLY = Request(outputs=frozenset())
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(rtaf.__file__).parents[1])}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for seed in range(FILES):
        ecg = simulate([("sinus", 200), ("af", 400)], 200.0, seed=seed).ecg
        wfdb.wrsamp(f"r{seed}", 200, ["mV"] * 2, ["II", "V1"], ecg, fmt=["16"] * 2, write_dir=str(folder))
    return folder


@pytest.fixture(scope="module")
def serial(archive, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    # Kernels just compiled can differ from cached ones in the last digit, so every run here loads cached ones.
    rtaf.Pipeline(200.0, 2)
    with analyze(archive, out) as batch:
        assert batch.wait(PATIENCE_S) == 0
    assert len(list(out.glob("*/beats.csv"))) == FILES
    return contents(out)


def contents(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}


@contextmanager
def started(*arguments):
    """A Python module in a process group of its own, which ends with the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", *map(str, arguments)]
    # A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True, preexec_fn=heed, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def analyze(archive, out, *options):
    return started("rtaf", "analyze", archive, "--out", out, "--no-report", *options)


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.001)
    return found


def at_work(out, processes):
    """One of the processes, stopped while its results are half written."""
    for process in processes:
        pattern = f"{STAGING}/*/{process.pid}-*"
        with suppress(FileNotFoundError):
            if any(out.glob(pattern)):
                os.kill(process.pid, signal.SIGSTOP)
                if any(out.glob(pattern)):
                    return process
                os.kill(process.pid, signal.SIGCONT)


@pytest.fixture
def dask(tmp_path_factory):
    """A scheduler's address, its two workers, and the scheduler."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    where = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    where += ("--scheduler-file", folder / "scheduler.json")
    worker = ("dask", "worker", *where, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
    with started("dask", "scheduler", *where, "--port", 0) as head, started(*worker) as a, started(*worker) as b:
        for process in (a, b):
            assert any("Registered to" in line for line in process.stderr)
        yield json.loads((folder / "scheduler.json").read_text())["address"], [a, b], head


def test_a_cluster_without_shared_storage_or_that_is_lost_is_an_error(dask, archive, tmp_path, monkeypatch):
    address, workers, scheduler = dask

    @contextmanager
    def unshared(dir):
        """Stands for a file on this machine's own disk."""
        yield type("Token", (), {"name": str(dir / "elsewhere")})

    monkeypatch.setattr(cluster, "NamedTemporaryFile", unshared)
    with pytest.raises(rtaf.InputError, match="shared storage"):
        Batch([archive], tmp_path, TABLES_ONLY).run(scheduler=address)
    assert not list(tmp_path.iterdir())

    with analyze(archive, tmp_path, "--scheduler", address) as batch:
        until(lambda: at_work(tmp_path, workers))
        scheduler.kill()
        errors = batch.communicate(timeout=PATIENCE_S)[1]
    assert batch.returncode == 2 and "cluster was lost" in errors and "Traceback" not in errors


def test_a_cluster_that_loses_a_worker_gives_the_serial_results(dask, archive, serial, tmp_path):
    address, workers, _ = dask
    with analyze(archive, tmp_path, "--scheduler", address) as batch:
        until(lambda: batch.poll() is None and at_work(tmp_path, workers)).kill()
        assert batch.wait(PATIENCE_S) == 0
    assert contents(tmp_path) == serial


def test_no_scheduler(archive, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf, pytest.raises(rtaf.InputError, match="No Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        Batch([archive], tmp_path, TABLES_ONLY).run(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_pool_that_loses_a_worker_gives_the_serial_results(archive, serial, tmp_path):
    with analyze(archive, tmp_path, "--jobs", 2) as batch:
        until((tmp_path / STAGING).exists)
        until(lambda: at_work(tmp_path, psutil.Process(batch.pid).children())).kill()
        assert batch.wait(PATIENCE_S) == 0
    assert contents(tmp_path) == serial


@pytest.mark.parametrize(("jobs", "stop"), [(2, "SIGINT"), (1, "SIGTERM"), (1, "SIGKILL")])
def test_an_interrupted_batch_resumes(archive, serial, tmp_path, jobs, stop):
    with analyze(archive, tmp_path, "--jobs", jobs) as batch:
        assert batch.stdout.readline().startswith("[1/")
        parent = psutil.Process(batch.pid)
        until(lambda: at_work(tmp_path, [parent, *parent.children()]))
        os.killpg(batch.pid, getattr(signal, stop))
        os.killpg(batch.pid, signal.SIGCONT)
        errors = batch.communicate(timeout=PATIENCE_S)[1]  # waits for the workers too, which hold the pipes
    done = {path.parent.name for path in tmp_path.glob("r*/summary.json")}
    assert 0 < len(done) < FILES
    if stop != "SIGKILL":
        assert batch.returncode == 130 and errors.startswith("Stopped after") and errors.count("\n") == 1
        assert not (tmp_path / STAGING).exists()
        rows = csv.DictReader((tmp_path / "cohort.csv").read_text().splitlines())
        assert {row["status"] for row in rows} == {"ok", "pending"}

    with analyze(archive, tmp_path) as batch:
        assert set(re.findall(r"(r\d) \(already done", batch.communicate(timeout=PATIENCE_S)[0])) == done
    assert contents(tmp_path) == serial


def test_only_the_file_that_kills_its_workers_is_blamed(monkeypatch):
    tried, running = [], {}

    class Fragile(Executor):
        def submit(self, function, task):
            tried.append(task)
            running[future := Future()] = task
            return future

    def wait(futures, return_when):
        """As in a process pool, one death fails everything that is running."""
        for future, task in running.items():
            if "poison" in running.values():
                future.set_exception(BrokenExecutor())
            else:
                future.set_result(Outcome("done", reason=task))
        running.clear()
        return type("Waited", (), {"done": list(futures)})

    monkeypatch.setattr("rtaf.batch.run.wait", wait)
    outcomes = dict(execute(Fragile(), None, ["a", "poison", "b", "c", "d"], 3))
    assert {task for task, outcome in outcomes.items() if outcome.status == "done"} == set("abcd")
    assert "workers died" in outcomes["poison"].reason
    assert tried.count("poison") == MAX_DEATHS
