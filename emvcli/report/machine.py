"""Render the rows for programs, as JSON or CSV."""

import csv
import io
import json
from collections.abc import Sequence

from emvcli.report.published import published_fields
from emvcli.report.records import RunRecord
from emvcli.report.rows import Row, optimum_rows, result_row
from emvcli.text import as_cell


def _rows(runs: Sequence[RunRecord], paper: bool) -> list[Row]:
    return [
        result_row(run, outcome) | (published_fields(run, outcome) if paper else {})
        for run in runs
        for outcome in run.outcomes
    ]


def render_json(runs: Sequence[RunRecord], *, paper: bool) -> str:
    report = {"rows": _rows(runs, paper)}
    if optimum := [row for run in runs for row in optimum_rows(run)]:
        report["optimum"] = optimum
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def render_csv(runs: Sequence[RunRecord], *, paper: bool) -> str:
    """The columns of the JSON rows. An undefined value is an empty cell."""
    rows = _rows(runs, paper)
    sheet = io.StringIO()
    writer = csv.writer(sheet, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return sheet.getvalue()


def _cell(value: object) -> object:
    return as_cell(value) if isinstance(value, str) else value
