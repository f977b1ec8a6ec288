import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from skfolio.datasets import load_sp500_dataset

from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.sample import sample_file
from emvcli.errors import InputError

HEADER = "date,NA,TRUE"
ROWS = ["2020-01-02,1200.5,7", "2020-01-03,,8.25", "2020-01-13,1300,9"]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def dated(*dates):
    return HEADER + "".join(f"\n{d}{row[10:]}" for d, row in zip(dates, ROWS, strict=True))


SPELLINGS = {
    "clean": CLEAN,
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "shuffled": "\n".join([HEADER, ROWS[1], ROWS[2], ROWS[0]]),
    "a row twice": CLEAN + ROWS[1],
    "a holiday with no prices": CLEAN + "2020-01-01,,",
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "title in a code page": ("Cours de clôture,,\n\n" + CLEAN + ",,\n").encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "currency": CLEAN.replace("1200.5", '"$1,200.50"'),
    "spaces": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "missing mark": CLEAN.replace(",,", ",#N/A,"),
    "unnamed dates": CLEAN.replace("date", ""),
    "day first": dated("02.01.2020", "03.01.2020", "13.01.2020"),
    "month first": dated("1/2/20", "1/3/20", "1/13/20"),
    "month names": dated("02-Jan-2020", "03jan2020", "13 JAN 2020"),
    "compact": dated("20200102", "20200103", "20200113"),
    "day counts": dated("43832", "43833", "43843"),
    "weekday names": dated(
        *(f'"{d}, 2020"' for d in ("Thu, Jan 2", "Fri, Jan 3", "Mon, Jan 13th"))
    ),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "row numbers": "\n".join(
        f"{n},{row}" for n, row in zip(["", 0, 1, 2], [HEADER, *ROWS], strict=True)
    ),
    "a header short of its first name": CLEAN.removeprefix("date,"),
    "a header twice": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "notes around": "sep=,\nAs of,2020-02-01\n" + CLEAN + "\nSource: made up in 2020\n",
    "units": CLEAN.replace("TRUE", "TRUE\n,USD,USD"),
    "offsets": dated("2020-01-02 23:00:00-05:00", "2020-01-03T00:00:00Z", "2020-01-13 0:00"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(saved, spelling):
    prices = read_prices(saved(SPELLINGS[spelling])).prices
    assert list(prices.columns) == ["NA", "TRUE"]
    assert list(prices.index.strftime("%F")) == ["2020-01-02", "2020-01-03", "2020-01-13"]
    assert_array_equal(prices, [[1200.5, 7], [np.nan, 8.25], [1300, 9]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("8.25", "-3.2"), "line 3, column TRUE: .* on 2020-01-03 is -3.2"),
        (CLEAN.replace("8.25", "0"), "line 3, column TRUE: .* above zero"),
        (CLEAN.replace("8.25", "8.2x"), "line 3, column TRUE: '8.2x' is not a number"),
        (CLEAN.replace("8.25", "inf"), "line 3, column TRUE: 'inf' is not a number"),
        (CLEAN + "2020-01-03,5,8.25", "lines 3 and 5: the date 2020-01-03 appears twice"),
        (CLEAN.replace("01-13", "02-30"), "line 4, column date: '2020-02-30' is not a date"),
        (dated("02/01/2020", "03/01/2020", "06/01/2020"), "the day or the month comes first"),
        (
            "date;A\n2020-01-02;1.234\n2020-01-03;1.250",
            "line 2, column A: .* may be the decimal one",
        ),
        (CLEAN.replace("2020-01-02", "2020-01-0x"), "line 2, column date: '2020-01-0x' is not"),
        ("date,A\nfirst,100\n2020-01-03,101", "line 2, column date: 'first' is not a date"),
        (CLEAN.replace("2020-01-03", ""), "line 3, column date: '' is not a date"),
        (CLEAN.replace("8.25", "#REF!"), "line 3, column TRUE: '#REF!' is not a number"),
        (CLEAN.replace("8.25", "8,25"), "line 3: the row has 4 cells"),
        ("date,Open,High,Low,Kurs\n2020-01-02,1,2,1,2", "is named as a price"),
        ("date,ticker,close\n2020-01-02,A,1\n2020-01-02,A,2", "lines 2 and 3: A on 2020-01-02"),
        ("date,ticker,close\n2020-01-02,A,1\n2020-01-02,B,-2", "line 3.* price of B on 2020-01-02"),
        (CLEAN + "2020-01-14,5", "line 5: the row has 2 cells"),
        (CLEAN.replace("TRUE", "NA"), "NA has more than one column"),
        ("\n".join(ROWS), "has no header"),
        ("", "holds no table"),
        (b"\x89PNG\x00\x00", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=f"prices.csv.*{message}"):
        read_prices(saved(content))


def test_a_folder_holds_one_ticker_a_file_and_the_adjusted_close_wins(saved, tmp_path):
    saved("Date,Close,Adj Close,Volume\n2020-01-02,10,5,0\n2020-01-03,12,6,0", "BRK.B.csv")
    saved("date,value\n2020-01-03,3\n2020-01-06,4", "NA.CSV")
    saved("not prices", "notes.txt")
    prices = read_prices(tmp_path).prices
    assert list(prices.columns) == ["BRK.B", "NA"]
    assert_array_equal(prices, [[5, np.nan], [6, 3], [np.nan, 4]])


def test_one_stocks_daily_bars_are_one_asset_and_not_five(saved):
    bars = "Date,Open,High,Low,Close,Volume\n2020-01-02,1,3,1,2,90\n2020-01-03,2,5,2,4,80"
    assert read_prices(saved(bars, "KO.csv")).prices.to_dict("list") == {"KO": [2, 4]}


def test_the_sample_is_what_its_package_loads():
    prices = read_prices(sample_file("prices")).prices
    theirs = load_sp500_dataset()
    assert_array_equal(prices, theirs)
    assert_array_equal(prices.index, theirs.index)


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("date,A\n01/02/2020,1\n01/03/2020,2", {"date_order": "day-first"}, ("2020-03-01", "A", 2)),
        (
            "date,A\n01/02/2020,1\n01/03/2020,2",
            {"date_order": "month-first"},
            ("2020-01-03", "A", 2),
        ),
        (
            "date;A\n2020-01-02;987\n2020-01-03;1.002",
            {"decimal": "comma"},
            ("2020-01-03", "A", 1002),
        ),
        (
            'date,A\n2020-01-02,987\n2020-01-03,"1,002"',
            {"decimal": "point"},
            ("2020-01-03", "A", 1002),
        ),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(saved, content, option, expected):
    with pytest.raises(InputError, match=f"Set data.{next(iter(option))}"):
        read_prices(saved(content))
    assert (
        read_prices(saved(content), ReadOptions(**option)).prices.loc[expected[:2]] == expected[2]
    )


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_even_spacing_settles_the_order_of_months_stamped_on_the_first(saved, spelling):
    dates = pd.date_range("2018-01-01", periods=30, freq="MS")
    text = pd.Series(1.5, dates, name="A").to_csv(date_format=spelling)
    assert list(read_prices(saved(text)).prices.index) == list(dates)


def test_an_unknown_code_page_is_reported_and_can_be_named(saved):
    path = saved(CLEAN.replace("TRUE", "Газпром").encode("cp1251"))
    assert "data.encoding" in read_prices(path).warnings[0]
    reading = read_prices(path, ReadOptions(encoding="cp1251"))
    assert reading.prices.columns[1] == "Газпром"
    assert reading.warnings == ()


def test_tickers_that_are_also_the_names_of_columns_stay_tickers(saved):
    tickers = ["LOW", "OPEN", "DAY", "NAME", "P", "RET", "AAPL", "7203", "200012", "BRK.B", "KO"]
    table = pd.DataFrame(1.5, pd.bdate_range("2020-01-01", periods=3), tickers)
    assert list(read_prices(saved(table.to_csv())).prices.columns) == tickers
    long = table.stack().rename_axis(["when", "ticker"]).rename("close")
    assert read_prices(saved(long.to_csv())).prices.equals(
        read_prices(saved(table.to_csv())).prices
    )


def test_what_is_left_out_is_reported(saved):
    reading = read_prices(saved("date,A,note\n2020-01-02,1.5,buy\n2020-01-03,2.5,\nTotal,4.0,"))
    assert reading.prices.to_dict("list") == {"A": [1.5, 2.5]}
    assert "line 4" in reading.warnings[0]
    assert "note" in reading.warnings[1]
