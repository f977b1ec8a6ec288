"""Costs, delays and constraints in the ledger."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from emvcli.backtest.costs import Costs
from tests.builders import hold, trade


def test_the_first_purchase_pays_too():
    books = trade(hold(1.0), [100, 100, 100], costs=Costs(trade=0.01))
    assert_allclose(1000 * books.wealth, [[1000, 1000 / 1.01, 1000 / 1.01]], rtol=1e-13)


def test_fees_are_on_the_trade_from_the_drifted_holdings():
    books = trade(hold(0.5, 0.5), [[100, 100], [120, 100], [120, 100]], costs=Costs(trade=0.01))
    assert books.fees[0, 1] == approx(0.01 * 0.1 / 1.01)


def test_yearly_borrow_fees_and_financing_compound_to_a_period():
    costs = Costs.from_basis_points(0, 300, 200, period_years=1 / 12)
    books = trade(hold(3.0, -0.5), [[1, 1], [1, 1]], costs=costs)
    assert 1 - books.wealth[0, 1] == approx(
        0.5 * (1.03 ** (1 / 12) - 1) + 1.5 * (1.02 ** (1 / 12) - 1)
    )


def test_a_closed_account_pays_nothing_more():
    books = trade(hold(3.0), [100, 60, 90, 120], costs=Costs(0.01, 0.01, 0.01))
    assert books.wealth[0, 1] == books.wealth[0, 3] < 0
    assert not books.traded[0, 1:].any()


def test_a_trade_that_cannot_be_sized_after_its_fee_is_counted():
    books = trade(lambda seen: 500 * (2 - seen.wealth[:, None]), [1, 1], costs=Costs(trade=0.01))
    assert books.unsized.all()
    assert books.fees[0, 0] == approx(5)


def test_a_delayed_order_is_filled_a_period_later_and_capped_then():
    positions = []
    prices = [100, 200, 100, 100]
    books = trade(hold(1.0), prices, positions=positions, delay=1, leverage=1.5)
    assert_allclose(np.ravel(positions), [0, 1, 0.75])
    assert_allclose(books.wealth, [[1, 1, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("rules", "wanted", "held"),
    [
        ({"long_only": True}, (0.7, -0.4), (0.7, 0)),
        ({"long_only": True, "leverage": 1.0}, (3, -9), (1, 0)),
        ({"max_weight": 0.5}, (0.7, -0.9), (0.5, -0.5)),
        ({"max_weight": 0.6, "leverage": 1.0}, (40, 10), (0.6, 0.2)),
        ({"floor": 0.8, "leverage": 2.0}, (3, 1), (0.3, 0.1)),
    ],
)
def test_constraints(rules, wanted, held):
    positions = []
    trade(hold(*wanted), [[1, 1], [1, 1]], positions=positions, **rules)
    assert_allclose(positions[0], [held])


@pytest.mark.parametrize(("leverage", "final"), [(2.0, 0.76), (None, 0.4)])
def test_nothing_is_held_under_the_floor(leverage, final):
    books = trade(hold(1.0), [100, 40, 100], leverage=leverage, floor=0.8)
    assert_allclose(books.wealth, [[1, final, final]])


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10_000),
    leverage=st.sampled_from([None, 1.0, 3.0]),
    cap_on=st.sampled_from(["gross", "net", "stock"]),
    long_only=st.booleans(),
    max_weight=st.sampled_from([None, 0.4]),
    floor=st.sampled_from([None, 0.7]),
    delay=st.integers(0, 1),
)
def test_the_change_in_wealth_is_profit_plus_interest_less_costs(seed, **rules):
    """In nominal dollars and shares, from the raw prices, through halts and a delisting."""
    rng, rate, costs, positions = np.random.default_rng(seed), 0.004, Costs(0.005, 0.002, 0.003), []
    prices = 50 * np.cumprod(1 + rng.normal(0, 0.08, (13, 4)), axis=0)
    prices[rng.integers(1, 11) :, 3] = prices[rng.integers(1, 11), 2] = np.nan
    slope = rng.normal(0.3, 1, 4)
    books = trade(
        lambda seen: np.outer(2 - seen.wealth, slope),
        prices,
        rate,
        positions,
        costs=costs,
        on_ruin="continue",
        **rules,
    )

    wealth, shares, last = 1.0, np.zeros(4), prices[0]
    for close, discounted in enumerate(positions):
        dollars = discounted[0] * (1 + rate) ** close
        traded = np.abs(dollars - shares * last)
        assert traded[2] < 1e-12 or np.isfinite(prices[close, 2])
        left = wealth - costs.trade * traded.sum()
        if rules["max_weight"] and not np.isnan(prices[close, 2]):
            assert np.abs(dollars).max() <= 0.4 * max(left, 0) + 1e-10
        following = np.where(np.isnan(prices[close + 1]), last, prices[close + 1])
        following[3] *= 1 + rate * np.isnan(prices[close + 1, 3])  # sold, so it earns interest
        shares, cash = dollars / last, left - dollars.sum()
        carry = costs.borrow * np.maximum(-dollars, 0).sum() + costs.financing * max(-cash, 0)
        wealth = left + shares @ (following - last) + rate * cash - carry
        last = following
        assert books.wealth[0, close + 1] * (1 + rate) ** (close + 1) == approx(wealth, abs=1e-12)
    assert not books.unsized.any()


@pytest.mark.parametrize("on_ruin", ["stop", "continue"])
def test_a_fee_that_takes_all_of_the_wealth_is_ruin(on_ruin):
    """Wealth falls to 0.005, and the next trade costs 0.011."""

    def wanted(seen):
        return np.array([[1.105 if seen.period else 1.0]])

    prices = [1, 0.015, 0.03, 0.06]
    books = trade(wanted, prices, on_ruin=on_ruin, costs=Costs(trade=0.01))
    assert_allclose([books.wealth[0, 1], books.fees[0, 1]], [0.005, 0.0109])
    assert books.ruined.all()
    assert_allclose(books.wealth[0, 2], -0.0059 + (1.105 if on_ruin == "continue" else 0))
    assert (books.wealth[0, 3] == books.wealth[0, 2]) == (on_ruin == "stop")
