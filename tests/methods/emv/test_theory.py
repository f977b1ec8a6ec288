"""The closed forms against the HJB equation and against simulation, never against the print."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import exprel
from scipy.stats import multivariate_normal

from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal
from emvcli.methods.emv import optimum, theory
from emvcli.methods.emv.model import GaussianActor

DRIFT = np.array([0.08, -0.05, 0.12])
COVARIANCE = np.array([[0.04, 0.01, 0.015], [0.01, 0.09, -0.02], [0.015, -0.02, 0.0625]])
MARKET = (DRIFT, COVARIANCE)
TEMPERATURE, YEARS, TARGET = 0.3, 2.0, 1.6
ADDED = theory.exploration_variance(TEMPERATURE, 3, YEARS)
START = GaussianActor(np.array([1.0, 2.0, -0.5]), np.diag([0.5, 2.0, 1.0]), decay=-0.4)


def classical_value(decay, gap, years_left):
    """Theorem 2: the value as λ → 0, when the position is simply a·y."""
    return float(gap**2 * np.exp(-decay * years_left))


def value_decay(slope, drift, covariance):
    """The k in the term y² e^{−k(T−t)} of the value of any Gaussian policy with this slope."""
    return float(2 * slope @ drift - slope @ covariance @ slope)


def covariance_at(policy, years_left):
    return policy.covariance * np.exp(policy.decay * years_left)


def policy_value(policy, gap, years_left):
    """The value of any Gaussian policy, as in Theorem 4's proof."""
    decay = value_decay(policy.slope, *MARKET)
    noise = np.trace(COVARIANCE @ policy.covariance) * exprel((policy.decay - decay) * years_left)
    entropy = multivariate_normal(cov=covariance_at(policy, years_left / 2)).entropy()
    return classical_value(decay, gap, years_left) + (noise - TEMPERATURE * entropy) * years_left


def generator(value, policy, time, gap, h=1e-4):
    """V_t + E[½u'Σu·V_xx + u·μ·V_x] − λ·entropy, by finite differences. x = w − gap."""
    v_t = (value(time + h, gap) - value(time - h, gap)) / (2 * h)
    v_x = (value(time, gap - 1) - value(time, gap + 1)) / 2
    v_xx = value(time, gap + 1) - 2 * value(time, gap) + value(time, gap - 1)
    mean, spread = policy.slope * gap, covariance_at(policy, YEARS - time)
    risk = mean @ COVARIANCE @ mean + np.trace(COVARIANCE @ spread)
    entropy = multivariate_normal(cov=spread).entropy()
    return v_t + risk * v_xx / 2 + mean @ DRIFT * v_x - TEMPERATURE * entropy


def value_of(policy):
    return lambda t, y: policy_value(policy, y, YEARS - t)


def optimal_value(time, gap, temperature=TEMPERATURE):
    return theory.optimal_critic(*MARKET, temperature, YEARS).value(time, gap, YEARS)


@pytest.mark.parametrize(("time", "gap"), [(0.1, 0.9), (1.0, -2.0), (1.9, 0.3)])
def test_theorem_1_solves_the_hjb_equation(time, gap):
    best = theory.optimal_policy(*MARKET, TEMPERATURE)
    assert generator(optimal_value, best, time, gap) == approx(0, abs=1e-6)
    assert optimal_value(YEARS, gap) == approx(gap**2)
    rng = np.random.default_rng(0)
    for _ in range(20):
        tilt = np.eye(3) + rng.normal(0, 0.02, (3, 3))
        others = (
            GaussianActor(best.slope + rng.normal(0, 0.1, 3), best.covariance, best.decay),
            GaussianActor(best.slope, tilt @ best.covariance @ tilt.T, best.decay),
        )
        assert all(generator(optimal_value, other, time, gap) > 1e-7 for other in others)


@pytest.mark.parametrize("decay", [-0.4, value_decay(START.slope, *MARKET)])
def test_any_gaussian_policys_value_solves_its_equation_and_terminal_condition(decay):
    policy = GaussianActor(START.slope, START.covariance, decay)
    assert generator(value_of(policy), policy, 0.7, 1.3) == approx(0, abs=1e-6)
    assert value_of(policy)(YEARS, 1.3) == approx(1.3**2)


def test_theorem_4_reaches_the_optimum_in_two_steps_and_not_in_one():
    policies = [START]
    for _ in range(3):
        decay = value_decay(policies[-1].slope, *MARKET)
        policies.append(theory.improve(decay, *MARKET, TEMPERATURE))
    for time, gap in [(0.0, 1.0), (1.2, -0.5)]:
        values = [value_of(policy)(time, gap) for policy in policies]
        assert values[0] > values[1] > values[2] + 1e-3  # Theorem 3
        assert values[2:] == approx([optimal_value(time, gap)] * 2)
    precision = np.linalg.inv(COVARIANCE)
    assert_allclose(policies[2].slope, precision @ DRIFT)
    assert_allclose(policies[2].covariance, TEMPERATURE / 2 * precision)
    assert policies[2].decay == approx(DRIFT @ precision @ DRIFT)


def test_theorem_2_is_the_limit_as_the_temperature_falls():
    decay = theory.optimal_decay(*MARKET)
    classical = classical_value(decay, 0.8, YEARS - 0.5)
    temperatures = [1e-1, 1e-3, 1e-5, 1e-9]
    errors = [abs(optimal_value(0.5, 0.8, t) - classical) for t in temperatures]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-7
    cold = theory.optimal_policy(*MARKET, temperatures[-1])
    assert np.abs(covariance_at(cold, YEARS)).max() < 1e-6
    assert_allclose(COVARIANCE @ cold.slope, DRIFT)


def test_terminal_moments_solve_the_wealth_equations_moments():
    best = theory.optimal_policy(*MARKET, TEMPERATURE)
    multiplier = theory.optimal_multiplier(best.decay, YEARS, TARGET)
    gain, risk = best.slope @ DRIFT, best.slope @ COVARIANCE @ best.slope

    def moments(time, gap):
        noise = np.trace(COVARIANCE @ covariance_at(best, YEARS - time))
        return [-gain * gap[0], (risk - 2 * gain) * gap[1] + noise]

    start = [multiplier - 1, (multiplier - 1) ** 2]
    first, second = solve_ivp(moments, (0, YEARS), start, rtol=1e-10, atol=1e-12).y[:, -1]
    assert multiplier - first == approx(TARGET)
    variance = theory.terminal_variance(best.decay, YEARS, TARGET) + ADDED
    assert second - first**2 == approx(variance)


def test_sampled_actions_on_sampled_prices_give_theorem_1s_mean_and_variance():
    market = SimulatedMarket(DRIFT / 2, COVARIANCE, rate=0.0, years=YEARS, periods=100)
    best = optimum.continuous_optimum(market, Goal(TARGET, 100, 0.02), TEMPERATURE)
    rng, paths = np.random.default_rng(1), 40_000
    wealth = np.ones(paths)
    for period, returns in enumerate(market.draw(rng, paths).transpose(1, 0, 2)):
        spread = covariance_at(best.policy, YEARS - period * 0.02)
        actions = rng.multivariate_normal(np.zeros(3), spread, paths)
        actions += np.outer(best.multiplier - wealth, best.policy.slope)
        wealth += (actions * returns).sum(axis=1)
    assert wealth.mean() == approx(TARGET, abs=0.03)
    variance = theory.terminal_variance(best.policy.decay, YEARS, TARGET) + ADDED
    assert wealth.var() == approx(variance, rel=0.06)


def test_the_discrete_optimum_tends_to_theorem_1():
    market, goal = (
        SimulatedMarket(*MARKET, rate=0.0, years=YEARS, periods=20_000),
        Goal(TARGET, 20_000, 1e-4),
    )
    stepped = optimum.discrete_optimum(market, goal, TEMPERATURE)
    for row in optimum.compare(stepped, market, goal, TEMPERATURE):
        assert row.discrete_optimum == approx(row.optimum, rel=1e-3), row.quantity


def test_a_market_without_drift_has_no_multiplier():
    market, goal = (
        SimulatedMarket(*MARKET, rate=0.0, years=1.0, periods=12),
        Goal(TARGET, 12, 1 / 12),
    )
    flat = SimulatedMarket(np.zeros(3), COVARIANCE, rate=0.0, years=1.0, periods=12)
    learnt = optimum.discrete_optimum(market, goal, TEMPERATURE)
    rows = {row.quantity: row for row in optimum.compare(learnt, flat, goal, TEMPERATURE)}
    assert rows["multiplier"].optimum is None
