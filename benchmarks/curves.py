"""What scoring the learning curves adds to a sweep of learners.

Usage: python -m benchmarks.curves

It runs the guide's sweep with and without the snapshots from which the curves are scored, with no
cap and under one, and fails if they add over a fifth.
"""

import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import emvcli
from emvcli.methods.snapshots import Snapshots

CONFIG = Path(__file__).parents[1] / "data/example/learners.yaml"
MOST_ADDED = 0.2


def seconds(cap: float | None, states: int, *, with_curves: bool) -> float:
    settings = {"leverage": cap, "grid": {"random_state": list(range(states))}}
    without = patch.object(Snapshots, "keep", lambda *_: None)
    with tempfile.TemporaryDirectory() as folder, nullcontext() if with_curves else without:
        started = time.process_time()
        results = emvcli.run(CONFIG, overrides=settings, out=folder)
        taken = time.process_time() - started
        first = results.table["experiment"][0]
        assert ("sd_over_optimum" in results.policy("emv", experiment=first).curve) == with_curves
    return taken


def main() -> int:
    seconds(2.0, 1, with_curves=True)  # this compiles the loops
    print("| Cap | Without curves | With them | Added | Target |\n| --- |" + " --: |" * 4)
    missed = False
    for cap in (None, 2.0):
        bare = seconds(cap, 2, with_curves=False)
        whole = seconds(cap, 2, with_curves=True)
        added = whole / bare - 1
        missed |= added > MOST_ADDED
        print(
            f"| {cap or 'none'} | {bare:.1f} s | {whole:.1f} s | {added:.0%} | {MOST_ADDED:.0%} |"
        )
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
