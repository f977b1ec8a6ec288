"""What vendors call their columns. Case, accents, punctuation and bracketed units don't count."""

import re
import unicodedata
from collections.abc import Sequence


def plain_name(name: str) -> str:
    bare = re.sub(r"^\d\. |(?<=\w) ?[(\[].*[)\]]$", "", name.strip())
    letters = unicodedata.normalize("NFKD", bare).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def _names(listed: str) -> tuple[str, ...]:
    return tuple(map(plain_name, listed.split(",")))


# In each list the best name comes first.
DATE = _names(
    "date, dates, MthCalDt, DlyCalDt, caldt, names date, datadate, trade date, datetime, timestamp,"
    "datum, fecha, data, tarih, tanggal, dato, дата, 日期, 日付, 日付け, 날짜, month, day, time"
)
TICKER = _names(
    "permno, ticker, symbol, tic, ric, security, code, stock, asset, instrument, name, id"
)
ADJUSTED = _names(
    "adj close, adjusted close, close adj, adj price, adjusted price, adjusted, total return index,"
    "tot return ind, tot return index gross dvds, tot return index net dvds, ri"
)
CLOSE = _names(
    "close, close/last, closing price, close price, px last, last price, price, MthPrc, DlyPrc,"
    "prc, last, nav, p, zuletzt, schluss, schlusskurs, dernier, clôture, último, cierre, chiusura,"
    "fechamento, laatste, senaste, ostatnio, zamknięcie, şimdi, terakhir, цена, 收盘, 收盘价, 收市,"
    "終値, 종가"
)
PRICE = ADJUSTED + CLOSE
RETURN = _names("MthRet, DlyRet, ret, total return, return, returns")
# Columns that come with a price, and are not one.
COMPANION = _names(
    "open, high, low, volume, vol, change, change %, dividends, stock splits, capital gains,"
    "px open, px high, px low, px volume, adj open, adj high, adj low, adj volume, mv, vo, shrout,"
    "eröffn, hoch, tief, ouv, plus haut, plus bas, apertura, máximo, mínimo, abertura, máxima,"
    "mínima, massimo, otwarcie, najwyższy, najniższy, wolumen"
)
FIELD = frozenset(PRICE + RETURN + COMPANION)
# The labels of rows above a header that describe the export.
EXPORT_SETTING = _names(
    "start, end, start date, end date, as of, frequency, period, currency, source, unit, units"
)

# CRSP's. Its legacy return leaves out the delisting return; its current ones include it.
CRSP_KEY, CRSP_LEGACY_RETURN, CRSP_DELISTING, CRSP_SPLIT_FACTOR = "permno", "ret", "dlret", "cfacpr"
CRSP_PRICE = _names("prc, MthPrc, DlyPrc")


def best(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The position in `header` of the first of `names` that it has."""
    plain = [plain_name(name) for name in header]
    return next((plain.index(name) for name in map(plain_name, names) if name in plain), None)


def ticker_key(ticker: str) -> str:
    """The same for BRK.B, brk-b and BRK/B."""
    return re.sub(r"[./]", "-", unicodedata.normalize("NFKC", ticker)).upper().rstrip("-")
