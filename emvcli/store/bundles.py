"""Save arrays and JSON in NPZ files, which run no code when they are opened."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from emvcli.errors import InputError
from emvcli.files import MEBIBYTE, write_whole
from emvcli.guard import unguarded

_FACTS = "facts"
_UNPACKED = 256 * MEBIBYTE  # ours are not compressed, so only a small one may unpack to more
_UNREADABLE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Bundle:
    """One NPZ file: named arrays, and a JSON object stored as the string array `facts`."""

    arrays: dict[str, NDArray[Any]]
    facts: dict[str, Any]


def save_bundle(path: Path, bundle: Bundle) -> None:
    members: dict[str, Any] = bundle.arrays | {_FACTS: np.array(json.dumps(bundle.facts))}
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    with unguarded():
        write_whole(path, buffer.getvalue())


def load_bundle(path: Path) -> Bundle:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if _claims_too_much(archive, path):
                raise ValueError("it claims more than it can hold")
            arrays = {m.filename.removesuffix(".npy"): _array(archive, m) for m in members}
        if not isinstance(facts := json.loads(str(arrays.pop(_FACTS))), dict):
            raise ValueError("its facts are not named")
        return Bundle(arrays, facts)
    except _UNREADABLE as error:
        raise damaged(path) from error


def _claims_too_much(archive: zipfile.ZipFile, path: Path) -> bool:
    unpacked = sum(member.file_size for member in archive.infolist())
    return unpacked > max(path.stat().st_size, _UNPACKED)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Read one array. NumPy allocates what a header claims, so the claim is checked first."""
    with archive.open(member) as file:
        if npy.read_magic(file) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(file)
        if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
            raise ValueError("the header claims more than the file holds")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def damaged(path: Path) -> InputError:
    return InputError(
        path, "the file is damaged.", "Run emv backtest on its run folder to make it again."
    )


def is_damaged(path: Path) -> bool:
    """Whether a file is there and fails its checksums. This is quicker than loading it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _claims_too_much(archive, path) or archive.testzip() is not None
    except _UNREADABLE:
        return path.exists()


def is_saved(
    path: Path, warn: Callable[[str], None], load: Callable[[Path], object] = load_bundle
) -> bool:
    """Whether the file is there and whole."""
    if not path.exists():
        return False
    try:
        load(path)
    except InputError:
        warn(f"{path} is damaged, and will be made again.")
        return False
    return True
