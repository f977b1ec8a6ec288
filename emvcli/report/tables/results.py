"""A run as people read it: tables of formatted cells, and the notes that go under them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from statistics import fmean, median_low
from typing import Literal

from emvcli.errors import counted, listing
from emvcli.report.rows import Row, labelled_rows, next_step_rows, optimum_rows
from emvcli.report.tables.cautions import (
    RUIN,
    cap_label,
    cautions,
    figure_cautions,
    named_with_caps,
)
from emvcli.report.tables.cells import (
    COLUMNS,
    DOWNSIDE,
    MAIN_INTERVALS,
    OTHER_INTERVALS,
    UNANNUALIZED,
    in_money,
    number,
    percent,
)
from emvcli.report.tables.contests import TESTS, TRACKING, caption, is_compared
from emvcli.report.tables.prices import prices_name, prices_notes
from emvcli.report.tables.screen import fitted, with_main_caps
from emvcli.report.tables.section import Grid, Section
from emvcli.report.tables.signals import signal_grids, unseen_signals
from emvcli.report.tables.verdict import what_happened
from emvcli.store.records import Outcome, RunRecord
from emvcli.text import possessive

FOR_MORE = "Add --detail for every figure and its interval, or --output report.html."
_FOR_ORDERS = "For orders in shares, run emv allocate with --wealth, --start-wealth and --holdings."
_CAPPED = {"gross": "gross leverage", "net": "net leverage", "stock": "each position"}
_MOST_SLOPES = 10  # with more stocks, the table of the optimum leaves out their slopes
_LARGEST_TRADES = 5  # shown without --detail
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


def lay_out(
    run: RunRecord, depth: Literal["brief", "detail", "everything"], notes: Sequence[str] = ()
) -> Section:
    """Make a run's section. Any `notes` go among its own."""
    rows = labelled_rows(run)
    whole = _section(run, rows, rows, depth, notes)
    if depth != "brief":
        return whole
    main = with_main_caps(rows, lambda row: row["method"], lambda row: row["leverage"])
    may_cut = figure_cautions(run, main, named_with_caps)
    return fitted(whole, _section(run, rows, main, depth, notes), may_cut)


def _section(
    run: RunRecord, every_row: Sequence[Row], rows: list[Row], depth: str, more_notes: Sequence[str]
) -> Section:
    """Make the section that shows these `rows`. Its verdict is about every row."""
    added = run.added_row
    added_rows = [added.fields | {"label": added.label, "cap": ""}] if added else []
    grids = [table("", rows + added_rows, brief_columns(run) if depth == "brief" else COLUMNS)]
    notes = [*_reading_notes(run, rows), *more_notes, *clip_notes(run), *unseen_signals(run)]
    notes += [*_prior_notes(run), *_shrinkage_notes(run), *_optimiser_notes(run), *run.notes]
    grids[0] = replace(
        grids[0], notes=stand_alone_notes(run, rows), title=f"{run.name}, on {prices_name(run)}"
    )
    grids += _next_trades(run, detail=depth != "brief")
    grids += signal_grids(run, detail=depth != "brief")
    grids += contest_grids(run, rows, detail=depth != "brief")
    if depth != "brief":
        grids.append(table(_downside_caption(run, rows), rows, DOWNSIDE))
        resampled = "seeds" if run.rebalance is None else "blocks of time as well as seeds"
        grids.append(table(f"95% intervals, from resampling {resampled}", rows, MAIN_INTERVALS))
        if depth == "everything":
            grids.append(table("The other figures' intervals", rows, OTHER_INTERVALS))
        for method, quantities in groupby(optimum_rows(run), key=lambda row: row["method"]):
            grids.append(_optimum(run.by_method()[method][0].label, list(quantities)))
        notes = _training_notes(rows) + notes
    ending = _FOR_ORDERS if run.periods_left else FOR_MORE
    return Section(
        run.heading,
        run.summary + refits(run),
        grids,
        notes,
        cautions(run, rows),
        [*(added.verdict if added else ()), *what_happened(run, every_row)],
        ending if depth == "brief" else "",
    )


def clip_notes(run: RunRecord) -> list[str]:
    """Say of each method that clips its gradients that the clip is not its authors'."""
    return [
        f"{outcome.label} clips its gradients at {clip:g}. The clip is ours, and not its authors'."
        for key, (outcome, *_) in run.by_method().items()
        if outcome.kind == "wang_zhou" and (clip := run.settings(key).get("clip"))
    ]


def _next_trades(run: RunRecord, *, detail: bool) -> list[Grid]:
    """Tabulate the first method's trades at the latest close of a horizon that is under way."""
    lead = next((one for one in run.outcomes if not one.traits.trades_index), None)
    if lead is None:
        return []
    rows = [
        row
        for row in next_step_rows(run)
        if row["method"] == lead.method and row["leverage"] == lead.leverage
    ]
    if not rows:
        return []
    rows.sort(key=lambda row: -abs(row["wanted"] - row["held"]))
    shown = rows if detail else rows[:_LARGEST_TRADES]
    lines = []
    for row in shown:
        trade = row["wanted"] - row["held"]
        plus = "+" if trade >= 0.0005 else ""  # less is written as 0.0%
        lines.append(
            [row["ticker"], percent(row["held"]), percent(row["wanted"]), plus + percent(trade)]
        )
    which = "trades" if len(shown) == len(rows) else "largest trades"
    seed = " in its first seed" if len(lead.books.wealth) > 1 else ""
    day = (run.test_dates or ())[-1]
    words = f"{possessive(lead.label)} {which} on {day}{seed}, as shares of wealth"
    return [Grid(words, ["ticker", "held", "wanted", "trade"], lines, labels=1)]


def contest_grids(run: RunRecord, rows: Sequence[Row], *, detail: bool) -> list[Grid]:
    """Tabulate the comparison with the reference, if the user asked for either or for detail."""
    contest = run.outcomes[0].contest if run.outcomes else None
    if contest is None or not (detail or contest.chosen):
        return []
    if not (others := list(filter(is_compared, rows))):
        return []
    grids = [table(caption(contest), others, TESTS)]
    if detail:
        grids.append(table(f"Against {contest.label}, a year", others, TRACKING))
    return grids


def stand_alone_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    """Return what the reader of a run's main table needs, if there is nothing else on the page."""
    notes = [run.summary + refits(run), " ".join(_reading_notes(run, rows))]
    if any(row["ruined"] for row in rows):
        notes.append(RUIN)
    if diverged := dict.fromkeys(one.label for one in run.outcomes if one.diverged):
        notes.append(f"Training diverged for {listing(diverged)}, which therefore holds cash.")
    return notes + clip_notes(run) + prices_notes(run)


def _downside_caption(run: RunRecord, rows: Sequence[Row]) -> str:
    terms = {
        "expected_shortfall": "Expected shortfall is the mean loss in the worst 5% of periods",
        "beta": f"Beta is against {run.benchmark and run.benchmark.name}",
    }
    shown = (text for key, text in terms.items() if any(row[key] is not None for row in rows))
    return ". ".join(["The downside", *shown])


def brief_columns(run: RunRecord) -> dict[str, Callable[[Row], str]]:
    """Choose the columns. The sd across seeds is shown only where each has its own path."""
    middle: tuple[str, ...] = ("annual return", "Sharpe", "max drawdown")
    if run.rebalance is None:
        middle = ("terminal sd", "above optimum", "met goal", "terminal Sharpe")
    return {name: COLUMNS[name] for name in ("terminal mean", *middle, "ruined", "training time")}


def refits(run: RunRecord) -> str:
    """The sentence that a walk-forward run adds to its summary."""
    if not (walk := run.walk_forward):
        return ""
    every = counted(walk["every"], "period") if "every" in walk else "year"
    window = "a rolling" if walk["window"] == "rolling" else "an expanding"
    return f" Walk-forward: it refits the learners every {every}, on {window} window."


def table(caption: str, rows: Sequence[Row], columns: Mapping[str, Callable[[Row], str]]) -> Grid:
    """Make a table of the rows. A method whose caps all give the same cells takes one line."""
    lines = []
    for method, group in groupby(rows, key=lambda row: row["label"]):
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


def _training_notes(rows: Sequence[Row]) -> list[str]:
    episodes = {row["label"]: row["episodes"] for row in reversed(rows) if row["episodes"]}
    return [
        f"{method} trained for {count:,} episodes a policy. Its time is of CPU, for all policies."
        for method, count in reversed(episodes.items())
    ]


def _shrinkage_notes(run: RunRecord) -> list[str]:
    notes = []
    for key, (outcome, *_) in run.by_method().items():
        method = outcome.label
        chosen = [policy["shrinkage"] for policy in outcome.training if "shrinkage" in policy]
        if chosen and run.settings(key).get("shrinkage") == "auto" and run.rebalance:
            shrinkage = median_low(chosen)
            if outcome.traits.ignores_wealth and not shrinkage:
                continue
            if outcome.traits.optimises and not shrinkage:
                notes.append(f"{method}: no shrinkage, as suits a few funds or your own means.")
                continue
            level = ", so it holds equal weights and learns only how much to hold"
            if outcome.signals:
                level = ", so it holds equal weights but for its signals"
            notes.append(
                f"{method}: cross-validation chose a median shrinkage of {shrinkage:,g}"
                f"{level if shrinkage >= _EQUAL_SLOPES else ''}."
            )
    return notes


def _optimiser_notes(run: RunRecord) -> list[str]:
    """Give the κ that each method chose, and say whose aim rests on forecasts fitted in sample."""
    notes = []
    for outcome, *_ in run.by_method().values():
        if chosen := [one["cost_aversion"] for one in outcome.training if "cost_aversion" in one]:
            notes.append(f"{outcome.label} chose a cost_aversion of {median_low(chosen):g}.")
        if outcome.traits.optimises and outcome.signals and run.rebalance:
            notes.append(
                f"{outcome.label} plans on the dates that its signals were fitted on, so the mean"
                " that it expects is hopeful."
            )
    return notes


def _prior_notes(run: RunRecord) -> list[str]:
    """Say how far the prior moved the training returns, once for methods that agree."""
    methods: dict[str, list[str]] = {}
    for outcome, *_ in run.by_method().values():
        if moved := [policy for policy in outcome.training if "sharpe_seen" in policy]:
            seen = fmean(policy["sharpe_seen"] for policy in moved)
            believed = fmean(policy["sharpe_believed"] for policy in moved)
            change = f"from {number(seen)} to {number(believed)}"
            if len(moved) > 1:
                change += ", on average"
            methods.setdefault(change, []).append(outcome.label)
    return [
        f"{listing(labels)}: the prior took equal weight's Sharpe ratio in training {change}."
        for change, labels in methods.items()
    ]


def _band(outcome: Outcome) -> list[float]:
    """List the no-trade band that each policy chose, if it planned for its costs."""
    return [policy["band"] for policy in outcome.training if "band" in policy]


def _is_set(setting: object) -> bool:
    return any(setting.values()) if isinstance(setting, dict) else bool(setting)


def _reading_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    """Say what the figures are measured in, and what they leave out."""
    usual = run.cap_on
    others = {row["label"]: row["cap_on"] for row in rows if row["cap_on"] != usual}
    exceptions = "".join(f", or {_CAPPED[on]} for {method}" for method, on in others.items())
    caps = f"A cap limits {_CAPPED[usual]}{exceptions}."
    notes = [f"Wealth starts at 1; it and the annual return are over cash. {caps}"]
    if money := any(map(in_money, rows)):
        notes = [
            f"Terminal wealth is {run.terms}. Returns are over cash; they and the falls are those"
            f" of a unit value, so a deposit is no gain. {caps}"
        ]
    costs = {key for key, rate in run.costs.items() if _is_set(rate)}
    frictions = []  # other than costs
    if run.delay:
        frictions.append("delay")
    if run.limits_trades:
        frictions.append("limits on trades")
    if any(row["sd_over_optimum"] is not None for row in rows):
        note = "Above optimum: its terminal sd over the least that has the same mean."
        if left_out := ["costs", *frictions] if costs else frictions:
            note += f" Both leave out the {' and the '.join(left_out)}."
        notes.append(note)
    unplanned = frictions
    if costs - {"annual_bps"}:
        unplanned = ["costs of trading and borrowing", *frictions]
    for outcome, *_ in run.by_method().values():
        has_a_goal = run.aims_at_odds(outcome) or run.has_goal_or_flows
        if unplanned and outcome.traits.optimises and has_a_goal and not outcome.traits.looks_back:
            notes.append(
                f"{outcome.label} bears the {' and the '.join(unplanned)}, but plans as if there"
                " were none."
            )
    for group in run.by_method().values():
        if bands := _band(group[0]):
            chosen = f"a no-trade band of {median_low(bands):.1%}" if any(bands) else "no band"
            notes.append(f"{group[0].label} planned for its costs, and chose {chosen}.")
    if run.periods_left:
        notes.append("The horizon is under way, so terminal figures are those of the latest close.")
        if run.delay:
            notes.append("With a delay, only emv allocate gives the next orders.")
    if not money and any(row["annual_return"] is None for row in rows):
        notes[0] += f" {UNANNUALIZED} Unannualized: no yearly rate leads to this terminal mean."
    return notes
