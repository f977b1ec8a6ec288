"""Render a plan as one web page that needs no network."""

from emvcli.replay.plan.planner import Outlook
from emvcli.report.plots.plan_charts import plan_charts
from emvcli.report.render.html import fill
from emvcli.report.tables.plan import plan_section


def render_plan_page(outlook: Outlook) -> str:
    section, pictures = plan_section(outlook), plan_charts(outlook)
    return fill("plan.html", section=section, pictures=pictures, manifest=outlook.manifest)
