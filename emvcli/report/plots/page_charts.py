"""The charts of a run's web page."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from emvcli.backtest.metrics import over_wealth
from emvcli.report.plots import policy
from emvcli.report.plots.charts import (
    COLOURS,
    Series,
    date_axis,
    draw_wealth,
    plain,
    tidy,
    wealth_limits,
)
from emvcli.report.plots.figures import (
    draw_curve,
    episodic_learners,
    headline_series,
    policy_title,
    times,
)
from emvcli.report.plots.inline import Chart, as_image, new_axes, policy_charts
from emvcli.report.tables.cells import (
    number,
)
from emvcli.store.records import Outcome, RunRecord


def page_charts(run: RunRecord) -> list[Chart]:
    pairs = headline_series(run)
    outcomes, series = [outcome for outcome, _ in pairs], [one for _, one in pairs]
    legend = [(one.label, one) for one in series]
    return [
        _wealth(run, series),
        Chart(
            "Drawdown",
            "The mean fall from the last peak.",
            _drawdown(run, outcomes, series),
            legend,
        ),
        Chart(
            "Leverage",
            "Gross exposure over wealth: the median of the solvent seeds.",
            _leverage(run, outcomes, series),
            legend,
        ),
        Chart(
            "Terminal wealth",
            "The median, the middle half and the 5th to 95th percentile of the seeds.",
            _spread(run, series),
        ),
        *(
            chart
            for outcome in policy.with_portraits(run)
            for chart in policy_charts(
                outcome.curves()[0],
                policy.asset_names(run),
                policy.Aim.of(run),
                policy_title(outcome),
            )
        ),
        *(_learning(outcome, run.aim) for outcome in episodic_learners(run)),
    ]


def _wealth(run: RunRecord, series: Sequence[Series]) -> Chart:
    axes = new_axes()
    labels = draw_wealth(axes, times(run), series, run.aim, bands=False)
    caption = "The mean over seeds, over cash. A dotted line is 1 or the target."
    return Chart("Wealth", caption, as_image(axes), list(zip(labels, series, strict=True)))


def _drawdown(run: RunRecord, outcomes: Sequence[Outcome], series: Sequence[Series]) -> str:
    axes = new_axes()
    for outcome, one in zip(outcomes, series, strict=True):
        nominal = outcome.books.wealth * outcome.books.cash_growth
        falls = np.maximum(nominal / np.maximum.accumulate(nominal, axis=1) - 1, -1).mean(axis=0)
        axes.plot(times(run), falls, one.style, color=one.colour, linewidth=1.2)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    date_axis(axes, times(run))
    return as_image(axes)


def _leverage(run: RunRecord, outcomes: Sequence[Outcome], series: Sequence[Series]) -> str:
    axes, highest = new_axes(), 0.0
    for outcome, one in zip(outcomes, series, strict=True):
        books = outcome.books
        solvent = zip(over_wealth(books.gross, books).T, books.wealth.T > 0, strict=False)
        middle = [np.median(ratios[alive]) if alive.any() else np.nan for ratios, alive in solvent]
        highest = max(highest, float(np.nanmax(middle)))
        axes.plot(times(run)[:-1], middle, one.style, color=one.colour, linewidth=1.2)
    if highest > 5:
        axes.set_yscale("symlog", linthresh=2)
        ticks = [tick for tick in (0, 1, 2, 5, 20, 100, 1000) if tick <= 2 * highest]
        axes.set_yticks(ticks, list(map(str, ticks)))
    axes.set_ylim(0, 1.1 * min(max(highest, 1), 2000))
    date_axis(axes, times(run))
    return as_image(axes)


def _spread(run: RunRecord, series: Sequence[Series]) -> str:
    axes, target = new_axes(max(1.6, 0.6 + 0.27 * len(series))), run.aim
    ends = [Series("", one.paths[:, -1:], "") for one in series]
    low, high = wealth_limits(ends, target, bands=True)
    for row, one in enumerate(series):
        levels = np.percentile(one.paths[:, -1], (5, 25, 50, 75, 95))
        shown = np.clip(levels, low, high)
        axes.hlines([row, row], shown[:2], shown[:2:-1], one.colour, linewidth=[1, 5])
        axes.plot(shown[2], row, "o", color="white", markeredgecolor=one.colour, clip_on=False)
        if shown[2] != levels[2]:
            side = "left" if levels[2] < low else "right"
            axes.text(shown[2], row, f"   {number(levels[2], 1)}   ", ha=side, va="center", size=8)
    for level in (1.0, target):
        axes.axvline(level, color="0.45", linewidth=0.7, linestyle=":")
    axes.set_yticks(range(len(series)), [plain(one.label)[:32] for one in series])
    tidy(axes)
    axes.set(xlim=(low, high), ylim=(len(series) - 0.5, -0.5))
    return as_image(axes)


def _learning(outcome: Outcome, target: float) -> Chart:
    axes = new_axes()
    draw_curve(axes, outcome.curves(), "terminal_mean", COLOURS[0])
    axes.axhline(target, color="0.45", linewidth=0.7, linestyle=":")
    caption = "Mean terminal wealth in the training episodes. The dotted line is the target."
    return Chart(f"How {outcome.method} learnt", caption, as_image(axes))
