"""The circular block bootstrap, for many histories of any length at once."""

import numpy as np

from emvcli.arrays import Ints


def usual_block(window: int) -> int:
    """The cube root of the periods, the rate at which the best length grows."""
    return max(1, round(window ** (1 / 3)))


def block_rows(
    rng: np.random.Generator, window: int, periods: int, count: int, block: int | None = None
) -> Ints:
    """(count, periods) rows of a window. Blocks wrap round, so that each row is equally likely."""
    block = block or usual_block(window)
    starts = rng.integers(window, size=(count, -(-periods // block), 1))
    return (starts + np.arange(block)).reshape(count, -1)[:, :periods] % window
