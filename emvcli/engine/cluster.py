"""Send jobs to a Dask cluster, which need share no files with this machine.

The client keeps one stream open to the scheduler, and opens other connections to fetch results and
to ask questions. One of those that drops is opened again. The scheduler forgets a client's jobs
when the stream drops, so that ends the command, as does a scheduler that stops answering.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from pkgutil import resolve_name
from typing import Any

import cloudpickle
import dask.config
from distributed import Client, KilledWorker
from distributed.utils_comm import retry_operation

from emvcli import __version__
from emvcli.engine.pool import Pool
from emvcli.engine.worker import Work, on_one_thread
from emvcli.errors import EmvError, InputError
from emvcli.progress import Advance, Monitor, unheard

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 120  # a scheduler that is busy with large jobs can be silent for many seconds
_DASK_SETTINGS = {
    "distributed.comm.retry.count": 2,  # by default, a request that is cut off is not repeated
    "distributed.admin.large-graph-warning-threshold": "1 TB",  # each job carries its returns
}
_REPEAT = "Finished work is saved: repeat the command."


@contextmanager
def cluster_pool(address: str, monitor: Monitor) -> Iterator[Pool]:
    """Connect to a Dask scheduler, and yield a pool that runs jobs on it."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}",
            "no Dask scheduler answers there.",
            "Start one with dask scheduler, and give the address that it prints.",
        ) from error
    with dask.config.set(_DASK_SETTINGS), client:
        cluster = _Cluster(client, address, monitor)
        try:
            yield Pool(cluster.submit, cluster.size)
        finally:
            cluster.settle()


class _Cluster:
    """A client whose every failure reaches the caller, as one of our errors."""

    def __init__(self, client: Client, address: str, monitor: Monitor) -> None:
        self._client = client
        self._address = address
        self._place = f"--scheduler {address}"
        self._monitor = monitor
        self._stream = client.scheduler_comm
        self._workers: set[str] | None = None  # at the last look

    def size(self) -> int:
        """Count the workers' threads. The pool asks every few seconds, so a loss is soon found."""
        with self._connected():
            threads = self._ask(self._client.scheduler.ncores)
            if joined := set(threads).difference(self._workers or ()):
                self._require_emvcli(sorted(joined))
        if not threads and self._workers != set():
            self._monitor.say(f"Waiting for a worker to join {self._address}")
        self._workers = set(threads)
        return max(sum(threads.values()), 1)

    def settle(self) -> None:
        """Let Dask finish reopening a lost stream. Closing it midway would print a traceback."""
        deadline = time.monotonic() + 2 * _CONNECT_SECONDS
        while self._client.status != "closed" and time.monotonic() < deadline:
            stream = self._client.scheduler_comm
            if stream is not None and not stream.closed():
                return
            time.sleep(0.05)

    def _require_emvcli(self, workers: list[str]) -> None:
        """Have new workers import emvcli, since a job that it cannot load kills a worker."""
        replies = self._ask(
            self._client.run, resolve_name, "emvcli:__version__", workers=workers, on_error="return"
        )
        for worker, reply in replies.items():
            if isinstance(reply, ImportError):
                raise EmvError(
                    self._place,
                    f"the worker at {worker} cannot load our jobs ({reply}).",
                    f"Install emvcli {__version__} where it runs, and start it again.",
                )

    def _ask(self, request: Callable[..., Any], *args: object, **options: object) -> Any:
        """Make a request, again if it is cut off, and wait a limited time for the answer."""
        try:
            return self._client.sync(
                retry_operation,
                partial(request, *args, **options),
                operation=f"a request to {self._address}",
                callback_timeout=_ANSWER_SECONDS,
            )
        except TimeoutError as error:
            raise self._lost(f"it did not answer for {_ANSWER_SECONDS} s") from error
        except OSError as error:
            raise self._lost(error) from error

    def submit(self, work: Work, _: Advance) -> Future[Any]:
        """Send work to the cluster, which reports no progress within a job.

        Dask's own executor would leave its future waiting for ever if fetching the result failed.
        """
        packed = cloudpickle.dumps(work)

        async def result() -> Any:
            with self._connected():
                return await self._result(packed)

        with self._connected():
            return asyncio.run_coroutine_threadsafe(result(), self._client.loop.asyncio_loop)

    async def _result(self, packed: bytes) -> Any:
        job = self._client.submit(_run, packed, __version__, pure=False)
        try:
            return await job
        except (KilledWorker, ImportError) as error:
            raise EmvError(
                self._place,
                f"a worker could not do its job ({error}).",
                "Check that the workers have enough memory, this emvcli and the packages that"
                f" your methods import. {_REPEAT}",
            ) from error
        except (CancelledError, OSError) as error:
            if job.status == "error":  # the job itself raised it
                raise
            raise self._lost(error) from error
        except RuntimeError as error:
            if "deserialization of the task graph" not in str(error):
                raise
            raise EmvError(
                self._place,
                f"the scheduler cannot load our jobs ({error.__cause__ or 'it lacks emvcli'}).",
                f"Install emvcli {__version__} where the scheduler runs, under this version of"
                " Python, and start it again.",
            ) from error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Do some work while the stream is open. If it has closed, any failure is put down to that.

        Dask's own errors are then of many kinds, which depend on how far a request had got.
        """
        if self._stream.closed():
            raise self._lost("it closed")
        try:
            yield
        except Exception as error:
            if self._stream.closed():
                raise self._lost("it closed") from error
            raise

    def _lost(self, cause: object) -> EmvError:
        return EmvError(
            self._place,
            f"the connection to the scheduler was lost ({cause}).",
            f"Check the network, and that the scheduler is running. {_REPEAT}",
        )


def _run(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise EmvError(
            "a worker", f"it has emvcli {__version__}, and not {version}.", "Install the same one."
        )
    return on_one_thread(cloudpickle.loads(packed), unheard)
