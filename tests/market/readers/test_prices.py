import gzip

import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata
from numpy.testing import assert_allclose, assert_array_equal
from skfolio.datasets import load_sp500_dataset

from emvcli.errors import InputError
from emvcli.market.readers.factors import read_factors
from emvcli.market.readers.membership import read_membership
from emvcli.market.readers.prices import read_prices
from emvcli.market.sample import sample_file

HEADER, ROWS = "date,NA,TRUE", ["2020-01-02,1200.5,7", "2020-01-03,,8.25", "2020-01-13,1300,9"]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="prices.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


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
    "offsets": dated("2020-01-02 23:00:00-05:00", "2020-01-03T00:00:00Z", "2020-01-13 0:00"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(saved, spelling):
    prices = read_prices(saved(SPELLINGS[spelling]))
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
        ("date;A\n2020-01-02;1.234\n2020-01-03;1.250", "line 2, column A: .* the decimal one"),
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
    prices = read_prices(tmp_path)
    assert list(prices.columns) == ["BRK.B", "NA"]
    assert_array_equal(prices, [[5, np.nan], [6, 3], [np.nan, 4]])


def test_one_stocks_daily_bars_are_one_asset_and_not_five(saved):
    bars = "Date,Open,High,Low,Close,Volume\n2020-01-02,1,3,1,2,90\n2020-01-03,2,5,2,4,80"
    assert read_prices(saved(bars, "KO.csv")).to_dict("list") == {"KO": [2, 4]}


def test_the_sample_is_what_its_packages_load():
    prices, theirs = read_prices(sample_file("prices")), load_sp500_dataset()
    assert_array_equal(prices, theirs)
    assert_array_equal(prices.index, theirs.index)
    factors = read_factors(sample_file("factors"), percent=True)
    assert_allclose(factors, frenchdata.load()[factors.columns] / 100)
    assert factors.index[0] == pd.Timestamp("1926-07-01")


def test_factors_in_percent_are_not_taken_for_fractions(saved):
    with pytest.raises(InputError, match=r"line 2, column Mkt-RF: .* percentages"):
        read_factors(saved("date,Mkt-RF,RF\n200009,-5.45,0.01\n200010,-2.76,0.01"))


def test_membership_spells(saved):
    spells = "ticker,start,end\nNA,2000-01-03,2001-06-29\nNA,2005-01-03,\nB,2001-06-29,"
    membership = read_membership(saved(spells))
    dates = ["1999-12-31", "2001-06-29", "2003-01-02", "2020-01-02"]
    assert [membership.on(np.datetime64(d)) for d in dates] == [
        set(),
        {"NA", "B"},
        {"B"},
        {"NA", "B"},
    ]
