"""Save the function that a user's learner yields, with all that it refers to, and load it again."""

import io
import marshal
import pickle
import platform
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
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

_LARGEST = 256 * MEBIBYTE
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
        if value is not self._env:
            return super().reducer_override(value)
        kept = {name: getattr(value, name) for name in _KEPT_OF_THE_ENVIRONMENT}
        return SimpleNamespace, (), kept | {"unwrapped": value}


def saved(act: Callable[..., Any], code: OwnCode, env: object) -> Parameters:
    """Return the function as it is now, as bytes."""
    file = io.BytesIO()
    try:
        with code.importer.active():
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
