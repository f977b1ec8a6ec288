"""Solve a classical method's problem under the account's limits.

A quadratic problem goes to DAQP, an active-set solver that takes microseconds. One that needs a
cone, or that breaks a cap on gross leverage, goes to Clarabel.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import clarabel
import daqp
import numpy as np
from scipy import sparse

from emvcli.arrays import Floats
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.methods.conic import solve_conic

_FAR, _TOLERANCE, _SLACK, _EQUALITY = 1e30, 1e-10, 1e-8, 5
# A pull on the mean that is this many times the variance leaves none of the mean unclaimed.
_PULL = 1e6


class Limited:
    """One set of allowed weights φ. A method that spends its wealth holds Σφ = `budget`."""

    def __init__(self, allowed: AllowedWeights) -> None:
        self.allowed, self._size = allowed, allowed.assets
        matrix, self.bounds = allowed.rows()
        self.matrix: Floats = matrix.toarray()  # of (φ, |φ|), or of φ alone when long only
        ones = np.ones(self._size)
        most, least = allowed.highest(ones), allowed.highest(-ones)
        self.feasible = most is not None and least is not None
        self.budget = round(min(max(1.0, -(least or 0.0)), most or 0.0), 12)

        # For DAQP: bounds on each weight, and the other rows that have no |φ| in them.
        rows, ends = self.linear_rows()
        lower, upper = -_FAR * ones, _FAR * ones
        alone = np.count_nonzero(rows, axis=1) == 1
        for row, end in zip(rows[alone], ends[alone], strict=True):
            at = int(np.abs(row).argmax())
            if row[at] > 0:
                upper[at] = min(upper[at], end / row[at])
            else:
                lower[at] = max(lower[at], end / row[at])
        whole = (rows == rows[:, :1]).all(axis=1)  # the budget stands for these
        rows, ends = np.vstack([rows[~alone & ~whole], ones]), ends[~alone & ~whole]

        def summing_to(low: float, high: float, kind: int) -> tuple[Floats, Floats, Floats, Any]:
            kinds = np.array([0] * (self._size + len(ends)) + [kind], np.intc)
            below = np.concatenate([lower, np.full(len(ends), -_FAR), [low]])
            return rows, np.concatenate([upper, ends, [high]]), below, kinds

        self._spending = summing_to(self.budget, self.budget, _EQUALITY)
        self._beside_cash = summing_to(-(least or 0.0), most or 0.0, 0)

    def linear_rows(self) -> tuple[Floats, Floats]:
        """Return A and b of the limits A·φ ≤ b, which are those that have no |φ| in them."""
        plain = ~self.matrix[:, self._size :].any(axis=1)
        return self.matrix[plain, : self._size], self.bounds[plain]

    def least_variance(
        self, covariance: Floats, mean: Floats | None = None, target: float = 0.0
    ) -> tuple[Floats | None, bool]:
        """Minimise φ'Vφ at a mean of `target`, or else at the nearest. Says if that was needed."""
        covariance, still = covariance / covariance.trace() * self._size, np.zeros(self._size)
        if mean is None or not (spread := np.ptp(mean)) > 1e-14:
            return self._quadratic(covariance, still), False
        scaled, aim = (mean - mean.mean()) / spread, (target - self.budget * mean.mean()) / spread
        if (weights := self._quadratic(covariance, still, scaled, aim)) is not None:
            return weights, False
        if (safest := self._quadratic(covariance, still)) is None:
            return None, False
        return self._quadratic(covariance, -_PULL * np.sign(aim - scaled @ safest) * scaled), True

    def best_beside_cash(self, covariance: Floats, gains: Floats) -> Floats | None:
        """Minimise ½φ'Vφ − gains·φ, with the rest of wealth in cash."""
        scale = covariance.trace() / self._size
        return self._quadratic(covariance / scale, -gains / scale, spent=False)

    def conic(
        self,
        curvature: Floats,
        linear: Floats,
        rows: Floats,
        ends: Floats,
        cones: Sequence[Any],
        *,
        spent: bool = True,
    ) -> Floats | None:
        """Minimise over φ and more variables, where `ends` − `rows`·(φ, more) is in the cones."""
        size, sizes = self._size, self.matrix.shape[1] - self._size
        own = np.insert(self.matrix, [size] * (len(linear) - size), 0.0, axis=1)
        budget = (np.arange(len(linear)) < size)[None][: int(spent)]
        matrix = np.vstack([np.pad(np.vstack([budget, rows]), ((0, 0), (0, sizes))), own])
        upper = np.pad(np.triu(curvature), (0, matrix.shape[1] - size))
        every = [clarabel.ZeroConeT(1)] * spent + [*cones, clarabel.NonnegativeConeT(len(own))]
        bounds = np.concatenate([[self.budget] * spent, ends, self.bounds])
        problem = sparse.csc_matrix(upper), np.pad(linear, (0, sizes)), sparse.csc_matrix(matrix)
        solution = solve_conic(*problem, bounds, every)[0]
        return None if solution is None else solution[:size]

    def allows(self, weights: Floats) -> bool:
        both = np.append(weights, np.abs(weights))[: self.matrix.shape[1]]
        return bool((self.matrix @ both <= self.bounds + 1e-9).all())

    def _quadratic(
        self,
        curvature: Floats,
        linear: Floats,
        mean: Floats | None = None,
        target: float = 0.0,
        *,
        spent: bool = True,
    ) -> Floats | None:
        rows, upper, lower, kinds = self._spending if spent else self._beside_cash
        if mean is not None:
            rows, kinds = np.vstack([rows, mean]), np.append(kinds, np.intc(_EQUALITY))
            upper, lower = np.append(upper, target), np.append(lower, target)
        weights, _, status, _ = daqp.solve(
            curvature, linear, rows, upper, lower, kinds.copy(), primal_tol=_TOLERANCE
        )
        if status == -1:  # no weights meet even these limits
            return None
        if status == 1 and (self.allowed.rules.long_only or self.allows(weights)):
            return np.asarray(weights)
        means = np.zeros((0, self._size)) if mean is None else mean[None]
        scale, cones = max(float(np.abs(linear).max()), 1.0), [clarabel.ZeroConeT(1)] * len(means)
        return self.conic(
            curvature / scale,
            linear / scale,
            means,
            np.full(len(means), target),
            cones,
            spent=spent,
        )


@lru_cache(maxsize=64)
def limited(rules: Rules, stocks: int) -> Limited:
    return Limited(AllowedWeights(rules, stocks))


@lru_cache(maxsize=64)
def loosened(rules: Rules, stocks: int) -> Limited:
    """Move each group's limits, in turn, to the nearest that these stocks can meet."""
    met = replace(rules, groups=())
    for group in rules.groups:
        allowed, members = (
            AllowedWeights(met, stocks),
            np.isin(np.arange(stocks), group.members).astype(np.float64),
        )
        most, least = allowed.highest(members), allowed.highest(-members)
        if most is not None and least is not None:
            ends = min(group.least, most - _SLACK), max(group.most, _SLACK - least)
            met = replace(met, groups=(*met.groups, replace(group, least=ends[0], most=ends[1])))
    return limited(met, stocks)
