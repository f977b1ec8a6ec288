"""Send jobs to a Dask cluster, which need share no files with this machine."""

import hashlib
import io
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client, KilledWorker

from emvcli import __version__
from emvcli.engine.pool import Pool
from emvcli.engine.workers import Work, on_one_thread
from emvcli.errors import EmvError, InputError
from emvcli.progress import Advance, Monitor, unheard

# Smaller arrays travel inside their job.
_SHARED_BYTES = 1024
_CONNECT_SECONDS = 10


@contextmanager
def cluster_pool(address: str, monitor: Monitor) -> Iterator[Pool]:
    """Connect to a Dask scheduler, and yield a pool that runs jobs on it."""
    for name in ("distributed", "distributed.client"):  # Dask gives each a level of its own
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
            yield Pool(_Sender(client).submit, lambda: max(sum(client.nthreads().values()), 1))
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise EmvError(
            f"--scheduler {address}",
            f"the cluster failed ({str(error) or 'the scheduler was lost'}).",
            "Check that it is running, and that its workers have this emvcli. Finished work is"
            " saved: repeat the command.",
        ) from error


class _Sender:
    """Submits jobs, sending each distinct array to the cluster only once.

    An array goes as a task and is not scattered, so the scheduler can restore it when a worker
    dies.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._sent: dict[str, Any] = {}

    def submit(self, work: Work, advance: Advance = unheard) -> Future[Any]:
        """A cluster reports no progress within a job."""
        arrays: dict[str, Any] = {}

        def set_aside(value: object) -> str | None:
            if not isinstance(value, np.ndarray) or value.nbytes < _SHARED_BYTES:
                return None
            packed = pickle.dumps(value)
            key = "emv-array-" + hashlib.sha256(packed).hexdigest()
            if key not in self._sent:
                with warnings.catch_warnings(
                    action="ignore"
                ):  # Dask would rather it were scattered
                    self._sent[key] = self._client.submit(pickle.loads, packed, key=key)
            arrays[key] = self._sent[key]
            return key

        packed = io.BytesIO()
        _Packer(packed, set_aside).dump(work)
        return self._executor.submit(_run, packed.getvalue(), arrays, __version__)  # type: ignore[no-any-return]


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, set_aside: Callable[[object], str | None]) -> None:
        super().__init__(file)
        self._set_aside = set_aside

    def persistent_id(self, value: object) -> str | None:
        return self._set_aside(value)


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, arrays: Mapping[str, Any]) -> None:
        super().__init__(io.BytesIO(packed))
        self._arrays = arrays

    def persistent_load(self, key: str) -> Any:
        return self._arrays[key]


def _run(packed: bytes, arrays: Mapping[str, Any], version: str) -> Any:
    if version != __version__:
        raise EmvError(
            "a worker", f"it has emvcli {__version__}, and not {version}.", "Install the same one."
        )
    return on_one_thread(_Unpacker(packed, arrays).load(), unheard)
