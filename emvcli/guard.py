"""Keep a command from writing over anything that it, or its run, reads.

A command runs inside `guarding`. Each input is made known with `protect`, and each output with
`claim`, in either order, and whichever comes second raises the error. A command claims its outputs
as it starts and reads its inputs before it works, so a refusal costs no time. `read_bytes` and
`write_whole` make the same two calls, which covers the files that nobody named in advance.
"""

# ruff: noqa: PTH110, PTH112, PTH113
# Unlike those of os.path, Path's own tests raise an error in a folder that may not be entered.

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from emvcli.errors import InputError


@dataclass(frozen=True)
class Input:
    """A file that is read, or a folder of such files. It need not exist yet."""

    name: Path  # for a message
    real: Path  # absolute, with its symbolic links followed
    nested: bool  # whether the folders inside it are read too


@dataclass(frozen=True)
class _Output:
    name: Path
    real: Path
    is_folder: bool
    exists: bool
    # A link is replaced where it lies, so that folder counts as well as the one that it leads to.
    holders: frozenset[Path]


@dataclass
class Guard:
    """What one command has read, and what it is going to write."""

    inputs: dict[Path, Input] = field(default_factory=dict)
    outputs: list[_Output] = field(default_factory=list)


_ACTIVE: ContextVar[tuple[Guard, ...]] = ContextVar("guards", default=())


@contextmanager
def guarding(earlier: Guard | None = None) -> Iterator[Guard]:
    """Guard one command. A result in Python hands back the `earlier` guard that it was made in."""
    guard = Guard(dict(earlier.inputs)) if earlier else Guard()
    with _under((*_ACTIVE.get(), guard)):
        yield guard


@contextmanager
def unguarded() -> Iterator[None]:
    """For files that are ours to read and then to update, such as a manifest or a download."""
    with _under(()):
        yield


@contextmanager
def _under(guards: tuple[Guard, ...]) -> Iterator[None]:
    token = _ACTIVE.set(guards)
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def protect(path: Path, *, nested: bool = False) -> None:
    """Make an input known. No file may be added to a folder, since it might be read as data."""
    read = Input(path, real_path(path), nested)
    for guard in _ACTIVE.get():
        if not nested and read.real.parent in guard.inputs and os.path.isfile(path):
            continue  # its folder stands for it, and may have thousands
        guard.inputs.setdefault(read.real, read)
        for output in guard.outputs:
            _refuse_clash(output, [read])


def claim(path: Path) -> None:
    """Make known a file that is going to be written."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(path, "this exists, and is not a file.", "Name a file to write.")
    _claim(_output(path, is_folder=False))


def claim_folder(folder: Path, pattern: str | None = None) -> None:
    """Make known a folder that is going to get files, which may replace those of a `pattern`."""
    _claim(_output(folder, is_folder=True))
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(folder, "this exists, and is not a folder.", "Name a folder to write in.")
    for file in folder.glob(pattern) if pattern and os.path.isdir(folder) else ():
        _claim(_output(file, is_folder=False))


def check_output(path: Path) -> None:
    """Refuse a file that is about to be written, if that would change an input."""
    for guard in _ACTIVE.get():
        _refuse_clash(_output(path, is_folder=False), guard.inputs.values())


def real_path(path: Path) -> Path:
    """Unlike `Path.resolve`, this leaves a loop of links for the read or the write to report."""
    return Path(os.path.realpath(path))


def _output(path: Path, *, is_folder: bool) -> _Output:
    real = real_path(path)
    holders = frozenset({real.parent, real_path(path.parent)})
    return _Output(path, real, is_folder, os.path.exists(path), holders)


def _claim(output: _Output) -> None:
    for guard in _ACTIVE.get():
        guard.outputs.append(output)
        _refuse_clash(output, guard.inputs.values())


def _refuse_clash(output: _Output, inputs: Iterable[Input]) -> None:
    for read in inputs:
        if output.real == read.real or (output.exists and _same(output.real, read.real)):
            what = "the input" if output.name == read.name else f"the input {read.name}"
        elif _lies_in(output, read):
            what = f"the input {read.name}, a folder whose files are read"
        else:
            continue
        raise InputError(output.name, f"this would change {what}.", "Write it somewhere else.")


def _lies_in(output: _Output, folder: Input) -> bool:
    """Whether the output is among a folder's files, by its own path or by a link."""
    if folder.nested and any(holder.is_relative_to(folder.real) for holder in output.holders):
        return True
    if output.is_folder or not os.path.isdir(folder.real):
        return False
    if any(_same(holder, folder.real) for holder in output.holders):
        return True
    if not output.exists:
        return False
    if output.real.stat().st_nlink > 1:
        linked = list(folder.real.glob("**/*" if folder.nested else "*"))
    else:  # only a symbolic link can lead to it
        with os.scandir(folder.real) as entries:
            linked = [Path(entry) for entry in entries if entry.is_symlink()]
    return any(_same(output.real, file) for file in linked)


def _same(one: Path, other: Path) -> bool:
    """Whether they are one file, as hard links are, or two spellings where case is ignored."""
    try:
        return one.samefile(other)
    except OSError:
        return False
