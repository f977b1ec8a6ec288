"""Factors, the cash rate and portfolios from Kenneth French's data library."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.download.session import PatientSession
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.readers.tables.files import open_sources
from emvcli.progress import Monitor

_LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
FACTORS = ["Mkt-RF", "SMB", "HML", "RF"]
# A folder is read as one panel, so each frequency has its own.
_PORTFOLIOS = {
    "49_Industry_Portfolios.csv": "49_Industry_Portfolios_CSV.zip",
    "100_Portfolios_10x10.csv": "100_Portfolios_10x10_CSV.zip",
    "daily/49_Industry_Portfolios_Daily.csv": "49_Industry_Portfolios_daily_CSV.zip",
    "daily/100_Portfolios_10x10_Daily.csv": "100_Portfolios_10x10_Daily_CSV.zip",
}


def download_factors(session: PatientSession) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Monthly and daily fractions.

    The library rounds a day's RF to a basis point, which is 2.5% a year, so the month's rate is
    spread over its trading days in its place.
    """
    monthly = _table("F-F_Research_Data_Factors_CSV.zip", session)
    daily = _table("F-F_Research_Data_Factors_daily_CSV.zip", session)
    spread = spread_over_days(monthly["RF"], pd.DatetimeIndex(daily.index))
    return monthly, daily.assign(RF=np.where(np.isnan(spread), daily["RF"], spread))


def spread_over_days(monthly: "pd.Series[float]", dates: pd.DatetimeIndex) -> Floats:
    """Return the daily rates that compound to each month's rate, or NaN where a month has none."""
    months = dates.to_period("M").to_timestamp()
    days_in_month = months.value_counts().reindex(months).to_numpy()
    return np.asarray((1 + monthly.reindex(months).to_numpy()) ** (1 / days_in_month) - 1)


def download_portfolios(session: PatientSession, monitor: Monitor) -> dict[str, bytes]:
    """Each file as the library has it, by its path under french/."""
    files = {}
    with monitor.progress("Downloading", len(_PORTFOLIOS)) as advance:
        for path, name in _PORTFOLIOS.items():
            files[path] = session.table(_LIBRARY + name, _portfolios, "portfolio returns")
            advance(1)
    return files


def _portfolios(archive: Path) -> bytes:
    if not read_prices(archive).from_returns:
        raise KeyError("returns")
    return next(open_sources(archive)).content


def _table(name: str, session: PatientSession) -> pd.DataFrame:
    return session.table(
        _LIBRARY + name, lambda file: read_factors(file)[FACTORS].round(10), "factors"
    )
