"""A column or a finding that changes the return is used once, or stops the run."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emvcli
from emvcli.data.quality import check_file
from emvcli.data.readers.options import ReadOptions, SeriesOptions
from emvcli.data.readers.prices.reading import read_index, read_prices
from emvcli.errors import InputError
from tests.builders import SHARED, random_prices

MONTHS = pd.date_range("2018-01-31", periods=30, freq="ME", name="date")


def account(seed=0, splits=(4, 1.05, 0.1)):
    """One stock's quotes and events, and the worth of an account that reinvests its dividends."""
    growth = np.exp(np.random.default_rng(seed).normal(0.01, 0.03, len(MONTHS)))
    ratios = dict(zip((7, 14, 20), splits, strict=False))
    rows = []
    price = 80.0
    shares = 1.0
    for month, gain in enumerate(growth):
        ratio = ratios.get(month, 1)
        price = price * gain / ratio
        shares = shares * ratio
        cash = 0.01 * price if month % 3 == 2 else 0.0
        price -= cash
        shares += shares * cash / price
        rows.append((price, cash, ratio, shares * price))
    return pd.DataFrame(rows, MONTHS, ["close", "divCash", "splitFactor", "worth"])


def growth(prices):
    values = np.asarray(prices).reshape(len(prices), -1)
    return values[1:] / values[:-1]


def read(saved, table, **options):
    return read_prices(saved(table.to_csv()), ReadOptions(**options))


def renamed(dividends, splits):
    return lambda table: table.rename(columns={"divCash": dividends, "splitFactor": splits})


SPELLINGS = {
    "Tiingo": lambda table: table,
    "Alpha Vantage": renamed("7. dividend amount", "8. split coefficient"),
    "Quandl": renamed("Ex-Dividend", "Split Ratio"),
    "raw under yfinance's names": renamed("Dividends", "Stock Splits"),
    "newest first": lambda table: table[::-1],
    "blanks": lambda table: table.replace({"divCash": 0, "splitFactor": 1}, np.nan),
    "old for new": lambda table: table.assign(splitFactor=1 / table.splitFactor),
    "running": lambda table: table.assign(splitFactor=table.splitFactor.cumprod()),
    "text": lambda t: t.assign(splitFactor=[f"{r}:1" if r != 1 else "" for r in t.splitFactor]),
    "capital gains": lambda t: t.assign(divCash=t.divCash / 4, capital_gains=0.75 * t.divCash),
    "long": lambda table: table.assign(ticker="KO"),
    "by field": lambda table: table.add_prefix("KO_"),
    "beside its own return": lambda table: table.assign(ret=table.close.pct_change()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("seed", range(2))
def test_a_raw_close_grows_as_an_account_does(saved, spelling, seed):
    table = account(seed)
    reading = read(saved, SPELLINGS[spelling](table.drop(columns="worth")))
    assert_allclose(growth(reading.prices), growth(table.worth))
    assert reading.prices.iloc[-1, 0] == pytest.approx(table.close.iloc[-1])
    assert reading.doubts == ()
    assert reading.warnings == ()
    assert "may leave out" not in reading.column_note()


def test_each_asset_gets_its_own_events(saved):
    ko = account(0)
    pg = account(1, splits=())
    wide = pd.concat([ko.iloc[:, :3].add_prefix("KO_"), pg.iloc[:, :2].add_prefix("PG_")], axis=1)
    long = pd.concat([ko.assign(ticker="KO"), pg.assign(ticker="PG")]).drop(columns="worth")
    for table in (wide, long):
        assert_allclose(growth(read(saved, table).prices), growth(np.c_[ko.worth, pg.worth]))


def test_an_event_in_a_row_with_no_price_counts_at_the_next(saved):
    text = "date,close,dividend,split\n2020-01-02,100,,\n2020-01-03,,1,2\n2020-01-06,49.5,,"
    assert_allclose(growth(read_prices(saved(text)).prices), [[2 * 50.5 / 100]])


@pytest.mark.parametrize("splits", [(4, 1.05), (1.05,), ()])
def test_an_adjusted_close_is_not_adjusted_again(saved, splits):
    table = account(splits=splits)
    yfinance = renamed("Dividends", "Stock Splits")(table.drop(columns="close"))
    for theirs in (
        yfinance.rename(columns={"worth": "Close"}),
        table.rename(columns={"worth": "adjClose"}),
    ):
        reading = read(saved, theirs)
        assert_allclose(reading.prices.iloc[:, 0], table.worth)
        assert reading.doubts == ()


def test_one_split_that_a_vendor_missed_does_not_count_the_dividends_again(saved):
    table = account(splits=(4, 2, 3))
    close = table.worth * np.where(np.arange(len(table)) < 7, 4, 1)
    yfinance = renamed("Dividends", "Stock Splits")(table.assign(close=close))
    assert_allclose(read(saved, yfinance.drop(columns="worth")).prices.iloc[:, 0], table.worth)


def test_dividends_that_a_close_may_have_already_are_asked_about(saved):
    table = account()
    later = table.splitFactor.prod() / table.splitFactor.cumprod()
    in_new_shares = table.assign(close=table.close / later, divCash=table.divCash / later)
    by_name = in_new_shares[["close", "divCash"]].rename(columns={"divCash": "Dividends"})
    for unclear in (in_new_shares.drop(columns="worth"), by_name):
        assert "data.adjusted" in read(saved, unclear).doubts[0].fix
        assert_allclose(growth(read(saved, unclear, adjusted="splits").prices), growth(table.worth))
        assert_allclose(read(saved, unclear, adjusted="all").prices.iloc[:, 0], unclear.close)


def test_a_yearly_rate_is_not_paid_in_every_row(saved):
    table = account(splits=())[["close"]].assign(dividend=2.5)
    assert "may be a yearly rate" in read(saved, table).doubts[0].problem
    monthly_fund = read(saved, table.assign(dividend=0.3))
    paid = (table.close + 0.3) / table.close.shift()
    assert_allclose(growth(monthly_fund.prices)[:, 0], paid[1:])


def test_a_total_return_beats_a_close_that_has_only_its_splits(saved):
    table = account()
    reading = read(saved, table[["close", "splitFactor"]].assign(ret=table.worth.pct_change()))
    assert_allclose(growth(reading.prices), growth(table.worth))


def test_shillers_dividend_is_a_yearly_rate(saved):
    text = "Date,P,D,E,CPI\n2020.01,100,2.4,5,250\n2020.02,101,3.6,5,251\n2020.03,99,,,252"
    assert_allclose(growth(read_prices(saved(text)).prices)[:, 0], [101.3 / 100, 99.3 / 101])


@pytest.mark.parametrize(
    ("last", "delisting", "expected"),
    [
        (0.05, -0.9, 0.105),
        (-0.89, -0.9, 0.11),
        (0.3, 0.01, 1.3),
        ("", -0.3, 0.7),
        (0.0, -0.4, None),
    ],
)
def test_with_no_flag_a_delisting_return_counts_where_it_was_left_out(
    saved, last, delisting, expected
):
    text = f"PERMNO,MthCalDt,MthRet,DelRet\n1,2020-01-31,0.1,\n1,2020-02-28,{last},{delisting}"
    reading = read_prices(saved(text))
    if expected is None:
        assert "its DelRet" in reading.doubts[0].problem
    else:
        assert growth(reading.prices)[-1, 0] == pytest.approx(expected)
        assert reading.doubts == ()


def test_crsps_prices_get_their_dividends_and_delisting_returns(saved):
    text = "PERMNO,date,PRC,CFACPR,DIVAMT,DLRET\n1,20200131,100,2,,\n1,20200228,49,1,2,\n"
    reading = read_prices(saved(text + "1,20200331,,1,,-0.3"))
    assert_allclose(growth(reading.prices)[:, 0], [1.02, 0.7])
    assert reading.warnings == ()


def test_gross_returns_stop_a_run_until_they_are_called_returns(saved):
    prices = random_prices(60, 3)
    gross = (prices / prices.shift()).iloc[1:]
    assert "data.kind" in read(saved, gross).doubts[0].fix
    assert_allclose(growth(read(saved, gross, kind="returns").prices), growth(prices))
    assert read(saved, gross, kind="prices").doubts == ()
    assert read(saved, prices / prices.iloc[0]).doubts == ()
    index = read_index(saved(gross[["AAA"]].to_csv()), SeriesOptions())
    assert "data.units.index" in index.attrs["doubts"][0].fix


def test_a_portfolio_named_price_is_an_asset(saved):
    text = "date,Accruals,Price,Size\n2020-01-31,0.5,-1.2,0.3\n2020-02-28,-0.4,2.1,0.9"
    prices = read_prices(saved(text), ReadOptions(kind="returns", percent=True)).prices
    assert prices.iloc[1].to_dict() == {"Accruals": 1.005, "Price": 0.988, "Size": 1.003}


def test_a_dead_stock_that_is_padded_ends_and_a_steady_fund_does_not(saved):
    prices = random_prices(60, 2).assign(FUND=1.0, BILLS=np.minimum(np.arange(60), 40) + 900.0)
    prices.iloc[40:, 0] = prices.iloc[39, 0]
    assert read(saved, prices).prices.count().tolist() == [40, 60, 60, 60]
    assert read(saved, prices, accept=["AAA"]).prices.count().tolist() == [60] * 4


def scaled(prices, *changes):
    """Multiply each (rows, column) by a factor."""
    prices = prices.copy()
    for rows, column, factor in changes:
        prices.iloc[rows, column] *= factor
    return prices


def calm(periods=85):
    return random_prices(periods, 4) ** 0.3


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ([(50, 0, 10)], "back in the next row: AAA"),
        ([(slice(50, None), 0, 0.01)], "pence to pounds: AAA"),
        ([(slice(20 * n, None), n - 1, 1 / (n + 1)) for n in (1, 2, 3)], "adjusted for splits"),
    ],
)
def test_what_no_market_does_stops_a_run_until_it_is_accepted(emv, changes, problem):
    scaled(calm(), *changes).to_csv("prices.csv")
    settings = {"seeds": ..., "methods": {"equal_weight": {}}}
    result = emv("run", emv.config(stocks=..., **settings))
    assert result.exit_code == 2
    assert problem in " ".join(result.stderr.split())
    assert "data.accept" in result.stderr
    emv.ok("run", emv.config(stocks=..., **settings), "--set", "data.accept=[AAA, BBB, CCC]")
    emv.ok("run", emv.config(stocks=["DDD"], **settings))
    with pytest.raises(InputError, match=problem):
        emvcli.load_prices("prices.csv")


@pytest.mark.parametrize("factor", [0.5, 0.25, 0.1, 0.03, 2, 6, 21])
@pytest.mark.parametrize("columns", [0, slice(None)], ids=["one stock", "the market"])
def test_a_crash_or_a_jump_stops_nothing(saved, factor, columns):
    reading = read(saved, scaled(calm(), (slice(50, None), columns, factor)))
    assert check_file(reading, ReadOptions(), "").doubts == []


def test_one_split_stops_a_price_that_is_known_to_lack_them(saved):
    table = scaled(calm(), (slice(50, None), 0, 0.5))["AAA"].to_frame("PRC").assign(PERMNO=1)
    assert (
        "adjusted for splits" in check_file(read(saved, table), ReadOptions(), "").doubts[0].problem
    )


def test_a_stored_run_opens_and_its_orders_name_the_doubt(emv):
    prices = calm()
    (prices / prices.shift()).fillna(1.0).to_csv("prices.csv")
    data = {"prices": "prices.csv", "kind": "prices"}
    config = emv.config(data=data, stocks=..., seeds=..., methods={"equal_weight": {}})
    emv.ok("run", config, "--out", "old")
    file = emv.folder / "old/manifest.json"
    manifest = json.loads(file.read_text())
    del manifest["config"]["data"]["kind"]
    file.write_text(json.dumps(manifest))
    emv.ok("report", "old")
    emv.ok("stress", "old")
    assert "1 plus a return" in emv.error("allocate", "old", "--wealth", "1000")


def test_the_flags_of_init_reach_its_config(emv):
    table = account(splits=()).drop(columns=["worth", "splitFactor"])
    table.rename(columns={"divCash": "Dividends"}).to_csv("KO.csv")
    assert "data.adjusted" in emv("init", "--prices", "KO.csv").stderr
    assert emv("data", "check", "KO.csv", "--output", "clean.csv").exit_code == 2
    emv.ok("init", "--prices", "KO.csv", "--adjusted", "none", "--accept", "0005")
    assert "close, Dividends" in emv.said("run", "KO.yaml", "--methods", "equal_weight")


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real prices are absent")
def test_real_crashes_are_not_taken_for_splits():
    found = check_file(read_prices(SHARED / "sp500/monthly.csv"), ReadOptions(), "")
    assert found.doubts == []
    assert found.warnings == []
