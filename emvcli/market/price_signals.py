"""The signals that are worked out from prices alone: momentum, reversal and volatility."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.interface import Optimum
from emvcli.market.signals import Signal
from emvcli.market.simulation import Simulation

Kind = Literal["momentum", "reversal", "volatility"]
_USUAL_MONTHS = {"momentum": 12, "reversal": 1, "volatility": 24}
RETURNS_AT_ONCE = 10_000_000  # 80 MB, of which a signal makes up to a dozen copies


@dataclass(frozen=True)
class PriceSignal:
    """One signal's rule. Lengths are in periods."""

    name: str
    kind: Kind
    lookback: int
    lag: int
    per_year: float

    @classmethod
    def of(cls, name: str, kind: Kind, lookback: int | None, lag: int, per_year: float) -> Self:
        usual = max(round(_USUAL_MONTHS[kind] * per_year / 12), 2 if kind == "volatility" else 1)
        return cls(name, kind, lookback or usual, lag, per_year)

    def values(self, prices: Floats) -> Floats:
        """Work it out at each close of (closes, ...) prices. It is NaN until there are enough."""
        match self.kind:
            case "volatility":
                found = self._volatility(prices / lagged(prices, 1) - 1)
            case "reversal":
                found = prices / lagged(prices, self.lookback) - 1
            case "momentum":
                month = round(self.per_year / 12)
                skipped = month if self.lookback > month else 0
                found = lagged(prices, skipped) / lagged(prices, self.lookback) - 1
        return lagged(found, self.lag)

    def _volatility(self, returns: Floats) -> Floats:
        def rolling_mean(values: Floats) -> Floats:
            total = np.cumsum(values, axis=0, dtype=np.float64)
            return np.asarray((total - lagged(total, self.lookback)) / self.lookback)

        known = np.nan_to_num(returns)
        variance = np.maximum(rolling_mean(known**2) - rolling_mean(known) ** 2, 0)
        yearly = variance * self.lookback / (self.lookback - 1) * self.per_year
        return np.where(rolling_mean(np.isnan(returns)) == 0, np.sqrt(yearly), np.nan)


def lead_in(rules: Sequence[PriceSignal]) -> int:
    """Return how many periods must come before a path, for every signal to have a first value."""
    return max((rule.lookback + rule.lag for rule in rules), default=0)


def lagged(values: Floats, periods: int) -> Floats:
    """Move (closes, ...) values later by some periods, with NaN in front."""
    later = np.full(values.shape, np.nan)
    later[periods:] = values[: max(len(values) - periods, 0)]
    return later


@dataclass(frozen=True)
class WithPriceSignals(Simulation):
    """A simulated market, with some of these signals after its own."""

    market: Simulation
    rules: tuple[PriceSignal, ...]

    @property
    def assets(self) -> int:
        return self.market.assets

    @property
    def offered(self) -> tuple[Signal, ...]:
        return *self.market.offered, *(Signal(rule.name) for rule in self.rules)

    def simulate(self, rng: np.random.Generator, count: int, periods: int) -> tuple[Floats, Floats]:
        """The lead-in may be far longer than a path, so it is held for a few paths at a time."""
        returns = np.empty((periods, count, self.assets))
        values = np.empty((periods + 1, count, self.assets, len(self.offered)))
        before = lead_in(self.rules)
        of_market = len(self.market.offered)
        at_once = max(RETURNS_AT_ONCE // ((before + periods) * self.assets), 1)
        for first in range(0, count, at_once):
            some = slice(first, first + at_once)
            drawn, own = self.market.simulate(rng, min(at_once, count - first), before + periods)
            returns[:, some] = drawn[before:]
            if own is not None:
                values[:, some, :, :of_market] = own[before:]
            growth = (1 + drawn) * np.exp(self.rate * self.period_years)
            prices = np.cumprod(np.vstack([np.ones_like(growth[:1]), growth]), axis=0)
            with np.errstate(all="ignore"):  # a price of zero has no later returns
                for at, rule in enumerate(self.rules, of_market):
                    values[:, some, :, at] = rule.values(prices)[before:]
        return returns, values

    def sample(self, rng: np.random.Generator) -> Floats:
        return self.market.sample(rng)

    def with_means(self, means: Floats) -> Self:
        return replace(self, market=self.market.with_means(means))

    def optimum(self) -> Optimum | None:
        """Past prices tell nothing that the market's own state does not."""
        return self.market.lasting(self.periods).optimum()
