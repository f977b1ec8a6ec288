"""Pool the replications of one comparison, and test their mean difference.

Replications are a config's windows, its random states, or both. On real prices they live through
one history, so their errors are not independent. Each error is taken to have two parts.

The first comes from the returns. To first order it is a sum of one term for each date of the test,
so tests that overlap share it. The terms of all the replications are added up by date, and the
dates are resampled in blocks, as for one comparison.

The second is a replication's own: its stocks, its paths and the luck of its training. Its variance
is whatever the replications' spread leaves unexplained by the first, as in DerSimonian and Laird's
random-effects model. Two windows share it as far as their dates overlap, training included. That
is cautious, since some of it is chance that they do not share. With only one window, the random
states are independent, given its history.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.backtest.comparison import (
    REPLICATES,
    SAME,
    Estimate,
    resampled_mean,
    student_scales,
)
from emvcli.market.resampling import usual_block

_SETS = 3  # of normals: one for the error, and the others for its estimated variance


@dataclass(frozen=True)
class Replication:
    """One run's estimate. On a simulated market it has no dates."""

    estimate: Estimate
    period_ends: Dates | None = None  # of the test
    training_start: np.datetime64 | None = None


def pooled(replications: Sequence[Replication]) -> Estimate:
    """Estimate the mean difference. It cannot be tested if a real test is too short to be."""
    values = np.array([one.estimate.value for one in replications])
    mean = float(values.mean())
    on_prices = replications[0].period_ends is not None
    if on_prices and any(one.estimate.by_date is None for one in replications):
        return Estimate(mean)

    variance = explained = 0.0
    errors = np.zeros(REPLICATES)
    variances = np.zeros(REPLICATES)
    if on_prices:
        variance, errors, variances, explained = _from_the_returns(replications)

    shared = _shared(replications)
    apart = 1 - shared.mean()  # of an own error's variance, the share that shows in the spread
    degrees = _degrees(shared)
    # A few windows mostly show less of the returns' spread than its mean, which would hide their
    # own. So what is taken off is its median.
    explained *= _typical(degrees)
    own_variance = max(values.var() - explained, 0.0) / apart * shared.mean()
    if own_variance > 0:
        variance += own_variance
        error, *others = _normals_like(values - mean)
        errors += own_variance**0.5 * error
        # Each comparison has its own luck in its spread too, so `others` put these in order.
        spreads = np.sort(student_scales(degrees) ** -2.0)
        order = np.square(others[:degrees]).sum(axis=0).argsort().argsort()
        variances += own_variance * spreads[order]
    if variance < SAME**2:
        return Estimate(mean)
    return Estimate(mean, variance**0.5, errors / np.sqrt(np.maximum(variances, 1e-6 * variance)))


def _from_the_returns(replications: Sequence[Replication]) -> tuple[float, Floats, Floats, float]:
    """Resample the error that comes from the dates.

    Returns its variance, each replicate's error and variance, and the variance among the
    replications' values that it explains.
    """
    terms = [one.estimate.by_date for one in replications if one.estimate.by_date is not None]
    ends = [one.period_ends for one in replications if one.period_ends is not None]
    dates, places = np.unique(np.concatenate(ends), return_inverse=True)
    periods = len(terms[0])
    block = usual_block(periods)
    shares = [(own - own.mean()) / (len(own) * len(terms)) for own in terms]
    series = len(dates) * np.bincount(places, np.concatenate(shares)).astype(np.float64)
    # Each test's terms were centred on their own mean, which takes a little of their variance.
    series *= ((1 - block / len(dates)) / (1 - block / periods)) ** 0.5
    variance, errors, variances = resampled_mean(series, block)
    each = np.mean([resampled_mean(own, block)[0] for own in terms])
    return variance, errors, variances, max(float(each) - variance, 0.0)


def _shared(replications: Sequence[Replication]) -> Floats:
    """Return the correlations of the replications' own errors."""
    spans = [
        (one.training_start, one.period_ends[-1])
        for one in replications
        if one.period_ends is not None
    ]
    if len(set(spans)) < 2:
        return np.eye(len(replications))
    starts, ends = np.array(spans, "datetime64[D]").astype(np.float64).T
    overlap = np.minimum.outer(ends, ends) - np.maximum.outer(starts, starts)
    return np.asarray(np.maximum(overlap, 0) / np.sqrt(np.outer(ends - starts, ends - starts)))


def _degrees(shared: Floats) -> int:
    """Return Satterthwaite's degrees of freedom, for the spread of values so correlated."""
    centred = shared - shared.mean(axis=0) - shared.mean(axis=1, keepdims=True) + shared.mean()
    return max(int(centred.trace() ** 2 / np.square(centred).sum() + 1e-6), 1)


def _typical(degrees: int) -> float:
    """Return the median of a sample variance over its mean (Wilson and Hilferty, 1931)."""
    return (1 - 2 / (9 * degrees)) ** 3


def _normals_like(residuals: Floats) -> Floats:
    """Draw sets of standard normals. Two comparisons' are as alike as their residuals are."""
    return np.asarray(_normals(len(residuals)) @ residuals / np.linalg.norm(residuals))


@lru_cache(maxsize=1)
def _normals(count: int) -> Floats:
    return np.random.default_rng(count).standard_normal((_SETS, REPLICATES, count))
