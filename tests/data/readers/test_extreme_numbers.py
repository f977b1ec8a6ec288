"""Numbers that are too large or too small to compute with. A NumPy warning fails any test."""

import numpy as np
import pandas as pd
import pytest

from emvcli.data.readers.balances import read_balances
from emvcli.data.readers.holdings.positions import read_holdings
from emvcli.data.readers.options import SeriesOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.readers.rates.factors import read_factors
from emvcli.errors import InputError

DATED = "2020-01-31,100,1\n2020-02-29,{0},{1}\n2020-03-31,102,1\n"
FILES = {
    "A": (read_prices, "date,A,B\n" + DATED.format("{}", 1)),
    "balance": (read_balances, "date,balance,flow\n" + DATED.format("{}", 1)),
    "flow": (read_balances, "date,balance,flow\n" + DATED.format(101, "{}")),
    "RF": (read_factors, "date,RF\n2020-01-31,0.001\n2020-02-29,{}\n2020-03-31,0.001\n"),
    "shares": (read_holdings, "ticker,shares\nA,1\nB,{}\n"),
}


@pytest.mark.parametrize("column", FILES)
@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("1e300", "too large"),
        ("-1e300", "too large"),
        ("$1e300", "too large"),
        ("1e999", "too large"),
        ("1e-300", "too close to zero"),
        ("inf", "not a number"),
    ],
)
def test_the_cell_is_named(tmp_path, column, cell, problem):
    read, text = FILES[column]
    (tmp_path / "file.csv").write_text(text.format(cell))
    with pytest.raises(InputError, match=rf"file\.csv, line 3, column {column}: .* is {problem}"):
        read(tmp_path / "file.csv", SeriesOptions())


def with_signal(emv, values):
    pd.DataFrame(values, emv.prices.index, emv.prices.columns).to_csv("signal.csv")
    methods = {"emv": {"episodes": 20}}
    return emv.config(signals={"mine": {"file": "signal.csv"}}, methods=methods, seeds=1)


@pytest.mark.parametrize(("unit", "problem"), [(1e300, "too large"), (1e-300, "too close")])
def test_a_signal_in_extreme_units_is_refused(emv, unit, problem):
    values = np.random.default_rng(0).normal(size=emv.prices.shape)
    said = emv.error("run", with_signal(emv, unit * values))
    assert "signal.csv, line 2, column AAA: " in said
    assert problem in said


def test_a_signal_that_fades_to_nothing_counts_as_zero(emv):
    values = np.random.default_rng(0).normal(size=emv.prices.shape)
    values[5, 0] = 1e-300
    faded = emv.rows("run", with_signal(emv, values))
    values[5, 0] = 0
    assert faded == emv.rows("run", with_signal(emv, values), "--out", "zero")


def test_a_price_that_all_but_vanishes_for_one_row_is_no_total_loss(emv):
    emv.prices.iloc[50, 0] = 1e-20
    emv.prices.to_csv("prices.csv")
    assert "a price leaps, and is back in the next row: AAA" in emv.error("run", emv.config())


def test_a_vast_jump_in_the_price_level_is_named(emv):
    levels = pd.Series(100 * 1.002 ** np.arange(len(emv.prices)), emv.prices.index, name="CPI")
    levels.iloc[50] = 1e-20
    levels.to_csv("cpi.csv")
    config = emv.config(data={"prices": "prices.csv", "inflation": "cpi.csv"}, wealth=1000)
    assert "cpi.csv, line 52, column CPI: the level moves" in emv.error("run", config)
