"""Save the function that a user's learner yields, with all that it refers to, and load it again."""

import io
import marshal
import pickle
import platform
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import InputError
from emvcli.files import MEBIBYTE
from emvcli.methods.base import Parameters
from emvcli.methods.own.agent import checked_weights
from emvcli.methods.own.code import OwnCode
from emvcli.methods.own.sources import holds_packages

_LARGEST = 256 * MEBIBYTE
_TAG = re.compile("[0-9a-f]{32}")
# What a saved policy may go on reading from the environment that it was trained on.
_KEPT_OF_THE_ENVIRONMENT = (
    "multiplier",
    "num_envs",
    "action_space",
    "observation_space",
    "single_action_space",
    "single_observation_space",
)


@dataclass(frozen=True)
class Act:
    """A user's policy, from observations to weights."""

    function: Callable[..., Any]
    code: OwnCode

    def weights(self, observations: Any, stocks: int) -> Floats:
        with self.code.running():
            actions = self.function(observations)
        return checked_weights(actions, (len(observations), stocks), self._place)

    @cached_property
    def _place(self) -> str:
        return self.code.place_of(self.function)


class _PolicyPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the environment's accounts and returns, which are no part of a policy."""

    def __init__(self, file: io.BytesIO, env: object) -> None:
        super().__init__(file)
        self._env = env

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop its file, which an error names
            return marshal.loads, (marshal.dumps(value),)
        if value is self._env:
            kept = {name: getattr(value, name) for name in _KEPT_OF_THE_ENVIRONMENT}
            return SimpleNamespace, (), kept | {"unwrapped": value}
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or reduced is NotImplemented:
            return reduced
        # By its tag, cloudpickle would load a class into the one that it was saved from. Then all
        # policies would share that class's attributes.
        make, arguments, *rest = reduced
        return make, tuple(None if _is_tag(one) else one for one in arguments), *rest


def _is_tag(argument: object) -> bool:
    return isinstance(argument, str) and _TAG.fullmatch(argument) is not None


@contextmanager
def _by_value(code: OwnCode) -> Iterator[None]:
    """Have the user's own modules saved as they are now, and not by name.

    A network that is kept at the top of a module would otherwise be loaded untrained.
    """
    with code.importer.active():
        names = list(code.sources) or _modules_beside(code.file, len(sys.modules))
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [sys.modules[name] for name in set(names) & set(sys.modules) - registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=1)
def _modules_beside(file: str, imported: int) -> list[str]:
    """List the user's modules, for a function from Python. More imports make it look again."""
    folders = [Path(file).resolve().parent, Path.cwd()]
    names = []
    for name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__")
        top = name.partition(".")[0]
        if not isinstance(path, str) or top == "emvcli" or top in sys.stdlib_module_names:
            continue
        if name != getattr(module, "__name__", None) or holds_packages(Path(path)):
            continue
        if path.endswith(".py") and any(map(Path(path).is_relative_to, folders)):
            names.append(name)
    return names


def saved(act: Callable[..., Any], code: OwnCode, env: object) -> Parameters:
    """Return the function as it is now, as bytes."""
    file = io.BytesIO()
    try:
        with _by_value(code):
            _PolicyPickler(file, env).dump(act)
    except Exception as error:
        raise InputError(
            code.place_of(act),
            f"this policy cannot be saved ({type(error).__name__}: {error}).",
            "Let it refer only to what it needs, such as arrays or a network.",
        ) from error
    if file.tell() > _LARGEST:
        raise InputError(
            code.place_of(act),
            f"this policy takes {file.tell() // MEBIBYTE:,} MiB, and the limit is"
            f" {_LARGEST // MEBIBYTE}.",
            "Let it refer only to what it needs, and not to a replay buffer.",
        )
    version = np.array(platform.python_version_tuple()[:2], np.float64)
    return {"pickle": np.frombuffer(file.getbuffer(), np.uint8), "python": version}


def loaded(parameters: Parameters, code: OwnCode) -> Act:
    """Load a saved policy. This runs whatever its bytes say, so they must be trusted."""
    then = ".".join(f"{part:g}" for part in parameters["python"])
    if then != ".".join(platform.python_version_tuple()[:2]):
        raise InputError(
            code.name,
            f"its policy was saved by Python {then}, and no other version can load it.",
            "Use that version, or train it again with emv train.",
        )
    with code.running():
        return Act(pickle.loads(parameters["pickle"].tobytes()), code)


def check(parameters: Parameters, code: OwnCode, observations: Any, stocks: int) -> None:
    """Try a saved policy, and refuse one that needs what training left in the user's modules."""
    first, again, fresh = (
        loaded(parameters, modules).weights(observations.copy(), stocks)
        for modules in (code, code, copy(code))
    )
    is_random = not np.array_equal(first, again)
    if not is_random and not np.allclose(first, fresh):
        raise InputError(
            code.place,
            "its policy reads something that cannot be saved with it, and would trade untrained.",
            "Move any import from inside the policy's function to the top of its file.",
        )
