"""The circular block bootstrap, for many histories of any length at once."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emvcli.arrays import Ints

_LONG_YEARS, _FEWEST_BLOCKS = 5, 5


def usual_block(window: int) -> int:
    """The cube root of the periods, the rate at which the best length grows."""
    return max(1, round(window ** (1 / 3)))


def block_rows(
    rng: np.random.Generator, window: int, periods: int, count: int, block: int | None = None
) -> Ints:
    """(count, periods) rows of a window. Blocks wrap round, so that each row is equally likely."""
    block = block or usual_block(window)
    starts = rng.integers(window, size=(count, -(-periods // block)))
    return _blocks(window, min(block, periods)).take(starts, 0).reshape(count, -1)[:, :periods]


@lru_cache(maxsize=4)
def _blocks(window: int, block: int) -> Ints:
    """(window, block) the rows of the block that starts at each."""
    return sliding_window_view(np.arange(window + block - 1) % window, block).copy()


def long_block(window: int, period_years: float) -> int:
    """For the odds of a goal, which turn on runs of bad years: five years, if five such fit."""
    return max(
        usual_block(window), min(round(_LONG_YEARS / period_years), window // _FEWEST_BLOCKS)
    )
