"""Every method's return on the synthetic market, beside its return on the real prices.

Usage: python -m benchmarks.synthetic DATA_FOLDER [RUNS_FOLDER]

The second table repeats EMV and equal weight on other draws from the same model.
"""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.draws import EXPERIMENTS
from emvcli.data.synthetic import write_market

# Each method's cap, as in the paper: 2, or none.
CAPS = {
    "emv": 2,
    "equal_weight_2x": 2,
    "emv_stock": 2,
    "ddpg": 2,
    "markowitz": 0,
    "fama_french": 0,
    "black_litterman": 2,
    "rwpi": 0,
    "plug_in": 2,
    "equal_weight": 0,
    "index": 0,
}
REDRAWN = ["emv", "equal_weight_2x", "emv_stock"]
OTHER_DRAWS = ("1", "2", "3", "4", "5")


def annual_returns(data: str | Path, out: Path, methods: list[str]) -> pd.DataFrame:
    """In percent, with a row for each method and a column for each experiment."""
    configs = [f"{experiment}-universal" for experiment in EXPERIMENTS]
    command = [sys.executable, "-m", "emvcli", "run", *configs, "--format", "csv", "--jobs", "-1"]
    command += ["--data", str(data), "--out", str(out), "--methods", ",".join(methods)]
    rows = pd.read_csv(io.BytesIO(subprocess.check_output(command)))
    rows = rows[rows["leverage"].fillna(0) == rows["method"].map(CAPS)]
    table = rows.pivot(index="method", columns="experiment", values="annual_return")
    return 100 * table.loc[methods, configs]


def print_table(first: pd.DataFrame, second: pd.DataFrame, cell: str) -> None:
    print("| Method | Cap |", " | ".join(EXPERIMENTS), "|")
    print("| --- | --- |" + " --: |" * len(EXPERIMENTS))
    for method in first.index:
        cells = map(cell.format, first.loc[method], second.loc[method])
        print(f"| `{method}` | {CAPS[method] or 'none'} |", " | ".join(cells), "|")
    print()


def main(data: str, runs: str = "runs/synthetic") -> None:
    real = annual_returns(data, Path(runs, "real"), list(CAPS))
    shipped = annual_returns("synthetic", Path(runs, "shipped"), list(CAPS))
    gaps = []
    for seed in OTHER_DRAWS:
        write_market(prices := Path(runs, f"prices-{seed}"), seed)
        gaps.append(annual_returns(prices, Path(runs, f"draw-{seed}"), REDRAWN) - real.loc[REDRAWN])
    by_method = pd.concat(gaps).groupby("method", sort=False)
    print("Synthetic (real), in percent a year:\n")
    print_table(shipped, real, "{:z.1f} ({:z.1f})")
    print(f"Synthetic less real, over {len(OTHER_DRAWS)} other draws:\n")
    print_table(by_method.min(), by_method.max(), "{:+z.1f} to {:+z.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
