"""Draw mean wealth with bands, on axes that one exploding path cannot flatten."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from emvcli.arrays import Floats
from emvcli.report.tables.cells import number, rough
from emvcli.text import printable

BAND = (10, 90)
_BLOWN_UP = 100.0
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


@dataclass(frozen=True)
class Series:
    label: str
    paths: Floats  # (seeds, points)
    colour: str
    style: str = "-"
    width: float = 1.4
    whole: bool = False  # never cut off, since deposits or a goal give no measure of too far

    @property
    def mean(self) -> Floats:
        return np.asarray(self.paths.mean(axis=0))

    @property
    def swing(self) -> float:
        """The furthest that its mean gets from its start."""
        return float(np.abs(self.mean - self.start).max())

    @property
    def start(self) -> float:
        return float(self.paths[0, 0])

    def written(self, value: float, digits: int) -> str:
        return rough(value) if self.whole or self.start != 1 else number(value, digits)

    @property
    def band(self) -> Floats:
        return np.asarray(np.percentile(self.paths, BAND, axis=0))


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(plain(title), fontsize=12)
    return figure


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def reach_of(series: Sequence[Series], target: float) -> float:
    """Choose how far from the start the axis goes: past the target, and most of the means."""
    if series[0].whole:
        return np.inf
    start, swings = series[0].start, sorted(one.swing for one in series)
    usual = swings[(len(swings) - 1) // 2] if len(swings) > 1 else 0.0
    return max(
        1.5 * max(target - start, start / 2), 3 * usual if usual < _BLOWN_UP * start else 0.0
    )


def wealth_limits(series: Sequence[Series], target: float, *, bands: bool) -> tuple[float, float]:
    """Return the axis limits. A line that goes much further runs off the chart."""
    reach, start = reach_of(series, target), series[0].start
    lines = [line for one in series for line in ([one.mean, *one.band] if bands else [one.mean])]
    tame = [line for line in lines if np.abs(line - start).max() <= reach]
    seen = np.concatenate([[start], *tame] if len(tame) == len(lines) else [[0.0, start], *tame])
    low, high = (seen.min(), seen.max()) if tame else (start - reach, start + reach)
    if len(tame) < len(lines) or (series[0].whole and target < 2 * high):
        high = max(high, target)
    margin = 0.06 * max(high - low, 0.05 * (start or 1))
    return float(low - margin), float(high + margin)


def draw_wealth(
    axes: Axes, times: Any, series: Sequence[Series], target: float, *, bands: bool
) -> list[str]:
    """Draw each mean. Returns their labels, which say where a mean that leaves the chart goes.

    Earlier lines lie on top. Among several, one that leaves the chart ends there.
    """
    low, high = wealth_limits(series, target, bands=bands)
    # Far outside the chart a line's height no longer shows, and would upset the renderer.
    floor, ceiling = low - 100 * (high - low), high + 100 * (high - low)
    labels = []
    for position, one in enumerate(series):
        mean = one.mean
        furthest = mean[np.abs(mean - one.start).argmax()]
        off = (
            "" if low <= mean.min() and mean.max() <= high else f" (to {one.written(furthest, 1)})"
        )
        labels.append(one.label + off)
        shown = np.clip(mean, floor, ceiling)
        if off and len(series) > 2:
            shown[np.argmax((mean < low) | (mean > high)) + 1 :] = np.nan
        axes.plot(
            times,
            shown,
            one.style,
            color=one.colour,
            linewidth=one.width,
            zorder=2 + 1 / (1 + position),
        )
        if bands and len(one.paths) > 1:
            edges = np.clip(one.band, floor, ceiling)
            axes.fill_between(times, *edges, color=one.colour, alpha=0.16, linewidth=0)
    axes.set_ylim(low, high)
    for level in (series[0].start, target):
        axes.axhline(level, color="0.45", linewidth=0.7, linestyle=":", zorder=1)
    date_axis(axes, times)
    return labels


def label_ends(axes: Axes, series: Sequence[Series], labels: Sequence[str]) -> None:
    """Name each line to the right of its end, moving apart the names that would overlap."""
    low, high = axes.get_ylim()
    ends = np.array([(one.mean[-1] - low) / (high - low) for one in series]).clip(0, 1)
    order = np.argsort(ends)
    steps = min(0.055, 1 / len(series)) * np.arange(len(series))
    pushed_up = np.maximum.accumulate(ends[order] - steps)
    pushed_down = np.minimum.accumulate((ends[order] - steps)[::-1])[::-1]
    heights = ((pushed_up + pushed_down) / 2).clip(0, 1 - steps[-1]) + steps
    for at, height in zip(order, heights, strict=True):
        one = series[at]
        line = {"color": one.colour, "linewidth": min(one.width, 3), "linestyle": one.style}
        axes.annotate(
            plain(labels[at]),
            (1, ends[at]),
            (1.045, height),
            xycoords="axes fraction",
            va="center",
            fontsize=10,
            arrowprops={"arrowstyle": "-", "relpos": (0, 0.5), "shrinkB": 0} | line,
        )


def date_axis(axes: Axes, times: Any) -> None:
    if np.asarray(times).dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    tidy(axes)


def tidy(axes: Axes) -> None:
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
