"""Years, quarters, UTC times, markup and frames, as people really have them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from emvcli.data.readers.holdings.positions import read_holdings
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.errors import InputError
from tests.builders import FAULTS, random_prices


def dates(reading):
    return list(reading.prices.index.strftime("%F"))


@pytest.mark.parametrize("header", ["Year", "Jahr", "", "When"])
@pytest.mark.parametrize("step", [1, -1])
def test_plain_years_are_year_ends(saved, header, step):
    table = pd.read_csv(FAULTS / "years_levels.csv", index_col=0)
    reading = read_prices(saved(table[::step].to_csv(index_label=header)))
    assert dates(reading) == [f"{year}-12-31" for year in table.index]
    assert (reading.prices.to_numpy() == table.to_numpy()).all()
    assert emvcli.load_prices(table.rename_axis(header or None)).equals(reading.prices)


def test_years_of_returns_and_years_across():
    prices = read_prices(FAULTS / "years_returns.csv", ReadOptions(kind="returns")).prices
    assert list(prices.loc["1993":"1994", "Shares"]) == approx([1, 1.1173])
    across = read_prices(FAULTS / "years_across.csv").prices
    assert dict(across.loc["2018-12-31"]) == {"ALPHA": 97, "BETA": 53}


@pytest.mark.parametrize("spelling", ["{} Q{}", "{}Q{}", "{}-Q{}", "Q{1} {0}"])
def test_quarters_are_quarter_ends(saved, spelling):
    rows = [f"{spelling.format(2019 + at // 4, at % 4 + 1)},{at + 1}.5" for at in range(2, 6)]
    reading = read_prices(saved("\n".join(["when,A", *rows])))
    assert dates(reading) == ["2019-09-30", "2019-12-31", "2020-03-31", "2020-06-30"]


def test_of_several_frequencies_the_finest_is_read_and_one_stray_year_is_an_error(saved):
    text = (FAULTS / "three_frequencies.csv").read_text()
    reading = read_prices(FAULTS / "three_frequencies.csv")
    months = [float(line.split('"')[3]) for line in text.splitlines()[-36:]]
    assert list(reading.prices.iloc[:, 0]) == months
    assert "left out 15" in reading.warnings[0]
    assert len(read_prices(saved("\n".join(text.splitlines()[:-36]))).prices) == 12
    with pytest.raises(InputError, match="line 3"):
        read_prices(saved("date,A\n2020-01-31,1.5\n2020,1.6\n2020-03-31,1.7\n"))


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Asia/Tokyo", "Asia/Kolkata", "America/New_York"]
)
@pytest.mark.parametrize("way", ["text", "unix", "parquet", "frame"])
def test_midnights_that_were_converted_to_utc_keep_their_days(tmp_path, zone, way):
    days = pd.bdate_range("2021-03-01", periods=40, name="date")
    table = pd.DataFrame({"A": np.arange(40) + 10.5}, days.tz_localize(zone).tz_convert("UTC"))
    given = tmp_path / "prices.csv"
    if way == "unix":
        table.index = [int(time.timestamp()) for time in table.index]
    table.to_parquet(given) if way == "parquet" else table.to_csv(given, index_label="date")
    if zone == "America/New_York":
        found = emvcli.load_prices(table if way == "frame" else given)
    else:
        with pytest.warns(UserWarning, match="midnights in UTC"):
            found = emvcli.load_prices(table if way == "frame" else given)
    assert list(found.index) == list(days)


def test_the_file_of_utc_midnights_starts_on_a_monday_and_months_keep_their_month(saved):
    assert dates(read_prices(FAULTS / "utc_midnights.csv"))[0] == "2021-03-01"
    months = pd.date_range("2020-01-01", periods=12, freq="MS", tz="Europe/Paris")
    path = saved(pd.Series(1.5, months.tz_convert("UTC"), name="A").to_csv())
    assert dates(read_prices(path)) == list(months.strftime("%F"))


@pytest.mark.parametrize(
    ("days", "time"),
    [
        ("Mon Tue Wed Thu Fri", "21:00:00+00:00"),  # New York's close
        ("Sun Mon Tue Wed Thu", "12:00:00+00:00"),  # Riyadh's
        ("Sun Mon Tue Wed Thu", "15:00:00+03:00"),
        ("Sun Mon Tue Wed Thu", "15:00:00"),
        ("Mon Tue Wed Thu Fri Sat Sun", "23:00:00+00:00"),  # a coin's last hour
    ],
)
def test_a_closing_time_moves_no_date(saved, days, time):
    written = list(pd.bdate_range("2021-03-01", periods=15, freq="C", weekmask=days).strftime("%F"))
    reading = read_prices(saved("date,A\n" + "".join(f"{day} {time},1.5\n" for day in written)))
    assert dates(reading) == written
    assert reading.warnings == ()


def test_an_xml_workbook_under_an_xls_name(saved):
    prices = read_prices(FAULTS / "xml_workbook.xls").prices
    assert list(prices) == ["xml_workbook"]
    assert prices.loc["2021-03-01"].item() == 40
    assert len(prices) == 8

    def cell(value, kind="Number", more='ss:StyleID="p"'):
        return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = [
        "".join(cell(name, "String") for name in ("date", "S&P", "B")),
        cell("2021-01-29T00:00:00.000", "DateTime") + cell(0.1) + cell(-0.5),
        cell("2021-02-26T00:00:00.000", "DateTime") + cell(0.2, more='ss:StyleID="p" ss:Index="3"'),
    ]
    text = (
        '<?xml version="1.0"?><Workbook><Styles><Style ss:ID="p">'
        '<NumberFormat ss:Format="Percent"/>'
        '</Style></Styles><Worksheet ss:Name="About"><Table><Row><Cell><Data>Words</Data></Cell>'
        '</Row></Table></Worksheet><Worksheet ss:Name="Returns"><Table>'
        f"<Row>{'</Row><Row>'.join(rows)}</Row></Table></Worksheet></Workbook>"
    )
    reading = read_prices(saved(text.encode("utf-16"), "fund.xls"))
    assert reading.prices.fillna(0).to_dict("list") == {
        "S&P": approx([1, 1.1, 0]),
        "B": approx([1, 0.5, 0.6]),
    }
    assert "and not About" in reading.warnings[0]


def test_an_html_table_under_an_xls_name(saved):
    prices = random_prices(5, 2).round(2)
    found = read_prices(saved(prices.reset_index().to_html(index=False), "prices.xls")).prices
    assert (found.to_numpy() == prices.to_numpy()).all()
    assert list(found) == list(prices)
    assert list(found.index) == list(prices.index)


def test_blocks_under_a_row_of_tickers_keep_their_own_dates():
    prices = read_prices(FAULTS / "ticker_blocks.csv").prices
    assert dict(prices.loc["2021-03-03"]) == {"AAA Equity": 10.0, "BBB Equity": 29.6}


def test_dutch_positions():
    holdings = read_holdings(FAULTS / "dutch_positions.csv", ReadOptions())
    assert holdings.amounts == {"WORLD": 12, "GILTS": 30}
    assert holdings.in_shares


@pytest.mark.parametrize("name", ["Market Cap", "marketCap", "Total Net Assets"])
def test_a_market_value_is_not_offered_as_the_adjusted_close(saved, name):
    close = random_prices(30, 1).iloc[:, 0]
    table = pd.DataFrame({"Close": close, name: 1e6 * close * 1.003 ** np.arange(30)})
    assert read_prices(saved(table.to_csv())).warnings == ()


def test_frames_of_any_shape_give_the_same_prices():
    prices = random_prices(12, 3)
    long = prices.stack().rename_axis(["date", "ticker"])
    by_field = pd.concat({"Close": prices, "Volume": prices.round()}, axis=1)
    for frame in (
        prices,
        prices.reset_index(),
        long,
        long.swaplevel().sort_index().to_frame("close"),
        long.rename_axis([None, None]),
        long.rename("close").reset_index("date"),
        by_field,
        by_field.swaplevel(axis=1),
        prices.astype("Float64"),
    ):
        found = emvcli.load_prices(frame)
        assert list(found) == list(prices)
        assert list(found.index) == list(prices.index)
        assert found.to_numpy() == approx(prices.to_numpy())
    with pytest.raises(InputError, match=r"^prices, line 2"):
        emvcli.load_prices(-prices)


@pytest.mark.parametrize("label", ["ticker", "Symbol", None])
def test_holdings_may_be_indexed_by_ticker(emv, label):
    run = emvcli.run(emv.config(stocks=["AAA", "BBB"], seeds=..., methods={"equal_weight": {}}))
    frame = pd.DataFrame({"shares": [2, 1]}, pd.Index(["AAA", "BBB"], name=label))
    orders = (emvcli.allocate(run, 1000, holdings=h).table for h in (frame, {"AAA": 2, "BBB": 1}))
    assert next(orders).equals(next(orders))


def test_fit_emv_refuses_a_column_twice_and_a_gap_of_any_type():
    returns = random_prices(30, 2).pct_change().dropna()
    with pytest.raises(InputError, match="AAA has more than one column"):
        emvcli.fit_emv(returns[["AAA", "BBB", "AAA"]], 1.2)
    nullable = returns.astype("Float64")
    fits = [
        emvcli.fit_emv(frame, 1.05, episodes=20, leverage=None) for frame in (returns, nullable)
    ]
    assert fits[0].slope.equals(fits[1].slope)
    nullable.iloc[3, 1] = pd.NA
    with pytest.raises(InputError, match=r"gaps.* in BBB"):
        emvcli.fit_emv(nullable, 1.2)


@pytest.mark.parametrize("marks", [" ,", "\xa0,", "\u202f,", "'.", ",.", ".,"])
def test_shillers_dates_may_have_a_thousands_mark(saved, marks):
    months = pd.date_range("2014-01-01", "2015-12-01", freq="MS")
    rows = [f"{month.year + month.month / 100:,.2f};2,005.{month.month:02}" for month in months]
    text = "\n".join(["Date;A", *rows]).translate(str.maketrans(",.", marks))
    prices = read_prices(saved(text)).prices
    assert list(prices.index) == list(months)
    assert list(prices["A"]) == approx(list(2005 + months.month / 100))
