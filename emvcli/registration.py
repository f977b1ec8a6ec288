"""Register the Gymnasium environment, whichever of the two packages is imported first.

`gymnasium.make("emvcli:MeanVariance-v0")` expects that importing emvcli has registered it. Every
command imports emvcli, and importing Gymnasium there would triple the time of `emv --help`.
"""

import sys
from importlib.machinery import PathFinder
from typing import Any


def register_with_gymnasium() -> None:
    """Register it now if Gymnasium is loaded, and otherwise as soon as it is."""
    if "gymnasium" in sys.modules:
        _register(sys.modules["gymnasium"])
    else:
        sys.meta_path.insert(0, _GymnasiumFinder())


def _register(gymnasium: Any) -> None:
    maker = "emvcli:make_env"
    gymnasium.register("MeanVariance-v0", entry_point=maker, vector_entry_point=maker)


class _GymnasiumFinder:
    """Finds Gymnasium as Python would, and adds the registration to the end of its import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        spec: Any = PathFinder.find_spec(name, path) if name == "gymnasium" else None
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register
        return spec
