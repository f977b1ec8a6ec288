"""Render runs as one web page that needs no network."""

import base64
import gzip
from collections.abc import Sequence
from importlib.resources import files

from emvcli.report.layout import Layout
from emvcli.report.plots.page_charts import page_charts
from emvcli.report.plots.page_data import page_data
from emvcli.report.render.html import fill
from emvcli.report.tables.results import lay_out
from emvcli.store.records import RunRecord


def render_page(runs: Sequence[RunRecord], layout: Layout) -> str:
    parts = [
        {
            "run": run,
            "section": lay_out(run, "everything"),
            "data": page_data(run) if run.outcomes else None,
            "charts": page_charts(run),
        }
        for run in runs
    ]
    return fill("page.html", parts=parts, leading=layout.page_sections(runs), plotly=_plotly())


def _plotly() -> str:
    """Return the plotly package's own script, compressed to a third of its size."""
    script = files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, 6, mtime=0)).decode()
