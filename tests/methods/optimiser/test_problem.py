"""The optimiser's problem against cvxpy, and its risk model and forecasts on known markets."""

from collections import Counter

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from emvcli.backtest.account import trade_today
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Group, Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.policy import Positions
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.market.signals import Signal, Signals
from emvcli.methods.classical.estimate import estimated
from emvcli.methods.optimiser import forecasts
from emvcli.methods.optimiser.problem import Trades, best_weights
from emvcli.methods.optimiser.risk import FactorRisk, Factors, as_matrix
from emvcli.methods.optimiser.trading import NO_WEIGHTS, Optimiser


def random_rules(rng, stocks):
    thirds = np.array_split(np.arange(stocks), 3)
    groups = tuple(
        Group(str(at), tuple(some.tolist()), least=0.1, most=0.45) for at, some in enumerate(thirds)
    )
    return Rules(
        leverage=float(rng.choice([1.0, 1.6])),
        cap_on=str(rng.choice(["gross", "gross", "net"])),
        long_only=bool(rng.integers(2)),
        max_weight=tuple(rng.uniform(2, 4, stocks) / stocks),
        fully_invested=bool(rng.integers(2)),
        groups=groups[: rng.integers(4)],
    )


def by_cvxpy(covariance, gains, rules, trades, charges):
    """State the problem afresh from the rules, with none of our matrices."""
    weights = cp.Variable(len(gains))
    exposure = cp.abs(cp.sum(weights)) if rules.cap_on == "net" else cp.norm1(weights)
    limits = [exposure <= rules.leverage, cp.abs(weights) <= np.array(rules.max_weight)]
    limits.append(cp.norm1(weights - trades.held) <= trades.turnover)
    if rules.long_only:
        limits.append(weights >= 0)
    if rules.fully_invested:
        limits.append(cp.sum(weights) == 1)
    for group in rules.groups:
        share = cp.sum(weights[list(group.members)])
        limits += [share >= group.least, share <= group.most]
    costs = trades.penalty @ cp.abs(weights - trades.held) + charges @ cp.pos(weights)
    loss = cp.quad_form(weights, cp.psd_wrap(covariance)) / 2 - gains @ weights + costs
    cp.Problem(cp.Minimize(1e3 * loss), limits).solve("CLARABEL")
    return weights.value


@pytest.mark.parametrize(
    ("stocks", "dense", "cases"), [(9, True, 25), (9, False, 5), (130, False, 6), (130, True, 2)]
)
def test_the_weights_are_cvxpys(stocks, dense, cases):
    solved = 0
    for case in range(cases):
        rng = np.random.default_rng([stocks, case])
        model = FactorRisk(rng.normal(0.02, 0.02, (stocks, 3)), rng.uniform(0.002, 0.01, stocks))
        rules = random_rules(rng, stocks)
        gains = rng.normal(0.01, 0.02, stocks) / stocks
        held = rng.dirichlet(np.ones(stocks)) * 1.2 - 0.2 / stocks
        trades = Trades(held, rng.uniform(0, 0.01, stocks) / stocks, rng.choice([0.35, 0.6, 9.0]))
        charges = rng.uniform(0, 0.003, stocks) / stocks
        limits = AllowedWeights(rules, stocks).linear_limits()
        ours = best_weights(as_matrix(model) if dense else model, gains, limits, trades, charges)
        theirs = by_cvxpy(as_matrix(model), gains, rules, trades, charges)
        assert (ours is None) == (theirs is None), case
        if theirs is not None:
            assert_allclose(ours, theirs, atol=5e-5, err_msg=str(case))
            solved += 1
    assert solved >= cases / 2


def test_with_no_limit_that_binds_the_weights_are_the_closed_form():
    rng = np.random.default_rng(0)
    model = FactorRisk(rng.normal(0.02, 0.02, (300, 4)), rng.uniform(0.002, 0.01, 300))
    gains = rng.normal(0, 1e-4, 300)
    exact = np.linalg.solve(as_matrix(model), gains)
    assert_allclose(
        best_weights(model, gains, AllowedWeights(Rules(), 300).linear_limits()), exact, atol=1e-7
    )
    assert_allclose(model.solve(gains[:, None])[:, 0], exact)


def one_close(rules, holdings, forecast, tradable=None, halted=None):
    """Trade the optimiser on the ledger, with equal and independent risks."""
    stocks = len(holdings)
    open_ = np.ones((1, stocks), bool) if tradable is None else np.array([tradable])
    stuck = np.zeros((1, stocks), bool) if halted is None else np.array([halted])
    panel = Panel(np.zeros((0, stocks)), np.zeros(0), open_, stuck)
    fallbacks = Counter()
    optimiser = Optimiser(rules, stocks, fallbacks)
    asked = []

    def policy(seen):
        def risk(_, places):
            return 0.01 * np.eye(len(places))

        asked.append(optimiser.weights(seen, np.array([forecast]), risk, np.ones(1), np.ones(1)))
        return Positions.of_weights(asked[0])

    account = trade_today(policy, rules, panel, 1, 1.0, np.array(holdings), 1.0)
    return asked[0][0], account, fallbacks


def test_a_former_member_is_sold_first_and_a_halted_stock_takes_up_room():
    rules = Rules(1.0, long_only=True, max_turnover=0.3)
    holdings = [0.2, 0.5, 0.25, 0.0]
    asked, account, _ = one_close(
        rules,
        holdings,
        [0.9, 0.9, 0.0025, 0.9],
        [False, False, True, True],
        [False, True, False, False],
    )
    assert asked == approx([0, 0, 0.25, 0.1], abs=1e-7)
    assert account.positions[0] == approx([0, 0.5, 0.25, 0.1], abs=1e-7)
    assert not account.state["overridden"][0]


def test_a_gain_that_is_under_the_cost_is_not_traded():
    rules = Rules(1.0, long_only=True, costs=Costs(0.002))
    asked, _, _ = one_close(rules, [0.3, 0.3], [0.003 + 0.0019, 0.003 + 0.003])
    assert asked == approx([0.3, 0.4], abs=1e-7)


def test_limits_that_cannot_be_met_are_counted():
    rules = Rules(1.0, long_only=True, groups=(Group("gone", (0, 1), least=0.2),))
    asked, account, fallbacks = one_close(rules, [0.0] * 3, [0, 0, 0.005], [False, False, True])
    assert asked == approx([0, 0, 0.5], abs=1e-6)
    assert (fallbacks[NO_WEIGHTS], account.state["breached"][0]) == (1, True)


def test_the_factor_model_finds_a_known_covariance_and_a_short_history_looks_no_safer():
    rng = np.random.default_rng(0)
    loadings = rng.normal(0.03, 0.015, (60, 2))
    returns = rng.standard_normal((2000, 2)) @ loadings.T + rng.normal(0, 0.06, (2000, 60))
    truth = loadings @ loadings.T + 0.06**2 * np.eye(60)
    found = estimated(returns[None], Factors(factors=2)).covariance[0]
    assert np.abs(found - truth).max() < 0.12 * truth.max()

    returns[:-200, :10] = 0.0
    specific = estimated(returns[None], "auto", has_gaps=True).risk(0).specific
    assert specific[:10].mean() == approx(0.06**2, rel=0.15)


def test_auto_is_the_sample_unless_that_is_singular():
    returns = np.random.default_rng(0).normal(0, 0.05, (1, 40, 50))
    assert isinstance(estimated(returns, "auto").risk(0), FactorRisk)
    assert_allclose(estimated(returns[..., :8], "auto").risk(0), np.cov(returns[0, :, :8].T))


def test_a_forecast_finds_a_known_slope_and_drops_noise():
    rng = np.random.default_rng(1)
    values = rng.standard_normal((241, 200, 2))
    returns = 0.01 * values[:-1, :, 0] + rng.normal(0.01, 0.08, (240, 200))
    signals = Signals((Signal("real"), Signal("noise")), 7 + 3 * values)
    market = HistoricalEpisodes.of(returns, np.arange(200)[None], 12, signals=signals)
    means = forecasts.mean_returns(market, rng)
    forecaster, _ = forecasts.fitted(market, means, None, hurdle=2.0)
    assert means == approx(returns.mean())
    assert forecaster.tilts.tolist() == [approx(0.01, rel=0.12), 0.0]
