"""The ledger marks an account at every price in the file, and trades only at the closes."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.downside import downside
from emvcli.backtest.histories import Histories
from emvcli.backtest.intervals import _resampled_drawdowns
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import measure
from emvcli.backtest.money import Money
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import build_panel
from emvcli.market.rates import Rates
from emvcli.market.resampling import AtRandom
from tests.builders import FAULTS, hold, random_prices

CLOSES = np.array([0, 5, 6, 13, 20, 24, 30])
CASH = np.linspace(0.001, 0.02, 6)
BOTH = np.array([[0, 1]])


def wild_prices(seed):
    return np.exp(np.random.default_rng(seed).normal(0, 0.1, (31, 2)).cumsum(axis=0))


def by_shares(prices, closes, cash, weights, stops):
    """An account's nominal worth at every price, from its shares and its cash."""
    worth = [1.0]
    for first, last, rate in zip(closes[:-1], closes[1:], cash, strict=True):
        closed = stops and worth[-1] <= 0
        invested = 0.0 if closed else worth[-1]
        shares = invested * np.array(weights) / prices[first]
        money = worth[-1] - shares @ prices[first]
        for row in range(first + 1, last + 1):
            money *= (1 + rate) ** (1 / (last - first))
            worth.append(money + shares @ prices[row])
            if stops and worth[-1] <= 0:
                shares = 0 * shares
                money = worth[-1]
    return np.array(worth)


def fall(worth):
    return (1 - worth / np.maximum.accumulate(worth)).max()


@pytest.mark.parametrize("on_ruin", ["stop", "continue"])
def test_it_agrees_with_an_account_that_counts_its_shares(on_ruin):
    ruined_between = 0
    for seed in range(60):
        prices = wild_prices(seed)
        panel = build_panel(prices, CLOSES, CASH)
        books = run_ledger(hold(2.5, -1), panel, BOTH, Rules(on_ruin=on_ruin))
        worth = by_shares(prices, CLOSES, CASH, (2.5, -1), on_ruin == "stop")
        assert_allclose(books.nominal_value[0], worth[CLOSES], atol=1e-12)
        assert measure(books, 12).max_drawdown == approx(fall(worth))
        assert books.ruined[0] == (worth.min() <= 0)
        ruined_between += worth.min() <= 0 < books.wealth[0, 1:].min() or worth[-1] < 0

        lengths = np.repeat(1 / np.diff(CLOSES), np.diff(CLOSES))
        under = (worth < np.maximum.accumulate(worth))[1:]
        spells = pd.Series(lengths * under).groupby(np.cumsum(~under)).sum()
        assert downside(books, 12, None).longest_drawdown == approx(spells.max() / 12)
    assert 0 < ruined_between < 60


def test_marks_change_no_wealth_unless_there_is_ruin():
    prices = wild_prices(0)
    costs = Costs(trade=0.01, borrow=0.01, financing=0.01, annual=0.002)
    marked, plain = (
        run_ledger(hold(1.3, -0.1), panel, BOTH, Rules(costs=costs))
        for panel in (
            build_panel(prices, CLOSES, CASH),
            build_panel(prices[CLOSES], np.arange(len(CLOSES)), CASH),
        )
    )
    assert marked.wealth.tolist() == plain.wealth.tolist()
    assert (marked.drawdowns >= plain.drawdowns - 1e-12).all()
    assert marked.drawdowns.max() > plain.drawdowns.max()


def test_deposits_do_not_hide_a_fall_and_ruin_between_closes_ends_them():
    prices = np.array([[1.0], [0.6], [1.0], [0.4], [1.0], [1.0], [1.0]])
    panel = build_panel(prices, np.array([0, 2, 4, 6]), np.zeros(3))
    money = Money(1.0, 1.0, np.array([0, 1.0, 1.0, 0]), np.zeros(4), 1.0, True)
    funding = money.funding(Rates(np.zeros(3), np.zeros(3)))
    plain = run_ledger(hold(1), panel, BOTH[:, :1], Rules(), funding=funding)
    assert_allclose(plain.drawdowns[0], [0, 0.4, 0.6, 0], atol=1e-12)
    levered = run_ledger(hold(2), panel, BOTH[:, :1], Rules(), funding=funding)
    assert levered.ruined[0]
    assert_allclose(levered.wealth[0], [1, 2, -0.4, -0.4])


def reordered(prices, periods):
    """The prices, and their closes, of a history that is made of these periods."""
    steps = [(prices[1:] / prices[:-1])[CLOSES[k] : CLOSES[k + 1]] for k in periods]
    levels = np.vstack([np.ones((1, 2)), *steps]).cumprod(axis=0)
    return levels, np.cumsum([0, *map(len, steps)])


def test_a_resampled_history_and_a_replicate_have_the_marks_of_their_periods():
    prices = wild_prices(3)
    no_cash = np.zeros(6)
    panel = build_panel(prices, CLOSES, no_cash)
    market = HistoricalEpisodes.of(panel.returns, BOTH, 6, marks=panel.marks)
    paths = market.paths(AtRandom(np.random.default_rng(0), 20))
    expected = [
        fall(by_shares(*reordered(prices, periods), no_cash, (0.7, 0.6), True))
        for periods in paths.rows.T
    ]
    outcomes = Histories(20, 6, 2, 0.0, lambda _: paths).trade(lambda _: hold(0.7, 0.6), Rules())
    assert_allclose(outcomes.drawdown, expected)

    books = run_ledger(hold(0.7, 0.6), panel, BOTH, Rules())
    logs = np.diff(np.log(books.wealth))
    picks = np.zeros((20, 1), int)
    assert_allclose(_resampled_drawdowns(books, logs, paths.rows.T, picks)[:, 0], expected)


def test_a_dip_within_a_month_is_a_drawdown_and_ruins_twice_the_exposure(emv):
    for name in ("dip.csv", "dip.yaml"):
        shutil.copy(FAULTS / name, emv.folder)
    once, twice = emv.rows("run", "dip.yaml")
    assert once["max_drawdown"] == approx(0.546, abs=5e-4)
    assert once["max_drawdown_high"] >= once["max_drawdown"] - 1e-9
    assert once["ruined"] == 0
    assert twice["ruined"] == 1
    assert (once["net_exposure"], twice["net_exposure"]) == approx((1, 2))


def test_yearly_rebalancing_of_the_sample_sees_the_crash_of_2020(emv):
    shutil.copy(FAULTS / "dip_sample.yaml", emv.folder)
    assert emv.rows("run", "dip_sample.yaml")[0]["max_drawdown"] == approx(0.315, abs=5e-4)


def test_one_stock_and_the_index_fall_as_their_own_prices_do_in_every_command(emv):
    prices = random_prices(800, 1, "B")
    prices.to_csv(emv.folder / "prices.csv")
    prices.rename(columns={"AAA": "IDX"}).to_csv(emv.folder / "index.csv")
    config = emv.config(
        data={"prices": "prices.csv", "index": "index.csv"},
        rebalance="quarterly",
        train={"start": "2000-03-31", "end": "2001-03-31"},
        test={"start": "2001-03-31", "end": "2002-12-31"},
        stocks=...,
        seeds=...,
        methods={"equal_weight": {}, "index": {}},
    )
    expected = fall(prices.loc["2001-03-30":"2002-12-31", "AAA"].to_numpy())
    assert [row["max_drawdown"] for row in emv.rows("run", config)] == approx([expected] * 2)
    start = emv.rows("stress", "runs/study", "--starts", "--window", "test")[0]
    assert start["max_drawdown"] == approx(expected)
    one_block = emv.rows("stress", "runs/study", "--block", 7, "--histories", 200)[0]
    quarterly = prices.loc["2001-03-30":"2002-12-31", "AAA"].resample("QE").last().to_numpy()
    rotations = [np.roll(quarterly[1:] / quarterly[:-1], at).cumprod() for at in range(7)]
    assert one_block["max_drawdown"] > max(fall(np.append(1, each)) for each in rotations)
