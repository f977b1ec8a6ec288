"""Render runs as one web page that needs no network."""

import base64
import gzip
from collections.abc import Sequence
from importlib.resources import files

from emvcli.report.layout import Layout
from emvcli.report.plots import policy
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
from emvcli.report.render.html import fill
from emvcli.report.tables.results import lay_out
from emvcli.store.records import Outcome, RunRecord


def render_page(runs: Sequence[RunRecord], layout: Layout) -> str:
    parts = [
        {
            "run": run,
            "section": lay_out(run, "everything"),
            "data": page_data(run) if run.outcomes else None,
            "charts": _static_charts(run),
        }
        for run in runs
    ]
    return fill("page.html", parts=parts, leading=layout.page_sections(runs), plotly=_plotly())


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
