"""The three factors and the cash rate from Kenneth French's data library."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from emvcli.errors import InputError
from emvcli.market.download.session import PatientSession, Unavailable
from emvcli.market.readers.factors import read_factors

_LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
_COLUMNS = ["Mkt-RF", "SMB", "HML", "RF"]


def download_factors(session: PatientSession) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Monthly and daily fractions.

    The library rounds a day's RF to a basis point, which is 2.5% a year, so the month's rate is
    spread over its trading days in its place.
    """
    monthly = _table("F-F_Research_Data_Factors_CSV.zip", session)
    daily = _table("F-F_Research_Data_Factors_daily_CSV.zip", session)
    months = pd.DatetimeIndex(daily.index).to_period("M")
    rates = monthly["RF"].reindex(months.to_timestamp()).to_numpy()
    spread = (1 + rates) ** (1 / daily.groupby(months)["RF"].transform("size").to_numpy()) - 1
    return monthly, daily.assign(RF=np.where(np.isnan(spread), daily["RF"], spread))


def _table(name: str, session: PatientSession) -> pd.DataFrame:
    try:
        response = session.get(_LIBRARY + name, timeout=60)
        if response.status_code != 200:
            raise Unavailable(f"HTTP {response.status_code}", everywhere=True)
        with TemporaryDirectory() as folder:
            (Path(folder) / name).write_bytes(response.content)
            return read_factors(Path(folder) / name)[_COLUMNS].round(10)
    except Unavailable as error:
        raise error.stopped(_LIBRARY + name) from error
    except (InputError, KeyError) as error:
        failure = Unavailable("a file that is not a table of factors", everywhere=True)
        raise failure.stopped(_LIBRARY + name) from error
