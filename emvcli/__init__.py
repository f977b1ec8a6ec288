"""A backtester for exploratory mean-variance portfolio learning.

The stable interface is the `emv` command, its configs and its JSON. `__all__` names all of the
public Python API; every submodule is internal.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
