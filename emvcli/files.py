"""Read files within limits, and write them whole or not at all."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from emvcli.errors import EmvError, InputError
from emvcli.guard import check_output, protect

PARTIAL_SUFFIX = ".partial"
MEBIBYTE = 2**20


def read_bytes(path: Path, most: int) -> bytes:
    protect(path)
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as file:
                # A pipe or a device states no size, so the read is bounded too.
                content = file.read() if path.is_file() else file.read(most + 1)
            if len(content) <= most:
                return content
    except OSError as error:
        raise InputError(
            path,
            f"the file cannot be read ({error.strerror}).",
            "Check its path and its permissions.",
        ) from error
    raise InputError(
        path,
        f"the file is larger than the limit of {most // MEBIBYTE:,} MiB.",
        "Check that it is the right file, and cut it to what you need.",
    )


def write_whole(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that no reader ever sees half a file.

    An input is refused, and any other file that is replaced keeps its mode.
    """
    check_output(path)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                if path.is_file():
                    shutil.copymode(path, partial)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A place that cannot be written to is bad input. A full disk is not."""
    try:
        yield
    except OSError as error:
        bad_path = isinstance(
            error, FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
        )
        raise (InputError if bad_path else EmvError)(
            path,
            f"it cannot be written ({error.strerror}).",
            "Choose another place, or make room, and repeat the command. Finished work is kept.",
        ) from error


def short_path(path: Path) -> Path:
    """Return a path from the working folder, if the file lies under it and it is not the root."""
    here = Path.cwd()
    return path.relative_to(here) if here.name and path.is_relative_to(here) else path


def names_for_a_report(paths: Iterable[str | Path]) -> dict[str, str]:
    """Give each absolute path a name that tells nothing of the machine, for `renamed`."""
    short = {str(path): short_path(Path(path)) for path in paths}
    return {old: new.name if new.is_absolute() else str(new) for old, new in short.items()}


def renamed(text: str, names: Mapping[str, str]) -> str:
    """Give the paths in a message other names. A folder's new name goes for its files too."""
    if not names:
        return text
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    whole_path = rf"(?<![\w./\\-])({paths})(?![\w-]|\.\w)"
    return re.sub(whole_path, lambda found: names[found[1]], text)
