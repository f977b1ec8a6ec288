"""The expectation of the value function over one period's returns.

A return multiplies wealth, so on an even grid of log wealth it shifts every node alike. The
expectation is then a convolution with the distribution of log growth, which an FFT computes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from emvcli.arrays import Floats, Ints

# A period that leaves less of the cushion than this counts as closing the account.
_LEAST_GROWTH = 0.02


@dataclass(frozen=True)
class WealthGrid:
    """A grid of log wealth. Node i is the scaled cushion e^{i·step}, so node 0 is exactly 1."""

    step: float
    first: int
    last: int

    @classmethod
    def spanning(cls, step: float, lowest_log: float, highest_log: float) -> "WealthGrid":
        return cls(step, int(lowest_log / step), int(highest_log / step))

    @cached_property
    def nodes(self) -> Floats:
        return np.exp(self.step * np.arange(self.first, self.last + 1, dtype=np.float64))


def parabola_weights(
    at: Floats, left: Floats | float, middle: Floats | float, right: Floats | float
) -> Floats:
    """(3, ...) Lagrange's weights on three points, which are exact for a quadratic."""
    return np.array(
        [
            (at - middle) * (at - right) / ((left - middle) * (left - right)),
            (at - left) * (at - right) / ((middle - left) * (middle - right)),
            (at - left) * (at - middle) / ((right - left) * (right - middle)),
        ]
    )


class TransitionKernel:
    """The distribution of one period's growth under each portfolio, in steps of the grid.

    Each sampled growth is split among nearby nodes. A `smooth` value function takes three, which
    keeps the mean and the variance. Any other takes two, which keeps the mean and has no negative
    weight.
    """

    def __init__(self, growth: Floats, grid: WealthGrid, *, smooth: bool) -> None:
        """`growth` is (samples, portfolios), and its rows are equally likely."""
        self._grid = grid
        samples, portfolios = growth.shape
        alive = growth > _LEAST_GROWTH
        lost = np.where(alive, 0.0, growth)
        self._closing = np.column_stack([(~alive).mean(0), lost.mean(0), (lost**2).mean(0)])

        starts, shares = _split(np.where(alive, growth, 1.0), grid.step, smooth)
        lowest, highest = min(int(starts.min()), 0), max(int(starts.max()) + len(shares), 1)
        width = highest - lowest
        cells = (starts - lowest + width * np.arange(portfolios)).ravel()
        kernels = sum(
            np.bincount(cells + offset, (share * alive).ravel(), portfolios * width)
            for offset, share in enumerate(shares)
        )
        self._below = np.exp(grid.step * np.arange(lowest, 0))
        self._above = np.exp(grid.step * np.arange(1, highest))
        self._size = fft.next_fast_len(len(grid.nodes) + width, real=True)
        spectra = fft.rfft(np.reshape(kernels, (portfolios, width)) / samples, self._size)
        self._spectra = np.conj(spectra).T.copy()  # so that a node's portfolios lie side by side
        self._powers = grid.nodes ** np.arange(3)[:, None]

    def expect(self, values: Floats, closed: tuple[float, float, float], power: int) -> Floats:
        """Return the (portfolios, nodes) expectation of `values` one period on.

        An account that falls to its floor is worth the polynomial `closed` in s. Below the grid,
        values tend to that polynomial. Above it, they grow as s to the `power`.
        """
        shape = _quadratic(self._grid.nodes[0] * np.append(self._below, 1), closed)
        below = shape[:-1] + (values[0] - shape[-1]) * self._below ** (1 if closed[1] else 2)
        padded = np.concatenate([below, values, values[-1] * self._above**power])
        spectra = self._spectra * fft.rfft(padded, self._size)[:, None]
        means = fft.irfft(spectra, self._size, axis=0)[: len(values)].T
        if self._closing.any():
            means += (self._closing * closed) @ self._powers
        return np.asarray(means)


def _quadratic(at: Floats, coefficients: tuple[float, float, float]) -> Floats:
    """Return a + b·s + c·s² at each s. NumPy's polyval takes five times as long."""
    constant, linear, square = coefficients
    return constant + (linear + square * at) * at


def _split(growth: Floats, step: float, smooth: bool) -> tuple[Ints, Floats]:
    """Split each growth among nodes: return the first, and the (2 or 3, ...) weights from it on."""
    position = np.log(growth) / step
    ratio = np.exp(step)
    nearest = np.rint(position) if smooth else np.floor(position)
    over = growth * np.exp(-step * nearest)
    if smooth:
        return nearest.astype(np.int64) - 1, parabola_weights(over, 1 / ratio, 1.0, ratio)
    upper = (over - 1) / (ratio - 1)
    return nearest.astype(np.int64), np.array([1 - upper, upper])


class Arrival:
    """A deposit or withdrawal on the grid. One that cannot be paid closes the account."""

    def __init__(self, grid: WealthGrid, flow: float, *, smooth: bool) -> None:
        nodes = grid.nodes
        self._after = nodes + flow
        self._closed = np.flatnonzero(self._after < nodes[0])
        points = 3 if smooth else 2  # a parabola's, or a line's
        lower = np.clip(np.searchsorted(nodes, self._after) - 1, 0, len(nodes) - points)
        self._nodes = lower + np.arange(points)[:, None]
        if smooth:
            self._weights = parabola_weights(self._after, *nodes[self._nodes])
        else:
            upper = (self._after - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
            self._weights = np.clip([1 - upper, upper], 0, 1)

    def before(self, values: Floats, closed: tuple[float, float, float]) -> Floats:
        """Interpolate each node's value just before the flow from those just after it."""
        moved = (values[self._nodes] * self._weights).sum(axis=0)
        moved[self._closed] = _quadratic(np.maximum(self._after[self._closed], 0), closed)
        return np.asarray(moved)
