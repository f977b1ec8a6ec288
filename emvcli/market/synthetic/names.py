"""The names by which the synthetic market is chosen and recognised."""

import re
from collections.abc import Iterable

SYNTHETIC = "synthetic"
# A config names the built-in files as it would a folder's: synthetic:monthly.csv.
BUILT_IN = f"{SYNTHETIC}:"
INDEX = "SYNTHETIC_INDEX"
# The file that marks a folder as written by `emv data synthetic`.
NOTICE_FILE = "SYNTHETIC.txt"
NOTICE = (
    "The prices are synthetic, from a factor model of S&P 500 survivors that has seen the test"
    " window. They are no evidence about real markets."
)
_INDEX_NOTICE = "The prices and the signal are synthetic, and are no evidence about real markets."
_TICKER = re.compile(r"SYNTHETIC(\d{3}|_\d+)")


def ticker(number: int) -> str:
    return f"SYNTHETIC{number:03d}"


def index_ticker(number: int) -> str:
    """Name a stock of the synthetic index, which is another market than the paper's stand-in."""
    return f"SYNTHETIC_{number:03d}"


def notice(tickers: Iterable[str]) -> str:
    """Say what these synthetic prices are."""
    return _INDEX_NOTICE if any(name.startswith("SYNTHETIC_") for name in tickers) else NOTICE


def any_synthetic(tickers: Iterable[str]) -> bool:
    """Whether any ticker is synthetic. The tickers mark the prices wherever they are copied."""
    return any(map(_TICKER.fullmatch, tickers))


def marked(title: str, market: str) -> str:
    """The title of a table or a figure, which says so if its market is the synthetic one."""
    return f"{title} (synthetic prices)".lstrip() if market == SYNTHETIC else title
