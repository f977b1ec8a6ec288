"""EMV's training loop: explore, evaluate, improve, meet the target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from emvcli.arrays import Floats
from emvcli.market.episodes import Episodes
from emvcli.methods.base import Goal
from emvcli.methods.emv import steps
from emvcli.methods.emv.model import Solution
from emvcli.methods.emv.multiplier import Multiplier
from emvcli.methods.emv.settings import EmvSettings

# With a singular covariance the loss gains this·(trace S/d)·‖a‖², which keeps the slope finite.
FALLBACK_RIDGE = 0.01
CURVE = (
    "episode",
    "terminal_mean",
    "terminal_sd",
    "multiplier",
    "decay",
    "critic_linear",
    "critic_quadratic",
    "slope_norm",
)


@dataclass(frozen=True)
class Learnt:
    solution: Solution
    curve: dict[str, Floats]
    fell_back: bool


class _Average:
    """Running means of several arrays."""

    def __init__(self) -> None:
        self._sums: list[Floats] = []
        self._weight = 0

    def add(self, weight: int, *values: Floats) -> None:
        sums = self._sums or [np.zeros_like(value) for value in values]
        self._sums = [total + weight * value for total, value in zip(sums, values, strict=True)]
        self._weight += weight

    def means(self) -> list[Floats]:
        return [total / self._weight for total in self._sums]


def learn(
    market: Episodes,
    goal: Goal,
    settings: EmvSettings,
    rng: np.random.Generator,
    advance: Callable[[int], None] = lambda episodes: None,
) -> Learnt:
    """Train from a = 0, θ = 0 and w = z, in rounds of N episodes.

    The slope moves after every episode; S, the critic and w move after every round. The result
    is the mean of the second half of the iterates or, once a fixed path has converged, the last.
    """
    assets, temperature, fixed = market.assets, settings.temperature, market.fixed
    fell_back = market.singular
    pull = _penalty_shape(assets, settings.shrinkage, FALLBACK_RIDGE if fell_back else 0.0)
    slope, decay, time_terms = np.zeros(assets), 0.0, np.zeros(2)
    multiplier = Multiplier(goal.target, settings.multiplier_step)
    average, curve = _Average(), []

    paths = market.draw(rng, 1)
    mean, moment = _moments(paths)
    # S starts large, so that the first steps are short whatever the correlations are.
    second_moment = _size(moment) * np.eye(assets)

    for done in range(0, settings.episodes, settings.update_every):
        count = min(settings.update_every, settings.episodes - done)
        step = settings.step / (1 + np.arange(done, done + count) / settings.step_halving)
        round_step = 1 - float(np.prod(1 - step))
        if not fixed:
            paths = market.draw(rng, count)
            mean, moment = _moments(paths)
        curvature, penalty = _penalized(second_moment, pull)
        root = _inverse_root(curvature)
        inverse = root.T @ root

        # Improve
        returns = np.broadcast_to(paths, (count, *paths.shape[1:]))
        before = slope
        slope, kept = steps.improve_slope(slope, returns, inverse, penalty, step)
        second_moment = second_moment + round_step * (moment - second_moment)

        # Explore
        whitened = paths @ root.T
        risk = np.einsum("epa,epa->ep", whitened, whitened)
        draws = rng.standard_normal(kept.shape)
        left, swing = steps.explore(kept, risk, draws, decay, temperature, goal)
        terminal = multiplier.value - (multiplier.value - 1) * left
        terminal_mean = float(terminal.mean())
        terminal_sd = np.sqrt(np.mean((terminal - terminal_mean) ** 2 + swing**2))

        # Evaluate
        risk = risk.mean(axis=0)
        log_det = -2 * float(np.log(np.diag(root)).sum())
        fitted = steps.evaluate_time(decay, log_det, assets, risk, temperature, goal)
        time_terms += round_step * (fitted - time_terms)
        decay += round_step * (steps.evaluate_decay(float(np.mean(kept**2)), goal) - decay)

        # Meet the target
        multiplier.update(terminal_mean, float(left.mean()))

        size = np.linalg.norm(slope)
        curve.append(
            (done + count, terminal_mean, terminal_sd, multiplier.value, decay, *time_terms, size)
        )
        advance(count)
        converged = (
            fixed
            and np.linalg.norm(slope - before) < settings.tolerance * round_step * size
            and abs(terminal_mean - goal.target) < settings.tolerance * goal.target
        )
        if converged:
            average = _Average()
        if converged or done + count > settings.episodes / 2:
            average.add(count, slope, mean, moment, risk, np.array(multiplier.value))
        if converged:
            break

    # Noisy iterates bias θ low, so the critic is evaluated once more at the averaged slope.
    slope, mean, moment, risk, final_multiplier = average.means()
    curvature = _penalized(moment, pull)[0]
    policy, critic = steps.settle(slope, mean, moment, curvature, risk, temperature, goal)
    columns = dict(zip(CURVE, np.array(curve).T, strict=True))
    return Learnt(Solution(policy, critic, float(final_multiplier)), columns, fell_back)


def _moments(paths: Floats) -> tuple[Floats, Floats]:
    """The mean of R and of RR' over (episodes, periods, d) returns."""
    rows = paths.reshape(-1, paths.shape[-1])
    return rows.mean(axis=0), rows.T @ rows / len(rows)


def _penalty_shape(assets: int, shrinkage: float, ridge: float) -> Floats | None:
    """The matrix of κ‖a − mean(a)‖² + ridge·‖a‖², or None when there is no penalty."""
    if not shrinkage and not ridge:
        return None
    return (shrinkage + ridge) * np.eye(assets) - shrinkage / assets


def _penalized(second_moment: Floats, shape: Floats | None) -> tuple[Floats, Floats | None]:
    """S with the penalty's matrix added, and that matrix. Outside S, a large κ would diverge."""
    if shape is None:
        return second_moment, None
    penalty = shape * (_size(second_moment) / len(shape))
    return second_moment + penalty, penalty


def _size(second_moment: Floats) -> float:
    """The trace, or 1 for prices that never move, where any scale gives a slope of zero."""
    return float(np.trace(second_moment)) or 1.0


def _inverse_root(matrix: Floats) -> Floats:
    """The triangular L⁻¹, where LL' is the matrix."""
    return np.asarray(dtrtri(np.linalg.cholesky(matrix), lower=1)[0], dtype=np.float64)
