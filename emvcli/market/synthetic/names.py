"""The names by which the synthetic market is chosen and recognised."""

import re
from collections.abc import Iterable
from pathlib import Path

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
_TICKER = re.compile(r"SYNTHETIC\d{3}")


def ticker(number: int) -> str:
    return f"SYNTHETIC{number:03d}"


def any_synthetic(tickers: Iterable[str]) -> bool:
    """Whether any ticker is synthetic. The tickers mark the prices wherever they are copied."""
    return any(map(_TICKER.fullmatch, tickers))


def marked(title: str, market: str) -> str:
    """The title of a table or a figure, which says so if its market is the synthetic one."""
    return f"{title} (synthetic prices)".lstrip() if market == SYNTHETIC else title


def stand_in_for_sp500(data_folder: Path | None) -> str | None:
    """What replaces `sp500/` in a config's paths, if --data names the synthetic market.

    That is the word itself, unless a folder has that name, or a folder of the market's files.
    """
    if data_folder is None:
        return None
    if data_folder.is_dir():
        return "" if (data_folder / NOTICE_FILE).is_file() else None
    return BUILT_IN if data_folder == Path(SYNTHETIC) else None
