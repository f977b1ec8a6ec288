"""The paper's tables: a line for each method and d, with our figures beside the published ones."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from emvcli.errors import counted, listing
from emvcli.report.beside_paper import FRENCH, data_source, is_tuned, table_of
from emvcli.report.rows import Row
from emvcli.report.tables.cautions import figure_cautions
from emvcli.report.tables.cells import (
    COLUMNS,
    UNANNUALIZED,
    annual_return,
    number,
    percent,
    training_time,
    unannualized,
)
from emvcli.report.tables.paper_lines import DDPG, HYPOTHESIS, TUNED, Line, is_baseline, paper_lines
from emvcli.report.tables.paper_verdict import what_the_tables_show
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import RunRecord

Item = TypeVar("Item")

_OURS = ("d", "return", "terminal Sharpe", "Sharpe", "ruined", "train time")
_THEIRS = ("d", "return", "Sharpe", "train time")
_PAPERS_SHORT = 1000
_SOURCES = {"sample": "the bundled sample of 20 stocks", FRENCH: "Kenneth French's portfolios"}
_TUNED = f"{TUNED} is DDPG with preset: tuned, which is ours and has no figures in the paper."
_PER_STOCK = (
    f"{HYPOTHESIS} A hypothesis, and no replication: each stock is capped at 200%, a reading that"
    " we found by trying several against the paper's figures."
)


def paper_sections(runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
    """One for each source of prices and each seeding; universal, monthly and small d first."""
    ordered = sorted(
        runs, key=lambda run: (run.config["seeding"] != "universal", -run.period_years, run.stocks)
    )
    groups = _grouped(ordered, lambda run: (data_source(run), run.config["seeding"]))
    return [_section(members, detail) for members in groups]


def _grouped(items: Iterable[Item], key: Callable[[Item], object]) -> list[list[Item]]:
    groups: dict[object, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _section(runs: Sequence[RunRecord], detail: bool) -> Section:
    every = [line for members in _grouped(runs, table_of) for line in paper_lines(members)]
    lines = [line for line in every if detail or not is_baseline(line)]
    grids = [_grid(members) for members in _grouped(lines, lambda line: table_of(line.run))]
    totals = any(cell.endswith(UNANNUALIZED) for g in grids for row in g.rows for cell in row)
    notes = [_how_to_read(lines, totals)]
    notes += [_PER_STOCK] if any(line.label.endswith(HYPOTHESIS) for line in lines) else []
    notes += [_TUNED] if any(line.label.startswith(TUNED) for line in lines) else []
    notes.append(_departures([line for line in lines if line.paper]))
    notes += dict.fromkeys(note for run in runs for note in run.notes)
    if hidden := dict.fromkeys(line.label for line in every if not detail and is_baseline(line)):
        notes.append(f"--detail adds {listing(hidden, len(hidden))}.")
    shown = {(id(line.run), line.outcome.method): line.outcome.leverage for line in lines}
    if any(
        shown.get((id(run), o.method), o.leverage) != o.leverage
        for run in runs
        for o in run.outcomes
    ):
        notes.append("The other caps are in the CSV and JSON, and in emv report without --paper.")
    source, seeding = data_source(runs[0]), runs[0].config["seeding"]
    prices = _SOURCES.get(source, f"the prices in {source}")
    return Section(
        f"The paper's {'tables' if seeding == 'universal' else 'batch training'}, on {prices}",
        "",
        grids,
        notes,
        _warnings(lines, detail),
        what_the_tables_show(lines),
    )


def _how_to_read(lines: Sequence[Line], totals: bool) -> str:
    seeds = " or ".join(dict.fromkeys(f"{line.row['seeds']:,}" for line in lines if line.paper))
    in_total = f", or {UNANNUALIZED} in total" if totals else ""
    text = (
        f"Leverage is capped at 200%. Returns are a year and over cash{in_total}. Terminal Sharpe"
        f" is across {seeds or 'the'} seeds, as we take the paper's to be. Our times are of CPU"
    )
    if not seeds:
        return text + "."
    text += ", and the paper's on a MacBook Air."
    if short := dict.fromkeys(line.run.stocks for line in lines if _short_as_in_the_paper(line)):
        text += f" As there, EMV has only {_PAPERS_SHORT:,} episodes at d={listing(short)}."
    return text


def _short_as_in_the_paper(line: Line) -> bool:
    if line.paper is None or any(one.setting == "episodes" for one in line.paper.departures):
        return False
    return bool(line.row["episodes"] == _PAPERS_SHORT)


def _grid(lines: Sequence[Line]) -> Grid:
    """Runs of one size are told apart by their names."""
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
    return Grid(_caption(lines), ["method", "run", *_OURS, *_THEIRS], rows, 2, groups)


def _caption(lines: Sequence[Line]) -> str:
    tests = dict.fromkeys(
        f"{dates[0][:7]} to {dates[-1][:7]}, target {line.run.config['target']:g}" + _cash(line.run)
        for line in lines
        if (dates := line.run.test_dates)
    )
    caption = f"{str(lines[0].run.rebalance).capitalize()}, {'; '.join(tests)}."
    for label in (DDPG, TUNED):
        if episodes := {f"{line.row['episodes']:,}": 0 for line in lines if line.label == label}:
            caption += f" {label} trained for {' or '.join(episodes)} episodes."
    return caption


def _cash(run: RunRecord) -> str:
    data = run.config["data"]
    return "" if "factors" in data else f", cash {100 * data['cash_rate']:g}%"


def _in_total(line: Line) -> bool:
    """As the paper shows it."""
    papers = line.outcome.kind == "ddpg" and not is_tuned(line.run, line.outcome)
    return papers and line.run.rebalance == "monthly"


def _ours(line: Line) -> list[str]:
    row = line.row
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
        percent(figures.annual_return) + UNANNUALIZED * _in_total(line),
        number(figures.sharpe, 3),
        f"{figures.hours:.2f} h",
    ]


def _departures(lines: Sequence[Line]) -> str:
    if not lines:
        return "The paper has no table for these experiments."
    found: dict[str, tuple[list[Line], Sequence[Line]]] = {}
    for line in lines:
        for one in line.paper.departures if line.paper else ():
            text, scope = "d, as shown" if one.setting == "d" else str(one), lines
            if one.of_method:
                text, scope = f"{line.label} {text}", [x for x in lines if x.label == line.label]
            found.setdefault(text, ([], scope))[0].append(line)
    listed = (
        f"{text} at {where}" if (where := _where(*among)) else text for text, among in found.items()
    )
    return f"Departures from the paper's settings: {'; '.join(listed)}."


def _where(some: Sequence[Line], scope: Sequence[Line]) -> str:
    """Name the runs of `some` lines, unless they are all that `scope` has."""
    chosen, runs = {id(line.run) for line in some}, {id(line.run): line.run for line in scope}
    if len(chosen) >= len(runs):
        return ""
    places = []
    for table in _grouped(runs.values(), lambda run: run.rebalance):
        hit = [run for run in table if id(run) in chosen]
        if len(hit) == len(table):
            places.append(f"every {table[0].rebalance} d")
        elif len({run.stocks for run in table}) < len(table):
            places += [run.name for run in hit]
        elif hit:
            places.append(f"{table[0].rebalance} d={', '.join(str(run.stocks) for run in hit)}")
    return " and ".join(places)


def _warnings(lines: Sequence[Line], detail: bool) -> list[str]:
    """In brief, those about the prices that hold for only some of the runs are just counted."""
    # The table shows no intervals, and so needs no warning about them.
    rows = [line.row | {"method": line.label, "sharpe_low": None} for line in lines]

    def named(hit: Sequence[Row]) -> str:
        every = Counter(row["method"] for row in rows)
        counts = Counter(row["method"] for row in hit).items()
        return ", ".join(f"{label} ({count} of {every[label]})" for label, count in counts)

    def placed(texts_of: Callable[[Line], Sequence[str]]) -> dict[str, str]:
        found = [(text, line) for line in lines for text in texts_of(line)]
        return {
            group[0][0]: _where([line for _, line in group], lines)
            for group in _grouped(found, lambda pair: pair[0])
        }

    about_prices = placed(lambda line: line.run.warnings)
    shown = placed(lambda line: line.outcome.warnings())
    shown |= {text: where for text, where in about_prices.items() if detail or not where}
    warnings = figure_cautions(lines[0].run, rows, named)
    warnings += [f"At {where}: {text}" if where else text for text, where in shown.items()]
    if others := len(about_prices.keys() - shown):
        warnings.append(f"--detail lists {counted(others, 'more finding')} about the prices.")
    return warnings
