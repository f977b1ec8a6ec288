"""Fingerprint a function that was handed over in Python, with all that it refers to."""

import dis
import hashlib
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from emvcli.methods.own.agent import Agent
from emvcli.methods.own.sources import holds_packages

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.float64, np.int64)


class _UnknownError(Exception):
    """It refers to something whose state cannot be read in full."""


def function_digest(function: Callable[..., Any]) -> str:
    """Hash a function. One whose state cannot be read gets a new hash, so is never reused."""
    try:
        text = repr([sys.version_info[:2], _described(function, [])])
    except (_UnknownError, RecursionError, ValueError):
        text = uuid.uuid4().hex
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _described(value: Any, within: list[int]) -> object:
    kind = type(value)
    if kind in _PLAIN:
        return value
    if id(value) in within:
        return "again", within.index(id(value))
    return kind.__name__, [_described(part, [*within, id(value)]) for part in _parts(value)]


def _parts(value: Any) -> Iterator[Any]:
    import pandas as pd

    kind = type(value)
    if kind in (tuple, list, dict):
        yield from value.items() if kind is dict else value
    elif kind in (set, frozenset) and all(type(each) in _PLAIN for each in value):
        yield from sorted(value, key=repr)
    elif kind is np.ndarray:
        content = (
            value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        )
        yield from (value.dtype.str, value.shape, content)
    elif kind in (pd.DataFrame, pd.Series):
        yield from (
            value.to_numpy(),
            *(axis.to_numpy() for axis in value.axes),
            getattr(value, "name", None) if kind is pd.Series else None,
        )
    elif kind is partial:
        yield from (value.func, value.args, value.keywords)
    elif kind is Agent:
        yield from (value.predict, value.lookback)
    elif kind is CodeType:
        yield from (
            value.co_code,
            value.co_consts,
            value.co_names,
            value.co_varnames,
            value.co_argcount,
            value.co_exceptiontable,
        )
    elif name := _library_name(value):
        yield name
    elif kind is FunctionType:
        used = {
            name: value.__globals__[name]
            for name in _globals(value.__code__)
            if name in value.__globals__
        }
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from (
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            vars(value),
            used,
            cells,
        )
    else:
        raise _UnknownError


def _globals(code: CodeType) -> Iterator[str]:
    """List the global names that the code uses. Its own imports must be of installed packages."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            if step.argval in ("globals", "eval", "exec", "open", "__import__"):
                raise _UnknownError
            yield step.argval
        elif step.opname == "IMPORT_NAME" and not _library_name(sys.modules.get(step.argval)):
            raise _UnknownError
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals(inner)


def _library_name(value: Any) -> str | None:
    """Return the name of an installed module, or of something that one exports."""
    module = value
    if not isinstance(value, ModuleType):
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        if getattr(module, str(getattr(value, "__name__", "")), None) is not value or value is None:
            return None
    top = module.__name__.partition(".")[0]
    if top not in sys.stdlib_module_names and not holds_packages(
        Path(getattr(module, "__file__", None) or "")
    ):
        return None
    return f"{module.__name__}:{value.__name__} {getattr(sys.modules.get(top), '__version__', '')}"
