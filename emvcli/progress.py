"""How long work says what it is doing, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

Advance = Callable[[float], None]


def unheard(done: float) -> None:
    """Progress that nobody is listening to."""


class Monitor(Protocol):
    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def progress(self, label: str, total: float) -> AbstractContextManager[Advance]: ...


class Silent:
    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        """The results carry the warnings."""

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Advance]:
        yield unheard
