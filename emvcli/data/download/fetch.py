"""Fill the data folder: with what the paper's configs read, or with a list of tickers."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from emvcli.data.download.french import download_factors, download_portfolios
from emvcli.data.download.members import as_membership_file, download_members
from emvcli.data.download.pinned import download_pinned
from emvcli.data.download.session import PatientSession
from emvcli.data.download.yahoo import SPIKES, SeriesFacts, download
from emvcli.data.pinned import PINNED, RECORD
from emvcli.data.quality import is_corrupt
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.writing import write_wide
from emvcli.errors import EmvError, InputError, counted, listing
from emvcli.files import write_whole
from emvcli.market.calendar import Frequency, closing_rows, days
from emvcli.progress import Monitor
from emvcli.text import from_cell

# The default dates, which cover both of the paper's experiments with years to spare.
_FIRST = date(1985, 12, 1)
_PAPERS_LAST = date(2019, 12, 31)
_INDEX = "^GSPC"
_SET_ASIDE = "set_aside/prices.csv"


@dataclass(frozen=True)
class Fetched:
    files: list[Path]
    obtained: int
    missing: dict[str, str]  # each ticker's reason
    warnings: list[str]


@dataclass(frozen=True)
class _Update:
    prices: pd.DataFrame
    missing: dict[str, str]
    set_aside: dict[str, pd.DataFrame]  # by file name, if there is any
    facts: dict[str, SeriesFacts]


def fetch_tickers(
    data: Path, tickers: Sequence[str], start: date | None, end: date | None, monitor: Monitor
) -> Fetched:
    """Download these tickers. By default they end yesterday, as today has no close yet."""
    file = _claim(data / "yahoo") / "prices.csv"
    span = start or _FIRST, end or date.today() - timedelta(1)
    update = _updated(file, tickers, *span, PatientSession(monitor.say), monitor)
    tables = {file.name: update.prices} | update.set_aside
    return _save(file.parent, tables, tickers, update.missing, update.facts)


def fetch_sp500(data: Path, start: date | None, end: date | None, monitor: Monitor) -> Fetched:
    """Download all that the paper's configs read. No file is replaced until all have come."""
    folder = _claim(data / "sp500")
    session = PatientSession(monitor.say)
    span = start or _FIRST, end or _PAPERS_LAST
    spells = download_members(session)
    tickers = sorted(set(spells["ticker"][spells["start"] <= pd.Timestamp(span[1])]))
    monthly_factors, daily_factors = download_factors(session)
    index = _updated(folder / "index.csv", [_INDEX], *span, session, monitor).prices
    update = _updated(folder / "daily.csv", tickers, *span, session, monitor)
    daily = update.prices

    closes = closing_rows(days(daily.index), Frequency.DAILY, Frequency.MONTHLY)
    tables = {
        "daily.csv": daily,
        "monthly.csv": daily.iloc[closes],
        "index.csv": index,
        "factors_daily.csv": daily_factors,
        "factors_monthly.csv": monthly_factors,
    }
    members = folder / "membership.csv"
    write_whole(members, as_membership_file(spells))
    fetched = _save(folder, tables | update.set_aside, tickers, update.missing, update.facts)
    fetched.files.append(members)
    return fetched


def fetch_french(data: Path, monitor: Monitor) -> list[Path]:
    """Download French's portfolios. No file is replaced until all have come."""
    folder = _claim(data / "french", "**/*.csv")
    session = PatientSession(monitor.say)
    factors = dict(zip(("monthly", "daily"), download_factors(session), strict=True))
    portfolios = download_portfolios(session, monitor)
    for path, content in portfolios.items():
        write_whole(folder / path, content)
    tables = {f"factors/factors_{frequency}.csv": table for frequency, table in factors.items()}
    return [folder / path for path in portfolios] + _save(folder, tables, [], {}, {}).files


def fetch_pinned(data: Path, monitor: Monitor) -> list[Path]:
    """Download the pinned prices. Nothing is written until all the files have been checked."""
    folder = data / PINNED
    _refuse_own_files(folder, "**/*.csv")
    files = download_pinned(PatientSession(monitor.say), monitor)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    # The record comes first, so that a file that an interruption left behind fails its check.
    write_whole(
        folder / RECORD, json.dumps({"source": PINNED, "sha256": hashes}, indent=1).encode()
    )
    for name, content in files.items():
        write_whole(folder / name, content)
    return [folder / name for name in files]


def _claim(folder: Path, written: str = "*.csv") -> Path:
    """Mark a folder as a download's, so that an interrupted one can be resumed."""
    _refuse_own_files(folder, written)
    if not (folder / RECORD).exists():
        _record(folder, {}, {})
    return folder


def _refuse_own_files(folder: Path, written: str) -> None:
    """Refuse to write over a folder that an earlier download did not make."""
    own = sorted(file.name for file in folder.glob(written))
    if own and not (folder / RECORD).exists():
        raise InputError(
            folder,
            f"it holds files that were not fetched ({listing(own)}).",
            "Move them away, or fetch into another folder with --data DIR.",
        )


def _record(folder: Path, missing: dict[str, str], currencies: dict[str, str]) -> None:
    record = {"missing": missing, "currencies": currencies}
    write_whole(folder / RECORD, json.dumps(record, indent=1).encode())


def _recorded_currencies(folder: Path) -> dict[str, str]:
    """Read the currencies that an earlier download recorded, if it recorded any."""
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["currencies"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _findings(facts: dict[str, SeriesFacts], currencies: dict[str, str]) -> list[str]:
    repaired = [f"{t} ({counted(one.repaired, 'day')})" for t, one in facts.items() if one.repaired]
    unchecked = [ticker for ticker, one in facts.items() if one.repaired is None]
    zeros = [f"{t} ({counted(one.zeros, 'day')})" for t, one in facts.items() if one.zeros]
    groups = [
        f"{currency} ({listing((t for t in currencies if currencies[t] == currency), 3)})"
        for currency in dict.fromkeys(currencies.values())
    ]
    findings = []
    if len(groups) > 1:
        findings.append(
            f"The prices are in several currencies, and are not converted: {listing(groups)}. A"
            " backtest would leave out the moves in their exchange rates."
        )
    if repaired:
        findings.append(
            f"yfinance repaired what it took for Yahoo's errors in {listing(repaired)}."
        )
    if unchecked:
        findings.append(f"yfinance could not check {listing(unchecked)} for Yahoo's errors.")
    if zeros:
        findings.append(f"Yahoo sent closes of zero, which were left out, for {listing(zeros)}.")
    return findings


def _save(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    asked: Sequence[str],
    missing: dict[str, str],
    facts: dict[str, SeriesFacts],
) -> Fetched:
    for name, table in tables.items():
        write_wide(folder / name, table)
    facts = {ticker: one for ticker, one in facts.items() if ticker not in missing}
    currencies = _recorded_currencies(folder) | {t: one.currency for t, one in facts.items()}
    _record(folder, missing, currencies)
    files = [folder / name for name in tables]
    obtained = len(set(asked) - set(missing))
    return Fetched(files, obtained, missing, _findings(facts, currencies))


def _stored(file: Path) -> pd.DataFrame:
    return read_prices(file).prices if file.exists() else pd.DataFrame()


def _set_aside(file: Path) -> pd.DataFrame:
    """Read the corrupt series as they were written, since they may not pass as prices."""
    if not file.exists():
        return pd.DataFrame()
    try:
        table = pd.read_csv(file, index_col=0)
        return table.set_axis(pd.to_datetime(table.index)).rename(columns=from_cell)
    except ValueError as error:
        raise InputError(file, f"the file cannot be read ({error}).", "Delete it.") from error


def _updated(
    file: Path,
    tickers: Sequence[str],
    start: date,
    end: date,
    session: PatientSession,
    monitor: Monitor,
) -> _Update:
    """The file's table with these tickers downloaded anew, and those that could not be.

    Each dividend changes all earlier adjusted prices, so a series is replaced whole and never
    extended, and the dates widen to cover what the file has of these tickers. A corrupt series
    is set aside, and so is the file's copy of one that was asked for.
    """
    if end < start:
        raise InputError("--end", f"{end} is before the start, {start}.", "Correct one of the two.")
    held = _stored(file)
    replaced = held.filter(items=list(tickers)).dropna(how="all")
    if not replaced.empty:
        start, end = min(start, replaced.index[0].date()), max(end, replaced.index[-1].date())
    corrupt = {str(t): series.dropna() for t, series in replaced.items() if is_corrupt(series)}
    held = held.drop(columns=list(corrupt))
    downloads = download(tickers, (start, end), held, file.parent / "cache", session, monitor)
    corrupt = {
        t: series
        for t, series in (corrupt | downloads.corrupt).items()
        if t not in downloads.prices
    }
    missing = downloads.missing | {t: SPIKES for t in corrupt if t not in downloads.corrupt}
    if not downloads.prices:
        raise EmvError(
            "Yahoo Finance",
            f"none of {listing(tickers)} could be downloaded"
            f" ({listing(dict.fromkeys(missing.values()))}).",
            "Your files are as they were. Check the tickers and the dates.",
        )
    columns = {str(ticker): series for ticker, series in held.items()} | downloads.prices
    set_aside = {}
    if corrupt:
        earlier = _set_aside(file.parent / _SET_ASIDE)
        kept = {str(ticker): series for ticker, series in earlier.items()} | corrupt
        set_aside[_SET_ASIDE] = pd.concat(kept, axis=1, sort=True)
    return _Update(pd.concat(columns, axis=1, sort=True), missing, set_aside, downloads.facts)
