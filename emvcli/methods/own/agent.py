"""A reinforcement-learning agent's view of an account, shared by the environment and the backtest.

An observation is a row of float32 numbers:

    wealth over the target
    the share of the horizon that is left
    the weight now held in each stock
    the last `lookback` periods' returns over cash, oldest first, stock by stock within a period
    the signals, if there are any: each stock's in turn, in the config's order

An action is the share of wealth to hold in each stock.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import InputError
from emvcli.market.signals import Signal, with_gaps_filled
from emvcli.methods.base import Goal, PolicyContext
from emvcli.settings import Count, Number, Settings, Whole

# Observations are clipped here, far beyond any solvent account, so that their space is bounded.
LARGEST = 1e6
LARGEST_SIGNAL = 1e30  # a signal may be in any units, and need only fit in a float32
AccountCount = Annotated[Count, Field(le=5_000_000)]


class EnvironmentSettings(Settings):
    """What an agent is shown and paid, for `make_env` and for a learner in a config."""

    lookback: Annotated[Whole, Field(le=10_000)] = 0
    reward: Literal["terminal", "shaped"] = "terminal"
    multiplier: Number | None = None  # w, which is by default the target


@dataclass(frozen=True)
class Agent:
    """A function from a batch of observations to a batch of actions, and how far it looks back."""

    predict: Callable[[NDArray[np.float32]], Any]
    lookback: int = 0

    def __call__(self, observations: NDArray[np.float32]) -> Any:
        return self.predict(observations)


def observation_size(stocks: int, lookback: int, signals: int = 0) -> int:
    return 2 + stocks * (1 + lookback + signals)


def ledger_aim(goal: Goal) -> float:
    """Return the target or the goal in the ledger's dollars, which are the starting wealth."""
    return goal.target if goal.money is None else goal.money.aim


def observations(
    seen: Observation,
    goal: Goal,
    lookback: int,
    signals: Sequence[Signal] = (),
    changing: bool = False,
) -> NDArray[np.float32]:
    """Return each account's observation. With no goal but to last, wealth is over its start."""
    accounts, stocks = seen.holdings.shape
    rows = np.empty((accounts, observation_size(stocks, lookback)))
    rows[:, 0] = seen.wealth * seen.deflator / (ledger_aim(goal) or 1.0)
    rows[:, 1] = 1 - seen.period / goal.periods
    rows[:, 2 : 2 + stocks] = (
        seen.holdings / np.where(seen.wealth > 0, seen.wealth, np.inf)[:, None]
    )
    if lookback:
        if len(seen.returns) < lookback:
            raise InputError(
                "lookback",
                f"it is {lookback}, and only {len(seen.returns)} periods come before the test.",
                "Look back less far, or lengthen the training window.",
            )
        past = seen.returns[-lookback:, seen.seeds]
        rows[:, 2 + stocks :] = past.transpose(1, 0, 2).reshape(accounts, -1)
    rows.clip(-LARGEST, LARGEST, out=rows)
    if seen.signals is not None:
        values = with_gaps_filled(seen.signals, seen.tradable, signals).reshape(accounts, -1)
        rows = np.hstack([rows, values.clip(-LARGEST_SIGNAL, LARGEST_SIGNAL)])
    if changing:
        rows = np.hstack([rows, seen.tradable])
    return rows.astype(np.float32)


def trading(
    weights: Callable[[NDArray[np.float32], int], Floats], lookback: int, context: PolicyContext
) -> Policy:
    """Make the policy of an agent. `weights` takes the observations and the number of stocks."""

    def positions(seen: Observation) -> Positions:
        rows = observations(seen, context.goal, lookback, context.signals, context.changing)
        try:
            return Positions.of_weights(weights(rows, seen.holdings.shape[1]))
        except InputError as error:
            error.place += f", period {seen.period + 1}"
            raise

    return positions


def checked_weights(actions: Any, shape: tuple[int, ...], place: str) -> Floats:
    """Check that the actions are finite and of this shape, and return them as an array."""
    try:
        weights = np.array(actions, dtype=np.float64)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            place,
            f"the action is a {type(actions).__name__}, and not an array of numbers.",
            f"Give only the shares of wealth, as a NumPy array of shape {shape}.",
        ) from None
    if weights.shape != shape:
        raise InputError(
            place,
            f"the action has the shape {weights.shape}, and must have {shape}.",
            "Give one share of wealth for each stock.",
        )
    if not np.isfinite(weights).all():
        at = np.argwhere(~np.isfinite(weights))[0].tolist()
        raise InputError(
            place,
            f"the action is {weights[tuple(at)]} at {at}.",
            "Give finite shares of wealth. A NaN often means that training has diverged.",
        )
    return weights
