"""A user's own function from past returns to weights: named in a config, or handed over."""

import inspect
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import ConfigDict, PrivateAttr

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.errors import InputError, SettingError, listing
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.rolling import Fit, Rolling, Window
from emvcli.methods.own.agent import Agent, checked_weights, trading
from emvcli.methods.own.code import HANDED_OVER, OwnCode, as_arguments, why_absent
from emvcli.methods.own.extras import OF_THE_ACCOUNT, asked_for, extras
from emvcli.traits import Traits

if TYPE_CHECKING:  # pandas is slow to import, and most workers never need it
    import pandas as pd

ENTRY_POINTS = "emvcli.methods"


def installed_methods() -> dict[str, str]:
    """Each entry point's import path. Listing them imports nothing."""
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINTS)}


class Custom(Rolling):
    """A user's function, with the other keys as its arguments. Only `trusted` imports it."""

    model_config = ConfigDict(extra="allow")

    code_sha256: str | None = None  # of its sources
    asks_for: tuple[str, ...] | None = None  # found from its arguments
    agent_lookback: int | None = None  # found too, if it is an agent
    _code: OwnCode | None = PrivateAttr(None)

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            effort=20.0,
            changing_universe=True,
            signals=None if "signals" in (self.asks_for or ()) else (),
            reusable=self._code is None,  # its saved results serve only if it cannot be run
        )

    @property
    def absence(self) -> tuple[str, str] | None:
        return None if self._code else why_absent(str(self.kind))

    def reads_account(self, context: PolicyContext) -> bool:
        return self._asks_for_any(OF_THE_ACCOUNT)

    def reads_wealth(self) -> bool:
        return super().reads_wealth() or self._asks_for_any(OF_THE_ACCOUNT)

    def has_horizon(self) -> bool:
        return super().reads_wealth() or self._asks_for_any(("periods_left", "target"))

    def _asks_for_any(self, names: Sequence[str]) -> bool:
        return any(name in names for name in self.asks_for or ())

    def trusted(self, folders: Sequence[Path]) -> Self:
        """Read the function, looking in `folders` first, and check the settings against it."""
        if (kind := str(self.kind)).startswith(HANDED_OVER):
            return self
        path = kind if ":" in kind else installed_methods().get(kind, kind)
        return self.with_code(OwnCode.read(kind, path, folders))

    def with_code(self, code: OwnCode) -> Self:
        """Check the settings against the function, and return the method that calls it."""
        function = code.loaded
        settings = self.model_extra or {}
        if list(inspect.signature(function).parameters)[:2] == ["env", "rng"]:
            raise SettingError(
                "",
                f"{self.kind} takes an environment, as a learner does.",
                "Give it as {kind: learner, train: ...}.",
            )
        asks = asked_for(function, settings)
        code.check_call(("returns",), settings | dict.fromkeys(asks))
        lookback = function.lookback if isinstance(function, Agent) else None
        found = {"code_sha256": code.sha256, "asks_for": asks or None, "agent_lookback": lookback}
        method = self.model_copy(update=found)
        method._code = code
        return method

    def policy(self, context: PolicyContext) -> Policy:
        self.require_code(str(self.kind))
        ready = self.model_copy()
        ready._code = copy(self._code)  # so that its module keeps no state from an earlier run
        return ready._policy(context)

    def _policy(self, context: PolicyContext) -> Policy:
        return Rolling.policy(self, context)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        assert self._code is not None
        settings = as_arguments(self.model_extra or {})
        weights = []
        every_extra = extras(self.asks_for or (), window, context)
        for frame, more in zip(frames(window, context), every_extra, strict=True):
            weights.append(self._as_weights(self._code(frame, **settings, **more), frame.columns))
        return Fit(np.array(weights), {})

    def _as_weights(self, answer: Any, tickers: "pd.Index[str]") -> Floats:
        """Read the function's answer: by ticker if it is labelled, and otherwise in order."""
        import pandas as pd

        if isinstance(answer, pd.Series | dict) and set(by_ticker := dict(answer)) <= set(tickers):
            answer = [by_ticker.get(ticker, 0.0) for ticker in tickers]
        try:
            weights = np.array([] if isinstance(answer, pd.Series) else answer, dtype=np.float64)
        except (TypeError, ValueError):
            weights = np.array([])
        if weights.shape != (len(tickers),) or not np.isfinite(weights).all():
            raise InputError(
                self.kind,
                f"it did not return one finite weight for each of {listing(tickers)}.",
                "Return a Series or a dict by those tickers, or a list in their order.",
            )
        return weights


class AgentMethod(Custom):
    """An agent from `emvcli.from_agent`. It is called once a close, for all seeds."""

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            effort=0.1,
            trained=True,
            signals=None,
            periods_seen=self.agent_lookback or 0,
        )

    def _policy(self, context: PolicyContext) -> Policy:
        predict = self._code
        assert predict is not None

        def weights(observations: Any, stocks: int) -> Floats:
            shape = len(observations), stocks
            return checked_weights(predict(observations), shape, str(self.kind))

        return trading(weights, self.agent_lookback or 0, context)


def as_agent_if_one(method: Custom) -> Custom:
    """Give a user's method the class that suits it, once its code has shown what it is."""
    if method.agent_lookback is None:
        return method
    agent = AgentMethod.model_construct(method.model_fields_set, **dict(method))
    agent._code = method._code
    return agent


def frames(window: Window, context: PolicyContext) -> Iterator["pd.DataFrame"]:
    """Each seed's window, oldest first, with its tickers as columns."""
    import pandas as pd

    for returns, columns in zip(window.returns, window.columns, strict=True):
        if context.changing:  # a stock has no return while it is not listed
            returns = np.where(returns == 0, np.nan, returns)
        yield pd.DataFrame(returns, columns=[context.tickers[c] for c in columns], copy=True)
