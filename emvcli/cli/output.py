"""Send a report to standard output or to a file, and its figures to a folder."""

import io
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emvcli.cli.monitor import TerminalMonitor
from emvcli.cli.options import Format
from emvcli.errors import counted
from emvcli.files import write_whole
from emvcli.report.latex import render_latex
from emvcli.report.machine import render_csv, render_json
from emvcli.report.markdown import render_markdown
from emvcli.report.records import RunRecord
from emvcli.report.sections import sections
from emvcli.report.terminal import render_terminal

_FILE_WIDTH = 80
_BY_SUFFIX = {".md": Format.MD, ".tex": Format.LATEX, ".csv": Format.CSV, ".json": Format.JSON}


@dataclass(frozen=True)
class Wanted:
    format: Format | None
    output: Path | None
    paper: bool
    plots: Path | None


def write_report(runs: Sequence[RunRecord], wanted: Wanted, *, warned: bool) -> None:
    """`warned` says whether standard error has had the runs' warnings already."""
    monitor, output = TerminalMonitor(), wanted.output
    chosen = wanted.format or _BY_SUFFIX.get(output.suffix.lower() if output else "", Format.TABLE)
    if chosen in (Format.JSON, Format.CSV):
        text = (render_json if chosen is Format.JSON else render_csv)(runs, paper=wanted.paper)
        for run in [] if warned else runs:  # these two formats have no place for warnings
            for warning in (*run.warnings, *run.method_warnings()):
                monitor.warn(f"{run.name}: {warning}")
    elif chosen is Format.TABLE:
        width = _FILE_WIDTH if output else shutil.get_terminal_size().columns
        text = render_terminal(sections(runs, paper=wanted.paper), width)
    else:
        render = render_markdown if chosen is Format.MD else render_latex
        text = render(sections(runs, paper=wanted.paper))

    if output is not None:
        write_whole(output, text.encode())
        monitor.say(f"Wrote {output}")
    else:
        print_result(text)
    if wanted.plots is not None:
        _write_plots(runs, wanted.plots, monitor)


def print_result(text: str) -> None:
    """In UTF-8 whatever the locale, so that a name or a Greek letter cannot stop it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(text)
    sys.stdout.flush()


def _write_plots(runs: Sequence[RunRecord], folder: Path, monitor: TerminalMonitor) -> None:
    from emvcli.report.figures import figures  # this imports matplotlib

    drawings = figures(runs)
    with monitor.progress("Drawing", len(drawings)) as advance:
        for name, draw in drawings.items():
            write_whole(folder / name, draw())
            advance(1)
    monitor.say(f"Wrote {counted(len(drawings), 'figure')} to {folder}")
