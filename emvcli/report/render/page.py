"""Render runs as one web page that needs no network."""

from collections.abc import Sequence

from emvcli.report.plots.page_charts import page_charts
from emvcli.report.render.html import fill
from emvcli.report.tables.paper import paper_sections
from emvcli.report.tables.paper_lines import fits_paper_layout
from emvcli.report.tables.results import lay_out
from emvcli.store.records import RunRecord


def render_page(runs: Sequence[RunRecord], *, paper: bool) -> str:
    parts = [
        {
            "run": run,
            "section": lay_out(run, "everything"),
            "charts": page_charts(run) if run.outcomes else [],
        }
        for run in runs
    ]
    tables = (
        paper_sections([run for run in runs if fits_paper_layout(run)], detail=True)
        if paper
        else []
    )
    return fill("page.html", parts=parts, paper=tables)
