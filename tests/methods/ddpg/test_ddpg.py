import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.engine.training import Training
from emvcli.market.panel import Panel
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Ddpg
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs
from emvcli.methods.ddpg.agent import PapersAgent, tf
from emvcli.methods.ddpg.learner import draw_round

GOAL, CAP = Goal(1.4, 12, 1 / 12), Rules(2.0)
EASY = SimulatedMarket(np.array([0.3]), np.array([[0.01]]), rate=0.0, years=1.0, periods=12)
PAIR = SimulatedMarket(
    np.array([0.3, -0.1]), np.diag([0.01, 0.04]), rate=0.0, years=1.0, periods=12
)
TINY = {"episodes": 30, "checkpoint_every": 10}


def traded(method, parameters, returns, rules=CAP):
    """Terminal wealth on (paths, periods, d) returns."""
    panel = Panel.always_open(np.hstack(list(returns)), np.zeros(12))
    seeds = np.arange(returns[:, 0].size).reshape(len(returns), -1)
    return run_ledger(method.policy(PolicyContext(GOAL, [parameters])), panel, seeds, rules).wealth[
        :, -1
    ]


def test_ddpg_learns_an_easy_market():
    method = Ddpg(episodes=4000, checkpoint_every=4000)
    trained = method.train(TrainingInputs(EASY, GOAL, np.random.default_rng(0), CAP))
    returns = EASY.draw(np.random.default_rng(1), 2000)
    terminal = traded(method, trained.parameters, returns)
    assert trained.curve["terminal_mean"][0] < 1.1
    assert terminal.mean() == approx(1.4, abs=0.08)
    # It has learnt feedback, and not just to buy: the constant mix of the same mean is riskier.
    exposure = (terminal.mean() ** (1 / 12) - 1) / returns.mean()
    assert terminal.std() < 0.9 * np.prod(1 + exposure * returns, axis=1).std()


@pytest.mark.parametrize("cap_on", ["gross", "net", "stock"])
def test_the_cap_in_training_is_the_ledgers(cap_on):
    rng, rules = np.random.default_rng(0), Rules(1.5, cap_on)
    wanted, wealth = rng.normal(size=(200, 3)), rng.normal(1, 1, 200)
    theirs = PapersAgent(Ddpg(), 3, 12, rules).cap(tf.constant(wanted), tf.constant(wealth))
    assert_allclose(theirs, constrain(wanted, wealth, rules), atol=1e-12)


def episode_inputs(method):
    """An agent, its first state, and one episode's random numbers, padded to a round."""
    rng = np.random.default_rng(0)
    agent = PapersAgent(method, 2, 12, CAP)
    draws = draw_round(TrainingInputs(PAIR, GOAL, rng), method, rng, 1)
    return agent, agent.initial_state(rng), draws


def test_a_compiled_episode_is_the_eager_one_and_targets_trail_their_networks():
    agent, start, draws = episode_inputs(Ddpg(target_step=0.1))
    inputs = tf.nest.map_structure(tf.constant, (start, 1.4, draws, 1))
    eager, compiled = agent.episodes(*inputs), agent.compiled_episodes(*inputs)
    for one, other in zip(tf.nest.flatten(eager), tf.nest.flatten(compiled), strict=True):
        assert_allclose(one, other, atol=2e-5)
    for before, after in [(start.actor, eager[0].actor), (start.critic, eager[0].critic)]:
        moved, trailed = (np.linalg.norm(after[row] - before[row]) for row in (0, 1))
        assert 0 < trailed < 0.7 * moved


def test_the_saved_actor_trades_in_numpy_as_it_did_in_tensorflow():
    method = Ddpg(noise=0, actor_rate=1e-12)
    agent, start, draws = episode_inputs(method)
    weights = start.actor.weights
    weights[:] = np.random.default_rng(1).normal(0, 0.5, len(weights))
    terminal = agent.compiled_episodes(start, tf.constant(1.7), draws, 1)[1][0, 0]
    parameters = {"actor": weights, "multiplier": 1.7}
    assert traded(method, parameters, draws.returns[:1]) == approx(float(terminal), rel=1e-5)
    assert abs(terminal - 1) > 0.01


def test_terminal_transitions_are_replayed_by_their_priority():
    agent, start, draws = episode_inputs(Ddpg())
    state, _ = agent.compiled_episodes(start, tf.constant(1.4), draws, 1)
    periods = agent._replay(state, tf.range(0.5, 2100) / 2100).numpy()[:, 1].astype(int)
    assert_array_equal(np.bincount(periods), [100] * 11 + [1000])


def test_an_update_that_overflows_is_left_out_and_counted():
    wild = SimulatedMarket(np.array([900.0]), np.array([[0.01]]), rate=0.0, years=1.0, periods=12)
    trained = Ddpg(episodes=20).train(TrainingInputs(wild, GOAL, np.random.default_rng(0), CAP))
    assert trained.fallbacks > 0
    assert all(np.isfinite(values).all() for values in trained.parameters.values())


def test_an_interrupted_training_resumes_to_the_same_figures(emv, monkeypatch):
    config = emv.config(seeding="universal", methods={"ddpg": TINY})
    run, resumed_from = Training.work, []

    def interrupted(task, before):
        checkpoint = before.get("checkpoints")
        resumed_from.append(checkpoint and checkpoint.facts["episodes"])
        if len(resumed_from) == 3:
            raise KeyboardInterrupt
        return run(task, before)

    monkeypatch.setattr(Training, "work", interrupted)
    assert emv("run", config).exit_code == 1
    assert "1 from a checkpoint" in emv.ok("train", config).stderr
    assert resumed_from == [None, 10, 20, 20]
    assert not list(emv.folder.glob("runs/study/checkpoints/*/*"))
    unbroken = ["--set", "methods.ddpg.checkpoint_every=99", "--out", "whole"]
    assert emv.rows("run", config) == emv.rows("run", config, *unbroken)
    assert emv.rows("run", config) != emv.rows("run", config, "--set", "random_state=1")


@pytest.mark.slow
def test_workers_started_after_tensorflow_give_the_same_figures(emv):
    config = emv.config(leverage=[2.0, 0.1], methods={"ddpg": TINY | {"seeds": 2}})
    here = emv.rows("run", config)
    assert emv.rows("run", config, "--jobs", 2, "--out", "workers") == here
    assert len(list(emv.folder.glob("workers/policies/ddpg/*"))) == 4  # each seed under each cap
