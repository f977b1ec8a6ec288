"""Write tables in the clean form: `date`, one column an asset, ISO dates, oldest first."""

from pathlib import Path

import pandas as pd

from emvcli.files import write_whole
from emvcli.text import as_cell, distinct


def write_wide(path: Path, table: pd.DataFrame) -> None:
    write_whole(path, as_csv(table))


def as_csv(table: pd.DataFrame, digits: int | None = None) -> bytes:
    """Format a table, with every significant digit or with so many."""
    text = table.rename(columns=as_cell).to_csv(
        index_label=distinct("date", table.columns),
        date_format="%Y-%m-%d",
        lineterminator="\n",
        float_format=None if digits is None else f"%.{digits}g",
    )
    return text.encode()
