"""EMV's slope from signals, against the optimum and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.market.signals import Signal
from emvcli.methods import Emv
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs
from emvcli.methods.emv import hedging
from emvcli.methods.emv.scores import Scores
from tests.markets_with_a_state import MARKETS, drifting, learnt_slope, one_history, terminal_sharpe

YEAR = Goal(1.1, 12, 1 / 12)


def train(market, goal=YEAR, **settings):
    return Emv(**settings).train(TrainingInputs(market, goal, np.random.default_rng(0)))


@pytest.mark.parametrize(
    "name", ["Two regimes", "One stock, correlated state", "3 stocks", "20 stocks"]
)
def test_it_reaches_95_percent_of_the_optimum(name):
    market = MARKETS[name]
    slope = learnt_slope(market, episodes=120_000 // market.periods)
    assert terminal_sharpe(market, slope) > 0.95 * terminal_sharpe(market, market.optimum().slope)
    assert (slope.hedges is not None) == ("correlated" in name)


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("One stock, correlated state", Rules(on_ruin="continue")),
        ("One stock, correlated state", Rules(1.5)),
        ("3 stocks", Rules(1.5, long_only=True)),
        ("3 stocks", Rules(2.0, max_weight=0.6)),
    ],
)
def test_it_meets_its_target_on_fresh_paths_under_its_limits(name, rules):
    market, method = replace(MARKETS[name], periods=20), Emv(episodes=4000)
    goal = Goal(1.08**market.years**0.5, 20, market.period_years)
    inputs = TrainingInputs(market, goal, np.random.default_rng(0))
    trained = method.train(inputs)
    if obeyed := method.calibration_rules(rules):
        trained = method.calibrate(trained, replace(inputs, rules=obeyed))
    policy = method.policy(PolicyContext(goal, [trained.parameters], signals=market.offered))
    fresh = Histories.resampled(market, 20_000, np.random.default_rng(1))
    assert fresh.trade(lambda _: policy, rules).terminal.mean() - 1 == approx(
        goal.target - 1, rel=0.08
    )


def test_a_tilt_is_the_plain_one_shrunk_by_its_t_statistic():
    history = one_history(drifting(20, 0.06, 0.3, 0.08, 2.0), np.random.default_rng(0)).lasting(120)
    goal, states = Goal(2.0, 120, 1 / 12), history.signals.values[:-1, :, 0]
    managed = (stats.zscore(states, axis=1).clip(-3, 3) * history.returns).sum(axis=1)
    fit = stats.linregress(history.returns.mean(axis=1), managed)
    t = fit.intercept / fit.intercept_stderr
    plain, shrunk = (train(history, goal, hurdle=each, shrinkage=1e6) for each in (0, 2))
    columns = np.column_stack([history.returns.sum(axis=1), managed])
    assert plain.parameters["tilts"][0] == approx(
        np.linalg.lstsq(columns, np.ones(120))[0][1], rel=1e-3
    )
    assert shrunk.figures["signal:t:across stocks:drift"] == approx(t)
    assert shrunk.parameters["tilts"] / plain.parameters["tilts"] == approx(1 - 4 / t**2, rel=0.01)


def test_copies_of_a_seed_are_no_more_evidence():
    market = drifting(12, 0.06, 0.3, 0.05, 2.0)
    one, many = (
        train(
            one_history(market, np.random.default_rng(0), seeds=np.tile(np.arange(12), (count, 1))),
            episodes=20,
        )
        for count in (1, 30)
    )
    assert many.figures["signal:t:across stocks:drift"] == approx(
        one.figures["signal:t:across stocks:drift"]
    )


def test_noise_under_the_hurdle_leaves_the_policy_as_it_is_without_signals():
    history = one_history(drifting(12, 0.06, 0.3, 0.0, 2.0), np.random.default_rng(1), noise=2)
    blind, shown = (train(history, episodes=200, signals=each) for each in ((), None))
    assert not shown.parameters["tilts"].any()
    assert shown.parameters["slope"].tolist() == blind.parameters["slope"].tolist()


def test_scores_ignore_units_and_take_gaps_and_halts_as_neutral():
    values = np.random.default_rng(0).normal(size=(5, 1, 12, 1))
    scores, changed = Scores.fitted([Signal("x")], values, values.shape[-2]), 1e9 * values + 7e9
    changed[:, :, 0], changed[:, :, 1] = np.nan, 1e30
    found = scores.of(changed, np.arange(12)[None] != 1)[0][:, 0, 0]
    assert not found[:, :2].any()
    assert found[:, 2:] == approx(stats.zscore(values[:, 0, 2:, 0], axis=1))


@pytest.mark.parametrize("state", range(12))
def test_a_hedge_from_a_short_history_is_no_riskier_than_the_policy_allows(state):
    rng = np.random.default_rng(state)
    returns = 0.002 + 0.015 * rng.standard_t(3, 79)
    scores = (returns[:, None] - returns.mean()) / returns.std()  # a reversal signal
    drawn = rng.integers(1, 79, 20_000)
    now, later, earned = scores[drawn - 1], scores[drawn], returns[drawn]
    slopes = 20 - 15 * now[:, 0]
    steps = hedging._steps(1 - slopes * earned, earned, now, later, 78)
    held = np.zeros((1, 1)) if steps is None else steps[:, :1] + steps[:, 1:] * now[:, 0]
    assert np.mean((held * earned) ** 2, axis=1).max() <= 1.5**2 * np.mean((slopes * earned) ** 2)
