"""A backtester for exploratory mean-variance (EMV) portfolio learning.

`run` backtests a config, `stress` replays it on resampled histories, and `allocate` gives today's
orders. `plan` gives the odds of a goal in money, and `fit_emv` trains EMV alone. `make_env` and
`from_agent` are for an agent of your own. The examples in their docstrings use this small backtest:

    >>> import emvcli
    >>> prices = emvcli.load_prices("sample")[["KO", "PEP"]]
    >>> returns = prices["2010":"2019"].resample("ME").last().pct_change().dropna()
    >>> results = emvcli.run({
    ...     "data": {"prices": prices},
    ...     "rebalance": "monthly",
    ...     "train": {"start": "2010-12-31", "end": "2015-12-31"},
    ...     "test": {"start": "2015-12-31", "end": "2016-12-31"},
    ...     "target": 1.05,
    ...     "leverage": 1.0,
    ...     "methods": {"equal_weight": {}},
    ... })

`__all__` names all of the public Python API, and every submodule is internal. The names are
imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emvcli.errors import EmvError, InputError
from emvcli.registration import register_with_gymnasium

if TYPE_CHECKING:
    from emvcli.api import (
        EmvFit,
        LearntPolicy,
        Orders,
        Plan,
        Results,
        Stress,
        allocate,
        fit_emv,
        from_agent,
        load_prices,
        make_env,
        plan,
        read_results,
        run,
        stress,
    )

__version__ = "0.2.0"
__all__ = [
    "EmvError",
    "EmvFit",
    "InputError",
    "LearntPolicy",
    "Orders",
    "Plan",
    "Results",
    "Stress",
    "__version__",
    "allocate",
    "fit_emv",
    "from_agent",
    "load_prices",
    "make_env",
    "plan",
    "read_results",
    "run",
    "stress",
]
register_with_gymnasium()


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'emvcli' has no attribute {name!r}")
    return getattr(import_module("emvcli.api"), name)


def __dir__() -> list[str]:
    return __all__
