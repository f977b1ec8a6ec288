"""Solve a classical method's problem under the account's limits."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.methods.optimiser.problem import best_weights
from emvcli.methods.optimiser.risk import Risk, mean_variance
from emvcli.solvers import Program, Rows, solve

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
        self._no_gains = np.zeros(self._size)
        ones = np.ones(self._size)
        most, least = allowed.highest(ones), allowed.highest(-ones)
        self.feasible = most is not None and least is not None
        self.budget = round(min(max(1.0, -(least or 0.0)), most or 0.0), 12)

        self._beside_cash = limits = allowed.linear_limits()
        matrix, ends = limits.rows
        others = (matrix != matrix[:, :1]).any(axis=1)  # than those on Σφ, which the budget settles
        apart = replace(limits, rows=Rows(matrix[others], ends[others]), equalities=0)
        self._spending = apart.with_equality(ones, self.budget)

    @cached_property
    def rows(self) -> Rows:
        """The limits as a dense A and b, in A·(φ, |φ|) ≤ b. When long only there is no |φ|."""
        matrix, ends = self.allowed.rows()
        return Rows(matrix.toarray(), ends)

    def linear_rows(self) -> Rows:
        """Return A and b of the limits A·φ ≤ b, which are those that have no |φ| in them."""
        matrix, ends = self.rows
        plain = ~matrix[:, self._size :].any(axis=1)
        return Rows(matrix[plain, : self._size], ends[plain])

    def least_variance(
        self, risk: Risk, mean: Floats | None = None, target: float = 0.0
    ) -> tuple[Floats | None, bool]:
        """Minimise φ'Vφ at the mean nearest `target`, and say if the target was out of reach."""
        safest = best_weights(risk, self._no_gains, self._spending)
        if safest is None or mean is None or not (spread := np.ptp(mean)) > _SAME_MEANS:
            return safest, False
        scaled = (mean - mean.mean()) / spread
        aim = (target - self.budget * mean.mean()) / spread
        # The target is often out of reach, which the furthest mean shows sooner than a failure.
        direction = np.sign(aim - scaled @ safest)
        pull = _PULL * mean_variance(risk) * direction * scaled
        furthest = best_weights(risk, pull, self._spending)
        if furthest is None or direction * (aim - scaled @ furthest) > -_ROUNDING:
            return furthest, True
        return best_weights(risk, self._no_gains, self._spending.with_equality(scaled, aim)), False

    def best_beside_cash(self, risk: Risk, gains: Floats) -> Floats | None:
        """Minimise ½φ'Vφ − gains·φ, with the rest of wealth in cash."""
        return best_weights(risk, gains, self._beside_cash)

    def solve(self, program: Program) -> Floats | None:
        """Return the φ that solves a cone program over φ and more variables, under the limits."""
        size = self._size
        matrix, ends = program.rows
        added = self.rows.matrix.shape[1] - size  # the variables for |φ|
        own = np.insert(self.rows.matrix, [size] * (len(program.linear) - size), 0.0, axis=1)
        matrix = np.insert(np.pad(matrix, ((0, 0), (0, added))), program.equalities, own, axis=0)
        rows = Rows(matrix, np.insert(ends, program.equalities, self.rows.ends))
        linear = np.pad(program.linear / max(np.abs(program.linear).max(), 1.0), (0, added))
        solution = solve(Program(None, linear, rows, program.equalities, program.cones))
        return None if solution is None else solution[:size]

    def allows(self, weights: Floats) -> bool:
        matrix, ends = self.rows
        both = np.append(weights, np.abs(weights))[: matrix.shape[1]]
        return bool((matrix @ both - ends).max() <= _ROUNDING)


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
