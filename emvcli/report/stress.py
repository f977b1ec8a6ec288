"""The rows and the tables of a stress test."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from emvcli.backtest.histories import Outcomes
from emvcli.report.cautions import cap_label
from emvcli.report.layout import Grid, Section, number, percent
from emvcli.report.rows import Row

_NEAR = 0.95
_PERCENTILES = (5, 25, 50, 75, 95)
_CHANCES = {
    "reach_target": "reach target",
    "near_target": "within 5%",
    "ruin": "ruin",
    "below_floor": "below floor",
}
_WEALTH = {"terminal_mean": "mean"} | {f"p{level}": f"{level}th pct" for level in _PERCENTILES}


@dataclass(frozen=True)
class StressReport:
    name: str
    summary: str
    rows: Sequence[Row]
    notes: Sequence[str]
    warnings: list[str]


def stress_row(
    experiment: str,
    method: str,
    leverage: float | None,
    target: float,
    floor: float | None,
    outcomes: Outcomes | None,
    exposure: float | None = None,
    *,
    mix: bool = False,
) -> Row:
    """With no `outcomes`, the row of a constant mix that does not exist."""
    row: Row = {"experiment": experiment, "method": method, "leverage": leverage}
    row |= {"strategy": "constant_mix" if mix else "policy", "exposure": exposure}
    row |= dict.fromkeys(["histories", *_CHANCES, *_WEALTH])
    if outcomes is None:
        return row
    terminal = outcomes.terminal
    return row | {
        "histories": len(terminal),
        "reach_target": float(np.mean(terminal >= target)),
        "near_target": float(np.mean(terminal >= _NEAR * target)),
        "ruin": float(np.mean(outcomes.lowest <= 0)),
        "below_floor": None if floor is None else float(np.mean(outcomes.lowest < floor)),
        "terminal_mean": float(terminal.mean()),
        **{f"p{level}": float(np.percentile(terminal, level)) for level in _PERCENTILES},
    }


def stress_section(report: StressReport) -> Section:
    def labels(row: Row) -> list[str]:
        if row["strategy"] == "policy":
            return [row["method"], row.get("caps") or cap_label(row)]
        return [
            f"mix at {number(row['exposure'])}×" if row["exposure"] is not None else "no mix",
            "",
        ]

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
            ("Terminal wealth over cash, from 1", _WEALTH, number),
        )
    ]
    notes = [
        "A mix is equal weight at the constant exposure that gives the same mean as the row above."
        " Within 5% counts those that reach the target too.",
        "Resampling reorders one window's returns, and cannot show a market unlike that one.",
    ]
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
