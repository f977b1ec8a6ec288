"""Costs, delays and constraints in the ledger."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.market.panel import Panel
from tests.builders import dollars, hold, trade


def test_the_first_purchase_pays_too():
    books = trade(hold(1.0), [100, 100, 100], costs=Costs(trade=0.01))
    assert_allclose(1000 * books.wealth, [[1000, 1000 / 1.01, 1000 / 1.01]], rtol=1e-13)


def test_fees_are_on_the_trade_from_the_drifted_holdings():
    books = trade(hold(0.5, 0.5), [[100, 100], [120, 100], [120, 100]], costs=Costs(trade=0.01))
    assert books.fees[0, 1] == approx(0.01 * 0.1 / 1.01)


@pytest.mark.parametrize(("borrow", "financing"), [(0.03, 0.02), (0.03, 0), (0, 0.02)])
def test_yearly_borrow_fees_and_financing_compound_to_a_period(borrow, financing):
    costs = Costs.from_basis_points(0, 1e4 * borrow, 1e4 * financing, period_years=1 / 12)
    books = trade(hold(3.0, -0.5), [[1, 1], [1, 1]], costs=costs)
    assert 1 - books.wealth[0, 1] == approx(
        0.5 * ((1 + borrow) ** (1 / 12) - 1) + 1.5 * ((1 + financing) ** (1 / 12) - 1)
    )


def test_a_closed_account_pays_nothing_more():
    books = trade(hold(3.0), [100, 60, 90, 120], costs=Costs(0.01, 0.01, 0.01))
    assert books.wealth[0, 1] == books.wealth[0, 3] < 0
    assert not books.traded[0, 1:].any()


@pytest.mark.parametrize("growth", [1e-4, 1e9])
def test_sizing_after_the_fee_is_as_exact_at_any_wealth(growth):
    """A stock is swapped for another, and both sides of the swap pay 25 bp."""

    def swap(seen):
        return Positions.of_weights(np.eye(2)[[seen.period]])

    costs = Costs.from_basis_points(25, 0, 0, period_years=1)
    books = trade(swap, [[1, 1], [growth, 1], [growth, 1]], costs=costs)
    assert books.wealth[0, 2] / books.wealth[0, 1] == approx(0.9975 / 1.0025, rel=1e-10)
    assert not books.fee_unconverged.any()


def test_a_trade_that_cannot_be_sized_after_its_fee_is_counted():
    books = trade(
        lambda _: Positions.towards(2, np.array([[500.0]])), [1, 1], costs=Costs(trade=0.01)
    )
    assert books.fee_unconverged.all()
    assert books.fees[0, 0] == approx(5)


def test_steep_policies_are_sized_after_their_fees_beside_one_that_cannot_be():
    """With u = k·(2 − x) and x = 1 − u/100, u = k/(1 − k/100) while k is under 100."""
    slopes = np.array([0, 1, 50, 90, 500])
    positions = []
    books = run_ledger(
        lambda _: Positions.towards(2, slopes[:, None]),
        Panel.always_open(np.zeros((1, 1)), np.zeros(1)),
        np.zeros((5, 1), dtype=int),
        Rules(on_ruin="continue", costs=Costs(trade=0.01)),
        positions_out=positions,
    )
    assert_allclose(np.ravel(positions), [0, 1 / 0.99, 100, 900, 500], rtol=1e-11)
    assert np.ravel(books.fee_unconverged).tolist() == [False, False, False, False, True]


def test_a_delayed_order_is_chosen_on_the_account_as_that_closes_trade_left_it():
    shown = []

    def spy(seen):
        shown.append((*seen.wealth, *seen.holdings[0]))
        return dollars(0.5)

    trade(spy, [1, 1, 1], delay=1, costs=Costs(trade=0.01))
    assert_allclose(shown, [(1, 0), (0.995, 0.5)])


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


def test_a_net_cap_still_holds_when_max_weight_clips_the_side_that_offset_the_rest():
    """A net of 1 becomes 2 when the short is clipped, so everything is then halved."""
    positions = []
    rules = {"leverage": 1.0, "cap_on": "net", "max_weight": 1.0}
    trade(hold(1, 1, 1, -2), np.ones((2, 4)), positions=positions, **rules)
    assert_allclose(positions[0], [[0.5, 0.5, 0.5, -0.5]])


@pytest.mark.parametrize(("leverage", "final"), [(2.0, 0.76), (None, 0.4)])
def test_nothing_is_held_under_the_floor(leverage, final):
    books = trade(hold(1.0), [100, 40, 100], leverage=leverage, floor=0.8)
    assert_allclose(books.wealth, [[1, final, final]])


def assert_within_the_cap(dollars, halted, limit, cap_on):
    """Halted holdings can drift over the limit, and then no trade may take the account further."""
    if cap_on == "stock":
        assert np.abs(dollars[~halted]).max() <= limit + 1e-10
    elif cap_on == "gross":
        assert np.abs(dollars).sum() <= max(limit, np.abs(dollars[halted]).sum()) + 1e-10
    else:
        assert abs(dollars.sum()) <= max(limit, abs(dollars[halted].sum())) + 1e-10


@pytest.mark.parametrize("cap_on", ["gross", "net", "stock"])
@settings(max_examples=80)
@given(
    seed=st.integers(0, 10_000),
    leverage=st.sampled_from([None, 0.3, 1.0, 3.0]),
    long_only=st.booleans(),
    max_weight=st.sampled_from([None, 0.4]),
    floor=st.sampled_from([None, 0.7]),
    delay=st.integers(0, 1),
)
def test_the_constraints_hold_and_the_books_balance(cap_on, seed, **rules):
    """The change in wealth is profit plus interest less costs.

    In nominal dollars and shares, from the raw prices, through halts and a delisting.
    """
    rng = np.random.default_rng(seed)
    rate = 0.004
    costs = Costs(0.005, 0.002, 0.003)
    positions = []
    prices = 50 * np.cumprod(1 + rng.normal(0, 0.08, (13, 4)), axis=0)
    prices[rng.integers(1, 11) :, 3] = prices[rng.integers(1, 11), 2] = np.nan
    slope = rng.normal(0.3, 1, 4)
    books = trade(
        lambda _: Positions.towards(2, slope[None]),
        prices,
        rate,
        positions,
        costs=costs,
        on_ruin="continue",
        cap_on=cap_on,
        **rules,
    )

    wealth = 1.0
    shares = np.zeros(4)
    last = prices[0]
    for close, discounted in enumerate(positions):
        dollars = discounted[0] * (1 + rate) ** close
        traded = np.abs(dollars - shares * last)
        assert traded[2] < 1e-12 or np.isfinite(prices[close, 2])
        left = wealth - costs.trade * traded.sum()
        halted = np.isnan(prices[close]) & (np.arange(4) == 2)
        cushion = max(left - (rules["floor"] or 0) * (1 + rate) ** close, 0)
        if rules["leverage"]:
            assert_within_the_cap(dollars, halted, rules["leverage"] * cushion, cap_on)
        if not cushion and (rules["leverage"] or rules["floor"]):
            assert not dollars[~halted].any()
        if rules["long_only"]:
            assert dollars.min() >= 0
        if rules["max_weight"]:
            assert np.abs(dollars[~halted]).max() <= 0.4 * max(left, 0) + 1e-10
        following = np.where(np.isnan(prices[close + 1]), last, prices[close + 1])
        following[3] *= 1 + rate * np.isnan(prices[close + 1, 3])  # sold, so it earns interest
        shares = dollars / last
        cash = left - dollars.sum()
        carry = costs.borrow * np.maximum(-dollars, 0).sum() + costs.financing * max(-cash, 0)
        wealth = left + shares @ (following - last) + rate * cash - carry
        last = following
        assert books.wealth[0, close + 1] * (1 + rate) ** (close + 1) == approx(wealth, abs=1e-12)
    assert not books.fee_unconverged.any()


@pytest.mark.parametrize("on_ruin", ["stop", "continue"])
def test_a_fee_that_takes_all_of_the_wealth_is_ruin(on_ruin):
    """Wealth falls to 0.005, and the next trade costs 0.011."""

    def wanted(seen):
        return dollars(1.105 if seen.period else 1)

    prices = [1, 0.015, 0.03, 0.06]
    books = trade(wanted, prices, on_ruin=on_ruin, costs=Costs(trade=0.01))
    assert_allclose([books.wealth[0, 1], books.fees[0, 1]], [0.005, 0.0109])
    assert books.ruined.all()
    assert_allclose(books.wealth[0, 2], -0.0059 + (1.105 if on_ruin == "continue" else 0))
    assert (books.wealth[0, 3] == books.wealth[0, 2]) == (on_ruin == "stop")


def test_a_fee_of_exactly_the_wealth_closes_the_account():
    books = trade(lambda seen: dollars(4), [1, 2], costs=Costs(trade=0.25))
    assert books.wealth.tolist() == [[1, 0]]
