"""Garbage collection in the processes that are ours alone: the command's, and its workers."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_less_often() -> None:
    """Collect garbage less often. The default adds a third to the time of a large import."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
