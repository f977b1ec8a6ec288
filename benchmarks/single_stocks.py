"""`constrained_emv`'s Sharpe ratio less equal weight's, out of sample, on lists of single stocks.

Usage: python -m benchmarks.single_stocks DATA, where DATA holds sp500/.
"""

import sys
import tempfile
from itertools import cycle
from statistics import fmean

import emvcli

WINDOWS = [
    ("1985-12-31", "1990-12-31", "1999-12-31"),
    ("1989-12-29", "1999-12-31", "2009-12-31"),
    ("1999-12-31", "2009-12-31", "2017-12-29"),
]
CASES = [(stocks, gain) for stocks in (10, 20) for gain in (0.05, 0.15)]
ALLOWED = -0.02


def difference(data: str, window: tuple[str, str, str], stocks: int, gain: float) -> float:
    start, middle, end = window
    overrides = {
        "train": {"start": start, "end": middle},
        "test": {"start": middle, "end": end},
        "target": (1 + gain) ** (int(end[:4]) - int(middle[:4])),
        "stocks": stocks,
        "seeds": 30,
        "long_only": True,
        "methods": {"constrained_emv": {}},
    }
    overrides |= {"data.membership": None} if middle < "1996" else {}  # it is not known before
    with tempfile.TemporaryDirectory() as out:
        results = emvcli.run("huang-jia-zhou", out=out, data=data, jobs=-1, overrides=overrides)
        return float(results.table["difference"][0])


def main(data: str) -> int:
    heads = (f"d = {stocks}, {gain:.0%} a year" for stocks, gain in CASES)
    print(f"| Test | {' | '.join(heads)} |\n| --- |" + " --: |" * len(CASES))
    found = []
    for window in WINDOWS:
        found += (cells := [difference(data, window, *case) for case in CASES])
        years = f"{int(window[1][:4]) + 1} to {window[2][:4]}"
        print(f"| {years} | {' | '.join(f'{cell:+z.3f}' for cell in cells)} |", flush=True)
    for gain in dict.fromkeys(gain for _, gain in CASES):
        own = [cell for cell, case in zip(found, cycle(CASES)) if case[1] == gain]
        print(f"\nAt {gain:.0%} a year the mean is {fmean(own):+z.3f}.", end="")
    print(f"\nOver all it is {fmean(found):+z.3f}, and the aim is {ALLOWED} or better.")
    return int(fmean(found) < ALLOWED)


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
