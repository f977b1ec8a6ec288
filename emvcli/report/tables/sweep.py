"""The variants of one config in one table."""

from collections.abc import Sequence

from emvcli.errors import counted
from emvcli.market.synthetic.names import SYNTHETIC, marked
from emvcli.report.rows import labelled_rows
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.cells import COLUMNS, MAIN_INTERVALS
from emvcli.report.tables.results import brief_columns, lay_out, refits, table
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import RunRecord

_VERSUS = "Sharpe minus equal weight"


def sweep_section(runs: Sequence[RunRecord], *, detail: bool) -> Section:
    """Make the table, with the notes that all variants share and all of their warnings."""
    own = [lay_out(run, "detail" if detail else "brief") for run in runs]
    columns = COLUMNS | {_VERSUS: MAIN_INTERVALS[_VERSUS]} if detail else brief_columns(runs[0])
    if not detail and runs[0].rebalance:  # the labels need room
        in_money = any(run.has_goal_or_flows for run in runs)
        del columns["training time" if in_money else "terminal mean"]
    rows = [
        [str(run.variant), *line]
        for run in runs
        for line in table("", labelled_rows(run), columns).rows
    ]
    synthetic = any(run.market == SYNTHETIC for run in runs)
    walks = set(map(refits, runs))
    where, how = "", "on other dates"
    if runs[0].rebalance is None:
        where, how = " on a simulated market", "with another random_state"
    summary = (
        f"{counted(len(runs), 'variant')} tried{where}. The best of many looks better than it is,"
        f" and the intervals make no allowance for the choice: confirm it {how}."
    ) + (walks.pop() if len(walks) == 1 else " The walk-forward variants refit their learners.")
    first, *others = (section.grids[0].notes for section in own)
    shared = [note for note in first if all(note in notes for notes in others)]
    headers = ["variant", "method", "cap", *columns]
    return Section(
        marked(runs[0].config["name"], SYNTHETIC if synthetic else ""),
        summary,
        [Grid("", headers, rows, labels=3, notes=[summary, *shared])],
        [note for note in own[0].notes if all(note in section.notes for section in own)],
        merged({str(run.variant): one.warnings for run, one in zip(runs, own, strict=True)}),
        ending=own[0].ending,
    )
