"""The ledger under group limits, a turnover limit, a no-trade band and costs by ticker."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from emvcli.backtest.account import constrain, trade_today
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Group, Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.market.panel import Panel, build_panel
from tests.builders import hold

STOCKS = 6
PERIODS = 8
SEEDS = 5
TECH = Group("tech", (0, 1), most=0.3)
BANKS = Group("banks", (2,), least=0.2)


@st.composite
def mandates(draw):
    groups = []
    for name in "abc"[: draw(st.integers(1, 3))]:
        members = tuple(sorted(draw(st.sets(st.integers(0, STOCKS - 1), min_size=1, max_size=4))))
        ends = (
            draw(st.sampled_from([-np.inf, -0.1, 0, 0.1, 0.3])),
            draw(st.sampled_from([0, 0.1, 0.3, 0.6, np.inf])),
        )
        groups.append(Group(name, members, *ends))
    return Rules(
        draw(st.sampled_from([None, 1.0, 1.6])),
        draw(st.sampled_from(["gross", "net", "stock"])),
        long_only=draw(st.booleans()),
        max_weight=draw(st.sampled_from([None, 0.25, 0.5])),
        delay=draw(st.sampled_from([0, 0, 1])),
        costs=Costs(draw(st.sampled_from([0.0, 0.002, (0.0, 0.001, 0.002, 0.004, 0.0, 0.01)]))),
        fully_invested=draw(st.booleans()),
        groups=tuple(groups),
        max_turnover=draw(st.sampled_from([None, 0.05, 0.4])),
        band=draw(st.sampled_from([0.0, 0.03])),
    )


@settings(max_examples=250)
@given(mandates(), st.integers(0, 10_000))
def test_any_policy_is_held_to_any_mandate_that_can_be_met(rules, number):
    assume(not AllowedWeights(rules.on_holdings, STOCKS).conflict())
    rng = np.random.default_rng(number)
    held = []
    returns = rng.normal(0, 0.03, (PERIODS, SEEDS, STOCKS))
    wanted = rng.normal(0.1, 0.4, returns.shape) * (rng.random(returns.shape) < 0.7)
    books = run_ledger(
        lambda seen: Positions.of_weights(wanted[seen.period]),
        *Panel.side_by_side(returns),
        rules,
        positions_out=held,
    )
    positions = np.array(held)
    wealth = (books.wealth[:, :-1] - books.fees).T
    slack = 1e-8
    weights = positions / wealth[..., None]
    assert books.breached is None
    for group in rules.groups:
        net = weights[..., group.members].sum(axis=-1)
        assert ((group.least - slack <= net) & (net <= group.most + slack)).all()
    sizes = {
        "gross": np.abs(weights).sum(axis=-1),
        "net": np.abs(weights.sum(axis=-1)),
        "stock": np.abs(weights),
    }
    assert (sizes[rules.cap_on] <= (rules.leverage or np.inf) + slack).all()
    assert (np.abs(weights) <= (rules.max_weight or np.inf) + slack).all()
    assert not rules.long_only or (weights >= -slack).all()
    assert not rules.fully_invested or np.allclose(weights.sum(axis=-1), 1)

    orders = np.abs(positions - np.vstack([0 * positions[:1], (positions * (1 + returns))[:-1]]))
    assert_allclose(books.fees.T, (orders * rules.costs.trade).sum(axis=-1), atol=1e-12)
    turnover = orders.sum(axis=-1) / wealth
    turnover[: rules.delay] = 0  # it has not yet had an order from its policy
    later = np.cumsum(turnover, axis=0) > turnover  # than the first purchase
    over = later & (turnover > (rules.max_turnover or np.inf) + slack)
    assert not (over if books.overridden is None else over & ~books.overridden.T).any()


def today(rules, holdings, *wanted):
    panel = Panel.always_open(np.zeros((0, len(wanted))), np.zeros(0))
    account = trade_today(hold(*wanted), rules, panel, 0, 1.0, np.array(holdings, float), 1.0)
    return approx(account.positions[0].tolist()), bool(account.state["overridden"][0])


def test_a_group_is_scaled_to_its_limit_and_the_rest_goes_to_cash_or_to_the_others():
    wanted = np.array([[0.4, 0.2, 0.1, 0.3]])
    rules = Rules(1.0, groups=(TECH,))
    assert constrain(wanted, np.ones(1), rules)[0] == approx([0.2, 0.1, 0.1, 0.3])
    assert constrain(wanted, np.ones(1), replace(rules, fully_invested=True))[0] == approx(
        [0.2, 0.1, 0.175, 0.525]
    )
    assert constrain(wanted, np.ones(1), Rules(1.0, groups=(BANKS,)))[0] == approx(
        [0.32 / 0.9, 0.16 / 0.9, 0.2, 0.24 / 0.9]
    )


def test_a_band_trades_only_to_its_edge_after_the_first_purchase():
    rules = Rules(band=0.02)
    assert today(rules, [0.31, 0.2, 0.4], 0.3, 0.3, 0.3) == ([0.31, 0.28, 0.32], False)
    assert today(rules, [0, 0, 0], 0.3, 0.3, 0.3) == ([0.3, 0.3, 0.3], False)


def test_turnover_goes_first_to_the_limits_on_holdings():
    rules = Rules(max_turnover=0.2)
    assert today(rules, [0.5, 0.1], 0.1, 0.5) == ([0.4, 0.2], False)
    assert today(rules, [0, 0], 0.1, 0.5) == ([0.1, 0.5], False)
    # Selling 0.15 restores the limit, and the last 0.05 goes towards the wanted weights.
    assert today(replace(rules, max_weight=0.35), [0.5, 0.1], 0.35, 0.3) == ([0.35, 0.15], False)
    assert today(replace(rules, max_weight=0.25), [0.5, 0.1], 0.2, 0.2) == ([0.25, 0.1], True)


def least_turnover(rules, holdings):
    weights = cp.Variable(len(holdings))
    cap = rules.leverage or 99
    sizes = {"gross": cp.norm1(weights), "net": cp.abs(cp.sum(weights)), "stock": cp.abs(weights)}
    limits = [sizes[rules.cap_on] <= cap, cp.abs(weights) <= (rules.max_weight or 99)]
    if rules.long_only:
        limits.append(weights >= 0)
    if rules.fully_invested:
        limits.append(cp.sum(weights) == 1)
    for group in rules.groups:
        net = cp.sum(weights[list(group.members)])
        limits += [net >= max(group.least, -99), net <= min(group.most, 99)]
    return cp.Problem(cp.Minimize(cp.norm1(weights - holdings)), limits).solve(solver="CLARABEL")


@settings(max_examples=150)
@given(mandates(), st.integers(0, 10_000))
def test_the_turnover_limit_gives_way_only_by_as_much_as_it_must(rules, number):
    rules = rules.on_holdings
    assume(not AllowedWeights(rules, STOCKS).conflict())
    holdings, wanted = np.random.default_rng(number).normal(0.15, 0.25, (2, STOCKS))
    least = least_turnover(rules, holdings)
    panel = Panel.always_open(np.zeros((0, STOCKS)), np.zeros(0))
    for limit in (0.9 * least, least + 1e-5):
        limited = replace(rules, max_turnover=limit)
        account = trade_today(hold(*wanted), limited, panel, 0, 1.0, holdings.copy(), 1.0)
        assert np.abs(account.positions[0] - holdings).sum() <= max(limit, least) + 1e-6
        assert account.state["overridden"][0] == (limit < least - 1e-6)


def test_a_group_whose_stock_is_delisted_is_counted_and_the_cap_still_holds():
    prices = np.array([[1.0, 1, 1], [1, 1, 1], [1, 1, np.nan], [1, 1, np.nan]])
    panel = build_panel(prices, np.arange(4), np.zeros(3))
    books = run_ledger(hold(1, 1, 0), panel, np.arange(3)[None], Rules(1.0, groups=(BANKS,)))
    assert books.breached.tolist() == [[False, False, True]]
    assert_allclose(books.gross, 1)


@pytest.mark.parametrize(
    ("rules", "names"),
    [
        (
            Rules(2.0, max_weight=0.1, long_only=True, groups=(TECH, BANKS)),
            ["max_weight", "min_group 0.2 for banks"],
        ),
        (
            Rules(2.0, fully_invested=True, groups=(TECH, Group("rest", (2,), most=0.5))),
            ["fully_invested", "max_group 0.3 for tech", "max_group 0.5 for rest"],
        ),
        (Rules(1.0, groups=(TECH, BANKS)), []),
    ],
)
def test_only_the_limits_that_conflict_are_named(rules, names):
    assert AllowedWeights(rules, 3).conflict() == names
