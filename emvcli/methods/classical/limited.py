"""Solve a classical method's problem under the account's limits.

A quadratic problem is first solved without any cap on gross leverage, since that needs a second
variable for each stock. The cap is added only if the answer breaks it.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.solvers import Program, Rows, attempt, by_daqp, solve

_ROUNDING = 1e-9  # weights this far past a limit meet it
_SLACK = 1e-8  # the room that a limit gets when it is moved to the nearest that can be met
_SAME_MEANS = 1e-14  # means this close differ only by rounding
# With this much more weight on the mean than on the variance, the answer has the furthest mean.
_PULL = 1e6


class Limited:
    """One set of allowed weights φ. A method that spends its wealth holds Σφ = `budget`."""

    def __init__(self, allowed: AllowedWeights) -> None:
        self.allowed = allowed
        self._size = allowed.assets
        matrix, self.bounds = allowed.rows()
        self.matrix: Floats = matrix.toarray()  # of (φ, |φ|), or of φ alone when long only
        ones = np.ones(self._size)
        most, least = allowed.highest(ones), allowed.highest(-ones)
        self.feasible = most is not None and least is not None
        self.budget = round(min(max(1.0, -(least or 0.0)), most or 0.0), 12)

        # A row that has one stock in it is quicker as a bound on that stock's weight.
        rows, ends = self.linear_rows()
        self._lower, self._upper = -np.inf * ones, np.inf * ones
        alone = np.count_nonzero(rows, axis=1) == 1
        for row, end in zip(rows[alone], ends[alone], strict=True):
            at = int(np.abs(row).argmax())
            if row[at] > 0:
                self._upper[at] = min(self._upper[at], end / row[at])
            else:
                self._lower[at] = max(self._lower[at], end / row[at])
        whole = (rows == rows[:, :1]).all(axis=1)  # rows on Σφ, which gets rows of its own below
        rows, ends = rows[~alone & ~whole], ends[~alone & ~whole]
        self._spending = Rows(np.vstack([ones, rows]), np.append(self.budget, ends))
        sums = [most or 0.0, least or 0.0]
        self._beside_cash = Rows(np.vstack([ones, -ones, rows]), np.append(sums, ends))

    def linear_rows(self) -> Rows:
        """Return A and b of the limits A·φ ≤ b, which are those that have no |φ| in them."""
        plain = ~self.matrix[:, self._size :].any(axis=1)
        return Rows(self.matrix[plain, : self._size], self.bounds[plain])

    def least_variance(
        self, covariance: Floats, mean: Floats | None = None, target: float = 0.0
    ) -> tuple[Floats | None, bool]:
        """Minimise φ'Vφ at the mean nearest `target`, and say if the target was out of reach."""
        covariance = covariance * (self._size / covariance.trace())
        variance = self._program(covariance, np.zeros(self._size))
        if mean is None or not (spread := np.ptp(mean)) > _SAME_MEANS:
            return self._quadratic(variance), False
        scaled = (mean - mean.mean()) / spread
        aim = (target - self.budget * mean.mean()) / spread
        rows = Rows(np.vstack([scaled, self._spending.matrix]), np.append(aim, self._spending.ends))
        at_target = replace(variance, rows=rows, equalities=2)
        weights = attempt(at_target, by_daqp)
        if weights is not None and self.allows(weights):
            return weights, False
        if weights is not None and (weights := self.solve(at_target)) is not None:
            return weights, False

        # The target is often out of reach, and the furthest mean shows that soonest.
        if (safest := self._quadratic(variance)) is None:
            return None, False
        direction = np.sign(aim - scaled @ safest)
        furthest = self._quadratic(replace(variance, linear=-_PULL * direction * scaled))
        if furthest is None or direction * (aim - scaled @ furthest) > -_ROUNDING:
            return furthest, True
        return self.solve(at_target), False

    def best_beside_cash(self, covariance: Floats, gains: Floats) -> Floats | None:
        """Minimise ½φ'Vφ − gains·φ, with the rest of wealth in cash."""
        scale = covariance.trace() / self._size
        program = self._program(covariance / scale, -gains / scale)
        return self._quadratic(replace(program, rows=self._beside_cash, equalities=0))

    def solve(self, program: Program) -> Floats | None:
        """Return the φ that solves a program over φ and more variables, under all the limits."""
        size = self._size
        matrix, ends = program.rows
        added = self.matrix.shape[1] - size  # the variables for |φ|
        own = np.insert(self.matrix, [size] * (len(program.linear) - size), 0.0, axis=1)
        matrix = np.insert(np.pad(matrix, ((0, 0), (0, added))), program.equalities, own, axis=0)
        rows = Rows(matrix, np.insert(ends, program.equalities, self.bounds))
        scale = max(float(np.abs(program.linear).max()), 1.0)
        curvature = program.curvature
        if curvature is not None:
            curvature = np.pad(curvature / scale, (0, added))
        linear = np.pad(program.linear / scale, (0, added))
        solution = solve(Program(curvature, linear, rows, program.equalities, program.cones))
        return None if solution is None else solution[:size]

    def allows(self, weights: Floats) -> bool:
        if self.matrix.shape[1] > self._size:
            weights = np.concatenate([weights, np.abs(weights)])
        return bool((self.matrix @ weights - self.bounds).max() <= _ROUNDING)

    def _program(self, curvature: Floats, linear: Floats) -> Program:
        """Spend the budget, under all the limits but the one on gross leverage."""
        return Program(curvature, linear, self._spending, 1, lower=self._lower, upper=self._upper)

    def _quadratic(self, program: Program) -> Floats | None:
        weights = attempt(program, by_daqp)
        has_every_limit = self.allowed.rules.long_only  # its gross leverage is then Σφ
        if weights is not None and (has_every_limit or self.allows(weights)):
            return weights
        return self.solve(program)


@lru_cache(maxsize=64)
def limited(rules: Rules, stocks: int) -> Limited:
    return Limited(AllowedWeights(rules, stocks))


@lru_cache(maxsize=64)
def loosened(rules: Rules, stocks: int) -> Limited:
    """Move each group's limits, in turn, to the nearest that these stocks can meet."""
    met = replace(rules, groups=())
    for group in rules.groups:
        allowed = AllowedWeights(met, stocks)
        members = np.isin(np.arange(stocks), group.members).astype(np.float64)
        most, least = allowed.highest(members), allowed.highest(-members)
        if most is not None and least is not None:
            lower = min(group.least, most - _SLACK)
            upper = max(group.most, _SLACK - least)
            met = replace(met, groups=(*met.groups, replace(group, least=lower, most=upper)))
    return limited(met, stocks)
