"""Render runs as one web page that needs no network."""

from collections.abc import Sequence

import jinja2
import yaml

from emvcli.report.plots.page_charts import page_charts
from emvcli.report.tables.paper import paper_sections
from emvcli.report.tables.paper_lines import fits_paper_layout
from emvcli.report.tables.results import lay_out
from emvcli.store.records import RunRecord


def render_page(runs: Sequence[RunRecord], *, paper: bool) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("emvcli.report.render", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    parts = [
        {
            "run": run,
            "section": lay_out(run, "everything"),
            "charts": page_charts(run) if run.outcomes else [],
            "config": yaml.safe_dump(
                dict(run.config), sort_keys=False, default_flow_style=None, allow_unicode=True
            ),
        }
        for run in runs
    ]
    tables = (
        paper_sections([run for run in runs if fits_paper_layout(run)], detail=True)
        if paper
        else []
    )
    return templates.get_template("page.html").render(parts=parts, paper=tables)
