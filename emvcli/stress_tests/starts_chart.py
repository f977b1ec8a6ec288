"""The chart of a horizon's outcome by its historical starting date."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from emvcli.report.plots.charts import Series, date_axis
from emvcli.report.plots.colours import COLOURS
from emvcli.report.plots.inline import Chart, as_image, new_axes
from emvcli.report.plots.policy import short_sums
from emvcli.stress_tests.starts import Starts

TITLE = "The outcome by starting date"


def starts_chart(named: Sequence[tuple[str, Starts]], aim: float) -> Chart:
    axes = new_axes()
    legend = draw_starts(axes, named, aim)
    caption = (
        "Wealth at the end of each stretch of the real history, on its worst seed if there are"
        " several. The dot is the first line's worst start. The stretches overlap, and those in the"
        " training window are in sample."
    )
    return Chart(TITLE, caption, as_image(axes), legend)


def draw_starts(
    axes: Axes, named: Sequence[tuple[str, Starts]], aim: float
) -> list[tuple[str, Series]]:
    legend = []
    first = named[0][1]
    dates = np.array(first.dates, "datetime64[D]")
    for at, ((name, starts), colour) in enumerate(zip(named, cycle(COLOURS), strict=False)):
        axes.plot(dates, starts.terminal, color=colour, linewidth=1 if at else 1.6, zorder=9 - at)
        legend.append((name, Series(name, starts.terminal[None], colour, "-")))
    worst = dates[first.worst], first.terminal[first.worst]
    axes.plot(*worst, "o", color=COLOURS[0], clip_on=False, zorder=10)
    axes.axhline(aim, color="0.3", linewidth=0.9, linestyle=":")
    date_axis(axes, dates)
    short_sums(axes.yaxis)
    return legend
