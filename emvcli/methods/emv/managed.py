"""Signals as managed portfolios, which EMV learns to hold as it does any stock.

If the slope is linear in the scores B, then a·R = a₀·R + Σ θ_k·(B_k·R). Each B_k·R is the return of
a portfolio that the signal manages (Brandt, Santa-Clara and Valkanov, 2009), so θ is learnt as a
few more slopes. On a window of history each θ is first shrunk by its evidence: it keeps the share
1 − (hurdle/t)² of itself, and none if its t-statistic is under the hurdle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.market.by_close import tabulated, with_figures
from emvcli.market.interface import Market, Paths
from emvcli.market.resampling import AtRandom
from emvcli.market.signals import Signal, places_of
from emvcli.methods.emv.policy import GaussianPolicy, SignalTerms
from emvcli.methods.emv.scores import FEWEST_STOCKS, Scores

HURDLE = 2.0  # the t-statistic that a signal needs, by default
_LEAST_RIDGE = 1e-6  # so that two signals that are the same can both be held
# The scales are fitted on at most this many closes, and this many numbers.
_CLOSES_FITTED = 20_000
_NUMBERS_FITTED = 2_000_000


@dataclass(frozen=True)
class ManagedPortfolios:
    """A portfolio for each score across stocks, and for each market-wide score and direction."""

    scores: Scores
    places: list[int]  # of its signals among the market's
    # (stocks, directions) what a market-wide score trades: equal weights or, where fresh paths
    # cannot be overfitted and the stocks are few, each stock alone.
    directions: Floats
    scale: Floats  # (portfolios,) makes each as volatile as a stock
    kept: Floats  # (portfolios,) the share of each θ that the evidence supports
    ridge: Floats  # (portfolios,) the penalty that shrinks it so
    evidence: Floats | None  # (portfolios,) t-statistics, on a window of history
    # (window, portfolios) their returns on a changing universe, where equal weight is the stock.
    among_members: Floats | None = None

    @classmethod
    def of(
        cls, market: Market, names: Sequence[str] | None, hurdle: float
    ) -> "ManagedPortfolios | None":
        """Set up the named signals' portfolios, or return None if there are no such signals."""
        if not (places := places_of(names, market.offered)):
            return None
        sample = sample_paths(market)
        stocks = market.assets
        history = market.history
        assert sample.signals is not None
        values = sample.signals.values[:-1, ..., places]
        scores = Scores.fitted([market.offered[at] for at in places], values, sample.usual_members)
        changes = sample.eligible is not None
        stock_returns = sample.equal_weight if changes else sample.returns
        stocks = 1 if changes else stocks
        alone = history is None and stocks < FEWEST_STOCKS
        directions = np.eye(stocks) if alone else np.full((stocks, 1), 1 / stocks)

        def beside_equal_weight(paths: Paths) -> Floats:
            managed = _returns(paths, scores, places, directions)
            return np.concatenate([paths.equal_weight[..., None], managed], axis=-1)

        table: Floats | None
        if history is None:
            table = beside_equal_weight(sample)
        else:
            table = tabulated(history, beside_equal_weight)
        assert table is not None
        rows = table.reshape(-1, table.shape[-1])
        sizes = np.mean(rows[:, 1:] ** 2, axis=0)
        scale = np.sqrt(np.mean(stock_returns**2) / np.where(sizes > 0, sizes, np.inf))
        evidence = None
        kept = (sizes > 0).astype(np.float64)
        if history is not None:  # seeds share their dates, so only the dates count as evidence
            evidence = t_statistics(table.mean(axis=1))
            kept = share_kept(evidence, hurdle) * kept
        # The share of each one's second moment that equal weight does not explain.
        shared = (rows[:, 0] @ rows[:, 1:] / len(rows)) ** 2 / (np.mean(rows[:, 0] ** 2) or 1.0)
        own = np.maximum(1 - shared / np.where(sizes > 0, sizes, 1.0), 0)
        ridge = own * (1 / np.maximum(kept, 1e-12) - 1) + _LEAST_RIDGE
        among_members = rows[:, 1:] if changes else None
        return cls(scores, places, directions, scale, kept, ridge, evidence, among_members)

    @property
    def held(self) -> Ints:
        """The portfolios that are learnt."""
        return np.flatnonzero(self.kept)

    def episodes(self, market: Market) -> Callable[[np.random.Generator, int], Floats]:
        """Return a function that draws episodes of the stocks and the portfolios that are held."""
        held = self.held

        def figures(paths: Paths) -> Floats:
            if self.among_members is None:
                returns = _returns(paths, self.scores, self.places, self.directions)
            else:  # these paths are the whole window, in its order
                returns = self.among_members[:, None]
            return np.asarray(returns[..., held] * self.scale[held])

        source = with_figures(market, figures)

        def draw(rng: np.random.Generator, count: int) -> Floats:
            stocks, managed = source(AtRandom(rng, count, in_order=True))
            columns = np.empty((market.assets + len(held), count, market.periods))
            columns[: market.assets] = stocks.T
            columns[market.assets :] = managed.T
            return columns.transpose(1, 2, 0)  # laid out by asset, as a window's stretches are

        return draw

    def signal_terms(self, slopes: Floats) -> SignalTerms:
        """Return what trading needs, given the slopes of the portfolios that are held."""
        tilts, timing = self._split(self._all(slopes))
        scores = self.scores
        return SignalTerms(
            tilts, timing @ self.directions.T, scores.dispersion, scores.centre, scores.spread
        )

    def policy(self, learnt: GaussianPolicy, stocks: int) -> GaussianPolicy:
        """Turn a policy over the stocks and the held portfolios into one that reads the signals.

        It explores in the stocks alone.
        """
        base, slopes = np.split(learnt.slope, [stocks])
        covariance = learnt.covariance
        if slopes.size and covariance is not None:
            precision = np.linalg.inv(covariance)[:stocks, :stocks]
            covariance = np.linalg.inv(precision).astype(np.float64)
        return replace(learnt, slope=base, covariance=covariance, signals=self.signal_terms(slopes))

    def figures(self, slope: Floats, stocks: int) -> dict[str, float]:
        """Say what each term got of a learnt slope, as a share of the stocks' own part of it."""
        base, slopes = np.split(slope, [stocks])
        tilts, timing = self._split(self._all(slopes))
        size = float(np.abs(base).sum()) or 1.0
        columns = {"tilt": np.append(tilts * len(base), timing.sum(axis=1)) / size}
        if self.evidence is not None:
            columns |= {"t": self.evidence, "kept": self.kept}
        return self.scores.figures(columns)

    def _all(self, slopes: Floats) -> Floats:
        every = np.zeros(len(self.kept))
        every[self.held] = slopes
        return every * self.scale

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        """Split (portfolios,) values into those across stocks, and (scores, directions) ones."""
        count = len(self.scores.dispersion)
        return values[:count], values[count:].reshape(-1, self.directions.shape[1])


class SlopeFromSignals:
    """The slope of one saved policy, or of one for each seed, as the signals move it."""

    def __init__(
        self,
        policies: Sequence[GaussianPolicy],
        names: Sequence[str] | None,
        offered: Sequence[Signal],
    ) -> None:
        each = [policy.signals for policy in policies if policy.signals is not None]
        assert len(each) == len(policies)
        self._places = places_of(names, offered)
        self.base = np.array([policy.slope for policy in policies])
        self._tilts = np.array([one.tilts for one in each])
        self.timing = np.array([one.timing for one in each])
        self._scores = Scores(
            [offered[at] for at in self._places],
            dispersion=np.array([one.dispersion for one in each]),
            centre=np.array([one.centre for one in each]),
            spread=np.array([one.spread for one in each]),
            stocks=policies[0].members or self.base.shape[1],
        )
        self.among_members = policies[0].members is not None
        # (periods, policies, 1 + scores) the critic's step in each period, if any policy has one.
        self.hedges: Floats | None = None
        if hedges := [one.hedge for one in each if one.hedge is not None]:
            no_hedge = np.zeros_like(hedges[0])
            self.hedges = np.stack(
                [no_hedge if one.hedge is None else one.hedge for one in each], axis=1
            )

    def __call__(self, period: int | slice, values: Floats, tradable: Mask | None = None) -> Floats:
        """Return the slope at (seeds, stocks, signals) values, or at a run of periods' values."""
        slope, scores = self.with_scores(values, tradable)
        if self.among_members:
            return shared_among(slope, tradable)
        if self.hedges is None:
            return slope
        steps = self.hedges[period]
        held = steps[..., 0] + np.vecdot(steps[..., 1:], scores)
        return np.asarray(slope + held[..., None] / slope.shape[-1])

    def with_scores(self, values: Floats, tradable: Mask | None = None) -> tuple[Floats, Floats]:
        """Return the slope before any hedge, and the market-wide scores."""
        across, wide = self._scores.of(_own(values, self._places), tradable)
        moved = self._tilts[:, None] @ across + wide[..., None, :] @ self.timing
        return self.base + moved[..., 0, :], wide


def shared_among(slope: Floats, members: Mask | None) -> Floats:
    """Divide (..., stocks) slopes, each given as if it were the only stock, among the members."""
    if members is None:
        return np.asarray(slope / slope.shape[-1])
    return np.asarray(slope * members / np.maximum(members.sum(axis=-1, keepdims=True), 1))


def share_kept(evidence: Floats, hurdle: float) -> Floats:
    """Return the share of each coefficient that its t-statistic supports."""
    return np.maximum(1 - hurdle**2 / np.maximum(evidence**2, 1e-12), 0)


def _own(values: Floats, places: list[int]) -> Floats:
    return values if len(places) == values.shape[-1] else values[..., places]


def sample_paths(market: Market) -> Paths:
    """Return paths to find the scales on. They use none of the learner's random numbers."""
    numbers = market.assets * (1 + len(market.offered))
    closes = min(_CLOSES_FITTED, _NUMBERS_FITTED // numbers)
    if market.history is not None:
        return market.history.in_order(slice(max(closes // market.history.window, 1)))
    return market.paths(AtRandom(np.random.default_rng(0), max(closes // market.periods, 10)))


def _returns(paths: Paths, scores: Scores, places: list[int], directions: Floats) -> Floats:
    """Return the managed portfolios' (periods, paths, portfolios) returns."""
    assert paths.signals is not None
    returns = paths.returns
    across, wide = scores.of(_own(paths.signals.values[:-1], places))
    tilted = np.vecdot(across, returns[..., None, :])
    if paths.eligible is None:
        timed = wide[..., None] * (returns @ directions)[..., None, :]
    else:
        timed = wide * paths.equal_weight[..., None]
        tilted /= np.maximum(paths.members.sum(axis=-1, keepdims=True), 1)
    return np.concatenate([tilted, timed.reshape(*returns.shape[:2], -1)], axis=-1)


def t_statistics(by_date: Floats) -> Floats:
    """Return the t-statistic of each portfolio's alpha over equal weight, which is column 0."""
    if len(by_date) < 4:
        return np.zeros(by_date.shape[1] - 1)
    market = by_date[:, 0]
    design = np.column_stack([np.ones(len(by_date)), by_date[:, 0]])
    fitted = np.linalg.lstsq(design, by_date[:, 1:])[0]
    alphas = fitted[0]
    residuals = by_date[:, 1:] - design @ fitted
    leverage = 1 + market.mean() ** 2 / (market.var() or np.inf)
    errors = np.sqrt((residuals**2).sum(axis=0) / (len(by_date) - 2) * leverage / len(by_date))
    return np.asarray(alphas / np.maximum(errors, 1e-6 * np.abs(alphas) + 1e-300))
