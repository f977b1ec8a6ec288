from statistics import mean, stdev

import numpy as np
import pytest
from pytest import approx

from emvcli.backtest import comparison
from emvcli.backtest.books import Books
from emvcli.backtest.costs import Costs
from emvcli.backtest.metrics import measure, yearly_costs
from emvcli.market.align import constant_cash
from emvcli.market.calendar import Closes, Frequency, days
from tests.builders import hold, trade


def held(returns, cash=0.0):
    return trade(hold(1.0), np.cumprod([1, *(1 + r for r in returns)]), cash=cash)


def books_of(wealth, gross=None):
    wealth = np.array(wealth, dtype=float)
    gross = np.zeros_like(wealth[:, 1:]) if gross is None else np.array(gross, dtype=float)
    return Books(wealth, gross, gross, 0 * gross, 0 * gross, gross < 0, gross < 0, 0 * gross[0])


def test_weekly_returns_annualize_over_52_periods():
    figures = measure(held([0.006] * 26), Frequency.WEEKLY.per_year)
    assert figures.annual_return == approx(0.3649, abs=5e-5)


def test_monthly_volatility_and_sharpe():
    figures = measure(held([0.02, -0.01, 0.03, 0.0]), Frequency.MONTHLY.per_year)
    assert figures.volatility == approx(0.063246, abs=5e-7)
    assert figures.sharpe == approx(1.8974, abs=5e-5)


def test_a_yearly_cash_rate_becomes_a_months_before_it_is_subtracted():
    returns = [0.02, -0.01, 0.03, 0.0]
    monthly = 1.06 ** (1 / 12) - 1
    months = Closes(days(["2000-01-31", "2000-02-29"]), Frequency.MONTHLY, 12)
    figures = measure(held(returns, constant_cash(0.06, months)[0]), 12)
    growth = (1.02 * 0.99 * 1.03) ** 3
    assert figures.sharpe == approx((mean(returns) - monthly) / stdev(returns) * 12**0.5)
    assert figures.nominal_return == approx(growth - 1)
    assert figures.annual_return == approx(growth / 1.06 - 1)


@pytest.mark.parametrize("cash", [0.0, 0.003])
def test_constant_returns_have_no_sharpe_ratio(cash):
    figures = measure(held([0.01] * 120, cash), 12)
    assert figures.sharpe is None
    assert figures.volatility == 0


def test_one_seed_has_no_terminal_spread_and_one_period_no_volatility():
    figures = measure(held([0.1]), 12)
    assert figures.terminal_sd is figures.sharpe_terminal is None
    assert figures.sharpe is figures.volatility is None


@pytest.mark.parametrize(
    ("terminal", "gap", "spread"), [(1.3, 4e-16, 0), (1e6, 1e-4, 0), (0.5, 2e-8, 2**0.5 * 1e-8)]
)
def test_seeds_that_differ_by_rounding_have_no_terminal_sharpe_ratio(terminal, gap, spread):
    figures = measure(books_of([[1, terminal], [1, terminal + gap]]), 12)
    assert figures.terminal_sd == approx(spread)
    assert (figures.sharpe_terminal is None) == (spread == 0)


def test_the_starting_wealth_is_a_peak():
    assert measure(trade(hold(1.0), [100, 90, 75]), 12).max_drawdown == approx(0.25)


def test_drawdown_is_from_the_highest_peak_so_far():
    assert measure(trade(hold(1.0), [100, 200, 120, 400, 300]), 12).max_drawdown == approx(0.4)


def test_drawdown_is_nominal():
    assert measure(trade(hold(1.0), [100, 100, 100], cash=0.05), 12).max_drawdown == approx(0)


def test_figures_across_seeds():
    wealth = [[1, 1.1, 1.32], [1, 0.8, 1.0], [1, -0.5, 2.0]]
    figures = measure(books_of(wealth, gross=[[1, 2.2], [3, 0.8], [9, 7]]), 1)
    terminal = [1.32, 1.0, 2.0]
    assert figures.terminal_sd == approx(stdev(terminal))
    assert figures.sharpe_terminal == approx((mean(terminal) - 1) / stdev(terminal))
    assert figures.annual_return == approx(mean(terminal) ** 0.5 - 1)
    assert figures.ruined == 1
    assert figures.sharpe is figures.volatility is None
    assert figures.max_drawdown == approx(mean([0, 0.2, 1.5]))
    assert figures.peak_leverage == approx(3)
    assert figures.turnover == approx(mean([1 + 2, 3 + 1, 9]) / 2)


def test_leverage_turnover_and_costs_are_over_the_wealth_left_after_fees():
    """One month at twice wealth: 2% of it goes on the fee, and 0.5% on the loan."""
    books = trade(hold(2.0), [100, 100], costs=Costs(trade=0.01, financing=0.005))
    figures = measure(books, 12)
    assert (figures.peak_leverage, figures.turnover) == approx((2, 2 * 12))
    assert yearly_costs(books, 12) == approx((0.02 + 0.005) * 12)


def test_each_seeds_sharpe_ratio_is_set_against_the_other_accounts():
    books = books_of([[1, 1.1, 1.32], [1, 0.9, 1.17]])
    ratios = [2 * mean(returns) / stdev(returns) for returns in ([0.1, 0.2], [-0.1, 0.3])]
    other = 2 * 0.1 / stdev([0.0, 0.2])
    found = comparison.estimate(books, held([0.0, 0.2]), 4, terminal=False, one_for_all=True)
    assert found.value == approx(mean(ratios) - other)


@pytest.mark.parametrize(("terminal", "rate"), [(0.25, -0.5), (0.0, None)])
def test_a_loss_has_an_annual_return_unless_it_is_total(terminal, rate):
    assert measure(books_of([[1, 0.5, terminal]]), 1).annual_return == rate


def test_a_mean_debt_has_no_annual_return():
    figures = measure(books_of([[1, 0.5, -2], [1, 0, 0]]), 12)
    assert figures.annual_return is figures.nominal_return is figures.sharpe is None


@pytest.mark.parametrize(("ruined", "defined"), [(5, True), (6, False), (99, False)])
def test_the_survivors_sharpe_ratio_stands_only_while_they_are_nearly_all(ruined, defined):
    figures = measure(books_of([[1, 1.1, 1.32]] * (100 - ruined) + [[1, 2, -1]] * ruined), 1)
    assert figures.ruined == ruined
    assert figures.sharpe == (approx(0.15 / stdev([0.1, 0.2])) if defined else None)
    assert figures.volatility == (approx(stdev([0.1, 0.2])) if defined else None)
