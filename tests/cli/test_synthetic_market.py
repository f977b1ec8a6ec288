"""The synthetic market is chosen by name, and named in all that is made from it."""

import json
import re
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import emvcli
from emvcli.config.bundled import bundled_configs
from emvcli.engine.preparation import Request, prepare_runs

TWELVE = [name for name in bundled_configs() if re.match(r"(monthly|daily)-d\d+-", name)]
FORMATS = ("table", "md", "latex", "latex-table", "csv", "json", "html")
CONFIG = "monthly-d20-universal"
SMALL = ["--methods", "emv", "--set", "seeds=3", "--set", "methods.emv.episodes=50"]


def test_all_twelve_configs_find_their_stocks_factors_and_index(emv):
    prepared_runs = prepare_runs(TWELVE, Request(data=Path("synthetic")))
    assert len(prepared_runs) == 12
    for prepared in prepared_runs:
        experiment = prepared.manifest.experiment
        eligible = {"monthly": 237, "daily": 454}[experiment.rebalance]
        assert experiment.market == "synthetic"
        assert len(experiment.tickers) == eligible


@pytest.mark.parametrize("config", ["monthly-d60-batch", "daily-d50-universal"])
def test_every_method_trains_backtests_and_reports(emv, config):
    brief = [f"methods.{name}.episodes=10" for name in ("emv", "emv_stock", "wang_zhou", "ddpg")]
    sets = [word for text in ("seeds=2", "leverage=2", *brief) for word in ("--set", text)]
    emv.ok("train", config, "--data", "synthetic", *sets)
    emv.ok("backtest", f"runs/{config}")  # the run remembers its market
    rows = emv.rows("report", f"runs/{config}")
    methods = json.loads((emv.folder / f"runs/{config}/manifest.json").read_text())["config"]
    assert {row["method"] for row in rows} == set(methods["methods"]) > {"fama_french", "index"}
    assert all(row["market"] == "synthetic" and row["terminal_mean"] is not None for row in rows)


def test_every_output_says_synthetic(emv, monkeypatch):
    marks = []
    save = Figure.savefig

    def noting_the_marks(figure, *arguments, **keywords):
        marks.append([[text.get_text() for text in axes.texts] for axes in figure.axes])
        save(figure, *arguments, **keywords | {"dpi": 10})

    def says_so(*command):
        # Neither a ticker nor a file's name is enough.
        return re.search(r"[Ss]ynthetic(?!:)", emv.ok(*command).stdout) is not None

    monkeypatch.setattr(Figure, "savefig", noting_the_marks)
    emv.ok(
        "run",
        CONFIG,
        "--data",
        "synthetic",
        *SMALL,
        "--out",
        "run",
        "--plots",
        "figures",
        "--paper",
    )
    emv.ok("stress", "run", "--methods", "emv", "--histories", 20, "--plots", "figures")
    assert [all("synthetic prices" in texts for texts in each) for each in marks] == [True] * 5
    for flags in ([], ["--paper"], ["--detail"]):
        assert [k for k in FORMATS if not says_so("report", "run", *flags, "--format", k)] == []
    stress = ["stress", "run", "--methods", "emv", "--histories", 20]
    assert [kind for kind in FORMATS if not says_so(*stress, "--format", kind)] == []
    orders = ["allocate", "run", "--wealth", 1000, "--method", "emv", "--leverage", 2]
    orders += ["--as-of", "2000-09-30"]
    assert [kind for kind in ("table", "json") if not says_so(*orders, "--format", kind)] == []
    emv.ok("export", "run", "files", "--methods", "emv", "--seeds", 1)
    assert "are synthetic" in (emv.folder / "files/emv/cap-2/SYNTHETIC.txt").read_text()


def test_the_written_files_give_the_same_figures_and_stay_synthetic_under_any_name(emv):
    built_in = emv.rows("run", CONFIG, "--data", "synthetic", *SMALL, "--out", "a")
    assert "synthetic" in emv.ok("data", "synthetic", "files").stderr
    assert emv.rows("run", CONFIG, "--data", "files", *SMALL, "--out", "b") == built_in
    shutil.copytree("files", "data/sp500", ignore=shutil.ignore_patterns("*.txt"))
    assert emv.rows("run", CONFIG, *SMALL, "--out", "c") == built_in
    assert built_in[0]["market"] == "synthetic"


def test_no_file_is_written_over(emv):
    emv.ok("data", "synthetic", "files")
    emv.ok("data", "synthetic", "files")
    (emv.folder / "mine").mkdir()
    (emv.folder / "mine/daily.csv").write_text("mine")
    assert "already holds daily.csv" in emv.error("data", "synthetic", "mine")
    assert [file.read_text() for file in (emv.folder / "mine").iterdir()] == ["mine"]
    assert "this is a file" in emv.error("data", "synthetic", "prices.csv")


def test_a_folder_that_is_named_synthetic_wins(emv):
    (emv.folder / "synthetic/sp500").mkdir(parents=True)
    emvcli.load_prices("sample").to_csv("synthetic/sp500/monthly.csv")
    own = ["--set", "data={prices: sp500/monthly.csv}"]
    rows = emv.rows("run", CONFIG, "--data", "synthetic", *own, *SMALL)
    assert {row["market"] for row in rows} == {"historical"}


def test_real_prices_are_never_replaced_or_mixed_with_it_in_silence(emv):
    config = emv.config()
    assert "the prices are still prices.csv" in emv.said("run", config, "--data", "synthetic")
    mixed = ["--set", "data.index=synthetic:index.csv"]
    assert "these prices are not synthetic" in emv.error("run", config, *mixed)
    assert "synthetic:monthly.csv" in emv.error(
        "run", config, "--set", "data.prices=synthetic:montly.csv"
    )


def test_python_takes_the_same_name(emv):
    overrides = {"seeds": 2, "methods": {"equal_weight": {}}}
    table = emvcli.run(CONFIG, data="synthetic", overrides=overrides).table
    assert set(table["market"]) == {"synthetic"}
