"""Every example in the docs, page by page and in order, in a folder with the example's files.

A command that needs a download, a cluster or minutes is only parsed, with its config. Other tests
run each of those on a local server or at a small size.
"""

import re
import shlex
import shutil
import tomllib
from importlib.util import find_spec

import pandas as pd
import pytest
import typer
import yaml

from emvcli.cli.app import app
from emvcli.config.grid import expand_grid
from emvcli.config.schema import Config
from emvcli.config.validation import validate
from emvcli.engine.preparation import open_config
from emvcli.methods import METHODS
from emvcli.methods.own.method import ENTRY_POINTS
from tests.builders import ROOT

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TEXTS = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*/*.md")]
}
PARSED_ONLY = re.compile(
    r"emv (paper|data fetch|run (monthly-d20-batch|daily-|wang-zhou|huang-|jia-zhou)"
    r"|sweep benchmarks/|(train|backtest|report) (\S+/)?monthly-d60-)"
)
# The same work, on less.
SMALLER = {
    "plan retire.yaml": ["--histories", "200", "--set", "rebalance=yearly", "--out", "runs/retire"],
    "plan": ["--histories", "200", "--set", "rebalance=yearly"],
    "sweep learners": [
        *("--set", "seeds=40", "--set", "methods.mine.episodes=200", "--methods", "mine,emv"),
        *("--set", "methods.emv.episodes=100", "--grid", "random_state=0,1"),
    ],
    "sweep": ["--set", "seeds=2", "--set", "methods.emv.episodes=100", "--set", "leverage=1"],
    "run monthly-": ["--set", "seeds=3", "--set", "methods.emv.episodes=100"],
    "run mandate": ["--set", "train.start=2013-12-31", "--set", "methods.emv.episodes=100"],
    "run shorts": ["--set", "train.start=2013-12-31"],
    "run index": ["--set", "train.start=2013-12-31"],
    "run regimes": ["--set", "seeds=50", "--methods", "equal_weight"],
    "run three-funds": ["--set", "seeds=50", "--set", "market.steps=10"],
}
BASE = {
    "data": {"prices": "sample"},
    "rebalance": "monthly",
    "train": {"start": "2010-12-31", "end": "2015-12-31"},
    "test": {"start": "2015-12-31", "end": "2016-03-31"},
    "stocks": ["KO", "PEP"],
    "target": 1.02,
}


def parse(words):
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    given = command.make_context("emv", words).params
    for name in given.get("configs", ()) if command.name != "backtest" else ():
        document = open_config(name)
        document.override(given["overrides"] or ())
        assert all(validate(cell) for _, cell in expand_grid(document))


def shell(emv, line):
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    elif program == "python":
        assert find_spec(words[1])
    elif program == "dask":
        assert find_spec(f"distributed.cli.dask_{words[0]}")
    elif PARSED_ONLY.match(line):
        parse(words)
    else:
        assert program == "emv"
        emv.ok(*words, *next((more for start, more in SMALLER.items() if start in line), []))


def config(emv, text):
    """One that the page does not save may be a part of one, or only some methods."""
    keys = yaml.safe_load(text)
    keys = keys if set(keys) <= {*Config.model_fields, "extends"} else {"methods": keys}
    whole = {"seeds": 1, "leverage": 1} | keys if {"data", "extends"} & set(keys) else BASE | keys
    (emv.folder / "example.yaml").write_text(yaml.safe_dump(whole))
    if "ddpg" in text:
        parse(["run", "example.yaml"])
    else:
        assert emv.rows("run", "example.yaml", "--methods", ",".join(keys["methods"]))


def follow(emv, page):
    """Returns the names that its Python examples define."""
    shutil.copytree(ROOT / "data/example", emv.folder, dirs_exist_ok=True)
    shutil.copytree(ROOT / "configs", emv.folder / "configs", dirs_exist_ok=True)  # as in a clone
    shutil.copytree(ROOT / "benchmarks/learners", emv.folder / "benchmarks/learners")
    names, text = {}, TEXTS[page]
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        before = text[: block.start()].rstrip().rpartition("\n\n")[2]
        if file := re.search(rf"`(\w+\.{language.replace('python', 'py')})`", before):
            if page == "own-agent.md":  # it shows the example's own files
                assert code == (emv.folder / file[1]).read_text("utf-8")
            (emv.folder / file[1]).write_text(code)
        elif language == "sh":
            for line in code.splitlines():
                shell(emv, line)
        elif language == "yaml":
            config(emv, code)
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            assert ENTRY_POINTS in tomllib.loads(code)["project"]["entry-points"]
        else:
            assert language in ("", "text")
    return names


@pytest.mark.parametrize(
    "page",
    sorted(
        {page for page, text in TEXTS.items() if BLOCK.search(text)}
        - {"your-prices.md", "architecture.md"}
    ),
)
def test_a_pages_examples_run(emv, page):
    follow(emv, page)


def test_the_guide_goes_from_a_csv_to_orders_and_is_true_of_its_example(emv):
    follow(emv, "your-prices.md")
    orders = pd.read_csv("orders.csv", index_col="ticker")
    assert list(orders["shares"] - orders["order_shares"]) == [120, 40, 0, 0]
    assert 10_000 < (orders["shares"] * orders["price"]).sum() <= 52_000
    assert (orders["shares"] >= 0).all()
    policy, mix = emv.rows("stress", "runs/prices", "--methods", "constrained_emv")
    assert policy["expected_shortfall"] < mix["expected_shortfall"]
    for row in (policy, mix):
        ends = " | ".join(f"{row[name]:.2f}" for name in ("p1", "expected_shortfall", "p95"))
        assert (
            f"{row['reach_target']:.1%} | {ends} | {row['max_drawdown']:.1%}"
            in TEXTS["your-prices.md"]
        )


def test_the_methods_that_the_architecture_adds_work(emv, monkeypatch):
    added = follow(emv, "architecture.md")
    monkeypatch.setitem(METHODS, "momentum", added["Momentum"])
    monkeypatch.setitem(METHODS, "moments", added["Moments"])
    keys = {"market": {"mu": 0.1, "sigma": 0.2, "steps": 12}, "target": 1.05, "seeds": 2000}
    keys |= {"costs": {"trade_bps": 100}, "methods": {"moments": {"multiplier": "constrained"}}}
    (emv.folder / "moments.yaml").write_text(yaml.safe_dump(keys))
    assert emv.rows("run", "moments.yaml")[0]["terminal_mean"] == pytest.approx(1.05, abs=0.007)
    emv.ok("report", "runs/moments", "--output", "page.html")
    (row,) = emv.rows("run", "example.yaml", "--set", "methods={momentum: {lookback: 3}}")
    assert 0 < row["peak_leverage"] <= 1
