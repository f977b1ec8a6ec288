"""The synthetic market as ordinary CSV files, laid out as `sp500/` is."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError, SettingError, listing, suggest
from emvcli.files import write_whole
from emvcli.market.synthetic import names
from emvcli.market.synthetic.draw import product, stock_returns
from emvcli.market.synthetic.model import EXPERIMENTS, STAND_INS, FactorModel

# Stored runs depend on these files' exact bytes. Another model or seed needs another name.
SEED = "emv"
_START = 100.0  # each series' first price
_TEMPORARY = "emv-built-in-market-"


def market_files(seed: str = SEED) -> dict[str, bytes]:
    """Each file's content, by its name. Each experiment has stocks of its own."""
    files = {}
    members = ["ticker,start,end"]
    index_dates = []
    index_returns = []
    for experiment in EXPERIMENTS:
        model = FactorModel.of(experiment)
        tickers = [names.ticker(len(members) + at) for at in range(model.stocks)]
        members += [f"{ticker},{model.dates[0]},{model.dates[-1]}" for ticker in tickers]
        prices = _levels(stock_returns(model, f"{seed} {experiment}"))
        files[f"{experiment}.csv"] = _csv(model.dates, tickers, prices)

        stand_ins = product(model.factors, model.stand_in_loadings.T)
        cash = [model.cash[str(date)[:4]] for date in model.dates[1:]]
        factors = np.column_stack([stand_ins[:, :-1], cash])
        files[f"factors_{experiment}.csv"] = _csv(model.dates[1:], [*STAND_INS[:-1], "RF"], factors)

        # One daily index serves both. Between monthly closes it stands still.
        days = np.arange(model.dates[0], model.dates[-1] + 1)
        days = days[np.is_busday(days)] if experiment == "monthly" else model.dates
        moves = np.zeros(len(days))
        moves[np.searchsorted(days, model.dates[1:])] = stand_ins[:, -1]
        index_dates.append(days)
        index_returns.append(moves)
    index = _levels(np.concatenate(index_returns)[1:, None])
    return files | {
        "index.csv": _csv(np.concatenate(index_dates), [names.INDEX], index),
        "membership.csv": _lines(members),
        names.NOTICE_FILE: _lines([names.NOTICE, "emv data synthetic wrote these files."]),
    }


def write_market(folder: Path, seed: str = SEED) -> list[Path]:
    return write_files(folder, market_files(seed))


def write_files(folder: Path, by_name: Mapping[str, bytes]) -> list[Path]:
    """Write a market's files. One that is there with other contents is never replaced."""
    files = {folder / name: content for name, content in by_name.items()}
    if folder.is_file():
        raise InputError(folder, "this is a file.", "Name a new or an empty folder.")
    others = [file.name for file in files if file.exists() and file.read_bytes() != files[file]]
    if others:
        raise InputError(
            folder,
            f"it already holds {listing(others)}, with other contents.",
            "Name a new or an empty folder.",
        )
    for file, content in reversed(files.items()):  # the notice first
        write_whole(file, content)
    return list(files)


def built_in_file(role: str, name: str) -> Path:
    """The file that a config's `synthetic:NAME` stands for."""
    files = {names.BUILT_IN + file.name: file for file in _temporary_copy().glob("*.csv")}
    if name not in files:
        raise SettingError(
            f"data.{role}", f"the synthetic market has no {name}.", suggest(name, files)
        )
    return files[name]


def built_in_name(path: Path) -> str | None:
    """The config's name for one of those files, whose own path means nothing to a user."""
    return names.BUILT_IN + path.name if path.parent.name.startswith(_TEMPORARY) else None


@cache
def _temporary_copy() -> Path:
    """Write the files to a temporary folder, which is removed when the process ends."""
    folder = Path(tempfile.mkdtemp(prefix=_TEMPORARY))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_market(folder)
    return folder


def _levels(returns: Floats) -> Floats:
    return np.cumprod(np.vstack([np.full(returns.shape[1], _START), 1 + returns]), axis=0)


def _csv(dates: Dates, columns: Sequence[str], values: Floats) -> bytes:
    """Format a table with Python's own rounding, which is the same in every version."""
    layout = "%s" + ",%.7g" * len(columns)
    rows = (layout % (date, *row) for date, row in zip(dates, values.tolist(), strict=True))
    return _lines([",".join(["date", *columns]), *rows])


def _lines(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
