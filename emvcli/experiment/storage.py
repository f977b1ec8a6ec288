"""Write files whole or not at all, in formats that execute nothing when opened."""

import io
import json
import os
import uuid
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import EmvError, InputError

PARTIAL_SUFFIX = ".partial"
_FACTS = "facts"


@dataclass(frozen=True)
class Bundle:
    """One NPZ file: named arrays, and a JSON object stored as the string array `facts`."""

    arrays: dict[str, Floats]
    facts: dict[str, Any]


def write_whole(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that no reader ever sees half a file."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        bad_path = isinstance(
            error, FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
        )
        raise (InputError if bad_path else EmvError)(
            path,
            f"the file cannot be written ({error.strerror}).",
            "Choose another place, or make room, and repeat the command. Finished work is kept.",
        ) from error


def save_bundle(path: Path, bundle: Bundle) -> None:
    members: dict[str, Any] = bundle.arrays | {_FACTS: np.array(json.dumps(bundle.facts))}
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    write_whole(path, buffer.getvalue())


def load_bundle(path: Path) -> Bundle:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            arrays = dict(saved)
        return Bundle(arrays, json.loads(str(arrays.pop(_FACTS))))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            path, "the file is damaged.", "Run emv backtest on its run folder to make it again."
        ) from error


def is_intact(path: Path) -> bool:
    try:
        load_bundle(path)
    except InputError:
        return False
    return True
