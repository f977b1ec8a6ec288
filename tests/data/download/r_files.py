"""Made-up files in the layouts of the pinned ones."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import rdata
from rdata.conversion import to_r
from rdata.parser import RObjectType

TICKERS = [f"S{number:03d}" for number in range(101)]
MONTHS = pd.date_range("1991-02-01", "2019-03-01", freq="MS")
DAYS = pd.bdate_range("2016-12-05", "2019-02-15")
_rng = np.random.default_rng(0)
RETURNS = pd.DataFrame(
    _rng.normal(0.01, 0.05, (len(MONTHS), 103)).round(4), MONTHS, ["IDX", "NVR", *TICKERS]
)
CLOSES = pd.DataFrame(
    (50 * np.exp(_rng.normal(0, 0.01, (len(DAYS), 103)).cumsum(axis=0))).round(3),
    DAYS,
    ["SP500_INDEX", "UAL", *TICKERS],
)
FACTORS = pd.DataFrame(
    _rng.normal(0.02, 0.5, (len(DAYS), 4)).round(2), DAYS, ["Mkt", "SMB", "HML", "UMD"]
)
FACTORS["RF"] = 0.007


@dataclass
class Xts:
    table: pd.DataFrame


def _xts(series, converter):
    """R's xts: a matrix by columns, with its times in seconds as an attribute."""
    table = series.table
    attributes = {
        "class": np.array(["xts", "zoo"]),
        "index": table.index.as_unit("s").asi8.astype(float),
        "dim": np.array(table.shape, np.int32),
        "dimnames": [None, np.array(list(table.columns))],
    }
    return to_r.build_r_object(
        RObjectType.REAL,
        value=table.to_numpy().ravel("F"),
        is_object=True,
        attributes=converter.convert_to_r_attributes(attributes),
    )


def _saved(objects):
    with TemporaryDirectory() as folder:
        classes = {**to_r.DEFAULT_CLASS_MAP, Xts: _xts}
        rdata.write_rda(file := Path(folder, "file"), objects, constructor_dict=classes)
        return file.read_bytes()


@cache
def made_up_files():
    monthly = RETURNS.reset_index(drop=True)
    monthly.insert(0, "Date", pd.array(MONTHS.strftime("%Y-%m-%d"), "string[python]"))
    monthly.index += 1
    daily = {"stocks": Xts(CLOSES.iloc[:, 1:]), "index": Xts(CLOSES.iloc[:, :1])}
    spells = ["ticker,start_date,end_date", *(f"{ticker},1996-01-02," for ticker in TICKERS)]
    return {
        "monthly": _saved({"sp500": monthly}),
        "daily": _saved({"SP500_2015to2020": daily}),
        "factors": _saved({"dff4": Xts(FACTORS)}),
        "members": "\n".join([*spells, "GONE,1996-01-02,2005-03-01"]).encode(),
    }
