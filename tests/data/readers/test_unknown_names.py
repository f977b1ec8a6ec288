"""Files whose encoding must be guessed, or whose columns must be told by their values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from emvcli.data.readers.options import ReadOptions, SeriesOptions
from emvcli.data.readers.prices.reading import read_index, read_prices
from emvcli.errors import InputError


def bars(header, rows=60):
    """One stock's open, high, low, close and volume, from a random walk within each day."""
    rng = np.random.default_rng(0)
    ticks = 50 * np.exp(rng.normal(0, 0.003, rows * 30).cumsum()).reshape(rows, 30).round(4)
    columns = [ticks[:, 3], ticks[:, 3:].max(1), ticks[:, 3:].min(1), ticks[:, -1]]
    columns.append(rng.integers(10_000, 90_000, rows))
    date, *names = header.split(",")
    dates = pd.bdate_range("2020-01-01", periods=rows, name=date)
    return pd.DataFrame(dict(zip(names, columns, strict=False)), dates).round(2)


@pytest.mark.parametrize("rows", [4, 61])
@pytest.mark.parametrize(
    ("header", "encoding", "spelling"),
    [
        ("Дата,Откр,Макс,Мин,Цена,Объём", "cp1251", "%d.%m.%Y"),
        ("日期,开盘,最高,最低,收盘", "gbk", "%Y-%m-%d"),
        ("日期,开盘,最高,最低,收盘", "gbk", "%Y年%m月%d日"),
        ("日付,始値,高値,安値,終値", "cp932", "%Y/%m/%d"),
        ("날짜,시가,고가,저가,종가", "cp949", "%Y-%m-%d"),
        ("Tarih,Açılış,Yüksek,Düşük,Şimdi", "cp1254", "%d.%m.%Y"),
    ],
)
def test_bars_in_a_code_page_ask_for_it(saved, header, encoding, spelling, rows):
    table = bars(header, rows)
    path = saved(table.to_csv(date_format=spelling).encode(encoding), "KO.csv")
    with pytest.raises(InputError, match=r"data\.encoding"):
        read_prices(path)
    prices = read_prices(path, ReadOptions(encoding=encoding)).prices
    assert prices.to_dict("list") == {"KO": list(table.iloc[:, 3])}


@pytest.mark.parametrize("header", ["date,O,H,L,C", "Päivä,Avaus,Ylin,Alin,Päätös,Vaihto"])
def test_bars_under_unknown_names_ask_for_the_close(saved, header):
    table = bars(header)
    close = table.columns[3]
    path = saved(table.iloc[::-1].to_csv(), "KO.csv")
    with pytest.raises(InputError, match=r"(?s)open, high, low and close.*data\.price_column"):
        read_prices(path)
    with pytest.raises(InputError, match=r"data\.columns\.index"):
        read_index(path, SeriesOptions())
    prices = read_prices(path, ReadOptions(price_column=close)).prices
    assert prices.to_dict("list") == {"KO": list(table[close])}
    as_assets = read_prices(path, ReadOptions(accept=list(table.columns[:4]))).prices
    assert list(as_assets) == list(table)


def test_funds_that_keep_their_order_are_not_bars(saved):
    stocks = np.random.default_rng(0).normal(0.02, 0.02, (60, 1))
    levels = 100 * np.cumprod(1 + stocks * [0.7, 0.72, 0.74, 0.76], axis=0)
    table = pd.DataFrame(levels, pd.date_range("2015-01-31", periods=60, freq="ME"), list("ABCD"))
    assert list(read_prices(saved(table.to_csv())).prices) == list("ABCD")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("cell", ["£1200.50", "1\xa0200,50\xa0€"])
def test_a_currency_sign_in_every_cell_is_still_text(saved, encoding, cell):
    dates = pd.bdate_range("2020-01-01", periods=200)
    text = "date;Nestlé;B\n" + "".join(f"{date:%F};{cell};{cell}\n" for date in dates)
    reading = read_prices(saved(text.encode(encoding)))
    assert list(reading.prices) == ["Nestlé", "B"]
    assert_array_equal(reading.prices, 1200.5)
    assert ("data.encoding" in str(reading.warnings)) == (encoding in ("cp1252", "utf-16-le"))
