import numpy as np
from arch.bootstrap import CircularBlockBootstrap
from pytest import approx

from emvcli.backtest.constraints import Rules
from emvcli.backtest.intervals import intervals
from tests.builders import hold, trade
from tests.markets import coverage, shared_history_intervals, tilted


def test_intervals_cover_at_about_their_stated_rate():
    runs = [shared_history_intervals(number, tilted, Rules()) for number in range(150)]
    for name in ("annual_return", "sharpe", "volatility", "sharpe_vs_equal"):
        assert coverage(runs, name) >= 0.88, name
        # And they are not simply wide: their width is near that of the figure's own spread.
        width = np.mean([ends[name][1] - ends[name][0] for _, ends in runs])
        assert width < 1.7 * 3.92 * np.std([figures[name] for figures, _ in runs]), name


def test_one_account_gets_the_intervals_of_archs_block_bootstrap():
    returns = np.random.default_rng(0).normal(0.01, 0.05, 125)
    books = trade(hold(1.0), np.cumprod([1, *(1 + returns)]))
    ours = intervals(books, books, 12, np.random.default_rng(1))

    def figures(sample):
        wealth = np.cumprod([1, *(1 + sample)])
        sharpe = sample.mean() / sample.std(ddof=1) * 12**0.5
        return np.array(
            [sharpe, wealth[-1] ** (12 / 125) - 1, max(1 - wealth / np.maximum.accumulate(wealth))]
        )

    theirs = CircularBlockBootstrap(5, returns, seed=2).conf_int(figures, 2000, "percentile").T
    for name, ends in zip(("sharpe", "annual_return", "max_drawdown"), theirs, strict=True):
        assert ours[name] == approx(ends, abs=0.08 * (ends[1] - ends[0])), name
    assert ours["sharpe_vs_equal"] == (0, 0)
    assert ours["terminal_sd"] is None


def test_a_ruined_or_very_short_path_gets_no_interval():
    for books in (trade(hold(3.0), [100, 60, *range(90, 110)]), trade(hold(1.0), [1, 2, 3, 2])):
        found = intervals(books, books, 12, np.random.default_rng(0))
        assert found["annual_return"] is found["sharpe"] is None
