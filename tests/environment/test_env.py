"""The Gymnasium environment, against the backtest and against sums worked out here."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import emvcli
from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules
from tests.builders import random_prices

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of survivors, and of one seed
PRICES = random_prices(assets=6)
REAL = {
    "data": {"prices": PRICES, "cash_rate": 0.03},
    "train": {"start": "2000-01-31", "end": "2004-01-30"},
    "test": {"start": "2004-01-30", "end": "2005-01-31"},
    "target": 1.2,
    "stocks": 3,
    "seeds": 4,
}
COSTS = {"costs": {"trade_bps": 20, "borrow_bps": 100, "financing_bps": 200}}
MONEY = {"wealth": 1000, "goal": 1100, "target": None, "inflation": 0.02}
MONEY |= {"flows": [{"amount": 10, "every": "month"}]}
SIMULATED = {
    "market": {"mu": [0.1, 0.05], "sigma": [0.2, 0.1], "steps": 6},
    "target": 1.1,
    "seeds": 4,
}
HALTED = PRICES.copy()
HALTED.iloc[52:54, 0] = HALTED.iloc[56:, 1] = np.nan
CONFIGS = {
    "real": REAL | COSTS | {"leverage": [1.2, None]},
    "halts": REAL | COSTS | {"data": {"prices": HALTED}, "floor": 0.5, "max_weight": 0.4},
    "delay": REAL | COSTS | {"delay": 1, "long_only": True},
    "money": REAL | COSTS | MONEY,
    "wealth": REAL | {"wealth": 500},
    "simulated": SIMULATED | COSTS,
    "simulated money": SIMULATED | MONEY,
}


def predict(seen):
    """It uses every part of an observation."""
    stocks = 2 if seen.shape[1] in (4, 8) else 3
    tilt = seen[:, -stocks:] + seen[:, 2 : 2 + stocks] * seen[:, 1:2]
    return (3 * (1.1 - seen[:, :1]) * [1, -0.4, 0.7][:stocks] + 0.5 * tilt).astype(np.float32)


def play(env, policy=predict, **reset):
    """The observations, rewards and wealth of one episode."""
    seen, info = env.reset(**reset)
    steps = [(seen, 0 * info["wealth"], info["wealth"])]
    ended = False
    while not np.all(ended):
        action = policy(seen) if seen.ndim == 2 else policy(seen[None])[0]
        seen, reward, ended, cut_short, info = env.step(action)
        steps.append((seen, reward, info["wealth"]))
        assert not np.any(cut_short)
    return [np.array(part) for part in zip(*steps, strict=True)]


@pytest.mark.parametrize("window", ["train", "test"])
@pytest.mark.parametrize("name", CONFIGS)
def test_it_passes_gymnasiums_checker(emv, name, window):
    env = gymnasium.make("emvcli:MeanVariance-v0", config=CONFIGS[name], window=window, lookback=2)
    check_env(env.unwrapped)
    assert play(env, seed=0)[0][-1] in env.observation_space


@pytest.mark.parametrize("name", CONFIGS)
def test_the_same_actions_give_the_backtests_wealth_exactly(emv, name):
    methods = {"methods": {"mine": emvcli.from_agent(predict, lookback=2)}}
    expected = emvcli.run(CONFIGS[name] | methods).wealth("mine").to_numpy()
    options = {"window": "test", "lookback": 2}
    assert_array_equal(play(emvcli.make_env(CONFIGS[name], num_envs=4, **options))[2], expected)
    single = emvcli.make_env(CONFIGS[name], **options)
    assert_array_equal(
        np.column_stack([play(single)[2] for _ in range(5)]), expected[:, [0, 1, 2, 3, 0]]
    )
    assert expected.std(axis=1)[-1] > 0


def test_an_observation_and_its_reward_are_as_documented(emv):
    config = REAL | {"stocks": ["AAA", "BBB"], "seeds": None, "data": {"prices": PRICES}}
    env = emvcli.make_env(config, window="test", lookback=2, multiplier=1.5)
    seen, rewards, wealth = play(env, lambda _: np.array([[0.5, 0.25]]))
    returns = PRICES[["AAA", "BBB"]].pct_change().to_numpy()
    growth = 1 + returns[49] @ [0.5, 0.25]
    weights = [0.5, 0.25] * (1 + returns[49]) / growth
    assert_allclose(seen[1], [growth / 1.2, 11 / 12, *weights, *returns[48], *returns[49]], 1e-6)
    assert wealth[-1] == pytest.approx(np.prod(1 + returns[49:61] @ [0.5, 0.25]))
    assert rewards.tolist() == [0] * 12 + [pytest.approx(-((wealth[-1] - 1.5) ** 2))]


@pytest.mark.parametrize("name", ["real", "money", "lasting"])
def test_a_shaped_reward_has_the_same_total(emv, name):
    lasting = REAL | MONEY | {"goal": 0, "flows": [{"amount": -88, "every": "month"}]}
    config = CONFIGS.get(name, lasting)
    made = {"num_envs": 200, "lookback": 2}
    _, plain, wealth = play(emvcli.make_env(config, **made), seed=1)
    shaped = play(emvcli.make_env(config, reward="shaped", **made), seed=1)[1]
    assert_allclose(shaped.sum(axis=0), plain[-1], atol=1e-12)
    assert not (plain[:-1].any())
    assert shaped[1].all()
    assert plain[-1].std() > 0
    if name != "real":
        assert_array_equal(plain[-1], wealth[-1] >= (1100 if name == "money" else 1e-9))


def test_the_multiplier_changes_between_episodes_and_not_within_one(emv):
    env = gymnasium.make("emvcli:MeanVariance-v0", config=SIMULATED)

    def moving_w(seen):
        env.unwrapped.multiplier = 3.0
        return np.zeros((1, 2))

    assert [play(env, moving_w)[1][-1] for _ in range(2)] == pytest.approx([-0.01, -4.0])


@pytest.mark.parametrize("name", ["real", "money"])
def test_training_episodes_follow_the_seed_and_never_touch_the_test_window(emv, name):
    changed = PRICES.copy()
    changed.iloc[49:] *= np.random.default_rng(0).uniform(0.5, 2, changed.iloc[49:].shape)
    envs = [
        emvcli.make_env(CONFIGS[name], num_envs=50, lookback=2, overrides={"data.prices": prices})
        for prices in (PRICES, changed)
    ]
    ours, theirs = (play(env, seed=3)[0] for env in envs)
    assert_array_equal(ours, theirs)
    assert not np.array_equal(play(envs[0])[0], ours)
    assert len(np.unique(ours[-1, :, 0])) > 25


def test_no_observation_of_the_test_shows_a_later_price(emv):
    changed = PRICES.copy()
    changed.iloc[54:] *= 1.1
    ours, theirs = (
        play(emvcli.make_env(REAL | {"data": {"prices": prices}}, window="test", lookback=2))[0]
        for prices in (PRICES, changed)
    )
    assert_array_equal(ours[:6], theirs[:6])
    assert (ours[6] != theirs[6]).any()


def test_a_vector_resets_itself_on_the_step_after_the_end(emv):
    envs = gymnasium.make_vec("emvcli:MeanVariance-v0", 3, config=SIMULATED, window="test")
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(envs)
    first = play(envs, seed=0)[2]
    seen, rewards, ended, _, info = envs.step(envs.action_space.sample())
    assert seen in envs.observation_space
    assert not (rewards.any())
    assert not (ended.any())
    assert info["wealth"].tolist() == [1] * 3
    assert_array_equal(envs.step(predict(seen))[4]["wealth"][1:], first[1, :2])  # seeds 3, 0 and 1


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ([0.1, np.nan], r"step 1: the action is nan at \[1\]"),
        ([0.1], r"the shape \(1,\), and must have \(2,\)"),
        ((np.zeros(2), None), "is a tuple, and not an array"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(emv, action, said):
    env = emvcli.make_env(SIMULATED)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])
    env.reset()
    with pytest.raises(emvcli.InputError, match=said):
        env.step(action)
    assert env.step([0, 0])[0][1] == pytest.approx(5 / 6)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"window": "later"}, "window"),
        ({"lookback": -1}, "lookback"),
        ({"num_envs": 10**8}, "num_envs"),
        ({"overrides": {"grid": {"target": [1.1, 1.2]}}}, "one market"),
        ({"window": "test", "overrides": {"test": None, "horizon": 1}}, "no test"),
        ({"window": "test", "lookback": 60}, "only 48 periods"),
    ],
)
def test_bad_arguments(emv, arguments, said):
    with pytest.raises(emvcli.InputError, match=said):
        emvcli.make_env(REAL, **arguments).reset()


def test_the_papers_config_on_the_synthetic_market_writes_nothing(emv):
    env = emvcli.make_env("monthly-d20-universal", data="synthetic")
    assert env.action_space.high.tolist() == [2] * 20
    assert env.reset()[0].shape == (22,)
    assert [path.name for path in emv.folder.iterdir()] == ["prices.csv"]


def test_it_is_registered_when_gymnasium_is_imported_second():
    program = "import sys, emvcli; assert 'gymnasium' not in sys.modules; import gymnasium;"
    subprocess.run(
        [sys.executable, "-c", program + "gymnasium.spec('MeanVariance-v0')"], check=True
    )


@pytest.mark.parametrize("cap_on", ["gross", "net", "stock"])
@pytest.mark.parametrize("long_only", [False, True])
def test_the_action_space_covers_the_weights_that_the_ledger_takes(cap_on, long_only):
    env = emvcli.make_env(SIMULATED | {"leverage": 1, "cap_on": cap_on, "long_only": long_only})
    rules = Rules(1.0, cap_on, long_only=long_only)
    taken = constrain(np.array([[3.0, -2.0]]), np.ones(1), rules)[0].astype(np.float32)
    assert env.action_space.contains(taken)
    assert (env.action_space.high[0] > 1) == (taken[0] > 1)


def test_the_render_mode_that_stable_baselines_passes_is_ignored():
    env = gymnasium.make("emvcli:MeanVariance-v0", config=SIMULATED, render_mode="rgb_array")
    assert env.render_mode is None
    assert env.observation_space.contains(env.reset(seed=0)[0])
