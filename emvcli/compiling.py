"""Compile plain loops with Numba, and keep the machine code on disk for the next process.

Numba takes half a second to import, so a module that uses this is imported only where it is run.
Numba's cache notices an edit only to a function's own file, so compiled functions never call into
another file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# Division by zero gives inf, as in NumPy. With no reference counts a row of a matrix costs nothing
# to take, but no array can be allocated.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS["nogil"] = True


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. With nowhere to write, each process compiles it."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def helper(function: Function, **more: Any) -> Function:
    """Compile a function that only compiled code calls."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True} | more
    return cast(Function, numba.njit(**options)(function))


def summing(*, entry: bool = False) -> Callable[[Function], Function]:
    """Compile a function whose sums may be taken in any order, which lets them be vectorised.

    Its rounding then depends on the processor. An `entry` is one that Python calls.
    """
    return lambda function: (compiled if entry else helper)(
        function, fastmath={"reassoc", "contract"}
    )
