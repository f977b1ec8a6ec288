"""The ledger with flows, against accounts that are kept by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.intervals import intervals
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import measure
from emvcli.backtest.money import Money, meets
from emvcli.market.panel import build_panel
from emvcli.market.rates import Rates
from tests.builders import dollars, hold


def account(prices, flows, start=1.0, share=1.0, cash=0.0, inflation=0.0, fixed=0.0, **rules):
    """The books of one stock, with a goal in today's prices."""
    prices = np.array(prices, dtype=float)[:, None]
    rates = Rates(*(np.zeros(len(prices) - 1) + rate for rate in (cash, inflation)))
    panel = build_panel(prices, np.arange(len(prices)), rates.cash)
    indexed = np.array(flows, dtype=float)
    money = Money(1.0, start, indexed, 0 * indexed + fixed, 1.0, real=True)
    seeds = np.zeros((1, 1), dtype=int)
    funding = money.funding(rates)
    return run_ledger(hold(share), panel, seeds, Rules(**rules), funding=funding)


@given(st.integers(0, 10_000), st.floats(0, 1), st.sampled_from([0.0, 0.01]))
def test_it_agrees_with_a_plain_account_in_nominal_money(seed, share, fee):
    rng = np.random.default_rng(seed)
    prices = np.cumprod(rng.uniform(0.8, 1.3, 9))
    flows = rng.uniform(-1, 1, 9)
    fixed = rng.uniform(-0.2, 0.2, 9)
    cash, inflation = rng.uniform(0, 0.05, (2, 8))
    books = account(prices, flows, 60, share, cash, inflation, fixed, costs=Costs(fee))

    level = 1.0
    bank = 60 + flows[0] + fixed[0]
    stock = 0.0
    for close in range(1, 9):
        wealth = bank + stock
        paid = 0.0
        for _ in range(20):
            paid = fee * abs(share * (wealth - paid) - stock)
        stock = share * (wealth - paid)
        level = level * (1 + inflation[close - 1])
        bank = (wealth - paid - stock) * (1 + cash[close - 1]) + flows[close] * level + fixed[close]
        stock *= prices[close] / prices[close - 1]
        assert books.balance[0, close] == pytest.approx((bank + stock) / level, rel=1e-11)
    assert not books.ruined[0]


def test_a_deposit_is_no_gain_and_a_withdrawal_no_loss():
    prices = np.cumprod(np.random.default_rng(0).uniform(0.9, 1.12, 25))
    flows = np.where(np.arange(25) % 3, 0.5, -0.6)
    flows[0] = 0
    plain, funded = (account(prices, each, cash=0.002) for each in (0 * flows, flows))
    rng = np.random.default_rng
    ends = [intervals(books, 12, rng(0)) for books in (plain, funded)]
    for name in ("annual_return", "nominal_return", "sharpe", "volatility", "max_drawdown"):
        assert getattr(measure(funded, 12), name) == pytest.approx(
            getattr(measure(plain, 12), name)
        )
        assert ends[1][name] == pytest.approx(ends[0][name])
    low, high = ends[1]["terminal_mean"]
    assert low < measure(funded, 12).terminal_mean == funded.balance[0, -1] < high
    assert low > ends[0]["terminal_mean"][1]


def test_a_withdrawal_that_cannot_be_paid_is_ruin_and_a_later_deposit_changes_nothing():
    books = account([1, 1, 1, 2, 4], [0, -0.6, -0.6, 5, 0])
    assert books.wealth[0] == pytest.approx([1, 0.4, 0, 0, 0])
    assert books.flows[0] == pytest.approx([0, -0.6, -0.4, 0, 0])
    assert books.solvent[0].tolist() == [True, True, False, False, False]


def test_a_loss_of_everything_is_final_though_that_days_deposit_would_cover_it():
    books = account([1, 0.4, 0.8], [0, 5, 5], share=2)
    assert books.ruined[0]
    assert books.wealth[0] == pytest.approx([1, -0.2, -0.2])


def test_an_empty_account_is_not_ruined():
    waiting = account([1, 3, 1, 2], [0, 0, 1, 0], start=0, costs=Costs(0.01))
    assert waiting.wealth[0] == pytest.approx([0, 0, 1, 2 / 1.01])
    assert waiting.unit_value[0] == pytest.approx([1, 1, 1, 2 / 1.01])
    spent = account([1] * 12, [-0.1] * 10 + [0, 3])
    assert spent.wealth[0, -1] == pytest.approx(3)
    assert not waiting.ruined[0]
    assert not spent.ruined[0]


def test_no_flow_depends_on_a_later_rate():
    calm, wild = (
        account([1] * 5, [1] * 5, cash=[0.01, 0.01, x, x], inflation=[0.02, 0, x, 2 * x])
        for x in (0, 0.3)
    )
    assert calm.flows[0, :3].tolist() == wild.flows[0, :3].tolist()
    assert calm.flows[0, 4] != wild.flows[0, 4]


@given(st.integers(0, 10_000), st.integers(0, 6))
def test_what_is_left_from_a_close_on_has_the_same_flows_and_goal(seed, close):
    rng = np.random.default_rng(seed)
    indexed, fixed = rng.uniform(-1, 1, (2, 8))
    money = Money(3.0, 5.0, indexed, fixed, 2.0, True)
    rates = Rates(*rng.uniform(0, 0.1, (2, 7)))
    cash = np.prod(1 + rates.cash[:close])
    prices = np.prod(1 + rates.inflation[:close])
    left = money.after(close, 4.0, cash, prices)
    whole = money.funding(rates)
    rest = left.funding(rates[close:])
    assert left.start == 4
    assert left.unit == 3
    assert rest.flows[0, 0] == 0
    assert rest.flows[1:] == pytest.approx(whole.flows[close + 1 :])
    assert left.aim / rest.deflator[-1] == pytest.approx(money.aim / whole.deflator[-1])


def test_a_goal_or_a_withdrawal_that_only_rounding_misses_is_met():
    terminal = np.array([3, 3 - 1e-12, 3 - 1e-6, 4])
    ruined = np.array([0, 0, 0, 1], bool)
    assert list(meets(3, terminal, ruined)) == [True, True, False, False]
    assert meets(0, np.zeros(1), np.zeros(1, bool)).all()
    ruins = [account([1, 1], [0, -1 - over]).ruined[0] for over in (1e-12, 1e-6)]
    assert ruins == [False, True]


def test_a_target_is_over_cash_and_a_policy_expects_the_rates_that_compound_alike():
    rates = Rates(np.array([0.0, 0.21]), np.array([0.44, 0.0]))
    none = np.zeros(4)
    money = Money(1.0, 1.0, none + 1, none, 2.0, real=False)
    expected = money.expected(rates)
    assert expected.flows[:, 0] == pytest.approx((1.2 / 1.1) ** np.arange(4))
    assert expected.deflator.tolist() == [[1]] * 4


def test_a_first_withdrawal_larger_than_the_account_is_ruin_and_stops_later_deposits():
    books = account([1, 1, 1], [-3, 5, 0], start=2.0)
    assert books.flows[0].tolist() == [-2, 0, 0]
    assert not books.solvent.any()


def test_the_policy_is_told_what_a_discounted_dollar_buys_at_each_close():
    rates = Rates(np.full(3, 0.05), np.full(3, 0.02))
    told = []
    funding = Money(1.0, 1.0, np.zeros(4), np.zeros(4), 1.0, real=True).funding(rates)

    def policy(seen):
        told.append(seen.deflator[0])
        return dollars(0.25 * (seen.period + 1))

    panel = build_panel(np.ones((4, 1)), np.arange(4), rates.cash)
    books = run_ledger(policy, panel, np.zeros((1, 1), dtype=int), Rules(), funding=funding)
    assert told == pytest.approx((1.05 / 1.02) ** np.arange(3))
    assert books.held.ravel().tolist() == [0.25, 0.5, 0.75]


def test_the_yearly_rates_compound_as_the_periods_do():
    rates = Rates(np.array([0.01, 0.03]), np.array([0.02, -0.01]))
    assert rates.yearly(0.5) == pytest.approx((1.01 * 1.03 - 1, 1.02 * 0.99 - 1))
