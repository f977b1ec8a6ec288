"""Report the held stocks that lack a price at some close of the test."""

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.errors import counted
from emvcli.experiment.design.windows import Timeline
from emvcli.experiment.model import BacktestPanel
from emvcli.market.calendar import DAY, HOLIDAY, Frequency
from emvcli.market.panel import latest_quote


def interruptions(
    test: BacktestPanel, dates: Dates, prices: Floats, timeline: Timeline
) -> tuple[list[str], list[str]]:
    """Return warnings of halts and delistings, and a note on holidays."""
    used, rows = np.unique(test.seeds), timeline.rows[test.start :]
    age = dates[rows, None] - dates[latest_quote(prices[:, used])[rows]]
    missing = age > 0 * DAY
    holiday = missing & (age <= HOLIDAY)
    halted = test.panel.halted[test.start :, used]
    ended = missing[-1] & ~holiday[-1] & ~halted[-1]
    counts = {
        "halted during the test, and stayed at the last price meanwhile": (halted & ~holiday).any(
            axis=0
        ),
        "ended during the test, and counted as sold at the last price": ended,
    }
    warnings = [
        f"{counted(int(n.sum()), 'stock')} {fate}." for fate, n in counts.items() if n.any()
    ]
    if not (resting := int((holiday & ~ended).any(axis=0).sum())):
        return warnings, []
    fate = "could not be traded on those days"
    if timeline.frequency is not Frequency.DAILY:
        fate = "traded at the last price, up to four days old"
    return warnings, [f"{counted(resting, 'stock')} had a holiday at some closes, and {fate}."]
