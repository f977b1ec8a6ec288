"""The figures of a set of runs, by file name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emvcli.arrays import Floats
from emvcli.report.plots import policy
from emvcli.report.plots.charts import (
    BAND,
    COLOURS,
    Series,
    as_png,
    draw_wealth,
    label_ends,
    new_figure,
    plain,
    reach_of,
    tidy,
)
from emvcli.report.published import PAPER_CAP
from emvcli.store.records import Outcome, RunRecord
from emvcli.text import file_name

_BANDS = f"bands hold the seeds from the {BAND[0]}th to the {BAND[1]}th percentile"
_PANELS_ACROSS = 4
_PALE, _SAND, _GREY = "#EBD98B", "#A68A1F", COLOURS[-1]
_CURVES = {
    "terminal_mean": "mean terminal wealth",
    "multiplier": "multiplier w",
    "decay": "decay θ",
    "slope_norm": "length of the slope",
    "critic_loss": "critic's loss",
}
_CURVE_POINTS = 200


def figures(runs: Sequence[RunRecord]) -> dict[str, Callable[[], bytes]]:
    drawings: dict[str, Callable[[], bytes]] = {}
    for run in (run for run in runs if run.outcomes):
        name = file_name(run.name)
        drawings[f"{name}-wealth.png"] = partial(_all_methods, run)
        if len(_emv(run)) > 1:
            drawings[f"{name}-caps.png"] = partial(_by_cap, run)
        if episodic_learners(run):
            drawings[f"{name}-learning.png"] = partial(_learning, run)
        for outcome in policy.with_diagnostics(run):
            own = file_name(f"{outcome.method}-cap-{outcome.leverage or 'none'}")
            drawings[f"{name}-{own}-policy.png"] = partial(_policy, run, outcome)
    for batch, universal in product(runs, runs):
        seedings = batch.config["seeding"], universal.config["seeding"]
        if seedings == ("batch", "universal") and _comparable(batch, universal):
            name = f"{file_name(batch.name)}-against-{file_name(universal.name)}.png"
            drawings[name] = partial(_seedings, batch, universal)
    return drawings


def _comparable(one: RunRecord, other: RunRecord) -> bool:
    tests = [(run.market, run.stocks, run.test_dates, run.aim) for run in (one, other)]
    caps = [{outcome.leverage for outcome in _emv(run)} for run in (one, other)]
    return one.test_dates is not None and tests[0] == tests[1] and bool(caps[0] & caps[1])


def _emv(run: RunRecord) -> list[Outcome]:
    """The first EMV method's outcomes, one for each cap."""
    return next((group for group in run.by_method().values() if group[0].kind == "emv"), [])


def times(run: RunRecord) -> Any:
    if run.test_dates is not None:
        return np.array(run.test_dates, dtype="datetime64[D]")
    return np.arange(run.outcomes[0].books.wealth.shape[1]) * run.period_years


def _cap(outcome: Outcome) -> str:
    if outcome.leverage is None:
        return "no cap"
    return f"cap {outcome.leverage:g}" + ("" if outcome.cap_on == "gross" else f" {outcome.cap_on}")


def _headline(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Choose the outcomes to draw: a learner capped and uncapped, and other methods uncapped."""
    by_cap = {outcome.leverage: outcome for outcome in outcomes}
    main, free = by_cap.get(PAPER_CAP, outcomes[0]), by_cap.get(None)
    if free is None or free is main:
        return [main]
    return [main, free] if main.training else [free]


def _series(run: RunRecord, label: str, outcome: Outcome, colour: str, style: str = "-") -> Series:
    return Series(label, outcome.books.balance, colour, style, whole=run.has_goal_or_flows)


def _wealth_axis(axes: Axes, run: RunRecord, *, named: bool = True) -> None:
    if named:
        axes.set_ylabel(f"wealth {run.terms}" if "goal" in run.config else "discounted wealth")
    if "wealth" in run.config:
        policy.short_sums(axes.yaxis)


def headline_series(run: RunRecord) -> list[tuple[Outcome, Series]]:
    outcomes = [outcome for group in run.by_method().values() for outcome in _headline(group)]
    looks = cycle(product(("-", "--", ":"), COLOURS))
    return [
        (outcome, _series(run, f"{outcome.method}, {_cap(outcome)}", outcome, colour, style))
        for outcome, (style, colour) in zip(outcomes, looks, strict=False)
    ]


def _legend(axes: Axes, labels: Sequence[str]) -> None:
    handles = axes.lines[: len(labels)]
    axes.legend(
        handles,
        map(plain, labels),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )


def compared_series(run: RunRecord) -> tuple[list[Series], list[Series]]:
    """Split the lines into those that belong on one chart, and the others.

    As in the paper, a learner is compared under its main cap. Learners are bold. Equal weight at
    their cap is a broad pale line beneath, since a capped learner often runs along it.
    """
    pairs = headline_series(run)
    reach = reach_of([one for _, one in pairs], run.aim)
    mains = {outcome.method: outcome for outcome, _ in reversed(pairs)}
    learners, rivals, others = [], [], []
    yardsticks: list[Series] = []
    for outcome, one in pairs:
        usual = mains[outcome.method] is outcome and outcome.cap_on == run.config["cap_on"]
        if not usual or one.swing > reach:
            others.append(one)
        elif outcome.training:
            learners.append(one)
        elif outcome.kind == "equal_weight" and outcome.leverage and not yardsticks:
            yardsticks.append(replace(one, colour=_PALE, style="-", width=7))
        else:
            rivals.append(one)
    if not (learners or rivals or yardsticks):
        return others, []
    colours, styles = cycle(COLOURS[:-1]), cycle(("--", "-", ":"))
    compared = [replace(one, colour=next(colours), style="-", width=2.2) for one in learners]
    compared += [
        replace(one, colour=next(colours), style=next(styles), width=1.1) for one in rivals
    ]
    return compared + yardsticks, [replace(one, colour=_GREY, style="-") for one in others]


def _all_methods(run: RunRecord) -> bytes:
    """Draw the methods' means on one chart, and under it each line alone with its band."""
    compared, others = compared_series(run)
    rows, target = -(-len(compared + others) // _PANELS_ACROSS), run.aim
    figure = new_figure(f"{run.heading}: mean wealth by method", 11, 5.4 + 1.6 * rows)
    top, bottom = figure.subfigures(2, 1, height_ratios=[5, 0.4 + 1.6 * rows], squeeze=False)[:, 0]
    overview = top.add_subplot()
    labels = draw_wealth(overview, times(run), compared, target, bands=False)
    ends = [one.written(one.mean[-1], 2) for one in compared]
    label_ends(overview, compared, [f"{e}  {name}" for e, name in zip(ends, labels, strict=True)])
    _wealth_axis(overview, run)
    caption = f"Each alone; {_BANDS}." + " Those in grey are not on the chart above." * bool(others)
    bottom.suptitle(caption, fontsize=10)
    for position, one in enumerate(compared + others, start=1):
        axes = bottom.add_subplot(rows, _PANELS_ACROSS, position)
        alone = replace(
            one, colour=_SAND if one.colour == _PALE else one.colour, style="-", width=1.2
        )
        (label,) = draw_wealth(axes, times(run), [alone], target, bands=True)
        axes.set_title(plain(label), fontsize=9)
        _wealth_axis(axes, run, named=False)
    return as_png(figure)


def _by_cap(run: RunRecord) -> bytes:
    outcomes = _emv(run)
    series = [
        _series(run, _cap(outcome), outcome, colour)
        for outcome, colour in zip(outcomes, cycle(COLOURS), strict=False)
    ]
    figure = new_figure(f"{run.heading}: {outcomes[0].method} by cap; {_BANDS}", 11, 4.8)
    axes = figure.add_subplot()
    _legend(axes, draw_wealth(axes, times(run), series, run.aim, bands=True))
    _wealth_axis(axes, run)
    return as_png(figure)


def _seedings(batch: RunRecord, universal: RunRecord) -> bytes:
    others = {outcome.leverage: outcome for outcome in _emv(universal)}
    shared = _headline([outcome for outcome in _emv(batch) if outcome.leverage in others])
    figure = new_figure(f"{batch.name} against {universal.heading}; {_BANDS}", 11, 4.6)
    for position, outcome in enumerate(shared, start=1):
        axes = figure.add_subplot(1, len(shared), position)
        series = [
            _series(universal, "universal", others[outcome.leverage], COLOURS[0]),
            _series(batch, "batch", outcome, COLOURS[1]),
        ]
        labels = draw_wealth(axes, times(batch), series, batch.aim, bands=True)
        axes.legend(axes.lines[:2], labels, fontsize=9)
        axes.set_title(plain(f"{outcome.method}, {_cap(outcome)}"), fontsize=10)
        _wealth_axis(axes, batch)
    return as_png(figure)


def _policy(run: RunRecord, outcome: Outcome) -> bytes:
    diagnostics, target = outcome.curves()[0], policy.Aim.of(run)
    figure = new_figure(f"{run.heading}: {policy_title(outcome)}", 11, 7)
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    *frontiers, risk = top.subplots(1, 1 + ("frontier" in diagnostics), squeeze=False)[0]
    for frontier in frontiers:
        policy.draw_frontier(frontier, diagnostics, target)
        frontier.set_title(policy.FRONTIER_CAPTION, fontsize=9)
    policy.draw_risk(risk, diagnostics, target)
    risk.set_title("The risk that it takes." + target.line, fontsize=9)
    panels = bottom.subplots(1, 3, sharey=True, squeeze=False)[0]
    policy.draw_mixes(list(panels), diagnostics, policy.asset_names(run), target)
    return as_png(figure)


def policy_title(outcome: Outcome) -> str:
    return f"{outcome.method}, {_cap(outcome)}" + ", its first policy" * (len(outcome.training) > 1)


def episodic_learners(run: RunRecord) -> list[Outcome]:
    """List the outcomes that have learning curves."""
    firsts = (group[0] for group in run.by_method().values())
    return [outcome for outcome in firsts if outcome.training and outcome.training[0]["episodes"]]


def _learning(run: RunRecord) -> bytes:
    """Draw a row of curves for each learner. Several policies give a median and a band."""
    learners = episodic_learners(run)
    figure = new_figure(f"{run.heading}: learning curves", 11, 0.5 + 2.3 * len(learners))
    rows = figure.subfigures(len(learners), 1, squeeze=False)[:, 0]
    for row, outcome, colour in zip(rows, learners, cycle(COLOURS), strict=False):
        curves = outcome.curves()
        names = [name for name in _CURVES if name in curves[0]]
        row.supylabel(plain(outcome.method), fontsize=10)
        for position, name in enumerate(names, start=1):
            axes = row.add_subplot(1, len(names), position)
            draw_curve(axes, curves, name, colour)
            axes.set_title(_CURVES[name], fontsize=9)
    return as_png(figure)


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
