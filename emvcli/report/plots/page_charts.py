"""The static charts of a run's web page: learning curves and policy diagnostics."""

from emvcli.report.plots import policy
from emvcli.report.plots.figures import (
    converged_curves,
    draw_curve,
    episodic_learners,
    policy_title,
)
from emvcli.report.plots.inline import Chart, as_image, new_axes, policy_charts
from emvcli.report.plots.outcomes import colour_of
from emvcli.report.plots.signals import CAPTION, draw_response, responses
from emvcli.store.records import Outcome, RunRecord


def page_charts(run: RunRecord) -> list[Chart]:
    names, aim, charts = policy.asset_names(run), policy.Aim.of(run), []
    for outcome in policy.with_diagnostics(run):
        charts += policy_charts(outcome.curves()[0], names, aim, policy_title(outcome))
    for outcome, name in responses(run):
        draw_response(axes := new_axes(), run, outcome, name)
        charts.append(Chart(f"{policy_title(outcome)}, against {name}", CAPTION, as_image(axes)))
    return charts + [_learning(run, outcome) for outcome in episodic_learners(run)]


def _learning(run: RunRecord, outcome: Outcome) -> Chart:
    axes, target = new_axes(), run.config.get("target")
    draw_curve(axes, converged_curves(outcome), "terminal_mean", colour_of(run, outcome))
    caption = "Mean terminal wealth over cash, from 1, in the training episodes."
    if target is not None:
        axes.axhline(target, color="0.45", linewidth=0.7, linestyle=":")
        caption += " The dotted line is the target."
    return Chart(f"How {outcome.label} learnt", caption, as_image(axes))
