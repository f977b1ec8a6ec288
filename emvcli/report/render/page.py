"""Render runs as one web page that needs no network."""

import base64
import gzip
from collections.abc import Sequence
from importlib.resources import files

from emvcli.report.layout import Layout
from emvcli.report.plots import policy
from emvcli.report.plots.distances import distances_figure, scored_sweeps
from emvcli.report.plots.figures import (
    converged_curves,
    draw_curve,
    episodic_learners,
    policy_title,
)
from emvcli.report.plots.inline import Chart, as_image, new_axes, policy_charts
from emvcli.report.plots.outcomes import colour_of
from emvcli.report.plots.page_data import page_data
from emvcli.report.plots.signals import CAPTION, draw_response, responses
from emvcli.report.plots.windows import windows_figure
from emvcli.report.pooled import replicated_sweeps, windowed_sweeps
from emvcli.report.render.html import fill
from emvcli.report.tables.replications import replications_section
from emvcli.report.tables.results import lay_out
from emvcli.store.records import Outcome, RunRecord


def render_page(runs: Sequence[RunRecord], layout: Layout) -> str:
    """Render the page. A config's windows get their pooled table and one chart, and no more."""
    slid = windowed_sweeps(runs)
    in_one_chart = {id(run) for sweep in slid for run in sweep}
    parts = [
        {
            "run": run,
            "section": lay_out(run, "everything"),
            "data": page_data(run) if run.outcomes else None,
            "charts": _static_charts(run),
        }
        for run in runs
        if id(run) not in in_one_chart
    ]
    leading = layout.page_sections(runs)
    leading += [replications_section(sweep, detail=False) for sweep in replicated_sweeps(runs)]
    return fill(
        "page.html",
        title=runs[0].heading if parts else leading[0].title,
        parts=parts,
        leading=leading,
        pooled_charts=[*map(_windows_chart, slid), *_distance_charts(runs, pooled=True)],
        plotly=_plotly() if parts else None,
    )


def _windows_chart(runs: Sequence[RunRecord]) -> Chart:
    image = as_image(windows_figure(runs).axes[0])
    return Chart(f"{runs[0].config_name}, by window", "Each test's annual return.", image)


def _distance_charts(runs: Sequence[RunRecord], *, pooled: bool = False) -> list[Chart]:
    """Chart the distance from the optimum. If `pooled`, do so only across random states."""
    caption = "Each learner's policy, scored in the course of its training."
    return [
        Chart("Distance from the optimum", caption, as_image(distances_figure(name, sweep).axes[0]))
        for name, sweep in scored_sweeps(runs).items()
        if len(sweep) > 1 or not pooled
    ]


def _static_charts(run: RunRecord) -> list[Chart]:
    """Draw the charts that are images: policy diagnostics, signals and learning curves."""
    names = policy.asset_names(run)
    aim = policy.Aim.of(run)
    charts = []
    for outcome in policy.with_diagnostics(run):
        charts += policy_charts(outcome.curves()[0], names, aim, policy_title(outcome))
    for outcome, name in responses(run):
        axes = new_axes()
        draw_response(axes, run, outcome, name)
        charts.append(Chart(f"{policy_title(outcome)}, against {name}", CAPTION, as_image(axes)))
    charts += _distance_charts([run])
    return charts + [_learning_chart(run, outcome) for outcome in episodic_learners(run)]


def _learning_chart(run: RunRecord, outcome: Outcome) -> Chart:
    axes = new_axes()
    target = run.target
    draw_curve(axes, converged_curves(outcome), "terminal_mean", colour_of(run, outcome))
    caption = "Mean terminal wealth over cash, from 1, in the training episodes."
    if target is not None:
        axes.axhline(target, color="0.45", linewidth=0.7, linestyle=":")
        caption += " The dotted line is the target."
    return Chart(f"How {outcome.label} learnt", caption, as_image(axes))


def _plotly() -> str:
    """Return the plotly package's own script, compressed to a third of its size."""
    script = files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, 6, mtime=0)).decode()
