"""Render a plan or a stress test as one web page that needs no network."""

from emvcli.planning.planner import PlanResult
from emvcli.report.plots.plan_charts import plan_charts
from emvcli.report.plots.stress_charts import stress_charts
from emvcli.report.render.html import fill
from emvcli.report.tables.plan import plan_section
from emvcli.report.tables.stress import stress_section
from emvcli.stress_tests.statistics import StressReport


def render_plan_page(result: PlanResult) -> str:
    section, pictures = plan_section(result, detail=True), plan_charts(result)
    return fill("section.html", section=section, pictures=pictures, plan=result.prepared.manifest)


def render_stress_page(report: StressReport) -> str:
    section, pictures = stress_section(report), stress_charts(report)
    return fill("section.html", section=section, pictures=pictures, plan=None)
