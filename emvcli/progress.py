"""How long work says what it is doing, without knowing who listens."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

Advance = Callable[[float], None]


def unheard(done: float) -> None:
    """Progress that nobody is listening to."""


class Monitor(Protocol):
    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def progress(self, label: str, total: float) -> AbstractContextManager[Advance]: ...
