"""The circular block bootstrap, for many histories of any length at once."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emvcli.arrays import Ints

_LONG_YEARS, _FEWEST_BLOCKS = 5, 5


class Streams(NamedTuple):
    """Random streams for numbered histories. Several may share one, as each is slow to start."""

    of: Callable[[int], np.random.Generator]  # by number
    histories_each: int = 1


def usual_block(window: int) -> int:
    """Return the cube root of the window's length, the rate at which the best block grows."""
    return max(1, round(window ** (1 / 3)))


def block_rows(
    rng: np.random.Generator, window: int, periods: int, count: int, block: int | None = None
) -> Ints:
    """(count, periods) rows of a window. Blocks wrap round, so that each row is equally likely."""
    block = block or usual_block(window)
    starts = rng.integers(window, size=(count, -(-periods // block)))
    return _blocks(window, min(block, periods)).take(starts, 0).reshape(count, -1)[:, :periods]


def numbered_rows(
    numbers: range, streams: Streams, window: int, periods: int, block: int | None
) -> Ints:
    """(periods, histories) as `block_rows`, but each history depends on its number alone."""
    block, each = block or usual_block(window), streams.histories_each
    groups = range(numbers[0] // each, numbers[-1] // each + 1)
    shape = -(-periods // block), each
    starts = np.hstack([streams.of(group).integers(window, size=shape) for group in groups])
    starts = starts[:, numbers[0] % each :][:, : len(numbers)]
    steps = np.ascontiguousarray(_blocks(window, min(block, periods)).T)
    rows = np.empty((len(starts), *steps.shape[:1], len(numbers)), np.int64)
    for first, block_of_rows in zip(starts, rows, strict=True):
        steps.take(first, axis=1, out=block_of_rows, mode="clip")
    return rows.reshape(-1, len(numbers))[:periods]


@lru_cache(maxsize=4)
def _blocks(window: int, block: int) -> Ints:
    """(window, block) the rows of the block that starts at each."""
    return sliding_window_view(np.arange(window + block - 1) % window, block).copy()


def long_block(window: int, period_years: float) -> int:
    """Return the block for a goal, whose odds turn on runs of bad years: up to five years."""
    return max(
        usual_block(window), min(round(_LONG_YEARS / period_years), window // _FEWEST_BLOCKS)
    )
