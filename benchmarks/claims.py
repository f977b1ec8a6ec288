"""The figures about wealth's paths behind the paper's claims, monthly at d = 20.

Usage: python -m benchmarks.claims DATA_FOLDER [RUNS_FOLDER]
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from emvcli.store.loading import load_runs


def figures(seeding: str, data: str, runs: str) -> dict[str, str]:
    folder = Path(runs, seeding)
    command = [sys.executable, "-m", "emvcli", "backtest", f"monthly-d20-{seeding}"]
    command += ["--methods", "emv", "--data", data, "--out", str(folder), "--jobs", "-1"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    (run,) = load_runs([folder])
    by_cap = {outcome.leverage: outcome for outcome in run.by_method()["emv"]}
    free, capped = by_cap[None].books, by_cap[2.0].books.wealth.mean(axis=0)
    months = [date[:7] for date in run.test_dates]
    peak, trough = months.index("2007-10"), months.index("2009-02")
    episodes = np.median([policy["episodes"] for policy in by_cap[None].training])
    return {
        "Median episodes": f"{episodes:,.0f}",
        "Cap of 2: return": f"{capped[-1] ** 0.1 - 1:.1%}",
        "Cap of 2: mean wealth, October 2007 to February 2009": (
            f"{capped[trough] / capped[peak] - 1:.0%}"
        ),
        "No cap: terminal mean": f"{free.wealth[:, -1].mean():.2f}",
        "No cap: terminal sd": f"{free.wealth[:, -1].std(ddof=1):.2g}",
        "No cap: seeds ruined on the way": f"{free.ruined.sum()}",
        "No cap: the lowest wealth": f"{free.wealth.min():,.1f}",
        "No cap: the highest sd from October 2007 on": (
            f"{free.wealth[:, peak:].std(axis=0, ddof=1).max():.2f}"
        ),
    }


def main(data: str, runs: str = "runs/claims") -> None:
    universal, batch = (figures(seeding, data, runs) for seeding in ("universal", "batch"))
    print("| EMV | Universal | Batch |\n| --- | --: | --: |")
    for name in universal:
        print(f"| {name} | {universal[name]} | {batch[name]} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
