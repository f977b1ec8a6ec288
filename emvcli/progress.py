"""The interfaces through which long work reports its progress and its warnings."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, done: float, doing: str = "", /) -> None:
        """Add to the work done. `doing` explains a pause, such as "compiling", until the next."""


def unheard(done: float, doing: str = "") -> None:
    """Ignore progress."""


class Monitor(Protocol):
    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def progress(self, label: str, total: float) -> AbstractContextManager[Advance]: ...


class Silent:
    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        """Ignore a warning, which the results also carry."""

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Advance]:
        yield unheard
