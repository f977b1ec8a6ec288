"""Made-up prices in each vendor's form, and the real exports where they are at hand."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.readers.tables import files as sources
from emvcli.errors import InputError
from tests.builders import SHARED, random_prices, zipped

# The clocks changed between the first two dates.
DATES = pd.to_datetime(["2020-03-06", "2020-03-09", "2020-03-13"])
PRICES = [1200.5, 1190.25, 1210.75]


def export(header, row, *, newest_first=False):
    """In `row`, d is the date, p the right price, q the second asset's, and x a wrong one."""
    lines = [
        row.format(
            d=date,
            p=price,
            q=2 * price,
            x=price + 7,
            offset="-05:00" if date.day == 6 else "-04:00",
            european=f"{price:,.2f}".translate(str.maketrans(",.", ".,")),
        )
        for date, price in zip(DATES, PRICES, strict=True)
    ]
    return "\n".join([header, *(lines[::-1] if newest_first else lines)]) + "\n"


def investing(date, last, spelling="%d.%m.%Y", number="{european}"):
    row = f'"{{d:{spelling}}}","{number}","7","7","7","1,2M","-0,5%"'
    return export(f'"{date}","{last}","O","H","L","Vol.","%"', row, newest_first=True)


ONE_ASSET = {
    "Yahoo": export("Date,Open,High,Low,Close,Adj Close,Volume", "{d:%F},{x},{x},{x},{x},{p},0"),
    "yfinance history": export(
        "Date,Open,Close,Volume,Dividends,Stock Splits", "{d:%F} 00:00:00{offset},{x},{p},9,0.0,0.0"
    ),
    "yfinance download": export("Price,Close,High\nTicker,KO,KO\nDate,,", "{d:%F},{p},{x}"),
    "Alpha Vantage": export("timestamp,close,adjusted_close,dividend_amount", "{d:%F},{x},{p},0.0"),
    "Alpha Vantage, numbered": export("date,4. close,5. adjusted close", "{d:%F},{x},{p}"),
    "Tiingo": export("symbol,date,close,adjClose,adjHigh", "KO,{d:%F} 00:00:00+00:00,{x},{p},{x}"),
    "Quandl": export("Date,Close,Split Ratio,Adj. Close", "{d:%F},{x},1.0,{p}", newest_first=True),
    "Stooq": export("<TICKER>,<PER>,<DATE>,<TIME>,<LOW>,<CLOSE>", "KO,D,{d:%Y%m%d},000000,{x},{p}"),
    "Stooq, Polish": export("Data;Otwarcie;Zamkniecie;Wolumen", "{d:%d.%m.%Y};7;{european};9"),
    "Nasdaq.com": export(
        "Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${p},9,${x}", newest_first=True
    ),
    "Google Sheets": export("Date,Close", "{d:%d/%m/%Y} 16:00:00,{p}"),
    "Investing.com": investing("Date", "Price", "%m/%d/%Y", "{p:,.2f}"),
    "Investing.com, old": investing("Date", "Price", "%b %d, %Y", "{p:,.2f}"),
    "Investing.com, German": investing("Datum", "Zuletzt"),
    "Investing.com, French": investing("Date", "Dernier", "%d/%m/%Y"),
    "Investing.com, Spanish": investing("Fecha", "Último"),
    "Investing.com, Italian": investing("Data", "Ultimo"),
    "Investing.com, Turkish": investing("Tarih", "Şimdi"),
    "Investing.com, Russian": investing("Дата", "Цена"),
    "Investing.com, Chinese": investing("日期", "收盘", "%Y年%m月%d日", "{p:,.2f}"),
    "Investing.com, Japanese": investing("日付け", "終値", "%Y-%m-%d", "{p:,.2f}"),
    "Investing.com, Korean": investing("날짜", "종가", "%Y- %m- %d", "{p:,.2f}").encode(
        "utf-8-sig"
    ),
    "Bloomberg": export(
        "Security,KO,\nStart Date,3/6/2020,\nPeriod,D,\nCurrency,USD,\n,,\nDate,PX_LAST,PX_VOLUME",
        "{d:%m/%d/%Y},{p},9",
    ),
}
TWO_ASSETS = {
    "yfinance, by field": export(
        "Price,Adj Close,Adj Close,Close,Close\nTicker,KO,NA,KO,NA\nDate,,,,",
        "{d:%F},{p},{q},{x},{x}",
    ),
    "yfinance, by ticker": export(
        "Ticker,KO,KO,NA,NA\nPrice,Open,Close,Open,Close\nDate,,,,", "{d:%F},{x},{p},{x},{q}"
    ),
    "yfinance, unlabelled": export(",Close,Close,Low,Low\n,KO,NA,KO,NA", "{d:%F},{p},{q},{x},{x}"),
    "yfinance, flattened": export("Date,Close_KO,Close_NA,Low_KO,Low_NA", "{d:%F},{p},{q},{x},{x}"),
    "quantmod": export("Index,KO.Close,KO.Adjusted,NA.Close,NA.Adjusted", "{d:%F},{x},{p},{x},{q}"),
    "long": export("date,ticker,value", "{d:%F},KO,{p}\n{d:%F},NA,{q}"),
    "long, bars": export("date,low,close,Name", "{d:%d-%m-%Y},{x},{p},KO\n{d:%d-%m-%Y},{x},{q},NA"),
    "long, mixed case": export(
        "date,ticker,close", "{d:%F},ko,{p}\n" + "{d:%F},KO,{p}\n" * 2 + "{d:%F},NA,{q}"
    ),
    "long, unnamed tickers": export("date,variable,value", "{d:%F},KO,{p}\n{d:%F},NA,{q}"),
    "Bloomberg": export(
        "Start Date,3/6/2020,,,\nEnd Date,3/13/2020,,,\n,,,,\n,KO,,NA,\n"
        ",Last Price,Volume,Last Price,Volume\n"
        "Dates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n3/5/2020,#N/A N/A,0,#N/A N/A,0",
        "{d:%m/%d/%Y},{p},9,{q},9",
    ),
    "Datastream": export(
        "Start,06/03/2020,,\nEnd,13/03/2020,,\nFrequency,D,,\nName,COLA,COLA - TOT RETURN IND,"
        "NA - TOT RETURN IND\nCode,KO(P),KO(RI),NA(RI)\nCURRENCY,U$,U$,U$\n05/03/2020,NA,NA,NA",
        "{d:%d/%m/%Y},{x},{p},{q}",
    ),
}


@pytest.mark.parametrize("vendor", ONE_ASSET)
def test_one_asset(saved, vendor):
    reading = read_prices(saved(ONE_ASSET[vendor], "KO.csv"))
    assert reading.prices.to_dict("list") == {"KO": PRICES}
    assert list(reading.prices.index) == list(DATES)
    assert reading.fields
    assert not reading.warnings


@pytest.mark.parametrize(
    ("language", "encoding"),
    [
        ("Spanish", "latin-1"),
        ("Turkish", "cp1254"),
        ("Russian", "Windows-1251"),
        ("Chinese", "gbk"),
        ("Japanese", "shift_jis"),
    ],
)
def test_one_asset_in_a_code_page_that_is_named(saved, language, encoding):
    text = ONE_ASSET[f"Investing.com, {language}"]
    # The key is for every file of a config, and some of those may be Unicode.
    for written_in in (encoding, "utf-8", "utf-16"):
        path = saved(text.encode(written_in), "KO.csv")
        reading = read_prices(path, ReadOptions(encoding=encoding))
        assert reading.prices.to_dict("list") == {"KO": PRICES}
        assert not reading.warnings


@pytest.mark.parametrize("vendor", TWO_ASSETS)
def test_two_assets(saved, vendor):
    prices = read_prices(saved(TWO_ASSETS[vendor])).prices
    assert prices.to_dict("list") == {"KO": PRICES, "NA": [2 * price for price in PRICES]}
    assert list(prices.index) == list(DATES)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real exports are absent")
def test_real_exports():
    for row in pd.read_csv(SHARED / "vendor/expected.csv").itertuples():
        first = read_prices(SHARED / "vendor" / row.file).prices.iloc[:, 0].dropna().iloc[[0, -1]]
        assert list(first.index.strftime("%F")) == [row.first_date, row.last_date], row.file
        assert_allclose(first, [row.first_price, row.last_price], rtol=1e-12, err_msg=row.file)
    for name, rows in {"french-monthly.csv": 60, "french-daily.csv": 60}.items():
        factors = read_factors(SHARED / "vendor" / name)
        assert len(factors) == rows
        assert 0.001 < factors["Mkt-RF"].std() < 0.06


LEGACY = """PERMNO,date,TICKER,DLRET,PRC,RET
10001,{0},AB,,-10.5,C
10001,{1},AB,,11.55,0.1
10001,{2},XY,,0,-99
10001,{3},XY,-0.5,13.86,0.2
10001,{3},XY,-0.5,13.86,0.2
10002,{0},AB,,5,-66.0
10002,{1},AB,,4,-0.2
10002,{2},AB,-0.3,,B
10003,{1},CD,,8,0.0
10003,{2},CD,S,9,0.125
10003,{3},CD,-55,9,-44
"""
CURRENT = """permno,Ticker,MthCalDt,MthPrc,MthRet,DLRET
10001,AB,{0},10.5,,
10001,AB,{1},11.55,0.1,
10001,XY,{3},13.86,-0.4,-0.5
10002,AB,{1},4,-0.2,
10002,AB,{2},,-0.3,-0.3
10003,CD,{1},8,0,
10003,CD,{2},9,0.125,
"""


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%F", "%d%b%Y"])
@pytest.mark.parametrize("layout", [LEGACY, CURRENT, CURRENT.replace("Mth", "Dly")], ids=range(3))
def test_crsp(saved, layout, spelling):
    dates = pd.date_range("2010-01-01", periods=4, freq="BME")
    prices = read_prices(saved(layout.format(*dates.strftime(spelling).str.lower()))).prices
    assert list(prices.columns) == ["10001", "10002", "10003"]
    assert list(prices.index) == list(dates)
    nan = np.nan
    assert_allclose(prices.T, [[1, 1.1, nan, 0.66], [1, 0.8, 0.56, nan], [1, 1, 1.125, nan]])


def test_a_negative_crsp_price_is_a_quote_midpoint(saved):
    path = saved("PERMNO,date,PRC,CFACPR\n7,20100104,-10.5,2\n7,20100105,0,2\n7,20100106,6,1")
    reading = read_prices(path)
    assert reading.prices.to_dict("list") == {"7": [5.25, 6]}
    assert "leave out dividends" in reading.warnings[0]


@pytest.mark.parametrize(
    ("spelling", "options"),
    [("{:.12f}", {"kind": "returns"}), ("{:.10%}", {"kind": "returns"}), (None, {"percent": True})],
)
def test_returns_compound_from_the_date_before_the_first(saved, spelling, options):
    prices = random_prices(30, 3)
    prices.iloc[:5, 1] = prices.iloc[20:, 2] = np.nan
    returns = prices.pct_change(fill_method=None).iloc[1:]
    shown = returns.map(spelling.format, na_action="ignore") if spelling else 100 * returns
    ours = read_prices(saved(shown.to_csv()), ReadOptions(**options)).prices
    assert list(ours.index) == list(prices.index)
    assert_allclose(ours, prices / prices.bfill().iloc[0], rtol=1e-9)


def test_returns_percentages_and_prices_are_not_taken_for_each_other(saved):
    prices = random_prices(30, 3)
    as_returns = ReadOptions(kind="returns")
    with pytest.raises(InputError, match=r"set data\.kind to returns"):
        read_prices(saved(prices.pct_change().to_csv()))
    with pytest.raises(InputError, match=r"set data\.percent"):
        read_prices(saved((100 * prices.pct_change()).to_csv()), as_returns)
    with pytest.raises(InputError, match=r"remove data\.kind"):
        read_prices(saved(prices.to_csv()), as_returns)


def written(table, method):
    buffer = io.BytesIO()
    getattr(table, method)(buffer)
    return buffer.getvalue()


def by_field(prices):
    fields = {"Close": prices + 1, "Adj Close": prices}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"]).tz_localize("Asia/Tokyo")


def long(prices):
    return prices.rename_axis(columns="ticker").stack().rename("close").reset_index()


CONTAINERS = {
    "TSV": lambda prices: prices.to_csv(sep="\t"),
    "gzip": lambda prices: gzip.compress(prices.to_csv().encode()),
    "zip": lambda prices: zipped(prices=prices.to_csv()),
    "zip of tickers": lambda prices: zipped(
        **{t: c.rename("Close").to_csv() for t, c in prices.items()}
    ),
    "Parquet": lambda prices: written(prices, "to_parquet"),
    "Parquet, unnamed dates": lambda prices: written(prices.rename_axis(None), "to_parquet"),
    "Parquet, long": lambda prices: written(long(prices), "to_parquet"),
    "Parquet, by field": lambda prices: written(by_field(prices), "to_parquet"),
    "xlsx": lambda prices: written(prices, "to_excel"),
    "xlsx, long": lambda prices: written(long(prices), "to_excel"),
    "xlsx, merged header": lambda prices: written(by_field(prices).tz_localize(None), "to_excel"),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_are_told_apart_by_their_content(saved, container):
    prices = random_prices(12, 3, "B").round(2)
    prices.iloc[3, 1] = np.nan
    ours = read_prices(saved(CONTAINERS[container](prices), "export.dat")).prices
    assert list(ours.index) == list(prices.index)
    assert list(ours.columns) == list(prices.columns)
    assert_array_equal(ours, prices)


def test_a_workbooks_other_sheets_are_reported(saved):
    book = openpyxl.Workbook()
    book.active.append(["About these prices"])
    for title in ("Prices", "More"):
        sheet = book.create_sheet(title)
        for row in [["date", title], *zip(DATES, PRICES, strict=True)]:
            sheet.append(row)
    reading = read_prices(saved(written(book, "save"), "book.xlsx"))
    assert reading.prices.to_dict("list") == {"Prices": PRICES}
    assert "More" in reading.warnings[0]


@pytest.mark.parametrize("container", ["gzip", "zip", "Parquet", "xlsx"])
def test_a_file_cut_short_is_refused(saved, container):
    with pytest.raises(InputError, match="cannot be"):
        read_prices(saved(CONTAINERS[container](random_prices())[:-60]))


def test_limits(saved, monkeypatch):
    padding = b" " * (65 * 2**20)
    for packed in (gzip.compress(padding), zipped(prices=padding)):
        with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
            read_prices(saved(packed))
    dates = pd.date_range("1950-01-01", periods=25_000)
    with pytest.raises(InputError, match="over the limit of 500,000,000 cells"):
        read_prices(saved("date,ticker,close\n" + "".join(f"{d:%F},T{d:%F},1\n" for d in dates)))
    monkeypatch.setattr(sources, "LARGEST", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_prices(saved(padding[: 2**20 + 1]))


NUMBERS = {
    "plain": "{:.2f}".format,
    "grouped": "{:,.2f}".format,
    "dollars": "${:,.2f}".format,
    "Swiss": lambda value: f"{value:,.2f}".replace(",", "'"),
    "German": lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")),
    "French": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
}


@settings(max_examples=200)
@given(
    seed=st.integers(0, 99),
    tickers=st.lists(
        st.sampled_from(["NA", "TRUE", "BRK.B", "A&B", "é", "LOW", "X 1"]), min_size=1, unique=True
    ),
    number=st.sampled_from(list(NUMBERS)),
    date=st.sampled_from(
        ["%F", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"]
    ),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Closing prices\n", "Exported on 31 January 2020\n\n"]),
    missing=st.sampled_from(["", "#N/A", "NaN", "-"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    as_long=st.booleans(),
    shuffled=st.booleans(),
)
def test_any_spelling_round_trips(
    tmp_path_factory,
    seed,
    tickers,
    number,
    date,
    delimiter,
    encoding,
    line_end,
    title,
    missing,
    case,
    as_long,
    shuffled,
):
    prices = (12 * random_prices(12, len(tickers), "B", seed)).round(2).set_axis(tickers, axis=1)
    prices.iloc[seed % 12, 1:2] = np.nan
    table = prices.map(NUMBERS[number], na_action="ignore").fillna(missing)
    table.index = prices.index.strftime(date).rename(case("date"))
    if as_long:
        table = table.rename_axis(columns=case("ticker")).stack().rename(case("adj close"))
    table = table.sample(frac=1, random_state=seed) if shuffled else table
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_bytes(
        (title + table.to_csv(sep=delimiter, lineterminator=line_end)).encode(encoding)
    )

    ours = read_prices(path).prices
    assert list(ours.index) == list(prices.index)
    assert set(ours.columns) == set(tickers)
    assert_array_equal(ours[tickers], prices)
