"""The errors that reach the user as a message and not as a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class EmvError(Exception):
    """A failure that says where it lies, what is wrong and what to do.

    Attributes:
        place: The file and line, the key or the argument.
        problem: What is wrong there.
        fix: What to do about it.

    Example:
        >>> issubclass(emvcli.InputError, emvcli.EmvError)
        True
    """

    exit_code = 1

    def __init__(self, place: object, problem: str, fix: str) -> None:
        super().__init__(str(place), problem, fix)
        self.place = str(place)
        self.problem = problem
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}\n{self.fix}"


class InputError(EmvError):
    """Something in the user's files, config or arguments is wrong.

    Attributes:
        place, problem, fix: As for `EmvError`.

    Example:
        >>> try:
        ...     emvcli.load_prices("sample", kinds="returns")
        ... except emvcli.InputError as error:
        ...     print(error.fix)
        Did you mean kind?
    """

    exit_code = 2


class SettingError(InputError):
    """A setting does not fit. Its place is a dotted key, to which the config adds file and line."""


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Among several configs or runs, make an error say which one it is about."""
    try:
        yield
    except EmvError as error:
        if source not in error.place:
            error.place = f"{source}: {error.place}"
        raise


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join the first few names, and count the rest."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word or, when none is near, the choices."""
    by_case = {name.casefold(): name for name in known}
    if near := get_close_matches(word.casefold(), by_case, n=1):
        return f"Did you mean {by_case[near[0]]}?"
    return f"Choose from: {listing(by_case.values(), most=20)}."


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: '1 seed', '2 seeds'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def amount(value: float) -> str:
    """Write a sum of money: '300,000', '7.25'."""
    return f"{value:z,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:zg}"
