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
        variance = covariance.trace(axis1=1, axis2=2) / mean.shape[-1]
        scale = np.where(variance > 1e-20, variance, 1.0)
        root = np.linalg.cholesky(_with_ridge(covariance, 1e-4 * _UNEXPLAINED * scale))
        least_pivot = root.diagonal(axis1=1, axis2=2).min(axis=1) ** 2
        found = (least_pivot < _UNEXPLAINED * scale) | singular
        if np.count_nonzero(found):
            covariance = _with_ridge(covariance, found * FALLBACK_RIDGE * scale)
        return cls(mean, covariance, found)


def _with_ridge(covariance: Floats, ridge: Floats) -> Floats:
    """Add each seed's number to the diagonal of its matrix."""
    raised = covariance.copy()
    stocks = covariance.shape[-1]
    raised.reshape(len(ridge), -1)[:, :: stocks + 1] += ridge[:, None]
    return raised


def centred(returns: Floats) -> Floats:
    """Subtract each column's mean from (..., periods, d) returns."""
    return np.asarray(returns - returns.mean(axis=-2, keepdims=True))


def sample_covariance(returns: Floats, ddof: int = 1) -> Floats:
    return _second_moment(centred(returns), ddof)


def _second_moment(deviations: Floats, ddof: int) -> Floats:
    return deviations.mT @ deviations / max(deviations.shape[-2] - ddof, 1)


def sample_estimate(returns: Floats, ddof: int = 1) -> Estimate:
    """Return the sample mean and covariance of (seeds, periods, d) returns."""
    _, periods, stocks = returns.shape
    mean = returns.sum(axis=1) / periods
    covariance = _second_moment(returns - mean[:, None], ddof)
    return Estimate.of(mean, covariance, singular=stocks >= periods)
