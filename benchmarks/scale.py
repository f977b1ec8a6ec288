"""Whole runs at ten times the paper's size, one dimension at a time. Each must fit in 2 GiB."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.processes import measure

MOST_MEMORY = 2048
# Each case's frequency, periods, stocks and seeds: the paper's size, and then the larger one.
CASES = {
    "d = 100, then 1,000": (("BME", 120, 100, 100), ("BME", 120, 1000, 100)),
    "100 seeds, then 1,000": (("BME", 120, 20, 100), ("BME", 120, 20, 1000)),
    "One year of days, then ten": (("B", 252, 50, 100), ("B", 2520, 50, 100)),
}


def run(frequency: str, periods: int, stocks: int, seeds: int) -> list[tuple[float, float]]:
    """A backtest of EMV with its defaults and of equal weight, and then a stress test."""
    rng, scale = np.random.default_rng(0), 1.0 if frequency == "BME" else 0.2
    shape = 2 * periods + 1, max(250, stocks * 3 // 2)
    returns = scale * (rng.normal(0.008 * scale, 0.045, (shape[0], 1)) + rng.normal(0, 0.08, shape))
    dates = pd.date_range("1990-01-01", periods=shape[0], freq=frequency, name="date")
    start, middle, end = dates[::periods].strftime("%F")
    config = {
        "data": {"prices": "prices.csv"},
        "train": {"start": start, "end": middle},
        "test": {"start": middle, "end": end},
        "target": 1.4,
        "stocks": stocks,
        "seeds": seeds,
        "seeding": "universal",
        "methods": {"emv": {"episodes": 1000}, "equal_weight": {}},
    }
    with tempfile.TemporaryDirectory() as name:
        folder, emv = Path(name), [sys.executable, "-m", "emvcli"]
        prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
        prices.to_csv(folder / "prices.csv", float_format="%.6g")
        (folder / "study.yaml").write_text(yaml.safe_dump(config))
        return [
            measure([*emv, "run", folder / "study.yaml", "--out", folder / "run"]),
            measure([*emv, "stress", folder / "run", "--methods", "emv"]),
        ]


def main() -> int:
    print("| Size | `run` | Ten times | `stress` | Ten times |\n| --- |" + " --: |" * 4)
    largest = 0.0
    for name, sizes in CASES.items():
        costs = [
            cost for pair in zip(*(run(*size) for size in sizes), strict=True) for cost in pair
        ]
        largest = max(largest, *(memory for _, memory in costs))
        print(
            f"| {name} |", " | ".join(f"{s:.1f} s, {m:,.0f} MiB" for s, m in costs), "|", flush=True
        )
    return int(largest > MOST_MEMORY)


if __name__ == "__main__":
    raise SystemExit(main())
