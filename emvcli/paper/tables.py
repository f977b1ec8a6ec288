"""The paper's tables: a line for each method and d, with our figures beside the published ones."""

from collections.abc import Sequence
from dataclasses import replace

from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.paper.beside_published import is_tuned, table_of
from emvcli.paper.lines import DDPG, EMV, EQUAL, TUNED, Line, is_baseline, paper_lines
from emvcli.paper.notes import (
    all_notes,
    all_warnings,
    how_to_read,
    short_notes,
    stand_alone_notes,
)
from emvcli.paper.reasons import reasons
from emvcli.paper.verdict import what_the_tables_show
from emvcli.report.tables.cells import (
    COLUMNS,
    DIVERGED,
    UNANNUALIZED,
    annual_return,
    number,
    percent,
    training_time,
    unannualized,
)
from emvcli.report.tables.prices import prices_name
from emvcli.report.tables.section import Grid, Section, grouped
from emvcli.store.records import RunRecord

_OURS = ("d", "return", "terminal Sharpe", "Sharpe", "ruined", "train time")
_THEIRS = ("d", "return", "terminal Sharpe", "train time")
_FOR_MORE = "Add --detail for every note, and the findings about the prices."


def paper_sections(runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
    """Make a section for each source of prices and each seeding.

    A run on the sample that goes with a synthetic table is one line under it, and has a section of
    its own only in detail.
    """
    ordered = sorted(
        runs, key=lambda run: (run.seeding != "universal", -run.period_years, run.stocks)
    )
    real = _real_beside_synthetic(ordered)
    own = [run for run in ordered if not any(run is one for one in real)]
    if detail:
        own += real
    groups = grouped(own, lambda run: (run.source, run.seeding))
    return [_section(members, real, detail) for members in groups]


def _real_beside_synthetic(runs: Sequence[RunRecord]) -> list[RunRecord]:
    """For each synthetic table, the sample's run of the same test, if there is just one."""
    synthetic = [_test(run) for run in runs if run.market == SYNTHETIC]
    samples = grouped((run for run in runs if run.source == "sample"), _test)
    return [run for run, *others in samples if not others and _test(run) in synthetic]


def _test(run: RunRecord) -> tuple[object, ...]:
    return tuple(run.test_dates or ()), run.aim, run.seeding


def _section(runs: Sequence[RunRecord], real: Sequence[RunRecord], detail: bool) -> Section:
    every = [line for members in grouped(runs, table_of) for line in paper_lines(members)]
    lines = [line for line in every if detail or not is_baseline(line)]
    grids = [_grid(members, real) for members in grouped(lines, lambda line: table_of(line.run))]
    seeding = runs[0].seeding
    what = "tables" if seeding == "universal" else "batch training"
    section = Section(
        f"The paper's {what}, on {prices_name(runs[0])}",
        how_to_read(lines, _has_totals([row for grid in grids for row in grid.rows])),
        grids,
        [*(reasons(lines) if detail else ()), *all_notes(lines, every)],
        all_warnings(lines, detail),
        what_the_tables_show(lines),
        ending="" if detail else _FOR_MORE,
    )
    if detail:
        return section
    brief = replace(section, notes=short_notes(lines, every), warnings=[], ending="")
    return replace(section, on_a_terminal=[brief])


def _grid(lines: Sequence[Line], real: Sequence[RunRecord]) -> Grid:
    """Make one table. Runs of the same size are told apart by their names."""
    runs = {id(line.run): line.run for line in lines}.values()
    alike = len({run.stocks for run in runs}) < len(runs)
    rows = [
        [
            "" if at and line.label == lines[at - 1].label else line.label,
            line.run.name if alike else "",
            *_ours(line),
            *_theirs(line),
        ]
        for at, line in enumerate(lines)
    ]
    groups = ["", "", *["ours"] * len(_OURS), *["the paper's"] * len(_THEIRS)]
    headers = ["method", "run", *_OURS, *_THEIRS]
    run = lines[0].run
    grid = Grid(
        _caption(lines),
        headers,
        rows,
        labels=2,
        groups=groups,
        footer=_on_real_prices(run, real),
        notes=stand_alone_notes(lines, _has_totals(rows)),
        title=f"{run.seeding.capitalize()} training, on {prices_name(run)}",
        key=f"{run.source}-{run.rebalance}-{run.seeding}",
    )
    if any(line.paper and line.paper.stocks != line.run.stocks for line in lines):
        return grid
    papers_d = len(headers) - len(_THEIRS)  # this column would only repeat ours
    return grid.only([at for at in range(len(headers)) if at != papers_d])


def _has_totals(rows: Sequence[Sequence[str]]) -> bool:
    """Whether any return is given in total, and not a year."""
    return any(cell.endswith(UNANNUALIZED) for row in rows for cell in row[1:])


def _on_real_prices(table: RunRecord, real: Sequence[RunRecord]) -> str:
    runs = [run for run in real if table.market == SYNTHETIC and _test(run) == _test(table)]
    lines = [line for line in paper_lines(runs) if line.role in (EMV, EQUAL)]
    if not lines:
        return ""
    returns = ", ".join(f"{line.label} {annual_return(line.row)}" for line in lines)
    return f"On real prices (the 20 bundled stocks, d={runs[0].stocks}): {returns} a year."


def _caption(lines: Sequence[Line]) -> str:
    tests = dict.fromkeys(
        f"{dates[0][:7]} to {dates[-1][:7]}, target {line.run.target:g}" + _cash(line.run)
        for line in lines
        if (dates := line.run.test_dates)
    )
    run = lines[0].run
    prices = ", synthetic" if run.market == SYNTHETIC else ""
    caption = f"{str(run.rebalance).capitalize()}{prices}, {'; '.join(tests)}."
    for label in (DDPG, TUNED):
        if episodes := {f"{line.row['episodes']:,}": 0 for line in lines if line.role == label}:
            caption += f" {label} trained for {' or '.join(episodes)} episodes."
    return caption


def _cash(run: RunRecord) -> str:
    data = run.data_settings
    return "" if "factors" in data else f", cash {100 * data['cash_rate']:g}%"


def _in_total(line: Line) -> bool:
    """Whether the paper gives this line's return as a total, and not a year."""
    papers = line.outcome.kind == "ddpg" and not is_tuned(line.run, line.outcome)
    return papers and line.run.rebalance == "monthly"


def _ours(line: Line) -> list[str]:
    row = line.row
    if line.outcome.diverged:
        return [str(line.run.stocks), DIVERGED, *[""] * (len(_OURS) - 2)]
    return [
        str(line.run.stocks),
        unannualized(row) if _in_total(line) else annual_return(row),
        *(COLUMNS[name](row) for name in ("terminal Sharpe", "Sharpe")),
        str(row["ruined"]),
        training_time(row),
    ]


def _theirs(line: Line) -> list[str]:
    if line.paper is None:
        return [""] * len(_THEIRS)
    figures = line.paper.figures
    return [
        str(line.paper.stocks),
        percent(figures.annual_return) + (UNANNUALIZED if _in_total(line) else ""),
        number(figures.sharpe, 3),
        f"{figures.hours:.2f} h",
    ]
