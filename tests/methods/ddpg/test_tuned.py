from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import minimize

from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.histories import Histories
from emvcli.backtest.ledger import run_ledger
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market.panel import Panel
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Ddpg
from emvcli.methods.base import Checkpoint, Goal, PolicyContext, TrainingInputs
from emvcli.methods.constrained.distance import Scorer
from emvcli.methods.ddpg import network
from emvcli.methods.ddpg.limits import TensorConstraints
from emvcli.methods.ddpg.tensors import tf
from emvcli.methods.ddpg.tuned import learner
from emvcli.methods.ddpg.tuned.actor import FEATURES, Actors
from emvcli.methods.ddpg.tuned.learner import play
from emvcli.store.manifest import write_manifest

GOAL, CAP = Goal(1.4, 12, 1 / 12), Rules(2.0)
SHORT = Ddpg(preset="tuned", episodes=2000, checkpoint_every=1000)  # so that one agent compiles
RULES = [
    Rules(1.5),
    Rules(1.5, "net"),
    Rules(0.5, "stock", floor=0.3),
    Rules(1.0, long_only=True),
    Rules(1.0, long_only=True, max_weight=0.4),
    Rules(None, floor=0.5),
]


def one_stock(drift):
    return SimulatedMarket(np.array([drift]), np.array([[0.01]]), rate=0.0, years=1.0, periods=12)


def learn(market, goal=GOAL, rules=CAP):
    """As the engine does it: each stretch starts its random stream anew."""
    result = None
    while result is None or isinstance(result, Checkpoint):
        inputs = TrainingInputs(
            market, goal, np.random.default_rng(0), CAP, result and result.state
        )
        result = SHORT.train(inputs)
    return SHORT.calibrate(result, replace(inputs, rules=SHORT.calibration_rules(rules)))


def terminal(trained, market, rules=CAP):
    policy = SHORT.policy(PolicyContext(GOAL, [trained.parameters]))
    histories = Histories.resampled(market, 4000, np.random.default_rng(1))
    return histories.trade(lambda _: policy, rules).terminal


def random_actor(rng, assets=3, floor=0.0):
    size = len(network.initial_weights((FEATURES, *SHORT.actor_layers, assets), rng))
    units = rng.uniform(1, 5, assets)
    scalars = {"multiplier": 2.0, "floor": floor, "limited": 1.0}
    return {"actor": rng.normal(0, 0.5, size), "units": units, **scalars}


@pytest.mark.parametrize("drift", [0.3, -0.3])
def test_it_meets_the_target_close_to_the_least_variance_at_either_sign_of_the_drift(drift):
    market = one_stock(drift)
    trained = learn(market)
    assert terminal(trained, market).mean() == approx(1.4, abs=0.01)
    policy, rng = SHORT.policy(PolicyContext(GOAL, [trained.parameters])), np.random.default_rng(2)
    assert Scorer(market, GOAL, CAP).distance(lambda _: policy, rng).value < 0.1
    assert (trained.warnings, trained.fallbacks) == ((), 0)


def test_w_is_calibrated_under_rules_that_training_left_out():
    market, late = one_stock(0.3), replace(CAP, delay=3)
    assert terminal(learn(market), market, late).mean() != approx(1.4, abs=0.02)
    assert terminal(learn(market, rules=late), market, late).mean() == approx(1.4, abs=0.01)


def test_w_is_set_after_costs():
    market, dear = one_stock(0.3), replace(CAP, costs=Costs(trade=0.01))
    assert terminal(learn(market), market, dear).mean() < 1.394
    assert terminal(learn(market, rules=dear), market, dear).mean() == approx(1.4, abs=0.003)


def test_a_target_out_of_reach_is_said_and_w_does_not_run_away():
    market = one_stock(0.05)
    trained = learn(market)
    assert "falls short of the target" in trained.warnings[0]
    assert trained.curve["multiplier"].max() <= 1 + 20 * 0.4
    assert terminal(trained, market).mean() == approx(np.exp(2 * 0.05), abs=0.015)


def test_a_target_of_1_holds_nothing():
    market = one_stock(0.3)
    assert_array_equal(terminal(learn(market, replace(GOAL, target=1.0)), market), 1)


def test_a_checkpoint_changes_nothing(monkeypatch):
    market, paused = one_stock(0.3), learn(one_stock(0.3))
    compiled = learner.shared_agent(SHORT, 1, 12, CAP)
    monkeypatch.setattr(learner, "shared_agent", lambda *_: compiled)
    whole = SHORT.model_copy(update={"checkpoint_every": 9999})
    inputs = TrainingInputs(market, GOAL, np.random.default_rng(0), CAP)
    for name, values in whole.calibrate(whole.train(inputs), inputs).parameters.items():
        assert_array_equal(values, paused.parameters[name])


@pytest.mark.parametrize("rules", RULES)
def test_the_limits_in_training_are_the_ledgers(rules):
    rng = np.random.default_rng(0)
    wanted, wealth = rng.normal(size=(200, 3)), rng.normal(1, 1, 200)
    column = tf.constant(wealth[:, None])
    ours = TensorConstraints(rules, column, column - (rules.floor or 0)).allowed(
        tf.constant(wanted)
    )
    assert_allclose(ours, constrain(wanted, wealth, rules), atol=1e-12)


@pytest.mark.parametrize("rules", [*RULES[:2], Rules(0.5, "stock"), RULES[3]])
def test_descent_from_far_outside_the_limits_ends_at_the_constrained_optimum(rules):
    best, one = np.array([1.6, 0.9, -0.7]), tf.ones((1, 1), tf.float64)
    limits, wanted = TensorConstraints(rules, one, one), tf.constant([[-2.0, 2.0, 1.0]], tf.float64)
    for step in 0.98 ** np.arange(250):
        held = limits.allowed(wanted)
        wanted -= step * limits.feasible(held - best, wanted, held)

    def room(sides):  # long and short, each from 0
        sizes = {"gross": sides.sum(), "net": sides[:3].sum() - sides[3:].sum(), "stock": sides}
        return rules.leverage - sizes[rules.cap_on]

    found = minimize(
        lambda sides: ((sides[:3] - sides[3:] - best) ** 2).sum(),
        np.zeros(6),
        bounds=[(0, None)] * 3 + [(0, 0 if rules.long_only else None)] * 3,
        constraints={"type": "ineq", "fun": room},
    ).x
    assert_allclose(limits.allowed(wanted)[0], found[:3] - found[3:], atol=0.03)


@pytest.mark.parametrize("rules", [Rules(), Rules(on_ruin="continue"), *RULES[2:5]])
def test_episodes_are_played_as_the_ledger_would(rules):
    rng = np.random.default_rng(0)
    learnt, returns = random_actor(rng, floor=rules.floor or 0.0), rng.normal(0, 0.1, (40, 12, 3))
    panel = Panel.always_open(np.hstack(list(returns)), np.zeros(12))
    policy = SHORT.policy(PolicyContext(GOAL, [learnt]))
    books = run_ledger(policy, panel, np.arange(120).reshape(40, 3), rules)
    played = play(
        Actors([learnt], SHORT.actor_layers, 12), returns, TrainingInputs(None, GOAL, rng, rules)
    )
    assert_allclose(played, books.wealth, rtol=1e-9)


def test_each_seed_trades_its_own_actor():
    rng, wealth = np.random.default_rng(0), np.array([0.8, 1.3])
    learnt = [random_actor(rng), random_actor(rng) | {"multiplier": 3.0}]

    def halfway(saved):
        actors = Actors(saved, SHORT.actor_layers, periods=12)
        return actors.positions(actors.multipliers, wealth, period=6).at(wealth)

    for seed, own in enumerate(learnt):
        assert_allclose(halfway(learnt)[seed], halfway([own])[seed])


def test_the_preset_fills_in_keys_and_the_papers_agent_keeps_its_own():
    assert Ddpg(preset="paper").behaviour() == Ddpg().behaviour()
    assert "preset" not in Ddpg().behaviour()
    own = Ddpg(preset="tuned", critic_rate=1e-4)
    assert (own.critic_rate, own.actor_layers) == (1e-4, (32, 32))
    assert Ddpg(**own.model_dump(mode="json")) == own
    rules = Rules(1.0, long_only=True, delay=2, costs=Costs(trade=0.01))
    assert Ddpg().training_rules(rules) == Rules(1.0)
    assert own.training_rules(rules) == Rules(1.0, long_only=True)
    assert own.calibration_rules(rules) == rules


def test_changing_the_preset_of_a_saved_run_changes_the_keys_that_it_had_filled_in(emv):
    config = emv.config(methods={"ddpg": {"episodes": 7}})
    for preset in ("paper", "tuned", "paper"):
        (run,) = prepare_runs([config], Request(overrides=[f"methods.ddpg.preset={preset}"]))
        expected = Ddpg(kind="ddpg", preset=preset, episodes=7)
        assert run.setup.config.methods["ddpg"].model_dump() == expected.model_dump()
        write_manifest(run.folder, run.manifest)
        config = str(run.folder)


@pytest.mark.slow
def test_on_prices_it_has_its_own_line_and_none_of_the_papers_figures(emv):
    sets = ["data={prices: sample}", "seeds=3", "methods.emv.episodes=50", "leverage=2"]
    sets += ["methods.ddpg={preset: tuned, episodes: 20}", "target=1.2", "stocks=20"]
    flags = [word for text in sets for word in ("--set", text)]
    flags += ["--methods", "emv,ddpg", "--paper"]
    text = emv.said("run", "monthly-d20-universal", *flags)
    assert "Tuned trained for 20 episodes" in text
    assert "It beat the tuned DDPG's return." in text
    assert [row["paper_return"] for row in emv.rows("report", "runs", "--paper")] == [0.108, None]
    wrong = emv.config(methods={"ddpg": {"preset": "tuned", "noise_reversion": 0.5}})
    assert "must be 1 with preset: tuned" in emv.error("run", wrong)
