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
from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.methods import METHODS
from emvcli.methods.base import Brief, Goal, Lesson, Method
from emvcli.methods.emv.learner import learn

SEEDS, GOAL = 100, Goal(8.0, 120, 1 / 12)
PUBLISHED = {"shrinkage": 0, "multiplier": "paper"}


@dataclass(frozen=True)
class Row:
    work: str
    rival: str
    ours: float  # seconds, for the same amount of work
    theirs: float
    target: float  # the least that theirs over ours may be
    memory: float  # MiB


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def peak(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return size


def market(periods: int, stocks: int, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Made-up returns of 250 assets, and the seeds drawn from them."""
    rng = np.random.default_rng(0)
    returns = rng.normal(0.008, 0.045, (periods, 1)) + rng.normal(0.002, 0.08, (periods, 250))
    return scale * returns, np.array([rng.permutation(250)[:stocks] for _ in range(SEEDS)])


def backtests() -> Iterator[Row]:
    returns, seeds = market(240, 20)
    panel, first = Panel.always_open(returns, np.zeros(240)), returns[:, seeds[0]]

    def row(work: str, method: Method, rival: str, theirs: Callable[[], float], target: int) -> Row:
        def ours() -> float:
            policy = method.policy(Brief(GOAL, window=120))
            return run_ledger(policy, panel, seeds, Rules(on_ruin="continue"), start=120).wealth[
                0, -1
            ]

        np.testing.assert_allclose(ours(), theirs(), rtol=1e-3)  # they do the same work
        return Row(work, rival, seconds(ours) / SEEDS, seconds(theirs, 2), target, peak(ours))

    ledger = "Ledger, a seed", METHODS["equal_weight"]()
    yield row(*ledger, "bt", lambda: rivals.bt_equal_weight(first[120:]), 1000)
    if find_spec("cvxportfolio"):
        yield row(*ledger, "cvxportfolio", lambda: rivals.cvx_equal_weight(first[120:]), 1000)
    else:
        print("cvxportfolio is not installed, so its row is left out.", file=sys.stderr)
    markowitz = "Rolling Markowitz, a seed", METHODS["markowitz"]()
    yield row(*markowitz, "skfolio", lambda: rivals.skfolio_markowitz(first, GOAL), 500)
    rwpi = "RWPI, 120 windows", METHODS["rwpi"](delta=0.0017)
    yield row(*rwpi, "cvxpy with Clarabel", lambda: rivals.cvxpy_rwpi(first, GOAL, 0.0017), 20)


def training(
    returns: np.ndarray, seeds: np.ndarray, goal: Goal, episodes: int
) -> Callable[[], np.ndarray]:
    source = HistoricalEpisodes.of(returns, seeds, goal.periods)
    method = METHODS["emv"](episodes=episodes, **PUBLISHED)
    return lambda: (
        learn(Lesson(source, goal, np.random.default_rng(0)), method).solution.policy.slope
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


def commands() -> Iterator[Row]:
    emv = str(Path(sys.executable).with_name("emv"))

    def quickest(*command: str) -> tuple[float, float]:
        return min(measure(command) for _ in range(5))

    with tempfile.TemporaryDirectory() as run:
        subprocess.run(
            [emv, "backtest", "quickstart", "--out", run], check=True, capture_output=True
        )
        pandas = quickest(sys.executable, "-c", "import pandas")[0]
        for words, target in ((["--help"], 1), (["report", run], 0.5)):
            took, size = quickest(emv, *words)
            yield Row(f"`emv {words[0]}`", "`import pandas`", took, pandas, target, size)


def shown(time: float) -> str:
    return f"{time:.2f} s" if time >= 0.1 else f"{time * 1000:.2f} ms"


def main() -> int:
    print("| Work | Rival | emv | The rival | Ratio | Target | emv's peak |")
    print("| --- | --- |" + " --: |" * 5)
    missed = False
    for row in (row for part in (backtests, learners, commands) for row in part()):
        ratio = row.theirs / row.ours
        missed |= ratio < row.target
        cells = [shown(row.ours), shown(row.theirs), f"{ratio:,.{2 if ratio < 10 else 0}f}"]
        cells += [f"{row.target:,g}", f"{row.memory:.0f} MiB"]
        print(f"| {row.work} | {row.rival} | {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
