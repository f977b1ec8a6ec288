"""The interface of a method: typed settings that can make a policy."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.schema import Caps, EpisodeCount, SeedCount, Settings, as_list

Parameters = dict[str, Floats]


@dataclass(frozen=True)
class Goal:
    """Bring discounted wealth from 1 to `target` on average, with the least variance."""

    target: float  # z
    periods: int  # n
    period_years: float  # Δ

    @property
    def years(self) -> float:
        """T."""
        return self.periods * self.period_years


@dataclass(frozen=True)
class Trained:
    """One policy, and how its training went."""

    parameters: Parameters
    curve: dict[str, Floats]  # columns of equal length, `episode` among them
    episodes: int
    fallbacks: int = 0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """One quantity of a learnt policy, beside the best that a simulated market allows."""

    quantity: str
    learnt: float | None
    optimum: float | None  # trading continuously
    discrete_optimum: float | None  # trading at the market's steps


class Method(Settings):
    """A subclass's fields are its keys in the config."""

    # Raise this when a correction changes the method's results, so that saved ones are redone.
    revision: ClassVar[int] = 1
    # Whether it trades the index, once, in place of each seed's stocks.
    trades_index: ClassVar[bool] = False

    kind: str | None = None
    # None stands for the experiment's. A null in the config is the one cap "none".
    leverage: Annotated[Caps | None, BeforeValidator(as_list), Field(validate_default=False)] = None
    seeds: SeedCount | None = None

    def behaviour(self) -> dict[str, object]:
        """All that can change what the method does on a given seed under a given cap."""
        return self.model_dump(exclude={"leverage", "seeds"}) | {"revision": self.revision}

    @abstractmethod
    def policy(self, goal: Goal, learnt: Sequence[Parameters]) -> Policy:
        """A fresh policy. A learner gets one set of parameters for all seeds, or one for each."""


class Learner(Method):
    """A method that is trained before the test."""

    episodes: EpisodeCount = 20_000

    @abstractmethod
    def train(
        self, market: Episodes, goal: Goal, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Trained:
        """Learn one policy, and call `advance` with each further number of episodes done."""

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        """The learnt policy beside the exact optimum, where the two are comparable."""
        return []
