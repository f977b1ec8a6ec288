"""Markets with a state: their moments, and their optima against brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import minimize

from emvcli.market.resampling import AtRandom, Numbered
from tests.markets_with_a_state import MARKETS, drifting, terminal_sharpe, two_regimes


def paths(market, count):
    drawn = market.paths(AtRandom(np.random.default_rng(0), count))
    return np.log1p(drawn.returns), drawn.signals.values[..., 0]


def test_regimes_have_their_shares_their_lengths_and_their_returns():
    logs, regimes = (each[..., 0] for each in paths(two_regimes(), 40_000))
    assert_allclose(regimes.mean(axis=1), 0.2, atol=0.008)
    for number, (mu, sigma, share) in enumerate([(0.15, 0.12, 0.2), (-0.2, 0.3, 0.8)]):
        inside = regimes[:-1] == number
        assert (regimes[1:][inside] != number).mean() == approx(
            share * -np.expm1(-2.5 / 12), rel=0.03
        )
        assert logs[inside].mean() == approx((mu - sigma**2 / 2) / 12, abs=7e-4)
        assert logs[inside].std() == approx(sigma / 12**0.5, rel=0.01)


def test_drifts_are_stationary_and_their_shocks_have_the_correlation_given():
    logs, states = paths(drifting(2, 0.06, 0.2, 0.1, 1.0, -0.6), 40_000)
    assert_allclose(states.var(axis=1), 1, atol=0.03)
    own = logs - (0.06 - 0.02 + 0.1 * states[:-1]) / 12
    shocks = states[1:] - np.exp(-1 / 12) * states[:-1]
    assert_allclose(np.cov(own.reshape(-1, 2).T) * 12, [[0.04, 0.012], [0.012, 0.04]], rtol=0.02)
    assert own.mean() == approx(0, abs=2e-4)
    for series, correlation in ((own, -0.6), (states[:-1], 0)):
        assert np.corrcoef(shocks.ravel(), series.ravel())[0, 1] == approx(correlation, abs=0.005)


def test_the_regimes_optimum_is_that_of_a_search_over_the_whole_tree():
    market = two_regimes(3)
    mean = np.expm1(np.array([0.15, -0.2]) / 12)
    variance = (1 + mean) ** 2 * np.expm1(np.array([0.12, 0.3]) ** 2 / 12)
    moves = np.array([0.8, 0.2]) + np.exp(-2.5 / 12) * np.array([[0.2, -0.2], [-0.8, 0.8]])

    def left(slopes):  # a slope for each of the tree's 14 nodes
        total = 0.0
        for path in product((0, 1), repeat=3):
            chance = [0.8, 0.2][path[0]] * moves[path[:-1], path[1:]].prod()
            nodes = [int("1" + "".join(map(str, path[: at + 1])), 2) - 2 for at in range(3)]
            held = slopes[nodes]
            at = list(path)
            total += chance * np.prod((1 - held * mean[at]) ** 2 + held**2 * variance[at])
        return total

    best = minimize(left, np.zeros(14), tol=1e-12)
    optimum = market.optimum()
    assert optimum.gap_left == approx(best.fun)
    assert optimum.slope(0, np.array([[[0.0]], [[1.0]]]))[:, 0] == approx(best.x[:2], rel=1e-3)


@pytest.mark.parametrize("name", ["One stock", "One stock, correlated state", "3 stocks"])
def test_the_drifts_optimum_has_the_ratio_that_it_claims_and_no_nearby_slope_has_more(name):
    market = MARKETS[name]
    market = replace(market, periods=min(market.periods, 40))
    optimum = market.optimum()
    best = terminal_sharpe(market, optimum.slope)
    assert best == approx(optimum.sharpe, rel=0.01)
    for scale, shift in ((0.85, 0), (1.15, 0), (1, 0.3), (1, -0.3)):
        nearby = lambda period, states: scale * optimum.slope(period, states + shift)  # noqa: B023, E731
        assert terminal_sharpe(market, nearby) < best


def test_several_stocks_with_a_correlated_state_have_no_known_optimum():
    assert drifting(2, 0.06, 0.2, 0.1, 1.0, -0.5).optimum() is None


@pytest.mark.parametrize("name", ["Two regimes", "3 stocks"])
def test_a_numbered_path_is_the_same_in_any_batch(name):
    whole, part = (
        MARKETS[name].paths(Numbered(some, np.random.default_rng), 5)
        for some in (range(230), range(90, 210))
    )
    assert_array_equal(whole.returns[:, 90:210], part.returns)
    assert_array_equal(whole.signals.values[:, 90:210], part.signals.values)
