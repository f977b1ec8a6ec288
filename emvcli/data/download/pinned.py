"""Download the four files of the pinned prices, and lay them out as `sp500/` is."""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from emvcli.data.download.french import FACTORS
from emvcli.data.download.members import as_membership_file, read_spells
from emvcli.data.download.session import PatientSession
from emvcli.data.pinned import LEFT_OUT
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.sample import sample_file
from emvcli.data.writing import as_csv
from emvcli.errors import EmvError
from emvcli.progress import Monitor

T = TypeVar("T")


@dataclass(frozen=True)
class PinnedFile:
    """A public file at a fixed commit."""

    path: str  # the repository, the commit and the file
    size: int
    sha256: str

    @property
    def url(self) -> str:
        return f"https://raw.githubusercontent.com/{self.path}"


FILES = {
    "monthly": PinnedFile(
        "cran/probstats4econ/6bf3b11b758bcf61aed4ca531750b698ee80085d/data/sp500.RData",
        742_411,
        "500f6fd484c61f1a8fc6ca20f102cd555bd148ec1303d64c040fcf9ba0ea6b96",
    ),
    "daily": PinnedFile(
        "dppalomar/pob/e64738212cbb3885e39d28e0ba249bceaa90ddf0/data/SP500_2015to2020.RData",
        3_020_990,
        "8a7e302bd14e2d27e32244e1a05233eeec6e6b67ef4873d824c1dde2554727d8",
    ),
    "members": PinnedFile(
        "fja05680/sp500/58490ec8ea42827b6df808ff1e68dff51144f09f/sp500_ticker_start_end.csv",
        27_205,
        "06b2d9e82cb79ec575318398c40899d8082e2a6104b6e68bceea993e11fb27cc",
    ),
    "factors": PinnedFile(
        "shabbychef/tsrsa/4e566e3744b51fc1d9f360437e80c519d130dc91/rpkg/data/dff4.rda",
        207_072,
        "b140d74c058db23860e05bb35332b0234cd2015dd7895509e7b162f875c91a73",
    ),
}
CREDIT = (
    "The monthly prices are from Jason Abrevaya and Nathan Gardner Hattersley's probstats4econ, and"
    " the daily ones from Daniel Palomar's pob: both are Yahoo's, under the GPL. Membership is from"
    " Farrell Aultman's fja05680/sp500, under the MIT licence. The factors are Kenneth French's,"
    " and the daily ones come from Steven E. Pav's tsrsa, under the LGPL."
)
_MONTHLY_INDEX = "IDX"
_DIGITS = 10  # the significant digits that are written


def download_pinned(session: PatientSession, monitor: Monitor) -> dict[str, bytes]:
    """Return each file's content, by its path under pinned/."""
    with monitor.progress("Downloading", len(FILES)) as advance:

        def download(name: str, read: Callable[[Path], T]) -> T:
            table = session.table(FILES[name].url, partial(_checked, FILES[name], read), name)
            advance(1)
            return table

        monthly = download("monthly", _monthly_levels)
        daily, daily_index = download("daily", _daily_prices)
        spells = download("members", read_spells)
        factors = download("factors", _daily_factors)
    tables = {
        "index.csv": _one_index(monthly.pop(_MONTHLY_INDEX), daily_index),
        "factors_monthly.csv": _monthly_factors(factors).round(_DIGITS),
        "factors_daily.csv": factors.round(_DIGITS),
    }
    for name, prices in (("monthly.csv", monthly), ("daily.csv", daily)):
        wrong = prices.columns.isin(LEFT_OUT[name])
        tables |= {name: prices.loc[:, ~wrong], f"set_aside/{name}": prices.loc[:, wrong]}
    files = {name: as_csv(table, _DIGITS) for name, table in sorted(tables.items())}
    return files | {"membership.csv": as_membership_file(spells)}


def _checked(pinned: PinnedFile, read: Callable[[Path], T], file: Path) -> T:
    content = file.read_bytes()
    if hashlib.sha256(content).hexdigest() == pinned.sha256:
        return read(file)
    how = "its SHA-256 differs"
    if len(content) != pinned.size:
        how = f"it has {len(content):,} bytes, where that has {pinned.size:,}"
    raise EmvError(
        pinned.url,
        f"the download is not the pinned file: {how}.",
        "Your files are as they were. Repeat the command, and check any proxy or EMV_MIRROR.",
    )


def _read_r(file: Path) -> Any:
    """Read the one object in an R data file. A time series of class xts becomes a table."""
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "xts": _xts_table}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")  # the files are ASCII
        (content,) = rdata.read_rda(file, constructor_dict=classes).values()
    return content


def _xts_table(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    dates = pd.to_datetime(np.asarray(attributes["index"]), unit="s")
    return pd.DataFrame(np.asarray(values), dates, list(map(str, attributes["dimnames"][1])))


def _monthly_levels(file: Path) -> pd.DataFrame:
    """Compound the returns, each dated on its month's first day, into levels at month ends."""
    returns: pd.DataFrame = _read_r(file).rename(columns=str)
    months = pd.DatetimeIndex(returns.pop("Date").astype(str))
    growth = np.vstack([np.full(returns.shape[1], 100.0), 1 + returns.to_numpy(float)])
    closes = (months + pd.offsets.BMonthEnd(0)).insert(0, months[0] - pd.offsets.BMonthEnd())
    return pd.DataFrame(growth.cumprod(axis=0), closes, returns.columns)


def _daily_prices(file: Path) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    tables = _read_r(file)
    return tables["stocks"], tables["index"].iloc[:, 0]


def _one_index(monthly: "pd.Series[float]", daily: "pd.Series[float]") -> pd.DataFrame:
    """Put the monthly levels before the daily ones, scaled to agree at their first shared date."""
    meeting = monthly.index[monthly.index.isin(daily.index)][0]
    earlier = monthly[monthly.index < daily.index[0]] * (daily[meeting] / monthly[meeting])
    return pd.DataFrame({"SP500": pd.concat([earlier, daily])})


def _daily_factors(file: Path) -> pd.DataFrame:
    """Read the factors as fractions. The file has percentages, and its market includes cash."""
    table: pd.DataFrame = _read_r(file) / 100
    table["Mkt-RF"] = table["Mkt"] - table["RF"]
    return table[FACTORS]


def _monthly_factors(daily: pd.DataFrame) -> pd.DataFrame:
    """Carry the bundled monthly factors on, by compounding the daily ones after they end."""
    bundled = read_factors(sample_file("factors"))[FACTORS]
    with_cash = daily.assign(**{"Mkt-RF": daily["Mkt-RF"] + daily["RF"]})
    months = (1 + with_cash).resample("MS").prod() - 1
    months["Mkt-RF"] -= months["RF"]
    return pd.concat([bundled, months[months.index > bundled.index[-1]]])
