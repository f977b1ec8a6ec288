"""Parquet files and workbooks are read as their writers meant them."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from emvcli.data.readers.prices.reading import read_prices
from emvcli.errors import InputError
from tests.builders import FAULTS

VALUES = {"AAA": [10.5, 10.75, 11.0], "BBB": [20.5, 20.25, 21.0]}
DAYS = ["2020-01-02", "2020-01-03", "2020-01-06"]
SHAPES = {
    "index": lambda frame: frame,
    "column": lambda frame: frame.rename_axis("when").reset_index(),
    "filtered": lambda frame: frame.rename_axis("date").reset_index().set_axis([7, 2001, 2500]),
    "long": lambda frame: frame.rename_axis(columns="ticker").stack().to_frame("close"),
    "by field": lambda frame: pd.concat({"Close": frame, "Volume": 9 * frame}, axis=1),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("frequency", "last_days"),
    [
        ("D", ["2020-01-01", "2020-01-02", "2020-01-03"]),
        ("W-FRI", ["2020-01-03", "2020-01-10", "2020-01-17"]),
        ("M", ["2020-01-31", "2020-02-29", "2020-03-31"]),
        ("Q", ["2020-03-31", "2020-06-30", "2020-09-30"]),
    ],
)
def test_a_period_from_pandas_is_its_last_day(saved, shape, frequency, last_days):
    frame = pd.DataFrame(VALUES, pd.period_range("2020-01-01", periods=3, freq=frequency))
    prices = read_prices(saved(SHAPES[shape](frame).to_parquet())).prices
    assert list(prices.index.strftime("%F")) == last_days
    assert prices.to_dict("list") == VALUES


@pytest.mark.parametrize("years", [pd.RangeIndex(2018, 2021), np.array([2018, 2019, 2020])])
def test_an_index_of_years_holds_the_dates(saved, years):
    prices = read_prices(saved(pd.DataFrame(VALUES, years).to_parquet())).prices
    assert list(prices.index.year) == [2018, 2019, 2020]


def workbook(*rows):
    book = openpyxl.Workbook()
    buffer = io.BytesIO()
    for row in [["date", *VALUES], *zip(DAYS, *VALUES.values(), strict=True), *rows]:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def with_saved_value(content, value, kind="n"):
    """The workbook, with this value saved beside each formula."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            filled = rf' t="{kind}">\1<v>{value}</v>'
            new.writestr(
                name, re.sub(r">(<f>.*?</f>)<v ?(/>|></v>)", filled, old.read(name).decode())
            )
    return buffer.getvalue()


def test_formulas_with_no_saved_value_are_named(saved):
    with pytest.raises(InputError, match="formulas in C30, C31"):
        read_prices(FAULTS / "formulas.xlsx")
    content = workbook(["2020-01-07", 11.5, "=C4*1.01"])
    for unsaved in (content, with_saved_value(content, 0)):
        with pytest.raises(InputError, match="formulas in C5 have no saved value"):
            read_prices(saved(unsaved))


def test_saved_formulas_and_rows_of_totals_stop_nothing(saved):
    content = workbook(["2020-01-07", 11.5, "=C4*1.01"], ["2020-01-08", 11.5, None])
    assert read_prices(saved(with_saved_value(content, 21.21))).prices["BBB"].iloc[3] == 21.21
    assert read_prices(saved(with_saved_value(content, "", "str"))).prices["BBB"].count() == 3
    totals = workbook(["Mean", "=AVERAGE(B2:B4)", "=AVERAGE(C2:C4)"])
    assert read_prices(saved(totals)).prices.to_dict("list") == VALUES


def test_a_hidden_sheet_gives_way_to_a_visible_one(saved):
    reading = read_prices(FAULTS / "hidden.xlsx")
    assert len(reading.prices) == 40
    assert reading.warnings == ()

    book = xlwt.Workbook()
    buffer = io.BytesIO()
    xml = "<Workbook>"
    for name, hidden in (("OLD", True), ("NEW", False)):
        sheet = book.add_sheet(name)
        sheet.visibility = int(hidden)
        xml += f'<Worksheet Name="{name}"><Table>'
        for row, cells in enumerate([("date", name), *zip(DAYS, VALUES["AAA"], strict=True)]):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
            xml += "<Row><Cell>{}</Cell><Cell>{}</Cell></Row>".format(*cells)
        xml += "</Table><Visible>SheetHidden</Visible>" if hidden else "</Table>"
    book.save(buffer)
    assert list(read_prices(saved(buffer.getvalue())).prices) == ["NEW"]
    assert list(read_prices(saved(xml)).prices) == ["NEW"]
