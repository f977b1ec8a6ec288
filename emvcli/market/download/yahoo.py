"""Adjusted closes from Yahoo Finance, by way of yfinance."""

import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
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

from emvcli.errors import InputError
from emvcli.files import write_whole
from emvcli.market.download.session import REFUSALS, PatientSession, Unavailable
from emvcli.market.export import write_wide
from emvcli.market.quality import is_corrupt
from emvcli.market.readers.prices.reading import read_prices
from emvcli.progress import Monitor

_MOST_FAILURES_IN_A_ROW = 3
# A reply with less than this share of the prices already held is taken to be cut short.
_COMPLETE = 0.98
_NO_PRICES = "Yahoo has no prices for these dates"
# Its codes for a ticker that it does not have, and for dates before one was listed.
_UNKNOWN_TO_YAHOO = ("Not Found", "Bad Request")
# Prices in pence, South African cents and agorot are turned into the currency itself.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_CHANGED = 1e-4  # a day's return that moves by more was repaired


class SeriesFacts(BaseModel):
    """What is known of a downloaded series."""

    currency: str
    repaired: int | None  # how many days' returns yfinance changed; None if it could not check


@dataclass
class Downloads:
    prices: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # each ticker's reason
    corrupt: dict[str, "pd.Series[float]"] = field(default_factory=dict)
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
    downloads, failures = Downloads(), 0
    with monitor.progress("Downloading", len(tickers)) as advance:
        for ticker in tickers:
            file = cache / f"{span[0]}_{span[1]}" / f"{quote(ticker, safe='')}.csv"
            try:
                if (found := _cached(file)) is None:
                    found = _downloaded(ticker, *span, session)
                    _check_complete(found[0], held.get(ticker))
                    write_wide(file, found[0].to_frame("Adj Close"))
                    write_whole(file.with_suffix(".json"), found[1].model_dump_json().encode())
                closes, downloads.facts[ticker] = found
                (
                    (downloads.corrupt if is_corrupt(closes) else downloads.prices)[ticker],
                    failures,
                ) = closes, 0
            except _NotDownloaded as error:
                downloads.missing[ticker] = str(error)
            except Unavailable as error:
                failures += 1
                if error.everywhere or failures == _MOST_FAILURES_IN_A_ROW:
                    raise error.stopped(f"Yahoo Finance, {ticker}") from error
                downloads.missing[ticker] = f"Yahoo gave {error}"
            advance(1)
    return downloads


def _cached(file: Path) -> "tuple[pd.Series[float], SeriesFacts] | None":
    """Read a cached series, or return None if it is missing or damaged."""
    try:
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
    quoted = str(result["meta"].get("currency") or "unknown")
    unit, currency = (100, _HUNDREDTHS[quoted]) if quoted in _HUNDREDTHS else (1, quoted)
    try:
        closes = _closes(ticker, start, end, session, repair=True).reindex(raw.index).dropna()
    except Exception as error:  # the repairs have no one error of their own
        if isinstance(error, Unavailable) and error.everywhere:
            raise
        return raw / unit, SeriesFacts(currency=currency, repaired=None)
    repaired = int(((closes.pct_change() - raw.pct_change()).abs() > _CHANGED).sum())
    # Whether a repaired series is still in hundredths depends on yfinance's version.
    closes = closes * 100.0 ** round(math.log((raw / closes).median(), 100)) if repaired else raw
    return closes / unit, SeriesFacts(currency=currency, repaired=repaired)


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
    if (closes := closes[closes > 0]).empty:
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
        "adjclose" in series[0] and not any((close or 0) > 0 for close in series[0]["adjclose"])
    )


def _yahoo_symbol(ticker: str) -> str:
    """Yahoo writes the share class BRK.B as BRK-B, and keeps the dot for exchanges, as in BP.L."""
    stem, _, suffix = ticker.rpartition(".")
    return f"{stem}-{suffix}" if stem and suffix in ("A", "B", "C") else ticker
