"""Both DDPGs beside EMV on real prices, over several random states, under the paper's cap.

Usage: python -m benchmarks.ddpg_states DATA_FOLDER [RUNS_FOLDER]
"""

import io
import subprocess
import sys

import pandas as pd

EXPERIMENTS = ("monthly-d20", "daily-d50")
METHODS = {"emv": "EMV", "ddpg": "DDPG", "tuned": "DDPG, tuned", "equal_weight_2x": "Equal 2×"}
FIGURES = {
    "Return": ("annual_return", "z.1%"),
    "Terminal Sharpe": ("sharpe_terminal", "z.2f"),
    "Sharpe": ("sharpe", "z.2f"),
    "Ruined": ("ruined", ".0f"),
}
SETTINGS = (
    "grid={random_state: [0, 1, 2]}",
    "leverage=2",
    "methods.tuned={kind: ddpg, preset: tuned}",
)


def run(experiment: str, data: str, runs: str) -> pd.DataFrame:
    command = [sys.executable, "-m", "emvcli", "run", f"{experiment}-universal", "--format", "csv"]
    command += ["--data", data, "--out", f"{runs}/{experiment}", "--jobs", "-1"]
    command += ["--methods", ",".join(METHODS)]
    command += [word for setting in SETTINGS for word in ("--set", setting)]
    return pd.read_csv(io.BytesIO(subprocess.check_output(command)))


def spread(values: pd.Series, spelling: str) -> str:
    middle, low, high = (format(x, spelling) for x in values.agg(["median", "min", "max"]))
    return middle if low == high else f"{middle} ({low} to {high})"


def main(data: str, runs: str = "runs/ddpg-states") -> None:
    results = {name: run(name, data, runs) for name in EXPERIMENTS}
    print("| Experiment | Method |", " | ".join(FIGURES), "| Training |")
    print("| --- | --- |" + " --: |" * (len(FIGURES) + 1))
    for name, rows in results.items():
        for method, label in METHODS.items():
            own = rows[rows["method"] == method]
            cells = [spread(own[field], spelling) for field, spelling in FIGURES.values()]
            seconds = own["train_seconds"].median()
            cells.append(f"{seconds:.0f} s" if seconds > 0 else "")
            print(f"| {name} | {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
