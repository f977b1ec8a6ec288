"""Each method's result by the date on which its test starts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emvcli.arrays import Dates, Floats, Mask
from emvcli.backtest.metrics import MOST_RUINED
from emvcli.market.calendar import days
from emvcli.report.plots.charts import date_axis, mark_synthetic, new_figure, plain
from emvcli.report.plots.colours import PALETTE
from emvcli.report.plots.outcomes import colour_of, name_with_cap
from emvcli.report.pooled import Pooled, pool
from emvcli.report.tables.prices import prices_name
from emvcli.report.tables.screen import with_main_caps
from emvcli.report.tables.section import grouped
from emvcli.store.records import RunRecord

_WIDTH = 6.4  # inches
_HEIGHT = 4.4
_MOST_LINES = len(PALETTE)  # so that each can have a colour of its own
_MOST_MARKERS = 30  # on a line. More would run together
_STYLES = ("-", "--", ":", "-.")
CAPTION = (
    f"A line breaks where over {MOST_RUINED:.0%} of the accounts were ruined, and a cross under the"
    " chart marks that test."
)


def windows_figure(runs: Sequence[RunRecord]) -> Figure:
    """Draw the annual return of each method's main caps, as a mean over any random states."""
    run = runs[0]
    figure = new_figure("", _WIDTH, _HEIGHT)
    figure.suptitle(plain(f"{run.config_name}, on {prices_name(run)}"), fontsize=9.5)
    every = with_main_caps(pool(runs), lambda one: one.method, lambda one: one.leverage)
    shown = every[:_MOST_LINES]
    lines = list(map(_by_start, shown))
    with_ruin = sum(bool(ruined.any()) for *_, ruined in lines)
    if with_ruin:
        axes, strip = figure.subplots(2, sharex=True, height_ratios=(14, 0.6 + 0.55 * with_ruin))
    else:
        axes = strip = figure.add_subplot()

    handles = []
    crossed: list[str] = []
    for number, (one, (starts, returns, ruined)) in enumerate(zip(shown, lines, strict=True)):
        handles.append(_draw(axes, one, shown[:number], starts, np.where(ruined, np.nan, returns)))
        if ruined.any():
            crossed.append(_label(one))
            heights = np.full(ruined.sum(), -len(crossed))
            strip.plot(starts[ruined], heights, "x", color=handles[-1].get_color(), markersize=4)
    axes.axhline(0, color="0.45", linewidth=0.7, zorder=1)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%".replace("-", "−"))
    axes.set_ylabel("annual return over cash", fontsize=9)
    for each in dict.fromkeys([axes, strip]):
        date_axis(each, lines[0][0])
        each.margins(x=0.02)
    strip.set_xlabel("the test's start", fontsize=9)
    words = [CAPTION] if with_ruin else []
    if with_ruin:
        strip.set_ylim(-with_ruin - 0.7, -0.3)
        strip.set_yticks(range(-1, -with_ruin - 1, -1), crossed, fontsize=7)
        strip.tick_params(axis="y", left=False, labelleft=False, labelright=True)
        strip.set_ylabel("ruin", fontsize=9)
    if len(shown[0].rows) > len(lines[0][0]):
        words.append("A point is a mean over the random states.")
    if len(every) > len(shown):
        words.append(f"These are the first {len(shown)} of {len(every)} lines.")
    labels = list(map(_label, shown))
    axes.legend(
        handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False
    )
    figure.supxlabel("\n".join(words), fontsize=7)
    return mark_synthetic(figure, run.market, [axes])


def _by_start(one: Pooled) -> tuple[Dates, Floats, Mask]:
    """Return each window's start, its return, and whether ruin makes that return mislead."""
    windows = grouped(sorted(one.rows, key=_start), _start)
    returns = np.array(
        [np.array([row["annual_return"] for row in rows], float).mean() for rows in windows]
    )
    ruined = np.array([np.mean([row["ruined"] / row["seeds"] for row in rows]) for rows in windows])
    starts = days([_start(rows[0]) for rows in windows])
    return starts, returns, (ruined > MOST_RUINED) | np.isnan(returns)


def _start(row: dict[str, object]) -> str:
    return str(row["test_start"])


def _draw(
    axes: Axes, one: Pooled, earlier: Sequence[Pooled], starts: Dates, returns: Floats
) -> Line2D:
    """Draw one line. Those of one method share its colour, and differ in their dashes."""
    outcome = one.outcomes[0]
    alike = sum(other.outcomes[0].method == outcome.method for other in earlier)
    gaps = np.pad(np.isnan(returns), 1, constant_values=True)
    alone = gaps[:-2] & gaps[2:]  # a point with no neighbour has no line to show it
    (line,) = axes.plot(
        starts,
        returns,
        color=colour_of(one.runs[0], outcome),
        linestyle=_STYLES[alike % len(_STYLES)],
        linewidth=1.7 if outcome.training else 1.0,
        marker="o",
        markersize=4 if alike else 2.5,
        markerfacecolor="white" if alike else None,
        markevery=(alone | (len(starts) <= _MOST_MARKERS)).tolist(),
        zorder=3 if outcome.training else 2,
    )
    return line


def _label(one: Pooled) -> str:
    outcome = one.outcomes[0]
    name = name_with_cap(outcome, whatever_happened=True)
    return plain(f"{name}, {one.variant}" if one.variant else name)
