"""A user's function, for a method or a market: named in a config, or handed over in Python.

Such code may read any file or package, so no hash can tell that its results still hold. It is
therefore run every time, and so is all work on a market that it simulates.
"""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from emvcli.errors import InputError
from emvcli.files import short_path
from emvcli.methods.own.importer import Importer
from emvcli.methods.own.sources import ModuleSource, digest, holds_packages, read_sources

# How the name of a function that was handed over in Python begins. Nothing can import it.
HANDED_OVER = "function "


@dataclass(frozen=True)
class OwnCode:
    """The function's sources, or the function itself. Either travels with it to workers."""

    name: str  # as the config has it
    path: str  # module:function
    sources: dict[str, ModuleSource]  # the very bytes that were hashed
    function: Any = None

    @classmethod
    def given(cls, function: Callable[..., Any]) -> "OwnCode":
        name = getattr(function, "__name__", type(function).__name__)
        return cls(HANDED_OVER + name, path="", sources={}, function=function)

    @classmethod
    def read(cls, name: str, path: str, folders: Sequence[Path]) -> "OwnCode":
        """Read and import the function, looking in `folders` first."""
        module = path.partition(":")[0].strip()
        roots = list(folders)
        while True:  # the code may itself name more folders to import from
            code = cls(name, path, read_sources(module, roots))
            importer, _ = code.loaded
            paths = (Path(each).resolve() for each in importer.added_paths)
            added = [each for each in paths if each not in roots and not holds_packages(each)]
            if not added:
                return code
            roots += added

    @property
    def sha256(self) -> str:
        """What a run folder records of the code, to notice an edit when it is opened again."""
        return digest(self.sources)

    @cached_property
    def loaded(self) -> tuple[Importer, Callable[..., Any]]:
        """The function and its importer.

        A copy loads it afresh, with no state from earlier calls.
        """
        importer = Importer(self.sources)
        if self.function is not None:
            return importer, self.function
        with importer.active(), self._blamed():
            function = EntryPoint("", self.path, "").load()
        if not callable(function):
            raise InputError(self.name, "this is not a function.", "Name one, as module:function.")
        return importer, function

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "loaded"}

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        importer, function = self.loaded
        with importer.active(), self._blamed():
            return function(*arguments, **keywords)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        """Report a failure in the user's code with the line of theirs that it came from."""
        try:
            yield
        except (Exception, SystemExit) as error:
            files = {str(source.path) for source in self.sources.values()}
            function = getattr(self.function, "predict", self.function)
            files |= {getattr(getattr(function, "__code__", None), "co_filename", "")}
            stack = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in stack if frame.filename in files]
            place = self.name
            if theirs:
                place = f"{short_path(Path(theirs[-1].filename))}, line {theirs[-1].lineno}"
            raise InputError(
                place,
                f"{type(error).__name__}: {error}",
                self._fix_import() if isinstance(error, ImportError) else f"Correct {self.name}.",
            ) from error

    def _fix_import(self) -> str:
        if ".py:" in self.path:
            return f"Name the module without .py: {self.path.replace('.py:', ':')}."
        return "Put the module beside the config, or install it."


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
