"""`--against`, the verdicts that rest on it, and sweeps."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import emvcli
from emvcli.backtest.comparison import Contest, Estimate
from emvcli.report.tables.contests import is_ahead, standing
from tests.builders import FAULTS, ROOT

METHODS = {"markowitz": {}, "minimum_variance": {}, "risk_parity": {"seeds": 2}}


def test_the_default_reference_is_equal_weight_though_the_run_lacks_it(emv):
    equal = emv.rows("run", emv.config(methods={"equal_weight": {}}), "--out", "four")[0]["sharpe"]
    two = emv.rows("run", "study.yaml", "--set", "seeds=2", "--out", "two")[0]["sharpe"]
    for row in emv.rows("run", emv.config(methods=METHODS)):
        assert row["against"] == "equal_weight"
        assert row["measure"] == "sharpe"
        assert row["difference"] == approx(row["sharpe"] - (two if row["seeds"] == 2 else equal))
        assert row["difference_low"] < row["difference"] < row["difference_high"]
        assert 0 < row["p_value"] <= row["p_adjusted"] <= 1


def test_any_method_is_a_reference_on_the_seeds_that_both_have(emv):
    results = emvcli.run(emv.config(methods=METHODS))
    table = results.compare("minimum_variance").set_index("method")
    theirs = results.returns("minimum_variance")

    for method in ("markowitz", "risk_parity"):
        own = results.returns(method)
        sharpe, other = (12**0.5 * r.mean() / r.std() for r in (own, theirs[own.columns]))
        assert table.loc[method, "difference"] == approx((sharpe - other).mean())
        assert table.loc[method, "tracking_error"] == approx((own - theirs).std().mean() * 12**0.5)
    assert table.loc["minimum_variance", "difference"] == 0
    assert np.isnan(table.loc["minimum_variance", "p_value"])
    said = emv.said("report", "runs/study", "--against", "minimum_variance", "--detail")
    assert "Against Minimum variance: the difference in Sharpe ratio" in said
    assert "allowing for 2 comparisons" in said


def test_the_index_meets_every_seed(emv):
    emv.prices.iloc[:, 0].to_csv("index.csv")
    data = {"prices": "prices.csv", "index": "index.csv"}
    config = emv.config(data=data, methods={"equal_weight": {}, "index": {}})
    equal, index = emv.rows("run", config, "--against", "index")
    assert equal["difference"] == approx(equal["sharpe"] - index["sharpe"])


def test_another_runs_method_is_a_reference_if_the_dates_agree(emv):
    (one,) = emv.rows("run", emv.config(methods={"markowitz": {}}), "--out", "a")
    (other,) = emv.rows("run", emv.config(methods={"risk_parity": {}}), "--out", "b")
    (row,) = emv.rows("report", "a", "--against", "b:risk_parity")
    assert row["against"] == "b:risk_parity"
    assert row["difference"] == approx(one["sharpe"] - other["sharpe"])
    emv.ok("run", "study.yaml", "--out", "c", "--set", "test.end=2005-01-31")
    assert "not on the same dates" in emv.error("report", "a", "--against", "c:risk_parity")
    assert "Did you mean risk_parity?" in emv.error("report", "a", "--against", "b:risk_party")
    assert "no run folder d" in emv.error("report", "a", "--against", "d:emv")
    assert "no results of ddpg" in emv.error("report", "a", "--against", "ddpg")


def test_a_released_run_is_compared_from_its_saved_results(emv):
    shutil.copytree(ROOT / "tests/stored/format-1-prices/run", "old")
    *rows, equal = emv.rows("report", "old")
    assert [row["difference"] for row in rows] == approx(
        [row["sharpe"] - equal["sharpe"] for row in rows]
    )
    assert all(row["p_adjusted"] for row in rows)


def test_a_result_without_equal_weights_wealth_opens_and_says_so(emv):
    shutil.copytree(ROOT / "tests/stored/format-1-constrained/run", "old")
    assert [row["difference"] for row in emv.rows("report", "old")] == [None, None]
    assert "saved without equal weight's" in emv.said("report", "old")


def test_on_a_simulated_market_the_optimum_is_not_behind(emv):
    best, equal = emv.rows("run", FAULTS / "optimum_behind.yaml", "--out", "run")
    assert best["measure"] == "sharpe_terminal"
    assert best["difference"] == approx(best["sharpe_terminal"] - equal["sharpe_terminal"])
    said = emv.said("report", "run")
    assert "Its terminal Sharpe ratio of" in said
    assert ": ahead." in said


def test_a_sweep_adjusts_for_every_cell_and_has_a_column_for_each_key(emv):
    config = emv.config(methods={"markowitz": {}})
    grid = "--grid", "random_state=0,1,2", "--grid", "costs.trade_bps=0,50"
    rows = emv.rows("sweep", config, *grid)
    assert [(row["random_state"], row["costs.trade_bps"]) for row in rows] == [
        (state, fee) for state in range(3) for fee in (0, 50)
    ]
    assert all(row["p_adjusted"] >= row["p_value"] for row in rows)
    said = emv.said("report", "runs/study-sweep")
    free = [row["sharpe"] for row in rows[::2]]
    assert "allowing for 2 comparisons" in said  # the random states are no rivals
    assert f" {np.median(free):.2f} " in said
    assert "identical" not in said


def test_a_sweep_of_the_temperature_says_that_its_rows_are_identical(emv):
    said = emv.said("sweep", emv.config(seeds=2), "--grid", "methods.emv.temperature=0.1,2")
    assert "identical for every value of temperature." in said


def test_a_policy_gives_the_weights_that_were_traded(emv):
    results = emvcli.run(emv.config(leverage=None))
    learnt = results.policy("emv", seed=1)
    first = results.weights("emv", seed=1).iloc[0]
    assert (learnt.slope * (learnt.multiplier - 1)).to_dict() == approx(first.to_dict())
    assert learnt.curve.index.name == "episode"
    with pytest.raises(emvcli.InputError, match="equal_weight is not trained"):
        results.policy("equal_weight")


@pytest.mark.parametrize(
    ("value", "error", "adjusted", "verdict"),
    [
        (0.5, 0.1, 0.01, "ahead"),
        (-0.5, 0.1, 0.01, "behind"),
        (0.18, 0.1, 0.04, "too close to tell apart"),
        (-0.18, 0.1, 0.04, "too close to tell apart"),
        (0.21, 0.1, 0.2, "ahead when taken alone, but not after allowing for 12 comparisons"),
        (-0.45, 0.2, 0.2, "behind when taken alone, but not after allowing for 12 comparisons"),
        (0.004, 0.001, 0.01, "ahead, but by too little to matter"),
    ],
)
def test_a_verdict_follows_its_interval(value, error, adjusted, verdict):
    estimate = Estimate(value, error, np.random.default_rng(0).standard_normal(1999))
    contest = Contest(
        "batch", "Batch", "sharpe_terminal", estimate, p_adjusted=adjusted, p_behind=adjusted
    )
    outcome = SimpleNamespace(contest=replace(contest, tests=12))
    low, high = estimate.interval
    row = {"sharpe_terminal": 1, "difference": value, "difference_low": low}
    (said,) = standing(outcome, row | {"difference_high": high})
    assert said.endswith(f"): {verdict}.")
    assert ("too close" in said) == (low < 0 < high)
    assert is_ahead(outcome) == (verdict == "ahead")
