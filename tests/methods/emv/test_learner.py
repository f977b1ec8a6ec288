import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Emv
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.emv import optimum, squared_critic, steps, theory
from emvcli.methods.emv.feedback import BanditFeedback
from emvcli.methods.emv.learner import learn
from emvcli.methods.emv.model import Critic
from tests.builders import AS_PUBLISHED
from tests.markets import HORIZONS, factor_market


class Blind:
    """A market with its parameters taken away: the learner can only draw returns from it."""

    history, offered = None, ()

    def __init__(self, market):
        self.assets, self.periods = market.assets, market.periods
        self.draw = lambda rng, count: market.draw(rng, count)


def train(market, goal, **settings):
    return learn(
        TrainingInputs(market, goal, np.random.default_rng(0)), Emv(**AS_PUBLISHED | settings)
    )


def window(periods=120, assets=10):
    rng = np.random.default_rng(3)
    return 0.01 + 0.04 * rng.normal(size=(periods, 1)) + 0.06 * rng.normal(size=(periods, assets))


def one_set(returns):
    episodes = HistoricalEpisodes.of(returns, np.arange(returns.shape[1])[None], len(returns))
    return episodes, Goal(4.0, len(returns), 1 / 12)


@pytest.mark.parametrize("assets", HORIZONS)
def test_emv_learns_theorem_1(assets):
    market, goal = factor_market(assets)
    learnt = train(Blind(market), goal, episodes=8000).solution
    best = optimum.continuous_optimum(market, goal, temperature=0.1)

    sharpe = theory.instantaneous_sharpe(
        learnt.policy.slope, market.excess_drift, market.covariance
    )
    assert sharpe >= 0.98 * np.sqrt(best.policy.decay)
    assert learnt.multiplier == approx(best.multiplier, rel=0.05)
    assert learnt.critic.decay == learnt.policy.decay == approx(best.critic.decay, rel=0.15)
    assert learnt.critic.linear == approx(best.critic.linear, rel=0.15)
    assert learnt.critic.quadratic == approx(best.critic.quadratic, rel=0.15)
    error = np.linalg.norm(learnt.policy.covariance - best.policy.covariance)
    assert error <= 0.15 * np.linalg.norm(best.policy.covariance)

    # What is left of those margins is the size of the time step, and not the learner's error.
    stepped = optimum.discrete_optimum(market, goal, temperature=0.1)
    assert learnt.critic.decay == approx(stepped.critic.decay, rel=0.05)
    error = np.linalg.norm(learnt.policy.covariance - stepped.policy.covariance)
    assert error <= 0.02 * np.linalg.norm(stepped.policy.covariance)


def test_emv_finds_a_negative_drift_and_goes_short():
    market = SimulatedMarket(
        np.array([-0.32]), np.array([[0.04]]), rate=0.02, years=1.0, periods=252
    )
    learnt = train(Blind(market), Goal(1.4, 252, 1 / 252), episodes=4000).solution
    assert learnt.policy.slope[0] == approx(-0.32 / 0.04, rel=0.05)


def test_the_multiplier_nears_its_closed_form_in_a_weak_market():
    market = SimulatedMarket(np.array([0.05]), np.array([[0.04]]), rate=0.0, years=1.0, periods=52)
    learnt = train(market, Goal(1.4, 52, 1 / 52)).solution
    assert learnt.multiplier == approx((1.4 * np.exp(0.0625) - 1) / np.expm1(0.0625), rel=0.15)


def test_on_one_stock_set_emv_stops_at_the_plug_in_slope_and_meets_the_target():
    returns = window()
    learnt = train(*one_set(returns))
    plug_in = np.linalg.lstsq(returns, np.ones(len(returns)))[0]
    assert_allclose(learnt.solution.policy.slope, plug_in, rtol=1e-6)
    wealth = 1.0
    for period in returns:
        wealth += (learnt.solution.multiplier - wealth) * learnt.solution.policy.slope @ period
    assert wealth == approx(4.0, rel=1e-6)
    assert learnt.curve["episode"][-1] < 5000
    assert not learnt.fell_back


def test_a_tolerance_of_zero_runs_every_episode():
    assert train(*one_set(window()), episodes=4003, tolerance=0).curve["episode"][-1] == 4003


def test_universal_training_finds_the_slope_of_the_pooled_seeds():
    returns, seeds = window(assets=12), np.arange(12).reshape(4, 3)
    learnt = train(HistoricalEpisodes.of(returns, seeds, 120), Goal(4.0, 120, 1 / 12))
    pooled = np.vstack([returns[:, seed] for seed in seeds])
    best = np.linalg.lstsq(pooled, np.ones(len(pooled)))[0]
    assert_allclose(learnt.solution.policy.slope, best, atol=0.05)


@pytest.mark.parametrize("shrinkage", [0.3, 10_000])
def test_shrinkage_minimises_the_penalised_loss(shrinkage):
    returns = window()
    weight = np.sqrt(shrinkage * np.mean(returns**2) * len(returns))
    stacked = np.vstack([returns, weight * (np.eye(10) - 0.1)])
    best = np.linalg.lstsq(stacked, np.r_[np.ones(len(returns)), np.zeros(10)])[0]
    learnt = train(*one_set(returns), shrinkage=shrinkage)
    assert_allclose(learnt.solution.policy.slope, best, rtol=1e-5)


@pytest.mark.parametrize(
    "returns",
    [
        window()[:, [0, 1, 1]],
        window(8, 20),
        window(10, 10),
        np.zeros((12, 2)),
        np.full((12, 1), 0.01),
    ],
    ids=["twins", "more stocks than periods", "as many", "flat", "constant"],
)
@pytest.mark.parametrize("feedback", ["full", "bandit"])
def test_a_singular_covariance_gives_finite_parameters_and_a_counted_fallback(returns, feedback):
    trained = Emv(episodes=2000, feedback=feedback).train(
        TrainingInputs(*one_set(returns), np.random.default_rng(0))
    )
    assert trained.fallbacks == 1
    assert "ridge" in trained.warnings[0]
    assert all(
        np.isfinite(a).all() for a in [*trained.parameters.values(), *trained.curve.values()]
    )


def test_training_that_ends_off_target_says_so():
    trained = Emv(episodes=10, **AS_PUBLISHED).train(
        TrainingInputs(*one_set(window()), np.random.default_rng(0))
    )
    assert "off the target" in trained.warnings[0]


def test_the_temperature_scales_the_exploration_and_leaves_the_slope():
    market, goal = factor_market(20)
    warm, cold = (train(market, goal, episodes=200, temperature=t).solution for t in (0.1, 1e-9))
    assert_array_equal(warm.policy.slope, cold.policy.slope)
    assert warm.multiplier == cold.multiplier
    assert_allclose(cold.policy.covariance, warm.policy.covariance * 1e-8)


def test_explored_wealth_matches_a_plain_loop_over_a_mirrored_pair():
    rng, goal, decay, temperature = np.random.default_rng(0), Goal(2.0, 24, 1 / 12), 0.7, 0.1
    returns, slope, draws = window(24, 3), np.array([1.0, -0.5, 2.0]), rng.normal(size=24)
    inverse = np.linalg.inv(returns.T @ returns / 24)
    spread = temperature / 24 * np.exp(-decay / 12) * inverse
    pair = np.ones(2)
    for period, (row, draw) in enumerate(zip(returns, draws, strict=True)):
        noise = draw * np.sqrt(np.exp(decay * (2 - period / 12)) * row @ spread @ row)
        pair += (3 - pair) * (slope @ row) + np.array([noise, -noise])

    risk = np.einsum("pa,ab,pb->p", returns, inverse, returns)
    kept, noise = (1 - returns @ slope)[None], (draws * np.sqrt(risk))[None]
    left, swing = steps.explore(kept, noise, decay, temperature, goal)
    assert_allclose(3 - 2 * left + [1, -1] * swing, pair)
    payoffs = noise * steps.exploration_size(decay, temperature, goal)
    assert_allclose(3 - squared_critic.explored_gaps(kept, payoffs, 2.0)[:, 0, -1], pair)


def test_the_learning_curve_shows_the_variance_that_exploration_adds():
    market = SimulatedMarket(
        np.array([0.06, 0.1]), np.diag([0.04, 0.09]), rate=0.0, years=1.0, periods=52
    )
    curve = train(market, Goal(1.05, 52, 1 / 52), episodes=10_000).curve
    variance = theory.terminal_variance(0.09 + 1 / 9, 1.0, 1.05) + 0.1 * 2 / 2
    assert np.mean(curve["terminal_sd"][500:] ** 2) == approx(variance, rel=0.08)


def test_bandit_feedback_learns_the_slope_and_the_covariance():
    market, goal = factor_market(20)
    learnt = train(Blind(market), goal, feedback="bandit").solution.policy
    best = optimum.discrete_optimum(market, goal, temperature=0.1).policy
    sharpe = theory.instantaneous_sharpe(learnt.slope, market.excess_drift, market.covariance)
    assert sharpe >= 0.98 * np.sqrt(theory.optimal_decay(market.excess_drift, market.covariance))
    assert np.linalg.norm(learnt.covariance - best.covariance) < 0.15 * np.linalg.norm(
        best.covariance
    )


def test_bandit_feedback_learns_nothing_from_a_return_that_its_action_does_not_touch():
    class FirstStockOnly:
        def standard_normal(self, shape):
            return np.random.default_rng(0).standard_normal(shape) * [1, 0]

        def integers(self, high, size):
            return np.zeros(size, dtype=int)

    returns = window(24, 2)
    rounds = [
        BanditFeedback(one_set(returns * scale)[0], None, FirstStockOnly()).play(3, 0.1, False)
        for scale in ([1, 1], [1, -5])
    ]
    slopes = [played.improve(np.zeros(2), np.ones(3))[0] for played in rounds]
    assert_array_equal(*slopes)
    assert slopes[0].any()


def test_the_squared_critic_descends_the_papers_cost():
    rng, goal = np.random.default_rng(0), Goal(2.0, 6, 0.25)
    gaps, reward, start = rng.normal(size=(2, 3, 7)), rng.normal(size=6), np.array([0.5, 0.2, -0.3])

    def cost(coefficients):
        values = Critic(*coefficients).value
        errors = [
            (values((k + 1) / 4, path[k + 1], 1.5) - values(k / 4, path[k], 1.5)) * 4 - reward[k]
            for path in gaps.reshape(6, 7)
            for k in range(6)
        ]
        return 0.5 * np.sum(np.square(errors)) * 0.25 / 6

    numerical = [(cost(start + h) - cost(start - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(squared_critic.cost_gradient(start, gaps, reward, goal), numerical, rtol=1e-6)


def test_the_squared_critic_is_biased_and_leaves_the_slope_alone():
    market, goal = factor_market(20)
    mean, squared = (train(market, goal, episodes=2000, critic=c) for c in ("mean", "squared"))
    assert_array_equal(squared.solution.policy.slope, mean.solution.policy.slope)
    assert squared.solution.critic.decay > 2 * mean.solution.critic.decay
