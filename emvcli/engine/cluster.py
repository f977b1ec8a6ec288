"""Send jobs to a Dask cluster, which need share no files with this machine."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker

from emvcli import __version__
from emvcli.engine.pool import Pool
from emvcli.engine.worker import Work, on_one_thread
from emvcli.errors import EmvError, InputError
from emvcli.progress import Advance, Monitor, unheard

_CONNECT_SECONDS = 10


@contextmanager
def cluster_pool(address: str, monitor: Monitor) -> Iterator[Pool]:
    """Connect to a Dask scheduler, and yield a pool that runs jobs on it."""
    # Dask gives each of its loggers a level. Tornado's logs a result that is lost on its way here.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}",
            "no Dask scheduler answers there.",
            "Start one with dask scheduler, and give the address that it prints.",
        ) from error
    try:
        with client:
            if not client.nthreads():
                monitor.say(f"Waiting for a worker to join {address}")
            yield Pool(partial(_submit, client), lambda: max(sum(client.nthreads().values()), 1))
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise EmvError(
            f"--scheduler {address}",
            f"the cluster failed ({str(error) or 'the scheduler was lost'}).",
            "Check that it is running, and that its workers have this emvcli. Finished work is"
            " saved: repeat the command.",
        ) from error


def _submit(client: Client, work: Work, _: Advance) -> Future[Any]:
    """Send work to the cluster, which reports no progress within a job."""
    with warnings.catch_warnings(action="ignore"):  # Dask would have large arrays scattered
        executor = client.get_executor(pure=False)
        return executor.submit(_run, cloudpickle.dumps(work), __version__)  # type: ignore[no-any-return]


def _run(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise EmvError(
            "a worker", f"it has emvcli {__version__}, and not {version}.", "Install the same one."
        )
    return on_one_thread(cloudpickle.loads(packed), unheard)
