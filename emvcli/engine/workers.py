"""Worker processes on this machine, each started with the environment variables of its work.

Some libraries, TensorFlow among them, read their settings once for a whole process. Work that
needs such settings gets a process of its own, so that they never reach the user's program.
Workers are fresh interpreters and never forks, and an idle one keeps what it has compiled.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from threading import Lock, Thread
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor
from threadpoolctl import threadpool_limits

from emvcli.errors import EmvError
from emvcli.garbage import collect_less_often
from emvcli.progress import Advance

Work = Callable[[Advance], Any]
_IDLE_SECONDS = 120  # before a worker leaves
_SECONDS_BETWEEN_REPORTS = 0.1
# For the libraries that a user's own method loads later, which no limit set now could reach.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class InWorker:
    """Work that runs in a worker process with these variables set, wherever it is called from.

    The variables are worked out on the machine that does the work, since they may depend on what
    is installed there. It prefers a worker that has done work of the same `shape`, and so has it
    compiled.
    """

    work: Work
    environment: Callable[[], Mapping[str, str]] = dict
    shape: Hashable = None

    def __call__(self, advance: Advance) -> Any:
        try:
            with _borrowed(self.environment(), self.shape) as worker:
                return worker.run(self.work, advance)
        except BrokenProcessPool as error:
            raise EmvError(
                "a worker process",
                "it died, perhaps for want of memory.",
                "Finished work is saved: repeat the command, with fewer --jobs if it happens"
                " again.",
            ) from error


class _Worker:
    """One process, and a pipe on which it reports its progress."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self.environment, self.busy = dict(environment), False
        self.shapes: set[Hashable] = set()
        self._ours, self._theirs = multiprocessing.Pipe()
        self._executor = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_start,
            initargs=(self._theirs,),
            env=_ONE_THREAD | self.environment,
        )

    def run(self, work: Work, advance: Advance) -> Any:
        # Python lets no daemon, such as a Dask worker, start a process that might outlive it.
        # Ours leave with their parent.
        multiprocessing.current_process().daemon = False
        with _deaf_to_ctrl_c():  # as a process that starts now then is, from its first moment
            future = self._executor.submit(_run, work)
        future.add_done_callback(lambda _: self._theirs.send(None))
        while (report := self._ours.recv()) is not None:
            advance(*report)
        return future.result()

    def kill(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_workers: list[_Worker] = []
_lock = Lock()
if hasattr(os, "register_at_fork"):  # a fork of the user's program starts workers of its own
    os.register_at_fork(after_in_child=_workers.clear)


@contextmanager
def _borrowed(environment: Mapping[str, str], shape: Hashable) -> Iterator[_Worker]:
    """Lend an idle worker with this environment, or start one. A worker that fails is ended."""
    with _lock:
        idle = (one for one in _workers if not one.busy and one.environment == environment)
        worker = max(idle, key=lambda one: shape in one.shapes, default=None)
        if worker is None:
            _workers.append(worker := _Worker(environment))
        worker.busy = True
        worker.shapes.add(shape)
    try:
        yield worker
    except BaseException:
        _end(lambda one: one is worker)
        raise
    worker.busy = False


def kill_busy_workers() -> None:
    """End the work in hand, so that the threads that wait for it return."""
    _end(lambda worker: worker.busy)


def release_workers() -> None:
    """End the idle workers if this is a child process, which could not exit while they wait."""
    if multiprocessing.parent_process() is not None:
        _end(lambda worker: not worker.busy)


def _end(chosen: Callable[[_Worker], bool]) -> None:
    """Take workers off the list before killing them, so that each is killed once and never lent."""
    with _lock:
        ended = list(filter(chosen, _workers))
        _workers[:] = [worker for worker in _workers if worker not in ended]
    for worker in ended:
        worker.kill()


# What follows runs in the worker.
_parent: Connection


def _start(parent: Connection) -> None:
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # loky would take TensorFlow's import for a leak, and replace the worker with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    collect_less_often()
    Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    """Exit when the parent process does, which closes the pipe that this waits on."""
    with suppress(EOFError, OSError):
        _parent.recv()
    os._exit(1)


def _run(work: Work) -> Any:
    """Do the work, sending progress a few times a second and whenever the activity changes."""
    unsent, activity, due = 0.0, "", 0.0

    def advance(done: float, doing: str = "") -> None:
        nonlocal unsent, activity, due
        unsent += done
        if doing != activity or time.monotonic() >= due:
            _parent.send((unsent, doing))
            unsent, activity, due = 0.0, doing, time.monotonic() + _SECONDS_BETWEEN_REPORTS

    return on_one_thread(work, advance)


def on_one_thread(work: Work, advance: Advance) -> Any:
    """Do the work with one BLAS thread. The limit stays, as other jobs may share the process."""
    threadpool_limits(1)
    return work(advance)
