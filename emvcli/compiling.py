"""Compile plain loops with Numba, and keep the machine code on disk for the next process.

Numba takes half a second to import, so a module that uses this is imported only where it is run.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # division by zero gives inf
    # With no reference counts a row of a matrix costs nothing to take, but no array can be made.
    "_nrt": False,
    "no_cfunc_wrapper": True,  # nothing calls these from C, so there is less to compile
    "nogil": True,
}
_IMPORT = re.compile(rb"^\s*from emvcli\.([\w.]+) import", re.MULTILINE)


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. If the cache fails, it is compiled afresh.

    Numba checks only a function's own file for edits, though it compiles in the constants and the
    layouts that the file imports. It names its cache files after the function, so that name is
    given a hash of all those sources.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    function.__qualname__ += f"_{_sources_hash(Path(function.__code__.co_filename))}"
    machine_code = uncached = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        machine_code = numba.njit(cache=True, **_OPTIONS, **options)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        try:
            return machine_code(*arguments)
        except Exception:  # The loops raise nothing, so this one has not begun.
            with suppress(Exception):
                machine_code.recompile()  # which empties the cache
                return machine_code(*arguments)
            machine_code = uncached
            return machine_code(*arguments)

    return cast(Function, call)


def helper(function: Function, **more: Any) -> Function:
    """Compile a function that only compiled code calls."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True} | more
    return cast(Function, numba.njit(**options)(function))


def subroutine(function: Function) -> Function:
    """Compile a helper that is too large, or called from too many places, to be inlined."""
    return helper(function, forceinline=False)


def summing(*, entry: bool = False) -> Callable[[Function], Function]:
    """Compile a function whose sums may be taken in any order, which lets them be vectorised.

    Its rounding then depends on the processor. An `entry` is one that Python calls.
    """
    compile_with = compiled if entry else helper
    return lambda function: compile_with(function, fastmath={"reassoc", "contract"})


@cache
def _sources_hash(file: Path) -> str:
    """Hash a file, and every module of this package that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
            sources[path] = path.read_bytes()
            for name in _IMPORT.findall(sources[path]):
                waiting.append(Path(__file__).parent / f"{name.decode().replace('.', '/')}.py")
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:16]
