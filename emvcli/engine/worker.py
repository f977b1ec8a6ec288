"""A worker process. It reads pickled work from its input, and answers on its output."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO

import cloudpickle
from threadpoolctl import threadpool_limits

from emvcli.garbage import collect_less_often
from emvcli.progress import Advance

Work = Callable[[Advance], Any]
# Python's start-up may print, as a sitecustomize can. The answers are what follows this line.
READY = b"emvcli worker ready\n"
_SECONDS_BETWEEN_REPORTS = 0.1


def on_one_thread(work: Work, advance: Advance) -> Any:
    """Do the work with one BLAS thread. The limit stays, as other jobs may share the process."""
    threadpool_limits(1)
    return work(advance)


def _serve(answers: BinaryIO, packed: bytes) -> None:
    """Do one piece of work. Progress goes a few times a second, and when the activity changes."""
    unsent = 0.0  # progress since the last report
    activity = ""
    due = 0.0  # the time of the next report

    def send(kind: str, message: object) -> None:
        answers.write(cloudpickle.dumps((kind, message)))
        answers.flush()

    def advance(done: float, doing: str = "") -> None:
        nonlocal unsent, activity, due
        unsent += done
        if doing != activity or time.monotonic() >= due:
            send("progress", (unsent, doing))
            unsent = 0.0
            activity = doing
            due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    try:
        send("result", on_one_thread(pickle.loads(packed), advance))
    except Exception as error:
        error.add_note(traceback.format_exc())
        send("error", error)


def _main() -> None:
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's method prints must not mix with the answers
    sys.stdout = sys.stderr
    waiting = SimpleQueue[bytes]()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:  # the parent has gone, so leave even in the middle of work
            os._exit(1)

    collect_less_often()
    Thread(target=listen, daemon=True).start()
    try:
        answers.write(READY)
        answers.flush()
        while True:
            _serve(answers, waiting.get())
    except BrokenPipeError:
        os._exit(1)


if __name__ == "__main__":
    _main()
