"""The method `learner`: a user's function that trains on the vector environment.

    def train(env, rng, **settings):
        ...
        yield act

Each `act` is pickled as it is yielded, and the last one is the policy. Loading a pickle runs code,
so a policy is loaded only where the user's code may be imported.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, JsonValue, PrivateAttr

from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Policy, Positions
from emvcli.errors import InputError, SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import (
    Learner,
    Parameters,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.own import pickling
from emvcli.methods.own.agent import AccountCount, Agent, EnvironmentSettings, trading
from emvcli.methods.own.code import HANDED_OVER, OwnCode, as_arguments, why_absent
from emvcli.methods.own.episodes import TrainingAccounts, most_accounts
from emvcli.progress import Advance, unheard
from emvcli.traits import Traits

LEARNER = "learner"  # its kind in a config
_FOR_THE_ENVIRONMENT = ("num_envs", "lookback", "reward", "multiplier")
_EPISODES_ASSUMED = 200_000  # for its share of the progress bar, if it does not say
_HOW_TO_YIELD = (
    "End it with yield act, where act takes an array of observations and returns the weights."
)


class OwnLearner(Learner, EnvironmentSettings):
    """The keys that it does not know are the function's arguments."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    train_function: Annotated[str, Field(alias="train", min_length=1)]  # module:function
    num_envs: AccountCount = 20
    code_sha256: str | None = None  # of the function's sources
    _code: OwnCode | None = PrivateAttr(None)

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            effort=0.1,
            looks_back=self.lookback > 0,
            periods_seen=self.lookback,
            signals=None,
            takes_flows=True,
        )

    def training(self) -> TrainingNeeds:
        return TrainingNeeds(rounds=self._episodes or _EPISODES_ASSUMED, on_ledger=True)

    @property
    def _episodes(self) -> int | None:
        """The function's setting of that name, if it has one, to which the progress bar counts."""
        episodes = as_arguments(self._settings).get("episodes")
        return episodes if isinstance(episodes, int) and episodes > 0 else None

    def behaviour(self) -> dict[str, object]:
        """A pickled function serves only the version of Python that made it."""
        return super().behaviour() | {"python": sys.version_info[:2]}

    def needs_target(self) -> bool:
        return True

    def training_rules(self, rules: Rules) -> Rules:
        return rules

    def policy_size(self, stocks: int, periods: int) -> int:
        return stocks

    @property
    def _settings(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def absence(self) -> tuple[str, str] | None:
        if self._code is not None:
            return None
        return why_absent(self.train_function.removeprefix(HANDED_OVER))

    @property
    def why_untrainable(self) -> tuple[str, str] | None:
        has_function = self._code is not None and self._code.has_function
        return None if has_function else why_absent(self.train_function)

    def trusted(self, folders: Sequence[Path]) -> Self:
        """Read the function, looking in `folders` first, and check the settings against it."""
        name = self.train_function
        if name.startswith(HANDED_OVER):  # it cannot train again, but its policies can be loaded
            method = self.model_copy()
            method._code = OwnCode(name, path="", sources={})
            return method
        if ":" not in name:
            raise SettingError(
                "train", f"{name} names no function.", 'Write it as train: "my_learner:train".'
            )
        return self.with_code(OwnCode.read(name, name, folders))

    def with_code(self, code: OwnCode) -> Self:
        """Check the settings against the function, and return the method that calls it."""
        method = self.model_copy(update={"code_sha256": code.sha256})
        method._code = code
        if self._settings.get("window") == "test":
            raise SettingError("window", "a learner may not train on the test.", "Remove it.")
        code.check_call(("env", "rng"), method._arguments(), _FOR_THE_ENVIRONMENT)
        return method

    def _arguments(self) -> dict[str, Any]:
        """Return the function's settings, with any of the environment's that it names."""
        assert self._code is not None
        named = inspect.signature(self._code.loaded).parameters
        asked = {name: getattr(self, name) for name in _FOR_THE_ENVIRONMENT if name in named}
        return as_arguments(self._settings) | asked

    def check_sizes(self, stocks: int, periods: int, window: int, signals: int) -> None:
        if self.lookback > window:
            raise SettingError(
                "lookback",
                f"it is {self.lookback:,}, and only {window:,} periods come before the test.",
                "Look back less far.",
            )
        if self.num_envs > (most := most_accounts(stocks, self.lookback + periods, signals)):
            raise SettingError(
                "num_envs", "so many episodes would not fit in memory.", f"Use at most {most:,}."
            )

    def load(self, advance: Advance = unheard) -> None:
        """Import Gymnasium and the user's modules, and load the ledger by trading one period."""
        import emvcli.methods.own.envs  # noqa: F401

        accounts = Accounts(*Panel.side_by_side(np.zeros((1, 1, 1))), Rules())
        accounts.step(Positions.of_weights(np.zeros((1, 1))))
        assert self._code is not None
        _ = self._code.loaded

    def train(self, inputs: TrainingInputs) -> Trained:
        from emvcli.methods.own.envs import TradingProblem
        from emvcli.methods.own.training_env import TrainingEnv

        assert self._code is not None
        code = copy(self._code)  # so that its module keeps no state from another training
        accounts = TrainingAccounts(
            inputs.market, inputs.goal, inputs.rules, self.lookback, inputs.cash
        )
        problem = TradingProblem(accounts, self.reward == "shaped", self.multiplier)
        env = TrainingEnv(problem, self.num_envs, inputs, self._episodes)
        shown = env.example_observations()
        parameters: Parameters | None = None
        for act in _yielded(code, env, inputs.rng, self._arguments()):
            pickled = pickling.saved(act, code, env)
            if parameters is None:  # a wrong shape shows now, and not after the whole training
                pickling.loaded(pickled, code).weights(shown, accounts.stocks)
            parameters = pickled
            env.add_to_curve()
            inputs.keep(env.episodes, parameters)
        if parameters is None:
            raise InputError(code.place, "it ended without yielding a policy.", _HOW_TO_YIELD)
        pickling.check(parameters, code, shown, accounts.stocks)
        return Trained(parameters, env.curve(), env.episodes)

    def policy(self, context: PolicyContext) -> Policy:
        """Each seed is traded by its own policy, and seeds that share one are traded together."""
        self.require_code(self.train_function)
        assert self._code is not None
        distinct = {id(learnt): learnt for learnt in context.learnt}
        acts = [pickling.loaded(learnt, self._code) for learnt in distinct.values()]
        owners = np.array([id(learnt) for learnt in context.learnt])

        def weights(observations: Any, stocks: int) -> Any:
            if len(acts) == 1:
                return acts[0].weights(observations, stocks)
            found = np.empty((len(observations), stocks))
            for owner, act in zip(distinct, acts, strict=True):
                found[owners == owner] = act.weights(observations[owners == owner], stocks)
            return found

        return trading(weights, self.lookback, context)


def _yielded(
    code: OwnCode, env: object, rng: np.random.Generator, arguments: dict[str, Any]
) -> Iterator[Callable[..., Any]]:
    """Run the function, and give each policy that it yields or returns."""
    answer = code(env, rng, **arguments)
    is_running = inspect.isgenerator(answer)
    while True:
        act = answer
        place = code.place
        if is_running:
            with code.running():
                try:
                    act = next(answer)
                    place = code.place_of(answer.gi_frame)
                except StopIteration as end:
                    act = end.value if callable(end.value) else None
                    is_running = False
        if act is None and not is_running:
            return
        if not callable(act):
            what = "None" if act is None else f"a {type(act).__name__}"
            raise InputError(place, f"it gave {what}, and not a function.", _HOW_TO_YIELD)
        yield act.predict if isinstance(act, Agent) else act
        if not is_running:
            return
