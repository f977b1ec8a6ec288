"""The figures of a set of runs, by file name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from emvcli.arrays import Floats
from emvcli.report.layout import Drawings, Layout
from emvcli.report.paths import drawdowns
from emvcli.report.plots import policy
from emvcli.report.plots.charts import (
    BAND,
    Series,
    date_axis,
    mark_synthetic,
    new_figure,
    plain,
    tidy,
)
from emvcli.report.plots.distances import distances_figure, scored_sweeps
from emvcli.report.plots.outcomes import (
    colour_of,
    emv_by_cap,
    main_outcomes,
    name_wealth_axis,
    name_with_cap,
    series_of,
    times,
)
from emvcli.report.plots.signals import CAPTION, draw_response, responses
from emvcli.report.plots.wealth import draw_wealth, label_ends, reach_of, ruin_caption
from emvcli.report.plots.windows import windows_figure
from emvcli.report.pooled import windowed_sweeps
from emvcli.store.records import Outcome, RunRecord
from emvcli.text import file_name

_BANDS = f"bands hold the seeds from the {BAND[0]}th to the {BAND[1]}th percentile"
_PANELS_ACROSS = 4
_CURVES = {
    "terminal_mean": "mean terminal wealth",
    "multiplier": "multiplier w",
    "decay": "decay θ",
    "slope_norm": "length of the slope",
    "critic_loss": "critic's loss",
}
_CURVE_POINTS = 200  # a longer learning curve is averaged down to this many


def figures(runs: Sequence[RunRecord], layout: Layout) -> Drawings:
    """List each figure's name and drawing. The layout's own come first."""
    drawings = layout.figures(runs)
    slid = windowed_sweeps(runs)
    for sweep in slid:
        drawings[f"{file_name(sweep[0].config_name)}-windows"] = partial(windows_figure, sweep)
    for name, sweep in scored_sweeps(runs).items():
        drawings[f"{file_name(name)}-distance"] = partial(distances_figure, name, sweep)
    in_one_chart = {id(run) for sweep in slid for run in sweep}
    for run in (run for run in runs if run.outcomes and id(run) not in in_one_chart):
        name = file_name(run.name)
        drawings[f"{name}-wealth"] = partial(_all_methods, run)
        if len(emv_by_cap(run)) > 1:
            drawings[f"{name}-caps"] = partial(_by_cap, run)
        if episodic_learners(run):
            drawings[f"{name}-learning"] = partial(_learning, run)
        if responses(run):
            drawings[f"{name}-signals"] = partial(_signals, run)
        for outcome in policy.with_diagnostics(run):
            own = file_name(f"{outcome.method}-cap-{outcome.leverage or 'none'}")
            drawings[f"{name}-{own}-policy"] = partial(_policy, run, outcome)
    return drawings


def overview(run: RunRecord) -> Figure:
    """Draw a run in one figure, for a notebook: mean wealth over mean drawdown."""
    figure = new_figure(run.heading, 9, 5.5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    labels: list[str] = []
    for first, *_ in run.by_method().values():
        books = first.books
        width = 1.4 if labels else 3  # the first method is bold
        for axes, path in ((top, books.balance.mean(axis=0)), (bottom, drawdowns(books))):
            axes.plot(times(run), path, color=colour_of(run, first), linewidth=width)
            date_axis(axes, times(run))
        labels.append(plain(name_with_cap(first)))
    figure.legend(top.lines, labels, loc="outside right upper", fontsize=8, frameon=False)
    top.set_ylabel(f"mean wealth {run.terms}", fontsize=9)
    bottom.set_ylabel("mean drawdown", fontsize=9)
    policy.short_sums(top.yaxis)
    bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return mark_synthetic(figure, run.market)


def compared_series(run: RunRecord) -> tuple[list[Series], list[Series]]:
    """Split the lines into those that belong on one chart, and the others.

    As in the paper, a learner is compared under its main cap. Learners are bold. Equal weight at
    their cap is a broad line beneath, since a capped learner often runs along it.
    """
    chosen = [main_outcomes(group) for group in run.by_method().values()]
    triples = [(one, one is group[0], series_of(run, one)) for group in chosen for one in group]
    reach = reach_of([one for *_, one in triples], run.aim)
    learners = []
    rivals = []
    others = []
    yardsticks: list[Series] = []
    for outcome, is_main, one in triples:
        if not is_main or outcome.cap_on != run.cap_on or one.swing > reach:
            others.append(one)
        elif outcome.training:
            learners.append(one)
        elif outcome.traits.equal_weights and outcome.leverage and not yardsticks:
            yardsticks.append(replace(one, width=5))
        else:
            rivals.append(one)
    compared = learners + rivals + yardsticks
    return (compared, others) if compared else (others, [])


def _all_methods(run: RunRecord) -> Figure:
    """Draw the methods' means on one chart, and under it each line alone with its band."""
    compared, others = compared_series(run)
    rows = math.ceil(len(compared + others) / _PANELS_ACROSS)
    target = run.aim
    figure = new_figure(f"{run.heading}: mean wealth by method", 11, 5.4 + 1.6 * rows)
    top, bottom = figure.subfigures(2, 1, height_ratios=[5, 0.4 + 1.6 * rows], squeeze=False)[:, 0]
    together = top.add_subplot()
    lines = [one.until_ruin() for one in compared]
    draw_wealth(together, times(run), lines, target, bands=False)
    label_ends(together, lines)
    together.set_xlabel(ruin_caption(lines), fontsize=8)
    name_wealth_axis(together, run)
    apart = " Those with a grey name are not on the chart above." if others else ""
    bottom.suptitle(f"Each alone; {_BANDS}.{apart}", fontsize=10)
    for position, one in enumerate(compared + others, start=1):
        axes = bottom.add_subplot(rows, _PANELS_ACROSS, position)
        draw_wealth(axes, times(run), [replace(one, style="-", width=1.2)], target, bands=True)
        title = plain(one.label + one.ruin_in_words.replace(" ", "\n", 1))
        axes.set_title(title, fontsize=9, color="0.45" if position > len(compared) else "k")
        name_wealth_axis(axes, run, named=False)
    return mark_synthetic(figure, run.market)


def _by_cap(run: RunRecord) -> Figure:
    outcomes = emv_by_cap(run)
    figure = new_figure(f"{run.heading}: {outcomes[0].label} by cap; {_BANDS}", 11, 4.8)
    axes = figure.add_subplot()
    series = [series_of(run, outcome).until_ruin() for outcome in outcomes]
    axes.set_xlabel(ruin_caption(series), fontsize=8)
    draw_wealth(axes, times(run), series, run.aim, bands=True)
    label_ends(axes, series)
    name_wealth_axis(axes, run)
    return mark_synthetic(figure, run.market)


def _policy(run: RunRecord, outcome: Outcome) -> Figure:
    diagnostics = outcome.curves()[0]
    target = policy.Aim.of(run)
    figure = new_figure(f"{run.heading}: {policy_title(outcome)}", 11, 7)
    has_mixes = "weights" in diagnostics
    top, *bottom = figure.subfigures(2 if has_mixes else 1, 1, squeeze=False)[:, 0]
    if not has_mixes:
        figure.set_figheight(4)
    if "frontier" in diagnostics:
        frontier, risk = top.subplots(1, 2, squeeze=False)[0]
        policy.draw_frontier(frontier, diagnostics, target)
        frontier.set_title(policy.frontier_caption(diagnostics), fontsize=9)
    else:
        risk = top.add_subplot()
    policy.draw_risk(risk, diagnostics, target)
    risk.set_title("The risk that it takes." + target.line, fontsize=9)
    if has_mixes:
        panels = bottom[0].subplots(1, 3, sharey=True, squeeze=False)[0]
        policy.draw_mixes(list(panels), diagnostics, policy.asset_names(run), target)
    return mark_synthetic(figure, run.market)


def _signals(run: RunRecord) -> Figure:
    every = responses(run)
    across = min(len(every), 3)
    rows = math.ceil(len(every) / across)
    figure = new_figure(
        f"{run.heading}: the policy against the state", max(3.7 * across, 7), 0.8 + 3.2 * rows
    )
    figure.supxlabel(CAPTION, fontsize=9)
    for position, (outcome, name) in enumerate(every, start=1):
        axes = figure.add_subplot(rows, across, position)
        draw_response(axes, run, outcome, name)
        axes.set_title(plain(policy_title(outcome)), fontsize=9)
    return mark_synthetic(figure, run.market)


def policy_title(outcome: Outcome) -> str:
    name = name_with_cap(outcome)
    return f"{name}, its first policy" if len(outcome.training) > 1 else name


def episodic_learners(run: RunRecord) -> list[Outcome]:
    """List the outcomes that have learning curves."""
    firsts = (group[0] for group in run.by_method().values())
    learnt = (outcome for outcome in firsts if outcome.training and not outcome.diverged)
    return [outcome for outcome in learnt if outcome.training[0]["episodes"]]


def converged_curves(outcome: Outcome) -> list[dict[str, Floats]]:
    """Load the learning curves of the policies whose training did not diverge."""
    pairs = list(zip(outcome.curves(), outcome.training, strict=False))
    return [curve for curve, facts in pairs if "diverged" not in facts] or [pairs[0][0]]


def _learning(run: RunRecord) -> Figure:
    """Draw a row of curves for each learner. Several policies give a median and a band."""
    learners = episodic_learners(run)
    figure = new_figure(f"{run.heading}: learning curves", 11, 0.5 + 2.3 * len(learners))
    rows = figure.subfigures(len(learners), 1, squeeze=False)[:, 0]
    for row, outcome in zip(rows, learners, strict=True):
        curves = converged_curves(outcome)
        names = [name for name in _CURVES if name in curves[0]]
        row.supylabel(plain(outcome.label), fontsize=10)
        for position, name in enumerate(names, start=1):
            axes = row.add_subplot(1, len(names), position)
            draw_curve(axes, curves, name, colour_of(run, outcome))
            axes.set_title(_CURVES[name], fontsize=9)
    return mark_synthetic(figure, run.market)


def draw_curve(axes: Axes, curves: Sequence[dict[str, Floats]], name: str, colour: str) -> None:
    episodes, values = _thinned(curves, name)
    low, middle, high = np.percentile(values, (BAND[0], 50, BAND[1]), axis=0)
    axes.plot(episodes, middle, color=colour, linewidth=1.2)
    axes.fill_between(episodes, low, high, color=colour, alpha=0.16, linewidth=0)
    sizes = np.abs(np.nan_to_num(middle))
    if sizes.max() > 100 * np.median(sizes):
        axes.set_yscale("symlog")
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel("episode", fontsize=8)
    tidy(axes)


def _thinned(curves: Sequence[dict[str, Floats]], name: str) -> tuple[Floats, Floats]:
    """Average neighbouring rounds into (policies, points). A policy that stopped stays level."""
    episodes = max((curve["episode"] for curve in curves), key=len)
    values = np.array([np.interp(episodes, curve["episode"], curve[name]) for curve in curves])
    bins = np.array_split(np.arange(len(episodes)), min(len(episodes), _CURVE_POINTS))
    return episodes[[b[-1] for b in bins]], np.array([values[:, b].mean(axis=1) for b in bins]).T
