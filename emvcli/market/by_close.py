"""Draw paths together with figures that are worked out from each close's returns and signals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Market, Paths
from emvcli.market.resampling import Sampling

Figures = Callable[[Paths], Floats]  # gives (periods, paths, columns)
_MOST_KEPT, _NUMBERS_AT_ONCE = 30_000_000, 2_000_000


def with_figures(
    market: Market, figures: Figures, *, by_period: bool = False
) -> Callable[[Sampling], tuple[Floats, Floats]]:
    """Return a function that draws (periods, paths, assets) returns, and their figures.

    A window of history repeats its closes, so its figures are worked out once if they fit, unless
    they depend `by_period` on where in a path a close falls.
    """
    table = (
        None
        if market.history is None or by_period
        else tabulated(market.history, figures, _MOST_KEPT)
    )
    source = (
        market if market.history is None or table is None else replace(market.history, signals=None)
    )

    def draw(sampling: Sampling) -> tuple[Floats, Floats]:
        paths = source.paths(sampling)
        return paths.returns, figures(paths) if table is None else table[paths.rows, paths.seeds]

    return draw


def tabulated(history: HistoricalEpisodes, figures: Figures, most: float = np.inf) -> Floats | None:
    """Return the (window, seeds, columns) figures, or None if they are more than `most` numbers."""
    parts, count = [], len(history.seeds)
    size = max(
        _NUMBERS_AT_ONCE // (history.window * history.assets * (1 + len(history.offered))), 1
    )
    for first in range(0, count, size):
        parts.append(figures(history.in_order(slice(first, first + size))))
        if parts[0][:, 0].size * count > most:
            return None
    return np.hstack(parts)
