"""A run in one figure, for a notebook."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from emvcli.report.paths import drawdowns
from emvcli.report.plots.charts import date_axis, mark_synthetic, new_figure, plain
from emvcli.report.plots.outcomes import colour_of, name_with_cap, times
from emvcli.report.plots.policy import short_sums
from emvcli.store.records import RunRecord


def overview(run: RunRecord) -> Figure:
    figure = new_figure(run.heading, 9, 5.5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    labels: list[str] = []
    for first, *_ in run.by_method().values():
        books = first.books
        for axes, path in ((top, books.balance.mean(axis=0)), (bottom, drawdowns(books))):
            axes.plot(times(run), path, color=colour_of(run, first), linewidth=1.4 if labels else 3)
            date_axis(axes, times(run))
        labels.append(plain(name_with_cap(first)))
    figure.legend(top.lines, labels, loc="outside right upper", fontsize=8, frameon=False)
    top.set_ylabel(f"mean wealth {run.terms}", fontsize=9)
    bottom.set_ylabel("mean drawdown", fontsize=9)
    short_sums(top.yaxis)
    bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return mark_synthetic(figure, run.market)
