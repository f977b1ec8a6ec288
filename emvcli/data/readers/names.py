"""What vendors call their columns. Case, accents, punctuation and bracketed units don't count."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# Alpha Vantage's numbers, and a bracket at the end unless it says "adjusted".
_DECORATION = r"(?i)^\d\. |(?<=\w) ?[(\[](?!adj|ajust|bereinigt|rettific|.?复权).{0,200}[)\]]$"


@lru_cache(maxsize=100_000)
def plain_name(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case and with no accents."""
    bare = re.sub(_DECORATION, "", name.strip())
    letters = unicodedata.normalize("NFKD", bare).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def listed(names: str) -> tuple[str, ...]:
    """Split a list of names at its commas, and make each name plain."""
    return tuple(map(plain_name, names.split(",")))


# In each list the best name comes first. What only one vendor means by a name is in `vendors`.
YEAR = listed("year, yr, yyyy, jahr, année, año, ano, anno, jaar, rok, год, 年")
DATE = listed(
    "date, dates, MthCalDt, DlyCalDt, caldt, names date, monthly calendar date,"
    "daily calendar date, datadate, data date, data date security monthly, data date daily prices,"
    "trade date, datetime, timestamp, datum, fecha, data, tarih, tanggal, dato, дата, 日期, 日付,"
    "日付け, 날짜, observation date, time period, yyyymm, month, monat, mois, mes, mese, day, time,"
    "quarter"
)
DATE += YEAR
MONTH = listed("month, mon, mm, monat, mois, mes, mese, maand, miesiąc, месяц, 月")
DAY = listed("day, dd, tag, jour, día, giorno, dag, dzień, день, 日")
TICKER = listed(
    "permno, ticker, symbol, ticker symbol, tic, ric, security, code, stock, asset, instrument,"
    "name, id"
)
IDENTIFIER = listed("isin, isin code, sedol, cusip, figi, dscd, code, type, id")
FIELD_COLUMN = listed("field, datatype, variable, attribute")
ROW_NUMBER = ("", "index", "unnamed0")
CLOSE = listed(
    "close, close/last, closing price, close price, px last, last price, price, MthPrc, DlyPrc,"
    "DlyClose, prc, last, nav, p, price index, zuletzt, schluss, schlusskurs, dernier, clôture,"
    "último, cierre, chiusura, fechamento, laatste, senaste, ostatnio, zamknięcie, şimdi, terakhir,"
    "цена, 收盘, 收盘价, 收市, 終値, 종가, nav per share, net asset value"
)
_ADJUSTING = listed(
    "adj, adjusted, bereinigt, bereinigter, angepasst, angepasster, ajusté, ajustée, ajustado,"
    "ajust, rettificato, rettificata, aggiustato, aggiustata, aangepast, aangepaste, justerad,"
    "justert, skorygowany, skorygowane, düzeltilmiş, disesuaikan, скорр, скорректированная, 复权,"
    "后复权, 前复权, 调整, 調整, 調整後, 經調整, 수정"
)
_ADJUSTABLE = tuple(name for name in CLOSE if len(name) > 1) + listed(
    "closing, kurs, cours, cours de clôture, precio, precio de cierre, prezzo, preço, slot,"
    "slotkoers, stängning, kapanış, penutupan, цена закрытия, 주가"
)
TOTAL_RETURN_INDEX = listed(
    "total return index, tot return ind, tot return index gross dvds, tot return index net dvds,"
    "ri, return index, tr index"
)
ADJUSTED = (
    listed("adj close, adjusted close, close adj, adj price, adjusted price, adjusted")
    + TOTAL_RETURN_INDEX
    + tuple(word + name for name in _ADJUSTABLE for word in _ADJUSTING)
    + tuple(name + word for name in _ADJUSTABLE for word in _ADJUSTING)
)
RETURN = listed(
    "MthRet, DlyRet, ret, total return, total returns, return, returns, daily return,"
    "daily returns, weekly return, weekly returns, monthly return, monthly returns, simple return,"
    "return pct, rendite, gesamtrendite, rendement, rendimiento, rentabilidad, rendimento, retorno,"
    "rentabilidade, avkastning, stopa zwrotu, getiri, доходность, 收益率, リターン, 수익률"
)
LOG_RETURN = listed("log return, log returns, log ret")
SPLIT = listed(
    "split factor, split coefficient, split ratio, stock splits, stock split, splits, split"
)
# Cash for each share. A fund's capital gains are paid beside its dividends.
DIVIDEND = listed(
    "div cash, dividend amount, ex dividend, cash dividend, cash dividends, dividend per share,"
    "dividend, dividends, div, divs, divamt, distribution, distributions, dividende, dividendo,"
    "dividendos, dywidenda, dps"
)
CAPITAL_GAIN = listed("capital gains, capital gain")
# Columns that come with a price, and are not one.
COMPANION = listed(
    "open, high, low, volume, vol, change, change %, dividends, stock splits, capital gains,"
    "px open, px high, px low, px volume, px bid, px ask, chg pct 1d, cur mkt cap, adj open,"
    "adj high, adj low, adj volume, mv, vo, shrout, market value, turnover by volume, eröffn, hoch,"
    "tief, ouv, plus haut, plus bas, apertura, máximo, mínimo, abertura, máxima, mínima, massimo,"
    "otwarcie, najwyższy, najniższy, wolumen, dividend amount, split coefficient, ex dividend,"
    "split ratio, div cash, split factor, openint, market cap, market capitalization,"
    "market capitalisation, mkt cap, mcap, MthCap, DlyCap, shares outstanding, net assets,"
    "total net assets, aum, marktkapitalisierung, capitalisation, capitalización, 总市值, 時価総額"
)
BLOOMBERG_RETURN = listed("day to day tot return gross dvds, day to day tot return net dvds")
VALUE = frozenset(ADJUSTED + CLOSE + RETURN + LOG_RETURN + BLOOMBERG_RETURN)
FIELD = VALUE.union(COMPANION)
# The labels of rows above a header that describe the export.
EXPORT_SETTING = listed(
    "start, end, start date, end date, as of, frequency, period, currency, source, unit, units,"
    "index level, release date, next release, source dataset id, preunit, important notes"
)


def best(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The position in `header` of the first of `names` that it has."""
    ranks = _ranks(tuple(names))
    found = [(ranks[name], at) for at, name in enumerate(map(plain_name, header)) if name in ranks]
    return min(found)[1] if found else None


@lru_cache(maxsize=256)
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    return {plain_name(name): rank for rank, name in reversed(list(enumerate(names)))}


def says_percent(name: str) -> bool:
    """Whether a header says that its column is in percent: "Return (%)", but not "Bond 4.5%"."""
    return re.search(r"(?i)(?<!\d)(?<!\d )(%|\bpct|\bpercent)[)\]]?$", name) is not None
