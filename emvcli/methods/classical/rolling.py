"""The loop that every refitted method shares: from a window of past returns to dollar positions.

A subclass of `Rolling` implements `fit` alone, which turns a `Window` into a `Fit`. It is called at
every close, for several seeds at once, and never sees a stock that cannot trade.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Method, PolicyContext
from emvcli.traits import Traits

_NUMBERS_AT_ONCE = 120_000  # few enough to stay in the cache


class Window(NamedTuple):
    """The latest returns, as many periods as the training window has.

    It holds a group of seeds that have equally many tradable stocks.
    """

    returns: Floats  # (seeds, periods, d)
    columns: Ints  # (seeds, d) indices into `PolicyContext.tickers`
    factors: Floats | None  # (periods, 3)
    market: Floats | None  # (periods,)
    seen: Observation | None = None  # for a method that reads the account
    places: tuple[Ints, Ints] | None = None  # (seeds,) and (seeds, d) indices into `seen`


class Fit(NamedTuple):
    """The weights that a method chose at one close.

    The positions are the weights times wealth or, if there is a `multiplier` w, times w less
    wealth.
    """

    weights: Floats  # (seeds, d)
    fallbacks: dict[str, Mask]  # by reason, the seeds that needed one
    multiplier: Floats | None = None  # (seeds,)

    def noting(self, fallbacks: dict[str, Mask]) -> "Fit":
        return Fit(self.weights, fallbacks | self.fallbacks, self.multiplier)


class Rolling(Method):
    """A method that chooses its weights afresh at every close."""

    def traits(self) -> Traits:
        return replace(super().traits(), effort=5.0, looks_back=True, takes_flows=True)

    @abstractmethod
    def fit(self, window: Window, context: PolicyContext) -> Fit:
        """Choose the weights of each seed in the window."""

    def reads_account(self, context: PolicyContext) -> bool:
        """Whether its weights depend on wealth or holdings, and so differ from cap to cap."""
        return False

    def policy(self, context: PolicyContext) -> Policy:
        decided: dict[int, tuple[Floats, Floats | None]] = {}

        def positions(seen: Observation) -> Positions:
            if self.reads_account(context) or seen.period not in decided:
                decided[seen.period] = self._decide(seen, context)
            weights, multipliers = decided[seen.period]
            if multipliers is None:
                return seen.invest(weights)
            return Positions.towards(multipliers, weights)

        return positions

    def _decide(self, seen: Observation, context: PolicyContext) -> tuple[Floats, Floats | None]:
        """Fit every seed. Returns the weights, and the multipliers if the method has them."""
        weights = np.zeros(seen.seeds.shape)
        multipliers = None
        factors = None if seen.factors is None else seen.factors[-context.window :]
        market = None if seen.market is None else seen.market[-context.window :]
        by_asset = seen.returns[-context.window :].T
        groups = _groups(seen, context.window)
        if len(groups) > 1:  # one copy makes each group's gathering quick
            by_asset = np.ascontiguousarray(by_asset)
        for seeds, stocks in groups:
            places = (
                slice(seeds[0], seeds[-1] + 1) if seen.all_tradable else (seeds[:, None], stocks)
            )
            columns = seen.seeds[places]
            fit = self.fit(
                Window(
                    by_asset[columns].mT,
                    columns,
                    factors,
                    market,
                    seen,
                    (seeds, stocks),
                ),
                context,
            )
            weights[places] = fit.weights
            if fit.multiplier is not None:
                multipliers = np.zeros(len(weights)) if multipliers is None else multipliers
                multipliers[seeds] = fit.multiplier
            for why, where in fit.fallbacks.items():
                context.fallbacks[why] += int(np.count_nonzero(where))
        return weights, multipliers


def _groups(seen: Observation, window: int) -> Sequence[tuple[Ints, Ints]]:
    """Return seeds with equally many tradable stocks, a few at a time, and those stocks."""
    if seen.all_tradable:
        return _groups_of_all(seen.seeds.shape, window)
    return list(_by_count(seen.tradable, window))


@lru_cache(maxsize=1)
def _groups_of_all(shape: tuple[int, ...], window: int) -> Sequence[tuple[Ints, Ints]]:
    return list(_by_count(np.ones(shape, bool), window))


def _by_count(tradable: Mask, window: int) -> Iterator[tuple[Ints, Ints]]:
    counts = tradable.sum(axis=1)
    for count in sorted(set(counts.tolist()) - {0}):
        (alike,) = (counts == count).nonzero()
        size = max(1, _NUMBERS_AT_ONCE // (count * max(count, window)))
        for first in range(0, len(alike), size):
            seeds = alike[first : first + size]
            yield seeds, tradable[seeds].nonzero()[1].reshape(len(seeds), count)
