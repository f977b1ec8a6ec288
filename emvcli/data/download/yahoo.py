"""Adjusted closes from Yahoo Finance, by way of yfinance."""

import json
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import yfinance
from curl_cffi.requests import Response
from curl_cffi.requests.exceptions import HTTPError
from pydantic import BaseModel
from yfinance.data import YfData
from yfinance.exceptions import YFException

from emvcli.data.download.session import REFUSALS, PatientSession, Unavailable
from emvcli.data.quality import is_corrupt
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.writing import write_wide
from emvcli.errors import InputError
from emvcli.files import write_whole
from emvcli.progress import Monitor

_MOST_FAILURES_IN_A_ROW = 3  # tickers, after which the fault is taken to be Yahoo's as a whole
# A reply with less than this share of the prices already held is taken to be cut short.
_COMPLETE = 0.98
_NO_PRICES = "Yahoo has no prices for these dates"
# Its codes for a ticker that it does not have, and for dates before one was listed.
_UNKNOWN_TO_YAHOO = ("Not Found", "Bad Request")
# Prices in pence, South African cents and agorot are turned into the currency itself.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_CHANGED = 1e-4  # a day's return that moves by more was repaired
# Yahoo's quotes are delayed, and a closing auction takes a while.
_SETTLING = timedelta(hours=1)
# A day is over in every time zone this long after it began in UTC.
_OVER_EVERYWHERE = timedelta(hours=36)
SPIKES = "Yahoo's series is corrupt, with repeated spikes that reverse"
_NEGATIVE = "Yahoo's series is corrupt, with adjusted closes below zero"


class SeriesFacts(BaseModel):
    """What is known of a downloaded series."""

    currency: str
    repaired: int | None  # how many days' returns yfinance changed; None if it could not check
    zeros: int = 0  # how many days were left out for a close of zero


@dataclass
class Downloads:
    prices: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # each ticker's reason
    corrupt: dict[str, "pd.Series[float]"] = field(default_factory=dict)  # these are missing too
    facts: dict[str, SeriesFacts] = field(default_factory=dict)


class _NotDownloaded(Exception):
    """Yahoo answered, and has nothing usable for this ticker."""


def download(
    tickers: Sequence[str],
    span: tuple[date, date],
    held: pd.DataFrame,
    cache: Path,
    session: PatientSession,
    monitor: Monitor,
) -> Downloads:
    """Download each ticker over `span`, both dates included. Good replies are kept in `cache`.

    A reply is not good if it lacks prices that `held` has.
    """
    yfinance.config.debug.hide_exceptions = False
    YfData.cache_get.cache_clear()
    yfinance.set_tz_cache_location(str(cache.resolve() / "yfinance"))  # its cookies too
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    downloads = Downloads()
    failures = 0
    with monitor.progress("Downloading", len(tickers)) as advance:
        for ticker in tickers:
            file = cache / f"{span[0]}_{span[1]}" / f"{quote(ticker, safe='')}.csv"
            try:
                if (cached := _cached(file, span[1])) is not None:
                    closes, facts = cached
                else:
                    closes, facts = _downloaded(ticker, *span, session)
                    _check_complete(closes, held.get(ticker))
                    write_wide(file, closes.to_frame("Adj Close"))
                    write_whole(file.with_suffix(".json"), facts.model_dump_json().encode())
                downloads.facts[ticker] = facts
                failures = 0
                if (closes < 0).any():
                    downloads.corrupt[ticker] = closes
                    downloads.missing[ticker] = _NEGATIVE
                elif is_corrupt(closes):
                    downloads.corrupt[ticker] = closes
                    downloads.missing[ticker] = SPIKES
                else:
                    downloads.prices[ticker] = closes
            except _NotDownloaded as error:
                downloads.missing[ticker] = str(error)
            except Unavailable as error:
                failures += 1
                if error.everywhere or failures == _MOST_FAILURES_IN_A_ROW:
                    raise error.stopped(f"Yahoo Finance, {ticker}") from error
                downloads.missing[ticker] = f"Yahoo gave {error}"
            advance(1)
    return downloads


def _cached(file: Path, end: date) -> "tuple[pd.Series[float], SeriesFacts] | None":
    """Read a cached series, unless it is missing, damaged, or was saved before `end` was over."""
    try:
        saved = datetime.fromtimestamp(file.stat().st_mtime, UTC)
        if saved - _OVER_EVERYWHERE < datetime.combine(end, time(), UTC):
            return None
        facts = SeriesFacts.model_validate_json(file.with_suffix(".json").read_bytes())
        return read_prices(file).prices.iloc[:, 0], facts
    except (InputError, OSError, ValueError):
        return None


def _check_complete(closes: "pd.Series[float]", held: "pd.Series[float] | None") -> None:
    if held is not None and held.dropna().index.isin(closes.index).sum() < _COMPLETE * held.count():
        raise _NotDownloaded("the reply lacked prices that the file has")


def _downloaded(
    ticker: str, start: date, end: date, session: PatientSession
) -> "tuple[pd.Series[float], SeriesFacts]":
    """The adjusted closes, after yfinance's repairs of Yahoo's known errors.

    They are read first as they came, since yfinance copies the close where Yahoo sends no adjusted
    one. It keeps that reply, so reading them again is no second request for the same prices.
    """
    raw = _closes(ticker, start, end, session, repair=False)
    if session.last_reply is None:
        raise _failure(None)
    result = json.loads(session.last_reply.content)["chart"]["result"][0]
    if "adjclose" not in result["indicators"]:
        raise _NotDownloaded("Yahoo sent no prices that are adjusted for dividends")
    raw = raw.loc[: _last_finished_day(result["meta"])]
    zeros = int((raw == 0).sum())
    raw = raw[raw != 0]
    if raw.empty:
        raise _NotDownloaded(_NO_PRICES)
    quoted = str(result["meta"].get("currency") or "unknown")
    unit, currency = (100, _HUNDREDTHS[quoted]) if quoted in _HUNDREDTHS else (1, quoted)
    unchecked = raw / unit, SeriesFacts(currency=currency, repaired=None, zeros=zeros)
    if (raw < 0).any():
        return unchecked
    try:
        closes = _closes(ticker, start, end, session, repair=True).reindex(raw.index)
    except Exception as error:  # the repairs have no one error of their own
        if isinstance(error, Unavailable) and error.everywhere:
            raise
        return unchecked
    if not (closes > 0).all():
        return unchecked
    repaired = int(((closes.pct_change() - raw.pct_change()).abs() > _CHANGED).sum())
    facts = SeriesFacts(currency=currency, repaired=repaired, zeros=zeros)
    if not repaired:
        return raw / unit, facts
    # Whether a repaired series is still in hundredths depends on yfinance's version.
    scale = 100.0 ** round(math.log((raw / closes).median(), 100))
    return closes * scale / unit, facts


def _now(zone: str) -> pd.Timestamp:
    return pd.Timestamp.now(zone)


def _last_finished_day(meta: dict[str, Any]) -> pd.Timestamp:
    """Yesterday at the exchange, or today if Yahoo says that today's session is over."""
    now = _now(meta["exchangeTimezoneName"])
    today = now.tz_localize(None).normalize()
    if end := meta.get("currentTradingPeriod", {}).get("regular", {}).get("end"):
        close = pd.Timestamp(end, unit="s", tz=now.tz)
        if close.date() == now.date() and close + _SETTLING <= now:
            return today
    return today - timedelta(1)


def _closes(
    ticker: str, start: date, end: date, session: PatientSession, *, repair: bool
) -> "pd.Series[float]":
    """Ask for one ticker, since `yfinance.download` hides errors. `end` is exclusive."""
    session.last_reply = None
    try:
        history = yfinance.Ticker(_yahoo_symbol(ticker), session=session).history(
            start=start.isoformat(),
            end=(end + timedelta(1)).isoformat(),
            auto_adjust=False,
            actions=False,
            repair=repair,
            timeout=30,
        )
        closes: pd.Series[float] = history["Adj Close"].astype(float)
    except (YFException, HTTPError, OSError, ValueError, LookupError, TypeError) as error:
        raise _failure(session.last_reply) from error
    if (closes := closes.dropna()).empty:
        raise _failure(session.last_reply)
    closes.index = pd.DatetimeIndex(closes.index).tz_localize(None).normalize()
    return closes[~closes.index.duplicated(keep="last")]


def _failure(reply: Response | None) -> Exception:
    """Say why a request failed, from the reply itself: yfinance calls most failures "no prices"."""
    if reply is not None and reply.status_code in REFUSALS:
        return Unavailable(f"a refusal (HTTP {reply.status_code})", everywhere=True)
    try:
        chart = json.loads(reply.content if reply is not None else "")["chart"]
        code = chart["error"]["code"] if chart.get("error") else None
        if code in _UNKNOWN_TO_YAHOO or (code is None and _is_empty(chart["result"][0])):
            return _NotDownloaded(_NO_PRICES)
    except (ValueError, LookupError, TypeError, AttributeError):
        code = None
    if code is not None:
        return Unavailable(f"a refusal ({code})", everywhere=True)
    return Unavailable("a reply that cannot be read", everywhere=False)


def _is_empty(result: Any) -> bool:
    series = result.get("indicators", {}).get("adjclose") or [{}]
    return not result.get("timestamp") or (
        "adjclose" in series[0] and not any(series[0]["adjclose"])
    )


def _yahoo_symbol(ticker: str) -> str:
    """Yahoo writes the share classes BRK.B and BRK/B as BRK-B. A dot is for exchanges: BP.L."""
    return re.sub(r"(?<=\w)(\.(?=[ABC]$)|/(?=\w))", "-", ticker)
