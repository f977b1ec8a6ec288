"""Kills, Ctrl-C, a full disk, two commands at once, and a cluster that loses a worker."""

import errno
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest
from distributed import Client

from emvcli.engine import cluster
from emvcli.errors import EmvError
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Ctrl
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.progress import Silent
from tests.builders import AS_PUBLISHED

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")
SLOW = {
    "seeds": 12,
    "methods": {"emv": {"episodes": 3000, "tolerance": 0} | AS_PUBLISHED, "rwpi": {}},
}


def start(*args, module="emvcli", cwd=None):
    command = [sys.executable, "-m", module, *map(str, args)]
    pipes = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE if module == "emvcli" else subprocess.DEVNULL,
    }
    # A shell's background job ignores Ctrl-C, and would pass that on. A terminal's does not.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, cwd=cwd, text=True, start_new_session=True, **pipes)
    finally:
        signal.signal(signal.SIGINT, before)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved(emv):
    return {
        file: file.stat().st_mtime_ns for file in emv.folder.glob("runs/study/policies/*/*.npz")
    }


@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGKILL, 1), (signal.SIGKILL, 2), (signal.SIGINT, 2)]
)
def test_after_a_kill_the_same_command_finishes_and_repeats_nothing(emv, stop, jobs):
    process = start("run", emv.config(**SLOW), "--jobs", jobs)
    wait_for(lambda: len(saved(emv)) >= 2)
    os.killpg(process.pid, stop)
    said = process.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, "Interrupted" in said, "Traceback" in said) == (1, True, False)
    before = saved(emv)
    assert len(before) < 12
    leftover = emv.folder / "runs/study/policies/.half.partial"
    leftover.touch()
    assert emv.rows("run", "study.yaml") == emv.rows("run", "study.yaml", "--out", "unbroken")
    assert before.items() <= saved(emv).items()
    assert not leftover.exists()


@pytest.mark.parametrize("writes", [0, 4, 9])
def test_a_full_disk_is_one_message_and_loses_nothing(emv, monkeypatch, writes):
    left = iter(range(writes))

    def full(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        result = emv("run", emv.config())
    assert (result.exit_code, "No space left on device" in result.stderr) == (1, True)
    before = saved(emv)
    assert emv.rows("run", "study.yaml") == emv.rows("run", "study.yaml", "--out", "unbroken")
    assert before.items() <= saved(emv).items()


def test_a_second_command_waits_for_the_first_and_reuses_its_work(emv):
    first = start("run", emv.config(**SLOW))
    wait_for(lambda: saved(emv))
    first.send_signal(signal.SIGSTOP)
    second = start("run", "study.yaml")
    try:
        assert "Waiting for another command" in second.stderr.readline()
    finally:
        first.send_signal(signal.SIGCONT)
    assert "reusing emv (12 policies saved)" in second.communicate(timeout=120)[1]
    assert first.communicate(timeout=120)
    assert (first.returncode, second.returncode) == (0, 0)


@pytest.fixture
def dask(tmp_path_factory):
    """A scheduler's address, its process and its two workers'. They have a folder of their own."""
    elsewhere = tmp_path_factory.mktemp("cluster")
    file = elsewhere / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def started(*args):
            process = start(*args, *local, "--scheduler-file", file, module="dask", cwd=elsewhere)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = started("scheduler", "--port", 0)
        workers = [started("worker", "--nthreads", 1, "--no-nanny") for _ in range(2)]
        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, scheduler, workers


def test_a_cluster_gives_the_same_figures_though_a_worker_is_killed(emv, dask):
    address, _, workers = dask
    methods = SLOW["methods"] | {"constrained_emv": {"seeds": 1}}
    config = emv.config(seeds=12, methods=methods, stocks=6, leverage=[1, 2])
    process = start("backtest", config, "--scheduler", address)
    wait_for(lambda: len(saved(emv)) >= 3)
    workers[0].kill()
    assert len(saved(emv)) < 12
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 0, said
    assert emv.rows("report", "runs/study") == emv.rows("run", config, "--out", "here")


@pytest.mark.slow
def test_a_scheduler_that_is_lost_is_one_message(emv, dask):
    address, scheduler, _ = dask
    process = start("backtest", emv.config(**SLOW | {"seeds": 40}), "--scheduler", address)
    wait_for(lambda: saved(emv))
    scheduler.kill()
    said = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in said) == (1, False), said
    assert said.splitlines()[-2].startswith(f"--scheduler {address}: the connection"), said


def test_a_stream_that_closes_in_the_middle_of_a_request_is_a_lost_scheduler():
    client = Mock()
    client.scheduler_comm.closed.side_effect = [False, True]
    client.sync.side_effect = RuntimeError("ConnectionPool is closed")
    with pytest.raises(EmvError, match="the connection to the scheduler was lost"):
        cluster._Cluster(client, "tcp://127.0.0.1:1", Silent()).size()


def test_a_scheduler_that_is_not_there_is_one_message(emv, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert "no Dask scheduler answers" in emv.error("run", emv.config(), "--scheduler", address)


def interrupted(process, after_line):
    """Press Ctrl-C once it has printed this, and return its exit code."""
    for line in process.stderr:
        if after_line in line:
            break
    os.killpg(process.pid, signal.SIGINT)
    assert "Interrupted" in process.communicate(timeout=60)[1]
    return process.returncode


@pytest.mark.slow
def test_ctrl_c_in_a_plans_search_ends_it_in_the_usual_way(emv):
    flags = ["--wealth", 50_000, "--save", 500, "--years", 40, "--goal", 900_000]
    assert interrupted(start("plan", *flags), "Planning") == 1


def test_a_long_compiled_training_is_made_of_short_calls(monkeypatch):
    """Ctrl-C is heard between calls of the loop, and cutting it up changes no figure."""
    market = SimulatedMarket(np.full(3, 0.1), np.eye(3) / 25, rate=0.0, years=1.0, periods=12)

    def train():
        heard = []
        rng = np.random.default_rng(0)
        inputs = TrainingInputs(market, Goal(1.1, 12, 1 / 12), rng, advance=heard.append)
        return list(Ctrl(episodes=30, rescale=False).train(inputs).parameters["slope"]), len(heard)

    slope, _ = train()
    monkeypatch.setattr("emvcli.methods.actor_critic.learner._PRODUCTS_AT_ONCE", 7 * 12 * 9 * 16)
    assert train() == (slope, 5 + 1)
