"""Send a report to standard output or to a file, and its figures to a folder."""

import io
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emvcli.cli.monitor import TerminalMonitor
from emvcli.errors import InputError, counted
from emvcli.files import write_whole
from emvcli.paper.layout import PaperLayout
from emvcli.report.comparing import compared
from emvcli.report.pooled import replicated_sweeps
from emvcli.report.render.latex import render_latex, render_latex_tables
from emvcli.report.render.machine import render_csv, render_json, report_fields
from emvcli.report.render.markdown import render_markdown
from emvcli.report.render.terminal import render_terminal
from emvcli.report.sections import sections
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.replications import pooled_warnings
from emvcli.report.tables.section import Section
from emvcli.store.records import RunRecord
from emvcli.text import file_name, printable

if TYPE_CHECKING:
    from emvcli.plans.planner import PlanResult
    from emvcli.stress_tests.statistics import StressReport

_FILE_WIDTH = 80  # of a table that goes to a file, whatever the terminal's
_DOCUMENTS = {"md": render_markdown, "latex": render_latex, "latex-table": render_latex_tables}
_BY_SUFFIX = {".md": "md", ".tex": "latex", ".csv": "csv", ".json": "json", ".html": "html"}


@dataclass(frozen=True)
class Wanted:
    """The format and the destination that the user asked for."""

    format: str | None
    output: Path | None
    detail: bool = False
    paper: bool = False
    plots: Path | None = None
    ending: str = ""  # a last line for the terminal
    plot_format: str = "png"
    against: str | None = None  # the reference, as the user wrote it

    @property
    def as_page(self) -> bool:
        return _format(self.format, self.output) == "html"

    @property
    def for_programs(self) -> bool:
        return _format(self.format, self.output) in ("csv", "json")


def write_report(runs: Sequence[RunRecord], wanted: Wanted) -> None:
    chosen = _format(wanted.format, wanted.output)
    runs = compared(runs, wanted.against)
    if chosen == "html":
        from emvcli.report.render.page import render_page  # this imports matplotlib

        text = render_page(runs, PaperLayout(wanted.paper))
    elif wanted.for_programs:
        text = _for_programs(report_fields(runs, PaperLayout(wanted.paper)), chosen)
        warn_of_runs(runs)  # these two formats have no place for warnings
    else:
        *parts, last = sections(runs, PaperLayout(wanted.paper), detail=wanted.detail)
        parts = [replace(part, ending="") for part in parts]
        parts.append(replace(last, ending=wanted.ending or last.ending))
        text = _for_people(parts, chosen, wanted.output)
    _deliver(text, wanted.output)
    if wanted.plots is not None:
        write_plots(runs, wanted.plots, wanted)


def write_plan(result: "PlanResult", wanted: Wanted) -> None:
    from emvcli.plans.table import plan_fields, plan_section

    if wanted.as_page:
        from emvcli.plans.charts import render_plan_page  # this imports matplotlib

        _deliver(render_plan_page(result), wanted.output)
    else:
        section = plan_section(result, detail=wanted.detail)
        write_table(section, plan_fields(result), wanted.format, wanted.output)


def write_stress(report: "StressReport", wanted: Wanted) -> None:
    from emvcli.stress_tests.table import stress_fields, stress_section

    if wanted.as_page:
        from emvcli.stress_tests.charts import render_stress_page

        _deliver(render_stress_page(report), wanted.output)
    else:
        section = replace(stress_section(report), ending=wanted.ending)
        write_table(section, stress_fields(report), wanted.format, wanted.output)
    if wanted.plots is not None:
        from emvcli.report.plots.charts import as_file
        from emvcli.stress_tests.charts import stress_figure

        file = wanted.plots / f"{file_name(report.name)}-stress.{wanted.plot_format}"
        write_whole(file, as_file(stress_figure(report), wanted.plot_format))
        TerminalMonitor().say(f"Wrote {file}")


def warn_of_runs(runs: Sequence[RunRecord]) -> None:
    """Warn once of each thing. Windows and random states word one warning in many ways."""
    sweeps = replicated_sweeps(runs)
    pooled = {id(run) for sweep in sweeps for run in sweep}
    by_run = {run.name: run.all_warnings() for run in runs if id(run) not in pooled}
    warn_once(by_run | {own[0].config_name: pooled_warnings(own, detail=False) for own in sweeps})


def warn_once(by_run: Mapping[str, Sequence[str]]) -> None:
    for warning in merged(by_run):
        TerminalMonitor().warn(warning)


def write_table(
    section: Section, fields: Mapping[str, Any], chosen: str | None, output: Path | None
) -> None:
    """Write one result, as `section` for people or as `fields` for programs."""
    chosen = _format(chosen, output)
    if chosen in ("csv", "json"):
        for warning in fields.get("warnings", section.warnings):
            TerminalMonitor().warn(warning)
        _deliver(_for_programs(fields, chosen), output)
    elif chosen == "html":
        raise InputError(output, "orders have no page.", "End the name in .md or .csv.")
    else:
        _deliver(_for_people([section], chosen, output), output)


def _format(chosen: str | None, output: Path | None) -> str:
    return chosen or _BY_SUFFIX.get(output.suffix.lower() if output else "", "table")


def _for_programs(fields: Mapping[str, Any], chosen: str) -> str:
    return render_json(fields) if chosen == "json" else render_csv(fields["rows"])


def _for_people(parts: Sequence[Section], chosen: str, output: Path | None) -> str:
    if chosen == "latex-table":  # its tables have only the notes that their readers need
        for warning in dict.fromkeys(warning for part in parts for warning in part.warnings):
            TerminalMonitor().warn(warning)
    if chosen == "table":
        if output is None:
            return render_terminal(parts, shutil.get_terminal_size().columns)
        return render_terminal([replace(part, on_a_terminal=()) for part in parts], _FILE_WIDTH)
    return _DOCUMENTS[chosen](parts)


def _deliver(text: str, output: Path | None) -> None:
    if output is None:
        print_result(text)
    else:
        write_whole(output, text.encode())
        TerminalMonitor().say(f"Wrote {output}")


def print_paths(paths: Sequence[Path]) -> None:
    print_result("".join(f"{printable(str(path))}\n" for path in paths))


def print_result(text: str) -> None:
    """Print in UTF-8 whatever the locale, so that a name or a Greek letter cannot stop it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(text)
    sys.stdout.flush()


def write_plots(runs: Sequence[RunRecord], folder: Path, wanted: Wanted) -> None:
    from emvcli.report.plots.charts import as_file  # this imports matplotlib
    from emvcli.report.plots.figures import figures

    drawings = figures(runs, PaperLayout(wanted.paper))
    monitor = TerminalMonitor()
    with monitor.progress("Drawing", len(drawings)) as advance:
        for name, draw in drawings.items():
            write_whole(
                folder / f"{name}.{wanted.plot_format}", as_file(draw(), wanted.plot_format)
            )
            advance(1)
    monitor.say(f"Wrote {counted(len(drawings), 'figure')} to {folder}")
