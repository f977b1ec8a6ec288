"""Run folders that released versions stored, beside what those versions printed for them.

format-1, format-1-prices    54e6c33
format-1-constrained         b6fe588
format-1-actor-critic        e6739a1
format-1-mandate             fad288b
"""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from emvcli.backtest import ledger
from emvcli.backtest.costs import FREE
from emvcli.methods import Emv
from emvcli.store.manifest import read_manifest
from tests.builders import ROOT

COMMANDS = {
    "report": [],
    "stress": ["--histories", 50],
    "allocate": ["--wealth", 10500, "--start-wealth", 10000, "--seed", 1, "--as-of", "2023-03-31"],
}


FIRST_RELEASE = ["format-1", "format-1-prices"]
LATER_RELEASES = ["format-1-constrained", "format-1-actor-critic", "format-1-mandate"]
TODAY = ["--wealth", 10200, "--start-wealth", 10000, "--as-of", "2023-03-31"]
CLIPPED = {"markowitz", "minimum_variance"}  # in the later releases' runs
# Timings vary, sharpe_vs_equal is deleted, and the adjustment of p-values has been corrected.
NOT_COMPARED = ("train_seconds", "sharpe_vs_equal", "p_adjusted")


def copy_stored(emv, name):
    shutil.copytree(ROOT / "tests/stored" / name, emv.folder, dirs_exist_ok=True)


def learners(emv):
    return sorted(folder.name for folder in (emv.folder / "run/policies").iterdir())


def add_a_month(emv):
    *_, last = (emv.folder / "prices.csv").read_text().splitlines()
    with (emv.folder / "prices.csv").open("a") as prices:
        prices.write(f"2024-01-31,{last.partition(',')[2]}\n")


@pytest.fixture(params=FIRST_RELEASE)
def stored(emv, request, monkeypatch):
    """That release drew each history of a stress test from a random stream of its own."""
    monkeypatch.setattr("emvcli.backtest.histories._TO_A_STREAM", 1)
    copy_stored(emv, request.param)


@pytest.fixture
def w_before_costs(monkeypatch):
    """Those releases set EMV's w with no costs charged. Nothing else in its training has moved."""
    usual = Emv.calibration_rules
    monkeypatch.setattr(
        Emv, "calibration_rules", lambda emv, rules: usual(emv, replace(rules, costs=FREE))
    )


def check_rows(rows, expected, within=1e-6):
    for row, old in zip(rows, expected, strict=True):
        for key, value in old.items():
            if not key.startswith(NOT_COMPARED):
                near = type(value) is float
                assert row[key] == (approx(value, within, 1e-9) if near else value), key


def printed(file):
    return json.loads(file.read_text())["rows"]


def check_figures(emv, retrained=False):
    """DDPG trains in single precision, and rounds differently from the release that stored it."""
    for command, flags in COMMANDS.items():
        if (file := emv.folder / f"{command}.json").exists():
            rows = emv.rows(command, "run", *flags)
            expected = printed(file)
            if command == "stress":  # the methods that refit follow those that it had
                rows = rows[: len(expected)]
            for row, old in zip(rows, expected, strict=True):
                within = 1e-4 if retrained and row.get("method") == "ddpg" else 1e-6
                check_rows([row], [old], within)


def test_it_reports_stresses_and_allocates_with_the_same_figures(emv, stored):
    check_figures(emv)
    emv.ok("report", "run", "--output", "page.html", "--plots", "plots")


@pytest.mark.parametrize("name", LATER_RELEASES)
def test_each_release_reports_and_its_policies_give_the_same_orders(emv, name):
    copy_stored(emv, name)
    manifest = (emv.folder / "run/manifest.json").read_bytes()
    check_rows(emv.rows("report", "run"), printed(emv.folder / "report.json"))
    emv.ok("report", "run", "--output", "page.html")
    add_a_month(emv)
    for file in emv.folder.glob("allocate-*.json"):
        method = file.stem.removeprefix("allocate-")
        allocate = ["allocate", "run", "--method", method, *TODAY]
        if method in CLIPPED:
            warning = f"results clipped the weights of {method}"
            assert warning in emv.said(*allocate)
            assert warning in emv.said("report", "run")
        elif name == "format-1-constrained":
            # Its table is now read at the wealth before the fee, which is 0.1% more.
            weights = [row["weight"] for row in emv.rows(*allocate)]
            assert weights == approx([row["weight"] for row in printed(file)], abs=0.002)
        else:
            check_rows(emv.rows(*allocate), printed(file))
    assert (emv.folder / "run/manifest.json").read_bytes() == manifest


@pytest.mark.parametrize("name", LATER_RELEASES)
def test_each_releases_policies_retrace_its_results(emv, name):
    copy_stored(emv, name)
    within = 1e-3 if name == "format-1-constrained" else 1e-6  # for the fee, as above
    emv.ok("export", "run", "traded", "--methods", ",".join(learners(emv)))
    for row in printed(emv.folder / "report.json"):
        if row["method"] not in CLIPPED:
            wealth = pd.read_csv(f"traded/{row['method']}/cap-1/wealth.csv")["seed_0"]
            assert wealth.iloc[-1] / 1.02 == approx(row["terminal_mean"], rel=within), row["method"]


@pytest.mark.parametrize("name", ["format-1-prices", *LATER_RELEASES])
def test_its_policies_still_serve_when_the_prices_have_grown(emv, name):
    copy_stored(emv, name)
    stress = ["stress", "run", "--histories", 20, "--methods", ",".join(learners(emv))]
    before = emv.rows(*stress)
    add_a_month(emv)
    assert emv.rows(*stress) == before
    assert "prices.csv changed after this run" in emv.said(*stress)


def test_a_newer_ledger_redoes_it_on_request(emv, stored, w_before_costs):
    said = emv.ok("backtest", "run").stderr
    assert "training emv" in said
    assert "saved result" not in said
    check_figures(emv, retrained=True)


def test_a_cell_of_a_grid_gets_its_values_from_its_label(emv):
    copy_stored(emv, "format-1-prices")
    file = emv.folder / "run/manifest.json"
    label = "trade_bps=10 seeding=batch"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"variant": label}))
    assert read_manifest(file.parent).swept == {"trade_bps": 10, "seeding": "batch"}


def test_an_outdated_policy_is_named_and_still_serves_when_the_prices_have_grown(emv, monkeypatch):
    emv.ok("backtest", emv.config())
    stress = ["stress", "runs/study", "--histories", 20]
    before = emv.rows(*stress)
    assert "earlier release" not in emv.said(*stress)
    monkeypatch.setattr(Emv, "revision", Emv.revision + 1)
    with (emv.folder / "prices.csv").open("a") as prices:
        prices.write("2007-02-28" + ",100" * 8 + "\n")
    assert emv.rows(*stress) == before
    for command in (stress, ["allocate", "runs/study", "--wealth", 1000, "--as-of", "2003-01-31"]):
        assert "An earlier release trained emv." in emv.said(*command)
    assert "training emv" in emv.ok("train", "runs/study").stderr
    assert "earlier release" not in emv.said(*stress)


def test_a_corrected_ledger_retrains_the_mix_that_was_chosen_on_it(emv, monkeypatch):
    config = emv.config(seeds=1, methods={"best_mix": {}, "glide_path": {}})
    emv.ok("train", config)
    monkeypatch.setattr(ledger, "REVISION", ledger.REVISION + 1)
    said = emv.ok("train", config).stderr
    assert "training best_mix" in said
    assert "reusing glide_path" in said


@pytest.mark.slow
def test_an_unfinished_ddpg_run_is_trained_to_the_figures_of_its_release(emv, monkeypatch):
    """Each agent was stopped after 20 of its 30 episodes. `report.json` is of an unbroken run.

    That release trained a universal policy on only as many sets of stocks as it tested.
    """
    monkeypatch.setattr("emvcli.experiment.design.universe.DEFAULT_SEEDS", 1)
    copy_stored(emv, "ddpg-checkpoints")
    shutil.copy(ROOT / "tests/stored/format-1-prices/prices.csv", emv.folder)
    emv.ok("backtest", "run")
    expected = json.loads((emv.folder / "report.json").read_text())["rows"]
    for row, old in zip(emv.rows("report", "run"), expected, strict=True):
        for key in ("terminal_mean", "volatility", "turnover"):
            assert row[key] == approx(old[key], rel=1e-3)
