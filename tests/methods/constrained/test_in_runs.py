"""`constrained_emv`, `fixed_weights` and `fully_invested`, from the command line."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from pytest import approx

from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules

OURS = {"constrained_emv": {}}
LISTED = {"stocks": ["AAA", "BBB", "CCC"], "seeds": ..., "leverage": 1, "long_only": True}


@pytest.mark.slow
def test_on_three_funds_it_meets_the_target_that_emvs_one_mix_cannot(emv):
    flags = ["run", "three-funds", "--set", "methods.emv.episodes=2000"]
    ours, clipped, equal, _ = emv.rows(*flags)
    assert (ours["terminal_mean"], ours["terminal_sd"]) == approx((1.8, 0.756), abs=0.03)
    assert abs(ours["sd_over_optimum"]) < 0.01
    # The optimum's sd at a mean of 1.405 is 0.135.
    assert clipped["sd_over_optimum"] == approx(clipped["terminal_sd"] / 0.135 - 1, abs=0.06)
    assert equal["sd_over_optimum"] is None
    said = emv.said(*flags, "--plots", "figures")
    assert said.count("out of reach") == said.count("out of reach of its one mix") == 1
    assert imread("figures/three-funds-constrained_emv-cap-1_0-policy.png").std() > 0.03
    assert "Mean against sd" in emv.ok("report", "runs", "--format", "html").stdout


def test_with_no_limits_emv_is_at_the_closed_form_optimum(emv):
    flags = ["--methods", "emv", "--set", "leverage=null", "--set", "seeds=5"]
    (row,) = emv.rows("run", "simulated", *flags, "--set", "market.steps=12")
    assert 0 <= row["sd_over_optimum"] < 0.005


@pytest.mark.parametrize("seeding", ["batch", "universal"])
def test_it_goes_through_every_command(emv, seeding):
    config = emv.config(
        methods=OURS, seeding=seeding, seeds=2, target=1.2, walk_forward={"every": 18}
    )
    (row,) = emv.rows("run", config, "--jobs", 2)
    assert [row] == emv.rows("run", config, "--out", "here")
    assert row["episodes"] is None
    assert row["peak_leverage"] <= 2 + 1e-9
    stressed = emv.rows("stress", "here", "--window", "train", "--histories", 500)[0]
    if seeding == "batch":  # a universal policy meets other stocks than it was trained on
        assert stressed["terminal_mean"] == approx(1.2, abs=0.04)
    assert len(emv.ok("export", "here").stdout.splitlines()) == 1
    sweep = ["sweep", config, "--grid", "methods.constrained_emv.objective=variance,odds"]
    first, second = emv.rows(*sweep)
    assert first["terminal_mean"] == row["terminal_mean"] != second["terminal_mean"]


def test_expected_returns_replace_the_historys_means(emv):
    def holds(**means):
        methods = {"constrained_emv": {"expected_returns": means}}
        emv.ok("train", emv.config(methods=methods, target=2, **LISTED))
        flags = ["--wealth", 1000, "--as-of", "2003-01-31"]
        return [row["weight"] for row in emv.rows("allocate", "runs/study", *flags)]

    assert holds(aaa=0.08, BBB=0, CCC=0) == approx([1, 0, 0], abs=0.01)
    assert holds(AAA=0, BBB=0, CCC=0.08) == approx([0, 0, 1], abs=0.01)
    assert f"has a mean above {1.08**3:.2f}" in emv.said("train", "study.yaml")


def test_auto_shrinks_lists_of_stocks_and_not_a_few_funds_and_says_which(emv):
    assert "no shrinkage" in emv.said("run", emv.config(methods=OURS, **LISTED))
    for keys in ({"stocks": 6, "seeds": 1}, {"seeding": "universal"}):
        assert "cross-validation chose" in emv.said("run", emv.config(methods=OURS, **keys))


def test_what_it_cannot_plan_for_is_said(emv):
    methods = OURS | {"odds": {"kind": "constrained_emv", "objective": "odds", "label": "Odds"}}
    config = emv.config(methods=methods, leverage=None, delay=1, costs={"trade_bps": 5}, seeds=1)
    said = emv.said("run", config)
    assert "Odds bears the costs of trading and borrowing and the delay" in said
    assert "Constrained EMV bears" not in said
    assert "nothing limits its gross leverage" in said


def test_fixed_weights_glide_and_are_replayed(emv):
    glide = {"kind": "fixed_weights", "weights": {"ccc": 0.9}, "to": {"AAA": 0.5, "CCC": 0.2}}
    methods = {"glide": glide, "fixed_weights": {"weights": {"BBB": 0.6, "AAA": 0.3}}}
    gliding, constant = emv.rows("run", emv.config(methods=methods, **LISTED))
    returns = emv.prices.iloc[:, :3].pct_change().to_numpy()[37:73]
    weights = np.linspace([0, 0, 0.9], [0.5, 0, 0.2], 36)
    assert gliding["terminal_mean"] == approx(np.prod(1 + (weights * returns).sum(axis=1)))
    assert constant["terminal_mean"] == approx(np.prod(1 + returns @ [0.3, 0.6, 0]))
    replayed = emv.rows("stress", "runs/study", "--block", 36, "--histories", 20)
    assert [row["method"] for row in replayed] == list(methods)
    assert replayed[1]["p50"] == approx(constant["terminal_mean"])


def test_fully_invested_holds_no_cash_even_after_a_delisting(emv):
    emv.prices.loc["2004-06":, "AAA"] = np.nan
    emv.prices.to_csv("prices.csv")
    methods = OURS | {"markowitz": {}, "fixed_weights": {"weights": {"AAA": 0.5, "BBB": 0.5}}}
    emv.ok("backtest", emv.config(methods=methods, fully_invested=True, target=1.2, **LISTED))
    for folder in emv.ok("export", "runs/study").stdout.splitlines():
        held = pd.read_csv(f"{folder}/positions/seed_0.csv", index_col=0)
        assert (held["cash"].abs().max(), held.min().min()) == approx((0, 0), abs=1e-9)


@given(
    st.integers(0, 10_000),
    st.sampled_from(
        [(1.0, "gross"), (2.5, "gross"), (1.0, "net"), (0.4, "stock"), (None, "gross")]
    ),
    st.sampled_from([None, 0.3]),
    st.booleans(),
)
def test_investing_fully_keeps_every_other_limit(seed, cap, max_weight, long_only):
    rng = np.random.default_rng(seed)
    wanted, wealth = rng.normal(0, rng.uniform(0.01, 3), (20, 5)), rng.uniform(0.5, 2, 20)
    rules = Rules(*cap, long_only=long_only, max_weight=max_weight, fully_invested=True)
    positions = constrain(wanted, wealth, rules)
    weights = positions / wealth[:, None]
    assert weights.sum(axis=1) == approx(np.ones(20))
    assert (
        np.abs(weights).max() <= min(max_weight or 1e9, cap[0] if cap[1] == "stock" else 1e9) + 1e-9
    )
    assert weights.min() >= 0 or not long_only
    if cap[0] and cap[1] == "gross":
        assert np.abs(weights).sum(axis=1).max() <= cap[0] + 1e-9
    assert constrain(positions, wealth, rules) == approx(positions, abs=1e-8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"methods": {"emv": {}}, "fully_invested": True}, "holds or borrows cash"),
        ({"fully_invested": True, "max_weight": 0.3}, "room for 90% of wealth"),
        ({"fully_invested": True, "floor": 0.5}, "a floor is kept in cash"),
        ({"methods": {"constrained_emv": {"expected_returns": {"AAB": 0.1}}}}, "Did you mean AAA?"),
        ({"methods": {"constrained_emv": {"expected_returns": {"AAA": 7}}}}, "0.04} for 4% a year"),
        ({"methods": {"fixed_weights": {"weights": {"AAA": 60}}}}, "weights: {stocks: 0.6"),
        ({"methods": {"fixed_weights": {"weights": {"HHH": 1}}}}, "HHH is not among the assets"),
        (
            {"methods": {"fixed_weights": {"weights": {"AAA": 1}}}, "stocks": 3},
            "each seed draws others",
        ),
    ],
)
def test_mistakes_are_named(emv, keys, message):
    assert message in emv.error("run", emv.config(**LISTED | {"methods": OURS} | keys))


def test_shrinkage_ends_only_when_every_asset_that_is_held_has_an_expected_return(emv):
    tickers = list(emv.prices.columns)
    held = tickers[:6]

    def report(viewed):
        methods = {"constrained_emv": {"expected_returns": dict.fromkeys(viewed, 0.05)}}
        return emv.said("run", emv.config(methods=methods, stocks=held, seeds=...))

    assert "no shrinkage" in report(held)
    assert "no shrinkage" not in report(tickers[1:7])
