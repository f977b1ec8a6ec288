"""Each of emv's speeds beside its rival's, in one run on one core, with emv's peak memory."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import rivals
from benchmarks.processes import measure
from emvcli.backtest.constraints import Group, Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.engine import runner
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.engine.saved_run import ReopenedRun
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.methods import METHODS
from emvcli.methods.base import Goal, Method, PolicyContext, TrainingInputs
from emvcli.methods.emv.learner import learn
from emvcli.plans.config import PlanOverrides, plan_document
from emvcli.progress import Silent
from emvcli.stress_tests.replay import StressOptions, replays

SEEDS, GOAL, FEE = 100, Goal(8.0, 120, 1 / 12), 0.001
EMV = str(Path(sys.executable).with_name("emv"))
PLAN = "plan --wealth 50000 --save 500 --years 20 --goal 300000"
PUBLISHED = {"shrinkage": 0, "multiplier": "paper"}


@dataclass(frozen=True)
class Row:
    work: str
    rival: str
    ours: float  # seconds, for the same amount of work
    theirs: float
    target: float  # the least that theirs over ours may be
    memory: float  # MiB


def seconds(work: Callable[[], object], least: int = 3) -> float:
    """The fastest of at least so many runs, over as many seconds, since a shared core stalls."""
    times: list[float] = []
    while len(times) < least or sum(times) < least:
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def in_turns(*works: Callable[[], object]) -> list[float]:
    """Time each piece of work three times, in turns, so that a slow spell falls on them all."""
    return np.min([[seconds(work, 1) for work in works] for _ in range(3)], axis=0).tolist()


def peak(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return size


def installed(rival: str) -> bool:
    if not find_spec(rival):
        print(f"{rival} is not installed, so its row is left out.", file=sys.stderr)
    return bool(find_spec(rival))


def market(periods: int, stocks: int, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Made-up returns of 250 assets, and the seeds drawn from them."""
    rng = np.random.default_rng(0)
    returns = rng.normal(0.008, 0.045, (periods, 1)) + rng.normal(0.002, 0.08, (periods, 250))
    return scale * returns, np.array([rng.permutation(250)[:stocks] for _ in range(SEEDS)])


def backtests() -> Iterator[Row]:
    returns, seeds = market(240, 20)
    panel, first = Panel.always_open(returns, np.zeros(240)), returns[:, seeds[0]]

    def row(
        work: str,
        method: Method,
        rival: str,
        theirs: Callable[[], object],
        target: int,
        fee: float = 0,
        limits: Rules | None = None,
        count: int = SEEDS,
    ) -> Row:
        """A rival gives the first seed's terminal wealth, or every seed's."""

        def ours() -> np.ndarray:
            policy = method.policy(PolicyContext(GOAL, window=120, limits=limits))
            rules = Rules(2.0, costs=Costs(fee)) if fee else Rules(on_ruin="continue")
            books = run_ledger(
                policy,
                panel.select(seeds[0]) if count == 1 else panel,
                np.arange(20)[None] if count == 1 else seeds,
                limits or rules,
                start=120,
            )
            return books.wealth[:, -1]

        ends = np.atleast_1d(theirs())
        np.testing.assert_allclose(ours()[: len(ends)], ends, rtol=1e-3)  # they do the same work
        own, other = in_turns(ours, theirs)
        return Row(work, rival, own / count, other / len(ends), target, peak(ours))

    ledger = "Ledger at 10 bp, a seed", METHODS["equal_weight"]()
    for rival, theirs, target in (
        ("vectorbt", lambda: rivals.vectorbt_equal_weight(returns[120:], seeds, FEE), 30),
        ("bt", lambda: rivals.bt_equal_weight(first[120:], FEE), 1000),
        ("cvxportfolio", lambda: rivals.cvx_equal_weight(first[120:], FEE), 1000),
    ):
        if installed(rival):
            yield row(*ledger, rival, theirs, target, FEE)
    markowitz = "Rolling Markowitz, a seed", METHODS["markowitz"]()
    yield row(*markowitz, "skfolio", lambda: rivals.skfolio_markowitz(first, GOAL), 500)
    groups = tuple(Group(str(at), tuple(range(at, at + 5)), most=0.27) for at in range(0, 20, 5))
    limits = Rules(1.0, long_only=True, max_weight=0.1, groups=groups)
    for work, count in (("a seed of 100", SEEDS), ("one account", 1)):
        safest = (
            f"Minimum variance under a mandate, {work}",
            METHODS["minimum_variance"](),
            "skfolio",
        )
        yield row(
            *safest,
            lambda: rivals.skfolio_minimum_variance(first, GOAL, limits),
            150,
            0,
            limits,
            count,
        )
    rwpi = "RWPI, 120 windows", METHODS["rwpi"](delta=0.0017)
    yield row(*rwpi, "cvxpy with Clarabel", lambda: rivals.cvxpy_rwpi(first, GOAL, 0.0017), 20)


def training(
    returns: np.ndarray, seeds: np.ndarray, goal: Goal, episodes: int
) -> Callable[[], np.ndarray]:
    source = HistoricalEpisodes.of(returns, seeds, goal.periods)
    method = METHODS["emv"](episodes=episodes, **PUBLISHED)
    return lambda: (
        learn(TrainingInputs(source, goal, np.random.default_rng(0)), method).solution.policy.slope
    )


def learners() -> Iterator[Row]:
    returns, seeds = market(120, 20)
    ours = training(returns, seeds, GOAL, 20_000)
    started = time.process_time()
    slope = rivals.plain_emv(returns, seeds, GOAL, 20_000)
    plain = time.process_time() - started
    np.testing.assert_allclose(slope, ours(), atol=0.05)  # to sampling error
    yield Row("EMV, 20,000 episodes, d = 20", "a plain loop", seconds(ours), plain, 20, peak(ours))

    ours = training(*market(251, 100, 0.2), Goal(1.4, 251, 1 / 252), 2000)
    bare = seconds(lambda: rivals.bare_products(251, 100, 2000))
    yield Row(
        "EMV, 2,000 daily episodes, d = 100",
        "its matrix products",
        seconds(ours),
        bare,
        0.5,
        peak(ours),
    )


def replay(who: str, overrides: PlanOverrides, fee: float) -> Row:
    """Resampling 5,000 histories and trading the trained policy on them, with its flows."""
    paths = 5000
    with tempfile.TemporaryDirectory() as folder:
        document = plan_document(
            None, overrides, lambda d: d.override([f"costs.trade_bps={fee * 1e4}"])
        )
        (plan,) = prepare_runs([document], Request(Path(folder), methods=["constrained_emv"]))
        runner.train([plan], runner.Workers(), Silent())

        def ours() -> object:
            return next(replays(ReopenedRun(plan, plan.manifest), StressOptions(paths)))

        returns = plan.backtests[0].test_panel.panel.returns
        own, theirs = in_turns(ours, lambda: rivals.monteplan_mix(returns, overrides, paths))
        return Row(f"5,000 paths of {who}", "monteplan", own, theirs, 2.5, peak(ours))


def plans() -> Iterator[Row]:
    """monteplan has neither a policy nor a fee on trades: it keeps a constant mix, for free."""
    if installed("monteplan"):
        saver = PlanOverrides(wealth=50_000, save=500, years=20, goal=300_000)
        yield replay("a saver's policy", saver, 0)
        yield replay("a retiree's policy", PlanOverrides(wealth=800_000, spend=3000, years=30), 0)
        yield replay("a saver's policy, at 10 bp", saver, FEE)


def commands() -> Iterator[Row]:
    def quickest(*command: str) -> tuple[float, float]:
        return min(measure(command) for _ in range(5))

    with tempfile.TemporaryDirectory() as run:
        subprocess.run(
            [EMV, "backtest", "quickstart", "--out", run], check=True, capture_output=True
        )
        pandas = quickest(sys.executable, "-c", "import pandas")[0]
        for words, target in ((["--help"], 1), (["report", run], 0.5)):
            took, size = quickest(EMV, *words)
            yield Row(f"`emv {words[0]}`", "`import pandas`", took, pandas, target, size)


def shown(time: float) -> str:
    return f"{time:.2f} s" if time >= 0.1 else f"{time * 1000:.2f} ms"


def main() -> int:
    print("| Work | Rival | emv | The rival | Ratio | Target | emv's peak |")
    print("| --- | --- |" + " --: |" * 5)
    missed = False
    for row in (row for part in (backtests, learners, plans, commands) for row in part()):
        ratio = row.theirs / row.ours
        missed |= ratio < row.target
        cells = [shown(row.ours), shown(row.theirs), f"{ratio:,.{2 if ratio < 10 else 0}f}"]
        cells += [f"{row.target:,g}", f"{row.memory:.0f} MiB"]
        print(f"| {row.work} | {row.rival} | {' | '.join(cells)} |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        took, size = min(measure([EMV, *PLAN.split(), "--out", f"{folder}/{n}"]) for n in range(3))
    print(f"\n`emv {PLAN}` takes {took:.1f} s and {size:.0f} MiB; the target is 10 s.")
    return int(missed or took > 10)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
