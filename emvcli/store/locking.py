"""One command at a time writes to a run folder."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from emvcli.files import PARTIAL_SUFFIX, writing
from emvcli.progress import Monitor
from emvcli.store.manifest import LOCK


@contextmanager
def locked(folders: Iterable[Path], monitor: Monitor) -> Iterator[None]:
    """Lock the folders, in a fixed order to rule out deadlock. A dead process's locks are freed."""
    with ExitStack() as held:
        for folder in sorted(folders, key=Path.resolve):
            lock = FileLock(folder / LOCK)
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    lock.acquire(blocking=False)
                except Timeout:
                    monitor.say(f"Waiting for another command to finish with {folder}")
                    lock.acquire()
                held.callback(lock.release)
                for left_by_a_kill in folder.rglob(f".*{PARTIAL_SUFFIX}"):
                    left_by_a_kill.unlink(missing_ok=True)
        yield
