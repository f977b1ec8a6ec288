"""Many histories, traded in batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emvcli.backtest import histories as module
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Positions
from emvcli.market.interface import Paths
from tests.builders import hold

PERIODS = 5
COUNT = 7
STOCKS = 4
CASH = 0.01
RETURNS = np.random.default_rng(0).normal(0, 0.1, (PERIODS, COUNT, STOCKS))
WEIGHTS = np.array([[0.5, 0.0], [0.5, 0.2], [0.0, 0.3], [0.0, 0.5]])


def histories(drawn):
    """Each batch that is drawn goes on the list."""

    def draw(numbers):
        drawn.append(numbers.tolist())
        return Paths(RETURNS[:, numbers])

    return Histories(COUNT, PERIODS, STOCKS, CASH, draw)


@pytest.mark.parametrize(("at_once", "sizes"), [(1, [1] * 7), (60, [3, 3, 1]), (999, [7])])
def test_each_history_compounds_its_own_returns_whatever_the_batches(monkeypatch, at_once, sizes):
    monkeypatch.setattr(module, "RETURNS_AT_ONCE", at_once)
    weights = np.random.default_rng(1).uniform(0.3, 0.6, (COUNT, STOCKS))
    drawn = []
    outcomes = histories(drawn).trade(
        lambda numbers: lambda _: Positions.of_weights(weights[numbers]),
        Rules(costs=Costs(financing=0.02)),
    )
    spread = 0.02 * (weights.sum(axis=1) - 1) / (1 + CASH)
    paths = np.cumprod(1 + (RETURNS * weights).sum(axis=2) - spread, axis=0)
    assert_allclose(outcomes.terminal, paths[-1])
    assert_allclose(outcomes.lowest, np.minimum(paths.min(axis=0), 1))
    assert [len(batch) for batch in drawn] == sizes


@pytest.mark.parametrize(("kept", "draws"), [(70, 1), (69, 2)])
def test_funds_earn_their_stocks_returns_and_are_drawn_once_if_they_fit(monkeypatch, kept, draws):
    """There are 70 returns of funds, and room for those of two histories of stocks at a time."""
    monkeypatch.setattr(module, "RETURNS_AT_ONCE", 40)
    monkeypatch.setattr(module, "_RETURNS_KEPT", kept)
    drawn = []
    funds = histories(drawn).mixed(WEIGHTS)
    for shares in ([1, 0], [0.3, 0.7]):
        outcomes = funds.trade(lambda _, s=shares: hold(*s), Rules())
        assert_allclose(outcomes.terminal, np.prod(1 + RETURNS @ WEIGHTS @ shares, axis=0))
    assert drawn == [[0, 1], [2, 3], [4, 5], [6]] * draws


def test_funds_too_large_to_keep_are_drawn_in_the_same_batches(monkeypatch):
    def draw(numbers):
        return Paths(np.random.default_rng(numbers[0]).normal(0, 0.1, (5, len(numbers), 3)))

    def terminal():
        funds = Histories(9, 5, 3, 0.0, draw).mixed(np.array([[1, 0], [0, 1], [0, 1.0]]))
        return funds.trade(lambda _: hold(0.5, 0.2), Rules()).terminal

    monkeypatch.setattr("emvcli.backtest.histories.RETURNS_AT_ONCE", 30)
    kept = terminal()
    monkeypatch.setattr("emvcli.backtest.histories._RETURNS_KEPT", 0)
    np.testing.assert_array_equal(terminal(), kept)
