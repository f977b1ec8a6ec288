"""Gather the runs that repeat one experiment, on other windows or in other random states."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev

import numpy as np

from emvcli.backtest import pooling
from emvcli.backtest.comparison import Contest
from emvcli.market.calendar import days
from emvcli.report.comparing import tested
from emvcli.report.rows import CONTEST_FIELDS, Row, contest_fields, result_row
from emvcli.store.records import Outcome, RunRecord
from emvcli.store.sweeps import WINDOW

# These fields are settings, so they are carried over as they are.
_SETTINGS = (
    *("method", "leverage", "cap_on", "market", "prices", "target", "seeding"),
    *("against", "measure"),
)
_TESTS = ("difference_low", "difference_high", "p_value", "p_adjusted")
_DATES = {"train_start": min, "train_end": max, "test_start": min, "test_end": max}


@dataclass(frozen=True)
class Pooled:
    """One method under one cap, in every replication of one variant."""

    runs: Sequence[RunRecord]
    outcomes: Sequence[Outcome]  # one for each run
    rows: Sequence[Row]
    contest: Contest  # of the mean difference

    @property
    def variant(self) -> str:
        return variant_name(self.runs[0])

    @property
    def leverage(self) -> float | None:
        return self.outcomes[0].leverage

    @property
    def method(self) -> tuple[str, str]:
        """Its variant and its method's key, which its other caps share."""
        return self.variant, self.outcomes[0].method

    @property
    def ahead(self) -> int:
        """In how many replications its measure was above the reference's."""
        return sum(map(_led, self.rows))

    @property
    def has_ruin(self) -> bool:
        return any(row["ruined"] for row in self.rows)

    def fields(self) -> Row:
        """Return its row of JSON. A mean is undefined if any replication's figure is."""
        run = self.runs[0]
        first = self.rows[0]
        row: Row = {"experiment": f"{run.config_name} {self.variant}".strip()}
        row |= {name: first[name] for name in _SETTINGS} | run.rival_values
        row |= {"replications": len(self.rows), "ahead": self.ahead}
        for name, end in _DATES.items():
            row[name] = first[name] and end(one[name] for one in self.rows)
        figures = [
            name
            for name in first
            if name not in (*row, *run.swept, *_TESTS) and not name.endswith(("_low", "_high"))
        ]
        for name in figures:
            values = [one[name] for one in self.rows]
            is_defined = None not in values
            row[name] = fmean(values) if is_defined else None
            row[f"{name}_sd"] = stdev(values) if is_defined and values[1:] else None
        tests = contest_fields(self.contest)
        return row | {name: tests[name] for name in CONTEST_FIELDS if name in _TESTS}


def variant_name(run: RunRecord) -> str:
    """Write a run's swept values, without those that only replicate it."""
    words = (
        name.rpartition(".")[2] + "=" + json.dumps(value, separators=(",", ":")).strip('"')
        for name, value in run.rival_values.items()
    )
    return " ".join(words)


def are_replicated(runs: Sequence[RunRecord]) -> bool:
    """Whether these variants of one config are of several windows or random states."""
    return len({json.dumps(run.replication) for run in runs if run.replication}) > 1


def has_windows(run: RunRecord) -> bool:
    return WINDOW in run.swept


def replicated_sweeps(runs: Sequence[RunRecord]) -> list[list[RunRecord]]:
    """Gather the runs of each config that has replications."""
    by_config: dict[str, list[RunRecord]] = {}
    for run in runs:
        if run.variant and run.replication and run.outcomes:
            by_config.setdefault(run.config_name, []).append(run)
    return list(filter(are_replicated, by_config.values()))


def windowed_sweeps(runs: Sequence[RunRecord]) -> list[list[RunRecord]]:
    """Gather the runs of each config that has windows, which may be too many to show one by one."""
    return [sweep for sweep in replicated_sweeps(runs) if all(map(has_windows, sweep))]


def pool(runs: Sequence[RunRecord]) -> list[Pooled]:
    """Pool the runs of one config. The p-values are adjusted for all of its pooled rows."""
    gathered: dict[object, list[tuple[RunRecord, Outcome, Row]]] = {}
    for run in runs:
        for outcome in run.outcomes:
            key = json.dumps(run.rival_values), outcome.method, outcome.leverage
            gathered.setdefault(key, []).append((run, outcome, result_row(run, outcome)))
    found = []
    for members in gathered.values():
        own_runs, outcomes, rows = zip(*members, strict=True)
        found.append(Pooled(own_runs, outcomes, rows, _contest(own_runs, outcomes)))
    contests = tested([one.contest for one in found])
    return [replace(one, contest=contest) for one, contest in zip(found, contests, strict=True)]


def _led(row: Row) -> bool:
    """A Sharpe ratio on prices leaves out ruined seeds, so there a row with any cannot lead."""
    hides_ruin = row["measure"] == "sharpe" and row["ruined"] > 0
    return (row["difference"] or 0) > 1e-9 and not hides_ruin


def _contest(runs: Sequence[RunRecord], outcomes: Sequence[Outcome]) -> Contest:
    contests = [outcome.contest for outcome in outcomes if outcome.contest]
    first = contests[0]
    look_ahead = dict.fromkeys(name for one in contests for name in one.look_ahead)
    contest = Contest(
        first.against, first.label, first.measure, chosen=first.chosen, look_ahead=(*look_ahead,)
    )
    replications = []
    for run, one in zip(runs, contests, strict=True):
        if one.estimate is None:
            return contest
        if run.test_dates:
            start = np.datetime64(run.training_dates[0])
            replications.append(pooling.Replication(one.estimate, days(run.test_dates[1:]), start))
        else:
            replications.append(pooling.Replication(one.estimate))
    if len(replications) == 1:
        return replace(contest, estimate=first.estimate)
    return replace(contest, estimate=pooling.pooled(replications))
