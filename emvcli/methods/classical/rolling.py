"""The rolling window, and the policy that turns each period's weights into positions."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.policy import Observation, Policy
from emvcli.methods.base import Brief, Method


@dataclass(frozen=True)
class Window:
    """The latest periods, as many as in training, for seeds with equally many tradable stocks."""

    returns: Floats  # (seeds, periods, d)
    columns: Ints  # (seeds, d) positions in the brief's tickers
    factors: Floats | None  # (periods, 3)
    market: Floats | None  # (periods,)


@dataclass(frozen=True)
class Fit:
    weights: Floats  # (seeds, d) positions for each dollar at stake, which is wealth
    fallbacks: dict[str, Mask]  # by reason, the seeds that needed one
    anchor: Floats | None = None  # (seeds,) or, when this is given, this less wealth


class Rolling(Method):
    """A subclass says how to get from a window to weights; stocks that cannot trade get none."""

    effort: ClassVar[float] = 5.0
    replayable: ClassVar[bool] = False

    @abstractmethod
    def fit(self, window: Window, brief: Brief) -> Fit: ...

    def policy(self, brief: Brief) -> Policy:
        fits: dict[int, list[tuple[Ints, Ints, Fit]]] = {}

        def positions(seen: Observation) -> Floats:
            if seen.period not in fits:
                fits[seen.period] = list(self._fit_all(seen, brief))
            wanted, free = np.zeros(seen.seeds.shape), seen.free()
            for seeds, stocks, fit in fits[seen.period]:
                stake = free[seeds] if fit.anchor is None else fit.anchor - seen.wealth[seeds]
                wanted[seeds[:, None], stocks] = fit.weights * stake[:, None]
            return wanted

        return positions

    def _fit_all(self, seen: Observation, brief: Brief) -> Iterator[tuple[Ints, Ints, Fit]]:
        by_asset, factors, market = (
            None if past is None else past[-brief.window :]
            for past in (seen.returns, seen.factors, seen.market)
        )
        assert by_asset is not None
        by_asset = np.ascontiguousarray(by_asset.T)
        counts = seen.tradable.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            seeds = np.flatnonzero(counts == count)
            stocks = np.nonzero(seen.tradable[seeds])[1].reshape(len(seeds), count)
            columns = seen.seeds[seeds[:, None], stocks]
            fit = self.fit(Window(by_asset[columns].mT, columns, factors, market), brief)
            brief.fallbacks.update({why: int(where.sum()) for why, where in fit.fallbacks.items()})
            yield seeds, stocks, fit
