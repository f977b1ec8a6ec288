"""Each rolling method's weights against cvxpy, skfolio or statsmodels."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import chi2
from skfolio.moments import EquilibriumMu
from skfolio.prior import BlackLitterman as SkfolioBlackLitterman
from skfolio.prior import EmpiricalPrior
from statsmodels.api import OLS, add_constant

from emvcli.methods import METHODS, BlackLitterman, FamaFrench, Markowitz, PlugIn, Rwpi
from emvcli.methods.base import Goal, PolicyContext
from emvcli.methods.classical.estimate import SINGULAR
from emvcli.methods.classical.markowitz import NO_FRONTIER
from emvcli.methods.classical.rolling import Window
from emvcli.methods.classical.rwpi import profile_quantile

GOAL = Goal(8.0, 120, 1 / 12)
TARGET = 8 ** (1 / 120) - 1
ROLLING = [kind for kind, method in METHODS.items() if method.__module__.count("classical")]
NO_FRONTIER_NEEDED = ("plug_in", "minimum_variance", "risk_parity")


def sample(stocks, periods=120, seed=0):
    """(periods, stocks) returns, and the (periods, 3) factors behind them."""
    rng = np.random.default_rng(seed)
    factors = rng.normal([0.007, 0.002, 0.003], [0.045, 0.03, 0.03], (periods, 3))
    own = rng.normal(0.003, rng.uniform(0.04, 0.1, stocks), (periods, stocks))
    return factors @ rng.normal([[1], [0], [0]], 0.4, (3, stocks)) + own, factors


def fit(method, returns, factors=None, goal=GOAL):
    columns = np.arange(returns.shape[1])
    window = Window(
        returns[None], columns[None], factors, None if factors is None else factors[:, 0]
    )
    result = method.fit(window, PolicyContext(goal, tickers=[f"x{column}" for column in columns]))
    return result.weights[0], {why for why, seeds in result.fallbacks.items() if seeds[0]}


def solved(objective, weights, *constraints):
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(weights) == 1, *constraints])
    problem.solve(solver="CLARABEL")
    return weights.value


def markowitz(mean, covariance, target=TARGET):
    weights = cp.Variable(len(mean))
    return solved(1e4 * cp.quad_form(weights, covariance), weights, mean @ weights == target)


def robust(returns, delta, margin=1.645, target=TARGET):
    mean, covariance = returns.mean(axis=0), np.cov(returns.T, ddof=0)
    start = markowitz(mean, covariance, target)
    error = (returns @ start).std() / np.sqrt(len(returns))
    floor = target - np.sqrt(delta) * np.linalg.norm(start) - margin * error
    weights = cp.Variable(len(mean))
    penalty = np.sqrt(delta) * cp.norm(weights)
    risk = cp.norm(np.linalg.cholesky(covariance).T @ weights)
    return solved(100 * (risk + penalty), weights, 100 * (mean @ weights - penalty - floor) >= 0)


@pytest.mark.parametrize("stocks", [2, 20, 100])
def test_markowitz(stocks):
    returns, _ = sample(stocks)
    weights, fallbacks = fit(Markowitz(), returns)
    assert_allclose(weights, markowitz(returns.mean(axis=0), np.cov(returns.T)), atol=1e-6)
    assert not fallbacks


@pytest.mark.parametrize(("stocks", "mean"), [(20, "sample"), (20, "factors"), (100, "sample")])
def test_fama_french(stocks, mean):
    returns, factors = sample(stocks)
    fits = [OLS(column, add_constant(factors)).fit() for column in returns.T]
    loadings = np.array([one.params[1:] for one in fits])
    own = np.diag([one.resid.var(ddof=1) for one in fits])
    means = returns.mean(axis=0) if mean == "sample" else loadings @ factors.mean(axis=0)
    expected = markowitz(means, loadings @ np.cov(factors.T) @ loadings.T + own)
    assert_allclose(fit(FamaFrench(mean=mean), returns, factors)[0], expected, atol=1e-6)


@pytest.mark.parametrize(("stocks", "with_factors"), [(20, True), (20, False), (100, True)])
def test_black_litterman_means_are_beta_times_the_markets(stocks, with_factors):
    returns, factors = sample(stocks)
    market = factors[:, 0] if with_factors else returns.mean(axis=1)
    implied = np.polyfit(market, returns, 1)[0] * market.mean()
    weights, _ = fit(BlackLitterman(), returns, factors if with_factors else None)
    assert_allclose(weights, markowitz(implied, np.cov(returns.T)), atol=1e-5)


def test_black_litterman_matches_market_values_by_ticker_and_blends_views_like_skfolio():
    returns, factors = sample(4)
    views = [
        {"weights": {"x2": 1}, "annual_return": 1.01**12 - 1, "confidence": 0.8},
        {"weights": {"x0": 1, "x3": -1}, "annual_return": 1.002**12 - 1},
        {"weights": {"x1": 1, "absent": -1}, "annual_return": 0.5},
    ]
    method = BlackLitterman(market_values={"x3": 40, "x1": 20, "x0": 10, "x2": 30}, views=views)
    aversion = factors[:, 0].mean() / factors[:, 0].var(ddof=1)
    theirs = SkfolioBlackLitterman(
        views=["x2 == 0.01", "x0 - x3 == 0.002"],
        view_confidences=[0.8, 0.5],
        groups=[["x0", "x1", "x2", "x3"]],
        prior_estimator=EmpiricalPrior(EquilibriumMu(aversion, np.array([0.1, 0.2, 0.3, 0.4]))),
    ).fit(returns)
    expected = markowitz(theirs.return_distribution_.mu, np.cov(returns.T))
    assert_allclose(fit(method, returns, factors)[0], expected, atol=1e-5)


@settings(max_examples=40)
@given(
    st.integers(0, 1000),
    st.sampled_from([2, 3, 10, 30]),
    st.sampled_from([1e-7, 1e-5, 1e-3, 0.1]),
    st.sampled_from([0.2, 1.645]),
    st.sampled_from([1.1, 8.0, 200.0]),
)
def test_rwpi_solves_its_cone_program(seed, stocks, delta, margin, target):
    returns, goal = sample(stocks, seed=seed)[0], Goal(target, 120, 1 / 12)
    weights, fallbacks = fit(Rwpi(delta=delta, margin=margin), returns, goal=goal)
    expected = robust(returns, delta, margin, goal.period_return)
    assert_allclose(weights, expected, atol=5e-4 * np.abs(expected).max())
    assert not fallbacks


@pytest.mark.parametrize(
    ("stocks", "factor"), [(20, "journal"), (20, "preprint"), (100, "journal")]
)
def test_rwpi_infers_delta_as_sampling_does(stocks, factor):
    returns, _ = sample(stocks)
    mean, second = returns.mean(axis=0), returns.T @ returns / 120
    constraints = np.column_stack([mean, np.ones(stocks)])
    system = np.block([[2 * second, -constraints], [constraints.T, np.zeros((2, 2))]])
    *start, first, _ = np.linalg.solve(system, [*np.zeros(stocks), TARGET, 1])
    scores = [r + 2 / first * (np.outer(r, r) @ start - (r @ start) ** 2) for r in returns]
    draws = np.random.default_rng(0).multivariate_normal(
        0 * mean, np.cov(scores, rowvar=False), 50_000
    )
    quantile = profile_quantile(returns[None], (returns @ start)[None], np.array([first]), 0.95)[0]
    assert quantile == approx(np.quantile((draws**2).sum(axis=1), 0.95), rel=0.03)

    divisor = {
        "journal": 4 * (1 - mean @ np.linalg.solve(second, mean)),
        "preprint": 1 - (mean @ mean) ** 2 / (mean @ second @ mean),
    }[factor]
    expected = robust(returns, quantile / divisor / 120)
    assert_allclose(fit(Rwpi(factor=factor), returns)[0], expected, atol=1e-4)


def test_rwpis_limits_are_markowitz_and_equal_weight():
    returns, _ = sample(20)
    classical = markowitz(returns.mean(axis=0), np.cov(returns.T))
    for method, limit in [
        (Rwpi(delta=0, margin=0), classical),
        (Rwpi(delta=1e6), np.full(20, 0.05)),
    ]:
        weights, fallbacks = fit(method, returns)
        assert_allclose(weights, limit, atol=1e-4)
        assert not fallbacks


def test_plug_in_is_theorem_2_on_the_estimates():
    returns, _ = sample(3, periods=60)
    drift, covariance = 12 * returns.mean(axis=0), 12 * np.cov(returns.T)
    slope = cp.Variable(3)
    decay = cp.Problem(cp.Maximize(2 * drift @ slope - cp.quad_form(slope, covariance))).solve(
        "CLARABEL"
    )
    result = PlugIn().fit(
        Window(returns[None], np.arange(3)[None], None, None), PolicyContext(GOAL)
    )
    assert_allclose(result.weights[0], slope.value, rtol=1e-6)
    assert result.multiplier[0] == approx((8 * np.exp(10 * decay) - 1) / (np.exp(10 * decay) - 1))


@pytest.mark.parametrize("kind", ROLLING)
@pytest.mark.parametrize("case", ["twins", "more stocks than periods", "flat", "one period"])
def test_a_singular_covariance_gives_finite_weights_and_a_fallback(kind, case):
    returns, factors = sample(
        *{"more stocks than periods": (30, 12), "one period": (3, 1)}.get(case, (3, 60))
    )
    returns = {"twins": returns[:, [0, 1, 1, 2]], "flat": 0 * returns}.get(case, returns)
    weights, fallbacks = fit(METHODS[kind](), returns, factors)
    assert np.isfinite(weights).all()
    assert kind == "plug_in" or weights.sum() == approx(1)
    # The factor model gives each stock a risk of its own, so twins don't make it singular.
    assert (SINGULAR in fallbacks) == (kind != "fama_french" or case in ("flat", "one period"))


@pytest.mark.parametrize("kind", [kind for kind in ROLLING if kind not in NO_FRONTIER_NEEDED])
def test_one_stock_cannot_meet_the_target_and_says_so(kind):
    weights, fallbacks = fit(METHODS[kind](), *sample(1))
    assert weights == approx([1])
    assert NO_FRONTIER in fallbacks


def test_minimum_variance_and_risk_parity_meet_their_conditions():
    returns = np.random.default_rng(0).normal(size=(60, 5)) @ np.triu(np.full((5, 5), 0.02))
    covariance = np.cov(returns.T)
    least, parity = (
        fit(METHODS[kind](), returns)[0] for kind in ("minimum_variance", "risk_parity")
    )
    assert least.sum() == approx(1)
    assert parity.sum() == approx(1)
    assert parity.min() > 0
    assert covariance @ least == approx(np.full(5, least @ covariance @ least))
    assert parity * (covariance @ parity) == approx(np.full(5, parity @ covariance @ parity / 5))


def test_rwpis_minus_sign_gives_the_radius_of_scores_with_one_mean():
    """Markowitz's first-order conditions make the mean of g the same for every stock."""
    rng = np.random.default_rng(0)
    returns = rng.normal(0.01, 0.05, (120, 4)) + rng.normal(0, 0.04, (120, 1))
    mean, moment = returns.mean(axis=0), returns.T @ returns / 120
    sides = np.column_stack([mean, np.ones(4)])
    solved = np.linalg.solve(moment, sides)
    halves = np.linalg.solve(sides.T @ solved, [GOAL.period_return, 1])  # l₁/2 and l₂/2
    payoffs = (returns @ solved @ halves)[:, None]
    scores = returns - payoffs * (returns - payoffs) / halves[0]
    assert scores.mean(axis=0) == approx(np.full(4, GOAL.period_return))
    k1, k2, k3 = ((np.linalg.eigvalsh(np.cov(scores.T)) ** n).sum() for n in (1, 2, 3))
    quantile = k1 + k3 / k2 * (chi2.ppf(0.95, k2**3 / k3**2) - k2**3 / k3**2)
    delta = quantile / (4 * (1 - mean @ solved[:, 0])) / 120
    minus, given, plus = (
        fit(m, returns)[0] for m in (Rwpi(sign="minus"), Rwpi(delta=delta), Rwpi())
    )
    assert minus == approx(given, abs=1e-8)
    assert plus != approx(given, abs=1e-6)
