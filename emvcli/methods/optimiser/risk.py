"""A risk model: the sample covariance, or V = BB' + D from a few principal components.

The components are those of the standardised returns. Each stock's own variance D is what they leave
unexplained, pulled halfway to the median, since an optimiser would otherwise pile into the stocks
whose variance happened to look small.

On a changing universe a return of exactly zero is a gap: the stock was not listed then. The
market's return stands in for it, and the stock's own variance comes from its other periods alone.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationError
from scipy import linalg

from emvcli.arrays import Floats, Ints, Mask
from emvcli.settings import Count, Settings

USUAL_FACTORS = 5
_LEAST_SPECIFIC = 1e-4  # of the mean variance, so that no mix of stocks is free of risk


class Factors(Settings):
    factors: Annotated[Count, Field(le=100)]


def _read(value: Any) -> Factors | str:
    if isinstance(value, str) and value in ("auto", "sample"):
        return value
    try:
        return Factors.model_validate(value)
    except ValidationError:
        raise ValueError("it must be auto, sample, or like {factors: 5}, with up to 100") from None


RiskSetting = Annotated[Any, PlainValidator(_read)]


@dataclass(frozen=True)
class FactorRisk:
    """The covariance BB' + D, which is never formed unless it is asked for."""

    loadings: Floats  # (d, factors) B
    specific: Floats  # (d,) the diagonal of D

    def solve(self, sides: Floats) -> Floats:
        """Return V⁻¹ times (d, columns) values, by Woodbury's identity."""
        scaled = self.loadings / self.specific[:, None]
        core = np.eye(scaled.shape[1]) + self.loadings.T @ scaled
        explained = scaled @ np.linalg.solve(core, scaled.T @ sides)
        return np.asarray(sides / self.specific[:, None] - explained)


Risk = Floats | FactorRisk  # a (d, d) covariance, or a model of one


def as_matrix(risk: Risk) -> Floats:
    if isinstance(risk, FactorRisk):
        return np.asarray(risk.loadings @ risk.loadings.T + np.diag(risk.specific))
    return risk


def mean_variance(risk: Risk) -> float:
    if isinstance(risk, FactorRisk):
        return float(np.square(risk.loadings).sum() + risk.specific.sum()) / len(risk.specific)
    return float(risk.trace()) / len(risk)


def of_stocks(risk: Risk, places: Ints) -> Risk:
    """Return the risk of the stocks at these places alone."""
    if isinstance(risk, FactorRisk):
        return FactorRisk(risk.loadings[places], risk.specific[places])
    return risk if len(places) == len(risk) else risk[np.ix_(places, places)]


def with_gaps_filled(returns: Floats, gaps: Mask) -> Floats:
    """Put each period's mean return in the gaps of (periods, d) returns."""
    known = np.maximum((~gaps).sum(axis=1, keepdims=True), 1)
    return np.where(gaps, returns.sum(axis=1, keepdims=True) / known, returns)


def factor_risk(returns: Floats, factors: int, gaps: Mask | None = None) -> FactorRisk:
    """Fit the model to (periods, d) returns, whose gaps have been filled."""
    periods, stocks = returns.shape
    degrees = max(periods - 1, 1)
    deviations = returns - returns.mean(axis=0)
    sd = np.sqrt(np.square(deviations).sum(axis=0) / degrees)
    factors = max(min(factors, periods - 2, stocks - 1), 0)
    series = _components(deviations / np.where(sd > 0, sd, 1.0), factors)
    exposures = deviations.T @ series
    squares = np.square(deviations - series @ exposures.T)

    known = np.full(stocks, periods) if gaps is None else (~gaps).sum(axis=0)
    if gaps is not None:
        squares[gaps] = 0.0
    # Each period of a stock has its share of the degrees of freedom that the factors leave.
    specific = squares.sum(axis=0) / np.maximum(known * max(degrees - factors, 1) / periods, 1e-9)
    median = float(np.median(specific[known > 0])) if known.any() else 0.0
    specific = np.where(known > 0, (specific + median) / 2, median)
    least = _LEAST_SPECIFIC * (float(np.mean(sd**2)) or 1.0)
    return FactorRisk(exposures / degrees**0.5, np.maximum(specific, least))


def _components(scores: Floats, count: int) -> Floats:
    """Return the (periods, count) orthonormal series that explain most of the columns."""
    periods, stocks = scores.shape
    if not count:
        return np.zeros((periods, 0))
    if periods <= stocks:
        largest = periods - count, periods - 1
        return np.asarray(linalg.eigh(scores @ scores.T, subset_by_index=largest)[1])
    directions = linalg.eigh(scores.T @ scores, subset_by_index=(stocks - count, stocks - 1))[1]
    return np.asarray(np.linalg.qr(scores @ directions)[0])
