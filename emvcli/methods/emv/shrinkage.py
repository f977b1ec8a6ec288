"""Shrink the slopes towards their mean, and choose how much by cross-validation.

The loss E(1 − a·R)² gains the penalty κ·(trace S/d)·‖a − mean(a)‖². With κ = 0 the slope is the
plug-in estimate, which overfits. As κ grows it tends to equal weights. The paper has no shrinkage.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.methods.base import FALLBACK_RIDGE

# The values of κ that are tried. At the last, the slopes are as good as equal.
CANDIDATES = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 10_000.0)
_FOLDS = 5
SINGULAR = (
    "the training returns have a singular covariance (stocks that move as one, or no more periods"
    f" than stocks), so training fell back on a ridge penalty of {FALLBACK_RIDGE}"
)


def penalty_shape(assets: int, shrinkage: float, ridge: float) -> Floats | None:
    """The matrix of κ‖a − mean(a)‖² + ridge·‖a‖², or None when there is no penalty."""
    if not shrinkage and not ridge:
        return None
    return (shrinkage + ridge) * np.eye(assets) - shrinkage / assets


def choose_shrinkage(market: HistoricalEpisodes, ridge: float, errors: float = 1.0) -> float:
    """Return the largest κ whose cross-validated loss is close to the best.

    Close means within `errors` standard errors. The folds are consecutive blocks of the training
    window. A window too short for five folds gets the largest κ.
    """
    sizes, means, moments = market.fold_moments(_FOLDS)
    if sizes.min() < 1:
        return CANDIDATES[-1]
    assets = market.assets
    losses = np.empty((len(CANDIDATES), _FOLDS))
    for fold in range(_FOLDS):
        others = np.where(np.arange(_FOLDS) == fold, 0, sizes)
        mean, moment = (np.average(m, axis=0, weights=others) for m in (means, moments))
        for row, shrinkage in enumerate(CANDIDATES):
            penalty = penalty_shape(assets, shrinkage, max(ridge, 1e-12))
            assert penalty is not None
            slope = np.linalg.solve(moment + penalty * (np.trace(moment) or 1.0) / assets, mean)
            losses[row, fold] = 1 - 2 * slope @ means[fold] + slope @ moments[fold] @ slope
    scores = losses.mean(axis=1)
    error = losses[scores.argmin()].std(ddof=1) / np.sqrt(_FOLDS)
    return CANDIDATES[np.flatnonzero(scores <= scores.min() + errors * error)[-1]]
