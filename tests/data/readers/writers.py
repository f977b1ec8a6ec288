"""A panel of monthly prices, written in every layout that is read. The fuzzer starts from these."""

import io
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd
import xlwt

from tests.builders import zipped


@dataclass(frozen=True)
class Writer:
    write: object
    returns: bool = False  # it keeps the returns, and not the levels
    one_asset: bool = False
    by_month: bool = False  # its dates name only the month


LAYOUTS = {}


def layout(**traits):
    def register(write):
        LAYOUTS[write.__name__] = Writer(write, **traits)
        return write

    return register


def random_panel(seed, assets, periods):
    """Some assets start late or end early. The first has every date."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(f"{rng.integers(1930, 2020)}-01-01", periods=periods, freq="BME")
    levels = rng.uniform(20, 900, assets) * np.exp(rng.normal(0, 0.05, (periods, assets)).cumsum(0))
    tickers = rng.choice(["KO", "NA", "BRK.B", "LOW", "DAY", "MAY", "7203", "é"], assets, False)
    prices = pd.DataFrame(levels.round(3) + 0.0001, dates.rename("date"), list(tickers)).round(4)
    for asset in range(1, assets):
        prices.iloc[: rng.integers(3), asset] = np.nan
        prices.iloc[periods - rng.integers(3) :, asset] = np.nan
    return prices


def returns(prices):
    return prices.pct_change(fill_method=None).iloc[1:]


def unadjusted(prices):
    """Twice as high before a split in the middle."""
    return prices.mul(np.where(np.arange(len(prices)) < len(prices) // 2, 2, 1), axis=0)


def long(names=("date", "ticker"), **tables):
    stacked = {name: table.stack() for name, table in tables.items()}
    table = pd.DataFrame(stacked).rename_axis(list(names)).dropna(how="all")
    return table.sort_index(level=[1, 0]).reset_index()


def fields(prices):
    tables = {"Close": unadjusted(prices), "Adj Close": prices, "Volume": 0 * prices + 900}
    return pd.concat(tables, axis=1, names=["Price", "Ticker"])


def saved_by(method):
    buffer = io.BytesIO()
    method(buffer)
    return buffer.getvalue()


def xls(**sheets):
    book = xlwt.Workbook()
    day = xlwt.easyxf(num_format_str="MMM DD, YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, pd.Timestamp):
                    sheet.write(line, column, cell.to_pydatetime(), day)
                elif cell == cell:
                    sheet.write(line, column, cell)
    return saved_by(book.save)


def side_by_side(prices, top, spell="{:%F}".format, gap=("",)):
    """`top` gives the rows over a ticker's dates and prices."""
    blocks = [
        [*top(ticker), *((spell(date), price) for date, price in series.dropna().items())]
        for ticker, series in prices.items()
    ]
    rows = zip_longest(*blocks, fillvalue=("", ""))
    return "\n".join(",".join(str(c) for pair in row for c in (*pair, *gap)) for row in rows)


@layout()
def wide(prices):
    return prices.to_csv()


@layout()
def german(prices):
    return prices.rename_axis("Datum").to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")


@layout()
def long_with_both_closes(prices):
    return long(close=unadjusted(prices), cierre_ajustado=prices).to_csv(index=False)


@layout(returns=True)
def long_with_a_close_and_returns(prices):
    return long(close=unadjusted(prices), Rendite=100 * returns(prices)).to_csv(index=False)


@layout(returns=True)
def log_returns(prices):
    return long(log_return=np.log(prices).diff().iloc[1:]).to_csv(index=False)


@layout()
def long_by_field(prices):
    table = long(PX_LAST=unadjusted(prices), TOT_RETURN_INDEX_GROSS_DVDS=prices)
    return table.melt(["date", "ticker"], var_name="field").to_csv(index=False)


@layout()
def by_field(prices):
    return fields(prices).to_csv()


@layout()
def by_ticker(prices):
    return fields(prices).swaplevel(axis=1)[prices.columns].to_csv()


@layout()
def quantmod(prices):
    table = fields(prices).rename(columns={"Adj Close": "Adjusted"})
    table.columns = [f"{ticker}.{field}" for field, ticker in table.columns]
    return table.to_csv(sep=" ", index_label="Index", quoting=2, na_rep="NA")


@layout()
def r_with_row_numbers(prices):
    table = prices.reset_index().set_axis(range(1, len(prices) + 1))
    return table.to_csv(sep=" ", index_label=False, na_rep="NA")


@layout()
def r_with_dates_as_row_names(prices):
    return prices.to_csv(sep=" ", index_label=False, na_rep="NA", quoting=2)


@layout(by_month=True)
def r_time_series(prices):
    years = prices.index.year + (prices.index.month - 1) / 12
    return prices.set_axis(years.to_numpy().round(3)).to_csv(index_label="time")


@layout()
def printed(prices):
    return prices.reset_index().to_string(index=False)


@layout()
def transposed(prices):
    return (
        prices.T.rename(columns="{:%m/%d/%Y}".format).assign(Note="ok").to_csv(index_label="Name")
    )


@layout()
def transposed_by_field(prices):
    return fields(prices).T.rename(columns="X{:%Y.%m.%d}".format).to_csv()


@layout(by_month=True)
def year_and_month(prices):
    dates = [prices.index.year.rename("Year"), prices.index.month.rename("Month")]
    return prices.set_axis(pd.MultiIndex.from_arrays(dates)).to_csv()


@layout()
def whole_dates_and_their_parts(prices):
    return prices.assign(year=prices.index.year, month=prices.index.month).to_csv()


@layout()
def unix_seconds(prices):
    return prices.set_axis(prices.index.as_unit("s").asi8).to_csv(index_label="timestamp")


@layout()
def unix_milliseconds(prices):
    return prices.set_axis(prices.index.as_unit("ms").asi8).to_csv(index_label="time")


@layout(returns=True)
def percent_signs(prices):
    return returns(prices).map("{:.9%}".format, na_action="ignore").to_csv()


@layout()
def bloomberg_named_over_the_dates(prices):
    return side_by_side(prices, lambda ticker: [(ticker, ""), ("Date", "PX_LAST")])


@layout()
def bloomberg_named_over_the_prices(prices):
    top = lambda ticker: [("", ticker), ("", "Last Price"), ("Dates", "PX_LAST")]  # noqa: E731
    return side_by_side(prices, top, "{:%m/%d/%Y}".format, gap=())


@layout()
def bloomberg_with_day_counts(prices):
    count = lambda date: (date - pd.Timestamp("1899-12-30")).days  # noqa: E731
    return side_by_side(prices, lambda ticker: [("Date", ticker)], count)


@layout()
def dates_for_each_under_no_name(prices):
    return side_by_side(prices, lambda ticker: [("", ticker)], "{:%Y%m%d}".format, gap=())


@layout(returns=True)
def bloomberg_returns(prices):
    tables = {
        "PX_LAST": unadjusted(prices),
        "DAY_TO_DAY_TOT_RETURN_GROSS_DVDS": 100 * returns(prices),
    }
    return pd.concat(tables, axis=1, sort=True).swaplevel(axis=1).to_csv()


@layout()
def datastream(prices):
    table = pd.concat([unadjusted(prices), prices.add_suffix("(RI)~U$")], axis=1)
    names = ",".join(f"FIRM {number}" for number in range(table.shape[1]))
    body = table.to_csv(index_label="Code", date_format="%d/%m/%Y", na_rep="NA")
    return f"Start,01/01/1930\nEnd,31/12/2025\nFrequency,M\nName,{names}\n{body}"


@layout(returns=True)
def crsp_with_labels(prices):
    columns = {"Price or Bid/Ask Average": -unadjusted(prices), "Returns": returns(prices)}
    return long(("Names Date", "Ticker Symbol"), **columns).to_csv(
        index=False, date_format="%Y%m%d"
    )


@layout()
def compustat_daily(prices):
    splits = unadjusted(prices) / prices
    dividends = 1 + prices.notna().cumsum() / 50
    table = long(
        ("datadate", "tic"), prccd=prices * splits / dividends, ajexdi=splits, trfd=dividends
    )
    return table.dropna().assign(gvkey="001690", iid="01").to_csv(index=False)


@layout(returns=True)
def compustat_monthly(prices):
    table = long(("datadate", "tic"), prccm=unadjusted(prices), trt1m=100 * returns(prices))
    return table.to_csv(index=False, date_format="%Y%m%d")


@layout(returns=True, by_month=True)
def french(prices):
    tables = {"Value": 100 * returns(prices), "Equal": 70 * returns(prices)}
    return "This file was made up for a test.\n\n" + "\n\n".join(
        f"  Average {name} Weighted Returns -- Monthly\n"
        + table.to_csv(index_label="", date_format="%Y%m", na_rep="-99.99", float_format="%14.9f")
        for name, table in tables.items()
    )


@layout()
def msci(prices):
    top = [["Index Level :", "Gross"], ["Currency :", "USD"], [], ["Date", *prices]]
    return xls(History=[*top, *prices.itertuples(), [], ["Made up in 2020. For a test, only."]])


@layout(one_asset=True, by_month=True)
def shiller(prices):
    top = [["Made-up data"], ["", "S&P", "", "", "Consumer", "Date", "Real", "Real Total"]]
    top += [["Date", "P", "D", "E", "CPI", "Fraction", "Price", "Price"]]
    rows = [
        [
            round(d.year + d.month / 100, 2),
            p,
            0.0,
            0.4,
            12.5,
            d.year + (d.month - 0.5) / 12,
            9.5,
            7.5,
        ]
        for d, p in prices.iloc[:, 0].items()
    ]
    return xls(Disclaimer=[["No warranty"]], Data=[*top, *rows, ["", "The last is an estimate"]])


@layout()
def xlsx(prices):
    return saved_by(fields(prices).to_excel)


@layout()
def parquet(prices):
    return saved_by(long(close=prices).to_parquet)


@layout()
def archive_of_tickers(prices):
    return zipped(**{t: series.dropna().rename("Close").to_csv() for t, series in prices.items()})
