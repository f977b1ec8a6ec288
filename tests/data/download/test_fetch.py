"""`emv data fetch`, through the real yfinance and curl, against a server on loopback."""

import json
import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from emvcli.data.download import yahoo
from emvcli.data.quality import is_corrupt
from emvcli.data.readers.membership import read_membership
from emvcli.data.readers.prices.reading import read_prices
from tests.builders import SHARED, closes_on, french_file, zipped

DAYS = pd.bdate_range("2016-12-01", "2019-01-31")
OPENS = (DAYS + pd.Timedelta(hours=9.5)).tz_localize("America/New_York").as_unit("s").asi8
MONTHS = pd.period_range("2016-11", "2019-01", freq="M")
MEMBERS = b"""ticker,start_date,end_date
AA,1996-01-02,2018-01-08
BRK.B,2010-02-16,
GE,1996-01-02,
KO,1996-01-02,
PG,1996-01-02,
SPIKY,1996-01-02,2012-12-03
TSLA,2020-12-21,
"""


def closes(symbol):
    moves = np.random.default_rng(list(symbol.encode())).normal(0, 0.01, len(DAYS))
    if symbol == "SPIKY":
        moves[[30, 50]] = np.log(49)
        moves[[31, 55]] = -np.log(49)
    return pd.Series(50 * np.exp(moves.cumsum()), DAYS).round(4)


def chart(symbol, query, kept=slice(None)):
    start, end = (
        int(query.get(key, [default])[0]) for key, default in (("period1", 0), ("period2", 2e9))
    )
    inside = np.flatnonzero((start <= OPENS) & (end > OPENS))[kept]
    adjusted = closes(symbol).iloc[inside]
    bars = dict.fromkeys(["open", "high", "low", "close"], (2 * adjusted).tolist())
    meta = {
        "currency": "USD",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": "America/New_York",
        "validRanges": ["1d", "max"],
    }
    indicators = {
        "quote": [bars | {"volume": [1] * len(inside)}],
        "adjclose": [{"adjclose": adjusted.tolist()}],
    }
    result = {"meta": meta, "timestamp": OPENS[inside].tolist(), "indicators": indicators}
    return json.dumps({"chart": {"result": [result], "error": None}}).encode()


def portfolios(name):
    """Two tables of returns in percent. In the first, one portfolio starts a period late."""
    stamps = DAYS.strftime("%Y%m%d") if "daily" in name.lower() else MONTHS.strftime("%Y%m")
    header = ",Agric,Food " if name.startswith("49") else ",SMALL LoBM,ME1 BM2"
    lines = ["Made up in 202001, for a test.", ""]
    for weighting, size in (("Value", 1), ("Equal", 3)):
        rows = [
            f"{stamp},{size * (2, -1)[at % 2]:7.2f},{0.5 if at else -99.99:7.2f}"
            for at, stamp in enumerate(stamps)
        ]
        lines += [f"  Average {weighting} Weighted Returns -- Monthly", header, *rows, "", ""]
    return "\r\n".join(lines)


class Services(BaseHTTPRequestHandler):
    """`server.faults` maps a symbol or a file to the replies that come before a good one."""

    def do_GET(self):
        url = urlsplit(self.path)
        name = unquote(url.path.rpartition("/")[2])
        query = parse_qs(url.query)
        if "period1" in query or name.endswith((".zip", ".csv")):
            self.server.asked.append(name)
            if self.server.faults.get(name):
                fault = self.server.faults[name].pop(0)
                return self.reply(*fault(name, query) if callable(fault) else fault)
        if url.path.endswith("/fja05680/sp500/master/sp500_ticker_start_end.csv"):
            return self.reply(200, MEMBERS)
        if "Portfolios" in name:
            return self.reply(200, zipped(portfolios=portfolios(name)))
        if name.endswith("daily_CSV.zip"):
            return self.reply(200, french_file(DAYS.strftime("%Y%m%d"), 0.0))
        if name.endswith(".zip"):
            return self.reply(200, french_file(MONTHS.strftime("%Y%m"), 0.1))
        if "/chart/" in url.path and name != "GONE":
            return self.reply(200, chart(name, query))
        if name == "getcrumb":
            return self.reply(200, b"crumb")
        error = {"code": "Not Found", "description": "No data found"}
        return self.reply(404, json.dumps({"chart": {"result": None, "error": error}}).encode())

    def reply(self, status, body, headers=None):
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(body)))
        for name, value in (headers or ({"Retry-After": "3"} if status == 429 else {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(serve):
    server = serve(Services)
    server.faults = {}
    server.asked = []
    return server


def command(tickers, end="2017-03-31"):
    return "data", "fetch", "--tickers", tickers, "--start", "2017-01-03", "--end", end


def fetched(name="yahoo/prices.csv"):
    return pd.read_csv(f"data/{name}", index_col=0, parse_dates=True)


def test_tickers_get_adjusted_closes_on_both_end_dates_and_the_missing_are_listed(emv):
    result = emv.ok(*command("ko,BRK.B,GONE"))
    assert "Yahoo has no prices for these dates: GONE" in result.stderr
    assert list(fetched().columns) == ["KO", "BRK.B"]
    expected = closes("BRK-B")["2017-01-03":"2017-03-31"]
    assert fetched()["BRK.B"].to_dict() == expected.to_dict()


def edited(change):
    """A reply whose result `change` has edited."""

    def reply(symbol, query):
        content = json.loads(chart(symbol, query))
        change(content["chart"]["result"][0])
        return 200, json.dumps(content).encode()

    return reply


def test_a_close_that_is_not_adjusted_is_not_taken_for_one(emv, server):
    server.faults["KO"] = [edited(lambda result: result["indicators"].pop("adjclose"))]
    assert "no prices that are adjusted for dividends: KO" in emv.said(*command("KO,PG"))
    assert list(fetched()) == ["PG"]


def test_pence_become_pounds_and_several_currencies_are_named(emv, server):
    assert "currencies" not in emv.said(*command("KO"))
    server.faults["BP.L"] = [edited(lambda result: result["meta"].update(currency="GBp"))]
    for _ in ("downloaded", "from the cache"):
        assert "are not converted: USD (KO), GBP (BP.L)" in emv.said(*command("BP.L"))
        assert_allclose(fetched()["BP.L"], closes("BP.L")["2017-01-03":"2017-03-31"] / 100)


def test_a_price_that_is_a_hundred_times_too_large_is_repaired_and_named(emv, server):
    def slip(result):
        for part in (result["indicators"]["quote"][0], result["indicators"]["adjclose"][0]):
            for name in part.keys() - {"volume"}:
                part[name][20] *= 100

    server.faults["KO"] = [edited(slip)]
    assert "errors in KO (2 days)" in emv.said(*command("KO"))
    assert_allclose(fetched()["KO"], closes("KO")["2017-01-03":"2017-03-31"], rtol=1e-6)


def test_yfinance_keeps_its_own_files_with_ours(emv, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(emv.folder / "users-cache"))
    subprocess.run([sys.executable, "-m", "emvcli", *command("KO")], check=True)
    assert not (emv.folder / "users-cache").exists()
    assert list(emv.folder.glob("data/yahoo/cache/yfinance/*.db"))


@pytest.mark.parametrize(
    ("fault", "waits"),
    [((429, b"Too Many Requests"), [3, 4, 8]), ((503, b"x"), [2, 4, 8]), ((200, b""), [2, 4, 8])],
)
def test_it_backs_off_and_tries_again(emv, server, fault, waits):
    server.faults["KO"] = [fault] * 3
    emv.ok(*command("KO"))
    assert server.waits == waits
    assert len(fetched()) == 64


@pytest.mark.parametrize(
    ("asked", "wait"),
    [
        ("Wed, 21 Oct 2015 07:28:45 GMT", 45),
        ("Wednesday, 21-Oct-15 07:38:00 GMT", 600),
        ("Wed Oct 21 07:29:00 2015", 60),
        ("900", 900),
        ("Wed, 21 Oct 2015 07:00:00 GMT", 2),
        ("soon", 2),
    ],
)
def test_it_waits_as_long_as_the_server_asks_by_the_servers_clock(emv, server, asked, wait):
    headers = {"Date": "Wed, 21 Oct 2015 07:28:00 GMT", "Retry-After": asked}
    server.faults["KO"] = [(503, b"x", headers)]
    emv.ok(*command("KO"))
    assert server.waits == [wait]


def test_a_server_that_asks_for_years_stops_the_command(emv, server):
    server.faults["KO"] = [(429, b"x", {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"})]
    result = emv(*command("KO"))
    assert result.exit_code == 1
    assert "the server asks for a wait of" in result.stderr
    assert server.waits == []


def test_a_lasting_rate_limit_leaves_the_file_and_the_next_run_resumes(emv, server):
    emv.ok(*command("KO"))
    before = (emv.folder / "data/yahoo/prices.csv").read_bytes()
    server.faults["GE"] = [(429, b"")] * 7
    result = emv(*command("PG,GE,HD"))
    assert result.exit_code == 1
    assert "stopped on a rate limit" in result.stderr
    assert (emv.folder / "data/yahoo/prices.csv").read_bytes() == before
    server.asked.clear()
    emv.ok(*command("PG,GE,HD"))
    assert server.asked == ["GE", "HD"]
    assert list(fetched().columns) == ["KO", "PG", "GE", "HD"]


@pytest.mark.parametrize(
    "fault",
    [
        (200, b""),
        (200, b"<html>Sorry</html>"),
        (200, b'{"chart": {"result": [], "error": null}}'),
        lambda name, query: (200, chart(name, query, slice(0))),
        lambda name, query: (200, chart(name, query, slice(-5, None))),
    ],
    ids=["empty", "a page", "no result", "no dates", "cut short"],
)
def test_a_failed_reply_never_replaces_good_prices(emv, server, fault):
    emv.ok(*command("KO,PG"))
    before = fetched()["KO"]
    server.faults["KO"] = [fault] * 7
    assert "KO." in emv.ok(*command("KO,PG", end="2017-06-30")).stderr
    assert fetched()["KO"].dropna().to_dict() == before.to_dict()
    assert fetched()["PG"].last_valid_index() == pd.Timestamp("2017-06-30")
    server.faults.clear()
    emv.ok(*command("KO,PG", end="2017-06-30"))
    assert fetched()["KO"].last_valid_index() == pd.Timestamp("2017-06-30")


def test_a_service_that_cannot_be_reached_is_one_message(emv, server):
    server.shutdown()
    server.server_close()
    result = emv(*command("KO"))
    assert result.exit_code == 1
    assert "stopped on no reply" in result.stderr
    assert not (emv.folder / "data/yahoo/prices.csv").exists()


def test_a_users_own_files_are_never_written_over(emv):
    (emv.folder / "data/sp500").mkdir(parents=True)
    (emv.folder / "data/sp500/monthly.csv").write_text("mine")
    assert "were not fetched" in emv.error("data", "fetch")


def refusal(code):
    return json.dumps({"chart": {"result": None, "error": {"code": code, "description": "No"}}})


@pytest.mark.parametrize(
    "fault",
    [
        (401, b'{"finance": {"result": null, "error": {"code": "Unauthorized"}}}'),
        (401, refusal("Not Found").encode()),
        (401, b""),
        (403, b"<html>Forbidden</html>"),
        (200, refusal("Unauthorized").encode()),
    ],
)
def test_a_refusal_is_never_called_no_prices(emv, server, fault):
    emv.ok(*command("KO,PG"))  # so that yfinance knows their time zones
    before = (emv.folder / "data/yahoo/prices.csv").read_bytes()
    server.faults["PG"] = [fault] * 9
    result = emv(*command("KO,PG", end="2017-06-30"))
    assert result.exit_code == 1
    assert "PG: the download stopped on a refusal" in result.stderr
    assert (emv.folder / "data/yahoo/prices.csv").read_bytes() == before


def test_a_corrupt_series_is_set_aside_and_so_is_the_copy_of_an_earlier_fetch(emv, server):
    emv.ok(*command("KO"))
    earlier = fetched().assign(GONE=closes("SPIKY"), PG=closes("SPIKY"))
    earlier.to_csv("data/yahoo/prices.csv")
    said = emv.said(*command("SPIKY,GONE,PG"))
    assert "repeated spikes that reverse: SPIKY, GONE." in said
    assert "Downloaded 1 ticker." in said
    assert list(fetched().columns) == ["KO", "PG"]
    assert fetched()["PG"].equals(closes("PG")[fetched().index].rename("PG"))
    assert list(fetched("yahoo/set_aside/prices.csv").columns) == ["GONE", "SPIKY"]


def test_a_crash_a_split_or_one_bad_day_is_not_corruption():
    for factors in (
        {9: 0.3, 10: 0.3, 11: 2.2},
        {9: 0.25, 200: 4, 300: 0.25, 400: 4},
        {9: 9, 10: 1 / 9},
    ):
        moves = pd.Series(factors).reindex(range(len(DAYS)), fill_value=1.0)
        assert not is_corrupt(closes("KO") * moves.cumprod().to_numpy())


@pytest.mark.skipif(not SHARED.is_dir(), reason="the S&P 500 files are absent")
def test_no_real_series_is_taken_for_corrupt():
    prices = read_prices(SHARED / "sp500/daily.csv").prices
    assert [ticker for ticker in prices if is_corrupt(prices[ticker])] == []


def test_the_default_fetch_gives_all_that_the_papers_configs_read(emv, server):
    for name in ("sp500_ticker_start_end.csv", "F-F_Research_Data_Factors_CSV.zip"):
        server.faults[name] = [(200, b"<html>Moved</html>")]
        assert f"{name}: the download stopped on a file that" in emv("data", "fetch").stderr
    assert not list(emv.folder.glob("data/sp500/*.csv"))

    assert len(emv.ok("data", "fetch").stdout.splitlines()) == 7
    assert list(fetched("sp500/daily.csv").columns) == ["AA", "BRK.B", "GE", "KO", "PG"]
    assert "SPIKY" in json.loads((emv.folder / "data/sp500/fetched.json").read_text())["missing"]
    members = read_membership(emv.folder / "data/sp500/membership.csv")
    assert ["AA" in members.at(closes_on(f"2018-01-0{day}")) for day in (7, 8)] == [True, False]
    assert fetched("sp500/monthly.csv").loc["2017-04-28", "KO"] == closes("KO")["2017-04-28"]
    assert_allclose((1 + fetched("sp500/factors_daily.csv").loc["2017-05", "RF"]).prod(), 1.001)
    small = ["--set", "stocks=3", "--set", "seeds=2", "--methods", "fama_french,index"]
    result = emv.ok("run", "daily-d50-universal", *small)
    assert "AA not in the index" in " ".join(result.stdout.split())
    assert "S&P 500 price index" in result.stdout
    windows = ["--set", "train={start: 2016-12-30, end: 2018-01-31}"]
    windows += ["--set", "test={start: 2018-01-31, end: 2019-01-31}"]
    assert len(emv.rows("run", "monthly-d20-universal", *small, *windows)) == 8


def test_frenchs_portfolios_come_without_yahoo_and_each_folder_is_one_panel(emv, server):
    server.faults["100_Portfolios_10x10_Daily_CSV.zip"] = [(200, b"<html>Moved</html>")]
    assert "not a table of portfolio returns" in emv("data", "fetch", "--french").stderr
    assert not list(emv.folder.glob("data/**/*.csv"))

    assert len(emv.ok("data", "fetch", "--french").stdout.splitlines()) == 6
    assert all(name.endswith(".zip") for name in server.asked)
    stored = (emv.folder / "data/french/49_Industry_Portfolios.csv").read_bytes()
    assert stored == portfolios("49").encode()
    for folder, dates in (("french", MONTHS), ("french/daily", DAYS)):
        reading = read_prices(emv.folder / "data" / folder)
        assert list(reading.prices.columns) == ["SMALL LoBM", "ME1 BM2", "Agric", "Food"]
        assert len(reading.prices) == len(dates) + 1
        assert reading.warnings == ()
        assert_allclose(reading.prices.iloc[:3, 2:].T, [[1, 1.02, 1.0098], [np.nan, 1, 1.005]])
    assert_allclose(fetched("french/factors/factors_monthly.csv")["RF"], 0.001)
    assert "takes no tickers" in emv.error("data", "fetch", "--french", "--end", "2020-01-01")


def test_a_share_class_with_a_slash_is_asked_for_with_a_hyphen(emv, server):
    emv.ok(*command("XY/B"))
    assert set(server.asked) == {"XY-B"}
    assert fetched()["XY/B"].to_dict() == closes("XY-B")["2017-01-03":"2017-03-31"].to_dict()


def first_closes(value):
    def change(result):
        result["indicators"]["adjclose"][0]["adjclose"][:3] = [value] * 3

    return edited(change)


def test_a_series_with_negative_closes_is_set_aside_whole(emv, server):
    for ticker in ("GE", "HD"):
        server.faults[ticker] = [first_closes(-1.5)]
        assert f"adjusted closes below zero: {ticker}." in emv.said(*command(f"KO,{ticker}"))
    assert list(fetched()) == ["KO"]
    aside = fetched("yahoo/set_aside/prices.csv")
    assert aside.count().to_dict() == {"GE": 64, "HD": 64}
    assert aside.iloc[0].tolist() == [-1.5, -1.5]


def test_closes_of_zero_are_left_out_and_counted(emv, server):
    server.faults["KO"] = [first_closes(0)]
    assert "closes of zero, which were left out, for KO (3 days)" in emv.said(*command("KO"))
    assert len(fetched()) == 61


@pytest.mark.parametrize(("clock", "last"), [("12:00", "2017-03-30"), ("18:00", "2017-03-31")])
def test_a_day_is_kept_only_once_its_session_is_over(emv, server, monkeypatch, clock, last):
    now = pd.Timestamp(f"2017-03-31 {clock}", tz="America/New_York")
    monkeypatch.setattr(yahoo, "_now", now.tz_convert)
    start, end = (int(now.replace(hour=hour).timestamp()) for hour in (9, 16))
    sessions = {
        name: {"start": start, "end": end, "gmtoffset": -14400, "timezone": "EDT"}
        for name in ("pre", "regular", "post")
    }
    server.faults["KO"] = [
        edited(lambda result: result["meta"].update(currentTradingPeriod=sessions))
    ]
    emv.ok(*command("KO"))
    assert fetched().index[-1] == pd.Timestamp(last)


def test_a_reply_that_was_cached_during_its_last_day_is_asked_for_again(emv, server):
    emv.ok(*command("KO"))
    (cached,) = emv.folder.glob("data/yahoo/cache/*/KO.csv")
    cached.write_text(cached.read_text().rpartition(",")[0] + ",12.5\n")
    noon = pd.Timestamp("2017-03-31 12:00", tz="America/New_York").timestamp()
    os.utime(cached, (noon, noon))
    emv.ok(*command("KO"))
    assert fetched()["KO"].iloc[-1] == closes("KO")["2017-03-31"]
