"""The odds and their range, against closed forms. The market is one stock, with normal returns."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binomtest

from emvcli.backtest.constraints import Rules
from emvcli.backtest.money import Money
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal
from emvcli.stress_tests import odds
from emvcli.stress_tests.scenarios import Scenarios
from tests.builders import dollars, hold

WINDOW = 400
PERIODS = 16
SD = 0.05
NORMAL = NormalDist()


def normal(seed, mean, sd):
    draws = np.random.default_rng(seed).standard_normal(WINDOW)
    return mean + sd * (draws - draws.mean()) / draws.std()


def scenarios(mean=0.01, aim=1.0, cash_sd=0.0, inflation_sd=0.0, count=4000):
    rates = Rates(normal(2, 0, cash_sd), normal(3, 0, inflation_sd))
    market = HistoricalEpisodes(normal(1, mean, SD)[:, None], np.zeros((1, 1), int), 1, rates)
    none = np.zeros(PERIODS + 1)
    goal = Goal(1.0, PERIODS, 0.25, Money(1.0, 1.0, none, none, aim, real=True))
    return Scenarios(market, "", goal, 0, count, 1)


def assess(scenarios, policy, known=None):
    return odds.assess(lambda _: policy, Rules(), scenarios, scenarios.histories(), known)


def standard_error(series):
    """Of the mean of 20 circular blocks of 20, allowing for a block's share of the window."""
    blocks = np.mean([np.roll(series, lag) for lag in range(20)], axis=0)
    return blocks.std() / (20 * (1 - 20 / WINDOW)) ** 0.5


def chance(mean, sd=SD):
    """That the sum of the periods' returns is above zero."""
    return NORMAL.cdf(mean * PERIODS**0.5 / sd)


@pytest.mark.parametrize("side", [1, -1])
def test_the_range_is_that_of_a_mean_half_a_standard_error_nearer_to_cash(side, monkeypatch):
    monkeypatch.setattr(odds, "_MARKETS", 400)
    found = assess(scenarios(side * 0.01), lambda _: dollars(side * 0.1))
    error = standard_error(normal(1, 0, SD))
    assert found.odds == approx(chance(0.01), abs=0.015)
    assert found.odds_if_lower == approx(chance(0.01 - side * 0.02 / 4), abs=0.02)
    # A market's odds are counted on 100 histories, which widens the range a little.
    assert found.odds_low == approx(chance(0.01 - (0.5 + 1.645) * error) - 0.025, abs=0.025)
    assert found.odds_high == approx(chance(0.01 - (0.5 - 1.645) * error) + 0.025, abs=0.02)


def test_the_errors_of_the_means_have_their_standard_size_and_only_returns_are_moved():
    market = scenarios(cash_sd=0.002, inflation_sd=0.008).market
    errors = odds._errors_of_the_means(market, np.random.default_rng(0), 10_000)
    series = market.returns[:, 0], market.rates.cash, market.rates.inflation
    assert errors.std(axis=0) == approx(list(map(standard_error, series)), rel=0.02)
    assert errors.mean(axis=0) / errors.std(axis=0) == approx([-0.5, 0, 0], abs=0.06)


@pytest.mark.parametrize("doubt", ["cash_sd", "inflation_sd"])
def test_doubt_about_the_cash_rate_or_inflation_widens_the_range_of_a_saver_in_cash(doubt):
    sure, found = (assess(scenarios(**{doubt: sd}), hold(0)) for sd in (0.0, 0.01))
    assert sure.odds == 1
    assert sure.odds_high == 1
    assert sure.odds_low == approx(4000 / (4000 + 1.645**2))
    ends = [chance(sign * 1.645 * 0.01 / WINDOW**0.5, 0.01) for sign in (-1, 1)]
    assert (found.odds_low, found.odds_high) == approx(ends, abs=0.06)


@pytest.mark.parametrize(("wins", "count"), [(0, 50), (7, 50), (450, 500), (50, 50)])
def test_the_sampling_range_is_wilsons(wins, count):
    wilson = binomtest(wins, count).proportion_ci(0.9, "wilson")
    assert odds._sampling_range(wins / count, count) == approx(tuple(wilson), abs=1e-4)


def test_odds_that_are_known_are_kept_and_lie_in_the_range():
    found = assess(scenarios(count=200), hold(0.1), known=(0.01, 0.02))
    assert found.odds_low < found.odds == 0.01 < found.odds_expected == 0.02 < 0.7 < found.odds_high


@pytest.mark.parametrize(
    ("years", "ahead", "short"), [(20, 10, False), (20, 11, True), (19, 1, True), (50, 25, False)]
)
def test_a_history_is_short_under_twenty_years_or_two_horizons(years, ahead, short):
    usual = scenarios()
    market = replace(usual.market, returns=usual.market.returns[: 4 * years])
    said = odds.short_history(replace(usual, market=market, goal=Goal(1.0, 4 * ahead, 0.25)))
    assert [f"{years} years, for a horizon of {ahead}." in text for text in said] == (
        [True] if short else []
    )
