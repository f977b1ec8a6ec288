"""Progress, warnings and errors, all on standard error."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from threading import Event, Thread

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Column
from rich.text import Text

from emvcli.progress import Advance
from emvcli.text import printable, wrapped

_SECONDS_TO_FIRST_LINE = 2.0  # quicker work logs no progress at all
_SECONDS_BETWEEN_LINES = 6.0  # at the least: long work logs less often


class TerminalMonitor:
    def say(self, message: str) -> None:
        print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        for line in wrapped(message, shutil.get_terminal_size().columns, "Warning: ", "  "):
            self.say(line)

    @contextmanager
    def waiting(self, doing: str) -> Iterator[None]:
        """A spinner on a terminal, for a few seconds of work that cannot be measured."""
        console = Console(stderr=True)
        with console.status(Text(doing)) if console.is_terminal else nullcontext():
            yield

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Advance]:
        """A bar on a terminal; in a log, a line every few seconds.

        Both run on a clock of their own, so they move while the work is silent, as in compiling.
        """
        console = Console(stderr=True)
        if not console.is_terminal:
            yield from self._lines(label, total)
            return
        columns = (
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=12),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("so far,"),
            TimeRemainingColumn(),
            TextColumn("left"),
            TextColumn("{task.fields[doing]}", markup=False, table_column=Column(no_wrap=True)),
        )
        with Progress(
            *columns,
            console=console,
            transient=True,
            speed_estimate_period=600,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(printable(label), total=total, doing="")
            yield lambda units, doing="": bar.update(task, advance=units, doing=doing)

    def _lines(self, label: str, total: float) -> Iterator[Advance]:
        done = 0.0
        activity = ""
        started = time.monotonic()
        finished = Event()

        def advance(units: float, doing: str = "") -> None:
            nonlocal done, activity
            done = done + units
            activity = f" ({doing})" if doing else ""

        def tick() -> None:
            pause = min(_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES)
            while not finished.wait(pause):
                spent = time.monotonic() - started
                pause = max(_SECONDS_BETWEEN_LINES, spent / 20)
                left = ""
                if done > total / 10 or (done and spent > 60):  # before that, start-up misleads
                    left = f", about {_duration(spent * (total - done) / done)} left"
                share = min(done / total, 0.99)  # since it has not finished
                self.say(f"{label}: {share:.0%} after {_duration(spent)}{left}{activity}")

        clock = Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield advance
        finally:
            finished.set()
            clock.join()


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
