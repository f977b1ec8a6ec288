"""Save arrays and facts in a format that executes nothing when it is opened."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emvcli.errors import InputError
from emvcli.files import write_whole

_FACTS = "facts"


@dataclass(frozen=True)
class Bundle:
    """One NPZ file: named arrays, and a JSON object stored as the string array `facts`."""

    arrays: dict[str, NDArray[Any]]
    facts: dict[str, Any]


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


def is_saved(path: Path, warn: Callable[[str], None]) -> bool:
    """Whether the file is there and whole."""
    if not path.exists():
        return False
    try:
        load_bundle(path)
    except InputError:
        warn(f"{path} is damaged, and will be made again.")
        return False
    return True
