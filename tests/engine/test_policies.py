"""No policy is learnt twice, and each seed trades the right one on each date."""

import shutil

import pytest

from emvcli.backtest import ledger
from emvcli.engine.fits import Fits
from emvcli.methods.emv import method

KEYS = {"seeding": "universal", "target": 1.2, "methods": {"emv": {"episodes": 100}}}


@pytest.fixture
def learnings(monkeypatch):
    learn, calls = method.learn, []
    monkeypatch.setattr(method, "learn", lambda *args: calls.append(1) or learn(*args))
    return calls


def test_one_slope_serves_every_cap_and_every_later_one(emv, learnings):
    config = emv.config(leverage=[2, 1, None], on_ruin="continue", **KEYS)
    assert len({row["terminal_mean"] for row in emv.rows("run", config)}) == 3
    assert "calibrating emv (1 policy)" in emv.ok("run", config, "--set", "leverage=0.5").stderr
    assert len(learnings) == 1
    alone = emv.rows("run", config, "--set", "leverage=0.5", "--out", "alone")
    assert emv.rows("report", "runs/study") == alone


def test_a_sweeps_cells_share_a_slope_and_each_is_a_whole_run(emv, learnings):
    sweep = ["sweep", emv.config(**KEYS), "--grid", "costs.trade_bps=0,20", "--out", "cells"]
    emv.ok(*sweep, "--grid", "leverage=1,2")
    rows = emv.rows(*sweep, "--grid", "leverage=0.5")
    shutil.move("cells/trade_bps_20_leverage_0_5", "moved")
    emv.ok("stress", "moved", "--histories", 10)
    sets = ["--set", "costs.trade_bps=20", "--set", "leverage=0.5"]
    assert len(learnings) == 2  # once for each command
    of_the_sweep = {key: rows[1][key] for key in ("experiment", "costs.trade_bps", "p_adjusted")}
    assert emv.rows("run", "study.yaml", *sets)[0] | of_the_sweep == rows[1]


def test_a_corrected_ledger_recalibrates_and_learns_nothing(emv, learnings, monkeypatch):
    emv.ok("backtest", emv.config(**KEYS))
    monkeypatch.setattr(ledger, "REVISION", ledger.REVISION + 1)
    assert "calibrating emv (1 policy)" in emv.ok("backtest", "study.yaml").stderr
    assert len(learnings) == 1


def test_the_latest_fit_of_the_seed_is_chosen():
    batch = Fits([(0, "a0"), (0, "b0"), (12, "a12"), (12, "b12")])
    assert batch.chosen(11, [1, 2]) == ["b0", "a0"]
    assert batch.chosen(12, [1]) == batch.chosen(500, [3]) == ["b12"]
    assert Fits([(0, "all"), (5, "later")]).chosen(4, range(9)) == ["all"]
    assert Fits([]).chosen(3, [0]) == []
