"""Write a frame as a file, so that the readers check it like any other."""

import hashlib
from pathlib import Path

import pandas as pd

from emvcli.data.readers.names import FIELD, TICKER, plain_name
from emvcli.files import write_whole
from emvcli.guard import unguarded
from emvcli.store.manifest import FRAMES
from emvcli.text import as_cell


def write_frame(values: "pd.DataFrame | pd.Series[float]", role: str, folder: Path) -> Path:
    """The file is named for its content. Every level of the index becomes a column."""
    frame = pd.DataFrame(values)
    if isinstance(values, pd.Series) and values.name is None:
        frame.columns = pd.Index(["RF" if role == "factors" else role])
    if isinstance(frame.columns, pd.MultiIndex):  # as yfinance gives them
        frame = frame.set_axis([_joined(labels) for labels in frame.columns], axis=1)
    frame = frame.rename(columns=lambda name: as_cell(str(name)))
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    columns = [(_header(level, role, len(levels)), _cells(level)) for level in levels]
    if len(levels) == 1 and _are_row_numbers(frame):
        columns = []
    columns += [(str(name), _cells(pd.Index(column))) for name, column in frame.items()]
    table = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    table = table.set_axis([name for name, _ in columns], axis=1)
    content = table.to_csv(index=False, lineterminator="\n").encode()
    file = folder / FRAMES / f"{role}-{hashlib.sha256(content).hexdigest()[:16]}.csv"
    with unguarded():  # a file of this name has this content already
        write_whole(file, content)
    return file


def _joined(labels: tuple[object, ...]) -> str:
    """Make a name such as Close_KO, from a field and a ticker in either order."""
    words = [str(label) for label in labels if label != ""]
    return "_".join(sorted(words, key=lambda word: plain_name(word) not in FIELD))


def _are_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether the index only numbers the rows, as unnamed whole numbers do.

    They are taken for years if they could be years, and no column could hold the dates.
    """
    index = frame.index
    if index.name is not None or index.dtype.kind not in "iu":
        return False
    numeric = len(frame.select_dtypes("number").columns) == len(frame.columns)
    return not (numeric and len(index) and index.min() >= 1800 and index.max() < 2200)


def _header(level: "pd.Index[str]", role: str, levels: int) -> str:
    dated = level.inferred_type in ("datetime64", "datetime", "date", "period")
    of_tickers = (
        role in ("holdings", "membership", "groups", "values")
        or plain_name(str(level.name)) in TICKER
    )
    if dated or (levels == 1 and not of_tickers):
        return "date"
    return "ticker" if level.name is None else as_cell(str(level.name))


def _cells(values: "pd.Index[str]") -> "pd.Index[str]":
    """Dates as days, unless they have times, which may show that they were converted to UTC."""
    if values.inferred_type == "boolean":
        return values.map(float, na_action="ignore")
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp(how="end").normalize()
    if isinstance(values, pd.DatetimeIndex) and values.equals(values.normalize()):
        return values.strftime("%Y-%m-%d")
    return values
