import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import build_panel
from emvcli.market.simulated import SimulatedMarket

# Each return spells its own row and column.
RETURNS = np.arange(27.0)[:, None] + np.arange(6) / 10
SEEDS = np.array([[4, 0], [1, 5]])


def draw(periods, count=600):
    paths = HistoricalEpisodes.of(RETURNS, SEEDS, periods).draw(np.random.default_rng(0), count)
    assert paths.shape == (count, periods, 2)
    assert {tuple(np.round(row % 1 * 10)) for path in paths for row in path} == {(4, 0), (1, 5)}
    assert_array_equal(paths[..., 0].astype(int), paths[..., 1].astype(int))
    return paths[..., 0].astype(int)


def test_a_window_of_the_tests_length_is_used_whole():
    assert (draw(27) == np.arange(27)).all()


def test_a_longer_window_gives_every_stretch():
    rows = draw(20)
    assert (np.diff(rows) == 1).all()
    assert set(rows[:, 0]) == set(range(8))


def test_a_shorter_window_gives_blocks_that_use_every_period_equally():
    rows = draw(40)
    assert (np.diff(rows[:, :39].reshape(-1, 3)) % 27 == 1).all()
    assert_allclose(np.bincount(rows.ravel()) / rows.size, 1 / 27, rtol=0.12)


def test_simulated_returns_have_their_exact_moments():
    covariance = np.array([[0.04, -0.03], [-0.03, 0.09]])
    market = SimulatedMarket(np.array([0.1, -0.2]), covariance, rate=0.02, years=2.0, periods=4)
    rows = market.draw(np.random.default_rng(0), 200_000).reshape(-1, 2)
    mean, moment = market.period_moments()
    assert_allclose(mean, np.exp([0.05, -0.1]) - 1)
    assert_allclose(rows.mean(axis=0), mean, atol=6e-4)
    assert_allclose(rows.T @ rows / len(rows), moment, rtol=0.01)
    assert_allclose(np.cov(np.log1p(rows).T), covariance / 2, rtol=0.01)


def test_a_series_that_ends_between_closes_earns_its_last_move_and_then_cash():
    prices = np.array([[100, 80, np.nan, np.nan, np.nan]]).T
    panel = build_panel(prices, np.array([0, 2, 4]), np.full(2, 0.01))
    assert_allclose(panel.returns[:, 0], [0.8 / 1.01 - 1, 0])
    assert_array_equal(panel.tradable[:, 0], [True, False, False])
    assert not panel.halted.any()
