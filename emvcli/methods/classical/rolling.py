"""The rolling window, and the policy that turns each period's weights into positions."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.policy import Observation, Policy
from emvcli.methods.base import Method, PolicyContext

_NUMBERS_AT_ONCE = 120_000  # few enough to stay in the cache


@dataclass(frozen=True)
class Window:
    """The latest periods, as many as in training, for seeds with equally many tradable stocks."""

    returns: Floats  # (seeds, periods, d)
    columns: Ints  # (seeds, d) positions in the brief's tickers
    factors: Floats | None  # (periods, 3)
    market: Floats | None  # (periods,)
    seen: Observation | None = None  # for a method that reads the account
    places: tuple[Ints, Ints] | None = None  # (seeds,) and (seeds, d): where in that these lie


@dataclass(frozen=True)
class Fit:
    weights: Floats  # (seeds, d) positions for each dollar at stake, which is wealth
    fallbacks: dict[str, Mask]  # by reason, the seeds that needed one
    anchor: Floats | None = None  # (seeds,) or, when this is given, this less wealth


class Rolling(Method):
    """A subclass says how to get from a window to weights; stocks that cannot trade get none."""

    effort: ClassVar[float] = 5.0
    replayable: ClassVar[bool] = False
    proportional: ClassVar[bool] = True  # unless its fits have an anchor

    @abstractmethod
    def fit(self, window: Window, context: PolicyContext) -> Fit: ...

    def reads_account(self) -> bool:
        """Whether its weights depend on wealth or holdings, and so differ from cap to cap."""
        return False

    def policy(self, context: PolicyContext) -> Policy:
        decided: dict[int, tuple[Floats, Floats]] = {}
        account = None

        def positions(seen: Observation) -> Floats:
            nonlocal account
            if self.reads_account() and seen.holdings is not account:  # another close, or cap
                account = seen.holdings
                decided.clear()
            if seen.period not in decided:
                decided[seen.period] = self._decide(seen, context)
            weights, anchors = decided[seen.period]
            return (
                weights * np.where(np.isnan(anchors), seen.free(), anchors - seen.wealth)[:, None]
            )

        return positions

    def _decide(self, seen: Observation, context: PolicyContext) -> tuple[Floats, Floats]:
        """Every seed's weights, and its anchor or NaN."""
        weights, anchors = np.zeros(seen.seeds.shape), np.full(len(seen.seeds), np.nan)
        factors, market = (
            None if past is None else past[-context.window :]
            for past in (seen.factors, seen.market)
        )
        by_asset = np.ascontiguousarray(seen.returns[-context.window :].T)
        for seeds, stocks in _groups(seen.tradable, context.window):
            columns = seen.seeds[seeds[:, None], stocks]
            fit = self.fit(
                Window(by_asset[columns].mT, columns, factors, market, seen, (seeds, stocks)),
                context,
            )
            weights[seeds[:, None], stocks] = fit.weights
            anchors[seeds] = np.nan if fit.anchor is None else fit.anchor
            context.fallbacks.update(
                {why: int(where.sum()) for why, where in fit.fallbacks.items()}
            )
        return weights, anchors


def _groups(tradable: Mask, window: int) -> Iterator[tuple[Ints, Ints]]:
    """Seeds with equally many tradable stocks, a few at a time, and those stocks."""
    counts = tradable.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        size = max(1, _NUMBERS_AT_ONCE // (count * max(count, window)))
        for seeds in np.split(alike, range(size, len(alike), size)):
            yield seeds, np.nonzero(tradable[seeds])[1].reshape(len(seeds), count)
