"""Reading a wide file of up to 5,000 assets by 30 years of days, against `pandas.read_csv`.

The target is 3 times its time and its memory.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.processes import measure

TARGET, REPEATS, DAYS = 3, 5, 30 * 252
READERS = {
    "pandas": ("import pandas", "pandas.read_csv(path, index_col=0, parse_dates=True)"),
    "emv": ("from emvcli.data.readers.prices.reading import read_prices", "read_prices(path)"),
}


def write(path: Path, assets: int) -> None:
    rng = np.random.default_rng(0)
    columns = {"date": pd.bdate_range("1990-01-01", periods=DAYS).date}
    for asset in range(assets):
        prices = (10 + 100 * np.exp(rng.normal(0, 0.01, DAYS).cumsum())).round(4)
        columns[f"S{asset}"] = pa.array(prices, mask=np.arange(DAYS) < rng.integers(DAYS // 3))
    pyarrow.csv.write_csv(pa.table(columns), path)


def costs(path: Path) -> np.ndarray:
    """The seconds and the MiB that reading adds to importing, for pandas and then for emv.

    Each is the least of several runs. They take turns, so that a slow spell falls on both.
    """
    programs = [
        f"import pathlib, sys; path = pathlib.Path(sys.argv[1]); {imports}{then}"
        for imports, call in (READERS["pandas"], READERS["emv"])
        for then in ("", f"; {call}")
    ]
    runs = [
        [measure([sys.executable, "-c", code, path]) for code in programs] for _ in range(REPEATS)
    ]
    least = np.min(runs, axis=0)
    return least[1::2] - least[::2]


def main() -> int:
    print("| Assets | File | pandas | emv | Time ratio | Memory ratio |\n|" + " --: |" * 6)
    with tempfile.TemporaryDirectory() as folder:
        for assets in (1250, 2500, 5000):
            write(path := Path(folder) / "prices.csv", assets)
            theirs, ours = costs(path)
            ratios = np.divide(ours, theirs)
            cells = " | ".join(
                f"{seconds:.1f} s, {size:,.0f} MiB" for seconds, size in (theirs, ours)
            )
            size = f"{path.stat().st_size / 2**20:.0f} MiB"
            print(f"| {assets:,} | {size} | {cells} | {ratios[0]:.1f} | {ratios[1]:.1f} |")
    return int(ratios.max() > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
