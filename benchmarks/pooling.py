"""How often a pooled verdict is false, and how often it finds a row that really is better.

Usage: python -m benchmarks.pooling [HISTORIES]
"""

import sys
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.backtest.comparison import LEVEL, p_values
from tests.pooled_nulls import on_fresh_paths, on_one_history

ROWS = 5
TARGET = 0.07
EDGE = 0.2
_MORE = 5  # times as many histories, where they are quick to draw
history = partial(on_one_history, rows=ROWS)
CASES = {
    "70 tests of ten years, a year apart": partial(history, windows=70, length=120),
    "The same, with luck in training": partial(history, windows=70, length=120, luck=0.15),
    "10 tests of ten years, with luck": partial(history, windows=10, length=120, luck=0.15),
    "20 tests of one year, with luck": partial(history, windows=20, length=12, luck=0.3),
    "10 random states of one test": partial(history, windows=1, length=120, states=10),
    "5 tests of five years in 3 states": partial(history, windows=5, length=60, states=3),
    "3 random states on simulated paths": partial(on_fresh_paths, rows=ROWS, states=3),
    "10 random states on simulated paths": partial(on_fresh_paths, rows=ROWS, states=10),
}


def main(histories: int = 300) -> int:
    print(f"| Replications | False, one row | False, any of {ROWS} | Coverage | Power |")
    print("| --- |" + " --: |" * 4)
    worst = 0.0
    for name, draw in CASES.items():
        alone, among, covered, found = [], [], [], []
        count = histories * (_MORE if draw.func is on_fresh_paths else 1)
        for number in range(count):
            estimates = draw(np.random.default_rng([1, number]), 0.0)
            plain, adjusted = p_values(estimates)
            alone.append((plain <= LEVEL).mean())
            among.append((adjusted <= LEVEL).any())
            covered += [one.interval[0] <= 0 <= one.interval[1] for one in estimates]
            if number % 5 == 0:
                better = draw(np.random.default_rng([2, number]), EDGE)
                found.append(p_values(better)[1][0] <= LEVEL)
        shares = list(map(np.mean, (alone, among, covered, found)))
        worst = max(worst, *shares[:2])
        print(f"| {name} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)
    return int(worst > TARGET)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main(*map(int, sys.argv[1:])))
