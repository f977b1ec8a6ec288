"""A folder that holds a config, its data and its runs can be moved, copied or shared."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import emvcli
from emvcli.store.bundles import load_bundle
from tests.builders import ROOT, random_prices

TODAY = ["--wealth", 1000, "--as-of", "2003-01-31"]


@pytest.fixture
def project(emv, monkeypatch):
    """Its files are in folders of their own, and its prices draw a warning from their reader."""
    for name in ("configs", "store"):
        (emv.folder / "project" / name).mkdir(parents=True)
    monkeypatch.chdir("project")
    Path("data").symlink_to("store")
    (emv.folder / "prices.csv").unlink()
    write_prices(emv.prices, "data/prices.csv")
    random_prices(seed=1).to_csv("data/signal.csv")
    Path("configs/groups.csv").write_text(f"ticker,group\n{emv.prices.columns[0]},one\n")
    Path("configs/mine.py").write_text("def hold(returns): return [0.1] * 8\n")
    emv.config(
        "project/configs/study.yaml",
        data={"prices": "prices.csv", "factors": "sample"},
        signals={"value": "../data/signal.csv"},
        groups="groups.csv",
        max_group=0.05,
        stocks=...,
        seeds=...,
        methods={"best_mix": {}, "mine": {"kind": "mine:hold"}},
    )
    return emv.folder / "project"


def write_prices(prices, file):
    header, first, *rows = prices.to_csv().splitlines(keepends=True)
    average = "Average," + first.partition(",")[2]
    Path(file).write_text("".join([header, first, *rows, average]))


def figures(emv, run):
    commands = (["stress", run, "--histories", 20], ["allocate", run, *TODAY], ["report", run])
    emv.ok("backtest", run, "--import-code")
    return [emv.rows(*command, *trusting(command)) for command in commands]


def trusting(command):
    return [] if command[0] == "report" else ["--import-code"]


def assert_no_absolute_path(emv, *folders):
    files = [file for folder in folders for file in Path(folder).rglob("*") if file.is_file()]
    assert files
    for file in files:
        text = str(load_bundle(file).facts) if file.suffix == ".npz" else file.read_text()
        for place in (emv.folder.name, ROOT, sys.prefix, "site-packages", "emv-built-in"):
            assert str(place) not in text, file


def test_a_moved_project_works_from_any_folder_with_no_flag(emv, project, monkeypatch):
    emv.ok("run", "configs/study.yaml")
    before = figures(emv, "runs/study")
    monkeypatch.chdir(emv.folder)
    moved = Path("far/away/renamed")
    moved.parent.mkdir(parents=True)
    project.rename(moved)
    said = emv.said("backtest", moved / "runs/study", "--import-code")
    assert "reusing best_mix" in said
    assert "running 1 backtest, reusing 1 saved result" in said  # the user's code always runs
    assert figures(emv, moved / "runs/study") == before
    output = moved / "data/signal.csv"
    assert "would change" in emv.error("report", moved / "runs", "--output", output)


def test_a_copy_uses_its_own_data_even_from_inside_the_original(emv, project):
    emv.ok("run", "configs/study.yaml")
    before = figures(emv, "runs/study")
    shutil.copytree(project, "../copy", symlinks=True)
    write_prices(2 * emv.prices, "../copy/data/prices.csv")
    copied = emv.rows("allocate", "../copy/runs/study", *TODAY)
    assert [row["price"] for row in copied] == pytest.approx([2 * r["price"] for r in before[1]])


def test_a_config_finds_its_own_folder_of_data_before_the_one_here(emv):
    for folder, scale in (("data", 1), ("copy/data", 2)):
        Path(folder).mkdir(parents=True)
        (scale * emv.prices).to_csv(f"{folder}/funds.csv")
    config = emv.config(
        "copy/study.yaml", data={"prices": "funds.csv"}, methods={"equal_weight": {}}
    )
    emv.ok("train", config, "--out", "copy/runs/study")
    manifest = json.loads(Path("copy/runs/study/manifest.json").read_text())
    assert manifest["data"]["prices"]["path"] == "../../data/funds.csv"


def test_nothing_that_is_written_has_an_absolute_path(emv, project, no_remedies):
    """Every path is typed in full, and one is in the config."""
    run, prices, shown = project / "runs/study", project / "data/prices.csv", project / "shown"
    Path("account.csv").write_text("date,balance\n2003-01-31,100\n2003-04-30,101\n")
    config = [project / "configs/study.yaml", "--set", f"data.prices={prices}", "--out", run]
    emv.ok("run", *config, "--methods", "best_mix", "--output", shown / "run.html")
    emv.ok("report", run, "--account", project / "account.csv", "--output", shown / "report.md")
    other = ["--prices", prices, "--histories", 20, "--methods", "best_mix"]
    emv.ok("stress", run, *other, "--output", shown / "stress.md")
    plan = ["--wealth", 9, "--years", 1, "--goal", 9, "--inflation", 0, "--histories", 20]
    emv.ok("plan", *plan, "--prices", prices, "--out", project / "runs/plan", "--output", "shown/p")
    grid = ["--grid", f"data.prices={prices},{project}/store/prices.csv", "--methods", "mine"]
    emv.ok("sweep", config[0], *grid, "--format", "json", "--output", shown / "sweep.json")
    assert_no_absolute_path(emv, "runs", shown)
    manifest = json.loads((run / "manifest.json").read_text())
    assert manifest["data"]["prices"]["path"] == "../../data/prices.csv"
    assert any(text.startswith("../data/prices.csv, line 87") for text in manifest["warnings"])
    assert emv.rows("allocate", run, *TODAY)


def test_bundled_configs_and_data_leave_no_path(emv):
    flags = ["--methods", "equal_weight", "--set", "seeds=2"]
    emv.ok("run", "quickstart", *flags, "--output", "runs/sample.html")
    emv.ok("run", "monthly-d20-batch", "--data", "synthetic", *flags, "--output", "runs/made.html")
    assert_no_absolute_path(emv, "runs")
    manifest = json.loads(Path("runs/quickstart/manifest.json").read_text())
    assert manifest["data"]["prices"]["path"] == "sample"
    assert manifest["data_folders"] == manifest["sources"] == []


def test_frames_from_python_travel_with_their_run(emv, monkeypatch):
    results = emvcli.run(
        emv.config(), overrides={"data.prices": emv.prices}, methods=["equal_weight"]
    )
    tails = emvcli.stress(results, prices=emv.prices, histories=20, methods=["equal_weight"])
    assert "/" not in str(tails)
    assert_no_absolute_path(emv, "runs")
    Path("runs/study").rename("alone")
    emv.ok("export", "alone")


def as_an_earlier_release_stored_it(project):
    file = project / "runs/study/manifest.json"
    manifest = json.loads(file.read_text())
    manifest["format_version"] = 1
    del manifest["sources"]
    manifest["data_folders"] = [str(project / name) for name in ("configs", "data", ".")]
    manifest["data"]["prices"]["path"] = str(project / "data/prices.csv")
    manifest["data"]["signals.value"]["path"] = str(project / "data/signal.csv")
    manifest["data"]["factors"]["path"] = f"{sys.prefix}/frenchdata.csv.gz"
    del manifest["data"]["groups"]
    manifest["config"]["groups"] = {"one": manifest["scenario"]["tickers"][:1]}
    manifest["warnings"] = [f"{project}/data/prices.csv, line 87: a date is repeated."]
    file.write_text(json.dumps(manifest))


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_project_of_an_earlier_release_can_be_moved_too(emv, project, move, monkeypatch):
    emv.ok("run", "configs/study.yaml")
    before = emv.rows("allocate", "runs/study", *TODAY)
    as_an_earlier_release_stored_it(project)
    monkeypatch.chdir(emv.folder)
    move(project, "new")
    write_prices(2 * emv.prices, "new/data/prices.csv")
    after = emv.rows("allocate", "new/runs/study", *TODAY)
    assert [row["price"] for row in after] == pytest.approx([2 * row["price"] for row in before])
    emv.ok("report", "new/runs/study", "--output", "shown/page.html")
    assert_no_absolute_path(emv, "shown")
    for file in ("data/prices.csv", "configs/study.yaml", "configs/mine.py"):
        assert "would change" in emv.error("report", "new/runs", "--output", f"new/{file}")


def test_an_earlier_run_that_was_sent_to_another_project_keeps_its_own_data(emv, project):
    emv.ok("run", "configs/study.yaml")
    before = emv.rows("allocate", "runs/study", *TODAY)
    as_an_earlier_release_stored_it(project)
    shutil.copytree("runs", "../other/runs")
    shutil.copytree("data", "../other/data")
    write_prices(2 * emv.prices, "../other/data/prices.csv")
    assert emv.rows("allocate", "../other/runs/study", *TODAY) == before


def test_messages_have_the_short_paths_that_were_typed(emv, project):
    emv.ok("run", "configs/study.yaml")
    Path("configs/mine.py").write_text("def hold(returns): return 1 / 0\n")
    assert "\nconfigs/mine.py, line 1:" in emv("run", "configs/study.yaml").stderr
    Path("data/prices.csv").write_text("date,A\n2020-01-31,-1\n2020-02-28,x\n")
    for command in (["run", "configs/study.yaml"], ["stress", "runs/study"]):
        assert emv.error(*command).startswith("data/prices.csv")
    newer = emv.error("allocate", "runs/study", *TODAY, "--prices", "store/prices.csv")
    assert "store/prices.csv" in newer
    assert str(project) not in newer
    Path("data/prices.csv").unlink()
    assert str(emv.folder) not in emv.error("stress", "runs/study")
