"""Decide at which close a signal's dated values are known, and say where that is in doubt."""

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.market.calendar import DAY, Frequency, infer_frequency, row_ends
from emvcli.market.panel import latest_quote

_MONTH, _SHORTEST_MONTH, _LONG_WEEKEND = Frequency.MONTHLY, 26, 3


def month_ends(months: Dates, price_dates: Dates) -> Dates:
    """Date each month by its last day, or by its last price if the market is shut from then on."""
    native = infer_frequency(price_dates, "data.prices")
    ends, known = _MONTH.first_day(_MONTH.period(months) + 1) - DAY, row_ends(price_dates, native)
    last = np.searchsorted(known, ends, side="right") - 1
    holidays = (last < len(known) - 1) & (native is not Frequency.WEEKLY)
    shut = (last >= 0) & (np.busday_count(known[last] + DAY, ends + DAY) <= holidays)
    return np.where(shut, price_dates[last], ends)


def latest_known(dates: Dates, values: Floats, closes: Dates) -> tuple[Floats, Floats, float]:
    """Return each column's latest value at each close, its age in days, and the usual spacing."""
    latest = latest_quote(values)
    at = np.searchsorted(dates, closes, side="right") - 1
    rows = np.where(at[:, None] >= 0, latest[at], -1)
    known = np.where(rows >= 0, np.take_along_axis(values, rows, axis=0), np.nan)
    ages = np.where(rows >= 0, (closes[:, None] - dates[rows]) / DAY, np.nan)
    follows = ~np.isnan(values[1:]) & (latest[:-1] >= 0)
    gaps = ((dates[1:, None] - dates[latest[:-1]]) / DAY)[follows]
    return known, ages, float(np.median(gaps)) if gaps.size else 365.0


def doubts(name: str, dates: Dates, closes: Dates, spacing: float, lag: int) -> list[str]:
    """Warn of a monthly or slower signal whose dates put it a period late, or perhaps early."""
    dates = dates[(dates > closes[0]) & (dates <= closes[-1])]
    if spacing < _SHORTEST_MONTH or len(dates) < 3:
        return []
    months = _MONTH.period(dates)
    if np.median(np.diff(closes) / DAY) < _SHORTEST_MONTH:
        return [
            f"The signal {name} is dated the first of the month, and is used from that day. If a"
            " value describes the month that starts then, it has seen the future: date it by its"
            " publication, or give it a lag."
        ] * bool(not lag and (dates == _MONTH.first_day(months)).all())
    before = closes[np.searchsorted(closes, dates, side="right") - 1]
    just_after = (dates > before) & (dates - before <= _LONG_WEEKEND * DAY)
    late = np.flatnonzero(just_after & (_MONTH.period(before) == months))
    if len(late) < max(len(dates) / 10, 2):
        return []
    return [
        f"The signal {name} has {len(late):,} dates just after a close, such as {dates[late[0]]},"
        f" and each of those values waits a whole period. If it was known on {before[late[0]]},"
        " date it so, or by its month alone."
    ]
