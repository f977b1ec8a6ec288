"""Nothing that looks like data is dropped, shifted or counted twice without a finding."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.data.quality import describe
from emvcli.data.readers.membership import read_membership
from emvcli.data.readers.options import ReadOptions, SeriesOptions
from emvcli.data.readers.prices.reading import read_index, read_prices
from emvcli.data.readers.rates.factors import read_factors
from emvcli.errors import InputError
from tests.builders import FAULTS, SHARED, closes_on, random_prices

nan = np.nan
TWO_ROWS = "date,A,B\n2020-01-02,1.5,2.5\n2020-01-03,1.6,2.6\n"


def findings(path, label="Warning", **options):
    lines = describe(read_prices(path, ReadOptions(**options)), "")
    return " ".join(text for kind, text in lines if kind == label)


def gains(path, **options):
    prices = read_prices(path, ReadOptions(**options)).prices
    return {t: s.dropna().pct_change().dropna().round(9).tolist() for t, s in prices.items()}


@pytest.mark.parametrize(
    "content",
    [
        (FAULTS / "bdh_shifted.csv").read_text(),
        (FAULTS / "bdh_dropped.csv").read_text(),
        *(
            top
            + "\n2021-04-29,10.1,{},50.1\n2021-04-30,10.2,{},50.2\n2021-05-03,10.3,{},50.4\n"
            "2021-05-04,10.4,{},50.5".format(*dates)
            for top in (
                "Date,AAA,Date.1,BBB",
                "AAA,,BBB,",
                "AAA,PX_LAST,BBB,PX_LAST",
                "when,AAA,then,BBB",
                "Security,AAA,Security,BBB\nCurrency,USD,Currency,GBP\nDate,PX_LAST,Date,PX_LAST",
                "AAA,Unnamed: 1,BBB,Unnamed: 3\nDate,PX_LAST,Date.1,PX_LAST.1",
            )
            for dates in (
                ("29.04.2021", "30.04.2021", "04.05.2021", "05.05.2021"),
                (44315, 44316, 44320, 44321),
            )
        ),
        "AAA,Date,PX_LAST,BBB,Date,PX_LAST\n,2021-04-29,10.1,,2021-04-29,50.1\n"
        ",2021-04-30,10.2,,2021-04-30,50.2\n,2021-05-03,10.3,,2021-05-04,50.4\n"
        ",2021-05-04,10.4,,2021-05-05,50.5",
        "id,date,close,id,date,close\nAAA,2021-04-29,10.1,BBB,2021-04-29,50.1\n"
        "AAA,2021-04-30,10.2,BBB,2021-04-30,50.2\nAAA,2021-05-03,10.3,BBB,2021-05-04,50.4\n"
        "AAA,2021-05-04,10.4,BBB,2021-05-05,50.5",
    ],
    ids=lambda content: content[:25],
)
def test_each_security_keeps_its_own_dates(saved, content):
    prices = read_prices(saved(content)).prices
    assert [name[:3] for name in prices] == ["AAA", "BBB"]
    assert list(prices.index.strftime("%m-%d")) == ["04-29", "04-30", "05-03", "05-04", "05-05"]
    assert_array_equal(prices.T, [[10.1, 10.2, 10.3, 10.4, nan], [50.1, 50.2, nan, 50.4, 50.5]])


def test_a_short_history_takes_the_order_of_day_and_month_from_a_longer_one(saved):
    text = "date,A,date,B\n01/04/2020,1.5,01/04/2020,2.5\n02/04/2020,1.6,,\n14/04/2020,1.7,,"
    assert read_prices(saved(text)).prices.loc["2020-04-01", "B"] == 2.5


def test_a_security_that_bloomberg_could_not_give_is_an_asset_with_no_prices(saved):
    text = "AAA,,BAD,,CCC,\nDate,PX_LAST,Date,PX_LAST,Date,PX_LAST\n"
    text += "2021-04-29,1.5,#N/A Invalid Security,,2021-04-29,2.5\n2021-04-30,1.6,,,2021-04-30,2.6"
    assert "Assets with no prices: BAD." in findings(saved(text), "Note")


@pytest.mark.parametrize(
    "content",
    [
        "Date,Close,Ex-dividend date,Dividend\n2020-01-02,1.5,2019-12-05,0.1\n"
        "2020-01-03,1.6,2020-01-03,0.2",
        "timestamp,open,close,close time,quote volume\n1577923200000,9,1.5,1578009599999,7.5\n"
        "1578009600000,9,1.6,1578095999999,8.5",
        "date,KO,updated\n2020-01-02,1.5,2020-02-01\n2020-01-03,1.6,2020-02-02",
    ],
)
def test_other_dates_about_one_asset_start_no_block(saved, content):
    assert read_prices(saved(content, "KO.csv")).prices.to_dict("list") == {"KO": [1.5, 1.6]}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("crsp_ticker", {"AAA": [0.01, 0.02, 0.02]}),
        ("percent_signs", {"Fund A": [0.012, 0.031, 0.02], "Fund B": [0.005, 0.007, 0.004]}),
        ("compustat_monthly", {"AAA": [0.025, 0.015, 0.03], "BBB": [0.005, 0.011, 0.04]}),
        ("year_month", {"Portfolio 1": [0.012, -0.031, 0.02], "Fund B": [0.005, 0.007, -0.004]}),
    ],
)
def test_returns_are_not_passed_over(name, expected):
    assert gains(FAULTS / f"{name}.csv") == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("r_space", {"r_space": [10.5, 10.7, 10.6]}),
        ("undated_last", {"undated_last": [10.3, 10.6]}),
        ("transposed", {"ALPHA": [100.1, 101.2, 102.3], "BETA": [50.1, 50.2, 50.3]}),
    ],
)
def test_ordinary_layouts(name, expected):
    assert read_prices(FAULTS / f"{name}.csv").prices.to_dict("list") == expected


def split(header, second):
    """A close that halves in a split, and another column."""
    rows = zip(
        pd.bdate_range("2020-01-13", periods=4), (100, 102, 51.51, 53.0553), second, strict=True
    )
    return f"Date,{header}\n" + "".join(f"{d:%F},{close},{other}\n" for d, close, other in rows)


ADJUSTED = (50, 51, 51.51, 53.0553)


@pytest.mark.parametrize(
    ("header", "second"),
    [
        *(
            (header, ADJUSTED)
            for header in (
                "Clôture,Cours de clôture ajusté",
                "Schlusskurs,Bereinigter Schlusskurs",
                "Chiusura,Chiusura aggiustata",
                "終値,調整後終値",
                "종가,수정 종가",
                "Close,Close (adjusted)",
                "Close (unadjusted),Close (adj.)",
                "Price,Total Return",
            )
        ),
        ("Close,Return", ("", 0.02, 0.01, 0.03)),
        ("Close,Rendement", ("", 2, 1, 3)),
        ("Close,Return (%)", ("", 2, 1, 3)),
        ("Close,Daily Return", ("", "2%", "1%", "3%")),
    ],
)
def test_the_column_that_counts_the_split_is_taken(saved, header, second):
    assert gains(saved(split(header, second), "KO.csv")) == {"KO": [0.02, 0.01, 0.03]}


def test_returns_that_add_nothing_or_do_not_fit_leave_the_price(saved):
    same = read_prices(saved(split("Close,Return", ("", 0.02, -0.495, 0.03))))
    assert not same.from_returns
    assert same.warnings == ()
    ahead = read_prices(saved(split("Close,Return", (0.02, -0.495, 0.03, ""))))
    assert not ahead.from_returns
    assert ahead.doubts == ()
    other = saved(split("Close,Return", (0.3, 0.2, 0.1, -0.2)))
    assert "Return does not follow Close" in findings(other, "Problem")
    assert gains(other, price_column="Return") == {"prices": [0.3, 0.2, 0.1, -0.2]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (
            "date,Price,KO,PG\n2020-01-02,1.5,2.5,9\n2020-01-03,1.6,2,9",
            "under KO, PG were not used",
        ),
        ("date,A,Change\n2020-01-02,1.5,1%\n2020-01-03,1.6,6.7%", "left out Change"),
        ("Name,A,#ERROR\n2020-01-02,1.5,$$ER: E100\n2020-01-03,1.6,", "headed #ERROR: 3"),
        ("Summary,A,B\nMean,1.55,2.55\n\n" + TWO_ROWS, "ahead of the table (Mean 1.55 2.55)"),
        (TWO_ROWS + ",1.7,2.7", "line 4: left out 1 line"),
        (TWO_ROWS + 'Mean,"$1,000.55",5%', "line 4: left out 1 line"),
        (TWO_ROWS + "Mean,1.55", "line 4: left out 1 line"),
        (TWO_ROWS + "#2020-01-06,1,2\n2020-01-07,1.7,2.7", "line 4: left out 1 line"),
        (TWO_ROWS + "date,C,D\n2020-01-06,7.5,8.5", "Only the first table"),
        (TWO_ROWS + ",B,A\n2020-01-06,2.7,1.7", "Only the first table"),
        (TWO_ROWS + "\ndate,10001,10002\n2020-01-06,7.5,8.5", "Only the first table"),
        (TWO_ROWS + "\ndate,C\n" + "2020-01-06,7.5\n" * 5, "Only the first table"),
        (TWO_ROWS + "\nVolumes\n" + TWO_ROWS.replace(".", ""), "Only the first table"),
        (TWO_ROWS.replace("date", "") + "\ndate,C,D\n2020-01-06,7.5,8.5", "Only the first table"),
        (
            "Security,KO\nDate,PX_LAST\n2020-01-02,1.5\n2020-01-03,1.6\n\n"
            "Security,PG\nDate,PX_LAST\n2020-01-06,7.5",
            "Only the first table",
        ),
    ],
)
def test_what_is_left_out_is_named(saved, content, warning):
    assert warning in findings(saved(content))
    assert read_prices(saved(content)).prices.iloc[:2, 0].tolist() in ([1.5, 1.6], [100, 102])
    assert "Only" not in warning or len(read_prices(saved(content)).prices) == 2


def test_a_rival_to_the_close_must_be_chosen_or_passed_over(saved):
    path = saved(split("Close,Oikaistu", ADJUSTED), "KO.csv")
    assert "Oikaistu moves with Close" in findings(path, "Problem")
    assert gains(path, price_column="oikaistu") == {"KO": [0.02, 0.01, 0.03]}
    assert findings(path, "Problem", price_column="Close") == ""
    with pytest.raises(InputError, match="Did you mean Oikaistu"):
        gains(path, price_column="Oikaist")
    twice = "date,Close,Close\n2020-01-02,1.5,1.5\n2020-01-03,1.6,"
    assert "a second column of" in findings(saved(twice + "2"), "Problem")
    assert findings(saved(twice + "1.6"), "Findings") == "none"


def test_a_total_is_no_asset(saved):
    rows = "id,2020-01-02,2020-01-03\nA,1.5,1.6\nB,1,1\nTotal,"
    assert list(gains(saved(rows + "2.5,2.6"))) == ["A", "B"]
    assert "data.accept to [Total]" in findings(saved(rows + "40,41"), "Problem")
    assert findings(saved(rows + "40,41"), "Findings", accept=["total"]) == "none"


def test_downloads_pasted_together_are_one_table(saved):
    wide = "Prices\n" + TWO_ROWS + "\nPrices\ndate,A,B\n2020-01-03,1.6,2.6\n2020-01-06,1.7,2.7"
    assert read_prices(saved(wide)).prices["A"].tolist() == [1.5, 1.6, 1.7]
    long = "\n".join(f"{t} Inc\ndate,ticker,close\n2020-01-02,{t},1.5\n" for t in "AB")
    assert list(read_prices(saved(long)).prices) == ["A", "B"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO_ROWS + "2020-01-06,1.7%,2.7", "line 4, column A: 1.7% is a percentage"),
        ("date,A\n2020-01-02,1,5\n2020-01-03,1,6", "column 3: the column has values and no name"),
        ("A,date,B,date,C,date\n1.5,2020-01-02,2.5,2020-01-03,3.5,2020-01-06", "to the left"),
        ("Date,PX_LAST,Date,PX_LAST\n2020-01-02,1.5,2020-01-03,2.5", "have no ticker"),
        ("id,2020-01-02,2020-01-03\nA,1.5,2.5\nB,1.5,-2", "column 3, row B: the price of B"),
        ("Date,A\n2020.1,1.5\n2020.2,1.6\n2020.3,1.7", "'2020.1' is not a date"),
        ("Date,A\n30 listopad 2020,1.5\n29 listopad 2020,1.6", "is not a date"),
    ],
)
def test_what_cannot_be_settled_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(saved(content))


@pytest.mark.parametrize("language", ["de", "fr", "es", "pt", "nl", "pl", "hr", "fi", "tr", "ru"])
def test_month_names_in_other_languages(saved, language):
    dates = pd.date_range("2019-01-01", periods=12, freq="BME")
    for spelling in ("d MMM y", "long", "EEEE, d MMMM y"):
        cells = [format_date(date, spelling, language) for date in dates]
        prices = read_prices(saved(pd.Series(1.5, cells, name="A").to_csv())).prices
        assert list(prices.index) == list(dates), spelling


def test_unix_times_on_both_sides_of_1970(saved):
    prices = read_prices(saved("time,A\n-86400,1.5\n0,1.6\n86400,1.7\n")).prices
    assert list(prices.index.strftime("%F")) == ["1969-12-31", "1970-01-01", "1970-01-02"]


def test_a_cell_that_excel_shows_as_a_percentage_is_a_return(saved):
    book = openpyxl.Workbook()
    buffer = io.BytesIO()
    for row in [["date", "A"], ["2020-01-31", 0.012], ["2020-02-28", 0.031]]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.save(buffer)
    assert gains(saved(buffer.getvalue())) == {"A": [0.012, 0.031]}


def test_wild_moves_and_values_that_are_no_prices(saved):
    assert "pence to pounds: AAA -99%" in findings(FAULTS / "pence.csv", "Problem")
    returns = random_prices(40, 2).pct_change().iloc[1:]
    assert "leap about as rates" in findings(saved((100 * returns.abs()).to_csv()), "Problem")
    gains_only = saved(returns.abs().map("{:.2%}".format).to_csv())
    assert "none is a loss" in findings(gains_only, "Problem")
    assert findings(gains_only, "Problem", kind="returns") == ""
    large = saved((np.sign(returns) / 4.5).to_csv())
    assert "may be percentages" in findings(large, "Problem", kind="returns")
    assert findings(large, "Problem", kind="returns", percent=True) == ""
    returns.iloc[20] = -0.5, -0.99
    assert findings(saved(returns.to_csv()), kind="returns") == ""


@pytest.mark.parametrize("scale", [1, 0.01])
def test_frenchs_portfolios_in_percent_or_already_divided(saved, scale):
    table = pd.DataFrame(
        {"NoDur": [1.5, -2.5, 3.5], "Durbl": [-99.99, 4, -1]}, [192607, 192608, 192609]
    )
    expected = {"NoDur": [0.015, -0.025, 0.035], "Durbl": [0.04, -0.01]}
    assert gains(saved((scale * table).round(6).to_csv())) == expected
    assert not read_prices(saved(table.abs().to_csv())).from_returns


@pytest.mark.skipif(not SHARED.is_dir(), reason="French's files are absent")
def test_frenchs_real_files_join():
    reading = read_prices(SHARED / "french")
    theirs = pd.read_csv(SHARED / "french/49_Industry_Portfolios.csv", skiprows=11, nrows=1128)
    assert reading.prices.shape[1] == 149
    assert reading.warnings == ()
    assert_allclose(
        reading.prices["Agric"].dropna().pct_change()[1:], theirs["Agric"] / 100, atol=1e-12
    )
    assert "and not the 7 others" in reading.notes[-1]


CURRENT = """PERMNO,MthCalDt,MthRet,DelRet,MthDelFlg
1,2020-01-31,0.1,-0.5,N
1,2020-02-28,0.2,-0.5,G
2,2020-01-31,0.1,,N
2,2020-02-28,-0.4,-0.5,P
3,2020-01-31,0.1,,N
3,2020-02-28,0.2,,M
"""


def test_a_delisting_return_counts_once(saved):
    assert gains(saved(CURRENT)) == {"1": [0.1, -0.4], "2": [0.1, -0.4], "3": [0.1, 0.2]}
    assert "1 delisting flagged M or G with no DelRet" in findings(saved(CURRENT))
    unflagged = saved(CURRENT.replace("MthDelFlg", "Other"))
    assert gains(unflagged) == {"1": [0.1, 0.2], "2": [0.1, -0.4], "3": [0.1, 0.2]}
    labelled = "PERMNO,Names Date,Returns,Delisting Return\n1,20200131,0.1,\n1,20200228,0.2,-0.5"
    assert gains(saved(labelled)) == {"1": [0.1, -0.4]}


def test_compustat_without_tickers_or_without_factors(saved):
    rows = "".join(
        f"1690,{iid},2020010{day},{day}.5,1,\n" for iid in ("01W", "02W") for day in (2, 3)
    )
    reading = read_prices(saved("gvkey,iid,datadate,prccd,ajexdi,trfd\n" + rows))
    assert reading.prices.to_dict("list") == {"1690-01W": [2.5, 3.5], "1690-02W": [2.5, 3.5]}
    assert "leave out splits and dividends" in findings(
        saved("gvkey,iid,datadate,prccd,a,b\n" + rows)
    )


def test_price_levels_say_that_they_lack_dividends(saved):
    msci = 'Index Level :,Price\nCurrency :,USD\n\nDate,WORLD\n"Dec 31, 1969",100.000\n'
    assert "leaves out dividends" in findings(saved(msci + '"Jan 30, 1970","1,094.455"'))
    assert "average" in findings(saved("Date,P,D,E,CPI\n1871.09,4.4,1,1,9\n1871.1,4.5,1,1,9"))


def test_the_other_files_keep_their_warnings(saved):
    path = saved("date,RF\n2020-01-31,0.001\n2020-02-28,0.001\n,0.002")
    assert "line 4" in read_factors(path).attrs["warnings"][0]
    assert "line 4" in read_index(path, SeriesOptions()).attrs["warnings"][0]


def test_members_go_by_the_names_that_the_prices_use(saved):
    text = (
        "PERMNO,Ticker,MbrStartDt,MbrEndDt\n10078.0,SUNW,1992-08-20,NA\n\n10104.0,ORCL,1989-08-03,"
    )
    members = read_membership(saved(text))
    day = closes_on("2000-08-31")
    assert members.at(day, ["10078", "77777"]) == {"10078", "10104"}
    assert members.at(day, ["orcl"]) == members.at(day) == {"SUNW", "ORCL"}


def test_the_membership_of_an_earlier_fetch_opens_and_is_called_doubtful(saved):
    def spells(start):
        return saved("ticker,start,end\n" + "".join(f"T{n},{start},\n" for n in range(244)))

    members = read_membership(spells("1976-07-01"))
    assert len(members.tickers) == 244
    assert "look-ahead" in members.warnings[0]
    assert read_membership(spells("1996-01-02")).warnings == ()


@pytest.mark.parametrize(("first", "warned"), [("Agric", False), ("AAA", True)])
def test_frenchs_portfolios_are_not_called_survivors(saved, first, warned):
    months = pd.date_range("2000-01-31", periods=30, freq="ME", name="date")
    returns = np.random.default_rng(0).normal(0, 4, (30, 12)).round(2)
    table = pd.DataFrame(returns, months, [first, *"BCEFGHIJKMN"])
    reading = read_prices(saved(table.to_csv()), ReadOptions(kind="returns", percent=True))
    assert ("survivors only" in str(describe(reading, ""))) == warned


def test_a_block_with_no_dates_and_no_name_is_refused(saved):
    with pytest.raises(InputError, match="column Date"):
        read_prices(saved("Date,Close,Date,Close\n,10.75,2020-03-06,20.5\n"))
