"""Compare one result with a reference, paired on seeds and dates, and test the difference.

To first order, the error in a difference of Sharpe ratios is a sum of one term for each date and
one for each seed. Resampling those terms, the dates in blocks, gives replicates of the error. Each
replicate is divided by its own standard error (Ledoit and Wolf, 2008), since a few dozen blocks
give only a rough one. Every comparison gets the same draws, so the step-down of Romano and Wolf
(2005) can allow for how many were made, and for how alike they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emvcli.arrays import Floats, Ints
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import defined_mean, few_are_ruined, over_cash, sample_sd
from emvcli.market.resampling import usual_block

Measure = Literal["sharpe", "sharpe_terminal"]
LEVEL = 0.05  # of every claim that a difference is beyond chance
REPLICATES = 1999
FEWEST = 8  # periods, or simulated paths, for a test
_MOST_TERMS = 500  # more seeds than this are resampled in groups
_MOST_DEGREES = 500  # of freedom, at which Student's t is as good as normal
# With thousands of paths the sample shows its own tail, so the replicates need little widening. So
# there is at least one degree of freedom for this many paths, whatever the kurtosis.
# benchmarks/comparisons.py checks this choice.
_PATHS_TO_A_DEGREE = 20
SAME = 1e-9  # a standard error under this is rounding


@dataclass(frozen=True)
class Estimate:
    """A difference, with its standard error and the bootstrap's replicates of their ratio."""

    value: float
    error: float = 0.0
    replicates: Floats | None = None  # None if it cannot be tested
    by_date: Floats | None = None  # (periods,) terms whose mean is the error that the returns make

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval."""
        if self.replicates is None:
            return None
        high, low = self.value - self.error * np.percentile(self.replicates, [2.5, 97.5])
        return float(low), float(high)

    def reversed(self) -> "Estimate":
        """Return the reference's measure less the result's."""
        return Estimate(
            -self.value, self.error, None if self.replicates is None else -self.replicates
        )


@dataclass(frozen=True)
class Tracking:
    """Yearly figures against the reference, as means over seeds. None is undefined."""

    tracking_error: float | None = None
    information_ratio: float | None = None
    alpha: float | None = None


@dataclass(frozen=True)
class Contest:
    """One result against its reference, as a report gives it."""

    against: str  # as in JSON
    label: str  # the reference, as people are shown it
    measure: Measure
    estimate: Estimate | None = None
    tracking: Tracking = Tracking()
    relative_wealth: Floats | None = None  # (closes,)
    p_value: float | None = None
    p_adjusted: float | None = None
    p_behind: float | None = None  # adjusted too, for "it is no worse than the reference"
    tests: int = 0  # how many the adjustment allowed for
    chosen: bool = False  # whether the user named the reference
    look_ahead: tuple[str, ...] = ()  # the result's signals that have probably seen the future


def paired(own: Floats, other: Floats, *, one_for_all: bool) -> tuple[Floats, Floats]:
    """Pair the first seeds of each. With `one_for_all`, an index's one seed is paired with all."""
    if one_for_all and 1 in (len(own), len(other)):
        own, other = np.broadcast_arrays(own, other)
    return own[: len(other)], other[: len(own)]


def excess_returns(
    books: Books, reference: Books, *, one_for_all: bool
) -> tuple[Floats, Floats] | None:
    """Return both (seeds, periods) returns over cash, of the seeds that neither ruined."""
    if not (few_are_ruined(books) and few_are_ruined(reference)) or len(books.cash) < 2:
        return None
    own, other = paired(over_cash(books), over_cash(reference), one_for_all=one_for_all)
    alive = np.isfinite(own + other).all(axis=1)
    return (own[alive], other[alive]) if alive.any() else None


def estimate(
    books: Books, reference: Books, per_year: float, *, terminal: bool, one_for_all: bool = False
) -> Estimate | None:
    """Estimate the difference in the Sharpe ratio, or in that of `terminal` wealth."""
    with np.errstate(all="ignore"):  # wealth may have run away
        if terminal:
            ends = books.unit_value[:, -1], reference.unit_value[:, -1]
            return terminal_estimate(*paired(*ends, one_for_all=one_for_all))
        returns = excess_returns(books, reference, one_for_all=one_for_all)
        return None if returns is None else sharpe_estimate(*returns, per_year)


def sharpe_estimate(own: Floats, other: Floats, per_year: float) -> Estimate | None:
    """Estimate the mean difference in Sharpe ratio, of seeds that live through one history."""
    risky = (sample_sd(own) > 0) & (sample_sd(other) > 0)
    if not risky.any():
        return None
    ratios, terms = _ratios(own[risky])
    their_ratios, their_terms = _ratios(other[risky])
    differences = (ratios - their_ratios) * per_year**0.5
    if (periods := own.shape[1]) < FEWEST:
        return Estimate(float(differences.mean()))
    by_date = (terms - their_terms).mean(axis=0) * per_year**0.5
    sources = (by_date, usual_block(periods)), (differences, 1)
    return replace(_studentised(float(differences.mean()), *sources), by_date=by_date)


def terminal_estimate(own: Floats, other: Floats) -> Estimate | None:
    """Estimate the difference in terminal Sharpe ratio, of seeds that each have their own path.

    Terminal wealth is too skewed for the first order to do, so each replicate is worked out whole.
    """
    gains = np.array([own, other]) - 1
    if len(own) < 2 or not (sample_sd(gains) > 0).all():
        return None
    value = float(np.subtract(*_ratios(gains)[0]))
    if len(own) < FEWEST:
        return Estimate(value)
    means = gains.mean(axis=1, keepdims=True)
    spreads = gains.std(axis=1, keepdims=True)
    scores = (gains - means) / spreads
    powers = np.vstack([scores, scores**2])
    products = (powers[:, None] * powers).reshape(16, -1)
    groups = _group_means(np.vstack([powers, products]))
    shares = np.vstack([np.full(groups.shape[1], 1 / groups.shape[1]), _shares(groups.shape[1])])
    moments = shares @ groups.T  # the sample's own, and then each replicate's
    first, second = moments[:, :2], moments[:, 2:4]
    with np.errstate(all="ignore"):
        level = first + (means / spreads).T
        spread = np.sqrt(second - first**2)
        # The delta method: the difference's gradient in the four moments gives its variance.
        slopes = np.hstack([1 / spread + level * first / spread**3, -level / spread**3 / 2])
        slopes *= [1, -1, 1, -1]
        square = np.einsum("ri,rij,rj->r", slopes, moments[:, 4:].reshape(-1, 4, 4), slopes)
        errors = np.sqrt(np.abs(square - np.vecdot(slopes, moments[:, :4]) ** 2) / (len(own) - 1))
        differences = (level / spread) @ [1, -1]
        replicates = np.nan_to_num(
            (differences[1:] - differences[0]) / errors[1:], posinf=0, neginf=0
        )
    if not errors[0] > SAME**0.5 * 0.01:
        return Estimate(value)
    effects = np.subtract(*_ratios(gains)[1])
    return Estimate(value, float(errors[0]), _widened(replicates, effects))


def _widened(replicates: Floats, effects: Floats) -> Floats:
    """Allow for a tail that the paths have missed, and that no replicate can therefore show.

    The replicates are spread as Student's t spreads the normal. The degrees of freedom are
    Satterthwaite's, from the kurtosis of each path's effect, so with many paths little changes.
    """
    squares = (effects - effects.mean()) ** 2
    degrees = 2 * len(effects) * squares.mean() ** 2 / max(squares.var(), SAME**4)
    degrees = max(degrees, len(effects) / _PATHS_TO_A_DEGREE)
    return replicates * student_scales(min(round(degrees), _MOST_DEGREES))


@lru_cache(maxsize=_MOST_DEGREES)
def student_scales(degrees: int) -> Floats:
    """Return the factor on each replicate that turns a normal one into Student's t."""
    from scipy.special import chdtri  # which a report on real prices need not wait for

    chances = (np.random.default_rng(0).permutation(REPLICATES) + 0.5) / REPLICATES
    return np.asarray(np.sqrt(degrees / chdtri(degrees, chances)))


def tracking(own: Floats, other: Floats, per_year: float) -> Tracking:
    """Measure (seeds, periods) returns over cash against the reference's."""
    active = own - other
    centred = other - other.mean(axis=1, keepdims=True)
    error = sample_sd(active) * per_year**0.5
    moves = sample_sd(other) > 0
    beta = np.vecdot(own, centred) / np.where(moves, np.vecdot(centred, centred), np.nan)
    return Tracking(
        float(error.mean()),
        defined_mean(active.mean(axis=1) * per_year / np.where(error > 0, error, np.nan)),
        defined_mean((own.mean(axis=1) - beta * other.mean(axis=1)) * per_year),
    )


def p_values(estimates: Sequence[Estimate]) -> tuple[Floats, Floats]:
    """Test that each difference is at most zero: alone, and adjusted by the step-down."""
    ratios = np.array([one.value / one.error for one in estimates])
    return step_down(ratios, np.array([one.replicates for one in estimates]))


def step_down(statistics: Floats, replicates: Floats) -> tuple[Floats, Floats]:
    """Return the plain and the adjusted p-values, from (tests, replicates) draws under the null.

    A step-down sets each test against the strongest replicate among the tests that are no stronger
    than it. Strength may be the statistic, but then one test with wild replicates swamps the rest.
    Or it may be the p-value (Westfall and Young, 1993), which leans on each test's own far tail,
    where the bootstrap is poorest. So a test must pass both, or else pass Holm's adjustment. The
    step-down on p-values passes all that Holm's does, and so it alone bounds the false claims.
    """
    draws = np.column_stack([statistics, replicates])  # the statistic counts as one more replicate
    count = draws.shape[1]
    as_high = np.array([count - np.searchsorted(np.sort(row), row) for row in draws])
    plain = as_high[:, 0] / count
    # Between equal p-values the larger statistic is the stronger. Otherwise no test among hundreds
    # could pass, since no p-value is under 1/count. The second term spans less than 1.
    on_p_values = _stepped_down(-as_high + np.arctan(draws) / 4)
    return plain, np.minimum(np.maximum(on_p_values, _stepped_down(draws)), _holm(plain))


def _stepped_down(strength: Floats) -> Floats:
    """Adjust the p-values of the first column of (tests, draws) strengths."""
    weakest_first = np.argsort(strength[:, 0])
    ordered = strength[weakest_first]
    shares = (np.maximum.accumulate(ordered) >= ordered[:, :1]).mean(axis=1)
    adjusted = np.empty(len(strength))
    adjusted[weakest_first] = np.maximum.accumulate(shares[::-1])[::-1]
    return adjusted


def _holm(plain: Floats) -> Floats:
    least_first = np.argsort(plain)
    adjusted = np.empty(len(plain))
    adjusted[least_first] = np.maximum.accumulate(plain[least_first] * np.arange(len(plain), 0, -1))
    return adjusted


def _ratios(values: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean over its sd, and each value's first-order effect on that."""
    mean = values.mean(axis=1, keepdims=True)
    spread = values.std(axis=1, ddof=1, keepdims=True)
    scores = (values - mean) / spread
    return (mean / spread)[:, 0], scores - mean / spread * (scores**2 - 1) / 2


def _studentised(value: float, *sources: tuple[Floats, int]) -> Estimate:
    """Resample an error that is the sum of some series' means. Each has its own block length."""
    variance = 0.0
    errors = np.zeros(REPLICATES)
    variances = np.zeros(REPLICATES)
    for number, (series, block) in enumerate(sources):
        terms = _group_means(series) if block == 1 else series
        own_variance, own_errors, own_variances = resampled_mean(terms, block, number)
        variance += own_variance
        errors += own_errors
        variances += own_variances
    if variance < SAME**2:
        return Estimate(value)
    return Estimate(value, variance**0.5, errors / np.sqrt(np.maximum(variances, 1e-6 * variance)))


def resampled_mean(terms: Floats, block: int, number: int = 0) -> tuple[float, Floats, Floats]:
    """Return the variance of a series' mean, and each replicate's error and variance of it.

    Series of one length and one `number` get the same draws.
    """
    if (count := round(len(terms) / block)) < 2:
        return 0.0, np.zeros(REPLICATES), np.zeros(REPLICATES)
    wrapped = np.append(terms, terms[: block - 1]) - terms.mean()
    means = sliding_window_view(wrapped, block).mean(axis=1)
    drawn = means[_picks(len(means), count, number)]
    return (
        float(np.mean(means**2)) / (count - 1),
        drawn.mean(axis=1),
        drawn.var(axis=1) / (count - 1),
    )


def _group_means(values: Floats) -> Floats:
    """Average consecutive seeds, on the last axis, so that there are few enough to resample."""
    count = values.shape[-1]
    firsts = np.linspace(0, count, min(count, _MOST_TERMS), endpoint=False).astype(int)
    return np.asarray(np.add.reduceat(values, firsts, axis=-1) / np.diff(firsts, append=count))


@lru_cache(maxsize=4)
def _picks(among: int, count: int, number: int) -> Ints:
    """Return (replicates, count) draws. They are fixed, so that a report never varies."""
    return np.random.default_rng([number, among]).integers(among, size=(REPLICATES, count))


@lru_cache(maxsize=1)
def _shares(among: int) -> Floats:
    return np.array([np.bincount(row, minlength=among) for row in _picks(among, among, 1)]) / among
