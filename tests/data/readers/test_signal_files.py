"""A signal reads the same in any ordinary layout."""

import numpy as np
import pandas as pd
import pytest

from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.signals import read_signal
from emvcli.errors import InputError

TICKERS = ["AAA", "BRK.B", "TIC"]
DATES = pd.date_range("2020-01-31", periods=14, freq="ME", name="date")
WIDE = pd.DataFrame(np.arange(-20, 22).reshape(14, 3) / 8, DATES, TICKERS)
WIDE.iloc[3, 1] = np.nan
LONG = WIDE.rename_axis(columns="ticker").stack().rename("value").dropna().reset_index()


def folder(path):
    path.mkdir()
    for ticker in WIDE:
        WIDE[ticker].rename("score").to_csv(path / f"{ticker}.csv")


LAYOUTS = {
    "wide": WIDE.to_csv,
    "newest first": WIDE[::-1].to_csv,
    "European": lambda path: WIDE.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "transposed": lambda path: WIDE.T.to_csv(path),
    "long": lambda path: LONG.to_csv(path, index=False),
    "long, with row numbers": LONG.to_csv,
    "long, ticker first": lambda path: LONG[["ticker", "date", "value"]].to_csv(path, index=False),
    "long, with more": lambda path: LONG.assign(permno=range(41), size=1.5).to_csv(
        path, index=False
    ),
    "long, oddly named": lambda path: LONG.set_axis(["date", "firm", "bm"], axis=1).to_csv(
        path, index=False
    ),
    "a file each": folder,
}


def read(path, column=None):
    return read_signal(path, ReadOptions(), "value", column, TICKERS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_values(tmp_path, layout):
    LAYOUTS[layout](tmp_path / "signal.csv")
    found = read(tmp_path / "signal.csv")
    assert not found.one_series
    assert found.warnings == ()
    assert found.values.index.tolist() == DATES.tolist()
    np.testing.assert_array_equal(found.values[TICKERS], WIDE)


def test_one_column_is_one_series_and_so_is_a_chosen_one(tmp_path):
    WIDE["AAA"].to_csv(tmp_path / "one.csv")
    WIDE.to_csv(tmp_path / "wide.csv")
    for found in (read(tmp_path / "one.csv"), read(tmp_path / "wide.csv", "aaa")):
        assert found.one_series
        assert found.values.iloc[:, 0].tolist() == WIDE["AAA"].tolist()


def test_several_columns_of_values_need_a_choice(tmp_path):
    LONG.rename(columns={"value": "bm"}).assign(size=2.5).to_csv(tmp_path / "long.csv", index=False)
    with pytest.raises(InputError, match=r"signals\.value\.column to one of: bm, size"):
        read(tmp_path / "long.csv")
    assert np.nanmax(read(tmp_path / "long.csv", "size").values) == 2.5


def test_a_vendors_code_for_a_gap_is_missing_and_said(tmp_path):
    WIDE.fillna(-99.99).to_csv(tmp_path / "coded.csv")
    found = read(tmp_path / "coded.csv")
    np.testing.assert_array_equal(found.values, WIDE)
    assert "-99.99" in found.warnings[0]
