"""Who was in the S&P 500 and when, from Farrell Aultman's fja05680/sp500 (MIT licence)."""

from pathlib import Path

import pandas as pd

from emvcli.data.download.session import PatientSession
from emvcli.data.readers.membership import read_membership

_SPELLS = "https://raw.githubusercontent.com/fja05680/sp500/master/sp500_ticker_start_end.csv"


def download_members(session: PatientSession) -> pd.DataFrame:
    return session.table(_SPELLS, read_spells, "members")


def as_membership_file(spells: pd.DataFrame) -> bytes:
    return spells.to_csv(index=False, lineterminator="\n").encode()


def read_spells(file: Path) -> pd.DataFrame:
    """Read the spells. The source gives the first day out, and our files the last day in."""
    members = read_membership(file)
    spells = pd.DataFrame(
        {"ticker": members.tickers, "start": members.starts.days, "end": members.ends.days}
    )
    spells["end"] -= pd.Timedelta(days=1)
    return spells[~(spells["end"] < spells["start"])]
