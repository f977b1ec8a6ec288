"""`emv init`: write the configs that a new study starts from."""

import json
import os
from pathlib import Path

import numpy as np

from emvcli.config.bundled import bundled_configs
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.errors import InputError
from emvcli.files import write_whole
from emvcli.market.calendar import Frequency, closing_rows, infer_frequency, periods_a_year
from emvcli.market.eligibility import exclusions
from emvcli.text import file_name

_ENOUGH_PERIODS = 72  # it rebalances no more often than it must to have this many
_FEWEST_PERIODS = 4  # two to train on, and two to test on
_MOST_STOCKS = 20  # in a seed, as in the paper
_YEARLY_GAIN = 0.08  # over cash, that the target asks for
_TEMPLATE = """\
# Run this with: emv run {file}
data:
{data}
  cash_rate: 0.0  # a year; or name a file of Fama-French factors under `factors`
rebalance: {rebalance}
train: {{start: {start}, end: {middle}}}{late}
test: {{start: {middle}, end: {end}}}
target: {target}  # wealth over cash at the test's end, from 1: this is {gain:.0%} a year
{stocks}
leverage: 1.0  # the cap on gross exposure: 2.0 is 200%, and null is none
long_only: true
methods:
  constrained_emv: {{}}
  emv: {{}}
  markowitz: {{}}
  rwpi: {{}}
  equal_weight: {{}}
"""


def write_starters(folder: Path) -> list[Path]:
    """Write copies of two bundled configs, to edit."""
    bundled = bundled_configs()
    texts = {"study.yaml": bundled["quickstart"], "market.yaml": bundled["simulated"]}
    return _write_new({folder / name: path.read_text("utf-8") for name, path in texts.items()})


def write_fitted(folder: Path, prices_path: Path, options: ReadOptions) -> list[Path]:
    """Write a config that trains on the first half of the prices and tests on the second."""
    reading = read_prices(prices_path, options)
    if reading.doubts:
        raise reading.doubts[0]
    frame = reading.prices
    dates = reading.closing_days
    prices = frame.to_numpy()
    tickers = list(frame.columns)
    native = infer_frequency(dates, str(prices_path))
    coarsest = native if native.months else Frequency.MONTHLY
    for frequency in (coarsest, Frequency.WEEKLY, Frequency.DAILY):
        rows = closing_rows(dates, native, frequency)
        if frequency is native or len(rows) > _ENOUGH_PERIODS:
            break

    def split(first: int) -> tuple[int, int, int]:
        """The first and the middle close, and how many assets they leave eligible."""
        middle = (first + len(rows)) // 2
        training = rows[first : middle + 1]
        excluded = exclusions(
            tickers, dates, prices, native, frequency, training, rows[middle], None
        )
        return first, middle, len(tickers) - len(excluded)

    # A later start gives up periods, and may gain the assets that were listed late.
    starts = np.unique(np.linspace(0, max(len(rows) - 1 - _FEWEST_PERIODS, 0), 20).astype(int))
    first, middle, eligible = max(map(split, starts), key=lambda s: (len(rows) - s[0]) * s[2])
    if len(rows) <= _FEWEST_PERIODS or not eligible:
        raise InputError(
            prices_path,
            "no asset has an unbroken history that is long enough to train and test on.",
            "Export a longer history; emv data check shows what this one has.",
        )

    per_year = periods_a_year(dates[rows[first : middle + 1]], frequency)
    drawn = min(_MOST_STOCKS, max((middle - first) // 3, 1))
    stocks = "# All eligible assets form one portfolio. For fewer, list them under `stocks`."
    if eligible > drawn:
        stocks = f"stocks: {drawn}  # drawn from the {eligible} eligible assets, for each seed\n"
        stocks += "seeds: 100\nseeding: universal"
    data = {"prices": _relative(prices_path, folder)} | options.model_dump(exclude_defaults=True)
    path = folder / f"{file_name(prices_path.resolve().name.partition('.')[0])}.yaml"
    text = _TEMPLATE.format(
        file=path.name,
        data="\n".join(f"  {k}: {json.dumps(v, ensure_ascii=False)}" for k, v in data.items()),
        rebalance=frequency,
        late="  # from here on, more assets have a full history" if first else "",
        start=dates[rows[first]],
        middle=dates[rows[middle]],
        end=dates[rows[-1]],
        target=round((1 + _YEARLY_GAIN) ** ((len(rows) - 1 - middle) / per_year), 4),
        gain=_YEARLY_GAIN,
        stocks=stocks,
    )
    return _write_new({path: text})


def _relative(path: Path, folder: Path) -> str:
    """Return the path from the config's folder, so that the two can be moved together."""
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()
    return "./sample" if relative == "sample" else relative


def _write_new(texts: dict[Path, str]) -> list[Path]:
    for path in texts:
        if path.exists():
            raise InputError(path, "the file exists already.", "Move it, or name another folder.")
    for path, text in texts.items():
        write_whole(path, text.encode())
    return list(texts)
