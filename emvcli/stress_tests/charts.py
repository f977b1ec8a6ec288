"""The distributions of a stress test, drawn so that the tails show."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from emvcli.report.plots.charts import Series, mark_synthetic, new_figure, plain, tidy
from emvcli.report.plots.colours import method_colours
from emvcli.report.plots.inline import Chart, as_image, new_axes
from emvcli.report.plots.policy import short_sums
from emvcli.report.render.html import fill
from emvcli.report.tables.cautions import cap_label
from emvcli.stress_tests.starts import Starts
from emvcli.stress_tests.starts_chart import starts_chart
from emvcli.stress_tests.statistics import LEVELS, StressReport
from emvcli.stress_tests.table import row_labels, stress_section

_TICKS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
_READING = "From the worst histories to the best, on a scale that widens the tails."
_TITLES = {"terminal": "Terminal wealth", "drawdown": "Maximum drawdown"}


def render_stress_page(report: StressReport) -> str:
    """Render a stress test as one web page that needs no network."""
    section = stress_section(report)
    pictures = stress_charts(report)
    return fill("section.html", section=section, pictures=pictures, made_by=None)


def stress_charts(report: StressReport) -> list[Chart]:
    """Draw terminal wealth and maximum drawdown, for each cap."""
    charts = [starts_chart(named, report.goal.aim)] if (named := _named_starts(report)) else []
    for cap in _caps(report):
        for figure, title in _TITLES.items():
            axes = new_axes()
            legend = _draw(axes, report, cap, figure)
            charts.append(Chart(f"{title}, cap {cap}", _READING, as_image(axes), legend))
    return charts


def stress_figure(report: StressReport) -> Figure:
    caps = _caps(report)
    figure = new_figure(f"{report.heading}: stress test. {_READING}", 11, 0.5 + 3.4 * len(caps))
    for cap, row in zip(caps, figure.subplots(len(caps), 2, squeeze=False), strict=True):
        for axes, (name, title) in zip(row, _TITLES.items(), strict=True):
            labels = [plain(label) for label, _ in _draw(axes, report, cap, name)]
            axes.set_title(f"{title}, cap {cap}", fontsize=10)
        axes.legend(
            axes.lines[: len(labels)],
            labels,
            fontsize=8,
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return mark_synthetic(figure, report.market)


def _named_starts(report: StressReport) -> list[tuple[str, Starts]]:
    pairs = zip(report.labelled_rows, report.starts, strict=True)
    return [(", cap ".join(filter(None, row_labels(row))), each) for row, each in pairs if each]


def _caps(report: StressReport) -> list[str]:
    return list(dict.fromkeys(map(cap_label, report.rows)))


def _draw(axes: Axes, report: StressReport, cap: str, figure: str) -> list[tuple[str, Series]]:
    """Draw one distribution for each method. A learner's constant mix is dashed, in its colour."""
    keys = {row["method"]: {"kind": row["method"]} for row in report.rows}
    colours = method_colours(keys | dict(report.methods))
    legend = []
    for row, spread in zip(report.labelled_rows, report.quantiles, strict=True):
        if spread is not None and cap_label(row) == cap:
            style = "--" if row["strategy"] == "constant_mix" else "-"
            series = Series(
                row_labels(row)[0], getattr(spread, figure)[None], colours[row["method"]], style
            )
            axes.plot(LEVELS, series.mean, style, color=series.colour, linewidth=1.4)
            legend.append((series.label, series))
    axes.set_xscale("logit")
    axes.set_xticks(_TICKS, [f"{tick:.0%}" for tick in _TICKS])
    axes.xaxis.set_minor_locator(NullLocator())
    tidy(axes)
    if figure == "drawdown":
        axes.set_ylim(min(axes.get_ylim()[1], 1.5), 0)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        return legend
    # The far tails of an uncapped method would flatten all the others.
    usual = np.nanmedian([np.nanmax(np.abs(series.mean), initial=1e-9) for _, series in legend])
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -usual), min(high, 1.5 * usual))
    axes.axhline(report.goal.aim, color="0.45", linewidth=0.7, linestyle=":")
    short_sums(axes.yaxis)
    return legend
