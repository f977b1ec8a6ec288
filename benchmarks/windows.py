"""What 70 monthly windows cost beyond their trainings and backtests, in time and in memory.

The prices are made up. The settings are the paper's, for EMV with and without a cap at d = 20.
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from benchmarks.processes import measure
from emvcli.engine.backtesting import backtest_work
from emvcli.engine.fits import Fits
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.engine.prepared_run import PreparedRun
from emvcli.methods.snapshots import Snapshots
from emvcli.progress import unheard

WINDOWS = 70
FEW = 16
MOST_TIME = 1.3
MOST_MEMORY = 1.15


def write_config(folder: Path, windows: int) -> Path:
    rng = np.random.default_rng(0)
    dates = pd.date_range("1930-12-31", periods=241 + 12 * (windows - 1), freq="ME", name="date")
    returns = rng.normal(0.008, 0.045, (len(dates), 1)) + rng.normal(0, 0.05, (len(dates), 150))
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
    prices.to_csv(folder / f"{windows}.csv")
    config = {
        "data": {"prices": f"{windows}.csv"},
        "train": {"start": "1930-12-31", "end": "1940-12-31"},
        "test": {"start": "1940-12-31", "end": "1950-12-31"},
        "windows": {"every": 1},
        "stocks": 20,
        "seeding": "universal",
        "target": 8,
        "leverage": [2, None],
        "on_ruin": "continue",
        "methods": {"emv": {"shrinkage": 0, "multiplier": "paper"}},
    }
    (file := folder / f"{windows}.yaml").write_text(yaml.safe_dump(config))
    return file


def work_alone(prepared_runs: Sequence[PreparedRun]) -> float:
    """Time the trainings and backtests, with their inputs at hand and with nothing saved."""
    seconds = 0.0
    for prepared in prepared_runs:
        tasks = prepared.backtests
        (training,) = tasks[0].trainings
        started = time.perf_counter()
        policy = training.work({})(unheard)["policies"]
        backtest_work(tasks, Fits([(0, policy)]), Snapshots())(unheard)
        seconds += time.perf_counter() - started
    return seconds


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few, many = (write_config(folder, windows) for windows in (FEW, WINDOWS))
        command = [sys.executable, "-m", "emvcli", "run"]
        _, small = measure([*command, few, "--out", folder / "few"])
        prepared_runs = prepare_runs([str(many)], Request(folder / "alone"))
        assert len(prepared_runs) == WINDOWS
        work_alone(prepared_runs[:1])  # which loads the compiled code
        # Half comes before the command and half after, in case the machine's speed drifts.
        alone = work_alone(prepared_runs[::2])
        whole, large = measure([*command, many, "--out", folder / "many"])
        alone += work_alone(prepared_runs[1::2])
    print(
        f"{WINDOWS} windows take {whole:.0f} s, which is {whole / alone:.2f} times their trainings"
        f" and backtests alone. The target is at most {MOST_TIME}.\nThey need {large:.0f} MiB,"
        f" which is {large / small:.2f} times what {FEW} windows do. The target is at most"
        f" {MOST_MEMORY}."
    )
    return int(whole / alone > MOST_TIME or large / small > MOST_MEMORY)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
