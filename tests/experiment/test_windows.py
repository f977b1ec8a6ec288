"""A config's `windows`, and the report that pools them."""

import gc
import json
import re
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from emvcli.engine import runner
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.experiment import setup
from emvcli.progress import Silent
from tests.builders import AS_PUBLISHED, random_prices

YEARS = {
    "train": {"start": "2001-01-31", "end": "2002-01-31"},
    "test": {"start": "2002-01-31", "end": "2003-01-31"},
}
METHODS = {"emv": {"episodes": 50} | AS_PUBLISHED, "equal_weight": {}}


def config(emv, **changes):
    return emv.config(**YEARS | {"windows": {"every": 1}, "methods": METHODS} | changes)


def starts(rows):
    return list(dict.fromkeys(row["test_start"] for row in rows))


def test_each_window_is_the_run_that_its_own_dates_give(emv):
    rows = emv.rows("run", config(emv))
    closes = [str(day.date()) for day in emv.prices.index]
    assert starts(rows) == closes[12:73:12]
    for row in rows[4:6]:
        at = closes.index(row["test_start"])
        dates = [row[key] for key in ("train_start", "train_end", "test_end")]
        assert dates == [closes[at - 12], closes[at], closes[at + 12]]
    alone = emv.config(
        "alone.yaml",
        train={"start": closes[24], "end": closes[36]},
        test={"start": closes[36], "end": closes[48]},
        methods=METHODS,
    )
    for own, slid in zip(emv.rows("run", alone), rows[4:6], strict=True):
        differing = {key for key in own if own[key] != slid[key]}
        assert differing <= {"experiment", "p_adjusted"}


def test_pooled_rows_are_the_means_and_counts_of_the_windows(emv):
    report = json.loads(emv.ok("run", config(emv), "--format", "json").stdout)
    rows = pd.DataFrame(report["rows"]).query("method == 'emv'")
    pooled = report["pooled"][0]
    assert report["variants"] == 1
    assert (pooled["method"], pooled["leverage"], pooled["replications"]) == ("emv", 2.0, 6)
    assert pooled["terminal_mean"] == approx(rows["terminal_mean"].mean())
    assert pooled["sharpe_sd"] == approx(rows["sharpe"].std())
    assert pooled["difference"] == approx(rows["difference"].mean())
    assert pooled["ahead"] == (rows["difference"] > 0).sum()
    assert 0 < pooled["p_value"] <= pooled["p_adjusted"] <= 1
    table = emvcli.read_results("runs/study-windows").pooled
    assert table["p_value"][0] == pooled["p_value"]

    line = next(
        text
        for text in emv.ok("report", "runs/study-windows").stdout.splitlines()
        if text.startswith("EMV ")
    )
    returns = rows["annual_return"]
    shown = [f"{value:z.1%}" for value in (returns.median(), returns.min(), returns.max())]
    assert line.split()[2:5] == shown
    assert f" {pooled['ahead']}/6 " in line


def test_many_windows_take_one_screen_and_resume_and_work_the_same_in_workers(emv):
    file = config(emv, windows={"every": 0.25}, leverage=[2, 1, None], seeding="universal")
    first = emv.ok("run", file, "--jobs", 2)
    lines = first.stdout.splitlines()
    assert "In 21 windows" in first.stdout
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    assert len([line for line in first.stderr.splitlines() if "%" not in line]) == 1
    assert "reusing all that was saved" in emv.ok("run", file).stderr

    rows = emv.rows("report", "runs/study-windows")
    for result in list(Path("runs/study-windows").glob("*/results/emv/*"))[::7]:
        result.unlink()
    assert "Not yet backtested" in emv.said("report", "runs/study-windows")
    assert "Next: emv report runs/study-windows" in emv.said("backtest", "runs/study-windows")
    assert emv.rows("report", "runs/study-windows") == rows


def test_every_format_and_the_chart(emv):
    emv.ok("sweep", config(emv), "--plots", "figures", "--plot-format", "svg")
    assert [file.name for file in Path("figures").iterdir()] == ["study-windows.svg"]
    for kind in ("md", "latex", "latex-table", "html"):
        text = emv.ok("report", "runs/study-windows", "--format", kind).stdout
        assert "6 windows" in text, kind
    detail = emv.said("report", "runs/study-windows", "--detail")
    assert all(words in detail for words in ("test_start=2006-01-31", "2007-01-31", "adjusted p"))
    assert "Against EMV" in emv.said("report", "runs/study-windows", "--against", "emv")
    assert emv.ok("stress", max(Path("runs/study-windows").glob("test*")), "--histories", 20)


def test_windows_and_random_states_are_replications_and_other_values_are_rivals(emv):
    flags = ["sweep", config(emv, windows={"every": 3}), "--grid", "random_state=0,1"]
    flags += ["--grid", "target=1.1,1.5"]
    report = json.loads(emv.ok(*flags, "--format", "json").stdout)
    assert report["variants"] == 2
    assert [(row["target"], row["method"], row["replications"]) for row in report["pooled"]] == [
        (target, method, 4) for target in (1.1, 1.5) for method in METHODS
    ]
    said = emv.said(*flags)
    assert "2 windows in each of 2 random states" in said
    assert "2 variants were tried" in said


def test_the_windows_keep_to_what_every_file_covers(emv):
    dates = emv.prices.index
    pd.DataFrame({"RF": 0.001}, dates[:70]).to_csv("cash.csv")
    emv.prices["AAA"][10:].rename("index").to_csv("index.csv")
    data = {"prices": "prices.csv", "factors": "cash.csv", "index": "index.csv"}
    assert starts(emv.rows("run", config(emv, data=data))) == [
        "2002-01-31",
        "2003-01-31",
        "2004-01-30",
    ]
    pd.DataFrame(np.random.default_rng(0).random((45, 8)), dates[8:53], emv.prices.columns).to_csv(
        "value.csv"
    )
    rows = emv.rows("run", config(emv, signals={"value": {"file": "value.csv"}}))
    assert starts(rows) == ["2002-01-31", "2003-01-31"]


def test_a_window_with_too_few_stocks_is_left_out_and_named(emv):
    emv.prices.iloc[:5, :6] = np.nan
    emv.prices.to_csv("prices.csv")
    assert starts(emv.rows("run", config(emv)))[0] == "2002-01-31"
    assert "in 1 window, so there is no test from 2001-01-31" in emv.said("run", "study.yaml")


def test_daily_windows_are_equally_long_and_start_on_the_same_day_of_the_month(emv):
    random_prices(600, frequency="B").to_csv("prices.csv")
    dates = {
        "train": {"start": "2000-09-11", "end": "2001-01-09"},
        "test": {"start": "2001-01-10", "end": "2001-04-10"},
    }
    file = config(emv, windows={"every": 0.5}, methods={"equal_weight": {}}, **dates)
    records = [run.manifest.experiment for run in prepare_runs([file], Request())]
    assert [one.test_dates[0] for one in records] == [
        *("2000-07-10", "2001-01-10", "2001-07-10", "2002-01-10")
    ]
    assert len({(len(one.training_dates), len(one.test_dates)) for one in records}) == 1


def test_the_data_is_read_once_and_few_windows_are_in_memory_together(emv, monkeypatch):
    reads = []
    panels = weakref.WeakValueDictionary()
    most = 0

    def counting(*arguments, **options):
        reads.append(1)
        return read_inputs(*arguments, **options)

    def watching(*arguments):
        nonlocal most
        experiment = historical_experiment(*arguments)
        panels[id(experiment)] = experiment
        gc.collect(1)
        most = max(most, len(panels))
        return experiment

    read_inputs, historical_experiment = setup.read_inputs, setup.historical_experiment
    monkeypatch.setattr(setup, "read_inputs", counting)
    monkeypatch.setattr(setup, "historical_experiment", watching)
    file = config(emv, windows={"every": 1 / 6}, methods={"equal_weight": {}})
    assert len(runner.backtest(prepare_runs([file], Request()), runner.Workers(), Silent())) == 31
    assert len(reads) == 1
    assert most <= 10


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"windows": {"every": 0.3}}, "whole number of months"),
        ({"horizon": 2}, "a horizon is one that is still to come"),
        ({"market": {"mu": 0.1, "sigma": 0.2}, "data": ...}, "--grid random_state"),
        ({"stocks": 9}, "it asks for 9"),
    ],
)
def test_what_cannot_slide_is_refused(emv, changes, words):
    assert words in emv.error("run", config(emv, **changes))
    assert not Path("runs").exists()


def test_a_universal_policy_does_not_depend_on_how_few_seeds_test_it(emv):
    def slope(**changes):
        emv.config(seeding="universal", **changes)
        return emvcli.run("study.yaml").policy("emv").slope.tolist()

    few = {"emv": METHODS["emv"] | {"seeds": 2}}
    usual = slope(seeds=100, methods=METHODS)
    assert slope(seeds=3, methods=METHODS) == usual
    assert slope(seeds=100, methods=few) == usual
    assert slope(seeds=101, methods=METHODS) != usual


def test_train_and_backtest_take_several_configs_and_an_error_names_its_own(emv):
    one, other = emv.config("one.yaml", methods=METHODS), config(emv, windows={"every": 3})
    said = emv.said("train", one, other)
    assert said.endswith("Next: emv backtest runs/one runs/study-windows")
    assert emv.said("backtest", "runs").endswith("Next: emv report runs/one runs/study-windows")
    assert len(emv.rows("report", "runs")) == 6

    Path("bad.csv").write_text("date,A\n2000-01-31,1\n2000-02-29,-1\n")
    emv.config("bad.yaml", data={"prices": "bad.csv"})
    assert re.match(r"bad\.yaml: bad\.csv", emv.error("backtest", one, "bad.yaml"))
    Path("mine.py").write_text("def broken(returns):\n    raise ValueError('no')\n")
    emv.config("broken.yaml", methods={"mine": {"kind": "mine:broken"}})
    assert "runs/broken: " in emv("backtest", one, "broken.yaml").stderr
