"""Draw mean wealth with bands, on an axis that neither clips a mean nor lets one flatten the rest.

The axis is linear over the range that most means keep to. Beyond it, in a shaded strip, it is
logarithmic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from emvcli.arrays import Floats
from emvcli.backtest.metrics import MOST_RUINED
from emvcli.report.plots.charts import Series, date_axis, plain

_BLOWN_UP = 100.0  # times the starting wealth: a swing this large does not set the linear range
_TAIL = 0.2  # the most height that a strip takes, as a share of the linear range's
_PALE = 0.45
_INK = 0.75  # a label has its line's colour, darkened to this share so that it can be read
# From a line's end to its label. It is a grey hairline, so that nobody takes it for data.
_LEADER = {"arrowstyle": "-", "relpos": (0, 0.5), "patchA": None, "color": "0.6", "linewidth": 0.4}


@dataclass(frozen=True)
class _Scale:
    """Linear from `low` to `high`, and logarithmic from there to `lowest` and `highest`."""

    low: float
    high: float
    lowest: float
    highest: float

    def _squeeze(self, beyond: float) -> float:
        """Return the s for which s·ln(1 + x/s) fits a distance of `beyond` into a strip."""
        room = _TAIL * (self.high - self.low)
        if beyond <= room:
            return 1e6 * room
        squeeze = room
        for _ in range(50):
            squeeze = room / np.log1p(beyond / squeeze)
        return float(squeeze)

    def _ends(self) -> list[tuple[float, float, float]]:
        return [
            (-1.0, self.low, self._squeeze(self.low - self.lowest)),
            (1.0, self.high, self._squeeze(self.highest - self.high)),
        ]

    def forward(self, values: Any) -> Floats:
        heights = np.clip(values, self.low, self.high)
        for sign, edge, squeeze in self._ends():
            beyond = np.maximum(sign * (np.asarray(values) - edge), 0)
            heights = heights + sign * squeeze * np.log1p(beyond / squeeze)
        return np.asarray(heights)

    def inverse(self, heights: Any) -> Floats:
        values = np.clip(heights, self.low, self.high)
        for sign, edge, squeeze in self._ends():
            beyond = np.maximum(sign * (np.asarray(heights) - edge), 0)
            values = values + sign * squeeze * np.expm1(np.minimum(beyond / squeeze, 600))
        return np.asarray(values)


def reach_of(series: Sequence[Series], target: float) -> float:
    """Choose how far from the start the linear range goes: past the target, and most means."""
    if series[0].whole:
        return np.inf
    start = series[0].start
    swings = sorted(one.swing for one in series)
    usual = swings[(len(swings) - 1) // 2] if len(swings) > 1 else 0.0
    for_the_target = 1.5 * max(target - start, start / 2)
    for_the_means = 3 * usual if usual < _BLOWN_UP * start else 0.0
    return max(for_the_target, for_the_means)


def linear_range(series: Sequence[Series], target: float, *, bands: bool) -> tuple[float, float]:
    """Return the range that holds every line but those that go much further."""
    reach = reach_of(series, target)
    start = series[0].start
    lines = [line for one in series for line in ([one.mean, *one.band] if bands else [one.mean])]
    tame = [line for line in lines if np.abs(line - start).max() <= reach]
    seen = np.concatenate([[start], *tame])
    low, high = (seen.min(), seen.max()) if tame else (start - reach, start + reach)
    if len(tame) < len(lines) or (series[0].whole and target < 2 * high):
        high = max(high, target)
    margin = 0.06 * max(high - low, 0.05 * (start or 1))
    return float(low - margin), float(high + margin)


def draw_wealth(
    axes: Axes, times: Any, series: Sequence[Series], target: float, *, bands: bool
) -> None:
    """Draw each mean, whole. Earlier lines lie on top, and a band may run off the chart."""
    low, high = linear_range(series, target, bands=bands)
    means = np.concatenate([one.mean for one in series])
    scale = _Scale(low, high, min(low, means.min()), max(high, means.max()))
    if scale.lowest == low and scale.highest == high:
        bottom, top = low, high
    else:
        bottom, top = _compress(axes, scale)
    for position, one in enumerate(series):
        _draw_mean(axes, times, one, zorder=2 + 1 / (1 + position))
        if bands and len(one.paths) > 1:
            # Far outside the chart a band's height no longer shows, and would upset the renderer.
            edges = np.clip(one.band, bottom - 100 * (top - bottom), top + 100 * (top - bottom))
            when = times[: edges.shape[1]]
            axes.fill_between(when, *edges, color=one.colour, alpha=0.16, linewidth=0)
    for level in (series[0].start, target):
        axes.axhline(level, color="0.45", linewidth=0.7, linestyle=":", zorder=1)
    axes.set_ylim(bottom, top)
    date_axis(axes, times)


def _draw_mean(axes: Axes, times: Any, one: Series, zorder: float) -> None:
    """Draw one line. It pales once many of its accounts are ruined, and ends in a cross if cut."""
    mean = one.mean
    look: dict[str, Any] = {"color": one.colour, "linestyle": one.style, "zorder": zorder}
    sound = len(mean)
    if one.ruined is not None and not one.whole:
        sound = min(int((one.ruined <= MOST_RUINED).sum()), sound)
    axes.plot(times[:sound], mean[:sound], linewidth=one.width, **look)
    if sound < len(mean):
        rest = slice(max(sound - 1, 0), len(mean))
        axes.plot(times[rest], mean[rest], linewidth=min(one.width, 1.2), alpha=_PALE, **look)
    if one.is_cut_short:
        end = times[len(mean) - 1], mean[-1]
        axes.plot(*end, "x", color=one.colour, markersize=7, markeredgewidth=1.8, zorder=4)
        axes.plot(times[-1:], mean[-1:], visible=False)  # so that the axis spans the whole test


def ruin_caption(series: Sequence[Series]) -> str:
    """Explain the marks of ruin that these lines have."""
    shares = [one.ruined[-1] for one in series if one.ruined is not None and not one.whole]
    if max(shares, default=0) <= MOST_RUINED:
        return ""
    pales = f"A line pales once over {MOST_RUINED:.0%} of its accounts have been ruined"
    if any(one.is_cut_short for one in series):
        return f"{pales}, and ends at × before half have."
    return f"{pales}."


def _compress(axes: Axes, scale: _Scale) -> tuple[float, float]:
    """Give the axis its strips, each with a tick at the furthest mean. Return the axis limits."""
    axes.set_yscale("function", functions=(scale.forward, scale.inverse))
    size = scale.high - scale.low
    room = []
    steps = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(scale.low, scale.high)
    ticks = [float(tick) for tick in steps if scale.low <= tick <= scale.high]
    for sign, edge, furthest in ((-1, scale.low, scale.lowest), (1, scale.high, scale.highest)):
        margin = 0.0 if furthest == edge else sign * 0.02 * size
        room.append(float(scale.inverse(scale.forward(furthest) + margin)))
        if abs(furthest - edge) > _TAIL * size:
            axes.axhspan(edge, room[-1], color="0.95", linewidth=0, zorder=0)
            corner = (0.01, 0.01 if sign < 0 else 0.99)
            words = {"fontsize": 7, "color": "0.4", "va": "bottom" if sign < 0 else "top"}
            ground = {"color": "0.95", "pad": 0.5}
            axes.text(*corner, "log scale", words, transform=axes.transAxes, bbox=ground, zorder=4)
            ticks.append(float(f"{furthest:.2g}"))
    axes.set_yticks(ticks, [f"{tick:zg}".replace("-", "−").replace("e+", "e") for tick in ticks])
    return room[0], room[1]


def label_ends(axes: Axes, series: Sequence[Series], size: float = 10) -> None:
    """Write each line's last value and name at its end, moving apart those that would overlap.

    A line that ruin cut short has no last value, and is named under all the others.
    """
    to_share = axes.transScale + axes.transLimits
    ends = np.array([to_share.transform((0, one.mean[-1]))[1] for one in series]).clip(0, 1)
    ends[[one.is_cut_short for one in series]] = -1e-6
    order = np.argsort(ends)
    steps = min(0.055, 1 / len(series)) * np.arange(len(series))
    pushed_up = np.maximum.accumulate(ends[order] - steps)
    pushed_down = np.minimum.accumulate((ends[order] - steps)[::-1])[::-1]
    heights = ((pushed_up + pushed_down) / 2).clip(0, 1 - steps[-1]) + steps
    for at, height in zip(order, heights, strict=True):
        one = series[at]
        value = "×" if one.is_cut_short else one.written(one.mean[-1], 2).replace("-", "−")
        axes.annotate(
            plain(f"{value}  {one.label}{one.ruin_in_words}"),
            (1, max(ends[at], 0)),
            (1.04, height),
            xycoords="axes fraction",
            va="center",
            fontsize=size,
            color=tuple(_INK * np.array(to_rgb(one.colour))),
            arrowprops=None if one.is_cut_short else _LEADER,
        )
