"""The charts of a plan's web page."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from emvcli.market.synthetic.names import marked
from emvcli.plans.planner import FAN, PlanResult
from emvcli.plans.table import PARAMETERS, plan_section, strategy_name
from emvcli.report.plots.charts import Series, mark_synthetic, new_figure, tidy
from emvcli.report.plots.colours import COLOURS
from emvcli.report.plots.inline import Chart, as_image, new_axes, policy_charts
from emvcli.report.plots.policy import Aim, short_sums
from emvcli.report.render.html import fill
from emvcli.stress_tests.starts_chart import starts_chart

_LOOKS = {
    "policy": (COLOURS[0], "-"),
    "best_mix": (COLOURS[1], "--"),
    "glide_path": (COLOURS[2], "--"),
}
_RUIN = "#b2182b"
_GUIDE: dict[str, Any] = {"color": "0.3", "linewidth": 0.9, "linestyle": ":"}
_Words = tuple[str, str, list[tuple[str, Series]]]  # a chart's title, caption and legend


def render_plan_page(result: PlanResult) -> str:
    """Render a plan as one web page that needs no network."""
    section = plan_section(result, detail=True)
    pictures = plan_charts(result)
    made_by = {"command": "plan", "manifest": result.prepared.manifest}
    return fill("section.html", section=section, pictures=pictures, made_by=made_by)


def plan_charts(result: PlanResult) -> list[Chart]:
    diagnostics = {
        name: values for name, values in result.diagnostics.items() if name != "frontier"
    }
    aim = Aim(result.goal.aim, "goal", "in today's money")
    names = list(result.weights["policy"])
    charts = []
    for draw in (_fan, _odds_curve):
        axes = new_axes()
        title, caption, legend = draw(result, axes)
        charts.append(Chart(title, caption, as_image(axes), legend))
    if starts := [(strategy_name(name), each) for name, each in result.starts.items()]:
        charts.append(starts_chart(starts, result.goal.aim))
    return charts + policy_charts(diagnostics, names, aim, "What the policy holds")


def plan_figure(result: PlanResult) -> Figure:
    figure = new_figure(marked("", result.prepared.manifest.experiment.market), 11, 3.8)
    for draw, axes in zip((_fan, _odds_curve), figure.subplots(1, 2), strict=True):
        title, _, legend = draw(result, axes)
        axes.set_title(title, fontsize=10)
        if labels := [label for label, _ in legend]:
            axes.legend(axes.lines[: len(labels)], labels, fontsize=8, frameon=False)
    return mark_synthetic(figure, result.prepared.manifest.experiment.market)


def _fan(result: PlanResult, axes: Axes) -> _Words:
    fan = result.fans["policy"]
    legend = []
    for band in range(len(FAN) // 2):
        axes.fill_between(
            result.years, fan[band], fan[-1 - band], color=COLOURS[0], alpha=0.18, linewidth=0
        )
    for strategy, (colour, style) in _LOOKS.items():
        middle = result.fans[strategy][len(FAN) // 2]
        axes.plot(result.years, middle, style, color=colour, linewidth=1.6)
        legend.append((strategy_name(strategy), Series("", middle[None], colour, style)))
    if result.goal.aim:
        axes.axhline(result.goal.aim, **_GUIDE)
    tidy(axes)
    short_sums(axes.yaxis)
    # The best outcomes would flatten the bad ones, which matter more.
    medians = max(float(each[len(FAN) // 2].max()) for each in result.fans.values())
    top = min(float(fan.max()), max(float(fan[-2].max()), 1.2 * medians, 1.2 * result.goal.aim))
    axes.set_ylim(min(float(fan.min()), 0), 1.05 * max(top, medians) or 1)
    ruin = _ruin(result, axes)
    axes.set_xlabel("years from the start", fontsize=9)
    caption = (
        "In today's money. Lines are medians. The bands hold half, and nine in ten, of the"
        " policy's."
    )
    if result.goal.aim:
        caption += " The dotted line is the goal."
    return "Where it may lead", caption + ruin, legend


def _ruin(result: PlanResult, axes: Axes) -> str:
    """Draw the share of histories that have run out, on a second axis. Returns its caption."""
    if not result.run_out.any():
        return ""
    shares = axes.twinx()
    shares.fill_between(result.years, result.run_out, color=_RUIN, alpha=0.55, linewidth=0)
    shares.set_ylim(0, min(max(3 * result.run_out[-1], 0.05), 1))
    shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    shares.tick_params(labelsize=8, colors=_RUIN)
    shares.set_ylabel("has run out", fontsize=9, color=_RUIN)
    shares.spines[["top", "left"]].set_visible(False)
    return " Red is the share of its histories whose money has run out, on the right-hand scale."


def _odds_curve(result: PlanResult, axes: Axes) -> _Words:
    remedy = result.remedies[0]
    odds = result.odds
    values, chances = np.array(sorted(result.curve().items())).T
    axes.plot(values, chances, ".-", color=COLOURS[0], linewidth=1.6, clip_on=False)
    headline = odds.odds_expected
    error_bar = [[headline - odds.odds_low], [odds.odds_high - headline]]
    axes.errorbar(remedy.parameter.now, headline, error_bar, fmt="o", color=COLOURS[1], capsize=3)
    axes.axhline(result.confidence, **_GUIDE)
    tidy(axes)
    axes.margins(x=0.03)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    short_sums(axes.xaxis)
    axes.set_xlabel(PARAMETERS[remedy.parameter.name], fontsize=9)
    caption = (
        "Each point has a policy of its own. The bar is this plan and its range, and the others"
        f" are as uncertain. The dotted line is {100 * result.confidence:g}%."
    )
    return f"The odds against {remedy.parameter.name}", caption, []
