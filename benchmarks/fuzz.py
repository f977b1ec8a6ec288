"""Fuzz the readers: any bytes give a table or an InputError.

Needs atheris, which is no part of the install. Give it a folder for the inputs, so that the next
run goes on from them, and any of libFuzzer's flags:

    python -m benchmarks.fuzz FOLDER -max_total_time=600
"""

import sys
import tempfile
import traceback
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
import pandas  # noqa: F401 (loaded before the instrumenting, which would slow it)

with atheris.instrument_imports(include=["emvcli"]):
    from emvcli.data.quality import describe
    from emvcli.data.readers.holdings.positions import read_holdings
    from emvcli.data.readers.membership import read_membership
    from emvcli.data.readers.options import SeriesOptions
    from emvcli.data.readers.prices.reading import read_prices
    from emvcli.data.readers.rates.cash_and_inflation import read_inflation
    from emvcli.data.readers.rates.factors import read_factors
    from emvcli.errors import InputError

ROOT = str(Path(__file__).resolve().parents[1] / "emvcli"), __file__
OPTIONS = [
    SeriesOptions(),
    SeriesOptions(),
    SeriesOptions(kind="returns"),
    SeriesOptions(percent=True),
]


def prices(path: Path, options: SeriesOptions) -> None:
    reading = read_prices(path, options)
    table = reading.prices
    assert table.index.is_monotonic_increasing
    assert table.index.is_unique
    assert table.columns.is_unique
    assert ((table > 0) & (table < np.inf) | table.isna()).all(axis=None)
    describe(reading, "")


def holdings(path: Path, options: SeriesOptions) -> None:
    assert np.isfinite(list(read_holdings(path, options, ["AAA", "BRK-B"]).amounts.values())).all()


READERS = [prices, holdings, read_factors, read_membership, read_inflation]


def write_seeds(folder: Path) -> None:
    """The first byte of an input chooses the reader and its options."""
    from tests.builders import FAULTS
    from tests.data.readers.test_holdings import EXPORTS
    from tests.data.readers.test_vendors import CURRENT, LEGACY, ONE_ASSET, TWO_ASSETS
    from tests.data.readers.writers import LAYOUTS, random_panel

    months = ["20200131", "20200228", "20200331", "20200430"]
    seeds = [
        [
            *(writer.write(random_panel(0, 2, 6)) for writer in LAYOUTS.values()),
            *(file.read_bytes()[:500] for file in FAULTS.glob("*.csv")),
            *(text.format(*months) for text in (CURRENT, LEGACY)),
            *ONE_ASSET.values(),
            *TWO_ASSETS.values(),
        ],
        [content for content, _ in EXPORTS.values()],
        [",Mkt-RF,SMB,RF\n202001,1.5,0.2,0.1\n202002,-2.5,0.3,0.1\n\n,Mkt-RF,SMB,RF\n2020,9,1,1"],
        ["permno,ticker,start,end\n10078,A,2000-01-03,2001-06-29\n10079,B,2005-01-03,"],
    ]
    for reader, contents in enumerate(seeds):
        for content in contents:
            data = bytes([reader]) + (content if isinstance(content, bytes) else content.encode())
            (folder / f"seed-{zlib.crc32(data):08x}").write_bytes(data)


def main() -> None:
    """Each new kind of failure is printed and saved beside the folder, and the run goes on."""
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    write_seeds(folder)
    warnings.simplefilter("error", RuntimeWarning)
    seen = set()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "input"

        def run(data: bytes) -> None:
            choice = data[0] if data else 0
            path.write_bytes(data[1:])
            try:
                with suppress(InputError):
                    READERS[choice % 4](path, OPTIONS[choice // 4 % 4])
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if frame.filename.startswith(ROOT)][-1]
                if (place := f"{Path(ours.filename).stem}-{ours.lineno}") not in seen:
                    seen.add(place)
                    folder.with_name(f"{folder.name}-failure-{place}").write_bytes(data)
                    print(f"FAILURE at {place}: {error!r:.200}", flush=True)

        atheris.Setup(sys.argv, run)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
