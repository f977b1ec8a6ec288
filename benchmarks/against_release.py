"""This checkout's speed beside that of the release b6fe588, which git unpacks.

Usage: python -m benchmarks.against_release                 DDPG's step, and whole commands
       python -m benchmarks.against_release full DIR OUT    emv paper --full, on DIR/sp500

The two take turns, and each keeps its best time. A command starts in an empty folder. The full
runs are kept in the new folder OUT.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from emvcli.methods import Ddpg

RELEASE = "b6fe588"
HERE = Path(__file__).resolve().parent.parent
TURNS = 3
# The least speed-up. The tuned agent's time is in its matrix products, and it has no target.
STEPS = {("paper", 20): 3.0, ("paper", 100): 1.5, ("tuned", 20): None, ("tuned", 100): None}
FIRST_RUN, FULL_RUN = 1 / 0.7, 2.0
_PLAN = "plan --wealth 50000 --save 500 --years 20 --goal 300000"
PLANS = {
    "The README's plan, s": (_PLAN, 1 / 0.7),
    "The same at 10 bp, s": (f"{_PLAN} --set costs.trade_bps=10", 2.0),
}
SHORTEST, MOST_ADDED = "run quickstart --methods equal_weight", 0.7
# Prints the CPU seconds of one update, with all that training does around it. The first training
# compiles.
_STEP = """
import sys, time, numpy as np
from emvcli.backtest.constraints import Rules
from emvcli.methods import Ddpg, base
from tests.markets import factor_market
Inputs = getattr(base, "TrainingInputs", None) or base.Lesson  # its name in the release
preset, (market, goal) = sys.argv[1], factor_market(int(sys.argv[2]))
episodes, updates = (300, 300 * goal.periods) if preset == "paper" else (2000, 2000)
method = Ddpg(preset=preset, episodes=episodes)
for _ in range(2):
    started = time.process_time()
    method.train(Inputs(market, goal, np.random.default_rng(0), Rules(2.0)))
print((time.process_time() - started) / updates)
"""


def python(source: Path, arguments: Sequence[object], variables: Mapping[str, str]) -> str:
    """Run Python on the emvcli in `source`, and return what it prints."""
    inherited = {key: value for key, value in os.environ.items() if key != "EMV_DATA"}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as empty:
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=empty,
            env=inherited | {"PYTHONPATH": str(source), **variables},
            capture_output=True,
            check=True,
            text=True,
        ).stdout


def step_microseconds(source: Path, preset: str, stocks: int) -> float:
    """The release sets its own variables as it imports TensorFlow."""
    variables = Ddpg(preset=preset).environment(stocks) if source == HERE else {}
    variables |= {"OPENBLAS_NUM_THREADS": "1"}
    return 1e6 * float(python(source, ["-c", _STEP, preset, stocks], variables))


def seconds(source: Path, *words: object, cold: bool = False) -> float:
    """Of a whole command. A `cold` one must compile the ledger, as after an install."""
    with tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        python(source, ["-m", "emvcli", *words], {"NUMBA_CACHE_DIR": empty} if cold else {})
        return time.perf_counter() - started


def compare(
    work: str,
    then: Callable[[], float],
    now: Callable[[], float],
    target: float | None,
    turns: int = TURNS,
) -> bool:
    """Print one line of the table, and return whether it meets its target."""
    new, old = map(min, zip(*((now(), then()) for _ in range(turns)), strict=True))
    wanted = f"{target:.2f}" if target else "none"
    print(f"| {work} | {old:,.1f} | {new:,.1f} | {old / new:.2f} | {wanted} |", flush=True)
    return old / new >= (target or 0)


def commands(release: Path) -> list[bool]:
    """Numba's start-up weighs most on the shortest command that trades, so that one is timed."""

    def both(words: str) -> list[Callable[[], float]]:
        return [partial(seconds, source, *words.split()) for source in (release, HERE)]

    met = [compare(work, *both(words), target) for work, (words, target) in PLANS.items()]
    old, new = (min(run() for _ in range(2 * TURNS)) for run in both(SHORTEST))
    print(
        f"| The shortest backtest, s | {old:.1f} | {new:.1f} | | {MOST_ADDED} s more |", flush=True
    )
    return [*met, new - old <= MOST_ADDED]


def everyday(release: Path) -> list[bool]:
    met = [
        compare(
            f"One update of the {preset} DDPG at d = {stocks}, µs",
            *(partial(step_microseconds, source, preset, stocks) for source in (release, HERE)),
            target,
        )
        for (preset, stocks), target in STEPS.items()
    ]
    then = partial(seconds, release, "paper")
    now = partial(seconds, HERE, "paper", "--prices=synthetic", cold=True)
    return [
        *met,
        compare("`make run` after the install, s", then, now, FIRST_RUN),
        *commands(release),
    ]


def in_full(release: Path, data: Path, out: Path) -> list[bool]:
    out.mkdir(parents=True)  # finished work would be reused
    flags = "--full", "--prices=sp500", "--data", data.resolve(), "--out"
    runs = (
        partial(seconds, source, "paper", *flags, out.resolve() / name)
        for source, name in ((release, RELEASE), (HERE, "now"))
    )
    return [compare("`emv paper --full`, s", *runs, FULL_RUN, turns=1)]


def main(arguments: Sequence[str]) -> int:
    if arguments and (len(arguments) != 3 or arguments[0] != "full"):
        sys.exit(__doc__)
    packed = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed)) as files:
        files.extractall(folder, filter="data")
        print(f"| Work | {RELEASE} | Now | Times as fast | Target |\n| --- |{' --: |' * 4}")
        met = in_full(*map(Path, (folder, *arguments[1:]))) if arguments else everyday(Path(folder))
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
