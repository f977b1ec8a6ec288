"""A run's saved results, as they are read back."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import PurePath
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.books import Books
from emvcli.backtest.comparison import Contest
from emvcli.backtest.constraints import BLOWN_UP
from emvcli.data.pinned import PINNED
from emvcli.errors import counted, listing
from emvcli.experiment.record import Benchmark
from emvcli.market.signals import Signal, places_of
from emvcli.market.synthetic.names import SYNTHETIC, marked
from emvcli.shortfalls import shortfall_warnings
from emvcli.store.results import Score, SignalEffect
from emvcli.store.sweeps import REPLICATING
from emvcli.traits import Traits

Arrays = dict[str, Floats]
FRENCH = "french/"
_OVERRIDDEN = "the limits on holdings came before max_turnover or the no-trade band"
_BREACHED = "a group's limit could not be met, for a stock that could not trade or for the floor"


@dataclass(frozen=True)
class Outcome:
    """The saved result of one method under one cap."""

    method: str  # its key in the config
    label: str  # its name in tables and figures
    kind: str
    traits: Traits
    leverage: float | None
    cap_on: str
    open_books: Callable[[], Books]
    training: Sequence[Mapping[str, Any]]  # each policy's episodes, seconds, fallbacks and warnings
    fallbacks: Mapping[str, int]  # decisions in the test that needed one, by reason
    optimum: Sequence[Mapping[str, Any]]  # the learnt policy beside a simulated market's best
    sd_over_optimum: float | None  # a learner's, on a simulated market
    intervals: Mapping[str, Sequence[float] | None]
    curves: Callable[[], list[dict[str, Floats]]]  # loads each policy's learning curve
    # By fit and then by seed, what loads each policy's parameters and its learning curve.
    policies: Sequence[Sequence[Callable[[], tuple[Arrays, Arrays]]]] = ()
    signals: Mapping[str, SignalEffect] = field(default_factory=dict)
    sd_over_optimum_interval: tuple[float, float] | None = None  # 95%
    scores: Sequence[Score] = ()  # that distance in the course of training
    clipped: float | None = None  # the share of closes at which a mandate reshaped its positions
    contest: Contest | None = None  # against a report's reference

    @property
    def books(self) -> Books:
        return self.open_books()

    @property
    def has_ruin(self) -> bool:
        return bool(self.books.ruined.any())

    @property
    def diverged(self) -> bool:
        """Whether every training diverged, so that it holds cash and has learnt nothing."""
        return bool(self.training) and all("diverged" in policy for policy in self.training)

    def warnings(self) -> list[str]:
        decisions = self.books.gross.size
        found = training_warnings(self.training, self.leverage)
        found += [f"{n:,} of {decisions:,} decisions: {why}" for why, n in self.fallbacks.items()]
        if fee_unconverged := int(self.books.fee_unconverged.sum()):
            found.append(
                f"{counted(fee_unconverged, 'trade')}: too levered to be sized net of the fee"
            )
        for flags, what in ((self.books.overridden, _OVERRIDDEN), (self.books.breached, _BREACHED)):
            if flags is not None:
                found.append(f"{int(flags.sum()):,} of {decisions:,} decisions: {what}")
        if self.clipped is not None and self.clipped > 0.5:
            solver = "constrained_emv" + (" with signals: all" if self.signals else "")
            found.append(
                f"at most closes the mandate clipped its positions; {solver} solves under it"
            )
        if failed := [f"{score.episode:,}" for score in self.scores if score.failed]:
            found.append(
                f"the policy that it yielded after {listing(failed, 3)} episodes gave an error or a"
                " NaN, and counts as no gain on its learning curve"
            )
        if blown := int((np.abs(self.books.wealth[:, -1]) >= BLOWN_UP).sum()):
            found.append(f"{counted(blown, 'seed')}: wealth was stopped at ±{BLOWN_UP:g}")
        return [f"{self.method}, {warning}." for warning in found]


@dataclass(frozen=True)
class AddedRow:
    """A row that a command sets beside a run's own results, such as the user's real account."""

    label: str
    fields: dict[str, Any]  # as a result's row has them
    verdict: Sequence[str]  # the sentences that lead the report
    wealth: Floats  # (closes,) in the terms of the run's own, and NaN where it has none


@dataclass(frozen=True)
class RunRecord:
    """One run's settings and results, as a report needs them."""

    name: str
    variant: str | None  # its values, when it is one cell of a grid
    summary: str
    config: Mapping[str, Any]
    hashes: Mapping[str, str]  # of each data file
    packages: Mapping[str, str]
    stocks: int
    seeds: Sequence[Sequence[str]]  # each one's tickers, on real prices
    period_years: float
    rebalance: str | None  # None on a simulated market, like the dates
    training_dates: Sequence[str]
    test_dates: Sequence[str] | None
    outcomes: Sequence[Outcome]
    warnings: Sequence[str]  # about the data and the run as a whole
    notes: Sequence[str]
    benchmark: Benchmark | None = None
    market: str = "historical"  # or synthetic, or simulated
    inflation: float | None = None  # a year, in the test, for an account in money
    pinned: bool = False  # whether the prices are the pinned ones
    unfinished: Sequence[str] = ()  # a warning, if some methods have no results yet
    signals: Sequence[Signal] = ()
    look_ahead: Sequence[str] = ()  # the signals that have probably seen the future
    periods_left: int = 0  # of a horizon that is under way
    added_row: AddedRow | None = None
    swept: Mapping[str, Any] = field(default_factory=dict)  # a grid's values, by dotted key

    @property
    def config_name(self) -> str:
        """The name without a grid's values, which all of a sweep's runs share."""
        return str(self.config["name"])

    @property
    def methods(self) -> Mapping[str, Mapping[str, Any]]:
        """Each method's settings by its key, whether or not it has results."""
        methods: Mapping[str, Mapping[str, Any]] = self.config["methods"]
        return methods

    def settings(self, method: str) -> Mapping[str, Any]:
        """Return the settings of the method of this key, with their defaults."""
        return self.methods.get(method, {})

    @property
    def dates(self) -> dict[str, str | None]:
        """The first and last close of training and of the test. A simulation has none."""
        training: Sequence[str | None] = self.training_dates or [None]
        test: Sequence[str | None] = self.test_dates or [None]
        return {
            "train_start": training[0],
            "train_end": training[-1],
            "test_start": test[0],
            "test_end": test[-1],
        }

    @property
    def replication(self) -> dict[str, Any]:
        """Its swept values that only repeat an experiment: its window, and its random state."""
        return {key: value for key, value in self.swept.items() if key in REPLICATING}

    @property
    def rival_values(self) -> dict[str, Any]:
        """Its other swept values, which make it a variant that someone might choose."""
        return {key: value for key, value in self.swept.items() if key not in REPLICATING}

    @property
    def target(self) -> float | None:
        return self.config.get("target")

    @property
    def has_goal(self) -> bool:
        return "goal" in self.config

    @property
    def has_aim(self) -> bool:
        return self.has_goal or self.target is not None

    @property
    def has_flows(self) -> bool:
        return "flows" in self.config

    @property
    def has_wealth(self) -> bool:
        """Whether it gives the money at the start."""
        return "wealth" in self.config

    @property
    def start_wealth(self) -> float:
        return float(self.config.get("wealth", 1))

    @property
    def seeding(self) -> str:
        return str(self.config["seeding"])

    @property
    def draws_stocks(self) -> bool:
        """Whether each seed has stocks of its own."""
        return isinstance(self.config.get("stocks"), int)

    @property
    def cap_on(self) -> str:
        """What a leverage cap limits, unless a method says otherwise."""
        return str(self.config["cap_on"])

    @property
    def stops_at_ruin(self) -> bool:
        return bool(self.config["on_ruin"] == "stop")

    @property
    def has_max_weight(self) -> bool:
        return "max_weight" in self.config

    @property
    def limits_trades(self) -> bool:
        """Whether it has a limit on turnover, or a no-trade band."""
        return "max_turnover" in self.config or bool(self.config.get("no_trade_band"))

    @property
    def delay(self) -> int:
        """The periods from a decision to its trade."""
        return int(self.config.get("delay", 0))

    @property
    def costs(self) -> Mapping[str, Any]:
        """Each cost in basis points, as one number or by ticker."""
        costs: Mapping[str, Any] = self.config["costs"]
        return costs

    @property
    def walk_forward(self) -> Mapping[str, Any] | None:
        return self.config.get("walk_forward")

    @property
    def data_settings(self) -> Mapping[str, Any]:
        """The files that it names, and how they are read. A simulation has none."""
        data: Mapping[str, Any] = self.config.get("data", {})
        return data

    @property
    def market_settings(self) -> Mapping[str, Any]:
        """The keys of its simulated market. A run on real prices has none."""
        market: Mapping[str, Any] = self.config.get("market", {})
        return market

    def has_the_paths_of(self, other: "RunRecord") -> bool:
        """Whether two runs on simulated markets were tested on the same paths."""
        keys = ("market", "random_state")
        return all(self.config.get(key) == other.config.get(key) for key in keys)

    @property
    def first_seed(self) -> Sequence[str]:
        return self.seeds[0] if self.seeds else []

    @property
    def heading(self) -> str:
        """The name as people are shown it."""
        return marked(self.name, self.market)

    @property
    def source(self) -> str | None:
        """Its prices: sample, synthetic, pinned, a folder or a file. A simulation has none."""
        if "data" not in self.config:
            return None
        if self.market == SYNTHETIC:
            return SYNTHETIC
        if self.pinned:
            return PINNED
        path = PurePath(self.config["data"]["prices"])
        if path.parts in (("french",), ("french", "daily")):
            return FRENCH
        return f"{path.parent.name}/" if path.parent.name else path.name

    @property
    def aim(self) -> float:
        """What a terminal balance is compared with: the goal, or the target times the wealth.

        With neither, it is what cash would earn.
        """
        if self.has_goal:
            return float(self.config["goal"])
        return (self.target or 1.0) * self.start_wealth

    @property
    def terms(self) -> str:
        """The words for what a balance is measured in."""
        return "in today's money" if self.has_goal else "over cash"

    @property
    def has_goal_or_flows(self) -> bool:
        """Whether it has either, so that its balance does not measure its return."""
        return self.has_goal or self.has_flows

    def aims_at_odds(self, outcome: Outcome) -> bool:
        """Whether its method maximises the chance of the aim, and so has no multiplier w."""
        return self.settings(outcome.method).get("objective") == "odds"

    def held_names(self, outcome: Outcome, seed: int = 0) -> Sequence[str]:
        """Name the assets that one of the outcome's seeds may hold."""
        if outcome.traits.trades_index:
            return ["index"]
        if self.seeds:
            return self.seeds[seed]
        return [f"stock_{place}" for place in range(1, self.stocks + 1)]

    def by_method(self) -> dict[str, list[Outcome]]:
        return {name: list(group) for name, group in groupby(self.outcomes, lambda o: o.method)}

    def all_warnings(self) -> list[str]:
        return [*self.warnings, *self.unfinished, *self.unlike_training(), *self.method_warnings()]

    def unlike_training(self) -> list[str]:
        """Say so if a simulated market's learners were not all trained on the same data."""
        if self.rebalance is not None:
            return []
        learners = {one.label: one.traits for one in self.outcomes if one.training}
        found = []
        by_paths: dict[str, list[str]] = {}
        by_signals: dict[str, list[str]] = {}
        for label, traits in learners.items():
            years = traits.own_history
            paths = f"a history of {years:,g} years" if years else "fresh paths"
            by_paths.setdefault(paths, []).append(label)
            shown = [self.signals[at].name for at in places_of(traits.signals, self.signals)]
            by_signals.setdefault(listing(shown) or "none", []).append(label)
        if len(by_paths) > 1 and "history" not in self.market_settings:
            each = "; ".join(f"{listing(who)} on {what}" for what, who in by_paths.items())
            found.append(
                f"The learners trained on different data: {each}. Set market.history for the same."
            )
        if len(by_signals) > 1:
            each = "; ".join(f"{listing(who)} saw {what}" for what, who in by_signals.items())
            found.append(f"The learners were shown different signals: {each}.")
        return found

    def method_warnings(self, methods: Container[str] | None = None) -> list[str]:
        chosen = (o for o in self.outcomes if methods is None or o.method in methods)
        return list(dict.fromkeys(warning for outcome in chosen for warning in outcome.warnings()))


def training_warnings(policies: Sequence[Mapping[str, Any]], cap: float | None) -> list[str]:
    """List each distinct warning once, with the number of policies that gave it."""
    raised = Counter(warning for policy in policies for warning in policy["warnings"])
    found = [
        what if len(policies) == 1 else f"{count} of {len(policies)} trained: {what}"
        for what, count in raised.items()
    ]
    return found + shortfall_warnings(policies, cap)
