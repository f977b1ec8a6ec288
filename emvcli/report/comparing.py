"""Compare every row of a report with its reference, from the saved results alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest import comparison
from emvcli.backtest.books import Books
from emvcli.backtest.comparison import Contest, Measure, Tracking
from emvcli.errors import InputError, listing, suggest
from emvcli.store.loading import find_runs, load_runs
from emvcli.store.records import Outcome, RunRecord

EQUAL_WEIGHT = "equal_weight"
_NOT_SAVED = (
    "These results were saved without equal weight's. To compare them with it, run emv backtest on"
    " the run folder."
)


@dataclass(frozen=True)
class _Reference:
    """The method that the user named, and its run if that is another one."""

    name: str
    method: str
    run: RunRecord | None = None


def compared(runs: Sequence[RunRecord], against: str | None = None) -> list[RunRecord]:
    """Give each outcome its contest. `against` is a method, RUN:METHOD or None for equal weight.

    The p-values are adjusted for all the rows of all these runs together.
    """
    reference = _reference(runs, against)
    notes: list[list[str]] = [[] for _ in runs]
    places = [(at, one) for at, run in enumerate(runs) for one in run.outcomes]
    contests = tested([_contest(runs[at], one, reference, notes[at]) for at, one in places])
    outcomes: list[list[Outcome]] = [[] for _ in runs]
    for (at, one), contest in zip(places, contests, strict=True):
        read = one.traits.signals
        look_ahead = tuple(name for name in runs[at].look_ahead if read is None or name in read)
        outcomes[at].append(replace(one, contest=replace(contest, look_ahead=look_ahead)))
    return [
        replace(run, outcomes=own, notes=[*run.notes, *dict.fromkeys(more)])
        for run, own, more in zip(runs, outcomes, notes, strict=True)
    ]


def reference_outcome(run: RunRecord, against: str | None) -> Outcome:
    """Return the first result of the method that `against` names, or else the run's first."""
    reference = _reference([run], against)
    if reference is None:
        return run.outcomes[0]
    theirs = reference.run or run
    _check_same_test(run, theirs, [])
    return theirs.by_method()[reference.method][0]


def _reference(runs: Sequence[RunRecord], against: str | None) -> _Reference | None:
    known = list(dict.fromkeys(one.method for run in runs for one in run.outcomes))
    if against is None or (against == EQUAL_WEIGHT and against not in known):
        return None
    if against in known:
        return _Reference(against, against)
    # A method's name may hold a colon, and so may a folder's on Windows.
    splits = [(against[:at], against[at + 1 :]) for at, sign in enumerate(against) if sign == ":"]
    for folder, method in [*splits, (against, "")]:
        if folder and Path(folder).is_dir():
            if len(found := find_runs([Path(folder)])) > 1:
                raise InputError(
                    "--against", f"{folder} holds several runs.", f"Name one: {listing(found)}."
                )
            (other,) = load_runs(found)
            if method not in (methods := other.by_method()):
                if method:
                    fix = suggest(method, methods)
                else:
                    fix = f"Write it as {folder}:{next(iter(methods))}."
                raise InputError("--against", f"name one of the methods of {folder}.", fix)
            return _Reference(against, method, other)
    if splits and not any(":" in name for name in known):
        raise InputError(
            "--against", f"there is no run folder {splits[-1][0]}.", "Give a method, or RUN:METHOD."
        )
    raise InputError("--against", f"there are no results of {against}.", suggest(against, known))


def _contest(
    run: RunRecord, outcome: Outcome, reference: _Reference | None, notes: list[str]
) -> Contest:
    """Set one outcome against its reference. What a reader should know is added to `notes`."""
    measure: Measure = "sharpe" if run.rebalance else "sharpe_terminal"
    if reference is None:
        return _against_equal_weight(
            run, outcome, Contest(EQUAL_WEIGHT, "equal weight", measure), notes
        )
    theirs = reference.run or run
    if not (group := theirs.by_method().get(reference.method)):
        notes.append(f"It has no results of {reference.method} to compare with.")
        return Contest(reference.name, reference.method, measure, chosen=True)
    if theirs is run and len(run.by_method()) == 1:
        notes.append(f"It has no other method to compare with {reference.method}.")
    rival = next((one for one in group if one.leverage == outcome.leverage), group[0])
    label = rival.label if theirs is run else f"{theirs.name}:{rival.label}"
    if theirs.name == run.name and theirs is not run:
        label = reference.name
    if rival.leverage != outcome.leverage and not rival.traits.trades_index:
        notes.append(
            f"Where {label} has no result under a row's cap, its cap is {rival.leverage or 'none'}."
        )
    _check_same_test(run, theirs, notes)
    books = outcome.books
    other = rival.books
    index = outcome.traits.trades_index or rival.traits.trades_index
    if len(books.wealth) != len(other.wealth) and not index:
        notes.append(
            "Where two methods have different numbers of seeds, the first seeds are compared."
        )
    return _measured(Contest(reference.name, label, measure, chosen=True), books, other, run, index)


def _against_equal_weight(
    run: RunRecord, outcome: Outcome, contest: Contest, notes: list[str]
) -> Contest:
    """Equal weight trades under the outcome's own rules."""
    books = outcome.books
    in_the_run = (
        one.books
        for one in run.outcomes
        if one.traits.equal_weights
        and not one.traits.needs_cash
        and (one.leverage, one.cap_on) == (outcome.leverage, outcome.cap_on)
        and len(one.books.wealth) >= len(books.wealth)
    )
    if equal := books.of_equal_weight or next(in_the_run, None):
        return _measured(contest, books, equal, run, outcome.traits.trades_index)
    notes.append(_NOT_SAVED)
    return contest


def _check_same_test(run: RunRecord, other: RunRecord, notes: list[str]) -> None:
    def span(one: RunRecord) -> str:
        if dates := one.test_dates:
            return f"{len(dates) - 1:,} periods from {dates[0]} to {dates[-1]}"
        return (
            f"{len(one.outcomes[0].books.cash):,} simulated steps of {one.period_years:.4g} years"
        )

    if run.test_dates != other.test_dates or span(run) != span(other):
        raise InputError(
            "--against",
            f"the two tests are not on the same dates: {run.name} has {span(run)}, and {other.name}"
            f" has {span(other)}.",
            "Compare runs that have the same test and the same rebalancing.",
        )
    other_paths = not run.rebalance and not run.has_the_paths_of(other)
    if list(run.first_seed) != list(other.first_seed) or other_paths:
        what = "stocks" if run.rebalance else "paths"
        notes.append(f"The seeds of {other.name} have other {what}, so the test is less sharp.")


def _measured(contest: Contest, books: Books, other: Books, run: RunRecord, index: bool) -> Contest:
    per_year = 1 / run.period_years
    figures = Tracking()
    values = comparison.paired(books.unit_value, other.unit_value, one_for_all=index)
    with np.errstate(all="ignore"):  # wealth may have run away
        if returns := comparison.excess_returns(books, other, one_for_all=index):
            figures = comparison.tracking(*returns, per_year)
    estimate = comparison.estimate(
        books, other, per_year, terminal=not run.rebalance, one_for_all=index
    )
    return replace(contest, estimate=estimate, tracking=figures, relative_wealth=_relative(*values))


def _relative(own: Floats, other: Floats) -> Floats:
    """Return mean wealth over the reference's, or NaN where that has none."""
    theirs = other.mean(axis=0)
    return np.asarray(own.mean(axis=0) / np.where(theirs > 0, theirs, np.nan))


def tested(contests: list[Contest]) -> list[Contest]:
    """Give p-values to the contests that can be tested, adjusted for all of them together."""
    family = {
        at: one.estimate
        for at, one in enumerate(contests)
        if one.estimate and one.estimate.replicates is not None
    }
    if not family:
        return contests
    plain, adjusted = comparison.p_values(list(family.values()))
    behind = comparison.p_values([one.reversed() for one in family.values()])[1]
    for number, at in enumerate(family):
        contests[at] = replace(
            contests[at],
            tests=len(family),
            p_value=float(plain[number]),
            p_adjusted=float(adjusted[number]),
            p_behind=float(behind[number]),
        )
    return contests
