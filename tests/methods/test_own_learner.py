"""A user's learner: it goes where the built-in ones do, and its faults are told plainly."""

import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emvcli
from tests.builders import ROOT, random_prices

MARKET = {"mu": [0.08, 0.14, 0.2], "sigma": [0.15, 0.2, 0.3], "correlation": 0.3, "steps": 6}
FREE = {"market": MARKET, "target": 1.1, "leverage": None, "on_ruin": "continue", "seeds": 50}
# It holds each stock in proportion to its mean return in one batch of episodes.
MEANS = """\
import numpy as np
from pathlib import Path

Path("imported").touch()


class Mix:
    def __init__(self, weights):
        self.weights = weights

    def __call__(self, seen):
        return np.tile(self.weights, (len(seen), 1))


def train(env, rng, scale=5):
    env.reset(seed=0)
    seen, ended = [], [False]
    while not ended[0]:
        _, _, ended, _, info = env.step(np.zeros(env.action_space.shape))
        seen.append(info["returns"])
    yield Mix(0.2 + scale * np.mean(seen, axis=(0, 1)))
"""
MINE = {"kind": "learner", "train": "means:train", "num_envs": 3}


@pytest.fixture
def mine(emv):
    Path("means.py").write_text(MEANS)
    return {"methods": {"mine": MINE}}


def test_emv_written_in_numpy_scores_as_emv_does(emv):
    """On one history the two have the same slope to find, which is not the market's own."""
    shutil.copy(ROOT / "data/example/my_learner.py", emv.folder)
    methods = {
        "mine": {"kind": "learner", "train": "my_learner:train", "num_envs": 200}
        | {"episodes": 20_000, "step": 0.5},
        "emv": {"shrinkage": 0, "episodes": 10_000, "update_every": 50},
    }
    config = FREE | {"methods": methods, "market": MARKET | {"history": 15}}
    results = emvcli.run(config)
    mine, builtin = results.table.to_dict("records")
    assert builtin["sd_over_optimum"] > 0.02
    assert mine["sd_over_optimum"] == pytest.approx(builtin["sd_over_optimum"], rel=0.1)
    assert mine["sd_over_optimum_low"] < mine["sd_over_optimum"] < mine["sd_over_optimum_high"]
    assert (mine["episodes"], mine["train_seconds"] > 0) == (20_000, True)
    curve = results.policy("mine").curve
    assert list(curve.index) == list(range(2000, 20_001, 2000))  # one for each yield
    assert curve["sd_over_optimum"].iloc[-1] == pytest.approx(mine["sd_over_optimum"], rel=0.1)
    assert curve["terminal_mean"].iloc[-1] == pytest.approx(1.1, abs=0.01)


def test_each_seed_and_refit_trades_the_policy_of_its_own_window(emv, mine):
    results = emvcli.run(emv.config(**mine, seeding="batch", walk_forward={"every": 12}, seeds=3))
    returns = emv.prices.pct_change()
    for seed in range(3):
        weights = results.weights("mine", seed=seed)
        for date in ("2003-01-31", "2005-01-31"):
            window = returns.loc[:date, weights.columns].iloc[-36:]
            assert_allclose(weights.loc[date], 0.2 + 5 * window.mean(), atol=1e-9)


KEPT_OUTSIDE = """\
import numpy as np
import store

weights = np.zeros(3)


class Shared:
    weights = 0.0

    def __call__(self, seen):
        return 0 * seen[:, 2:] + self.weights


def act(seen):
    return 0 * seen[:, 2:] + weights


def imports_late(seen):
    import store

    return store.act(seen)


def train(env, rng, kept):
    env.reset()
    returns = [env.step(np.zeros((env.num_envs, 3)))[-1]["returns"][0] for _ in range(36)]
    weights[:] = Shared.weights = store.weights = 0.2 + 5 * np.mean(returns, axis=0)
    through_store = lambda seen: 0 * seen[:, 2:] + store.weights
    yield [act, Shared(), store.act, through_store, imports_late][kept]
"""


@pytest.mark.parametrize("from_python", [False, True])
def test_weights_that_are_kept_in_a_module_or_a_class_are_saved_too(emv, monkeypatch, from_python):
    Path("outside.py").write_text(KEPT_OUTSIDE)
    Path("store.py").write_text("weights = 0\ndef act(seen): return 0 * seen[:, 2:] + weights")
    train = "outside:train"
    if from_python:
        monkeypatch.syspath_prepend(emv.folder)
        train = import_module("outside").train
    methods = {f"m{kept}": {"kind": "learner", "train": train, "kept": kept} for kept in range(4)}
    try:
        results = emvcli.run(emv.config(seeds=2), overrides={"methods": methods})
    finally:
        for name in ("outside", "store"):
            sys.modules.pop(name, None)
    for name in methods:
        weights = results.weights(name).iloc[0]  # of the seed that was trained first
        window = emv.prices.pct_change().loc[:"2003-01-31", weights.index]
        assert_allclose(weights, 0.2 + 5 * window.mean(), atol=1e-9)
    if not from_python:
        late = {"late": {"kind": "learner", "train": train, "kept": 4}}
        assert "would trade untrained" in emv("run", emv.config(methods=late)).stderr


def test_its_settings_arrive_as_numbers_and_what_it_prints_spoils_no_output(emv):
    Path("loud.py").write_text(
        "def train(env, rng, rate, steps, lookback=9):\n"
        "    print('loss', *range(steps))\n"
        "    yield lambda seen: 0 * seen[:, 2:5] + 100 * rate * lookback\n"
        "    return {'loss': 0}\n"
    )
    keys = {"train": "loud:train", "rate": "3e-4", "steps": "1e1", "lookback": 2}
    (row,) = emv.rows("run", emv.config(methods={"learner": keys}, seeds=1))
    assert row["net_exposure"] == pytest.approx(3 * 0.06)


def test_an_earlier_policy_that_fails_is_named_and_stops_nothing(emv):
    def train(env, rng):
        for weight in (0.1, np.nan, 0.2):
            env.reset()
            for _ in range(6):
                env.step(np.zeros(env.action_space.shape))
            yield lambda seen: 0 * seen[:, 2:] + weight  # noqa: B023

    results = emvcli.run(FREE | {"methods": {"learner": {"train": train}}})
    assert "yielded after 40 episodes gave an error or a NaN" in " ".join(str(results).split())
    scores = results.policy("learner").curve["sd_over_optimum"]
    assert (scores[40], scores[60]) == (np.inf, results.table["sd_over_optimum"][0])


def test_its_environment_is_the_one_that_make_env_gives(emv):
    def played(env):
        env.np_random = np.random.default_rng(5)
        steps = [env.reset()[0]]
        for _ in range(36):
            seen, rewards, _, _, info = env.step(np.full(env.action_space.shape, 0.9))
            steps += [seen, rewards, info["returns"]]
        return np.concatenate(steps, axis=None)

    found = []

    def train(env, rng):
        found.append(played(env))
        return lambda seen: 0 * seen[:, 2:5]

    keys = {"num_envs": 4, "lookback": 2, "reward": "shaped", "multiplier": 2.5}
    costs = {"trade_bps": 30, "financing_bps": 200}
    config = emv.config(
        costs=costs,
        data={"prices": "prices.csv", "cash_rate": 0.05},
        signals={"momentum": {}},
        seeding="universal",
    )
    emvcli.run(config, overrides={"methods": {"learner": {"train": train} | keys}})
    assert_array_equal(found[0], played(emvcli.make_env(config, **keys)))


def test_the_returns_in_info_are_those_that_moved_wealth():
    env = emvcli.make_env(FREE, num_envs=5)
    _, info = env.reset(seed=0)
    assert not info["_returns"].any()
    weights = np.tile([0.5, -0.2, 0.4], (5, 1))
    for _ in range(6):
        before = info["wealth"].copy()
        *_, info = env.step(weights)
        assert_allclose(info["wealth"], before * (1 + np.vecdot(weights, info["returns"])))


def test_a_fixed_seed_still_gives_each_random_state_its_own_episodes(emv, mine):
    config = emv.config(**FREE, **mine, data=..., train=..., test=..., stocks=...)
    rows = emv.rows("sweep", config, "--grid", "random_state=0,1")
    assert rows[0]["net_exposure"] != rows[1]["net_exposure"]


def test_workers_give_the_same_rows_in_every_window(emv, mine):
    config = emv.config(**mine, test={"start": "2003-01-31", "end": "2004-01-31"}, windows={})
    rows = emv.rows("run", config, "--set", "windows.every=1")
    assert len(rows) > 2
    assert rows == emv.rows("run", config, "--set", "windows.every=1", "--jobs", 2, "--out", "two")


def test_it_is_reused_until_its_code_or_its_settings_change(emv, mine):
    config = emv.config(**mine, seeding="universal")
    assert "training mine" in emv.said("train", config)
    assert "reusing mine" in emv.said("run", config)
    assert "training mine" in emv.said("run", config, "--set", "methods.mine.scale=1")
    emv.ok("run", config)
    Path("means.py").write_text(MEANS.replace("0.2 +", "0.1 +"))
    refusal = emv.error("stress", "runs/study", "--import-code")
    assert "code was edited.\nRun emv backtest runs/study --import-code" in refusal
    assert "training mine" in emv.said("run", config)


def test_a_run_folder_runs_none_of_its_code_unasked(emv, mine, monkeypatch):
    rows = emv.rows("run", emv.config(**mine, seeding="universal"))
    Path("imported").unlink()
    with monkeypatch.context() as patch:
        patch.setattr("emvcli.methods.own.pickling.loaded", None)
        emv.ok("backtest", "runs/study")
        assert emv.rows("report", "runs/study") == rows
        emv.ok("report", "runs/study", "--output", "page.html", "--plots", "figures")
        assert "--import-code" in emv.error("stress", "runs/study")
        assert "--import-code" in emv.error("backtest", "runs/study", "--set", "seeds=5")
        assert "--import-code" in emv.error("backtest", "runs/study", "--set", "leverage=1")
        assert len(emvcli.read_results("runs/study").policy("mine").curve) == 1
    assert not Path("imported").exists()
    assert emv.rows("stress", "runs/study", "--import-code", "--histories", 50)


def test_a_policy_that_looks_back_is_scored_and_replayed(emv):
    def train(env, rng):
        yield lambda seen: 0.3 + seen[:, -3:]

    learner = {"kind": "learner", "train": train, "lookback": 2}
    agent = emvcli.from_agent(lambda seen: 0.3 + seen[:, -3:], lookback=2)
    results = emvcli.run(FREE | {"methods": {"learner": learner, "agent": agent}})
    mine, same = results.table["sd_over_optimum"]
    assert mine == same > 0
    replayed = emvcli.stress(results, histories=200).table.query("strategy == 'policy'")
    assert replayed["p5"].iloc[0] == replayed["p5"].iloc[1]


def test_a_function_from_python_is_saved_too(emv):
    def train(env, rng):
        yield lambda seen: np.full((len(seen), 3), env.unwrapped.multiplier / 10)

    methods = {"mine": {"kind": "learner", "train": train}}
    emvcli.run(emv.config(seeding="universal"), overrides={"methods": methods}, out="run")
    emv.ok("backtest", "run", "--import-code", "--set", "seeds=6", "--out", "run")
    (row,) = emv.rows("report", "run")
    assert row["net_exposure"] == pytest.approx(0.45)
    refusal = emv.error("backtest", "run", "--import-code", "--set", "target=2", "--out", "run")
    assert "handed over in Python" in refusal


def test_later_prices_change_no_earlier_position(emv, mine):
    def weights(prices, out):
        prices.to_csv("prices.csv")
        config = emv.config(**mine, seeds=1, walk_forward={"every": 6})
        return emvcli.run(config, out=out).weights("mine")

    before = weights(emv.prices, "before")
    changed = emv.prices.copy()
    changed.loc["2004-02":] *= random_prices(seed=9).loc["2004-02":] / 100
    after = weights(changed, "after")
    assert_array_equal(after.loc[:"2004-01"], before.loc[:"2004-01"])
    assert not np.allclose(after.loc["2004-07":], before.loc["2004-07":])


@pytest.mark.parametrize(
    ("body", "line", "said"),
    [
        ("yield 1 / 0", 4, "ZeroDivisionError"),
        ("raise SystemExit", 4, "SystemExit"),
        ("env.reset()\n    env.step(np.full((3, 3), np.nan))", 5, "step 1: the action is nan"),
        ("env.reset()\n    env.step(np.zeros(3))", 5, r"shape \(3,\), and must have \(3, 3\)"),
        ("pass", 3, "ended without yielding"),
        ("yield from ()", 3, "ended without yielding"),
        ("x = 1\n    yield np.zeros(3)", 5, "gave a ndarray, and not a function"),
        ("yield", 4, "gave None"),
        ("yield lambda seen: np.zeros((3, 3))", 4, r"shape \(3, 3\), and must have \(4, 3\)"),
        ("yield lambda seen: seen[:, 2:] + np.nan", 4, "the action is nan"),
        ("yield lambda seen: seen[:, 2:] + (np.nan if seen[0, 1] < 1 else 0)", 4, "period 2"),
        ("yield lambda seen: seen.nothing", 4, "AttributeError"),
        ("left = (x for x in ())\n    yield lambda seen: left", 5, "cannot be saved"),
    ],
)
def test_a_fault_is_one_error_with_its_line_and_loses_nothing(emv, mine, body, line, said):
    config = emv.config(**mine, seeding="universal")
    rows = emv.rows("run", config)
    Path("means.py").write_text(f"import numpy as np\n\ndef train(env, rng):\n    {body}\n")
    result = emv("run", config)
    message = result.stderr.splitlines()[-2]
    assert result.exit_code == 2
    assert f"means.py, line {line}" in message
    assert re.search(said, message)
    Path("means.py").write_text(MEANS)
    assert "reusing mine" in emv.said("run", config)
    assert emv.rows("report", "runs/study") == rows


@pytest.mark.parametrize(
    ("keys", "changes", "said"),
    [
        ({"scal": 2}, {}, "Did you mean scale?"),
        ({"lookbak": 2}, {}, "Did you mean lookback?"),
        ({"kind": "means:train"}, {}, "kind: learner"),
        ({"train": "means"}, {}, "names no function"),
        ({"train": None}, {}, "my_learner:train"),
        ({"window": "test"}, {}, "may not train on the test"),
        ({"lookback": 37}, {}, "only 36 periods"),
        ({"num_envs": 5_000_000}, {}, "would not fit in memory"),
        ({}, {"universe": "changing", "stocks": ..., "seeds": ...}, "universe: fixed"),
    ],
)
def test_a_bad_config_is_refused_before_any_work(emv, mine, keys, changes, said):
    assert said in emv.error("run", emv.config(methods={"mine": MINE | keys}, **changes))
    assert not Path("runs/study/policies").exists()
