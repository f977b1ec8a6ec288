"""Standardise signals into the scores that EMV's slope is linear in.

    a = a₀ + Σ tilt_k·(signal k across the stocks) + Σ timing_j·(market-wide score j)

A signal for each stock is standardised across the stocks at each close, so one tilt serves them
all, and stocks that training never saw. A market-wide signal is standardised on the training
window. A cross-section of under ten stocks is too thin for that: their deviations are scaled on the
training window too, and their mean is a market-wide score. A missing value scores zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.signals import Signal

FEWEST_STOCKS, LARGEST = 10, 3.0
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

    @classmethod
    def fitted(cls, signals: Sequence[Signal], values: Floats) -> "Scores":
        """Find the scales of (closes, paths, stocks, signals) training values."""
        _, variances, levels = _parts(signals, values, None)
        centre = _mean_of_known(levels.reshape(-1, levels.shape[-1] or 1))[: levels.shape[-1]]
        spread = np.sqrt(
            [_mean_of_known(each.reshape(-1, 1))[0] for each in (levels - centre).T ** 2]
        )
        dispersion = np.sqrt(variances.mean(axis=(0, 1)))
        return cls(
            signals, dispersion, centre, np.where(spread > _ROUNDING * np.abs(centre), spread, 0.0)
        )

    def of(self, values: Floats, tradable: Mask | None = None) -> tuple[Floats, Floats]:
        """Score (..., stocks, signals) values, as (..., terms, stocks) and (..., terms)."""
        deviations, variances, levels = _parts(self.signals, values, tradable)
        scale = np.sqrt(variances) if values.shape[-2] >= FEWEST_STOCKS else self.dispersion
        deviations *= _reciprocal(scale)[..., None]
        wide = np.nan_to_num((levels - self.centre) * _reciprocal(self.spread))
        return deviations.clip(-LARGEST, LARGEST, out=deviations), wide.clip(-LARGEST, LARGEST)


def _parts(
    signals: Sequence[Signal], values: Floats, tradable: Mask | None
) -> tuple[Floats, Floats, Floats]:
    """Return the deviations from each close's mean, their variances, and the market-wide values."""
    across, wide = terms(signals, values.shape[-2])
    deviations = np.array(values.swapaxes(-1, -2), order="C")
    unknown = np.isnan(deviations)
    if tradable is not None:
        unknown |= ~tradable[..., None, :]
    counts: Floats | int = values.shape[-2]
    if gaps := unknown.any():
        deviations[unknown], counts = 0.0, counts - unknown.sum(axis=-1)
    means = deviations.sum(axis=-1) / np.maximum(counts, 1)
    deviations -= means[..., None]
    if gaps:
        deviations[unknown] = 0.0
    variances = np.vecdot(deviations, deviations) / np.maximum(counts, 1)
    variances[variances <= (_ROUNDING * means) ** 2] = 0.0
    levels = np.empty((*means.shape[:-1], len(wide)))
    for at, term in enumerate(wide):
        own = means[..., term.signal]
        levels[..., at] = own if term.category is None else own == term.category
    if gaps:
        levels[np.asarray(counts)[..., [term.signal for term in wide]] == 0] = np.nan
    if len(places := [term.signal for term in across]) < len(signals):
        deviations, variances = deviations[..., places, :], variances[..., places]
    return deviations, variances, levels


def _mean_of_known(columns: Floats) -> Floats:
    return np.asarray(np.nansum(columns, axis=0) / np.maximum(np.isfinite(columns).sum(axis=0), 1))


def _reciprocal(scale: Floats) -> Floats:
    """A signal that does not vary scores zero."""
    return np.asarray(1 / np.where(scale > 0, scale, np.inf))
