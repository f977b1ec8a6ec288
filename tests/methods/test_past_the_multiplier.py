"""A long-only account holds cash past w, where a mean-variance policy would turn round."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from emvcli.backtest.account import trade_today
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Positions
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.methods import METHODS
from emvcli.methods.base import Goal, Learner, PolicyContext, TrainingInputs
from emvcli.methods.ddpg.network import weight_count
from emvcli.methods.ddpg.tuned.actor import FEATURES
from tests.builders import trade

LONG_ONLY = Rules(leverage=1.0, long_only=True)
GOAL = Goal(1.1, 12, 1 / 12)
# The second stock loses, so a policy that is past w would buy it.
RETURNS = np.random.default_rng(0).normal([0.03, -0.02], 0.04, (120, 2))


def ordered(policy, wealth, rules=LONG_ONLY):
    panel = Panel.always_open(RETURNS, np.zeros(len(RETURNS)))
    return trade_today(policy, rules, panel, 0, wealth, np.zeros(2), 1.0).positions[0]


def steer(_):
    return Positions.towards(1.2, np.array([[4.0, -2.0]]))


@pytest.mark.parametrize("delay", [0, 1])
def test_the_ledger_holds_cash_past_w_only_if_it_is_long_only(delay):
    prices = [[100, 100]] * (1 + delay) + [[150, 100]] * 4  # wealth goes to 1 + 0.8 * 0.5
    long_only, free = [], []
    trade(steer, prices, positions=long_only, long_only=True, delay=delay)
    trade(steer, prices, positions=free, delay=delay)
    assert long_only[delay][0] == approx([0.8, 0.0])
    assert long_only[-1][0] == approx([0.0, 0.0])
    assert free[-1][0] == approx([-0.8, 0.4])


def test_each_seed_has_its_own_w():
    wanted = Positions.towards(np.array([1.1, 1.5]), np.array([[1.0, -1.0]]))
    wealth = np.array([1.3, 1.3])
    assert wanted.unreversed(wealth).at(wealth) == approx(np.array([[0, 0], [0.2, -0.2]]))


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("emv", {"episodes": 200}),
        ("emv", {"episodes": 200, "explore": True}),
        ("wang_zhou", {"episodes": 200, "explore": True}),
        ("actor_critic", {"episodes": 200}),
        ("q_learning", {"episodes": 200}),
        ("ctrl", {"episodes": 200, "rescale": False}),
        ("plug_in", {}),
        ("constrained_emv", {}),
        ("constrained_emv", {"objective": "shortfall"}),
    ],
)
def test_no_method_orders_a_stock_past_its_w(kind, settings):
    method = METHODS[kind].model_validate(settings)
    context = PolicyContext(GOAL, window=len(RETURNS), limits=method.solves_under(LONG_ONLY))
    if isinstance(method, Learner):
        market = HistoricalEpisodes.of(RETURNS, np.array([[0, 1]]), GOAL.periods)
        rules = method.training_rules(LONG_ONLY)
        trained = method.train(TrainingInputs(market, GOAL, np.random.default_rng(0), rules))
        context = replace(context, learnt=[trained.parameters])
    assert ordered(method.policy(context), 0.9).sum() > 0
    assert ordered(method.policy(context), 3.0) == approx([0.0, 0.0], abs=1e-6)


@pytest.mark.parametrize(("preset", "inputs"), [(None, 2), ("tuned", FEATURES)])
def test_nor_does_an_actor_that_would(preset, inputs):
    method = METHODS["ddpg"].model_validate({"preset": preset})
    actor = np.zeros(weight_count((inputs, *method.actor_layers, 2)))
    actor[-2:] = [0.5, -0.5]  # the last biases, so that it is always long one stock
    learnt = {"actor": actor, "multiplier": 1.2, "units": np.ones(2), "floor": 0, "limited": 1}
    policy = method.policy(PolicyContext(GOAL, [learnt]))
    assert ordered(policy, 3.0, Rules(1.0)).max() > 0
    assert ordered(policy, 3.0) == approx([0.0, 0.0])
