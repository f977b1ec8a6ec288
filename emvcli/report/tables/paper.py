"""The paper's tables: a column for each d, with our figures beside the published ones."""

from collections.abc import Callable, Sequence
from itertools import groupby

from emvcli.errors import listing
from emvcli.report.published import PAPER_CAP, PAPER_TESTS, Published, published
from emvcli.report.rows import Row, result_row
from emvcli.report.tables.cautions import cautions, merged
from emvcli.report.tables.cells import (
    COLUMNS,
    UNANNUALIZED,
    annual_return,
    number,
    percent,
    unannualized,
)
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import Outcome, RunRecord

_LEARNERS = {"emv": "EMV", "ddpg": "DDPG"}
_EQUAL = "equal_weight"
_LABELS = _LEARNERS | {_EQUAL: "Equal 2×"}
_BLOCKS = {
    "gross": "Gross leverage capped at 200%, as the paper states.",
    "stock": (
        "Another reading, with each stock capped at 200% of wealth (cap_on: stock). It was found by"
        " trying readings against the paper's figures, so it is a hypothesis and no replication."
    ),
    "net": "Another reading, with net exposure capped at 200% (cap_on: net).",
}
_FIGURES = ("return", "terminal Sharpe", "Sharpe", "ruined", "training")


def fits_paper_layout(run: RunRecord) -> bool:
    """A grid's variants would all claim one column, so they keep a table of their own."""
    return (
        run.rebalance is not None
        and run.variant is None
        and any(_outcome(run, kind, cap_on) for kind in _LEARNERS for cap_on in _BLOCKS)
    )


def paper_sections(runs: Sequence[RunRecord]) -> list[Section]:
    """One section for each frequency and seeding, universal and monthly first."""

    def group(run: RunRecord) -> tuple[bool, float]:
        return run.config["seeding"] != "universal", -run.period_years

    ordered = sorted(runs, key=lambda run: (group(run), run.stocks))
    return [_section(list(members)) for _, members in groupby(ordered, key=group)]


def _outcome(run: RunRecord, kind: str, cap_on: str) -> Outcome | None:
    for outcome in run.outcomes:
        exposure = run.config["methods"][outcome.method].get("exposure", PAPER_CAP)
        at_the_papers_cap = outcome.leverage == exposure == PAPER_CAP
        if at_the_papers_cap and outcome.kind == kind and outcome.cap_on == cap_on:
            return outcome
    return None


def _section(runs: Sequence[RunRecord]) -> Section:
    first = runs[0]
    grids = [grid for cap_on in _BLOCKS if (grid := _grid(runs, cap_on)).rows]
    title = f"{str(first.rebalance).capitalize()} rebalancing, {first.config['seeding']} training"
    notes = [
        "Returns are a year and over cash. Terminal Sharpe is across seeds, which we take to be the"
        " paper's ratio; Sharpe is the usual one, on the seeds that were not ruined.",
        "The paper trained on a MacBook Air, so the times compare only roughly.",
    ]
    if any(row[0] == _LABELS[_EQUAL] for grid in grids for row in grid.rows):
        notes.append("Equal 2× is equal weight at the same leverage.")
    if any(cell.endswith(UNANNUALIZED) for grid in grids for row in grid.rows for cell in row):
        notes.append(f"{UNANNUALIZED} Unannualized: terminal mean wealth less 1.")
    if not any(published(run, kind) for run in runs for kind in _LEARNERS):
        notes[1] = "The paper has no table for these experiments."
    elif others := [run.name for run in runs if not _has_the_papers_test(run)]:
        notes.append(f"The target or the test window is not the paper's in {listing(others)}.")
    found = {}
    for run in runs:
        shown = (_outcome(run, kind, cap_on) for kind in _LABELS for cap_on in _BLOCKS)
        found[run.name] = cautions(run, [result_row(run, outcome) for outcome in shown if outcome])
        notes += run.notes
    summary = f"From {listing((run.name for run in runs), most=len(runs))}."
    return Section(title, summary, grids, list(dict.fromkeys(notes)), merged(found))


def _has_the_papers_test(run: RunRecord) -> bool:
    dates = run.test_dates or [""]
    return PAPER_TESTS.get(str(run.rebalance)) == (run.config["target"], dates[0], dates[-1])


def _grid(runs: Sequence[RunRecord], cap_on: str) -> Grid:
    runs = [run for run in runs if any(_outcome(run, kind, cap_on) for kind in _LEARNERS)]
    sizes = [run.stocks for run in runs]
    headers = ["method", "figure"]
    for run in runs:
        label = f"d={run.stocks}" if sizes.count(run.stocks) == 1 else run.name
        headers += [f"{label} ours", *([f"{label} paper"] if published(run, "emv") else [])]
    rows = []
    for kind, name in _LABELS.items():
        if any(_outcome(run, kind, cap_on) for run in runs):
            columns = [column for run in runs for column in _columns(run, kind, cap_on)]
            figures = _FIGURES if kind in _LEARNERS else _FIGURES[:-1]
            rows += [
                ["" if index else name, figure, *(column[index] for column in columns)]
                for index, figure in enumerate(figures)
            ]
    return Grid(_BLOCKS[cap_on], headers, rows, labels=2, together=2)


def _columns(run: RunRecord, kind: str, cap_on: str) -> list[list[str]]:
    """Our column of `_FIGURES`, and the paper's when it has this experiment."""
    total = (run.rebalance, kind) == ("monthly", "ddpg")  # as the paper shows it
    outcome = _outcome(run, kind, cap_on)
    ours = ["not run", *[""] * (len(_FIGURES) - 1)]
    if outcome is not None:
        ours = _ours(result_row(run, outcome), unannualized if total else annual_return)
    return [ours, _theirs(published(run, kind), total)] if published(run, "emv") else [ours]


def _ours(row: Row, show_return: Callable[[Row], str]) -> list[str]:
    seconds = row["train_seconds"]
    time = "" if seconds is None else f"{number(seconds, 1 if seconds < 100 else 0)} s"
    return [show_return(row), *(COLUMNS[figure](row) for figure in _FIGURES[1:-1]), time]


def _theirs(figures: Published | None, total: bool) -> list[str]:
    if figures is None:
        return [""] * len(_FIGURES)
    shown = percent(figures.annual_return) + (UNANNUALIZED if total else "")
    return [shown, number(figures.sharpe, 3), "", "", f"{figures.hours:.2f} h"]
