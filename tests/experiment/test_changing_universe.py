"""A universe whose stocks list, join, leave and die, with every command and the optimiser."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import emvcli
from emvcli.data.synthetic import write_files
from emvcli.data.synthetic_index import SyntheticIndex

INDEX = SyntheticIndex.drawn(members=12, years=6, seed=4)
CLOSES = [str(day.date()) for day in INDEX.prices.index]
FEE = 0.002
METHODS = {
    "mean_variance": {"hurdle": 0, "cost_aversion": 0.3},
    "constrained_emv": {"signals": "all", "hurdle": 0, "cost_aversion": 0.3},
    "emv": {"episodes": 100, "hurdle": 0},
    "blind": {"kind": "emv", "episodes": 100, "signals": []},
    "minimum_variance": {},
    "markowitz": {},
    "black_litterman": {},
    "plug_in": {},
    "equal_weight": {},
}
MANDATE = {"long_only": True, "max_weight": 0.2, "max_turnover": 0.4}
MANDATE |= {"groups": "sectors.csv", "max_group": 0.35}


def config(emv, methods=("equal_weight",), **changes):
    if not Path("members.csv").exists():
        Path("prices.csv").unlink()
        write_files(emv.folder, INDEX.files())
    keys = {
        "data": {"prices": "prices.csv", "membership": "members.csv"},
        "train": {"start": CLOSES[0], "end": CLOSES[48]},
        "test": {"start": CLOSES[48], "end": CLOSES[-1]},
        "signals": {"value": {"file": "value.csv"}},
        "stocks": ...,
        "seeds": ...,
        "target": 1.2,
        "leverage": 1,
        "costs": {"trade_bps": 1e4 * FEE},
        "methods": {name: METHODS.get(name, {}) for name in methods},
    }
    return emv.config(**keys | changes)


def eligible():
    has_a_year = INDEX.prices.notna().cumsum() > 12
    return INDEX.members & has_a_year.to_numpy()


def test_the_example_has_every_kind_of_change_in_its_test():
    joins, leaves = (np.diff(eligible()[48:].astype(int), axis=0) == step for step in (1, -1))
    priced = INDEX.prices.notna().to_numpy()[49:]
    assert joins.any()
    assert (leaves & priced).any()
    assert (leaves & ~priced).any()
    assert (INDEX.members & ~eligible())[48:].any()


def test_equal_weight_is_the_account_that_is_worked_out_by_hand(emv):
    growth = (INDEX.prices / INDEX.prices.shift()).fillna(1.0).to_numpy()
    wealth = [1.0]
    held = np.zeros(growth.shape[1])
    for close in range(48, len(CLOSES) - 1):
        weights = eligible()[close] / eligible()[close].sum()
        fee = 0.0
        for _ in range(20):
            fee = FEE * np.abs(weights * (wealth[-1] - fee) - held).sum()
        held = weights * (wealth[-1] - fee) * growth[close + 1]
        wealth.append(held.sum())
    assert_allclose(
        emvcli.run(config(emv, target=...)).wealth("equal_weight")[0], wealth, rtol=1e-6
    )


def test_every_method_holds_only_members_and_no_later_change_moves_a_decision(emv):
    file = config(emv, METHODS, **MANDATE)
    before = emvcli.run(file, out="before")
    may_hold = pd.DataFrame(eligible(), INDEX.prices.index, INDEX.prices.columns)
    for method in METHODS:
        weights = before.weights(method)
        assert not weights[~may_hold.loc[weights.index, weights.columns]].abs().max().max() > 0
        assert weights.sum(axis=1).max() > 0.2, method
    assert not [text for text in before.warnings if "no solver" in text or "no weights" in text]

    # After the 60th close: a stock lists and joins, another leaves, and the prices are others.
    later = INDEX.prices.index > CLOSES[60]
    prices = INDEX.prices.copy()
    prices[later] *= np.random.default_rng(0).uniform(0.9, 1.1, prices[later].shape)
    prices["SYNTHETIC_000"] = np.where(later, np.linspace(10, 12, len(prices)), np.nan)
    original = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
    prices.loc[~later, original.columns] = original[~later]
    prices.to_csv("prices.csv")
    spells = pd.read_csv("members.csv")
    spells.loc[spells["end"].isna() & (spells["start"] < CLOSES[48]), "end"] = CLOSES[62]
    spells.loc[len(spells)] = "SYNTHETIC_000", CLOSES[61], None
    newcomers = spells.iloc[:0].reindex(range(12)).assign(start=CLOSES[63])
    newcomers["ticker"] = prices.columns[prices.iloc[-1].notna()][:12]
    pd.concat([spells, newcomers]).to_csv("members.csv", index=False)
    after = emvcli.run(file, out="after")
    for method in METHODS:
        then, now = (results.weights(method)[: CLOSES[60]] for results in (before, after))
        then, now = then.align(now, fill_value=0.0)
        assert_allclose(now, then, atol=1e-7, err_msg=method)
        assert after.wealth(method).iloc[-1, 0] != approx(before.wealth(method).iloc[-1, 0])


@pytest.mark.parametrize("method", ["mean_variance", "constrained_emv", "emv", "minimum_variance"])
def test_orders_are_the_backtests_next_step_though_the_run_never_saw_todays_members(emv, method):
    changes = np.flatnonzero((eligible()[51:-1] & ~eligible()[48]).any(axis=1)) + 51
    today = next(at for at in changes if (eligible()[at] & ~eligible()[:at].any(axis=0)).any())
    dates = {"horizon": 2, "test": {"start": CLOSES[48], "end": "latest"}}
    file = config(emv, [method], **MANDATE | dates)
    whole = emvcli.run(file, out="whole")
    wanted = whole.weights(method).loc[CLOSES[today]]
    growth = (INDEX.prices.iloc[today] / INDEX.prices.iloc[today - 1]).fillna(1.0)
    emv.ok("export", "whole", "exported")
    positions = pd.read_csv(f"exported/{method}/cap-1/positions/seed_0.csv", index_col=0)
    held = 1e6 * (positions.loc[CLOSES[today - 1]] * growth).dropna()
    held[held != 0].rename("dollars").rename_axis("ticker").to_csv("held.csv")

    emv.ok("run", file, "--set", f"test.end={CLOSES[today - 1]}", "--out", "earlier")
    wealth = 1e6 * whole.wealth(method).loc[CLOSES[today], 0]
    flags = ["--wealth", wealth, "--start-wealth", 1e6, "--holdings", "held.csv"]
    orders = emv.ok("allocate", "earlier", *flags, "--as-of", CLOSES[today], "--format", "json")
    found = pd.DataFrame(json.loads(orders.stdout)["rows"]).set_index("ticker")["weight"]
    assert_allclose(*found.align(wanted, fill_value=0.0), atol=1e-5)
    assert len(found) <= 16

    sectors = pd.read_csv("sectors.csv", index_col="ticker")
    new = INDEX.prices.columns[eligible()[today] & ~eligible()[:today].any(axis=0)]
    sectors.drop(new).to_csv("sectors.csv")
    refusal = emv.error("allocate", "earlier", *flags, "--as-of", CLOSES[today])
    assert f"sectors.csv: it gives no group for {new[0]}" in refusal


def test_stress_tests_windows_refits_and_pages_work_on_it(emv):
    methods = ["mean_variance", "constrained_emv", "emv", "equal_weight"]
    emv.ok("run", config(emv, methods, walk_forward=True, **MANDATE), "--plots", "figures")
    assert "synthetic" in emv.ok("report", "runs/study", "--format", "html").stdout
    rows = emv.rows("stress", "runs/study", "--histories", 20, "--rolling-histories", 2)
    assert {row["method"] for row in rows} == set(methods)

    dates = {"train": {"start": CLOSES[0], "end": CLOSES[36]}}
    dates["test"] = {"start": CLOSES[36], "end": CLOSES[48]}
    file = config(emv, ["mean_variance"], windows=True, target=..., **dates)
    assert "In 3 windows" in emv.said("run", file)


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the stocks that are left out, or that end
def test_the_environment_says_which_stocks_may_be_held_and_agrees_with_the_backtest(emv):
    file = config(emv, signals=...)
    env = emvcli.make_env(file, window="test")
    (stocks,) = env.action_space.shape

    def act(observations):
        flags = observations[..., -stocks:]
        return flags / flags.sum(axis=-1, keepdims=True)

    observation, info = env.reset()
    for _ in range(24):
        observation, *_, info = env.step(act(observation))
    methods = {"methods.agent": emvcli.from_agent(act)}
    table = emvcli.run(file, overrides=methods).table
    assert table["terminal_mean"].tolist() == approx([info["wealth"]] * 2, rel=1e-5)

    training = emvcli.make_env(file, num_envs=5)
    flags = training.reset(seed=0)[0][:, -stocks:]
    assert 0 < flags.sum(axis=1).min() <= flags.sum(axis=1).max() <= 12


def test_a_users_function_sees_the_members_with_no_return_before_they_list(emv):
    seen = []

    def keep(returns):
        seen.append(returns)
        return returns.mean() * 0

    emvcli.run(config(emv), overrides={"methods.mine": keep})
    last = seen[-1]
    assert list(last) == list(INDEX.prices.columns[eligible()[-2]])
    real = INDEX.prices[last.columns].pct_change()[-49:-1]
    assert_allclose(last, real, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": {"wang_zhou": {}}}, "Set universe: fixed"),
        ({"methods": {"markowitz": {"risk": "sample"}}}, "Use risk: auto"),
        ({"methods": {"emv": {"shrinkage": 0}}}, "a slope for each stock"),
        ({"stocks": 5, "universe": "changing"}, "a number draws fixed sets"),
        ({"universe": "fixed", "min_history": 3}, "set universe: changing"),
        ({"target": ..., "methods": {"markowitz": {}}}, "markowitz aims at one"),
        ({"methods": {"mean_variance": {"forecast": "value"}}}, "cannot be that return's expect"),
        ({"max_weight": 0.05, "fully_invested": True}, "leave room for"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(emv, changes, words):
    config(emv)
    methods = changes.pop("methods", {"equal_weight": {}})
    file = config(emv, **changes)
    sets = [f"--set=methods.{name}={json.dumps(one)}" for name, one in methods.items()]
    assert words in emv.error("run", file, *sets)
    assert not Path("runs").exists()


def test_a_given_forecast_with_no_limits_or_costs_gives_the_closed_form(emv):
    prices = emv.prices
    forecasts = pd.DataFrame(np.random.default_rng(0).normal(0.005, 0.003, prices.shape))
    forecasts.set_axis(prices.index).set_axis(prices.columns, axis=1).to_csv("mine.csv")
    keys = {"stocks": ..., "seeds": ..., "target": ..., "leverage": None}
    method = {"given": {"kind": "mean_variance", "forecast": "mine", "risk_aversion": 4}}
    results = emvcli.run(emv.config(signals={"mine": {"file": "mine.csv"}}, methods=method, **keys))
    covariance = prices.pct_change()[5:41].cov()
    expected = np.linalg.solve(4 * covariance, forecasts.iloc[40])
    assert_allclose(results.weights("given").iloc[4], expected, rtol=1e-6)
    assert results.table["reach_target"][0] is None
    assert "against a target" not in str(results)


def test_costs_and_limits_may_come_from_files(emv):
    tickers = list(emv.prices.columns)
    Path("costs.csv").write_text("Ticker;Cost\naaa;2,5\nOTHER;1\ndefault;30\n")
    Path("most.csv").write_text("ticker,name,max weight\nBBB,B Inc,5%\nCCC,C Inc,0.1\n")
    keys = {"stocks": ..., "seeds": ..., "methods": {"mean_variance": {}, "equal_weight": {}}}
    named = emv.config(costs={"trade_bps": "costs.csv"}, max_weight="most.csv", **keys)
    costs = {"trade_bps": {tickers[0]: 2.5, "default": 30}}
    given = emv.config("given.yaml", costs=costs, max_weight={"BBB": 0.05, "CCC": 0.1}, **keys)
    for one, other in zip(emv.rows("run", named), emv.rows("run", given), strict=True):
        assert one | {"experiment": "given"} == other

    Path("most.csv").write_text("ticker,max weight\nBBB,0.01\n")
    orders = emv.rows("allocate", "runs/study", "--wealth", 1e6, "--method", "equal_weight")
    assert orders[1]["weight"] == approx(0.01)
    Path("costs.csv").write_text("ticker,cost\nAAA,0.1%\n")
    assert "costs.csv, line 2: the value is 0.1%" in emv.error("run", named)


def test_the_report_names_the_method_that_solves_under_a_mandate_that_clips_emv(emv):
    said = emv.said("run", config(emv, ["emv"], **MANDATE))
    assert "constrained_emv with signals: all solves under it" in said
    assert "solves under it" not in emv.said("run", config(emv, ["blind"], long_only=True))
