"""Worker processes on this machine, each started with the environment variables of its work.

Some libraries, TensorFlow among them, read their settings once for a whole process. Work that
needs such settings gets a process of its own, so that they never reach the user's program.
Workers are fresh interpreters that run `worker`, and an idle one keeps what it has compiled.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock, Timer
from typing import Any

import cloudpickle

from emvcli.engine.worker import READY, Work
from emvcli.errors import EmvError
from emvcli.progress import Advance

_IDLE_SECONDS = 120  # before a worker is ended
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
        environment = self.environment()
        with _lock:
            idle = (w for w in _workers if not w.busy and w.environment == environment)
            worker = max(idle, key=lambda one: self.shape in one.shapes, default=None)
            if worker is None:
                _workers.append(worker := _Worker(environment))
            worker.busy = True
            worker.shapes.add(self.shape)
        try:
            return worker.run(self.work, advance)
        except BaseException:
            _end(lambda one: one is worker)
            raise


class _Worker:
    """One process. It has a process group of its own, so that Ctrl-C is the parent's to handle."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self.environment = dict(environment)
        self.busy = False
        self.shapes: set[Hashable] = set()
        self._idle: Timer | None = None
        self._ready = False
        path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "emvcli.engine.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | path | _ONE_THREAD | self.environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def run(self, work: Work, advance: Advance) -> Any:
        if self._idle:
            self._idle.cancel()
        kind, message = self._exchange(cloudpickle.dumps(work))
        while kind == "progress":
            advance(*message)
            kind, message = self._exchange()
        if kind == "error":
            raise message
        self._idle = Timer(_IDLE_SECONDS, _end, [lambda one: one is self and not one.busy])
        self._idle.daemon = True
        self._idle.start()
        self.busy = False
        return message

    def _exchange(self, work: bytes | None = None) -> Any:
        """Send any work, and wait for the worker's next message."""
        try:
            if not self._ready:
                self._wait_until_ready()
            if work is not None:
                pickle.dump(work, self._process.stdin)
                self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError) as error:
            raise EmvError(
                "a worker process",
                "it died, perhaps for want of memory.",
                "Finished work is saved: repeat the command,"
                " with fewer --jobs if it happens again.",
            ) from error

    def _wait_until_ready(self) -> None:
        """Pass on what the process prints as it starts, which is no part of its answers."""
        for line in self._process.stdout:
            print(line.removesuffix(READY).decode(errors="replace"), end="", file=sys.stderr)
            if line.endswith(READY):
                self._ready = True
                return
        raise EmvError(
            "a worker process",
            f"it ended as it started, with exit code {self._process.wait()}.",
            f"Check that {sys.executable} can import emvcli, and that there is memory to spare.",
        )

    def kill(self) -> None:
        with suppress(OSError), self._process:  # which closes its pipes, and waits for it
            self._process.kill()


def kill_busy_workers() -> None:
    """End the work in hand, so that the threads that wait for it return."""
    _end(lambda worker: worker.busy)


def _end(chosen: Callable[[_Worker], bool]) -> None:
    """Take workers off the list before killing them, so that each is killed once and never lent."""
    with _lock:
        ended = list(filter(chosen, _workers))
        _workers[:] = [worker for worker in _workers if worker not in ended]
    for worker in ended:
        worker.kill()


_workers: list[_Worker] = []
_lock = Lock()
atexit.register(_end, lambda _: True)
if hasattr(os, "register_at_fork"):  # a fork of the user's program starts workers of its own
    os.register_at_fork(after_in_child=_workers.clear)
