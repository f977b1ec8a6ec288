"""The variants of one config in one table."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from emvcli.errors import counted
from emvcli.market.synthetic.names import SYNTHETIC, marked
from emvcli.report.rows import Row, labelled_rows
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.cells import COLUMNS
from emvcli.report.tables.contests import TESTS, TRACKING, caption, is_compared, winners
from emvcli.report.tables.results import brief_columns, lay_out, refits, table
from emvcli.report.tables.section import Grid, Section, grouped
from emvcli.store.records import Outcome, RunRecord
from emvcli.store.sweeps import WINDOW

_Rows = Sequence[tuple[RunRecord, Sequence[Row]]]


def sweep_section(runs: Sequence[RunRecord], *, detail: bool) -> Section:
    """Make the table, with the notes that all variants share and all of their warnings."""
    own = [lay_out(run, "detail" if detail else "brief") for run in runs]
    columns = dict(COLUMNS) if detail else brief_columns(runs[0])
    if not detail and runs[0].rebalance:  # the labels need room
        in_money = any(run.has_goal_or_flows for run in runs)
        del columns["training time" if in_money else "terminal mean"]
    walks = set(map(refits, runs))
    if runs[0].rebalance is None:
        where = " on a simulated market"
        how = "with another random_state"
    else:
        where = ""
        how = "on other dates"
    summary = (
        f"{counted(len(runs), 'variant')} tried{where}. The best of many looks better than it is,"
        f" and only the adjusted p-values allow for the choice: confirm it {how}."
    )
    if len(walks) == 1:
        summary += walks.pop()
    else:
        summary += " The walk-forward variants refit their learners."
    first, *others = (section.grids[0].notes for section in own)
    shared = [note for note in first if all(note in notes for notes in others)]
    rows = [(run, labelled_rows(run)) for run in runs]
    grids = [variants_grid("", rows, columns, [summary, *shared])]
    contest = next((one.contest for run in runs for one in run.outcomes), None)
    if contest and (detail or contest.chosen):
        rows = [(run, list(filter(is_compared, some))) for run, some in rows]
        grids.append(variants_grid(caption(contest), rows, TESTS | (TRACKING if detail else {})))
    named = {
        f"{group[0].label} at {run.variant}": group
        for run in runs
        for group in run.by_method().values()
    }
    synthetic = any(run.market == SYNTHETIC for run in runs)
    return Section(
        marked(runs[0].config_name, SYNTHETIC if synthetic else ""),
        summary,
        grids,
        [note for note in own[0].notes if all(note in section.notes for section in own)],
        merged({str(run.variant): one.warnings for run, one in zip(runs, own, strict=True)}),
        [*identical(runs), *winners(named, "No variant")],
        own[0].ending,
    )


def variants_grid(
    words: str, rows: _Rows, columns: Mapping[str, Callable[[Row], str]], notes: Sequence[str] = ()
) -> Grid:
    lines = [
        [str(run.variant), *line] for run, some in rows for line in table("", some, columns).rows
    ]
    return Grid(words, ["variant", "method", "cap", *columns], lines, labels=3, notes=notes)


def _but(run: RunRecord, key: str) -> str:
    """Write a variant's values, but for one key's."""
    others = ((name.rpartition(".")[2], value) for name, value in run.swept.items() if name != key)
    return " ".join(name + "=" + json.dumps(value).strip('"') for name, value in others)


def identical(runs: Sequence[RunRecord]) -> list[str]:
    """Say which swept keys changed nothing."""
    said = []
    for key in runs[0].swept:
        if key == WINDOW:
            continue
        groups = [some for some in grouped(runs, partial(_but, key=key)) if len(some) > 1]
        if not groups or not all(
            _same(some[0].outcomes, run.outcomes) for some in groups for run in some[1:]
        ):
            continue
        setting = key.rpartition(".")[2]
        said.append(f"The rows are identical for every value of {setting}.")
    return said


def _same(some: Sequence[Outcome], others: Sequence[Outcome]) -> bool:
    pairs = (
        (one.books.balance, other.books.balance) for one, other in zip(some, others, strict=True)
    )
    return len(some) == len(others) and all(
        one.shape == other.shape and np.allclose(one, other, rtol=1e-7, atol=0)
        for one, other in pairs
    )
