"""The tables of a stress test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from emvcli.errors import listing
from emvcli.report.rows import Row
from emvcli.report.tables.cautions import cap_label
from emvcli.report.tables.cells import number, percent, rough, when_it_runs_out
from emvcli.report.tables.section import Grid, Section
from emvcli.stress_tests.odds_in_words import NO_ADVICE, worst_start
from emvcli.stress_tests.statistics import StressReport

_CHANCES = {
    "reach_target": "reach target",
    "near_target": "within 5%",
    "ruin": "ruin",
    "below_floor": "below floor",
    "max_drawdown": "mean drawdown",
    "max_drawdown_p95": "drawdown 95th",
}
_WEALTH = {"p1": "1st pct", "expected_shortfall": "worst 5%"} | {
    f"p{level}": f"{level}th pct" for level in (5, 50, 95)
}
_NEAR = 0.01  # two tails within this share of each other are "no different"
_MIX = " A mix is equal weight at the fixed exposure that gives the same mean as the row above."


def stress_fields(report: StressReport) -> dict[str, object]:
    first = report.starts[0]
    return {"rows": report.rows} | ({} if first is None else {"history": first.fields()})


def stress_section(report: StressReport) -> Section:
    goal = report.goal
    rows = _without_repeats(report.labelled_rows)
    show = rough if goal.money else number
    if goal.in_todays_money:
        terms = "in today's money"
    elif goal.money:
        terms = "over cash"
    else:
        terms = "over cash, from 1"

    def grid(caption: str, fields: Mapping[str, str], cell: Callable[[float | None], str]) -> Grid:
        lines = [[*row_labels(row), *(cell(row[field]) for field in fields)] for row in rows]
        return Grid(caption, ["method", "cap", *fields.values()], lines, labels=2)

    grids = [
        grid("The share of histories, and their maximum drawdowns", _CHANCES, percent),
        grid(f"Terminal wealth {terms}", _WEALTH | {"terminal_mean": "mean"}, show),
    ]
    notes = [
        "Worst 5% is the expected shortfall: their mean. Within 5% counts those that reach the"
        " target too."
    ]
    if any(row["strategy"] == "constant_mix" for row in rows):
        notes[0] += _MIX
    if report.starts[0] is not None:
        notes.append(
            "The starts overlap, so they are few independent trials. Where they fall in the"
            " training window they are in sample, which flatters a learner."
        )
    elif not report.simulated:
        notes.append(
            "Resampling reorders one window's returns, and cannot show a market unlike that one."
        )
    if any(row["runs_out_year"] is not None for row in rows):
        lines = [[*row_labels(row), *when_it_runs_out(row)] for row in rows]
        headers = ["method", "cap", "median year", "withdrawals unpaid"]
        grids.append(Grid("Where the money runs out", headers, lines, labels=2))
    grids = [replace(one, notes=[report.summary, *notes]) for one in grids]
    notes = [notes[0], *_fewer(report.labelled_rows), *notes[1:]]
    if goal.in_todays_money:
        notes.append(f"These odds take those returns as true: emv plan gives a range. {NO_ADVICE}")
    title = f"{report.heading}: stress test"
    verdict = _against_its_mix(report.labelled_rows, show)
    if (starts := report.starts[0]) is not None:
        verdict.append(f"For {rows[0]['label']}, {worst_start(starts, show)}.")
    return Section(title, report.summary, grids, [*notes, *report.notes], report.warnings, verdict)


def row_labels(row: Row) -> list[str]:
    if row["strategy"] != "constant_mix":
        return [row["label"], row.get("caps") or cap_label(row)]
    return [f"mix at {number(row['exposure'])}×" if row["exposure"] is not None else "no mix", ""]


def _against_its_mix(rows: Sequence[Row], show: Callable[[float], str]) -> list[str]:
    """Compare the first learner with its constant mix, by its odds and by its tail."""
    pairs = (pair for pair in pairwise(rows) if pair[1]["strategy"] in ("constant_mix", "best_mix"))
    own, mix = next(pairs, ({}, {}))
    if not mix.get("histories"):
        return []
    rival = (
        "the best constant mix"
        if mix["strategy"] == "best_mix"
        else "a constant mix of the same mean"
    )
    tail = own["expected_shortfall"]
    other = mix["expected_shortfall"]
    if abs(tail - other) <= _NEAR * abs(other):
        judged = "no different"
    elif tail < other:
        judged = "worse"
    else:
        judged = "better"
    return [
        f"{own['label']}, cap {cap_label(own)}, reached the target in"
        f" {percent(own['reach_target'])} of histories, and {rival} in"
        f" {percent(mix['reach_target'])}.",
        f"Its worst 5% were {judged}: they ended at {show(tail)} on average, against"
        f" {show(other)}.",
    ]


def _fewer(rows: Sequence[Row]) -> list[str]:
    counts = {row["label"]: row["histories"] for row in rows if row["strategy"] != "constant_mix"}
    fewer = [f"{name} {count:,}" for name, count in counts.items() if count < max(counts.values())]
    if not fewer:
        return []
    return [
        "Methods that refit at every close met only the first histories, so their figures are"
        f" rougher: {listing(fewer, len(fewer))}. --rolling-histories sets the number."
    ]


def _without_repeats(rows: Sequence[Row]) -> list[Row]:
    """Keep one row for a method whose caps all give the same figures."""
    kept: list[Row] = []
    for _, group in groupby(rows, key=lambda row: row["method"]):
        first, *others = group
        means = {(row["strategy"], number(row["terminal_mean"], 6)) for row in (first, *others)}
        same = others and len(means) == 1
        kept += [first | {"caps": "all"}] if same else [first, *others]
    return kept
