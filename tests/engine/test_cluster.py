"""A cluster behind a network that fails, or without the packages that it needs."""

import asyncio
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread

import pytest
from distributed import Client, LocalCluster

from emvcli.engine import cluster

ANY_PORT = "127.0.0.1:0"


class Proxy:
    """Passes connections on to a port, until the client sends a request that holds `word`.

    Then it drops that connection, as many `times` as it is told to. With `then_silent` it keeps
    every connection open instead, and passes nothing more on.
    """

    def __init__(self, port, word, times=1, then_silent=False):
        self.port = port
        self.word = word
        self.times = times
        self.then_silent = then_silent
        self.faults = 0

    async def connect(self, from_client, to_client):
        from_scheduler, to_scheduler = await asyncio.open_connection("127.0.0.1", self.port)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(
                self.forward(from_client, to_scheduler, watched=True),
                self.forward(from_scheduler, to_client, watched=False),
            )

    async def forward(self, reader, writer, watched):
        with suppress(OSError):
            while data := await reader.read(1 << 20):
                if watched and self.word in data and self.faults < self.times:
                    self.faults += 1
                    if not self.then_silent:
                        break
                if not (self.then_silent and self.faults):
                    writer.write(data)
        writer.close()

    @contextmanager
    def address(self):
        async def serve():
            async with server:
                await stop.wait()

        with asyncio.Runner() as runner:
            server = runner.run(asyncio.start_server(self.connect, "127.0.0.1", 0))
            stop = asyncio.Event()
            thread = Thread(target=runner.run, args=[serve()])
            address = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            thread.start()
            try:
                yield address
            finally:
                runner.get_loop().call_soon_threadsafe(stop.set)
                thread.join()


@pytest.fixture(scope="module")
def port():
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=ANY_PORT,
        worker_dashboard_address=ANY_PORT,
        scheduler_kwargs={"dashboard": False},
    ) as local:
        yield local.scheduler.port


@pytest.fixture
def config(emv, monkeypatch):
    monkeypatch.setenv("EMV_DEBUG", "")
    monkeypatch.setattr("emvcli.engine.pool._SECONDS_BETWEEN_LOOKS", 0.2)
    monkeypatch.setitem(cluster._DASK_SETTINGS, "distributed.comm.retry.delay.min", "10ms")
    return emv.config(seeds=2, methods={"emv": {"episodes": 20}})


def failure(emv, config, address):
    """The two lines of the message that ends the command."""
    result = emv("run", config, "--scheduler", address)
    assert result.exit_code == 1, result.stderr
    problem, fix = result.stderr.splitlines()[-2:]
    assert problem.startswith(f"--scheduler {address}: "), result.stderr
    return f"{problem} {fix}"


@pytest.mark.parametrize("request_name", [b"gather", b"ncores"])
def test_a_request_that_is_cut_off_is_made_again(emv, config, port, request_name):
    proxy = Proxy(port, request_name)
    with proxy.address() as address:
        rows = emv.rows("run", config, "--scheduler", address)
    assert proxy.faults == 1
    assert rows == emv.rows("run", config, "--out", "here")


@pytest.mark.parametrize(
    ("request_name", "times"),
    [(b"gather", 100), (b"ncores", 100), (b"update-graph", 1), (b"client-releases-keys", 1)],
)
def test_a_connection_that_stays_lost_is_one_message(
    emv, config, port, caplog, request_name, times
):
    with Proxy(port, request_name, times).address() as address:
        assert "the connection to the scheduler was lost" in failure(emv, config, address)
    assert "Traceback" not in caplog.text


def test_a_scheduler_that_falls_silent_is_one_message(emv, config, port, monkeypatch):
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 1)
    with Proxy(port, b"gather", then_silent=True).address() as address:
        assert "did not answer" in failure(emv, config, address)


@pytest.mark.parametrize(
    ("lacking", "message"),
    [
        ("scheduler", "the scheduler cannot load our jobs"),
        ("worker", "the worker at tcp://127.0.0.1:"),
    ],
)
def test_the_part_that_lacks_emvcli_is_named(emv, config, tmp_path_factory, lacking, message):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "emvcli.py").write_text("raise ModuleNotFoundError(\"No module named 'emvcli'\")")
    file = folder / "scheduler.json"
    flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", ANY_PORT]
    parts = {"scheduler": ["--port", "0"], "worker": ["--nthreads", "1", "--no-nanny"]}
    with ExitStack() as stack:
        for part, own_flags in parts.items():
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", part, *own_flags, *flags, "--scheduler-file", file],
                env=os.environ | ({"PYTHONPATH": str(folder)} if part == lacking else {}),
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            if part == lacking:
                break
        with Client(scheduler_file=str(file), timeout=120) as client:
            address = client.scheduler.address
            if lacking == "worker":
                client.wait_for_workers(1, timeout=120)
        said = failure(emv, config, address)
    assert message in said
    assert "No module named 'emvcli'" in said
