"""Two stand-in funds that need no download, from the series that arch ships."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import Reading, read_prices
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.sample import SAMPLE_FUNDS, SAMPLES, sample_file

# Moody's averages are of bonds with at least this long to run.
_MATURITY_YEARS = 20


def is_sample(path: Path) -> bool:
    return str(path) in SAMPLES and not path.exists()


def read_named_prices(path: Path, options: ReadOptions) -> Reading:
    """Read a price file or, if there is none of that name, the sample of that name."""
    if not is_sample(path):
        return read_prices(path, options)
    if str(path) == SAMPLE_FUNDS:
        return read_sample_funds()
    return read_prices(sample_file("prices"), options)


def read_sample_funds() -> Reading:
    """Monthly total-return levels of the whole US stock market, and of a long Aaa bond."""
    factors = read_factors(sample_file("factors"))
    months = pd.DatetimeIndex(factors.index).to_period("M")
    months = months.insert(0, months[0] - 1)
    yields = pd.read_csv(
        sample_file("yields"), index_col=0, parse_dates=True, date_format="%m/%d/%Y"
    )
    rates = yields["AAA"].to_period("M").loc[months].to_numpy() / 100
    returns = {
        "stocks": (factors["Mkt-RF"] + factors["RF"]).to_numpy(),
        "bonds": par_bond_returns(rates[:-1], rates[1:], _MATURITY_YEARS),
    }
    dates = pd.DatetimeIndex(months.to_timestamp(how="end").normalize(), name="date")
    levels = {name: 100 * np.cumprod(np.append(1, 1 + each)) for name, each in returns.items()}
    prices = pd.DataFrame(levels, dates)
    return Reading(prices, "one column for each fund", fields=(), from_returns=True, warnings=())


def par_bond_returns(bought: Floats, sold: Floats, years: float) -> Floats:
    """Return the monthly returns of a bond bought at par at one yield and sold at the next.

    Coupons are paid twice a year, and a month's share of them is counted.
    """
    discount = (1 + sold / 2) ** (-2 * (years - 1 / 12))
    return np.asarray(bought / 12 + (bought / sold - 1) * (1 - discount))
