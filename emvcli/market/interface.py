"""The interface of a market. Training, stress tests, plans and the environment all draw from it.

A market is either a window of history to resample (`episodes`) or a model (`simulation`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.market.marks import Marks
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import AtRandom, Sampling
from emvcli.market.signals import Signal, Signals

if TYPE_CHECKING:
    from emvcli.market.episodes import HistoricalEpisodes
    from emvcli.market.simulated import SimulatedMarket


@dataclass(frozen=True)
class Paths:
    """Some paths of a market. The returns and signals begin with any lead-in."""

    returns: Floats  # (periods, paths, stocks) discounted
    signals: Signals | None = None  # (periods + 1, paths, stocks) known at each close
    rates: ResampledRates | None = None  # of the periods after the lead-in
    rows: Ints | None = None  # (periods, paths) where in a window of history each was found
    seeds: Ints | None = None  # (paths,) and on which of its sets of stocks
    marks: Marks | None = None  # the prices between closes, if the window was given any
    eligible: Mask | None = None  # (periods + 1, paths, stocks) on a changing universe

    @property
    def members(self) -> Mask:
        """(periods, paths, stocks) whether each stock may be held in each period."""
        if self.eligible is None:
            return np.broadcast_to(True, self.returns.shape)
        return self.eligible[:-1]

    @property
    def usual_members(self) -> int:
        """How many stocks may be held at the median close."""
        if self.eligible is None:
            return int(self.returns.shape[-1])
        return max(int(np.median(self.members.sum(axis=-1))), 1)

    @property
    def equal_weight(self) -> Floats:
        """(periods, paths) the return of equal weights in the stocks that may be held."""
        if self.eligible is None:
            return np.asarray(self.returns.mean(axis=-1))
        counts = np.maximum(self.members.sum(axis=-1), 1)
        return np.asarray(np.where(self.members, self.returns, 0.0).sum(axis=-1) / counts)

    def panel(self, cash: float = 0.0) -> tuple[Panel, Ints]:
        """Lay them side by side as one panel for the ledger, and give each path's columns."""
        panel, columns = Panel.side_by_side(self.returns, cash, self.signals, self.marks)
        if self.eligible is None:
            return panel, columns
        return panel.among(self.eligible.reshape(len(self.eligible), -1)), columns

    def take(self, numbers: Ints) -> "Paths":
        """Keep the paths at these places."""
        return Paths(
            self.returns[:, numbers],
            self.signals and self.signals[:, numbers],
            self.rates and self.rates.take(numbers),
            eligible=None if self.eligible is None else self.eligible[:, numbers],
        )

    @classmethod
    def joined(cls, parts: list["Paths"]) -> "Paths":
        """Put several batches of one market's paths together."""
        signals = parts[0].signals
        rates = parts[0].rates
        if signals is not None:
            values = [part.signals.values for part in parts if part.signals]
            signals = replace(signals, values=np.hstack(values))
        if rates is not None:
            each = (p.rates.take(np.arange(p.returns.shape[1])) for p in parts if p.rates)
            rates = ResampledRates.joined(list(each))
        masks = [part.eligible for part in parts if part.eligible is not None]
        returns = np.hstack([part.returns for part in parts])
        return cls(returns, signals, rates, eligible=np.hstack(masks) if masks else None)


@dataclass(frozen=True)
class Optimum:
    """The best policy with no limits or costs. It holds slope·(w − x) at a wealth x.

    `slope` takes a period and the (accounts, stocks, signals) values at its start, and gives the
    (accounts or 1, stocks) slope. `gap_left` is the mean of (w − x_T)², over (w − 1)².
    """

    slope: Callable[[int, Floats | None], Floats]
    gap_left: float
    # The market, if its coefficients are constant. Then the paper's closed forms hold, and the
    # optimum under limits can be solved for too.
    constant: "SimulatedMarket | None" = None

    @property
    def sharpe(self) -> float:
        """The highest terminal Sharpe ratio that any policy can have."""
        return float(np.sqrt(max(1 / max(self.gap_left, 1e-300) - 1, 0.0)))


class Market(ABC):
    """A source of paths, each of `periods` periods."""

    periods: int

    if TYPE_CHECKING:  # a subclass may have it as a field

        @property
        def rates(self) -> Rates | None:
            """The cash rate and inflation, by period or as one row. Only a goal needs them."""

    @property
    @abstractmethod
    def assets(self) -> int: ...

    @property
    def offered(self) -> tuple[Signal, ...]:
        """The signals that its paths carry."""
        return ()

    @property
    def history(self) -> "HistoricalEpisodes | None":
        """The window that it resamples. A model has none, and so cannot be overfitted."""
        return None

    @abstractmethod
    def lasting(self, periods: int) -> Self:
        """Return the same market, with paths of another length."""

    @abstractmethod
    def paths(self, sampling: Sampling, lookback: int = 0) -> Paths:
        """Draw paths, each after a lead-in of `lookback` periods."""

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Floats:
        """Return (rows, assets) equally likely one-period returns that stand for the market.

        The rows are grouped by period, with equally many for each of the `rates`.
        """

    def optimum(self) -> Optimum | None:
        """Return its exact optimum, if one is known."""
        return None

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the returns of training episodes, as (count, periods, assets)."""
        return self.paths(AtRandom(rng, count, in_order=True)).returns.transpose(1, 0, 2)
