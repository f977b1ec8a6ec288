"""The task that backtests one method. It carries all its inputs, and touches no file."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from emvcli.arrays import Dates, Floats, Ints
from emvcli.backtest import ledger
from emvcli.backtest.books import Books
from emvcli.backtest.constraints import Rules
from emvcli.backtest.intervals import Interval, intervals
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.engine.fits import Fits
from emvcli.engine.signal_effects import signal_facts
from emvcli.engine.training import STREAM, Training
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.experiment.model import BacktestPanel
from emvcli.market.simulation import Simulation
from emvcli.methods.base import Goal, Learner, Method, PolicyContext
from emvcli.methods.constrained.distance import Scorer
from emvcli.methods.equal_weight import EqualWeight
from emvcli.methods.gaussian_learner import GaussianLearner
from emvcli.methods.snapshots import Snapshots
from emvcli.progress import Advance
from emvcli.store.bundles import Bundle
from emvcli.store.keys import fingerprint
from emvcli.text import file_name

_TRADING = 0.7  # of a backtest's effort; the rest is its intervals
_RESHAPED = 0.1  # of a portfolio: limits that move more of it to other stocks have made it another


@dataclass(frozen=True)
class Backtest:
    """Run one method over all its seeds under one cap."""

    name: str
    cap: float | None  # the config's, which names the result
    method: Method
    trainings: tuple[Training, ...]
    test_panel: BacktestPanel
    stocks: BacktestPanel  # the same, unless the method trades the index
    goal: Goal
    rules: Rules
    random_state: int
    market: Simulation | None
    closes: Dates | None = None  # of the stocks' panel, on real prices

    @cached_property
    def training_data_key(self) -> str:
        """A hash of all that its trainings take from the data files."""
        return fingerprint([(fit.start, fit.data_key) for fit in self.trainings])

    @cached_property
    def data_key(self) -> str:
        """A hash of all that it takes from the data files, for its trainings and for its test."""
        test = self.test_panel, self.stocks, self.goal, self.rules.groups, self.closes
        return fingerprint(self.training_data_key, test)

    @cached_property
    def file(self) -> str:
        """Where its result is saved, under a hash of everything that decides it."""
        key = fingerprint(
            self.method.behaviour(),
            [fit.key for fit in self.trainings],
            self.data_key,
            self.rules,
            self.random_state,
            ledger.REVISION,
        )
        return f"results/{self.label}-{key}.npz"

    @property
    def limits(self) -> Rules | None:
        """Those that its policy solves under. Caps that give the same ones share a policy."""
        return self.method.solves_under(self.rules)

    @property
    def is_clipped(self) -> bool:
        """Whether it learns with no limits, and a mandate then cuts its positions to fit."""
        rules = self.rules
        learns_freely = isinstance(self.method, GaussianLearner) and self.method.traits().needs_cash
        has_limits = rules.long_only or rules.max_weight or rules.groups or rules.max_turnover
        return learns_freely and bool(has_limits) and not rules.delay

    @property
    def periods(self) -> int:
        """The periods that it trades, which are fewer than the goal's in a horizon under way."""
        return len(self.test_panel.panel.returns) - self.test_panel.start

    @property
    def label(self) -> str:
        cap = "none" if self.cap is None else f"{self.cap:g}"
        return f"{file_name(self.name)}/cap-{cap}"

    @cached_property
    def effort(self) -> float:
        """The rough cost of its decisions, for the progress bar. A method's caps share them."""
        own = 1.0 if isinstance(self.method, Learner) else self.method.traits().effort
        return own * self.test_panel.seeds.size * self.goal.periods

    def context(self, policies: Sequence[Bundle] = ()) -> PolicyContext:
        actions = partial(stream, self.random_state, Purpose.ACTIONS)
        learnt = [policy.arrays for policy in policies]
        return PolicyContext(
            self.goal,
            learnt,
            self.test_panel.window,
            self.test_panel.tickers,
            actions,
            closes=self.closes,
            signals=self.test_panel.offered,
            limits=self.limits,
            changing=self.test_panel.panel.eligible is not None,
        )

    def policy(
        self, saved: Fits[Bundle], fallbacks: Counter[str] | None = None, first_seed: int = 0
    ) -> Policy:
        """Make the policy for all seeds and the whole test. It counts `fallbacks` by reason.

        `first_seed` is the number in the run of its panel's first seed.
        """
        self.method.require_code(self.name)
        counts = Counter() if fallbacks is None else fallbacks

        def of_one_fit(policies: list[Bundle]) -> Policy:
            context = self.context(policies)
            return self.method.policy(
                replace(
                    context, fallbacks=counts, stream=lambda at: context.stream(first_seed + at)
                )
            )

        return saved.in_turn(range(len(self.test_panel.seeds)), of_one_fit)

    def trade(self, policy: Policy, positions_out: list[Floats] | None = None) -> Books:
        panel = self.test_panel.panel
        start = self.test_panel.start
        money = self.goal.money
        return ledger.run_ledger(
            policy,
            panel,
            self.test_panel.seeds,
            self.rules,
            start=start,
            funding=money.until(self.periods).funding(panel.rates[start:]) if money else None,
            positions_out=positions_out,
            goes_on=self.periods < self.goal.periods,
        )

    def first_fit(self, saved: Fits[Bundle], numbers: Ints) -> Policy:
        """Make the policy for resampled histories. It uses no refit, as those saw the test."""
        test_panel = self.test_panel
        context = self.context(saved.chosen(0, numbers))
        if self.method.traits().looks_back:  # it sees each history's columns, after one window
            columns = test_panel.seeds[numbers % len(test_panel.seeds)].ravel()
            context = replace(
                context,
                tickers=[test_panel.tickers[at] for at in columns],
                closes=self._made_up_closes(),
            )
        return self.method.policy(
            replace(context, stream=lambda at: context.stream(int(numbers[at])))
        )

    def _made_up_closes(self) -> Dates | None:
        """Return dates for a resampled history: the past window's, and then the test's."""
        if self.closes is None:
            return None
        known = self.closes[self.test_panel.start - self.test_panel.window :]
        ahead = np.arange(1, self.test_panel.window + self.goal.periods + 2 - len(known))
        return np.append(
            known, known[-1] + np.round(ahead * self.goal.period_years * 365.25).astype(int)
        )

    def distance(self, saved: Fits[Bundle], snapshots: Snapshots) -> dict[str, object]:
        """Score a learner and its snapshots against the optimum under its limits, if known."""
        if self.market is None or not is_scored(self.method, self.market, self.goal):
            return {}
        past = self.method.traits().periods_seen
        scorer = Scorer(self.market, self.goal, self.rules, past)
        if not scorer.knows_optimum:
            return {}
        facts: dict[str, object] = {}
        rng = stream(self.random_state, Purpose.DISTANCE, 0)
        if found := scorer.distance(partial(self.first_fit, saved), rng):
            facts = {"sd_over_optimum": found.value, "sd_over_optimum_interval": found.interval}
        if snapshots.by_episode:
            facts["scores"] = self._curve(scorer, snapshots, found.value if found else np.inf)
        return facts

    def _curve(self, scorer: Scorer, snapshots: Snapshots, final: float) -> list[dict[str, object]]:
        """Score the snapshots. The last is the finished policy, which has its `final` score."""
        assert isinstance(self.method, Learner)
        *earlier, _ = snapshots.by_episode.values()
        contexts = (replace(self.context([Bundle(one, {})]), mean_only=True) for one in earlier)
        rng = stream(self.random_state, Purpose.DISTANCE, 1)
        scores = scorer.curve(map(self.method.policy, contexts), 1 + len(earlier), rng)
        return [
            {
                "episode": episodes,
                "paths": episodes * self.method.training().paths_an_episode,
                "sd_over_optimum": score if np.isfinite(score) else None,
                "failed": bool(np.isnan(score)),
            }
            for episodes, score in zip(snapshots.by_episode, [*scores, final], strict=True)
        ]

    def equal_weight(self) -> Books:
        """Trade equal weight on the same stocks, under the same rules."""
        rival = replace(self, test_panel=self.stocks, method=EqualWeight())
        return rival.trade(rival.method.policy(self.context()))

    def intervals(self, books: Books) -> dict[str, Interval]:
        """Return the 95% interval of each figure of these books."""
        rng = stream(self.random_state, Purpose.INTERVALS, 0)
        return intervals(books, 1 / self.goal.period_years, rng, shared=self.market is None)


def is_scored(method: Method, market: Simulation | None, goal: Goal) -> bool:
    """Whether a method is set against the optimum.

    A learner that solves at every close is not, since it would take minutes over so many paths.
    """
    traits = method.traits()
    is_slow = isinstance(method, Learner) and traits.looks_back and not traits.periods_seen
    return market is not None and goal.money is None and traits.trained and not is_slow


def backtest_work(
    tasks: Sequence[Backtest], saved: Fits[Bundle], snapshots: Snapshots
) -> Callable[[Advance], list[Bundle]]:
    """Return the work of tasks that differ only in their cap, and so can share one policy."""
    return partial(_run, [replace(task, trainings=()) for task in tasks], saved, snapshots)


def _run(
    tasks: Sequence[Backtest], saved: Fits[Bundle], snapshots: Snapshots, advance: Advance
) -> list[Bundle]:
    first = tasks[0]
    fallbacks = Counter[str]()
    policy = first.policy(saved, fallbacks)
    reached = 0  # the latest period that the progress bar has been told of

    def watched(seen: Observation) -> Positions:
        nonlocal reached
        advance(max(seen.period - reached, 0) / first.goal.periods * first.effort * _TRADING)
        reached = max(reached, seen.period)
        positions = policy(seen)
        if watches_clipping:
            asked = positions.unreversed(seen.wealth) if first.rules.long_only else positions
            wanted.append(
                (asked.fixed[0] + asked.per_dollar[0] * seen.wealth[0]) * seen.tradable[0]
            )
        return positions

    wanted: list[Floats] = []  # by the first seed, at each close
    watches_clipping = first.is_clipped
    books = []
    clipping = []
    for task in tasks:
        books.append(task.trade(watched))
        clipping.append({"clipped": _share_reshaped(wanted, books[-1])} if wanted else {})
        wanted.clear()
    comparison = []
    optimum = first.market.optimum() if first.market and first.method.traits().trained else None
    if optimum and optimum.constant and isinstance(first.method, Learner):
        comparison = first.method.compare(saved.all()[0].arrays, optimum.constant, first.goal)
    facts = {
        "training": [_training_facts(policy) for policy in saved.all()],
        "fallbacks": dict(+fallbacks),
        "optimum": [asdict(row) for row in comparison],
    }
    results = []
    for task, kept, clipped in zip(tasks, books, clipping, strict=True):
        own = {
            "intervals": task.intervals(kept),
            **task.distance(saved, snapshots),
            **clipped,
            **signal_facts(task, saved, kept),
        }
        results.append(Bundle(kept.beside(task.equal_weight()).arrays, facts | own))
    return results


def _share_reshaped(wanted: Sequence[Floats], books: Books) -> float:
    """Return the share of the first seed's closes at which the limits changed its mix much."""
    assert books.held is not None
    both = np.array([wanted[: len(books.held)], books.held])
    sizes = np.abs(both).sum(axis=-1, keepdims=True)
    asked, held = both / np.where(sizes > 0, sizes, 1.0)
    moved = np.abs(asked - held).sum(axis=-1) / 2
    return float(np.mean((moved > _RESHAPED) & (sizes > 0).all(axis=0)[:, 0]))


def _training_facts(policy: Bundle) -> dict[str, object]:
    """Return what a report may say of one policy, with the w that it steers to if it has one."""
    facts = {name: fact for name, fact in policy.facts.items() if name != STREAM}
    if "multiplier" in policy.arrays:
        facts["multiplier"] = float(policy.arrays["multiplier"])
    return facts
