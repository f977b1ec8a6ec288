"""Estimates of a period's mean returns and covariance, for many seeds at once."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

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
        found = np.array([singular or _is_singular(one) for one in covariance])
        if np.count_nonzero(found):
            ridge = found * FALLBACK_RIDGE * np.array(list(map(_mean_variance, covariance)))
            covariance = covariance + ridge[:, None, None] * np.eye(mean.shape[-1])
        return cls(mean, covariance, found)


def _mean_variance(covariance: Floats) -> float:
    """Return the mean of the variances, or 1 if nothing ever moves."""
    variance = float(covariance.trace()) / len(covariance)
    return variance if variance > 1e-20 else 1.0


def _is_singular(covariance: Floats) -> bool:
    """A pivot of Cholesky's is the sd of a stock that the stocks before it leave unexplained."""
    root, failed = lapack.dpotrf(covariance, clean=False)
    return bool(failed or root.diagonal().min() ** 2 < _UNEXPLAINED * _mean_variance(covariance))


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
