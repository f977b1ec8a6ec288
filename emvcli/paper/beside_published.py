"""Match a result with the paper's figures, and list how its settings differ from the paper's.

The paper's settings are those of the bundled config for that experiment. Every key is compared, so
a new setting needs no change here.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from emvcli.paper.published import PAPER_CAP, TABLE, TEST_DATES, Published
from emvcli.store.records import Outcome, RunRecord

# These keys are not compared as they are written. Either they change no figure, or `_departures`
# compares what they led to, such as the actual dates.
_RUN_KEYS = {"name", "data", "methods", "train", "test", "rebalance", "stocks", "universe"}
_METHOD_KEYS = {"kind", "label", "checkpoint_every"}
_CAP_KEYS = {"leverage", "cap_on"}


@dataclass(frozen=True)
class Departure:
    """A setting that differs from the paper's."""

    setting: str
    ours: str
    theirs: str
    of_method: bool = False  # whether it is one method's setting, and not the whole run's

    def __str__(self) -> str:
        return f"{self.setting} {self.ours} (paper: {self.theirs})"


@dataclass(frozen=True)
class Counterpart:
    """The paper's figures for one of our results."""

    stocks: int
    figures: Published
    departures: Sequence[Departure]


def is_tuned(run: RunRecord, outcome: Outcome) -> bool:
    """Whether it is the DDPG that the paper did not run."""
    return outcome.kind == "ddpg" and run.settings(outcome.method).get("preset") == "tuned"


def table_of(run: RunRecord) -> tuple[object, ...]:
    """Return the key of a run's table: its prices, its frequency and its seeding."""
    return run.hashes.get("prices"), run.rebalance, run.seeding


def on_the_papers_dates(run: RunRecord) -> bool:
    """Whether its test is one of the paper's two. A monthly test need only have the same months."""
    if not run.test_dates or (dates := TEST_DATES.get(str(run.rebalance))) is None:
        return False
    return all(map(str.startswith, (run.test_dates[0], run.test_dates[-1]), dates))


def counterpart(run: RunRecord, outcome: Outcome, among: Sequence[RunRecord]) -> Counterpart | None:
    stocks = _papers_size(run, among)
    figures = TABLE.get((str(run.rebalance), stocks or 0, outcome.kind))
    if stocks is None or figures is None or outcome.leverage != PAPER_CAP or is_tuned(run, outcome):
        return None
    if not on_the_papers_dates(run):
        return None
    return Counterpart(stocks, figures, list(_departures(run, outcome, stocks)))


def paper_fields(run: RunRecord, outcome: Outcome, among: Sequence[RunRecord]) -> dict[str, Any]:
    names = ("paper_return", "paper_sharpe", "paper_train_hours", "paper_stocks", "departures")
    if (beside := counterpart(run, outcome, among)) is None:
        return dict.fromkeys(names)
    values = *beside.figures, beside.stocks, "; ".join(map(str, beside.departures))
    return dict(zip(names, values, strict=True))


def _papers_size(run: RunRecord, among: Sequence[RunRecord]) -> int | None:
    """Return the paper's d for this run. Three other sizes match the paper's three in order."""
    if run.seeding != "universal":
        return None
    theirs = sorted({stocks for rebalance, stocks, _ in TABLE if rebalance == run.rebalance})
    ours = sorted({other.stocks for other in among if table_of(other) == table_of(run)})
    if len(ours) == len(theirs) and not set(ours) & set(theirs):
        return theirs[ours.index(run.stocks)]
    return run.stocks if run.stocks in theirs else None


def _departures(run: RunRecord, outcome: Outcome, stocks: int) -> Iterator[Departure]:
    theirs = _papers_config(f"{run.rebalance}-d{stocks}-universal")
    yield Departure("prices", str(run.source), "WRDS")
    if run.stocks != stocks:
        yield Departure("d", str(run.stocks), str(stocks))
    if isinstance(listed := run.config.get("stocks"), list) or listed is None:
        yield Departure("stocks", "one fixed set", "drawn for each seed")
    digits = len("2000-09" if run.rebalance == "monthly" else "2000-09-29")
    trained = run.training_dates[0], run.training_dates[-1]
    ours, own = (
        f"{first[:digits]} to {last[:digits]}"
        for first, last in (trained, (theirs["train"]["start"], theirs["train"]["end"]))
    )
    if ours != own:
        yield Departure("train", ours, own)
    yield from _differences(run.config, theirs, _RUN_KEYS | _CAP_KEYS, of_method=False)
    if outcome.cap_on != theirs["cap_on"]:
        yield Departure("cap_on", outcome.cap_on, theirs["cap_on"], of_method=True)
    settings = run.settings(outcome.method), theirs["methods"][outcome.kind]
    yield from _differences(*settings, _METHOD_KEYS | _CAP_KEYS, of_method=True)


def _differences(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], skipped: set[str], *, of_method: bool
) -> Iterator[Departure]:
    """List the keys whose values differ. One that the run lacks is not a difference."""
    for key, value in ours.items():
        if key in skipped or value == (other := theirs.get(key)):
            continue
        if isinstance(value, dict) and isinstance(other, dict):
            our_keys = {f"{key}.{name}": inner for name, inner in value.items()}
            their_keys = {f"{key}.{name}": inner for name, inner in other.items()}
            yield from _differences(our_keys, their_keys, set(), of_method=of_method)
        else:
            yield Departure(key, _shown(value), _shown(other), of_method)


def _shown(value: object) -> str:
    if isinstance(value, bool | list):
        return json.dumps(value)
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(inner)}" for key, inner in value.items())
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value or "none")


@cache
def _papers_config(name: str) -> dict[str, Any]:
    # These import the methods, which no other report needs.
    from emvcli.config.bundled import bundled_configs
    from emvcli.config.loading import read_document
    from emvcli.config.validation import validate

    return validate(read_document(bundled_configs()[name])).resolved()
