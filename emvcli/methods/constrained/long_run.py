"""Turn one period's returns into ones that carry a long horizon's risk.

The solver takes periods as independent, and the history's mean returns as true. On real returns
both understate the risk of a goal that is years away: inflation persists, so cash and bonds are far
riskier over five years than their monthly moves suggest, and the means are only estimates. So the
deviations D of real log returns from their means, cash included, are replaced by

    √(1 + horizon/history) · D·A,  where  A = Σ^(−½) (Σ^½ Σ_L Σ^½)^½ Σ^(−½)

Σ is their covariance, and Σ_L that of their overlapping five-year sums, per period. A is the linear
map from Σ to Σ_L that moves them least. The factor in front adds the variance of the estimated mean
(Barberis, 2000). The mean log returns stay as they were.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.rates import Rates
from emvcli.market.resampling import long_block
from emvcli.methods.base import Goal

_LEAST_GROWTH = 1e-3  # so that a total loss has a logarithm
_STEADY = 1e-10  # of the largest variance: a direction with less has none


def long_run_returns(returns: Floats, rates: Rates, goal: Goal) -> tuple[Floats, Rates]:
    """Return the new (periods, assets) discounted returns, and the rates that go with them."""
    over_cash = np.log(np.maximum(1 + returns, _LEAST_GROWTH))
    real_cash = np.log(rates.real)
    logs = np.column_stack([over_cash + real_cash[:, None], real_cash])
    means = logs.mean(axis=0)
    periods = len(logs)
    deviations = logs - means
    span = long_block(periods, goal.period_years)
    if periods > span:
        deviations = deviations @ _least_map(
            deviations.T @ deviations / (periods - 1), long_run_covariance(deviations, span)
        )
    logs = means + deviations * np.sqrt(1 + goal.periods / periods)
    if np.ptp(rates.real) == 0:  # cash stays exactly certain
        return np.expm1(logs[:, :-1] - real_cash[:, None]), rates
    inflation = (1 + rates.cash) * np.exp(-logs[:, -1]) - 1
    return np.expm1(logs[:, :-1] - logs[:, -1:]), Rates(rates.cash, inflation)


def long_run_covariance(deviations: Floats, span: int) -> Floats:
    """Estimate the covariance of sums over `span` periods, per period.

    The divisor is Lo and MacKinlay's (1988), which is unbiased for independent periods. With few
    spans for the number of series the estimate is noisy, so it is shrunk towards one period's.
    """
    periods, series = deviations.shape
    totals = np.cumsum(np.vstack([np.zeros(series), deviations]), axis=0)
    sums = totals[span:] - totals[:-span]
    estimate = sums.T @ sums / (span * len(sums) * (1 - span / periods))
    weight = periods / span / (periods / span + series)
    return np.asarray(weight * estimate + (1 - weight) * deviations.T @ deviations / (periods - 1))


def _least_map(start: Floats, end: Floats) -> Floats:
    """Return the symmetric A for which A·start·A = end."""
    root = _power(start, 0.5)
    inverse_root = _power(start, -0.5)
    return np.asarray(inverse_root @ _power(root @ end @ root, 0.5, _STEADY**2) @ inverse_root)


def _power(matrix: Floats, exponent: float, least: float = _STEADY) -> Floats:
    """Raise a covariance to a power, leaving out the directions in which it is zero."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > max(least * values[-1], 0)
    return np.asarray((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T)
