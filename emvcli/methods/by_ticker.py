"""Read settings that give a number for each ticker. BRK.B and brk-b are the same ticker."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import SettingError, suggest
from emvcli.market.tickers import ticker_key


def check_tickers(key: str, values: Mapping[str, float], known: Sequence[str]) -> None:
    """Raise a SettingError if `values` names an unknown ticker, or one ticker twice."""
    spelt = set(map(ticker_key, known))
    named = set()
    for ticker in values:
        if ticker_key(ticker) not in spelt:
            raise SettingError(key, f"{ticker} is not among the assets.", suggest(ticker, known))
        if ticker_key(ticker) in named:
            raise SettingError(key, f"it names {ticker} twice.", "Keep one of the two.")
        named.add(ticker_key(ticker))


def in_order(values: Mapping[str, float], tickers: Sequence[str], otherwise: float) -> Floats:
    """Return the values in the order of `tickers`, with `otherwise` for those not named."""
    by_key = {ticker_key(ticker): value for ticker, value in values.items()}
    return np.array([by_key.get(ticker_key(ticker), otherwise) for ticker in tickers])


def absent(tickers: Iterable[str], among: Iterable[str]) -> list[str]:
    """Return the tickers that are not `among` the others, each once."""
    keys = set(map(ticker_key, among))
    return [ticker for ticker in dict.fromkeys(tickers) if ticker_key(ticker) not in keys]
