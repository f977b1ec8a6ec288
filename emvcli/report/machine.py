"""Render the rows for programs, as JSON or CSV."""

import csv
import io
import json
from collections.abc import Sequence

from emvcli.report.records import RunRecord
from emvcli.report.rows import optimum_rows, result_rows
from emvcli.text import printable


def render_json(runs: Sequence[RunRecord]) -> str:
    report = {"rows": [row for run in runs for row in result_rows(run)]}
    if optimum := [row for run in runs for row in optimum_rows(run)]:
        report["optimum"] = optimum
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def render_csv(runs: Sequence[RunRecord]) -> str:
    """The columns of the JSON rows. An undefined value is an empty cell."""
    rows = [row for run in runs for row in result_rows(run)]
    sheet = io.StringIO()
    writer = csv.writer(sheet, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return sheet.getvalue()


def _cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
