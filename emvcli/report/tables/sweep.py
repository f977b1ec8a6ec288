"""The variants of one config in one table."""

from collections.abc import Sequence

from emvcli.errors import counted
from emvcli.report.rows import result_rows
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.cells import (
    COLUMNS,
    MAIN_INTERVALS,
)
from emvcli.report.tables.results import table
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import RunRecord

_SHOWN = ("terminal mean", "annual return", "Sharpe", "max drawdown", "ruined")
_VERSUS = "Sharpe minus equal weight"


def sweep_section(runs: Sequence[RunRecord], full: Sequence[Section]) -> Section:
    """`full` holds each run's own section, whose notes and warnings carry over."""
    columns = {name: COLUMNS[name] for name in _SHOWN} | {_VERSUS: MAIN_INTERVALS[_VERSUS]}
    rows = [
        [str(run.variant), *line]
        for run in runs
        for line in table("", result_rows(run), columns).rows
    ]
    return Section(
        runs[0].config["name"],
        f"{counted(len(runs), 'variant')} tried. The best of many looks better than it is, and the"
        " intervals make no allowance for the choice: confirm it on other dates.",
        [Grid("", ["variant", "method", "cap", *columns], rows, labels=3)],
        [note for note in full[0].notes if all(note in section.notes for section in full)],
        merged({str(run.variant): own.warnings for run, own in zip(runs, full, strict=True)}),
    )
