"""Copies of an environment, and seeded ones."""

import copy
import pickle

import cloudpickle
import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import emvcli
from tests.environment.test_env import CONFIGS, REAL, play, predict

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of survivors, and of one seed
COPIES = {
    "deepcopy": copy.deepcopy,
    "pickle": lambda env: pickle.loads(pickle.dumps(env)),
    "cloudpickle": lambda env: pickle.loads(cloudpickle.dumps(env)),
}


@settings(max_examples=40)
@given(
    st.sampled_from(list(CONFIGS)),
    st.sampled_from(list(COPIES)),
    st.sampled_from(["train", "test"]),
    st.sampled_from([None, 2]),
    st.integers(0, 15),
)
def test_a_copy_at_any_step_goes_on_as_the_original_does(name, how, window, count, steps):
    def go_on(env, seen, steps):
        record = []
        for _ in range(steps):
            seen, reward, ended, _, info = env.step(
                predict(seen) if count else predict(seen[None])[0]
            )
            record.append([*np.ravel(seen), *np.ravel(reward), *np.ravel(info["wealth"])])
            if not count and ended:
                seen = env.reset()[0]
        return seen, record

    env = emvcli.make_env(CONFIGS[name], window=window, num_envs=count, lookback=2, reward="shaped")
    seen = go_on(env, env.reset(seed=1)[0], steps)[0]
    twin = COPIES[how](env)
    original = go_on(env, seen, 15)[1]
    assert_array_equal(go_on(twin, seen, 15)[1], original)
    assert len({row[-1] for row in original}) > 3


def test_each_seed_starts_on_its_own_stock_set_and_seed_0_on_the_first():
    env = gymnasium.make("emvcli:MeanVariance-v0", config=REAL, window="test", render_mode=None)
    in_turn = [play(env, **({} if at else {"seed": 0}))[2][-1] for at in range(4)]
    assert [play(env, seed=seed)[2][-1] for seed in range(4)] == in_turn
    assert len(set(in_turn)) == 4
    for mode in ("sync", "vector_entry_point"):
        envs = gymnasium.make_vec("emvcli:MeanVariance-v0", 3, mode, config=REAL, window="test")
        assert list(play(envs, seed=1)[2][-1]) == in_turn[1:]


def test_sizes_past_the_limits_are_refused_at_once(emv):
    one_step = {"market": {"mu": 0.1, "sigma": 0.2, "steps": 1}, "target": 1.1}
    with pytest.raises(emvcli.InputError, match="num_envs"):
        emvcli.make_env(one_step, num_envs=25_000_000)
    run = ["run", "simulated", "--set", "seeds=2", "--set"]
    huge = ["methods.actor_critic={batch: 4096}", "--set", "market.steps=100000"]
    assert "batch × periods × stocks" in emv.error(*run, *huge)
    assert "simulated_years" in emv.error(*run, "methods.actor_critic={simulated_years: 1.0e+308}")
