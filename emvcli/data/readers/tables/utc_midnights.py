"""Recognise a market's midnights that were converted to UTC, and so fall on the day before."""

import re
from collections.abc import Sequence

import numpy as np

from emvcli.arrays import Dates, Mask

_HALF_HOUR = re.compile(r"[T\s](\d\d):([03]0)(?::00(?:\.0+)?)? ?(Z|UTC|GMT|[-+]00:?00)?$")
# Sydney's midnight is at 13:00 UTC. A time with no zone may be a local close, unless it is late.
_EARLIEST_UTC, _EARLIEST_UNMARKED = 13, 21


def a_day_early(cells: Sequence[str], dates: Dates) -> Mask:
    """Which of a column's distinct cells stand for the next day.

    The column must show it: by weekend dates that all move to weekdays, or by the times of London
    or Paris in both summer and winter.
    """
    none, hours = np.zeros(len(cells), dtype=bool), []
    for cell in cells:
        if (time := _HALF_HOUR.search(cell)) is None:
            return none
        hours.append(int(time[1]) + int(time[2]) / 60)
        if 0 < hours[-1] < (_EARLIEST_UTC if time[3] else _EARLIEST_UNMARKED):
            return none
    early = np.array(hours) > 0
    to_weekdays = np.is_busday(dates + early).all() and not np.is_busday(dates).all()
    return early if to_weekdays or set(hours) in ({22, 23}, {23, 0}) else none
