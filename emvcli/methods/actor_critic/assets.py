"""What the training loop holds: the stocks, and then the portfolios that any signals manage."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.market.interface import Market
from emvcli.methods.emv.managed import ManagedPortfolios
from emvcli.methods.emv.policy import GaussianPolicy

# The paths of a batch of iterations are cut from at most this many returns, and episodes.
_MOST_RETURNS = 8_000_000
_MOST_EPISODES = 1000


@dataclass(frozen=True)
class Assets:
    market: Market
    managed: ManagedPortfolios | None

    @property
    def count(self) -> int:
        return self.market.assets + (self.managed.held.size if self.managed else 0)

    def simulated_history(self, periods: float, rng: np.random.Generator) -> Floats | None:
        """Draw the one (assets, rows) history from which a simulated market's paths are cut."""
        if self.market.history:
            return None
        rows = min(round(periods), _MOST_RETURNS // self.count)
        longer = replace(self, market=self.market.lasting(max(rows, self.market.periods)))
        return np.ascontiguousarray(longer._draw(rng, 1)[0].T)

    def paths(
        self, history: Floats | None, rng: np.random.Generator, shape: tuple[int, int]
    ) -> tuple[Floats, Ints]:
        """Return (assets, rows) returns, and the row at which each path starts."""
        market = self.market
        if history is not None:
            return history, rng.integers(history.shape[1] - market.periods + 1, size=shape)
        most = max(_MOST_RETURNS // (market.periods * self.count), 1)
        one_path = market.history and market.history.fixed
        episodes = self._draw(rng, 1 if one_path else min(most, _MOST_EPISODES))
        returns = np.array(episodes.reshape(-1, self.count).T, order="C")
        return returns, market.periods * rng.integers(len(episodes), size=shape)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self.managed is None:
            return self.market.draw(rng, count)
        return self.managed.episodes(self.market)(rng, count)

    def traded(self, learnt: GaussianPolicy) -> GaussianPolicy:
        """Turn a policy over these assets into one that holds the stocks."""
        return self.managed.policy(learnt, self.market.assets) if self.managed else learnt

    def figures(self, slope: Floats) -> dict[str, float]:
        """Say what each signal got, for the report."""
        return self.managed.figures(slope, self.market.assets) if self.managed else {}
