"""On random configs, orders are the backtest's next step, and new rows never change its past."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st
from pytest import approx

import emvcli
from tests.builders import random_prices

START = 36
GROUPS = {"a": ["AAA", "BBB"], "b": ["CCC", "DDD"]}


def tilted(returns, signals, wealth, holdings, periods_left):
    """A user's function that reads all that it can, and at times sells everything."""
    weights = signals["value"].rank() / 12 + returns.mean() + 0.1 * holdings / wealth
    return weights * (periods_left % 5 > 1) / wealth


def train(env, rng):
    """A user's learner that draws a linear policy, and tilts it by one episode's returns."""
    weights = rng.normal(
        0, 0.02, (env.single_observation_space.shape[0], env.action_space.shape[1])
    )
    env.reset()
    mean = env.step(env.action_space.high / 100)[-1]["returns"].mean(axis=0)
    yield lambda seen: 0.1 + mean + np.tanh(seen) @ weights


METHODS = {
    "learner": {"train": train, "lookback": 2},
    "actor_critic": {"episodes": 20, "batch": 4, "signals": "all", "hurdle": 0},
    "emv": {"episodes": 100, "hurdle": 0},
    "constrained_emv": {},
    "solving": {"kind": "constrained_emv", "signals": "all", "hurdle": 0, "cost_aversion": 0.3},
    "mean_variance": {"hurdle": 0},
    "minimum_variance": {},
    "plug_in": {},
    "equal_weight": {},
    "own": tilted,
}
FEATURES = {
    "refits": {"walk_forward": {"every": 4}},
    "groups": {"groups": GROUPS, "max_group": {"a": 0.3}, "min_group": {"b": 0.1}},
    "trades": {"max_turnover": 0.3, "no_trade_band": 0.01},
    "long": {"long_only": True, "max_weight": 0.4},
    "costs": {"costs": {"trade_bps": {"AAA": 5, "default": 30}, "borrow_bps": 100}},
    "floor": {"floor": 0.3},
    "changing": {"universe": "changing"},
}


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    method=st.sampled_from(list(METHODS)),
    features=st.sets(st.sampled_from(list(FEATURES))),
    daily=st.booleans(),
    passed=st.integers(1, 14),
    seed=st.integers(0, 1000),
)
@example("learner", set(FEATURES) - {"changing"}, False, 7, 5)
@example("actor_critic", {"refits", "costs"}, False, 7, 6)
@example("own", set(FEATURES), False, 5, 0)
@example("emv", set(FEATURES), True, 8, 1)
@example("constrained_emv", set(FEATURES) - {"changing"}, False, 9, 2)
@example("solving", set(FEATURES), False, 9, 3)
@example("mean_variance", set(FEATURES), True, 6, 4)
def test_orders_are_the_backtests_next_step(emv, method, features, daily, passed, seed):
    assume(method not in ("learner", "actor_critic") or "changing" not in features)
    rng = np.random.default_rng(seed)
    prices = random_prices(1200, 5, "B", seed) if daily else random_prices(55, 5, seed=seed)
    closes = prices.index.to_series().groupby(prices.index.to_period("M")).max().to_numpy()
    today = closes[START + passed]
    halted_from = START + passed - rng.integers(min(passed, 3))
    prices.loc[(prices.index > closes[halted_from - 1]) & (prices.index <= today), "EEE"] = np.nan
    value = pd.DataFrame(rng.normal(size=(len(closes), 5)), closes, prices.columns)
    value = value.mask(rng.random(value.shape) < 0.1)
    cash = pd.DataFrame({"RF": rng.uniform(0, 0.004, len(closes))}, closes)
    folder = Path(tempfile.mkdtemp(dir=emv.folder))

    def run(until):
        for name, table in {"prices": prices, "value": value, "cash": cash}.items():
            table[:until].to_csv(folder / f"{name}.csv", index_label="date")
        config = {
            "data": {"prices": "prices.csv", "factors": "cash.csv"},
            "rebalance": "monthly",
            "horizon": 1.5,
            "test": {"start": closes[START], "end": "latest"},
            "target": 1.15,
            "leverage": 1.5,
            "signals": {"value": "value.csv", "momentum": {"lookback": 3}},
            "methods": {method: METHODS[method]},
        }
        for feature in features:
            config |= FEATURES[feature]
        return emvcli.run(config, data=folder, out=folder / "run")

    so_far = run(today)
    money = 1e6 * (1 + so_far.returns(method)[0]).cumprod()
    emv.ok("report", folder / "run", "--output", folder / "report.json")
    step = pd.DataFrame(pd.read_json(folder / "report.json", typ="series")["next_step"])
    held = step.assign(dollars=step["held"] * money.iloc[-1])[["ticker", "dollars"]]
    orders = emvcli.allocate(so_far, money.iloc[-1], start_wealth=1e6, holdings=held, as_of=today)
    wanted = step["wanted"] * money.iloc[-1]
    dollars = orders.table.set_index("ticker")["dollars"].reindex(step["ticker"], fill_value=0.0)
    assert dollars.tolist() == approx(wanted.tolist(), abs=0.01)

    later = run(closes[START + passed + 2])
    assert later.wealth(method)[0][:today].tolist() == approx(so_far.wealth(method)[0].tolist())
    weights = orders.weights.reindex(step["ticker"], fill_value=0.0)
    assert later.weights(method).loc[today].tolist() == approx(weights.tolist(), abs=1e-7)


def test_a_stock_with_no_price_is_held_for_three_months_and_then_sold_whatever_comes(emv):
    keys = {"stocks": ["AAA", "BBB"], "seeds": ..., "methods": {"equal_weight": {}}, "train": ...}
    config = emv.config(horizon=5, test={"start": "2005-01-31", "end": "latest"}, **keys)
    for until in ("2005-12", "2007"):
        prices = emv.prices.copy()
        prices.loc["2005-04":until, "BBB"] = np.nan
        prices.to_csv("prices.csv")
        weights = emvcli.run(config).weights("equal_weight")["BBB"]["2005-04":"2005-09"]
        assert (weights > 0).tolist() == [True, True, True, False, False, False]
