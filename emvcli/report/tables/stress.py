"""The tables of a stress test."""

from collections.abc import Sequence
from itertools import groupby

from emvcli.replay.outcomes import PERCENTILES, StressReport
from emvcli.report.rows import Row
from emvcli.report.tables.cautions import cap_label
from emvcli.report.tables.cells import (
    number,
    percent,
    rough,
)
from emvcli.report.tables.plan import NO_ADVICE
from emvcli.report.tables.section import Grid, Section

_CHANCES = {
    "reach_target": "reach target",
    "near_target": "within 5%",
    "ruin": "ruin",
    "below_floor": "below floor",
}
_WEALTH = {"terminal_mean": "mean"} | {f"p{level}": f"{level}th pct" for level in PERCENTILES}


def stress_section(report: StressReport) -> Section:
    def labels(row: Row) -> list[str]:
        if row["strategy"] != "constant_mix":
            return [row["method"], row.get("caps") or cap_label(row)]
        return [
            f"mix at {number(row['exposure'])}×" if row["exposure"] is not None else "no mix",
            "",
        ]

    goal = report.goal
    wealth = (
        "Terminal wealth in today's money" if goal.in_todays_money else "Terminal wealth over cash"
    )
    rows = _without_repeats(report.rows)
    chances = {k: v for k, v in _CHANCES.items() if any(row[k] is not None for row in report.rows)}
    grids = [
        Grid(
            caption,
            ["method", "cap", *fields.values()],
            [[*labels(row), *(show(row[field]) for field in fields)] for row in rows],
            labels=2,
        )
        for caption, fields, show in (
            ("The share of histories", chances, percent),
            (wealth, _WEALTH, rough) if goal.money else (f"{wealth}, from 1", _WEALTH, number),
        )
    ]
    notes = [
        "A mix is equal weight at the constant exposure that gives the same mean as the row above. "
        * any(row["strategy"] == "constant_mix" for row in rows)
        + "Within 5% counts those that reach the target too.",
        "Resampling reorders one window's returns, and cannot show a market unlike that one.",
    ]
    if goal.in_todays_money:
        notes.append(f"These odds take those returns as true: emv plan gives a range. {NO_ADVICE}")
    return Section(
        f"{report.name}: stress test",
        report.summary,
        grids,
        [*notes, *report.notes],
        report.warnings,
    )


def _without_repeats(rows: Sequence[Row]) -> list[Row]:
    """A method whose caps all give the same figures takes one line."""
    kept: list[Row] = []
    for _, group in groupby(rows, key=lambda row: row["method"]):
        first, *others = group
        means = {(row["strategy"], number(row["terminal_mean"], 6)) for row in (first, *others)}
        same = others and len(means) == 1
        kept += [first | {"caps": "all"}] if same else [first, *others]
    return kept
