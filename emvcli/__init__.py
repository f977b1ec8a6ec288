"""A backtester for exploratory mean-variance portfolio learning.

`__all__` names all of the public Python API, and every submodule is internal. The names are
imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emvcli.errors import EmvError, InputError

if TYPE_CHECKING:
    from emvcli.api import (
        EmvFit,
        Orders,
        Plan,
        Results,
        Stress,
        allocate,
        fit_emv,
        load_prices,
        plan,
        read_results,
        run,
        stress,
    )

__version__ = "0.1.0"
__all__ = [
    "EmvError",
    "EmvFit",
    "InputError",
    "Orders",
    "Plan",
    "Results",
    "Stress",
    "__version__",
    "allocate",
    "fit_emv",
    "load_prices",
    "plan",
    "read_results",
    "run",
    "stress",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'emvcli' has no attribute {name!r}")
    return getattr(import_module("emvcli.api"), name)


def __dir__() -> list[str]:
    return __all__
