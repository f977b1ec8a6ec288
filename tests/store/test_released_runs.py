"""Run folders that released versions stored, beside what those versions printed for them."""

import json
import shutil
from dataclasses import replace

import pytest
from pytest import approx

from emvcli.backtest import ledger
from emvcli.backtest.costs import FREE
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.methods import Ddpg, Emv, Markowitz
from tests.builders import ROOT

COMMANDS = {
    "report": [],
    "stress": ["--histories", 50],
    "allocate": ["--wealth", 10500, "--start-wealth", 10000, "--seed", 1, "--as-of", "2023-03-31"],
}


@pytest.fixture(params=sorted((ROOT / "tests/stored").glob("format-*/")), ids=lambda p: p.name)
def stored(emv, request):
    shutil.copytree(request.param, emv.folder, dirs_exist_ok=True)


@pytest.fixture
def w_before_costs(monkeypatch):
    """Those releases set EMV's w with no costs charged. Nothing else in its training has moved."""
    usual = Emv.calibration_rules
    monkeypatch.setattr(
        Emv, "calibration_rules", lambda emv, rules: usual(emv, replace(rules, costs=FREE))
    )


def check_figures(emv, retrained=False):
    """DDPG trains in single precision, and rounds differently from the release that stored it."""
    for command, flags in COMMANDS.items():
        if (file := emv.folder / f"{command}.json").exists():
            rows, expected = emv.rows(command, "run", *flags), json.loads(file.read_text())["rows"]
            if command == "stress":  # the methods that refit follow those that it had
                rows = rows[: len(expected)]
            for row, old in zip(rows, expected, strict=True):
                within = 1e-4 if retrained and row.get("method") == "ddpg" else 1e-6
                for key in old.keys() - {"train_seconds"}:
                    near = type(old[key]) is float
                    assert row[key] == (approx(old[key], within, 1e-9) if near else old[key]), key


def test_it_reports_stresses_and_allocates_with_the_same_figures(emv, stored):
    check_figures(emv)
    emv.ok("report", "run", "--output", "page.html", "--plots", "plots")


def test_its_policies_still_serve_when_the_prices_have_grown(emv):
    shutil.copytree(ROOT / "tests/stored/format-1-prices", emv.folder, dirs_exist_ok=True)
    before = emv.rows("stress", "run", "--histories", 20)
    *_, last = (emv.folder / "prices.csv").read_text().splitlines()
    with (emv.folder / "prices.csv").open("a") as prices:
        prices.write(f"2024-01-31,{last.partition(',')[2]}\n")
    assert emv.rows("stress", "run", "--histories", 20) == before


def test_a_corrected_ledger_leaves_it_open_and_redoes_it_on_request(
    emv, stored, w_before_costs, monkeypatch
):
    monkeypatch.setattr(ledger, "REVISION", ledger.REVISION + 1)
    check_figures(emv)
    said = emv.ok("backtest", "run").stderr
    assert ("training emv" in said, "saved result" in said) == (True, False)
    check_figures(emv, retrained=True)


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
    assert ("training best_mix" in said, "reusing glide_path" in said) == (True, True)


def test_on_its_own_ledger_every_policy_and_result_has_the_same_key(emv, stored, monkeypatch):
    monkeypatch.setattr(ledger, "REVISION", 1)
    monkeypatch.setattr(Ddpg, "revision", 1)
    monkeypatch.setattr(Emv, "revision", 1)
    monkeypatch.setattr(Markowitz, "revision", 1)
    old = json.loads((emv.folder / "run/manifest.json").read_text())
    new = prepare_runs(["run"], Request())[0].manifest.model_dump()
    said = emv.ok("backtest", "run").stderr
    assert (new["policies"], "reusing" in said, ": training" in said) == (
        old["policies"],
        True,
        False,
    )
    # A key hashes the returns, and the last bits of simulated ones depend on the processor.
    if "market" not in old["config"]:
        assert (new["results"], "running" in said) == (old["results"], False)


def test_ddpg_goes_on_from_a_released_checkpoint_to_the_figures_of_that_release(emv):
    """Each agent was stopped after 20 of its 30 episodes. `report.json` is of an unbroken run."""
    shutil.copytree(ROOT / "tests/stored/ddpg-checkpoints", emv.folder, dirs_exist_ok=True)
    shutil.copy(ROOT / "tests/stored/format-1-prices/prices.csv", emv.folder)
    assert emv.ok("backtest", "run").stderr.count("1 from a checkpoint") == 2
    expected = json.loads((emv.folder / "report.json").read_text())["rows"]
    for row, old in zip(emv.rows("report", "run"), expected, strict=True):
        for key in ("terminal_mean", "volatility", "turnover"):
            assert row[key] == approx(old[key], rel=1e-3)
