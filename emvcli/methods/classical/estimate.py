"""Estimates of a period's mean returns and covariance, for many seeds at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from emvcli.arrays import Floats, Mask
from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import FALLBACK_RIDGE
from emvcli.methods.optimiser.risk import (
    USUAL_FACTORS,
    FactorRisk,
    Factors,
    Risk,
    RiskSetting,
    as_matrix,
    factor_risk,
    with_gaps_filled,
)

SINGULAR = (
    f"the covariance was singular, so {FALLBACK_RIDGE:.0%} of the mean variance was added to it"
)
# A stock is a mix of the others when they leave this share of the mean variance unexplained.
_UNEXPLAINED = 1e-8
_FEW_STOCKS = 30  # beyond which BLAS is quicker than a plain loop


@dataclass
class Estimate:
    """One period's discounted returns, for many seeds. The covariance is positive definite."""

    mean: Floats  # (seeds, d)
    risks: Floats | Sequence[Risk]  # each seed's covariance, or its factor model
    singular: Mask  # (seeds,) where it needed a ridge to be so

    def risk(self, seed: int) -> Risk:
        return self.risks[seed]

    @cached_property
    def covariance(self) -> Floats:
        """(seeds, d, d), which a factor model of many stocks does better without."""
        if isinstance(self.risks, np.ndarray):
            return self.risks
        return np.array(list(map(as_matrix, self.risks)))

    def solve(self, sides: Floats) -> Floats:
        """Return V⁻¹ times (seeds, d, columns) values."""
        if isinstance(self.risks, np.ndarray):
            return np.linalg.solve(self.risks, sides).astype(np.float64)
        return np.array(
            [
                risk.solve(own) if isinstance(risk, FactorRisk) else np.linalg.solve(risk, own)
                for risk, own in zip(self.risks, sides, strict=True)
            ]
        )

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, *, singular: bool = False) -> "Estimate":
        """Add the fallback's ridge where the covariance is found, or known, to be singular."""
        if covariance.shape != (*mean.shape, mean.shape[-1]):
            raise ValueError(f"means {mean.shape} do not fit covariances {covariance.shape}")
        found = np.array([singular or _is_singular(one) for one in covariance])
        return cls.with_ridge(mean, covariance, found)

    @classmethod
    def with_ridge(cls, mean: Floats, covariance: Floats, found: Mask) -> "Estimate":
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


@cache
def _moments() -> Callable[..., None]:
    from emvcli.methods.classical.moments import sample_moments  # this imports Numba

    return sample_moments


def sample_estimate(returns: Floats, ddof: int = 1) -> Estimate:
    """Return the sample mean and covariance of (seeds, periods, d) returns."""
    seeds, periods, stocks = returns.shape
    if stocks <= _FEW_STOCKS and stocks < periods:
        mean, covariance = np.empty((seeds, stocks)), np.empty((seeds, stocks, stocks))
        unexplained = np.empty(seeds)
        by_stock = np.ascontiguousarray(returns.mT)
        work = np.empty((stocks, periods + stocks))
        _moments()(by_stock, max(periods - ddof, 1), mean, covariance, unexplained, work)
        return Estimate.with_ridge(mean, covariance, unexplained < _UNEXPLAINED)
    mean = returns.sum(axis=1) / periods
    covariance = _second_moment(returns - mean[:, None], ddof)
    return Estimate.of(mean, covariance, singular=stocks >= periods)


def estimated(returns: Floats, risk: RiskSetting, *, has_gaps: bool = False) -> Estimate:
    """Estimate from (seeds, periods, d) returns, with the risk model that the setting names.

    If there may be gaps, as on a changing universe, a return of exactly zero is one.
    """
    if isinstance(risk, str) and risk == "sample":
        return sample_estimate(returns)
    means = []
    risks = []
    for own in returns:
        gaps = own == 0 if has_gaps and not own.all() else None
        filled = own if gaps is None else with_gaps_filled(own, gaps)
        means.append(filled.mean(axis=0))
        risks.append(_risk(filled, risk, gaps))
    return Estimate(np.array(means), risks, np.zeros(len(returns), dtype=bool))


def _risk(returns: Floats, setting: RiskSetting, gaps: Mask | None) -> Risk:
    """`auto` is the sample's covariance, unless that is singular or has gaps."""
    if isinstance(setting, Factors):
        return factor_risk(returns, setting.factors, gaps)
    periods, stocks = returns.shape
    if gaps is None and stocks < periods:
        covariance = sample_covariance(returns)
        if not _is_singular(covariance):
            return covariance
    return factor_risk(returns, USUAL_FACTORS, gaps)


def check_risk(risk: RiskSetting, panel: Panel) -> None:
    """Refuse the sample's covariance where stocks have histories of different lengths."""
    if panel.eligible is not None and risk == "sample":
        raise SettingError(
            "risk",
            "a sample covariance needs whole histories, which a changing universe lacks.",
            "Use risk: auto, or set universe: fixed.",
        )
