"""Put dated rows in order, one row a date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError
from emvcli.market.readers.table import Table


def by_date(table: Table, dates: Dates, values: Floats, names: Sequence[str]) -> pd.DataFrame:
    """Oldest first. Equal rows of one date merge, and a row with no values is not a date."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not rows.size:
        raise InputError(table.path, "every value is empty.", "Export the file again.")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeats = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]]) + 1
    for first, second in zip(rows[repeats - 1], rows[repeats], strict=True):
        if not np.array_equal(values[first], values[second], equal_nan=True):
            raise InputError(
                f"{table.path}, lines {table.lines[first]} and {table.lines[second]}",
                f"the date {dates[first]} appears twice, with different values.",
                "Keep one row for each date.",
            )
    rows = np.delete(rows, repeats)
    index = pd.DatetimeIndex(dates[rows], name="date")
    return pd.DataFrame(values[rows], index=index, columns=list(names))
