import hashlib
import json
import os
import shutil

import numpy as np
import pytest

from emvcli.methods import Emv

RUN = "runs/study"


def stamps(emv, part):
    return {file: file.stat().st_mtime_ns for file in (emv.folder / RUN / part).rglob("*.npz")}


def test_the_three_commands_give_what_run_gives(emv):
    emv.ok("train", emv.config())
    assert "emv backtest runs/study" in emv.error("report", RUN).replace(os.sep, "/")
    assert "reusing emv" in emv.ok("backtest", RUN).stderr
    assert emv.rows("report", RUN) == emv.rows("run", "study.yaml", "--out", "other")


def test_backtest_trains_what_is_missing_and_says_so(emv):
    result = emv.ok("backtest", emv.config())
    assert "training emv (4 policies)" in result.stderr
    assert result.stdout == ""


def test_the_folder_records_the_run_in_open_formats(emv):
    emv.ok("backtest", emv.config())
    folder = emv.folder / RUN
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["format_version"] == 2
    assert manifest["config"]["methods"]["emv"]["temperature"] == 0.1
    assert manifest["packages"]["numpy"] == np.__version__
    digest = hashlib.sha256((emv.folder / "prices.csv").read_bytes()).hexdigest()
    assert manifest["data"]["prices"]["sha256"] == digest
    assert {file.suffix for file in folder.rglob("[!.]*") if file.is_file()} == {".json", ".npz"}
    with np.load(folder / manifest["policies"][0]["curve"], allow_pickle=False) as curve:
        assert curve["episode"][-1] == 600
        assert curve["terminal_mean"][-1] == pytest.approx(1.5, abs=0.02)


def test_finished_work_is_reused(emv):
    emv.ok("run", emv.config())
    policies, results = stamps(emv, "policies"), stamps(emv, "results")
    emv.ok("run", "study.yaml")
    assert (stamps(emv, "policies"), stamps(emv, "results")) == (policies, results)
    emv.ok("run", "study.yaml", "--set", "leverage=1")
    assert stamps(emv, "policies") == policies
    assert "(2 policies, 4 more saved)" in emv.ok("run", "study.yaml", "--set", "seeds=6").stderr


@pytest.mark.parametrize(
    "override",
    [
        "target=1.2",
        "random_state=1",
        "seeding=universal",
        "data.cash_rate=0.04",
        "train.start=2001-01-31",
        "test.end=2005-01-31",
        "cap_on=stock",
        "costs.trade_bps=10",
        "costs.borrow_bps=100",
        "long_only=true",
        "max_weight=0.2",
        "floor=0.5",
        "delay=1",
        "walk_forward=true",
        "methods.emv.shrinkage=1",
        "methods.equal_weight.exposure=0.5",
    ],
)
def test_a_changed_config_never_gets_stale_results(emv, override):
    before = emv.rows("run", emv.config())
    after = emv.rows("run", "study.yaml", "--set", override)
    assert before != after == emv.rows("run", "study.yaml", "--set", override, "--out", "fresh")
    assert emv.rows("report", RUN) == after


@pytest.mark.parametrize(("row", "retrains"), [(10, True), (50, False)])
def test_changed_prices_never_get_stale_results(emv, row, retrains):
    before = emv.rows("run", emv.config())
    emv.prices.iloc[row] *= np.linspace(0.8, 1.2, 8)
    emv.prices.to_csv("prices.csv")
    assert ("training emv" in emv.ok("backtest", RUN).stderr) == retrains
    assert before != emv.rows("report", RUN) == emv.rows("run", "study.yaml", "--out", "fresh")


def test_training_a_changed_config_hides_the_old_results(emv):
    emv.ok("run", emv.config(methods={"emv": {"episodes": 50}}))
    emv.ok("train", "study.yaml", "--set", "target=3")
    assert "no results yet" in emv.error("report", RUN)


def test_narrowing_to_some_methods_loses_nothing(emv):
    assert [r["method"] for r in emv.rows("run", emv.config(), "--methods", "emv")] == ["emv"]
    assert "Not yet backtested: equal_weight" in emv.ok("report", RUN).stdout
    emv.ok("backtest", RUN, "--methods", "equal_weight")
    assert [row["method"] for row in emv.rows("report", RUN)] == ["emv", "equal_weight"]


def test_one_job_and_two_give_the_same_figures(emv):
    assert emv.rows("run", emv.config(), "--jobs", 2) == emv.rows(
        "run", "study.yaml", "--out", "one"
    )


def test_an_interrupted_run_keeps_its_finished_policies(emv, monkeypatch):
    train, calls = Emv.train, iter(range(99))

    def interrupted(*args):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return train(*args)

    monkeypatch.setattr(Emv, "train", interrupted)
    result = emv("run", emv.config())
    assert (result.exit_code, "Interrupted" in result.stderr) == (1, True)
    assert "(2 policies, 2 more saved)" in emv.ok("backtest", "study.yaml").stderr
    assert emv.rows("report", RUN) == emv.rows("run", "study.yaml", "--out", "fresh")


def test_a_moved_run_reports_without_its_config_or_data(emv):
    rows = emv.rows("run", emv.config())
    shutil.move(RUN, "moved")
    (emv.folder / "prices.csv").unlink()
    (emv.folder / "study.yaml").unlink()
    assert emv.rows("report", "moved") == rows


def test_a_damaged_result_is_named_and_made_again(emv):
    rows = emv.rows("run", emv.config())
    file = next(iter(stamps(emv, "results")))
    file.write_bytes(file.read_bytes()[:300])
    assert f"{file.name}: the file is damaged" in emv.error("report", RUN)
    assert "is damaged, and will be made again" in emv.said("backtest", RUN)
    assert emv.rows("report", RUN) == rows


@pytest.mark.parametrize(
    ("text", "message"), [('{"format_version": 99}', "Upgrade emvcli"), ("{", "damaged")]
)
def test_a_newer_or_damaged_manifest_is_refused_and_kept(emv, text, message):
    (emv.folder / "old").mkdir()
    (emv.folder / "old/manifest.json").write_text(text)
    assert message in emv.error("report", "old")
    assert message in emv.error("run", emv.config(), "--out", "old")
    assert (emv.folder / "old/manifest.json").read_text() == text


def test_out_never_writes_into_a_folder_that_is_not_a_run(emv):
    assert "is not a run folder" in emv.error("run", emv.config(), "--out", ".")


def test_several_configs_make_a_folder_of_runs(emv):
    configs = [emv.config(f"{name}.yaml", methods={"equal_weight": {}}) for name in ("d20", "d100")]
    rows = emv.rows("run", *configs, "--out", "all")
    assert [row["experiment"] for row in rows] == ["d20", "d100"]
    assert emv.rows("report", "all") == rows
    assert "share the run folder" in emv.error("run", *configs, "--set", "name=same")
