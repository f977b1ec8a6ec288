"""Estimates of a period's mean returns and covariance, for many seeds at once."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.methods.base import FALLBACK_RIDGE

SINGULAR = (
    f"the covariance was singular, so {FALLBACK_RIDGE:.0%} of the mean variance was added to it"
)
# A stock is a mix of the others when they leave this share of the mean variance unexplained.
_UNEXPLAINED = 1e-8


@dataclass(frozen=True)
class Estimate:
    """One period's discounted returns, for many seeds. The covariance is positive definite."""

    mean: Floats  # (seeds, d)
    covariance: Floats  # (seeds, d, d)
    singular: Mask  # (seeds,) where it needed a ridge to be so

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, *, singular: bool = False) -> "Estimate":
        """Add the fallback's ridge where the covariance is found, or known, to be singular."""
        if covariance.shape != (*mean.shape, mean.shape[-1]):
            raise ValueError(f"means {mean.shape} do not fit covariances {covariance.shape}")
        identity = np.eye(mean.shape[-1])
        variance = np.einsum("sii->s", covariance) / len(identity)
        scale = np.where(variance > 1e-20, variance, 1.0)[:, None, None]
        root = np.linalg.cholesky(covariance + 1e-4 * _UNEXPLAINED * scale * identity)
        pivots = np.einsum("sii->si", root) ** 2
        found = (pivots < _UNEXPLAINED * scale[:, 0]).any(axis=1) | singular
        if found.any():
            covariance = covariance + found[:, None, None] * FALLBACK_RIDGE * scale * identity
        return cls(mean, covariance, found)


def centred(returns: Floats) -> Floats:
    """Subtract each column's mean from (..., periods, d) returns."""
    return np.asarray(returns - returns.mean(axis=-2, keepdims=True))


def sample_covariance(returns: Floats, ddof: int = 1) -> Floats:
    deviations = centred(returns)
    return deviations.mT @ deviations / max(returns.shape[-2] - ddof, 1)


def sample_estimate(returns: Floats, ddof: int = 1) -> Estimate:
    """Return the sample mean and covariance of (seeds, periods, d) returns."""
    _, periods, stocks = returns.shape
    covariance = sample_covariance(returns, ddof)
    return Estimate.of(returns.mean(axis=1), covariance, singular=stocks >= periods)
