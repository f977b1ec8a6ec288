"""No command writes over anything that it, or its run, reads."""

import hashlib
import os
import stat
from pathlib import Path
from typing import get_type_hints

import pytest

import emvcli
from emvcli.cli.app import app
from emvcli.engine import runner
from tests.builders import random_prices

REFUSED = "this would change the input"
RUN = "runs/study"
PLAN = ["plan", "--wealth", 100, "--years", 1, "--goal", 101, "--inflation", 0, "--prices"]
# Every command, with arguments that make it read prices.csv, or that name a run that did.
COMMANDS = {
    "paper": ["paper", "--prices", "sample", "--set", "data={prices: prices.csv}", "--jobs", 1],
    "plan": [*PLAN, "prices.csv"],
    "run": ["run", "study.yaml"],
    "train": ["train", "study.yaml"],
    "backtest": ["backtest", RUN],
    "report": ["report", RUN],
    "sweep": ["sweep", "study.yaml", "--grid", "target=1.2,1.3"],
    "stress": ["stress", RUN],
    "allocate": ["allocate", RUN, "--wealth", 1000],
    "export": ["export", RUN],
    "data check": ["data", "check", "prices.csv"],
}
# These write only new files or their own, as the tests of each show.
NEVER_REPLACE = {"init", "data fetch", "data synthetic"}
# Any other parameter that is a path is taken for an output, and so is tested as one.
READ = {"run", "runs", "path", "data", "prices", "holdings", "account"}


def walk(group=app, prefix=""):
    """Yield each command's name, and the names of its parameters that are paths."""
    for command in group.registered_commands:
        hints = get_type_hints(command.callback)
        paths = [name for name, hint in hints.items() if "Path" in str(hint)]
        yield prefix + command.callback.__name__, paths
    for below in group.registered_groups:
        yield from walk(below.typer_instance, f"{prefix}{below.name} ")


OUTPUTS = [
    (command, parameter)
    for command, paths in walk()
    for parameter in paths
    if parameter not in READ and command not in NEVER_REPLACE
]


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in files}


@pytest.fixture
def refused(emv, monkeypatch):
    """Check that a command is refused before it trains or backtests, and changes no file."""

    def check(*arguments, why=REFUSED):
        before = contents(emv.folder)
        with monkeypatch.context() as patch:
            patch.setattr(runner, "_run_batch", lambda *_: pytest.fail("the work had begun"))
            assert why in emv.error(*arguments)
        assert contents(emv.folder) == before

    return check


def test_every_command_is_accounted_for():
    assert {name for name, _ in walk()} == COMMANDS.keys() | NEVER_REPLACE
    assert {command for command, _ in OUTPUTS} == COMMANDS.keys()


@pytest.mark.parametrize(("command", "parameter"), OUTPUTS)
def test_no_output_of_any_command_may_be_the_prices(emv, refused, command, parameter):
    emv.ok("run", emv.config(methods={"equal_weight": {}}))
    flag = [] if parameter == "folder" else [f"--{parameter}"]
    why = REFUSED if parameter == "output" else "prices.csv: this "
    refused(*COMMANDS[command], *flag, "prices.csv", why=why)


@pytest.fixture
def project(emv):
    """A run that reads one file of every kind."""
    emv.prices.iloc[:, :1].set_axis(["index"], axis=1).to_csv("index.csv")
    (emv.prices.iloc[:, :1] * 0 + 0.001).set_axis(["RF"], axis=1).to_csv("rates.csv")
    random_prices(seed=1).to_csv("signal.csv")
    Path("groups.csv").write_text("ticker,group\n" + "".join(f"{t},all\n" for t in emv.prices))
    Path("mine.py").write_text("import helper\ndef hold(returns): return helper.WEIGHTS\n")
    Path("helper.py").write_text("WEIGHTS = [0.1] * 8\n")
    emv.config(
        "base.yaml",
        data={"prices": "prices.csv", "index": "index.csv", "factors": "rates.csv"},
        signals={"value": "signal.csv"},
        groups="groups.csv",
        max_group=2,
        stocks=...,
        seeds=...,
        methods={"best_mix": {}, "mine": {"kind": "mine:hold"}},
    )
    Path("study.yaml").write_text("extends: base.yaml\n")
    emv.ok("run", "study.yaml")
    named = ["prices.csv", "index.csv", "rates.csv", "signal.csv", "groups.csv", "mine.py"]
    named += ["helper.py", "base.yaml", "study.yaml", f"{RUN}/manifest.json"]
    return [*map(Path, named), *Path(RUN).glob("*/*/*.npz")]


def test_every_input_of_a_run_is_kept_by_any_path_or_link(emv, project, refused):
    emv.ok("backtest", RUN, "--methods", "best_mix")  # which does not open the user's code
    assert len(project) >= 14
    for number, file in enumerate(project):
        (soft := Path(f"soft{number}.md")).symlink_to(file)
        os.link(file, hard := f"hard{number}.md")
        for output in (file, file.absolute(), f"runs/../{file}", soft, hard):
            refused("report", RUN, "--output", output)
        refused("run", "study.yaml", "--output", hard)


def test_the_files_that_only_a_flag_names_are_kept(emv, refused):
    emv.ok("run", emv.config(methods={"equal_weight": {}}))
    emv.ok("run", "study.yaml", "--out", "rival")
    emv.prices.to_csv("other.csv")
    Path("account.csv").write_text("date,balance\n2003-01-31,100\n2003-02-28,101\n")
    Path("held.csv").write_text(f"ticker,shares\n{emv.prices.columns[0]},1\n")
    refused("report", RUN, "--account", "account.csv", "--output", "account.csv")
    refused("stress", RUN, "--prices", "other.csv", "--output", "other.csv")
    allocate = [*COMMANDS["allocate"], "--as-of", "2003-01-31"]
    refused(*allocate, "--holdings", "held.csv", "--output", "held.csv")
    refused(*allocate, "--prices", "other.csv", "--output", "other.csv")
    refused(*allocate, "--prices", "other.csv", "--output", "prices.csv")
    against = ["--against", "rival:equal_weight"]
    refused("run", "study.yaml", *against, "--output", "rival/manifest.json")


def test_a_run_that_is_still_to_be_made_is_kept_too(emv, refused):
    config = emv.config(methods={"equal_weight": {}})
    refused("run", config, "--output", f"{RUN}/manifest.json")
    refused("run", config, "--plots", f"{RUN}/results/plots")
    refused("sweep", config, "--grid", "target=2,3", "--output", "runs/study-sweep/sweep.json")
    emv.ok("run", config, "--output", f"{RUN}/report.md")


def test_a_folder_of_prices_gets_no_new_file(emv, refused):
    (folder := Path("stocks")).mkdir()
    for ticker, prices in emv.prices.items():
        prices.to_frame("Adj Close").to_csv(folder / f"{ticker}.csv")
    Path("link").symlink_to(folder)
    os.link(folder / "AAA.csv", "hard.csv")
    (folder / "BBB.csv").rename("elsewhere.csv")
    (folder / "BBB.csv").symlink_to("../elsewhere.csv")
    config = emv.config(data={"prices": "stocks"}, methods={"equal_weight": {}})
    emv.ok("run", config)
    for output in ("stocks/new.csv", "link/new.csv", "hard.csv", "elsewhere.csv"):
        refused("report", RUN, "--output", output)
        refused("data", "check", folder, "--output", output)
    refused("report", RUN, "--plots", "link")
    refused("export", RUN, folder)
    refused("sweep", config, "--grid", "target=2,3", "--out", folder)


def test_a_file_in_a_folder_of_outputs_is_kept(emv, refused):
    exported = Path("out/equal_weight/cap-2/wealth.csv")
    exported.parent.mkdir(parents=True)
    emv.prices.to_csv(exported)
    os.link(exported, "out/study-wealth.png")
    emv.ok("run", emv.config(data={"prices": str(exported)}, methods={"equal_weight": {}}))
    refused("export", RUN, "out")
    refused("report", RUN, "--plots", "out")


def test_a_sweep_does_not_take_a_file_of_the_users_for_its_record(emv):
    Path("sweep.json").write_text('{"mine": 1}')
    assert "Move it away" in emv.error("sweep", emv.config(), "--grid", "target=2", "--out", ".")


def test_an_output_that_is_a_folder_is_refused_at_once(emv):
    Path("reports").mkdir()
    assert "is not a file" in emv.error("run", emv.config(), "--output", "reports")
    assert not Path("runs").exists()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_that_is_replaced_keeps_its_mode(emv, mode):
    (report := Path("report.md")).write_text("old")
    report.chmod(mode)
    emv.ok("run", emv.config(methods={"equal_weight": {}}), "--output", report)
    assert stat.S_IMODE(report.stat().st_mode) == mode
    assert "Equal weight" in report.read_text()


def test_python_keeps_the_inputs_and_rewrites_its_own_pages(emv, no_remedies, monkeypatch):
    config = emv.config(methods={"equal_weight": {}})
    emv.prices.to_csv("other.csv")
    results = emvcli.run(config)
    plan = emvcli.plan(wealth=9, years=1, goal=9, prices="other.csv", inflation=0, histories=20)
    kept = {
        results: ["prices.csv", config, f"{RUN}/manifest.json"],
        emvcli.read_results(RUN): ["prices.csv", config, f"{RUN}/manifest.json"],
        emvcli.stress(results, prices="other.csv", histories=20): ["other.csv", config],
        plan: ["other.csv", f"{plan.run}/manifest.json"],
    }
    before = contents(emv.folder)
    monkeypatch.chdir("runs")
    for result, files in kept.items():
        for file in files:
            with pytest.raises(emvcli.InputError, match=REFUSED):
                result.to_html(f"../{file}")
    assert contents(emv.folder) == before
    monkeypatch.chdir(emv.folder)
    for _ in range(2):
        emvcli.run(config).to_html("page.html")
    assert "Equal weight" in Path("page.html").read_text()
