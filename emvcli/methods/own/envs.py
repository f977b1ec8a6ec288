"""Gymnasium's single and vectorised environments, over accounts that step together.

An episode's reward is −(x − w)² at the end or, with a goal in money, 1 if it is met. A shaped
reward pays the change in a potential at every step (Ng, Harada and Russell, 1999). The potential
at the end is the reward itself, so the total is the same.
"""

import math
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from emvcli.arrays import Floats
from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import MOST_LEVERAGE, Rules
from emvcli.backtest.money import meets
from emvcli.backtest.policy import Positions
from emvcli.errors import InputError
from emvcli.methods.base import Goal
from emvcli.methods.own import agent
from emvcli.methods.own.episodes import BacktestAccounts, TrainingAccounts

Info = dict[str, Any]


@dataclass(frozen=True)
class TradingProblem:
    """The problem that an environment poses."""

    accounts: TrainingAccounts | BacktestAccounts
    shaped: bool
    multiplier: float | None  # by default the target


def _largest_weights(rules: Rules, stocks: int) -> Floats:
    """Return the bound on each action. Agents need a finite one, even where the rules set none."""
    most = rules.leverage or MOST_LEVERAGE
    if rules.cap_on == "net" and not rules.long_only and stocks > 1:
        most = max(most, MOST_LEVERAGE)  # a short makes room for a long of any size
    return rules.most_in_each(stocks).clip(max=most)


def _potential(accounts: Accounts, goal: Goal, multiplier: float) -> Floats:
    """Return each account's reward at the end, and before that its progress towards it."""
    if not goal.in_todays_money:
        return -np.square(accounts.wealth - multiplier)
    solvent = accounts.state["solvent"]
    if accounts.done or not goal.aim:
        aim = goal.aim if accounts.done else 0.0
        met = meets(aim, accounts.balance, ~solvent)
        return np.where(met, accounts.period / accounts.periods, 0.0)
    return np.where(solvent, np.clip(accounts.balance / goal.aim, 0, 1), 0.0)


class _Trading:
    """What both environments do, for any number of accounts. Every episode lasts to the horizon."""

    def __init__(self, problem: TradingProblem, count: int) -> None:
        self._source = problem.accounts
        rules = self._source.rules
        self._goal = self._source.goal
        self._lookback = self._source.lookback
        self._shaped = problem.shaped
        self._count = count
        self._stocks = self._source.stocks
        self._accounts: Accounts | None = None
        self._episodes = 0
        self.multiplier = (
            agent.ledger_aim(self._goal) if problem.multiplier is None else problem.multiplier
        )

        self._signals = self._source.signals
        self._changing = self._source.changing
        by_stock = len(self._signals) + self._changing  # a flag says which stocks may be held
        bounds = np.full(
            agent.observation_size(self._stocks, self._lookback, by_stock),
            agent.LARGEST_SIGNAL,
            np.float32,
        )
        bounds[: agent.observation_size(self._stocks, self._lookback)] = agent.LARGEST
        most = _largest_weights(rules, self._stocks).astype(np.float32)
        self._spaces = (
            Box(-bounds, bounds, dtype=np.float32),
            Box(0 * most if rules.long_only else -most, most, dtype=np.float32),
        )

    def _begin(self, rng: np.random.Generator, seed: int | None = None) -> Accounts:
        """Start the next episodes, or those from number `seed`. w is fixed until they end."""
        if not math.isfinite(self.multiplier):
            raise InputError("multiplier", f"it is {self.multiplier}.", "Give a finite number.")
        first = self._episodes if seed is None else seed
        self._accounts = self._source.open(rng, first, self._count)
        self._episodes = first + self._count
        self._w = self.multiplier
        self._paid: Floats | float = 0.0
        return self._accounts

    def _advance(self, accounts: Accounts, actions: Any, shape: tuple[int, ...]) -> Floats:
        """Trade the actions, and return the rewards."""
        weights = agent.checked_weights(actions, shape, f"step {accounts.period + 1}")
        accounts.step(Positions.of_weights(weights.reshape(-1, self._stocks)))
        if not (self._shaped or accounts.done):
            return np.zeros(self._count)
        earned = _potential(accounts, self._goal, self._w)
        rewards = earned - self._paid
        self._paid = earned
        return rewards

    def _observe(self, accounts: Accounts) -> Any:
        seen = accounts.observe()
        return agent.observations(seen, self._goal, self._lookback, self._signals, self._changing)


class MeanVarianceEnv(_Trading, gymnasium.Env[Any, Any]):
    """One account. Set `multiplier` between episodes to move w."""

    def __init__(self, problem: TradingProblem) -> None:
        super().__init__(problem, 1)
        self.observation_space, self.action_space = self._spaces

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        super().reset(seed=seed)
        accounts = self._begin(self.np_random, seed)
        return self._observe(accounts)[0], {"wealth": float(accounts.balance[0])}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        if (accounts := self._accounts) is None or accounts.done:
            raise ResetNeeded("No episode is under way. Call reset() before step().")
        reward = float(self._advance(accounts, action, (self._stocks,))[0])
        info = {"wealth": float(accounts.balance[0]), "returns": accounts.last_returns[0]}
        return self._observe(accounts)[0], reward, accounts.done, False, info


class MeanVarianceVectorEnv(_Trading, VectorEnv[Any, Any, Any]):
    """Many accounts in one compiled step. They all end together, and the next step resets them."""

    def __init__(self, problem: TradingProblem, count: int) -> None:
        super().__init__(problem, count)
        self.num_envs = count
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = self._spaces
        self.observation_space, self.action_space = (
            batch_space(space, count) for space in self._spaces
        )

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError("reset_mask", "the accounts step together.", "Reset all of them.")
        super().reset(seed=seed)
        accounts = self._begin(self.np_random, seed)
        return self._observe(accounts), self._info(accounts)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        if (accounts := self._accounts) is None:
            raise ResetNeeded("No episode is under way. Call reset() before step().")
        if accounts.done:
            accounts = self._begin(self.np_random)
            rewards = np.zeros(self._count)
        else:
            rewards = self._advance(accounts, actions, (self._count, self._stocks))
        ended = np.full(self._count, accounts.done)
        cut_short = np.zeros(self._count, dtype=bool)
        return self._observe(accounts), rewards, ended, cut_short, self._info(accounts)

    def _info(self, accounts: Accounts) -> Info:
        """Gymnasium pairs each entry with a mask. A step that only resets has no returns."""
        return {
            "wealth": accounts.balance,
            "_wealth": np.ones(self._count, dtype=bool),
            "returns": accounts.last_returns,
            "_returns": np.full(self._count, accounts.period > 0),
        }
