"""Downside risk and beta: Sortino, Calmar, expected shortfall and the longest drawdown."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import defined_mean, few_are_ruined, max_drawdowns, over_cash

TAIL = 0.05  # the worst share, of which expected shortfall is the mean
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Downside:
    """Means over seeds, or None where undefined. docs/reference/metrics.md defines each."""

    sortino: float | None
    calmar: float | None
    expected_shortfall: float | None
    longest_drawdown: float
    beta: float | None


def downside(books: Books, per_year: float, market: Floats | None) -> Downside:
    """Compute the measures. `market` is the benchmark's (periods,) returns over cash."""
    value = books.nominal_value
    longest = _longest_drawdown(books).mean() / per_year
    if not few_are_ruined(books):
        return Downside(None, None, None, float(longest), None)
    returns = over_cash(books)[~books.ruined]
    value = value[~books.ruined]
    falls = np.sqrt((np.minimum(returns, 0) ** 2).mean(axis=1))
    with np.errstate(over="ignore"):
        yearly = (value[:, -1] / value[:, 0]) ** (per_year / returns.shape[1]) - 1
    beta = None
    if market is not None:
        centred = market - market.mean()
        beta = _ratio(returns @ centred, np.full(len(returns), centred @ centred))
    return Downside(
        sortino=_ratio(returns.mean(axis=1) * per_year**0.5, falls),
        calmar=_ratio(yearly, max_drawdowns(books)[~books.ruined]),
        expected_shortfall=float(-tail_mean(returns + books.cash).mean()),
        longest_drawdown=float(longest),
        beta=beta,
    )


def tail_mean(values: Floats) -> Floats:
    """The mean of the lowest 5% along the last axis. The value on the edge counts in part."""
    size = TAIL * values.shape[-1]
    shares = np.minimum(size - np.arange(np.ceil(size)), 1) / size
    return np.asarray(np.sort(values, axis=-1)[..., : len(shares)] @ shares)


def _longest_drawdown(books: Books) -> Floats:
    """(seeds,) the most periods in a row under an earlier peak."""
    if books.longest_under_water is not None:
        return books.longest_under_water[:, 0]
    value = books.nominal_value
    closes = np.arange(value.shape[1])
    at_a_peak = value >= np.maximum.accumulate(value, axis=1) * (1 - _ROUNDING)
    return np.asarray((closes - np.maximum.accumulate(closes * at_a_peak, axis=1)).max(axis=1))


def _ratio(top: Floats, bottom: Floats) -> float | None:
    defined = (bottom > _ROUNDING) & np.isfinite(top)
    return defined_mean(np.divide(top, bottom, out=np.full(len(top), np.nan), where=defined))
