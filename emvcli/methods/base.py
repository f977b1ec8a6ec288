"""The interface that every method implements.

A `Method` is a set of typed settings, read from the config, that can make a policy: a function from
what is known at a close to dollar positions. A `Learner` is a method that is trained first.

The notation here and in the methods is that of Wang (arXiv:1907.11718). There are d stocks and n
periods of Δ years, and T = nΔ. Wealth x starts at 1 and, like a period's returns R, is discounted
at the cash rate. z is the target for mean terminal wealth, and w is its Lagrange multiplier.
A "seed" is the paper's word for one set of d stocks.
"""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field

from emvcli.arrays import Dates, Floats
from emvcli.backtest.constraints import CapOn, Rules
from emvcli.backtest.money import Money
from emvcli.backtest.policy import Policy
from emvcli.errors import InputError, SettingError
from emvcli.market.interface import Market
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates
from emvcli.market.signals import Signal
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.snapshots import Snapshots, snapshot_episodes
from emvcli.progress import Advance, unheard
from emvcli.settings import Caps, EpisodeCount, Label, SeedCount, Settings, as_list
from emvcli.traits import Traits

Parameters = dict[str, Floats]
# The share of the mean variance that is added to the diagonal of a singular covariance.
FALLBACK_RIDGE = 0.01
_WILD_RETURN = 3.0  # a gain of this much in one period suggests a wrong price


@dataclass(frozen=True)
class Goal:
    """The investor's problem: bring mean discounted wealth from 1 to `target` over the horizon.

    An account in `money` has its own goal, and perhaps deposits and withdrawals. `target` is then
    the growth over cash that would meet that goal at the training window's mean rates.
    """

    target: float  # z
    periods: int  # n
    period_years: float  # Δ
    money: Money | None = None

    @property
    def in_todays_money(self) -> bool:
        return self.money is not None and self.money.real

    @property
    def aim(self) -> float:
        """What terminal wealth is compared with: the goal in money, or else the target."""
        return self.target if self.money is None else self.money.aim * self.money.unit

    @property
    def years(self) -> float:
        """The horizon T, in years."""
        return self.periods * self.period_years

    @property
    def period_return(self) -> float:
        """The return m of one period that compounds to the target: z^(1/n) − 1."""
        return float(self.target ** (1 / self.periods) - 1)

    def doubts(self) -> list[str]:
        """Warn of a target that may be in money or in percent, and refuse one that must be."""
        if self.money is not None and (self.money.real or self.money.has_flows):
            return []
        yearly = math.log(self.target) / self.years
        unit = "is a multiple of the starting wealth, and not money or a percentage"
        if self.target >= 10_000 and yearly > math.log(1.2):
            raise SettingError(
                "target",
                f"the target {unit}, so this asks for {self.target:,.0f} times the start.",
                "Give money as wealth and goal, or divide: 300,000 from 50,000 is a target of 6.",
            )
        doubles_every_year = self.target >= 10 and yearly > math.log(2)
        like_a_percentage = self.target >= 100 and yearly > 0.3
        if doubles_every_year or like_a_percentage:
            return [f"The target {unit}: this asks for {self.target:,g} times the start."]
        return []


@dataclass(frozen=True)
class TrainingInputs:
    """What a learner is given to train one policy."""

    market: Market
    goal: Goal
    rng: np.random.Generator
    rules: Rules = field(default_factory=Rules)  # from its `training_rules`
    resume: Parameters | None = None  # the state of its last checkpoint
    advance: Advance = unheard  # call with the number of episodes just done
    snapshots: Snapshots | None = None  # where to keep copies of the policy, if they can be scored
    cash: float = 0.0  # the mean cash rate of a period, for an account on the ledger

    def snapshot_episodes(self, episodes: int, every: int) -> list[int]:
        """List the episodes after which to keep one, for a training in rounds of `every`."""
        return [] if self.snapshots is None else snapshot_episodes(episodes, every)

    def keep(self, episodes: int, parameters: Parameters) -> None:
        """Keep a copy of the policy as it is after these episodes, if any are wanted."""
        if self.snapshots is not None:
            self.snapshots.keep(episodes, parameters)


@dataclass(frozen=True)
class Checkpoint:
    """The state of an unfinished training. Resuming from it changes no result."""

    state: Parameters
    episodes: int


@dataclass(frozen=True)
class PolicyContext:
    """What a method is given to make its policy."""

    goal: Goal
    learnt: Sequence[Parameters] = ()  # a learner's: one set for all seeds, or one for each
    window: int = 0  # the periods in the training window
    tickers: Sequence[str] = ()  # the names of the columns of an observation's returns
    stream: Callable[[int], np.random.Generator] = np.random.default_rng  # a seed's random numbers
    fallbacks: Counter[str] = field(default_factory=Counter)  # the policy counts each, by reason
    closes: Dates | None = None  # the dates of the past closes, on real prices
    signals: Sequence[Signal] = ()  # those in an observation
    limits: Rules | None = None  # from its `solves_under`
    changing: bool = False  # whether the universe is, so that a past return of zero is a gap
    mean_only: bool = False  # whether even a policy that explores in the test is to trade its mean


@dataclass(frozen=True)
class Trained:
    """A trained policy's parameters, with a record of its training."""

    parameters: Parameters
    curve: dict[str, Floats]  # what a report draws: learning curves, or policy diagnostics
    episodes: int
    fallbacks: int = 0
    warnings: tuple[str, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)  # for the report to mention

    @classmethod
    def diverged(
        cls,
        in_cash: Parameters,
        episodes: int,
        inputs: TrainingInputs,
        curve: dict[str, Floats] | None = None,
    ) -> "Trained":
        """Record a training that diverged. `in_cash` are the parameters that hold nothing."""
        warning = "training diverged, so it holds cash"
        if (largest := inputs.market.sample(inputs.rng).max()) > _WILD_RETURN:
            warning += f"; check the prices, which have a return of {largest:+,.0%} in one period"
        flat = {"episode": 0.0, "terminal_mean": 1.0, "terminal_sd": 0.0, "multiplier": 1.0}
        curve = curve or {name: np.array([value]) for name, value in flat.items()}
        return cls(in_cash, curve, episodes, 1, (warning,), {"diverged": 1.0})


@dataclass(frozen=True)
class Comparison:
    """One quantity of a learnt policy, beside its optimal value on a simulated market."""

    quantity: str
    learnt: float | None
    optimum: float | None  # trading continuously
    discrete_optimum: float | None  # trading at the market's steps


@dataclass(frozen=True)
class TrainingNeeds:
    """What the engine must know of a learner's training."""

    rounds: int = 1  # how long one training is, in units of its effort
    paths_at_once: int = 1  # that it holds in memory together
    paths_an_episode: int = 1
    on_years: bool = False  # its episodes are single years of the finest prices, whatever the test
    on_ledger: bool = False  # it trades on the ledger, so a corrected ledger changes its policy
    unaffected_by: tuple[str, ...] = ()  # its keys that leave the learnt policy as it is
    calibrated_by: tuple[str, ...] = ()  # those of them that its calibration reads


class Method(Settings):
    """A way to choose positions. A subclass's fields are its keys in the config."""

    # Raise this when a correction changes the method's results, so that saved ones are redone.
    # tests/methods/test_revisions.py fails when its figures change and this does not.
    revision: ClassVar[int] = 1

    kind: str | None = None
    label: Label | None = None  # its name in tables and figures
    # None stands for the experiment's. A null leverage in the config is the one cap "none".
    leverage: Annotated[Caps | None, BeforeValidator(as_list), Field(validate_default=False)] = None
    cap_on: CapOn | None = None
    seeds: SeedCount | None = None

    @classmethod
    def as_written(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Turn its settings in a run folder back into those that a user may go on to edit."""
        return stored

    def reads_wealth(self) -> bool:
        """Whether its weights depend on how the account has done since the start."""
        traits = self.traits()
        return not traits.takes_flows or (traits.trained and not traits.ignores_wealth)

    def has_horizon(self) -> bool:
        """Whether it aims at a date, and so has nothing to say after it."""
        return self.reads_wealth()

    def behaviour(self) -> dict[str, object]:
        """Return the settings that affect its results. Saved work is keyed on these."""
        settings = self.model_dump(exclude={"label", "leverage", "cap_on", "seeds"})
        return settings | {"revision": self.revision}

    def traits(self) -> Traits:
        """Say what it needs and how it is to be judged. A subclass replaces some of the fields."""
        return Traits()

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> str | None:
        """Check its settings against the data, and return a note for the report or None.

        `tickers` are all the assets in the data, and `held` those in its seeds. If the data will
        not do, raise a SettingError that names one of its own keys, or "" for the method as a
        whole.
        """
        return None

    def check_sizes(self, stocks: int, periods: int, window: int, signals: int) -> None:
        """Raise a SettingError if it cannot work with so many, or with so short a `window`."""

    @property
    def absence(self) -> tuple[str, str] | None:
        """If it needs a user's code that is not available, say why, and what to do."""
        return None

    def require_code(self, name: str) -> None:
        """Raise an error, under this name, if its code is not available."""
        if self.absence:
            why, fix = self.absence
            raise InputError(name, f"{why}.", f"{fix}; or leave the method out with --methods.")

    def for_a_goal(self) -> Self:
        """Return a copy with the defaults that suit a goal in money, where those differ."""
        return self

    def for_a_changing_universe(self) -> Self:
        """Return a copy with the defaults that suit one, where those differ."""
        return self

    def needs_target(self) -> bool:
        """Whether its weights depend on the target."""
        return self.has_horizon()

    def solves_under(self, rules: Rules) -> Rules | None:
        """Return the limits to tell its policy, if that solves under them at each close."""
        return None

    @abstractmethod
    def policy(self, context: PolicyContext) -> Policy:
        """Return the function from an observation to the positions that it wants.

        The same function is run once for each leverage cap that gives the same `solves_under`, so
        it may cache only what does not depend on wealth.
        """


class Learner(Method):
    """A method that is trained before the test."""

    def traits(self) -> Traits:
        return Traits(trained=True)

    def training(self) -> TrainingNeeds:
        return TrainingNeeds()

    def policy_size(self, stocks: int, periods: int) -> int:
        """Roughly how many numbers a saved policy holds."""
        return stocks**2

    def believed_means(self, tickers: Sequence[str], goal: Goal, rates: Rates) -> Floats | None:
        """Return the mean returns of a period to train on. NaN keeps an asset's historical mean."""
        return None

    @property
    def why_untrainable(self) -> tuple[str, str] | None:
        """If its training needs a package or code that is not at hand, say so, and what to do."""
        return None

    def environment(self, stocks: int) -> dict[str, str]:
        """Environment variables that its training needs. With any, it gets a process of its own."""
        return {}

    def load(self, advance: Advance = unheard) -> None:
        """Import what is slow to import, so that the time is not counted as training's."""

    def training_rules(self, rules: Rules) -> Rules:
        """Return the constraints that training obeys. Each distinct set needs its own training."""
        return Rules()

    def calibration_rules(self, rules: Rules) -> Rules | None:
        """Return the constraints that `calibrate` obeys, or None if it needs no calibration."""
        return None

    @abstractmethod
    def train(self, inputs: TrainingInputs) -> Trained | Checkpoint:
        """Learn one policy, or go as far as the next checkpoint."""

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        """Adjust a trained policy to `inputs.rules`, so that one training serves several caps."""
        raise NotImplementedError

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        """Set the learnt policy beside the exact optimum, where the two are comparable."""
        return []


class EpisodicLearner(Learner):
    """A learner that trains on episodes, and moves to cash as it nears its target."""

    episodes: EpisodeCount = 20_000

    def traits(self) -> Traits:
        return Traits(trained=True, needs_cash=True)

    def needs_target(self) -> bool:
        return True

    def training(self) -> TrainingNeeds:
        return TrainingNeeds(rounds=self.episodes)
