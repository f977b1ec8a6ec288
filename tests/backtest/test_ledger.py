import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import measure
from emvcli.backtest.policy import Positions
from emvcli.errors import EmvError
from emvcli.market.panel import Panel, build_panel
from emvcli.methods import EqualWeight
from emvcli.methods.base import Goal, PolicyContext
from tests.builders import dollars, hold, trade

NAN = np.nan
EQUAL = EqualWeight().policy(PolicyContext(Goal(2.0, 1, 1.0)))


def test_positions_earn_the_next_periods_return():
    books = trade(hold(1.0, -0.5), [[100, 50], [110, 40], [99, 44]])
    assert_allclose(books.wealth, [[1, 1.2, 1.2 * (1 - 0.1 - 0.05)]])


def test_discounted_wealth_matches_an_account_that_borrows_at_the_cash_rate():
    books = trade(hold(2.0), [100, 110], cash=0.01)
    assert books.wealth[0, 1] * 1.01 == pytest.approx(2 * 1.1 - 1 * 1.01)


def test_trades_are_counted_from_the_drifted_holdings():
    books = trade(EQUAL, [[100, 100], [120, 100], [120, 100]])
    assert_allclose(books.traded, [[1, abs(0.55 - 0.6) + abs(0.55 - 0.5)]])


def test_ruin_closes_the_account_and_leaves_the_debt():
    positions = []
    books = trade(hold(3.0), [100, 60, 90, 120], positions=positions)
    assert_allclose(100 * books.wealth, [[100, -20, -20, -20]])
    assert not np.any(positions[1:])
    assert measure(books, 12).ruined == 1


def test_a_fixed_exposure_that_trades_on_in_debt_goes_short():
    books = trade(lambda seen: seen.invest(np.ones((1, 1)), 3.0), [100, 60, 66], on_ruin="continue")
    assert_allclose(books.wealth, [[1, -0.2, -0.2 * 1.3]])


def test_a_wealth_of_exactly_zero_is_ruin():
    books = trade(lambda seen: dollars(2), [100, 50, 100], leverage=3.0)
    assert_array_equal(books.wealth, [[1, 0, 0]])
    assert books.ruined.all()
    assert not books.traded[0, 1]
    assert not books.capped.any()


def test_an_uncapped_account_can_trade_on_through_ruin_and_still_counts_as_ruined():
    books = trade(lambda seen: dollars(3), [100, 60, 90], on_ruin="continue")
    assert_allclose(books.wealth, [[1, -0.2, 1.3]])
    assert measure(books, 12).ruined == 1


@pytest.mark.parametrize("cap_on", ["gross", "net", "stock"])
def test_a_capped_account_without_wealth_holds_nothing(cap_on):
    prices = [[100, 100], [40, 100], [90, 100]]
    rules = {"leverage": 2.0, "cap_on": cap_on, "on_ruin": "continue"}
    books = trade(lambda seen: dollars(2, -2 * seen.period), prices, **rules)
    assert_allclose(books.wealth, [[1, -0.2, -0.2]])


@pytest.mark.parametrize(
    ("cap_on", "wanted", "held"),
    [
        ("gross", (3, -1), (1.5, -0.5)),
        ("gross", (1, -0.5), (1, -0.5)),
        ("net", (5, -1), (2.5, -0.5)),
        ("net", (-5, 1), (-2.5, 0.5)),
        ("net", (9, -8), (9, -8)),
        ("stock", (3, -1), (2, -1)),
        ("stock", (1, -7), (1, -2)),
    ],
)
def test_caps(cap_on, wanted, held):
    positions = []
    books = trade(hold(*wanted), [[1, 1], [1, 1]], positions=positions, leverage=2.0, cap_on=cap_on)
    assert_allclose(positions[0], [held])
    assert_allclose(books.gross, [[np.abs(held).sum()]])
    assert books.capped.tolist() == [[held != wanted]]
    assert books.capped.dtype == books.fee_unconverged.dtype == bool


@pytest.mark.parametrize("wanted", [(0, 0), (0.1, 0.2)])
def test_a_wish_that_fits_but_for_rounding_is_not_counted_as_capped(wanted):
    assert not trade(hold(*wanted), [[1, 1], [1, 1]], leverage=0.3).capped.any()


def test_a_halted_stock_earns_the_whole_move_when_its_price_returns():
    assert_allclose(trade(hold(1.0), [100, NAN, 110]).wealth, [[1, 1, 1.1]])


def test_a_halted_holding_keeps_its_nominal_value_cannot_be_traded_and_uses_up_the_cap():
    positions = []
    prices = [[100, 100], [NAN, 100], [100, 100]]
    trade(
        lambda seen: dollars(0, 5) if seen.period else dollars(0.6, 0),
        prices,
        cash=0.25,
        positions=positions,
        leverage=1.0,
    )
    assert_allclose(positions[1], [[0.6 / 1.25, 0.4]])


@pytest.mark.parametrize(
    ("halted", "wanted", "held"), [(0.6, 5, 0.4), (0.6, -5, -1.6), (-0.6, 5, 1.6), (-0.6, -5, -0.4)]
)
def test_under_a_net_cap_a_halted_holding_takes_room_from_its_own_side(halted, wanted, held):
    positions = []
    trade(
        lambda seen: dollars(0, wanted) if seen.period else dollars(halted, 0),
        [[100, 100], [NAN, 100], [100, 100]],
        positions=positions,
        leverage=1.0,
        cap_on="net",
    )
    assert_allclose(positions[1], [[halted, held]])


@pytest.mark.parametrize(("halted", "free"), [(0.0, 1.0), (0.6, 0.4), (1.0, 0.0), (1.5, 0.0)])
def test_a_policy_is_told_what_the_halted_holdings_leave_free(halted, free):
    told = []

    def spy(seen):
        told.append([seen.invest(np.eye(1), times).at(seen.wealth).item() for times in (1, 2)])
        return dollars(halted, 0)

    trade(spy, [[100, 100], [NAN, 100], [100, 100]])
    assert_allclose(told[1], (free, 2 - halted))


def test_a_delisted_stock_is_sold_at_its_last_price():
    books = trade(EQUAL, [[100, 100], [90, 100], [NAN, 100], [NAN, 100]])
    assert_allclose(1000 * books.wealth, [[1000, 950, 950, 950]])


def test_equal_weight_moves_a_delisted_stocks_money_to_the_others():
    books = trade(EQUAL, [[100, 100], [NAN, 100], [NAN, 110]])
    assert books.wealth[0, -1] == pytest.approx(1.1)


def test_a_policy_sees_only_the_past_and_cannot_change_the_books():
    returns = np.arange(10.0).reshape(5, 2) / 100
    shown = []

    def spy(seen):
        shown.append(seen.returns)
        with pytest.raises(ValueError, match="read-only"):
            seen.returns[0] = 9
        seen.wealth[0] = seen.holdings[0] = 9
        return dollars(0, 0)

    panel = Panel.always_open(returns, np.zeros(5))
    books = run_ledger(spy, panel, np.array([[0, 1]]), Rules(), start=2)
    assert books.wealth.tolist() == [[1] * 4]
    assert not (books.traded.any())
    assert [len(past) for past in shown] == [2, 3, 4]
    assert_array_equal(shown[-1], returns[:4])


def test_positions_that_are_not_finite_stop_the_backtest():
    with pytest.raises(EmvError, match=r"seed 0, test period 1: .* not finite.*\nCheck the method"):
        trade(hold(1.0, NAN), [[1, 1], [2, 2]])


def test_positions_of_the_wrong_shape_are_not_broadcast():
    with pytest.raises(ValueError, match=r"shape \(1, 1\), not \(1, 2\)"):
        trade(hold(1.0), [[1, 1], [2, 2]])


@given(st.integers(0, 10_000), st.sampled_from([0.5, 2.0, 8.0]))
def test_seeds_traded_together_match_a_plain_account_each(seed, cap):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.15, (12, 6))
    seeds = np.array([rng.permutation(6)[:3] for _ in range(5)])
    slope = rng.normal(0, 2, 3)
    books = run_ledger(
        lambda _: Positions.towards(3, slope[None]),
        Panel.always_open(returns, np.zeros(12)),
        seeds,
        Rules(cap),
    )
    for columns, path in zip(seeds, books.wealth, strict=True):
        wealth = 1.0
        for period in returns[:, columns]:
            if wealth > 0:
                wanted = (3 - wealth) * slope
                wealth += min(1, cap * wealth / sum(abs(wanted))) * wanted @ period
        assert path[-1] == pytest.approx(wealth)


@pytest.mark.parametrize("cap_on", ["gross", "net", "stock"])
def test_one_seeds_halts_caps_and_costs_do_not_touch_anothers(cap_on):
    rng = np.random.default_rng(0)
    prices = np.cumprod(rng.normal(1, 0.1, (9, 6)), axis=0)
    prices[2:4, 0] = prices[3:6, 4] = NAN
    panel = build_panel(prices, np.arange(9), np.full(8, 0.01))
    seeds = np.array([[0, 1, 2], [3, 4, 5], [1, 3, 5]])
    weights = np.array([1, -0.3, 2, 0.4, 1, 0])
    rules = Rules(1.5, cap_on, costs=Costs(0.01, 0.02, 0.03))

    def policy(seen):
        return seen.invest(weights[seen.seeds])

    together = run_ledger(policy, panel, seeds, rules)
    assert 0 < together.capped.mean() < 1
    for number, columns in enumerate(seeds):
        alone = run_ledger(policy, panel, columns[None], rules)
        for name in ("wealth", "gross", "traded", "fees", "carry", "capped"):
            assert_allclose(getattr(together, name)[number], getattr(alone, name)[0], atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_account_that_blows_up_is_closed_before_it_overflows(sign):
    prices = [1, 2, 4, 8, 16, 32, 64, 128]
    books = trade(
        lambda seen: dollars(sign * 1e60 * abs(seen.wealth[0])), prices, on_ruin="continue"
    )
    assert_allclose(sign * books.wealth[0, 1:], [1e60, *[1e100] * 6])
    assert not books.gross[0, 2:].any()
    assert measure(books, 12).terminal_mean == sign * 1e100


def test_a_cap_that_binds_only_after_max_weight_counts_as_binding():
    books = trade(hold(1, 1, 1, -2), np.ones((2, 4)), leverage=1.0, cap_on="net", max_weight=1.0)
    assert books.gross[0, 0] == pytest.approx(2)
    assert books.capped[0, 0]


def test_a_delayed_policy_cannot_change_the_books_either():
    def meddle(seen):
        seen.wealth[0] = seen.holdings[0] = 9
        return dollars(1)

    assert_allclose(trade(meddle, [1, 2, 4], delay=1).wealth, [[1, 1, 2]])


def test_an_account_with_no_cash_does_not_top_up_a_halted_stock():
    prices = [[1, 1, 1], [1, 1, np.nan], [1, 1, 1]]
    positions = []

    def policy(seen):
        return dollars(0.4, 0, 0) if seen.period else dollars(0.4, 0.4, 0.2)

    trade(policy, prices, positions=positions, fully_invested=True, max_weight=0.5)
    assert positions[1][0] == pytest.approx([0.5, 0.3, 0.2])


def test_positions_that_are_not_finite_name_their_seed():
    panel = build_panel(np.ones((3, 1)), np.arange(3), np.zeros(2))
    wanted = Positions.of_dollars(np.c_[[1, 1, np.nan]])
    with pytest.raises(EmvError, match="seed 2, test period 1"):
        run_ledger(lambda _: wanted, panel, np.zeros((3, 1), dtype=int), Rules())
