"""Files from CRSP, Datastream, fund pages and brokers."""

import pytest
from numpy.testing import assert_allclose

from emvcli.data.readers.holdings.positions import read_holdings
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.errors import InputError
from tests.builders import FAULTS

SPLIT = [("2020-01-02", 30, 1.5), ("2020-01-03", 30.3, 1.5), ("2020-01-06", 20.4, 1)]


@pytest.mark.parametrize("price", ["DlyPrc", "DlyClose"])
def test_crsps_daily_close_is_adjusted_for_splits_or_warned_of(saved, price):
    rows = [f"10001,ABC,{day},{close},{factor}" for day, close, factor in SPLIT]
    lines = [f"PERMNO,Ticker,DlyCalDt,{price},DlyCumFacPr", *rows]
    assert_allclose(read_prices(saved("\n".join(lines))).prices["10001"], [20, 20.2, 20.4])
    alone = read_prices(saved("\n".join(line.rpartition(",")[0] for line in lines)))
    assert "leave out splits and dividends" in alone.warnings[0]


@pytest.mark.parametrize(
    ("column", "last", "warns"), [("DlyRet", "", 1), ("DlyRet", -0.3, 0), ("DlyClose", "", 1)]
)
def test_a_daily_delisting_with_no_return_is_warned_of(saved, column, last, warns):
    rows = "1,2020-01-02,N,0.01", "1,2020-01-03,N,0.02", f"1,2020-01-06,Y,{last}"
    reading = read_prices(saved("\n".join([f"PERMNO,DlyCalDt,DlyDelFlg,{column}", *rows])))
    assert sum("1 delisting flagged Y" in text for text in reading.warnings) == warns


def test_stocks_may_name_crsps_tickers_unless_one_was_reused(emv):
    long = emv.prices.stack().rename("MthPrc").rename_axis(["MthCalDt", "Ticker"]).reset_index()
    long["PERMNO"] = 10000 + long["Ticker"].map(lambda ticker: ord(ticker[0]))
    long.replace({"HHH": "GGG"}).to_csv("prices.csv", index=False)
    by_ticker, by_number, reused = (
        emv.config(f"{at}.yaml", name="x", stocks=stocks, seeds=..., methods={"equal_weight": {}})
        for at, stocks in enumerate([["AAA", "bbb"], ["10065", "10066"], ["GGG"]])
    )
    assert emv.rows("run", by_ticker) == emv.rows("run", by_number)
    assert "several stocks: 10071, 10072" in emv.error("run", reused)


def test_a_last_run_of_zeros_is_a_total_loss_and_any_other_zero_an_error(saved):
    reading = read_prices(FAULTS / "ri_zero.csv")
    assert_allclose(reading.prices["BETA"], [0.02, 0.01, 0, float("nan")], atol=1e-12)
    assert "BETA were read as a total loss" in reading.warnings[0]
    for rows, line in (
        (["1,1", "2,1", "3,0"], 4),
        (["1,1", "0,0", "0,0"], 3),
        (["1,1", "0,1", "2,0", "2,0"], 3),
    ):
        text = "\n".join(["date,A,B", *(f"2020-01-0{6 + at},{row}" for at, row in enumerate(rows))])
        with pytest.raises(InputError, match=f"line {line}, .* is 0"):
            read_prices(saved(text))


def test_an_isin_tells_equal_names_apart(saved):
    lower = (FAULTS / "ri_same_name.csv").read_text().replace("ALPHA", "Alpha", 1)
    assert list(read_prices(saved(lower)).prices) == ["Alpha XX0000000001", "ALPHA YY0000000002"]
    prices = read_prices(FAULTS / "ri_same_name.csv").prices
    assert prices.iloc[-1].to_dict() == {"ALPHA XX0000000001": 125, "ALPHA YY0000000002": 60}


def test_a_summary_of_the_years_is_left_out_with_a_warning():
    reading = read_prices(FAULTS / "years_then_summary.csv", ReadOptions(kind="returns"))
    assert_allclose(reading.prices["Stocks"].pct_change()[1:], [-0.04, 0.3, 0.17, 0.27])
    assert "2018-2021" in reading.warnings[0]


def test_a_workbook_is_read_from_the_sheet_that_has_prices():
    reading = read_prices(FAULTS / "holdings_before_history.xlsx")
    assert list(reading.prices.iloc[:, 0]) == [98, 99.4, 99, 100.5, 101]
    assert "Only the sheet Historical" in reading.warnings[0]


def test_yearly_returns_in_percent_get_the_flags_that_read_them(emv):
    assert "--kind returns --percent" in emv.error("data", "check", FAULTS / "percent_years.csv")
    emv.ok("data", "check", FAULTS / "percent_years.csv", "--kind", "returns", "--percent")


@pytest.mark.parametrize("name", ["positions_amount.csv", "positions_symbol_cusip.csv"])
def test_more_brokers_positions(name):
    holdings = read_holdings(FAULTS / name, ReadOptions())
    assert holdings.amounts == {"A": 65}
    assert holdings.in_shares


def test_an_amount_alone_might_be_money_and_is_refused(saved):
    with pytest.raises(InputError, match="column of shares"):
        read_holdings(saved("ticker,amount\nA,65\n"), ReadOptions())
