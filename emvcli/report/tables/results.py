"""A run as people read it: tables of formatted cells, and the notes that go under them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from statistics import median_low

from emvcli.report.rows import Row, optimum_rows, result_rows
from emvcli.report.tables.cautions import cap_label, cautions
from emvcli.report.tables.cells import (
    COLUMNS,
    MAIN_INTERVALS,
    OTHER_INTERVALS,
    UNANNUALIZED,
    number,
    percent,
)
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import RunRecord

_MOST_SLOPES = 10
_EQUAL_SLOPES = 100  # the shrinkage from which the slopes barely differ
_QUANTITIES = {
    "instantaneous_sharpe": "Sharpe ratio of the slope",
    "multiplier": "multiplier w",
    "decay": "decay θ",
    "critic_linear": "critic θ₁",
    "critic_quadratic": "critic θ₂",
    "exploration_trace": "trace of C",
    "terminal_mean": "terminal mean",
    "terminal_sd": "terminal sd",
    "sharpe_terminal": "terminal Sharpe",
    "sharpe_terminal_exploring": "the same, exploring",
}


def lay_out(run: RunRecord, *, every_interval: bool = False) -> Section:
    rows, grids = result_rows(run), []
    if rows:
        costs = {"yearly costs": lambda row: percent(row["costs"])}
        resampled = "seeds" if run.rebalance is None else "blocks of time as well as seeds"
        grids += [
            table("", rows, COLUMNS | (costs if any(run.config["costs"].values()) else {})),
            table(f"95% intervals, from resampling {resampled}", rows, MAIN_INTERVALS),
        ]
        if every_interval:
            grids.append(table("The other figures' intervals", rows, OTHER_INTERVALS))
    for method, quantities in groupby(optimum_rows(run), key=lambda row: row["method"]):
        grids.append(_optimum(method, list(quantities)))
    notes = [*_training_notes(run, rows), *_reading_notes(run, rows), *run.notes]
    return Section(run.name, run.summary, grids, notes, cautions(run, rows))


def table(caption: str, rows: Sequence[Row], columns: Mapping[str, Callable[[Row], str]]) -> Grid:
    """A method whose caps all give the same cells takes one line."""
    lines = []
    for method, group in groupby(rows, key=lambda row: row["method"]):
        by_cap = {cap_label(row): [cell(row) for cell in columns.values()] for row in group}
        first, *others = by_cap.values()
        if others and all(cells == first for cells in others):
            by_cap = {"all": first}
        lines += [[method, cap, *cells] for cap, cells in by_cap.items()]
    return Grid(caption, ["method", "cap", *columns], lines, labels=2)


def _optimum(method: str, rows: Sequence[Row]) -> Grid:
    shown = rows if len(rows) <= len(_QUANTITIES) + _MOST_SLOPES else rows[: len(_QUANTITIES)]
    return Grid(
        f"{method} beside the exact optimum. Terminal figures are exact, for the policy's mean with"
        " no cap.",
        ["quantity", "learnt", "optimum, continuous", "optimum, at these steps"],
        [
            [
                _QUANTITIES.get(row["quantity"], row["quantity"].replace("_", " ")),
                *(number(row[key], 4) for key in ("learnt", "optimum", "discrete_optimum")),
            ]
            for row in shown
        ],
        labels=1,
    )


def _training_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    notes = []
    for method, (outcome, *_) in run.by_method().items():
        if policies := outcome.training:
            row = next(row for row in rows if row["method"] == method)
            notes.append(
                f"{method} trained for {row['episodes']:,} episodes a policy, in"
                f" {row['train_seconds']:.1f} s of CPU."
            )
            if run.config["methods"][method].get("shrinkage") == "auto" and run.rebalance:
                shrinkage = median_low(policy["shrinkage"] for policy in policies)
                level = ", so it holds equal weights and learns only how much to hold"
                notes.append(
                    f"{method}: cross-validation chose a median shrinkage of {shrinkage:,g}"
                    f"{level if shrinkage >= _EQUAL_SLOPES else ''}."
                )
    return notes


def _reading_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    usual = run.config["cap_on"]
    others = {row["method"]: row["cap_on"] for row in rows if row["cap_on"] != usual}
    caps = "; ".join([usual, *(f"{on} for {method}" for method, on in others.items())])
    notes = [f"Wealth starts at 1; it and the annual return are over cash. Caps: {caps}."]
    if any(row["annual_return"] is None for row in rows):
        notes.append(f"{UNANNUALIZED} Unannualized: no yearly rate leads to this terminal mean.")
    return notes
