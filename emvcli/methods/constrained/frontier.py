"""The efficient frontier under the account's constraints, from the least risk to the most.

Each frontier portfolio solves, for some risk tolerance τ ≥ 0,

    minimise ½φ'Sφ − τ·(μ'φ − f'φ⁺)  over the allowed weights φ

where μ and S are the mean and the second moment of a period's returns, and f is the fee on the long
positions φ⁺. The solution is piecewise linear in τ (Markowitz's critical line), so a few solves
trace it. Weights are shares of the cushion, which is wealth less the floor.
"""

from itertools import pairwise

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.account import constrain
from emvcli.backtest.allowed import AllowedWeights
from emvcli.errors import EmvError
from emvcli.methods.optimiser.problem import best_weights

# A frontier portfolio's level is its risk above the safest's, as a share of the riskiest's. Levels
# are 4% apart at the top, where the mix changes, and 22% at the bottom, where only its size does.
_DEPTH = np.linspace(1, 0, 47)
LEVELS = np.append(0.0, np.exp(-4.2 * _DEPTH**2 - 2 * _DEPTH))
_HIGHEST_TOLERANCE = 1e4  # the τ at which the frontier ends
_MOST_SOLVES = 40  # for one frontier
_EFFICIENT = 1e-4  # the share of its risk that a line between two solutions may lose
_NEARNESS = 1e-6  # of the mean variance: among equal portfolios, it picks the nearest


class Program:
    """The quadratic program of one frontier, which can be solved at any τ."""

    def __init__(
        self, mean: Floats, curvature: Floats, limits: AllowedWeights, fees: Floats | float = 0.0
    ) -> None:
        self.mean, self.curvature, self.limits = mean, curvature, limits
        self._fees = np.broadcast_to(fees, mean.shape)
        self._linear_limits = limits.linear_limits()

    def solve(self, tolerance: float, pull: Floats | float = 0.0) -> Floats:
        """Return the best weights. `pull` adds pull·φ to what is minimised."""
        if not tolerance and self.limits.rules.allows_only_cash:
            return np.zeros_like(self.mean)
        charges = tolerance * self._fees if self._fees.any() else None
        gains = tolerance * self.mean - pull
        weights = best_weights(self.curvature, gains, self._linear_limits, long_charge=charges)
        if weights is not None:
            return np.asarray(constrain(weights[None], np.ones(1), self.limits.rules)[0])
        raise EmvError(
            "constrained_emv",
            "no efficient portfolio was found.",
            "Check the prices for a wrong value, or loosen the limits.",
        )

    def gain(self, weights: Floats) -> float:
        return float(self.mean @ weights - self._fees @ np.maximum(weights, 0))

    def risk(self, weights: Floats) -> float:
        return float(weights @ self.curvature @ weights / 2)


def highest_mean_weights(mean: Floats, limits: AllowedWeights, fees: Floats) -> Floats:
    return Program(mean, np.zeros((len(mean),) * 2), limits, fees).solve(1.0)


def efficient_frontier(
    mean: Floats,
    moment: Floats,
    curvature: Floats,
    fees: Floats,
    limits: AllowedWeights,
    *,
    shrunk: bool,
) -> Floats:
    """Return the (portfolios, assets) weights of the frontier at each of the `LEVELS`.

    `curvature` is the second `moment` with any penalty added. A high enough τ would outweigh that
    and buy the past's best asset. So a `shrunk` frontier ends at twice the τ that would use up the
    leverage.

    A fee is known, so differences in fees are not shrunk. The penalty P is first applied with the
    same fee on every asset. Its solution φ̂ also solves the problem with no penalty and means of
    μ − Pφ̂/τ, and that problem is then solved with each asset's own fee.
    """
    penalty = curvature - moment
    in_two_steps = bool(penalty.any() and np.ptp(fees))
    program = Program(mean, curvature, limits, float(fees.mean()) if in_two_steps else fees)
    top = _HIGHEST_TOLERANCE
    if shrunk:
        size = np.abs(np.linalg.solve(curvature, mean - fees.mean())).sum()
        top = min(top, 2 * limits.gross / max(size, 1e-12))
    solved = _knots(program, top)
    if in_two_steps:
        near = _NEARNESS * np.trace(moment) / len(mean) * np.eye(len(mean))
        program = Program(mean, moment + near, limits, fees)
        solved = {at: program.solve(at, (penalty - near) @ first) for at, first in solved.items()}
    knots = np.array(list(solved.values()))
    return at_the_levels(knots, np.array(list(map(program.risk, knots))))


def at_the_levels(knots: Floats, risks: Floats) -> Floats:
    """Interpolate (knots, assets) weights, from the safest on, at each of the `LEVELS` of risk."""
    heights = np.maximum.accumulate(np.sqrt(np.maximum(risks - risks[0], 0)))
    return np.column_stack([np.interp(LEVELS * heights[-1], heights, each) for each in knots.T])


def _knots(program: Program, top: float) -> dict[float, Floats]:
    """Solve at enough values of τ that the straight lines between the solutions are efficient."""
    solved = {tolerance: program.solve(tolerance) for tolerance in (0.0, top)}
    stretches = [(0.0, top)]
    while stretches and len(solved) < _MOST_SOLVES:
        low, high = stretches.pop(0)
        start = solved[low]
        step = solved[high] - solved[low]
        gain = program.gain(solved[high]) - program.gain(start)
        if gain <= 1e-9 * np.abs(program.mean).max():
            continue
        tolerance = (program.risk(solved[high]) - program.risk(start)) / gain
        if not low < tolerance < high:
            continue
        # At this τ both ends are equally good, so the chord is best halfway.
        best = program.solve(tolerance)
        solved[tolerance] = best
        chord = start + step / 2
        loss = (
            program.risk(chord)
            - program.risk(best)
            + tolerance * (program.gain(best) - program.gain(chord))
        )
        if loss > _EFFICIENT * program.risk(best):
            stretches += pairwise((low, tolerance, high))
    return dict(sorted(solved.items()))
