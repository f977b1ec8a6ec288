"""Forecast each stock's next return from its signals.

    μ = a mean + Σ θ_k·(score k)

The scores are EMV's. Each θ comes from regressing returns on the scores, across the stocks or, for
a market-wide score, over time. On a window of history it is then shrunk by its evidence, as EMV's
tilts are. The mean is common to all the stocks, since a window cannot tell theirs apart. Each has
its own only on a simulated market, among a few funds, or where the user gave it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.interface import Market
from emvcli.market.signals import Signal, places_of
from emvcli.methods.base import Parameters
from emvcli.methods.emv.managed import sample_paths, share_kept, t_statistics
from emvcli.methods.emv.scores import Scores

FEW_ASSETS = 5  # so few are taken for asset classes, which need not be alike
_LEAST_RIDGE = 1e-6  # so that two signals that are the same share their coefficient


@dataclass(frozen=True)
class Forecaster:
    """The fitted forecast, for the signals at `places` among those on offer."""

    means: Floats  # (d,) or, if the stocks share one, (1,)
    scores: Scores
    places: list[int]
    tilts: Floats  # (scores across stocks,) θ
    timing: Floats  # (market-wide scores,) θ

    def __call__(self, values: Floats | None, tradable: Mask) -> Floats:
        """Return the (..., d) forecasts, from (..., d, signals) values."""
        means = np.broadcast_to(self.means, tradable.shape)
        if values is None or not (self.tilts.any() or self.timing.any()):
            return means
        across, wide = self.scores.of(values[..., self.places], tradable)
        return np.asarray(means + self.tilts @ across + (wide @ self.timing)[..., None])

    def save(self) -> Parameters:
        scores = self.scores
        return {
            "means": self.means,
            "tilts": self.tilts,
            "timing": self.timing,
            "dispersion": scores.dispersion,
            "centre": scores.centre,
            "spread": scores.spread,
            "members": np.array(scores.stocks),
        }

    @classmethod
    def load(
        cls, saved: Parameters, names: Sequence[str] | None, offered: Sequence[Signal]
    ) -> "Forecaster":
        places = places_of(names, offered)
        scales = saved["dispersion"], saved["centre"], saved["spread"]
        scores = Scores([offered[at] for at in places], *scales, int(saved["members"]))
        return cls(saved["means"], scores, places, saved["tilts"], saved["timing"])


def fitted(
    market: Market, means: Floats, names: Sequence[str] | None, hurdle: float
) -> tuple[Forecaster, dict[str, float]]:
    """Fit the named signals' θ. Also returns what each got, for the report."""
    places = places_of(names, market.offered)
    if not places:
        none = np.zeros(0)
        return Forecaster(means, Scores([], none, none, none, market.assets), [], none, none), {}
    paths = sample_paths(market)
    assert paths.signals is not None
    values = paths.signals.values[:-1, ..., places]
    scores = Scores.fitted([market.offered[at] for at in places], values, paths.usual_members)
    across, wide = scores.of(values)
    equal = paths.equal_weight
    by_date = np.hstack(
        [
            _slopes_by_date(across, paths.returns - equal[..., None]),
            _slopes_by_date(wide[..., None], equal[..., None] - equal.mean()),
        ]
    )
    slopes = by_date.mean(axis=0)
    columns = {}
    if market.history is not None:  # seeds share their dates, so only the dates count as evidence
        evidence = t_statistics(np.column_stack([equal.mean(axis=1), by_date]))
        columns = {"t": evidence, "kept": share_kept(evidence, hurdle)}
        slopes = slopes * columns["kept"]
    columns["tilt"] = slopes / (float(np.abs(means).mean()) or 1.0)
    tilts, timing = np.split(slopes, [across.shape[-2]])
    return Forecaster(means, scores, places, tilts, timing), scores.figures(columns)


def _slopes_by_date(scores: Floats, returns: Floats) -> Floats:
    """Return each date's part in the pooled regression, whose slopes are the mean of these.

    `scores` are (closes, paths, terms, stocks), and `returns` (closes, paths, stocks).
    """
    products = (scores @ returns[..., None])[..., 0].mean(axis=1)
    moments = (scores @ scores.mT).mean(axis=(0, 1))
    ridge = _LEAST_RIDGE * (moments.diagonal().max(initial=0.0) or 1.0)
    return np.asarray(np.linalg.solve(moments + ridge * np.eye(len(moments)), products.T).T)


def mean_returns(market: Market, rng: np.random.Generator) -> Floats:
    """Return each stock's mean, or the one that they share."""
    history = market.history
    if history is None:
        return np.asarray(market.sample(rng).mean(axis=0))
    common = np.array([history.equal_weight.mean()])
    if not history.one_set or history.eligible is not None:
        return common
    (seed,) = history.seeds
    has_own = np.full(len(seed), len(seed) <= FEW_ASSETS)
    if history.given_means is not None:
        has_own |= history.given_means[seed]
    return np.where(has_own, history.returns[:, seed].mean(axis=0), common)
