from dataclasses import replace

import numpy as np
import pytest
from arch.bootstrap import CircularBlockBootstrap
from pytest import approx
from scipy.stats import binom

from emvcli.backtest import intervals as module
from emvcli.backtest.books import Books
from emvcli.backtest.constraints import Rules
from emvcli.backtest.intervals import REPLICATES, intervals
from emvcli.market.resampling import block_rows
from tests.builders import hold, trade
from tests.markets import coverage, shared_history_intervals, tilted


def books_of(growth, cash=0.0):
    """Accounts with this (seeds, periods) discounted growth, which report no trades or costs."""
    wealth = np.cumprod(np.insert(growth, 0, 1.0, axis=1), axis=1)
    zeros = np.zeros_like(growth)
    never = np.zeros(growth.shape, dtype=bool)
    return Books(wealth, zeros, zeros, zeros, zeros, never, never, cash + zeros[0])


def test_intervals_cover_at_about_their_stated_rate():
    runs = [shared_history_intervals(number, tilted, Rules()) for number in range(150)]
    for name in ("annual_return", "sharpe", "volatility", "difference"):
        assert coverage(runs, name) >= 0.88, name
        # And they are not simply wide: their width is near that of the figure's own spread.
        width = np.mean([ends[name][1] - ends[name][0] for _, ends in runs])
        assert width < 1.7 * 3.92 * np.std([figures[name] for figures, _ in runs]), name


def test_one_account_gets_the_intervals_of_archs_block_bootstrap():
    returns = np.random.default_rng(0).normal(0.01, 0.05, 125)
    books = trade(hold(1.0), np.cumprod([1, *(1 + returns)]))
    ours = intervals(books, 12, np.random.default_rng(1))

    def figures(sample):
        wealth = np.cumprod([1, *(1 + sample)])
        sharpe = sample.mean() / sample.std(ddof=1) * 12**0.5
        return np.array(
            [sharpe, wealth[-1] ** (12 / 125) - 1, max(1 - wealth / np.maximum.accumulate(wealth))]
        )

    theirs = CircularBlockBootstrap(5, returns, seed=2).conf_int(figures, 2000, "percentile").T
    for name, ends in zip(("sharpe", "annual_return", "max_drawdown"), theirs, strict=True):
        assert ours[name] == approx(ends, abs=0.08 * (ends[1] - ends[0])), name
    assert ours["terminal_sd"] is None


def test_a_ruined_or_very_short_path_gets_no_interval():
    for books in (trade(hold(3.0), [100, 60, *range(90, 110)]), trade(hold(1.0), [1, 2, 3, 2])):
        found = intervals(books, 12, np.random.default_rng(0))
        assert found["annual_return"] is found["sharpe"] is None


@pytest.mark.parametrize("shared", [True, False])
def test_the_luck_of_the_draw_of_seeds_is_in_the_interval(shared):
    """Half of 20 seeds steadily double and half stand still, so the mean is 1 + a binomial / 20."""
    books = books_of(np.repeat([[2 ** (1 / 12)] * 12, [1.0] * 12], 10, axis=0))
    found = intervals(books, 12, np.random.default_rng(0), shared=shared)
    assert found["annual_return"] == approx(binom.ppf([0.025, 0.975], 20, 0.5) / 20, abs=0.051)


@pytest.mark.parametrize(
    ("shared", "seeds", "ruined", "at_once"),
    [(True, 20, 0, 300), (True, 20, 1, 1000), (False, 20, 1, 300), (False, 9, 0, 1000)],
)
def test_intervals_are_percentiles_of_the_figures_of_rebuilt_histories(
    monkeypatch, shared, seeds, ruined, at_once
):
    """The same draws, with every replicate's paths written out in full."""
    monkeypatch.setattr(module, "_PICKS_AT_ONCE", at_once * seeds)
    rng = np.random.default_rng(0)
    periods = 10
    per_year = 4
    growth = rng.normal(1.02, 0.1, (seeds, periods))
    growth[:ruined, 4] = -0.3
    cash = rng.uniform(0, 0.02, periods)
    leverage, turnover = rng.uniform(0, 2, (2, seeds, periods))
    books = books_of(growth, cash)
    solvent = books.wealth[:, :-1] > 0
    leverage = leverage * solvent
    turnover = turnover * solvent
    opening = books.wealth[:, :-1]
    books = replace(books, gross=leverage * opening, traded=turnover * opening)
    found = intervals(books, per_year, np.random.default_rng(1), shared=shared)

    rng = np.random.default_rng(1)
    in_order = np.arange(periods)
    rows = block_rows(rng, periods, periods, REPLICATES)[:, None] if shared else in_order
    picks = rng.integers(seeds, size=(REPLICATES, seeds))
    alive = picks >= ruined
    drawn = (picks[..., None], rows)

    def sharpe_and_volatility(growth):
        excess = ((growth - 1) * (1 + cash))[drawn]
        volatility = excess.std(axis=2, ddof=1) * per_year**0.5
        return excess.mean(axis=2) * per_year / volatility, volatility

    sharpe, volatility = sharpe_and_volatility(growth)
    lived = picks[..., None], np.where(alive[..., None], rows, in_order)  # ruin keeps its outcome
    terminal = growth[lived].prod(axis=2).mean(axis=1)
    nominal = np.cumprod(np.insert((growth * (1 + cash))[lived], 0, 1, axis=2), axis=2)
    falls = 1 - nominal / np.maximum.accumulate(nominal, axis=2)
    actual = growth.prod(axis=1)[picks]
    replicates = {
        "terminal_mean": terminal,
        "terminal_sd": actual.std(axis=1, ddof=1),
        "sharpe_terminal": (actual.mean(axis=1) - 1) / actual.std(axis=1, ddof=1),
        "sharpe": sharpe.mean(axis=1, where=alive),
        "volatility": volatility.mean(axis=1, where=alive),
        "max_drawdown": falls.max(axis=2).mean(axis=1),
        "peak_leverage": np.median(leverage.max(axis=1)[picks], axis=1),
        "turnover": turnover[drawn].mean(axis=(1, 2)) * per_year,
    }
    ends = {name: np.percentile(values, [2.5, 97.5]) for name, values in replicates.items()}
    ends["annual_return"] = ends["terminal_mean"] ** (per_year / periods) - 1
    ends["nominal_return"] = (ends["terminal_mean"] * np.prod(1 + cash)) ** (per_year / periods) - 1
    assert found == {name: approx(tuple(pair)) for name, pair in ends.items()}


@pytest.mark.parametrize(
    ("shared", "seeds", "periods", "defined"),
    [(True, 1, 8, True), (True, 9, 7, False), (False, 2, 3, True), (False, 1, 99, False)],
)
def test_an_interval_takes_eight_shared_periods_or_two_histories(shared, seeds, periods, defined):
    rng = np.random.default_rng(0)
    books = books_of(rng.normal(1, 0.1, (seeds, periods)))
    found = intervals(books, 12, rng, shared=shared)
    assert (found["terminal_mean"] is not None) == defined


def test_of_two_histories_one_ends_in_debt():
    """A quarter of the draws take each seed twice, and those have no spread."""
    books = books_of(np.array([[1.5, 2.0], [1.0, -1.0]]))
    found = intervals(books, 12, np.random.default_rng(0), shared=False)
    assert found["terminal_mean"] == approx((-1, 3))
    assert found["terminal_sd"] == approx((0, 8**0.5))
    assert found["annual_return"] is found["sharpe_terminal"] is found["sharpe"] is None
