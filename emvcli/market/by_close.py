"""Draw paths together with figures that are worked out from each close's returns and signals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Market, Paths
from emvcli.market.resampling import Sampling

Figures = Callable[[Paths], Floats]  # gives (periods, paths, columns)
_MOST_KEPT = 30_000_000  # numbers in a window's table of figures, which take 240 MB
_NUMBERS_AT_ONCE = 2_000_000  # of the returns and signals that the figures are worked out from


def with_figures(
    market: Market, figures: Figures, *, by_period: bool = False
) -> Callable[[Sampling], tuple[Floats, Floats]]:
    """Return a function that draws (periods, paths, assets) returns, and their figures.

    Paths from a window of history revisit its closes, so the figures are tabulated once, if they
    fit in memory. Figures that depend on a close's place in its path (`by_period`) cannot be.
    """
    source = market
    table = None
    if market.history is not None and not by_period:
        table = tabulated(market.history, figures, _MOST_KEPT)
        if table is not None:
            source = replace(market.history, signals=None)  # the table stands in for them

    def draw(sampling: Sampling) -> tuple[Floats, Floats]:
        paths = source.paths(sampling)
        return paths.returns, figures(paths) if table is None else table[paths.rows, paths.seeds]

    return draw


def tabulated(history: HistoricalEpisodes, figures: Figures, most: float = np.inf) -> Floats | None:
    """Return the (window, seeds, columns) figures, or None if they are more than `most` numbers."""
    parts = []
    count = len(history.seeds)
    numbers_a_seed = history.window * history.assets * (1 + len(history.offered))
    size = max(_NUMBERS_AT_ONCE // numbers_a_seed, 1)
    for first in range(0, count, size):
        parts.append(figures(history.in_order(slice(first, first + size))))
        if parts[0][:, 0].size * count > most:
            return None
    return np.hstack(parts)
