"""The pinned prices, from a server on loopback: made-up files, and the real ones if at hand."""

import hashlib
import json
import re
import shutil
from dataclasses import replace
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from emvcli.config.bundled import bundled_configs
from emvcli.data.download import pinned
from emvcli.data.pinned import LEFT_OUT
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.sample import sample_file
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market.tickers import ticker_key
from tests.builders import ROOT, SHARED, paper_tables
from tests.data.download.r_files import CLOSES, FACTORS, RETURNS, TICKERS, made_up_files

FETCH = "data", "fetch", "--pinned"
TWELVE = [name for name in bundled_configs() if re.match(r"(monthly|daily)-d\d+-", name)]
SMALL = ["--set", "seeds=2", "--set", "leverage=2", "--set", "methods.ddpg=null"]
SMALL += [
    w for m in ("emv", "emv_stock", "wang_zhou") for w in ("--set", f"methods.{m}.episodes=20")
]
needs_copies = pytest.mark.skipif(not (SHARED / "pinned").is_dir(), reason="the files are absent")


class Files(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.server.files.get(self.path)
        self.send_response(404 if body is None else 200)
        self.end_headers()
        self.wfile.write(b"Not found" if body is None else body)

    def log_message(self, *args):
        pass


def address(name):
    return "/" + pinned.FILES[name].url.removeprefix("https://")


@pytest.fixture
def made_up(serve, monkeypatch):
    server = serve(Files)
    server.files = {address(name): content for name, content in made_up_files().items()}
    for name, content in made_up_files().items():
        pin = {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        monkeypatch.setitem(pinned.FILES, name, replace(pinned.FILES[name], **pin))
    return server


@pytest.fixture
def real(serve, emv):
    files = {address(name): SHARED / "pinned" / address(name)[1:] for name in pinned.FILES}
    serve(Files).files = {path: file.read_bytes() for path, file in files.items()}
    emv.ok(*FETCH)


def table(name, folder=Path("data/pinned")):
    return pd.read_csv(folder / name, index_col=0, parse_dates=True)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_files_are_laid_out_as_sp500_is_and_their_authors_are_credited(emv, made_up):
    said = emv.said(*FETCH)
    assert all(name in said for name in ("Abrevaya", "Hattersley", "Palomar", "Aultman", "Pav"))
    monthly = table("monthly.csv")
    daily = table("daily.csv")
    index = table("index.csv")["SP500"]
    assert list(monthly) == list(daily) == TICKERS
    assert [list(table(f"set_aside/{name}")) for name in LEFT_OUT] == [["NVR"], ["UAL"]]
    # The row of 2008-10-01 is October's return, so it ends on October's last trading day.
    october = monthly.loc["2008-10-31"] / monthly.loc["2008-09-30"] - 1
    assert_allclose(october, RETURNS.loc["2008-10-01", TICKERS], atol=1e-8)
    assert str(monthly.index[0].date()) == "1991-01-31"
    assert daily.to_dict() == CLOSES[TICKERS].to_dict()
    assert_allclose(index[:"2016-11"].pct_change()[1:], RETURNS["IDX"][:"2016-11"], atol=1e-8)
    december = index["2016-12-30"] / index["2016-11-30"] - 1
    assert december == pytest.approx(RETURNS["IDX"]["2016-12-01"])
    assert index["2016-12":].to_dict() == CLOSES["SP500_INDEX"].to_dict()
    assert "GONE,1996-01-02,2005-02-28" in Path("data/pinned/membership.csv").read_text()

    factors = table("factors_daily.csv")
    assert_allclose(factors["Mkt-RF"], (FACTORS["Mkt"] - 0.007) / 100, atol=1e-10)
    by_month = table("factors_monthly.csv")
    bundled = read_factors(sample_file("factors"))
    assert_allclose(by_month[: len(bundled)], bundled[by_month.columns], atol=1e-10)
    january = (1 + FACTORS.loc["2019-01"] / 100).prod() - 1
    expected = [january["Mkt"] - january["RF"], *january[["SMB", "HML", "RF"]]]
    assert_allclose(by_month.loc["2019-01-01"], expected, atol=1e-9)


@pytest.mark.parametrize("name", pinned.FILES)
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda body: body[:-1] + bytes([body[-1] ^ 1]), "its SHA-256 differs"),
        (lambda body: body[:1000], "it has 1,000 bytes"),
        (lambda body: None, "HTTP 404"),
    ],
    ids=["changed", "cut", "missing"],
)
def test_a_wrong_download_is_named_and_replaces_nothing(emv, made_up, name, spoil, words):
    emv.ok(*FETCH)
    before = contents(emv.folder)
    made_up.files[address(name)] = spoil(made_up.files[address(name)])
    for flags in ([], ["--data", "new"]):
        result = emv(*FETCH, *flags)
        assert (result.exit_code, words in result.stderr) == (1, True), result.stderr
        assert pinned.FILES[name].url in result.stderr
    assert contents(emv.folder) == before
    assert not (emv.folder / "new").exists()


def test_a_users_own_folder_is_not_written_over_and_the_flag_stands_alone(emv, made_up):
    (emv.folder / "data/pinned").mkdir(parents=True)
    (emv.folder / "data/pinned/monthly.csv").write_text("mine")
    assert "were not fetched" in emv.error(*FETCH)
    assert list(contents(emv.folder / "data").values()) == [b"mine"]
    for more in (["--french"], ["--tickers", "KO"], ["--end", "2010-01-01"]):
        assert "Give it alone" in emv.error(*FETCH, *more)


def test_a_file_that_was_edited_or_lost_since_is_refused_until_it_is_fetched_again(emv, made_up):
    run = ["run", "monthly-d20-universal", "--data", "pinned", "--methods", "equal_weight"]
    assert "emv data fetch --pinned" in emv.error(*run)
    emv.ok(*FETCH)
    rows = emv.rows(*run)
    file = emv.folder / "data/pinned/monthly.csv"
    file.write_text(file.read_text().replace(",100,", ",101,", 1))
    assert "monthly.csv: the file has changed" in emv.error(*run)
    file.unlink()
    for place in ("pinned", "data/pinned"):
        assert "Download it with emv data fetch --pinned" in emv.error(*run, "--data", place)
    emv.ok(*FETCH)
    assert emv.rows(*run) == rows


def test_all_twelve_configs_find_their_data(emv, made_up):
    emv.ok(*FETCH)
    prepared_runs = prepare_runs(TWELVE, Request(data=Path("pinned")))
    starts = [run.manifest.experiment.training_dates[0] for run in prepared_runs]
    assert sorted(starts) == ["1991-01-31"] * 6 + ["2017-01-09"] * 6
    assert all("fama_french" in run.methods for run in prepared_runs)


def test_a_download_from_before_the_daily_factors_still_serves(emv, made_up):
    emv.ok(*FETCH)
    file = Path("data/pinned/factors_daily.csv")
    table(file.name)[["RF"]].to_csv(file)
    record = json.loads(file.with_name("fetched.json").read_text())
    record["sha256"][file.name] = hashlib.sha256(file.read_bytes()).hexdigest()
    file.with_name("fetched.json").write_text(json.dumps(record))
    (run,) = prepare_runs(["daily-d50-universal"], Request(data=Path("pinned")))
    assert "fama_french" not in run.methods
    assert "emv data fetch --pinned adds them" in run.manifest.warnings[0]
    asked = ["--data", "pinned", "--methods", "fama_french"]
    assert "factors" in emv.error("run", "daily-d50-universal", *asked)


@needs_copies
def test_the_daily_factors_agree_with_a_second_source(real):
    theirs = table("factors_daily.csv", SHARED / "sp500")
    gaps = (table("factors_daily.csv").loc[theirs.index] - theirs).abs()
    assert gaps["RF"].max() < 1e-5  # the pinned rate has five decimals
    assert (gaps.mean() < 2e-4).all()  # French revises his history
    assert gaps["Mkt-RF"].mean() < theirs["RF"].mean()  # so the cash rate was taken off


@pytest.mark.parametrize(
    ("config", "author"), [("monthly-d20-batch", "Abrevaya"), ("daily-d50-universal", "Palomar")]
)
def test_train_backtest_and_report_name_the_data_and_its_departures(emv, made_up, config, author):
    emv.ok(*FETCH)
    emv.ok("train", config, "--data", "pinned", *SMALL, "--set", "methods.rwpi=null")
    emv.ok("backtest", run := f"runs/{config}")
    for kind in ("table", "md", "latex", "latex-table", "html"):
        for flags in ([], ["--paper", "--detail"]):
            if kind == "table" and not flags:
                continue  # one screen may have no room for the notes
            said = emv.said("report", run, "--format", kind, *flags)
            assert all(words in said for words in (author, "WRDS", "survivors")), (kind, flags)
    assert {row["prices"] for row in emv.rows("report", run)} == {"pinned"}


def test_the_folder_is_found_by_name_under_emv_data_or_wherever_it_is_moved(
    emv, made_up, monkeypatch
):
    run = ["run", "monthly-d20-universal", "--methods", "equal_weight", "--data"]
    monkeypatch.setenv("EMV_DATA", "elsewhere")
    emv.ok(*FETCH)
    rows = emv.rows(*run, "pinned")
    first = emv.ok("paper", *SMALL, "--set", "methods.wang_zhou=null", "--jobs", 1).stdout
    assert first.startswith("The paper's tables, on the pinned S&P 500 prices")
    assert "train 1991-01 to 2000-08 (paper: 1990-08" in " ".join(first.split())
    shutil.move("elsewhere/pinned", "moved")
    assert emv.rows(*run, "moved") == rows
    assert "the prices are still prices.csv" in emv.said("run", emv.config(), "--data", "pinned")


@needs_copies
def test_the_stocks_that_are_left_out_are_those_that_the_rule_finds(real):
    windows = {"monthly.csv": ("1991-01", "2010-09"), "daily.csv": ("2017-01-09", "2019-01-09")}
    for name, (first, last) in windows.items():
        period, wild = ("M", 8) if name == "monthly.csv" else ("D", 4)
        ours = table(name).join(table(f"set_aside/{name}"))
        moves, others = (
            np.log(prices[first:last].to_period(period)).diff().rename(columns=ticker_key)
            for prices in (ours, table(name, SHARED / "sp500"))
        )
        apart = (moves - others.reindex_like(moves)).abs().max() > np.log(1.1)
        wrong = apart | (moves.abs().max() > np.log(wild))
        assert sorted(wrong.index[wrong]) == sorted(map(ticker_key, LEFT_OUT[name]))


@needs_copies
@pytest.mark.slow
def test_the_real_files_give_the_readmes_figures(emv, real):
    text = emv.ok("paper", "--prices", "pinned", "--set", "methods.ddpg=null", "--jobs", 1).stdout
    readme = (ROOT / "README.md").read_text("utf-8").replace("−", "-")
    assert [
        (str(stocks), cells[0], lines["Equal 2×", stocks][0])
        for lines in paper_tables(text)
        for (method, stocks), cells in lines.items()
        if method == "EMV"
    ] == re.findall(r"\| (\d+) \| (\S+%) \| \S+% \| (\S+%) \|", readme)
