"""A backtester for exploratory mean-variance portfolio learning.

`__all__` names all of the public Python API, and every submodule is internal. The names are
imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emvcli.errors import EmvError, InputError

if TYPE_CHECKING:
    from emvcli.api import EmvFit, Results, fit_emv, load_prices, read_results, run

__version__ = "0.1.0"
__all__ = [
    "EmvError",
    "EmvFit",
    "InputError",
    "Results",
    "__version__",
    "fit_emv",
    "load_prices",
    "read_results",
    "run",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'emvcli' has no attribute {name!r}")
    return getattr(import_module("emvcli.api"), name)
