"""A config's windows or random states, pooled into one table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emvcli.errors import counted, listing
from emvcli.market.synthetic.names import marked
from emvcli.report.pooled import Pooled, has_windows, pool
from emvcli.report.rows import Row, contest_fields, labelled_rows
from emvcli.report.tables.cautions import cap_label
from emvcli.report.tables.cells import COLUMNS, number, percent
from emvcli.report.tables.contests import (
    MEASURES,
    TESTS,
    caption,
    interval,
    is_compared,
    judgement,
    p_value,
    signed,
    winners,
)
from emvcli.report.tables.prices import prices_notes
from emvcli.report.tables.results import refits
from emvcli.report.tables.screen import fitted, with_main_caps
from emvcli.report.tables.section import UNDEFINED, Grid, Section, grouped
from emvcli.report.tables.sweep import identical, variants_grid
from emvcli.store.records import RunRecord
from emvcli.store.sweeps import WINDOW
from emvcli.text import possessive

_DEBT = "debt"  # for a return that no yearly rate leads to, which ranks below all others
_NEAR_THE_TARGET = 0.01  # as a share of it
_FOR_MORE = "Add --detail for every row and warning, or --plots DIR for a chart."
_DATES: dict[str, Callable[[Row], str]] = {
    "train start": lambda row: row["train_start"] or "",
    "test end": lambda row: row["test_end"] or "",
}


def replications_section(runs: Sequence[RunRecord], *, detail: bool) -> Section:
    """Make the pooled table. In `detail`, every run's own rows follow it."""
    every = pool(runs)
    notes = [how_to_read(every), *_shared_notes(runs)]
    grids = [replace(pooled_grid(every), notes=[summary(runs), notes[0], *prices_notes(runs[0])])]
    contest = every[0].contest
    if detail or contest.chosen:
        grids.append(_tests_grid(every))
    if detail:
        rows = [(run, labelled_rows(run)) for run in runs]
        grids.append(variants_grid("Every run", rows, _DATES | COLUMNS))
        rows = [(run, list(filter(is_compared, some))) for run, some in rows]
        grids.append(variants_grid(caption(contest), rows, TESTS))
    section = Section(
        marked(runs[0].config_name, runs[0].market),
        summary(runs),
        grids,
        notes,
        pooled_warnings(runs, detail=detail),
        [*identical(runs), *_verdict(every)],
        "" if detail else _FOR_MORE,
    )
    if detail:
        return section
    main = with_main_caps(every, lambda one: one.method, lambda one: one.leverage)
    fewer = [pooled_grid(main), *([_tests_grid(main)] if contest.chosen else [])]
    return fitted(section, replace(section, grids=fewer), may_cut=section.warnings[1:])


def unit(runs: Sequence[RunRecord]) -> str:
    """Name what the runs of a sweep are replications of."""
    keys = {key for run in runs for key in run.replication if len(_values(runs, key)) > 1}
    if len(keys) > 1:
        return "run"
    return "window" if WINDOW in keys else "random state"


def _values(runs: Sequence[RunRecord], key: str) -> list[object]:
    return list(dict.fromkeys(run.replication[key] for run in runs if key in run.replication))


def summary(runs: Sequence[RunRecord]) -> str:
    """Say what was run, and on what dates."""
    first = runs[0]
    states = _values(runs, "random_state")
    in_states = f" in each of {len(states):,} random states" if len(states) > 1 else ""
    variants = len(grouped(runs, lambda run: repr(run.rival_values)))
    tried = ""
    if variants > 1:
        tried = f" {variants:,} variants were tried, and the best of many looks better than it is."
    if not has_windows(first):
        return f"{first.summary}{refits(first)} It was run{in_states}.{tried}"
    starts = sorted(map(str, _values(runs, WINDOW)))
    setting = first.summary.partition(" Trained on ")[0]
    if len({run.stocks for run in runs}) > 1:
        setting = f"In the first window: {setting[0].lower()}{setting[1:]}"
    training, test = (
        _years((len(dates or ()) - 1) * first.period_years)
        for dates in (first.training_dates, first.test_dates)
    )
    return (
        f"{setting} {counted(len(starts), 'window')}{in_states}, with {training} of training and"
        f" a test of {test}. The tests start from {starts[0]} to {starts[-1]}."
        f"{refits(first)}{tried}"
    )


def _years(years: float) -> str:
    return f"{(rounded := round(years, 1)):g} year{'' if rounded == 1 else 's'}"


def how_to_read(every: Sequence[Pooled]) -> str:
    contest = every[0].contest
    what = f"Led counts the {unit(every[0].runs)}s with a higher {MEASURES[contest.measure]} than"
    what += f" {possessive(contest.label)}"
    if contest.measure == "sharpe":
        what = f"Returns are over cash. {what} and no ruin"
    if any(map(_above_optimum, every)):
        what = f"Above optimum is the median excess of terminal sd over the least possible. {what}"
    if not every[0].runs[0].has_aim:
        return f"{what}. Ruined is a share of all the accounts."
    if every[0].runs[0].has_goal:
        return f"{what}. Met target and ruined are shares of all the accounts."
    return (
        f"{what}, and met target those whose mean wealth reached {1 - _NEAR_THE_TARGET:.0%} of it."
        " Ruined is a share of all the accounts."
    )


def spread(rows: Sequence[Row], field: str) -> list[float]:
    """Return a figure's median, lowest and highest. An undefined one ranks below the others."""
    values = np.array([-np.inf if row[field] is None else row[field] for row in rows])
    return [float(np.median(values)), float(values.min()), float(values.max())]


def _written(value: float, show: Callable[[float], str], undefined: str = UNDEFINED) -> str:
    return show(value) if np.isfinite(value) else undefined


def pooled_grid(every: Sequence[Pooled]) -> Grid:
    """Make a line for each method and cap. One whose caps give the same cells takes one line."""
    on_prices = every[0].runs[0].rebalance is not None
    lines = []
    for group in grouped(every, lambda one: one.method):
        by_cap = {cap_label(one.rows[0]): _cells(one, on_prices) for one in group}
        first, *others = by_cap.values()
        if others and all(cells == first for cells in others):
            by_cap = {"all": first}
        label = group[0].outcomes[0].label
        lines += [[group[0].variant, label, cap, *cells] for cap, cells in by_cap.items()]
    middle = "median Sharpe" if on_prices else "above optimum"
    figures = ["median", "lowest", "highest", middle, "led", "met target", "ruined", "adj. p"]
    groups = [""] * 3 + ["annual return" if on_prices else "terminal Sharpe"] * 3 + [""] * 5
    return Grid("", ["variant", "method", "cap", *figures], lines, labels=3, groups=groups)


def _cells(one: Pooled, on_prices: bool) -> list[str]:
    rows = one.rows
    if on_prices:
        cells = [_written(value, percent, _DEBT) for value in spread(rows, "annual_return")]
        cells.append(_written(spread(rows, "sharpe")[0], number))
    else:
        cells = [_written(value, number) for value in spread(rows, "sharpe_terminal")]
        cells.append(_above_optimum(one))
    is_reference = not any(map(is_compared, rows))
    return [
        *cells,
        "" if is_reference else f"{one.ahead}/{len(rows)}",
        _met(one),
        _share(rows, lambda row: row["ruined"]),
        "" if is_reference else p_value(one.contest.p_adjusted),
    ]


def _met(one: Pooled) -> str:
    """A goal is each account's to meet. A target is for the mean, which a learner only nears."""
    if not one.runs[0].has_aim:
        return ""
    if one.runs[0].has_goal:
        return _share(one.rows, lambda row: row["reach_target"] * row["seeds"])
    pairs = zip(one.runs, one.rows, strict=True)
    met = sum(row["terminal_mean"] >= (1 - _NEAR_THE_TARGET) * run.aim for run, row in pairs)
    return f"{met}/{len(one.rows)}"


def _above_optimum(one: Pooled) -> str:
    """Write the median. A policy that gained nothing has no score, and ranks below the others."""
    scores = [row["sd_over_optimum"] for row in one.rows]
    if all(score is None for score in scores):
        return ""
    return _written(float(np.median([np.inf if s is None else s for s in scores])), percent)


def _share(rows: Sequence[Row], count: Callable[[Row], float]) -> str:
    """Write a share of all the accounts, which is 0% or 100% only if it is exactly so."""
    share = sum(map(count, rows)) / sum(row["seeds"] for row in rows)
    if 1e-9 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def _tests_grid(every: Sequence[Pooled]) -> Grid:
    contest = every[0].contest
    lines = [
        [one.variant, one.outcomes[0].label, cap_label(one.rows[0])]
        + [cell(contest_fields(one.contest)) for cell in TESTS.values()]
        for one in every
        if any(map(is_compared, one.rows))
    ]
    overlap = ", allowing for the dates that tests share" if every[0].runs[0].rebalance else ""
    words = (
        f"Against {contest.label}: the mean difference in {MEASURES[contest.measure]}. p tests that"
        f" a row is no better{overlap}. The adjusted p allows for all the rows."
    )
    return Grid(words, ["variant", "method", "cap", *TESTS], lines, labels=3)


def _verdict(every: Sequence[Pooled]) -> list[str]:
    """Describe the first method under its first cap, and name any that beat the reference."""
    named: dict[str, list[Pooled]] = {}
    for one in every:
        name = one.outcomes[0].label + (f" at {one.variant}" if one.variant else "")
        named.setdefault(name, []).append(one)
    if any(one.variant for one in every):
        return winners(named, "No variant")
    lead = min(
        every,
        key=lambda one: (
            not any(map(is_compared, one.rows)),
            one.outcomes[0].traits.trades_index,
            one.outcomes[0].traits.equal_weights,
        ),
    )
    return [_results(lead), *standing(lead), *winners(named)]


def _results(one: Pooled) -> str:
    outcome = one.outcomes[0]
    cap = "with no cap" if outcome.leverage is None else f"under a cap of {outcome.leverage:g}"
    where = f"In {counted(len(one.rows), unit(one.runs))}, {outcome.label}, {cap},"
    if one.runs[0].rebalance is None:
        middle, low, high = (_written(v, number) for v in spread(one.rows, "sharpe_terminal"))
        return f"{where} had a median terminal Sharpe ratio of {middle} ({low} to {high})."
    middle, low, high = (_written(v, percent, _DEBT) for v in spread(one.rows, "annual_return"))
    if middle == _DEBT:
        return f"{where} ended in debt at least half the time."
    return f"{where} made a median of {middle} a year over cash ({low} to {high})."


def standing(one: Pooled) -> list[str]:
    """Say how often a pooled row led its reference, and whether that is more than chance."""
    contest = one.contest
    if not any(map(is_compared, one.rows)):
        return []
    said = (
        f"It led {possessive(contest.label)} {MEASURES[contest.measure]} in {one.ahead or 'none'}"
    )
    if contest.estimate is None:
        return [f"{said}, and some have no ratio to compare."]
    fields = contest_fields(contest)
    said += f", and the mean difference is {signed(fields['difference'])}"
    if contest.p_value is None:
        return [f"{said}, which cannot be tested."]
    return [f"{said} (95% interval {interval(fields)}): {judgement(one)}."]


def _shared_notes(runs: Sequence[RunRecord]) -> list[str]:
    return [note for note in runs[0].notes if all(note in run.notes for run in runs)]


def pooled_warnings(runs: Sequence[RunRecord], *, detail: bool) -> list[str]:
    """Say each kind of warning once, in the words of the first run that has it.

    The kinds that most runs have come first. In `detail` every wording is listed.
    """
    found = [(text, run) for run in runs for text in run.all_warnings()]
    kinds = grouped(found, lambda pair: pair[0] if detail else _kind(pair[0]))
    return [_placed(pairs, runs) for pairs in sorted(kinds, key=_rank)]


def _rank(pairs: Sequence[tuple[str, RunRecord]]) -> tuple[bool, int]:
    """Put first the warnings that void a result: of look-ahead, and of unfinished work."""
    text, run = pairs[0]
    voids = text in run.unfinished or "seen the future" in text
    return not voids, -len(pairs)


def _kind(warning: str) -> str:
    """Reduce a warning to its opening words, without the figures that differ from run to run."""
    words = re.findall(r"[^\W\d]+", warning.partition("(")[0])
    return " ".join(word.removesuffix("s") for word in words[:8])


def _placed(pairs: Sequence[tuple[str, RunRecord]], runs: Sequence[RunRecord]) -> str:
    text, first = pairs[0]
    names = dict.fromkeys(str(run.variant) for _, run in pairs)
    if len({text for text, _ in pairs}) > 1:
        some = "every run" if len(names) == len(runs) else f"{len(names):,} of {len(runs):,} runs"
        return f"In {some}, such as {first.variant}: {text}"
    return text if len(names) == len(runs) else f"{listing(names, 2)}: {text}"
