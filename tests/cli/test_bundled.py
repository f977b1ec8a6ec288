"""The bundled configs, from the command line."""

import json
import os
import subprocess
import sys

import pytest
from pytest import approx

from emvcli import __version__
from emvcli.methods import METHODS
from tests.builders import BASELINES, ROOT, SHARED


def test_quickstart_prints_every_figure_within_80_columns(emv):
    table = emv.ok("run", "quickstart", "--detail").stdout
    assert max(map(len, table.splitlines())) <= 80
    assert "leaves out dividends" in table
    rows = emv.rows("report", "runs/quickstart")
    assert {row["method"] for row in rows} & set(METHODS) == {"emv", "constrained_emv", *BASELINES}
    for row in rows:
        assert f"{row['terminal_mean']:.2f}" in table or abs(row["terminal_mean"]) >= 1e5
        assert f"{row['max_drawdown']:.1%}" in table or row["max_drawdown"] >= 1e3
        assert row["peak_leverage"] <= (row["leverage"] or float("inf")) + 1e-12


def test_the_simulated_report_sets_the_learnt_policy_beside_the_optimum(emv):
    shorter = "--set", "methods.emv.episodes=8000"
    assert "beside the exact optimum" in emv.ok("run", "simulated", *shorter, "--detail").stdout
    report = json.loads(emv.ok("report", "runs", "--format", "json").stdout)
    exact = {row["quantity"]: row for row in report["optimum"]}
    assert exact["slope_5"]["optimum"] < 0
    for row in exact.values():
        assert row["learnt"] == approx(row["optimum"], rel=0.05)
    uncapped = report["rows"][0]  # the ledger's sample against the policy's exact moments
    assert uncapped["terminal_mean"] == approx(exact["terminal_mean"]["learnt"], abs=0.02)
    assert uncapped["terminal_sd"] == approx(exact["terminal_sd"]["learnt"], rel=0.2)


def test_the_example_runs(emv):
    rows = emv.rows("run", ROOT / "data/example/example.yaml")
    assert [row["method"] for row in rows] == ["emv", "equal_weight", "calm", "hrp"]
    assert len({row["terminal_mean"] for row in rows}) == 4


@pytest.mark.parametrize("source", ["sample", "S&P 500"])
@pytest.mark.parametrize(("name", "periods"), [("monthly-d20", 120), ("daily-d50", 251)])
def test_the_papers_windows(emv, name, periods, source):
    if source == "sample":
        data = ["--set", "data={prices: sample}", "--set", "stocks=10"]
    elif SHARED.is_dir():
        data = ["--data", SHARED]
    else:
        pytest.skip("the S&P 500 files are absent")
    flags = [*data, "--set", "methods.emv.episodes=500", "--methods", "emv", "--out", "run"]
    rows = emv.rows("run", f"{name}-universal", *flags)
    dates = json.loads((emv.folder / "run/manifest.json").read_text())["scenario"]
    assert len(dates["training_dates"]) == len(dates["test_dates"]) == periods + 1
    assert [row["leverage"] for row in rows] == [2.0, 1.5, 1.0, None]
    assert [row["peak_leverage"] for row in rows[:3]] == approx([2.0, 1.5, 1.0])


def imported_by(*args):
    command = [sys.executable, "-X", "importtime", "-m", "emvcli", *args]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_and_report_import_only_what_they_need(emv):
    emv.ok("backtest", emv.config())
    assert "numpy" not in imported_by("--help")
    modules = imported_by("report", "runs")
    assert "emvcli.report.rows" in modules
    assert not modules & {"pandas", "scipy", "numba", "gymnasium", "emvcli.methods"}


def test_version(emv):
    assert emv.ok("--version").stdout == f"emv {__version__}\n"


def test_exploring_in_the_test_adds_the_exact_variance_and_needs_no_new_training(emv):
    methods = {
        "emv": {"episodes": 4000},
        "sampled": {"kind": "emv", "episodes": 4000, "explore": True},
    }
    market = {"mu": [0.06, 0.1], "sigma": [0.2, 0.3], "correlation": 0.5, "steps": 24}
    unused = dict.fromkeys(["data", "train", "test", "stocks"], ...)
    config = emv.config(
        **unused,
        market=market,
        target=1.05,
        seeds=4000,
        leverage=None,
        on_ruin="continue",
        methods=methods,
    )
    plain, sampled = emv.rows("run", config)
    assert sampled["terminal_sd"] ** 2 - plain["terminal_sd"] ** 2 == approx(0.1 * 2 / 2, rel=0.1)
    assert len(list(emv.folder.glob("runs/study/policies/*/*"))) == 1


@pytest.mark.slow
def test_the_command_itself_never_imports_tensorflow(emv):
    config = emv.config(
        seeding="universal", methods={"ddpg": {"episodes": 2}, "emv": {"episodes": 2}}
    )
    assert "tensorflow" not in imported_by("run", config, "--methods", "emv")
    assert "tensorflow" not in imported_by("train", config)  # its worker does
    assert list(emv.folder.glob("runs/study/policies/ddpg/*"))
    assert "tensorflow" not in imported_by("backtest", "runs/study")


def test_the_shell_completes_commands_and_config_names(emv):
    def completions(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        env = os.environ | words | {"_EMV_COMPLETE": "complete_bash"}
        return subprocess.check_output([sys.executable, "-m", "emvcli"], env=env, text=True).split()

    assert completions("emv s") == ["sweep", "stress"]
    assert completions("emv run quick") == ["quickstart-ddpg", "quickstart"]
