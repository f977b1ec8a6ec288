"""How paths are chosen: the circular block bootstrap of a window, or a model's random streams."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emvcli.arrays import Ints

_LONG_YEARS = 5  # a block of this length keeps a run of bad years whole
_FEWEST_BLOCKS = 5  # in a window, or its resampled histories would be much alike
# A random stream, how many paths to draw from it, and which of those to keep.
Batch = tuple[np.random.Generator, int, slice]


class AtRandom(NamedTuple):
    """Paths from one random stream, each on a set of stocks that is chosen at random."""

    rng: np.random.Generator
    paths: int
    in_order: bool = False  # whole stretches of a window that is long enough, in place of blocks

    def rows(self, window: int, periods: int, seeds: int) -> tuple[Ints, Ints]:
        """Choose (periods, paths) rows of a window, and each path's set of stocks."""
        chosen = self.rng.integers(seeds, size=self.paths)
        if not self.in_order or window < periods:
            return block_rows(self.rng, window, periods, self.paths).T, chosen
        starts = self.rng.integers(window - periods + 1, size=self.paths)
        return np.arange(periods)[:, None] + starts, chosen

    def batches(self, together: int) -> Iterator[Batch]:
        yield self.rng, self.paths, slice(None)


class Numbered(NamedTuple):
    """Paths that each depend on their number alone. Path h has seed h modulo the seeds.

    From a window, a longer path begins as a shorter one does.
    """

    numbers: range
    stream: Callable[[int], np.random.Generator]
    block: int | None = None
    sharing: int = 1  # bootstrapped paths to a stream, since each stream is slow to start
    in_order: bool = False

    def rows(self, window: int, periods: int, seeds: int) -> tuple[Ints, Ints]:
        """Choose (periods, paths) rows of a window, and each path's set of stocks."""
        block = self.block or usual_block(window)
        count = len(self.numbers)
        shape = (math.ceil(periods / block), self.sharing)
        batches = self.batches(self.sharing)
        starts = np.hstack([rng.integers(window, size=shape)[:, kept] for rng, _, kept in batches])
        steps = np.ascontiguousarray(_blocks(window, min(block, periods)).T)
        rows = np.empty((len(starts), len(steps), count), np.int64)
        for first, block_of_rows in zip(starts, rows, strict=True):
            steps.take(first, axis=1, out=block_of_rows, mode="clip")
        return rows.reshape(-1, count)[:periods], np.array(self.numbers) % seeds

    def batches(self, together: int) -> Iterator[Batch]:
        """Give each run of `together` numbers a stream of its own."""
        first = self.numbers.start
        end = self.numbers.stop
        for start in range(first - first % together, end, together):
            kept = slice(max(first - start, 0), end - start)
            yield self.stream(start // together), together, kept


Sampling = AtRandom | Numbered


def usual_block(window: int) -> int:
    """Return the cube root of the window's length, the rate at which the best block grows."""
    return max(1, round(window ** (1 / 3)))


def block_rows(
    rng: np.random.Generator, window: int, periods: int, count: int, block: int | None = None
) -> Ints:
    """(count, periods) rows of a window. Blocks wrap round, so that each row is equally likely."""
    block = block or usual_block(window)
    starts = rng.integers(window, size=(count, math.ceil(periods / block)))
    return _blocks(window, min(block, periods)).take(starts, 0).reshape(count, -1)[:, :periods]


@lru_cache(maxsize=4)
def _blocks(window: int, block: int) -> Ints:
    """(window, block) the rows of the block that starts at each."""
    return sliding_window_view(np.arange(window + block - 1) % window, block).copy()


def long_block(window: int, period_years: float) -> int:
    """Return the block for a goal, whose odds turn on runs of bad years: up to five years."""
    longest = min(round(_LONG_YEARS / period_years), window // _FEWEST_BLOCKS)
    return max(usual_block(window), longest)
