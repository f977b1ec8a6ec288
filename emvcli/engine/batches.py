"""Work through a long sweep a few runs at a time, so that memory does not grow with it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from emvcli.engine.prepared_run import PreparedRun
from emvcli.progress import Advance, Monitor

_FEWEST_AT_ONCE = 8  # runs, so that few workers wait for the last job of a batch


def in_batches(prepared_runs: Sequence[PreparedRun], workers: int) -> list[list[PreparedRun]]:
    """Split the runs where too many would have to lay out their data again at once."""
    most = max(_FEWEST_AT_ONCE, 2 * workers)
    batches: list[list[PreparedRun]] = [[]]
    for prepared in prepared_runs:
        if prepared.is_light and sum(one.is_light for one in batches[-1]) == most:
            batches.append([])
        batches[-1].append(prepared)
    return batches


class BatchMonitor:
    """Turns the stages of one batch into its share of the whole sweep's progress bar."""

    def __init__(self, monitor: Monitor, advance: Advance, runs: int) -> None:
        self._monitor = monitor
        self._advance = advance
        self._left = float(runs)

    def say(self, message: str) -> None:
        """Drop what a batch says of its own runs, which would take a screen."""

    def warn(self, message: str) -> None:
        self._monitor.warn(message)

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Advance]:
        """Give a stage half of what is left, since it is not known how many will follow."""
        share = self._left / 2
        self._left -= share
        yield lambda done, doing="": self._advance(share * done / total, doing)

    def finish(self) -> None:
        self._advance(self._left)
