"""Send a report to standard output or to a file."""

import io
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from emvcli.cli.monitor import TerminalMonitor
from emvcli.cli.options import Format
from emvcli.experiment.storage import write_whole
from emvcli.report.layout import lay_out
from emvcli.report.machine import render_csv, render_json
from emvcli.report.markdown import render_markdown
from emvcli.report.records import RunRecord
from emvcli.report.terminal import render_terminal

_FILE_WIDTH = 80


def write_report(
    runs: Sequence[RunRecord], chosen: Format | None, output: Path | None, *, warned: bool
) -> None:
    """`warned` says whether standard error has had the runs' warnings already."""
    monitor = TerminalMonitor()
    by_suffix = {f".{option}": option for option in Format}
    chosen = chosen or by_suffix.get(output.suffix.lower() if output else "", Format.TABLE)
    if chosen is Format.TABLE:
        width = _FILE_WIDTH if output else shutil.get_terminal_size().columns
        text = render_terminal([lay_out(run) for run in runs], width)
    elif chosen is Format.MD:
        text = render_markdown([lay_out(run) for run in runs])
    else:
        text = render_json(runs) if chosen is Format.JSON else render_csv(runs)
        for run in [] if warned else runs:  # these two formats have no place for warnings
            for warning in run.all_warnings():
                monitor.warn(f"{run.name}: {warning}")

    if output is not None:
        write_whole(output, text.encode())
        monitor.say(f"Wrote {output}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)
