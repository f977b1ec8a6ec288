"""Match the spellings that vendors and brokers give one ticker."""

import re
import unicodedata
from collections.abc import Iterable


def ticker_key(ticker: str) -> str:
    """Normalise a ticker, so that BRK.B, brk-b, BRK/B and BRK B match, as do 10078 and 10078.0."""
    text = re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", ticker))
    return re.sub(r"[./]|[ _](?=[A-Z]$)", "-", text.upper()).rstrip("-")


def spelling_among(ticker: str, known: Iterable[str]) -> str | None:
    """The known ticker that this one is or, failing that, the only one that it loosely is.

    Fidelity writes BRK.B as BRKB, and Bloomberg as BRK/B US Equity.
    """
    by_key = {ticker_key(name): name for name in known}
    if ticker_key(ticker) in by_key:
        return by_key[ticker_key(ticker)]
    near = [name for key, name in by_key.items() if _loose(key) == _loose(ticker_key(ticker))]
    return near[0] if len(near) == 1 else None


def _loose(key: str) -> str:
    """A class's mark is dropped only after two letters or more, since A.B is no AB."""
    return re.sub(r"^([A-Z]{2,})-(?=[ABC]$)", r"\1", re.sub(r" U[SNWQP] EQUITY$", "", key))
