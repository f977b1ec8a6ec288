"""Progress, warnings and errors, all on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from emvcli.progress import Advance
from emvcli.text import printable

_SECONDS_BETWEEN_LINES = 10


class TerminalMonitor:
    def say(self, message: str) -> None:
        print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}")

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Advance]:
        """A bar on a terminal; in a log, a line every few seconds."""
        console = Console(stderr=True)
        if not console.is_terminal:
            yield self._lines(label, total)
            return
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        with Progress(
            *columns,
            console=console,
            transient=True,
            speed_estimate_period=600,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(printable(label), total=total)
            yield lambda units: bar.advance(task, units)

    def _lines(self, label: str, total: float) -> Advance:
        done, started = 0.0, time.monotonic()
        last_line = started

        def advance(units: float) -> None:
            nonlocal done, last_line
            done += units
            now = time.monotonic()
            if done and now - last_line >= max(_SECONDS_BETWEEN_LINES, (now - started) / 20):
                last_line = now
                left = (now - started) * (total - done) / done
                self.say(f"{label}: {done / total:.0%}, about {_duration(left)} left")

        return advance


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
