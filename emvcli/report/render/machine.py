"""Render the rows for programs, as JSON or CSV."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from emvcli.report.layout import Layout
from emvcli.report.pooled import pool, replicated_sweeps
from emvcli.report.rows import Row, next_step_rows, optimum_rows, result_row, signal_rows
from emvcli.store.records import RunRecord
from emvcli.text import as_cell


def report_fields(runs: Sequence[RunRecord], layout: Layout) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "rows": [
            result_row(run, outcome) | layout.fields(run, outcome, runs)
            for run in runs
            for outcome in run.outcomes
        ]
    }
    if variants := {(run.config_name, json.dumps(run.rival_values)) for run in runs if run.variant}:
        fields["variants"] = len(variants)
    if sweeps := replicated_sweeps(runs):
        fields["pooled"] = [one.fields() for sweep in sweeps for one in pool(sweep)]
    fields["rows"] += [run.added_row.fields for run in runs if run.added_row]
    for name, rows_of in (
        ("optimum", optimum_rows),
        ("signals", signal_rows),
        ("next_step", next_step_rows),
    ):
        if rows := [row for run in runs for row in rows_of(run)]:
            fields[name] = rows
    return fields


def render_json(fields: Mapping[str, Any]) -> str:
    return json.dumps(fields, indent=2, allow_nan=False) + "\n"


def render_csv(rows: Sequence[Row]) -> str:
    """Write the rows as CSV, with an empty cell for an undefined value."""
    sheet = io.StringIO()
    writer = csv.writer(sheet, lineterminator="\n")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if rows:
        writer.writerow(map(as_cell, keys))
    writer.writerows([_cell(row.get(key)) for key in keys] for row in rows)
    return sheet.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, list | dict):  # a value that a sweep tried
        return json.dumps(value)
    return as_cell(value) if isinstance(value, str) else value
