"""Standardise signals into the scores that EMV's slope is linear in.

    a = a₀ + Σ tilt_k·(signal k across the stocks) + Σ timing_j·(market-wide score j)

A signal for each stock is standardised across the stocks at each close, so one tilt serves them
all, and stocks that training never saw. A market-wide signal is standardised on the training
window. A cross-section of under ten stocks is too thin for that: their deviations are scaled on the
training window too, and their mean is a market-wide score. A missing value scores zero.

An outlier is left out of every mean and scale, so one wrong cell moves no score but its own, which
is clipped like any other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.signals import Signal

FEWEST_STOCKS = 10  # in a cross-section that is standardised on its own
LARGEST = 3.0  # scores are clipped at this many standard deviations
# An outlier is further from the median than this many standard deviations of the other values. No
# normal signal has one, and the panics of a real one come just inside.
_FAR = 10.0
_NORMAL_QUARTILE = 1.15  # in standard deviations; a quarter of normal values lie further out
_ROUNDING = 1e-10  # a spread under this share of a signal's size


@dataclass(frozen=True)
class Term:
    """One score, and so one coefficient of the slope."""

    signal: int  # its place among the signals
    part: str  # "across stocks", "market" or "state 2"
    category: int | None = None


def terms(signals: Sequence[Signal], stocks: int) -> tuple[list[Term], list[Term]]:
    """List the scores across stocks, and the market-wide ones."""
    across, wide = [], []
    for at, signal in enumerate(signals):
        if signal.categories:
            wide += [Term(at, f"state {state}", state) for state in range(1, signal.categories)]
        elif signal.common or stocks < FEWEST_STOCKS:
            wide.append(Term(at, "market"))
        if not signal.common and stocks > 1:
            across.append(Term(at, "across stocks"))
    return across, wide


@dataclass(frozen=True)
class Scores:
    """The scales from training.

    Each is (terms,), or (policies, terms) for a policy on each seed.
    """

    signals: Sequence[Signal]
    dispersion: Floats  # of the deviations across stocks
    centre: Floats  # of the market-wide values
    spread: Floats
    stocks: int  # in a cross-section of training, which decides whether it is a thin one

    @classmethod
    def fitted(cls, signals: Sequence[Signal], values: Floats, stocks: int) -> "Scores":
        """Find the scales of (closes, paths, stocks, signals) training values."""
        by_signal = _by_signal(values, None)
        from_median = by_signal - _median(by_signal)
        pooled = np.moveaxis(from_median, -2, 0).reshape(len(signals), -1)
        _, variances, levels = _parts(signals, by_signal, _robust_sd(pooled)[:, 0], stocks)
        dispersion = np.sqrt(variances.mean(axis=(0, 1)))

        series = np.moveaxis(levels, -1, 0).reshape(-1, levels.shape[0] * levels.shape[1])
        series = np.where(_outliers(series), np.nan, series)
        centre = _mean_of_known(series)
        spread = np.sqrt(_mean_of_known((series - centre[:, None]) ** 2))
        spread = np.where(spread > _ROUNDING * np.abs(centre), spread, 0.0)
        return cls(signals, dispersion, centre, spread, stocks)

    def of(self, values: Floats, tradable: Mask | None = None) -> tuple[Floats, Floats]:
        """Score (..., stocks, signals) values, as (..., terms, stocks) and (..., terms)."""
        across, _ = terms(self.signals, self.stocks)
        usual = np.zeros((*self.dispersion.shape[:-1], len(self.signals)))
        usual[..., [term.signal for term in across]] = self.dispersion
        by_signal = _by_signal(values, tradable)
        deviations, variances, levels = _parts(self.signals, by_signal, usual, self.stocks)
        scale = np.sqrt(variances) if self.stocks >= FEWEST_STOCKS else self.dispersion
        deviations *= _reciprocal(scale)[..., None]
        wide = np.nan_to_num((levels - self.centre) * _reciprocal(self.spread))
        return deviations.clip(-LARGEST, LARGEST, out=deviations), wide.clip(-LARGEST, LARGEST)

    def figures(self, columns: Mapping[str, Floats]) -> dict[str, float]:
        """Name each term's figures, as a report reads them."""
        across, wide = terms(self.signals, self.stocks)
        return {
            f"signal:{figure}:{term.part}:{self.signals[term.signal].name}": float(value)
            for figure, values in columns.items()
            for term, value in zip(across + wide, values, strict=True)
        }


def _by_signal(values: Floats, tradable: Mask | None) -> Floats:
    """Return a (..., signals, stocks) copy, in which a stock that cannot trade is missing."""
    copy = np.array(values.swapaxes(-1, -2), order="C")
    if tradable is not None:
        np.copyto(copy, np.nan, where=~tradable[..., None, :])
    return copy


def _parts(
    signals: Sequence[Signal], values: Floats, usual: Floats, stocks: int
) -> tuple[Floats, Floats, Floats]:
    """Return the deviations from each close's mean, their variances, and the market-wide values.

    `values` are (..., signals, stocks). A thin cross-section cannot show its own outliers, so there
    they are judged by `usual`, which is each signal's standard deviation in training.
    """
    across, wide = terms(signals, stocks)
    unknown = np.isnan(values)
    if stocks >= FEWEST_STOCKS:
        left_out = unknown | _outliers(values)
    else:
        left_out = unknown | _far(values - _median(values), usual[..., None])
    counted = values
    counts = np.full(values.shape[:-1], values.shape[-1])
    if gaps := left_out.any():
        counted = np.where(left_out, 0.0, values)
        counts = counts - left_out.sum(axis=-1)
    means = counted.sum(axis=-1) / np.maximum(counts, 1)
    counted = deviations = values - means[..., None]
    if gaps:
        counted = np.where(left_out, 0.0, deviations)
        deviations[unknown | (counts == 0)[..., None]] = 0.0
    variances = np.vecdot(counted, counted) / np.maximum(counts, 1)
    variances[variances <= (_ROUNDING * means) ** 2] = 0.0
    levels = np.empty((*means.shape[:-1], len(wide)))
    for at, term in enumerate(wide):
        own = means[..., term.signal]
        levels[..., at] = own if term.category is None else own == term.category
    levels[counts[..., [term.signal for term in wide]] == 0] = np.nan
    places = [term.signal for term in across]
    if len(places) < len(signals):
        deviations, variances = deviations[..., places, :], variances[..., places]
    return deviations, variances, levels


def _outliers(values: Floats) -> Mask:
    """Find the outliers along the last axis, by its own robust standard deviation.

    For speed, it passes over rows that have no gap and no value far from their middle half.
    """
    ordered = np.sort(values, axis=-1)
    outside = (values.shape[-1] + 2) // 4  # on each side of the middle half
    lower, upper = ordered[..., outside], ordered[..., -1 - outside]
    furthest = np.maximum(ordered[..., -1] - lower, upper - ordered[..., 0])
    suspect = ~(furthest <= _FAR * (upper - lower) / (2 * _NORMAL_QUARTILE))
    from_median = values[suspect] - _median(values[suspect])
    found = np.zeros(values.shape, bool)
    found[suspect] = _far(from_median, _robust_sd(from_median))
    return found


def _far(from_median: Floats, sd: Floats) -> Mask:
    return np.asarray((np.abs(from_median) > _FAR * sd) & (sd > 0))


def _median(values: Floats) -> Floats:
    """Return the median of the known values along the last axis, which is kept."""
    ordered = np.sort(values, axis=-1)  # NaN goes last. NumPy's nanmedian is far slower
    known = values.shape[-1] - np.isnan(values).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (known - 1) // 2, axis=-1)
    upper = np.take_along_axis(ordered, known // 2, axis=-1)
    return np.asarray(lower / 2 + upper / 2)


def _robust_sd(from_median: Floats) -> Floats:
    """Estimate a standard deviation along the last axis, from the upper quartile of the distances.

    Values at the median itself do not count, so that a signal of rare events keeps its events.
    """
    ordered = np.sort(np.abs(from_median), axis=-1)
    at_median = (ordered == 0).sum(axis=-1, keepdims=True)
    apart = (ordered > 0).sum(axis=-1, keepdims=True)
    quartile = np.take_along_axis(ordered, at_median + 3 * (apart - 1) // 4, axis=-1)
    return np.asarray(np.nan_to_num(quartile) / _NORMAL_QUARTILE)


def _mean_of_known(rows: Floats) -> Floats:
    return np.asarray(np.nansum(rows, axis=-1) / np.maximum(np.isfinite(rows).sum(axis=-1), 1))


def _reciprocal(scale: Floats) -> Floats:
    """A signal that does not vary scores zero."""
    return np.asarray(1 / np.where(scale > 0, scale, np.inf))
