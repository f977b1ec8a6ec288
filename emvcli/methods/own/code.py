"""A user's function, for a method or a market: named in a config, or handed over in Python.

Such code may read any file or package, so no hash can tell that its results still hold. It is
therefore run every time, and so is all work on a market that it simulates. The exception is a
learner, whose policy is saved and serves until its modules or its settings change.
"""

import inspect
import re
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from emvcli.errors import InputError, SettingError, suggest
from emvcli.files import short_path
from emvcli.methods.own.importer import Importer
from emvcli.methods.own.sources import ModuleSource, digest, holds_packages, read_sources

# How the name of a function that was handed over in Python begins. Nothing can import it.
HANDED_OVER = "function "
_SCIENTIFIC = re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d{1,2}")


@dataclass(frozen=True)
class OwnCode:
    """The function's sources, or the function itself. Either travels with it to workers."""

    name: str  # as the config has it
    path: str  # module:function
    sources: dict[str, ModuleSource]  # the very bytes that were hashed
    function: Any = None
    file: str = ""  # of a function that was handed over, which forgets it on its way to a worker

    @classmethod
    def given(cls, function: Callable[..., Any]) -> "OwnCode":
        name = getattr(function, "__name__", type(function).__name__)
        return cls(
            HANDED_OVER + name, path="", sources={}, function=function, file=_file_of(function)
        )

    @classmethod
    def read(cls, name: str, path: str, folders: Sequence[Path]) -> "OwnCode":
        """Read and import the function, looking in `folders` first."""
        module = path.partition(":")[0].strip()
        roots = list(folders)
        while True:  # the code may itself name more folders to import from
            code = cls(name, path, read_sources(module, roots))
            _ = code.loaded
            paths = (Path(each).resolve() for each in code.importer.added_paths)
            added = [each for each in paths if each not in roots and not holds_packages(each)]
            if not added:
                return code
            roots += added

    @property
    def sha256(self) -> str:
        """What a run folder records of the code, to notice an edit when it is opened again."""
        return digest(self.sources)

    @property
    def has_function(self) -> bool:
        """Whether it can be called. A run folder has only the name of one that was handed over."""
        return bool(self.path) or self.function is not None

    @cached_property
    def importer(self) -> Importer:
        """What runs its modules. A copy has a new one, and so no state from earlier calls."""
        return Importer(self.sources)

    @cached_property
    def loaded(self) -> Callable[..., Any]:
        """The function itself."""
        function: Callable[..., Any] | None = self.function
        if function is None:
            with self.running():
                function = EntryPoint("", self.path, "").load()
        if not callable(function):
            raise InputError(self.name, "this is not a function.", "Name one, as module:function.")
        return function

    def __getstate__(self) -> dict[str, Any]:
        cached = ("importer", "loaded")
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        function = self.loaded
        with self.running():
            return function(*arguments, **keywords)

    def check_call(
        self, first: Sequence[str], settings: Mapping[str, Any], other_keys: Sequence[str] = ()
    ) -> None:
        """Raise a SettingError unless it takes the `first` arguments, and then these settings.

        A misspelt one may have been meant for one of the `other_keys`.
        """
        signature = inspect.signature(self.loaded)
        try:
            signature.bind(*first, **settings)
        except TypeError as error:
            known = [*list(signature.parameters)[len(first) :], *other_keys]
            unknown = next((key for key in settings if key not in known), "")
            fix = f"Match its arguments, which must begin with {' and '.join(first)}."
            if unknown and known:
                fix = suggest(unknown, known)
            raise SettingError(
                unknown, f"{self.name} cannot be called so ({error}).", fix
            ) from None

    @property
    def place(self) -> str:
        """The file and line at which the function is defined."""
        return self.place_of(self.loaded)

    def place_of(self, source: object) -> str:
        """Name the file and line of a function or a frame, or else this code."""
        if inspect.isframe(source):
            return self._file_and_line(source.f_code.co_filename, source.f_lineno)
        code = getattr(source, "__code__", None)
        return self._file_and_line(code.co_filename, code.co_firstlineno) if code else self.name

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let its modules be imported, and report a failure with its line in them."""
        try:
            with self.importer.active():
                yield
        except (Exception, SystemExit) as error:
            files = {str(source.path) for source in self.sources.values()}
            files.add(_file_of(self.function))
            stack = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in stack if frame.filename in files]
            place = self.name
            if theirs:
                place = self._file_and_line(theirs[-1].filename, theirs[-1].lineno)
            if isinstance(error, InputError):  # from the environment, about an action
                raise InputError(f"{place}, {error.place}", error.problem, error.fix) from error
            raise InputError(
                place,
                f"{type(error).__name__}: {error}",
                self._fix_import() if isinstance(error, ImportError) else f"Correct {self.name}.",
            ) from error

    def _file_and_line(self, file: str, line: int | None) -> str:
        if self.file and file == _file_of(self.function):
            file = self.file
        return f"{short_path(Path(file))}, line {line}"

    def _fix_import(self) -> str:
        if ".py:" in self.path:
            return f"Name the module without .py: {self.path.replace('.py:', ':')}."
        return "Put the module beside the config, or install it."


def _file_of(function: object) -> str:
    function = getattr(function, "predict", function)
    return str(getattr(getattr(function, "__code__", None), "co_filename", ""))


def as_arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a function's settings, with 3e-4 as the number that YAML takes for text."""
    return {name: _with_numbers(value) for name, value in settings.items()}


def _with_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return as_arguments(value)
    if isinstance(value, list):
        return list(map(_with_numbers, value))
    if not isinstance(value, str) or not _SCIENTIFIC.fullmatch(value):
        return value
    number = float(value)
    return int(number) if number.is_integer() and "." not in value else number


def why_absent(name: str) -> tuple[str, str]:
    """Say why the code that a run folder names is not available, and what to do."""
    if name.startswith(HANDED_OVER):
        return (
            "it was handed over in Python, so the run folder does not hold it",
            "Use the results of emvcli.run in Python",
        )
    return (
        "the run names this code, and a run folder's code is not imported unasked",
        "If you trust it add --import-code",
    )
