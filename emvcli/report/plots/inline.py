"""Charts that go inside a page, each small enough to read on a phone."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emvcli.report.plots import policy
from emvcli.report.plots.charts import Series, as_file

_WIDTH = 4.8  # inches
_HEIGHT = 3.0


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    image: str  # a data URI
    legend: Sequence[tuple[str, Series]] = ()


def new_axes(height: float = _HEIGHT) -> Axes:
    return Figure(figsize=(_WIDTH, height), layout="constrained").add_subplot()


def as_image(axes: Axes) -> str:
    figure = axes.get_figure(root=True)
    assert figure is not None
    return "data:image/svg+xml;base64," + base64.b64encode(as_file(figure, "svg")).decode()


def policy_charts(
    diagnostics: policy.Diagnostics, names: Sequence[str], aim: policy.Aim, whose: str
) -> list[Chart]:
    frontier = new_axes()
    risk = new_axes()
    charts = []
    if "frontier" in diagnostics:
        policy.draw_frontier(frontier, diagnostics, aim)
        charts.append(
            Chart(
                "Mean against sd",
                f"{whose}. {policy.frontier_caption(diagnostics)}",
                as_image(frontier),
            )
        )
    policy.draw_risk(risk, diagnostics, aim)
    charts.append(Chart("Risk by time and wealth", f"{whose}.{aim.line}", as_image(risk)))
    if "weights" in diagnostics:
        figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
        panels = figure.subplots(1, 3, sharey=True)
        policy.draw_mixes(list(panels), diagnostics, names, aim)
        charts.append(
            Chart("The mix by wealth", f"{whose}. The rest is cash.", as_image(panels[0]))
        )
    return charts
