"""Each learner's distance from the optimum, against the paths that it had trained on."""

import json
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from emvcli.arrays import Floats
from emvcli.report.plots.charts import BAND, new_figure, plain, tidy
from emvcli.report.plots.outcomes import colour_of, name_with_cap
from emvcli.report.pooled import variant_name
from emvcli.report.tables.section import grouped
from emvcli.store.records import Outcome, RunRecord

_WIDTH = 6.4  # inches, a page's text
_PANEL_HEIGHT = 3.3
_LINEAR = 0.01  # the axis is linear up to this distance, and logarithmic beyond it
_FURTHEST = 100.0  # a policy that is further, or gains nothing, is drawn at the top
_TICKS = (0.0, 0.01, 0.1, 1.0, 10.0, _FURTHEST)
_CLOSER_TICKS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
# These tell the lines apart in black and white.
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*")


def scored_sweeps(runs: Sequence[RunRecord]) -> dict[str, list[RunRecord]]:
    """Gather the runs that have such curves and differ only in their random state, by name."""
    scored = [run for run in runs if any(outcome.scores for outcome in run.outcomes)]
    found = {}
    for sweep in grouped(scored, lambda run: (run.config_name, json.dumps(run.rival_values))):
        first = sweep[0]
        pooled_name = f"{first.config_name} {variant_name(first)}".strip()
        found[pooled_name if sweep[1:] else first.name] = sweep
    return found


def distances_figure(name: str, runs: Sequence[RunRecord]) -> Figure:
    """Draw a panel for each cap, since each has an optimum of its own."""
    pairs = [(run, one) for run in runs for one in run.outcomes if _has_a_line(one)]
    panels = grouped(pairs, lambda pair: (pair[1].leverage, pair[1].leverage and pair[1].cap_on))
    figure = new_figure("", _WIDTH, 0.5 + _PANEL_HEIGHT * len(panels))
    figure.suptitle(plain(f"{name}, on a simulated market"), fontsize=9.5)
    methods = list(dict.fromkeys(outcome.method for _, outcome in pairs))
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(len(panels), 1, position)
        learners = grouped(panel, lambda pair: pair[1].method)
        lines = [_draw(axes, each, methods.index(each[0][1].method)) for each in learners]
        labels = [plain(each[0][1].label) for each in learners]
        cap = name_with_cap(panel[0][1], whatever_happened=True).rpartition(", ")[2]
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "alignment": "left"}
        axes.legend(lines, labels, title=cap, title_fontsize=8, fontsize=8, frameon=False, **place)  # type: ignore[call-overload]
        _name_axes(axes)
    has_levels = any(not outcome.scores for _, outcome in pairs)
    figure.supxlabel(_caption(len(runs), has_levels=has_levels), fontsize=7)
    return figure


def _has_a_line(outcome: Outcome) -> bool:
    return bool(outcome.scores) or outcome.sd_over_optimum is not None


def _caption(states: int, *, has_levels: bool) -> str:
    sentences = []
    if states > 1:
        sentences.append(
            f"Medians of {states:,} random states, with bands from the {BAND[0]}th to the"
            f" {BAND[1]}th percentile."
        )
    if has_levels:
        sentences.append("A dashed line is a policy that has no learning curve.")
    return "\n".join(sentences)


def _height(distance: float | None) -> float:
    return _FURTHEST if distance is None else min(distance, _FURTHEST)


def across_states(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    """Return the counts of paths, and (states, counts) distances.

    A state that has no point at some count is given its latest before that, or else its first.
    """
    curves = [[score for score in one.scores if score.paths] or one.scores for one in outcomes]
    paths = np.array([max(score.paths, 1) for score in max(curves, key=lambda c: c[-1].paths)])
    heights = []
    for curve in curves:
        latest = np.searchsorted([score.paths for score in curve], paths, side="right") - 1
        heights.append([_height(curve[max(at, 0)].sd_over_optimum) for at in latest])
    return paths.astype(np.float64), np.array(heights)


def _draw(axes: Axes, pairs: Sequence[tuple[RunRecord, Outcome]], number: int) -> Line2D:
    colour = colour_of(*pairs[0])
    outcomes = [outcome for _, outcome in pairs]
    if not (with_curves := [outcome for outcome in outcomes if outcome.scores]):
        level = float(np.median([_height(outcome.sd_over_optimum) for outcome in outcomes]))
        return axes.axhline(level, color=colour, linewidth=1.1, linestyle="--")
    paths, heights = across_states(with_curves)
    low, middle, high = np.percentile(heights, (BAND[0], 50, BAND[1]), axis=0)
    axes.fill_between(paths, low, high, color=colour, alpha=0.16, linewidth=0)
    marker = _MARKERS[number % len(_MARKERS)]
    (line,) = axes.plot(
        paths, middle, color=colour, linewidth=1.4, marker=marker, markersize=4.5, markevery=[-1]
    )
    return line


def _name_axes(axes: Axes) -> None:
    def written(distance: float, _: int) -> str:
        return "more, or\nno gain" if distance == _FURTHEST else f"{distance:,.0%}"

    lowest, highest = axes.dataLim.intervaly
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=_LINEAR, linscale=0.6)
    axes.set_yticks(_TICKS if highest > _TICKS[-2] else _CLOSER_TICKS)
    axes.yaxis.set_major_formatter(FuncFormatter(written))
    axes.yaxis.set_minor_locator(NullLocator())
    tidy(axes)
    axes.margins(x=0.03)
    axes.set_ylim(1.2 * min(lowest, -_LINEAR / 10), 1.4 * max(highest, _LINEAR))
    axes.set_xlabel("training paths", fontsize=9)
    axes.set_ylabel("terminal sd above the optimum's", fontsize=9)
