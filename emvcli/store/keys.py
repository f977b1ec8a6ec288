"""Name a piece of work by a hash of everything that goes into it."""

import hashlib
import json
from dataclasses import fields, is_dataclass

import numpy as np

_BYTES_AT_ONCE = 2**26  # an array is copied to be hashed, and may have gigabytes


def fingerprint(*inputs: object) -> str:
    """Hash plain values, arrays and dataclasses of those. Equal inputs give equal hashes.

    A field counts whether or not it is at its default, so a changed default changes the hash. Only
    a field that is None is left out, so that an optional one can be added.
    """
    text = json.dumps(inputs, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256()
        for part in np.array_split(np.atleast_1d(value), 1 + value.nbytes // _BYTES_AT_ONCE):
            digest.update(part.tobytes())
        return [value.dtype.str, value.shape, digest.hexdigest()]
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
        return {name: part for name, part in parts.items() if part is not None}
    raise TypeError(f"cannot fingerprint a {type(value).__name__}")
