"""Policy improvement: what the learner observes of an episode, and its step on the slope a.

Under u = a·y, a period with returns R leaves the share 1 − p of the gap, where p = a·R. The best
slope minimises E(1 − p)². Its curvature is the second moment S = E[RR'], so a Newton step is

    a += s·S⁻¹·mean((1 − p)R)

which is Theorem 3's improvement, damped by the step s. With full feedback the learner sees every
stock's return. With bandit feedback it sees only its own payoffs, and estimates R and S from those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from emvcli.arrays import Floats
from emvcli.methods.emv.averages import Average

_EVALUATION_ROUNDS = 40  # of ten fresh episodes, on which a bandit evaluates its final slope


@dataclass(frozen=True)
class Episodes:
    """What EMV trains on: the stocks, and after them any portfolios that signals manage."""

    draw: Callable[[np.random.Generator, int], Floats]  # gives (count, periods, assets) returns
    assets: int
    periods: int
    fixed: bool  # every episode is the same path


@dataclass(frozen=True)
class Round:
    """A round of N episodes, as the learner saw it.

    The exploration noise is L⁻ᵀξ times a scale, where LL' = S and ξ is standard normal.
    """

    noise: Floats  # (episodes, periods) the exploration's payoff, ξ·L⁻¹R
    risk: Floats  # (periods,) the mean square of that
    log_det: float  # ln|S|
    improve: Callable[[Floats, Floats], tuple[Floats, Floats]]  # `improve_slope` on these episodes


class Feedback(Protocol):
    """A source of rounds, which keeps its own estimate of S."""

    def play(self, count: int, step: float, averaged: bool) -> Round:
        """Play `count` episodes and move S by `step`; `averaged` rounds count towards `settle`."""

    def settle(self, slope: Floats) -> tuple[float, Floats]:
        """Return E(1 − p)² at the final slope, and the final S."""


class FullFeedback:
    """The learner sees every stock's return, so S is a running mean of RR'."""

    def __init__(
        self, market: Episodes, penalty_matrix: Floats | None, rng: np.random.Generator
    ) -> None:
        self._market, self._pull, self._rng = market, penalty_matrix, rng
        self._paths = market.draw(rng, 1)
        self._moments = _moments(self._paths)
        # S starts large, so that the first steps are short whatever the correlations are.
        self._second_moment = _size(self._moments[1]) * np.eye(market.assets)
        self._average = Average()
        self._whitened: Floats = np.empty(0)  # kept between rounds: fresh memory is slow to touch

    def play(self, count: int, step: float, averaged: bool) -> Round:
        if not self._market.fixed:
            self._paths = self._market.draw(self._rng, count)
            self._moments = _moments(self._paths)
        root, penalty = self._move_curvature(count, step, averaged)

        # Only the scalar noise·R reaches wealth, so one normal draw a period is enough.
        columns = self._paths.reshape(-1, len(root)).T
        if self._whitened.shape != columns.shape:
            self._whitened = np.empty(columns.shape)
        whitened = np.matmul(root, columns, out=self._whitened)
        risk = np.einsum("ar,ar->r", whitened, whitened).reshape(self._paths.shape[:2])
        returns = np.broadcast_to(self._paths, (count, *self._paths.shape[1:]))
        noise = self._rng.standard_normal(returns.shape[:2]) * np.sqrt(risk)
        traces = np.broadcast_to(risk.mean(axis=1), count)
        improve = partial(improve_slope, returns, returns, traces, root.T @ root, penalty, 1.0)
        return Round(noise, risk.mean(axis=0), _log_det(root), improve)

    def settle(self, slope: Floats) -> tuple[float, Floats]:
        mean, moment = self._moments if self._market.fixed else self._average.means()
        return float(1 - 2 * slope @ mean + slope @ moment @ slope), self._penalized(moment)[0]

    def _move_curvature(
        self, count: int, step: float, averaged: bool
    ) -> tuple[Floats, Floats | None]:
        """Step S towards this round's moments. Returns L⁻¹ and the penalty from before the step."""
        curvature, penalty = self._penalized(self._second_moment)
        root = _inverse_root(curvature)
        self._second_moment += step * (self._moments[1] - self._second_moment)
        if averaged:
            self._average.add(count, *self._moments)
        return root, penalty

    def _penalized(self, second_moment: Floats) -> tuple[Floats, Floats | None]:
        """Return S with the shrinkage penalty's matrix added, and that matrix.

        The penalty must be part of the curvature, or the steps diverge at a large κ.
        """
        if self._pull is None:
            return second_moment, None
        penalty = self._pull * (_size(second_moment) / len(self._pull))
        return second_moment + penalty, penalty


class BanditFeedback:
    """The learner sees its own two actions' payoffs, and no stock's return.

    The antithetic pair's payoffs give p = a·R by their sum and q = ξ·L⁻¹R by their difference. The
    score function then makes q·Lξ an unbiased estimate of R, and L(q²(ξξ' − I)/2)L' one of RR'.
    """

    def __init__(
        self, market: Episodes, penalty_matrix: Floats | None, rng: np.random.Generator
    ) -> None:
        self._market, self._rng = market, rng
        path = market.draw(rng, 1)
        size = float(np.mean(np.vecdot(rng.standard_normal(path.shape), path) ** 2)) or 1.0
        self._penalty = None if penalty_matrix is None else penalty_matrix * size / market.assets
        self._curvature = size * np.eye(market.assets)
        if self._penalty is not None:
            self._curvature += self._penalty
        self._average = Average()

    def play(self, count: int, step: float, averaged: bool) -> Round:
        returns = self._market.draw(self._rng, count)
        lower = np.linalg.cholesky(self._curvature)
        root = _inverse_root(self._curvature)
        draws = self._rng.standard_normal(returns.shape)
        noise = np.vecdot(draws @ root, returns)
        signal = noise[..., None] * (draws @ lower.T)
        self._curvature = lower @ self._growth(draws, noise, root, step) @ lower.T
        if averaged:
            self._average.add(count, self._curvature)
        risk = np.mean(noise**2, axis=0)
        # A step s leaves the slope with noise that adds s·d²/2n to E(1 − p)²: keep that to 1%.
        longest = 0.02 * self._market.periods / self._market.assets**2
        traces = np.mean(noise**2, axis=1)
        inverse = root.T @ root
        improve = partial(improve_slope, returns, signal, traces, inverse, self._penalty, longest)
        return Round(noise, risk, _log_det(root), improve)

    def _growth(self, draws: Floats, noise: Floats, root: Floats, step: float) -> Floats:
        """Return the matrix G of the update S ← LGL'. It is an exponential, so S stays positive.

        S's overall size takes the full step. The estimate of its shape has a variance of the order
        of d³ over the number of samples, so the shape takes a shorter step.
        """
        assets = len(root)
        rows = draws.reshape(-1, assets)
        squares = noise.ravel() ** 2
        whitened = rows.T @ (rows * (squares - squares.mean())[:, None]) / (2 * len(rows))
        size = squares.mean() / assets
        if self._penalty is not None:
            penalty = root @ self._penalty @ root.T
            whitened = whitened + penalty
            size = size + np.trace(penalty) / assets
        shape, vectors = np.linalg.eigh(whitened - np.trace(whitened) / assets * np.eye(assets))
        shape_step = min(step, len(rows) / (4 * assets**3))
        exponents = np.clip(shape_step * shape / (size or 1.0), -1, 1)
        return np.asarray((1 + step * (size - 1)) * (vectors * np.exp(exponents)) @ vectors.T)

    def settle(self, slope: Floats) -> tuple[float, Floats]:
        rounds = (self._market.draw(self._rng, 10) for _ in range(_EVALUATION_ROUNDS))
        kept = np.mean([np.mean((1 - returns @ slope) ** 2) for returns in rounds])
        return float(kept), self._average.means()[0]


def improve_slope(
    returns: Floats,
    signal: Floats,
    traces: Floats,
    inverse: Floats,
    penalty: Floats | None,
    longest_step: float,
    slope: Floats,
    steps: Floats,
) -> tuple[Floats, Floats]:
    """Step the slope by a += s·S⁻¹·mean((1 − p)R), once for each episode.

    `returns` are (episodes, periods, d) and give the payoffs p. `signal` is R, or an unbiased
    estimate of it. `inverse` is S⁻¹, and `penalty` is the shrinkage matrix within S. Returns the
    new slope, and 1 − p as (episodes, periods), each episode under the slope that it was played
    with.

    An episode with an extreme return has a far larger curvature than S, and a full step would
    overshoot. So no step goes past its own episode's minimum. That can happen only if s times the
    episode's mean of R'S⁻¹R, which is in `traces`, is over 1.
    """
    kept = np.empty(returns.shape[:2])
    steps = np.minimum(steps, longest_step)
    for episode, (step, may_overshoot) in enumerate(zip(steps, steps * traces > 1, strict=True)):
        shares = 1 - returns[episode] @ slope
        kept[episode] = shares
        gradient = shares @ signal[episode] / len(shares)
        if penalty is not None:
            gradient -= penalty @ slope
        direction = inverse @ gradient
        if may_overshoot:
            moves = signal[episode] @ direction
            curvature = moves @ moves / len(moves)
            gain = gradient @ direction
            if step * curvature > gain:
                step = gain / curvature
        slope = slope + step * direction
    return slope, kept


def _moments(paths: Floats) -> tuple[Floats, Floats]:
    """The mean of R and of RR' over (episodes, periods, d) returns."""
    rows = paths.reshape(-1, paths.shape[-1])
    return rows.mean(axis=0), rows.T @ rows / len(rows)


def _size(second_moment: Floats) -> float:
    """The trace, or 1 for prices that never move, where any scale gives a slope of zero."""
    return float(second_moment.trace()) or 1.0


def _inverse_root(matrix: Floats) -> Floats:
    """The triangular L⁻¹, where LL' is the matrix."""
    lower, failed = dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the curvature is not positive definite")
    return np.asarray(dtrtri(lower, lower=1, overwrite_c=1)[0], dtype=np.float64)


def _log_det(inverse_root: Floats) -> float:
    return -2 * float(np.log(inverse_root.diagonal()).sum())
