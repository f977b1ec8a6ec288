"""Read a config's data files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from emvcli.config.schema import Data
from emvcli.config.signals import SignalSettings
from emvcli.data.pinned import pinned_files
from emvcli.data.readers.membership import Membership, read_membership
from emvcli.data.readers.options import SeriesUnits
from emvcli.data.readers.prices.reading import Reading, read_index, read_prices
from emvcli.data.readers.rates.cash_and_inflation import UnitsInDoubt, read_inflation
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.readers.signals import SignalFile, read_signal
from emvcli.data.sample import SAMPLE_FUNDS, SAMPLES
from emvcli.data.sample_funds import read_sample_funds
from emvcli.data.synthetic import built_in_name
from emvcli.errors import InputError
from emvcli.market.synthetic.names import any_synthetic
from emvcli.methods.base import Method


@dataclass(frozen=True)
class Inputs:
    """The prices, factors, index, inflation and membership, as they were read."""

    data: Data
    names: Mapping[str, str]  # what to call each file in a message, by its key
    prices: Reading
    factors: pd.DataFrame | None
    index: "pd.Series[float] | None"
    membership: Membership | None
    inflation: "pd.Series[float] | None" = None  # each row's rate
    doubts: tuple[str, ...] = ()  # a warning for each file that was passed over, or read in doubt
    pinned: Mapping[str, str] = field(default_factory=dict)  # the pinned files' names, by key
    stored: bool = False  # whether they are those of a run that exists already
    _signals: dict[object, SignalFile] = field(default_factory=dict, repr=False, compare=False)

    def signal(self, name: str, settings: SignalSettings, path: Path) -> SignalFile:
        """Read a signal's file, once for all the runs that share these prices."""
        key = name, path, settings.column, settings.date_column
        if key not in self._signals:
            tickers = [*self.prices.prices.columns, *self.prices.keys_by_ticker]
            self._signals[key] = read_signal(
                path,
                self.data,
                name,
                settings.column,
                tickers,
                settings.date_column,
                stored=self.stored,
            )
        return self._signals[key]

    def settle(self, doubts: Sequence[InputError]) -> list[str]:
        """Stop at the first doubt. A stored run must still open, so it gets them as warnings."""
        if doubts and not self.stored:
            raise doubts[0]
        return [f"{doubt.place}: {doubt.problem} {doubt.fix}" for doubt in doubts]

    def warnings(self) -> list[str]:
        """The warnings from reading the files."""
        members = self.membership.warnings if self.membership else ()
        return [*self.prices.warnings, *self.of_the_series("warnings"), *members, *self.doubts]

    def of_the_series(self, kind: Literal["warnings", "notes"]) -> list[str]:
        """List the notes or warnings from reading the factors, the index and inflation."""
        tables = (one for one in (self.factors, self.index, self.inflation) if one is not None)
        return [finding for table in tables for finding in table.attrs.get(kind, ())]


def needs_index(methods: Iterable[Method]) -> bool:
    """Whether any method trades the index, or reads the market's returns from it."""
    return any(method.traits().trades_index or method.traits().reads_market for method in methods)


def read_inputs(
    data: Data, files: Mapping[str, Path], needs_index: bool, *, stored: bool = False
) -> Inputs:
    """Read every file. A doubt is an error, except in a run that is already `stored`."""
    try:
        inputs = replace(_read_files(data, files, needs_index), stored=stored)
    except UnitsInDoubt as doubt:
        if not stored:
            raise
        units = (data.units or SeriesUnits()).model_copy(update={doubt.key: doubt.usual})
        as_then = data.model_copy(update={"units": units})
        inputs = read_inputs(as_then, files, needs_index, stored=True)
        warning = f"{doubt.place}: {doubt.problem} It is read as when the run was made."
        return replace(inputs, doubts=(*inputs.doubts, warning))
    of_the_index = () if inputs.index is None else inputs.index.attrs["doubts"]
    warnings = inputs.settle([*inputs.prices.doubts, *of_the_index])
    prices = replace(inputs.prices, warnings=(*inputs.prices.warnings, *warnings))
    return replace(inputs, prices=prices)


def _read_files(data: Data, files: Mapping[str, Path], needs_index: bool) -> Inputs:
    """Read the files. An index that is used only for betas may be faulty, with a warning."""
    pinned = pinned_files(files)
    index = None
    unread = []
    try:
        index = read_index(files["index"], data) if "index" in files else None
    except InputError as error:
        if needs_index:
            raise
        unread.append(f"data.index was left out. {error.place}: {error.problem} {error.fix}")
    prices = (
        read_sample_funds() if data.prices == SAMPLE_FUNDS else read_prices(files["prices"], data)
    )
    names = {
        role: f"the sample's {role}"
        if getattr(data, role) in (*SAMPLES, None)
        else built_in_name(path) or str(path)
        for role, path in files.items()
    }
    for role, path in files.items():
        if built_in_name(path) and not any_synthetic(prices.prices.columns):
            raise InputError(
                names["prices"],
                f"these prices are not synthetic, and data.{role} is {names[role]}.",
                "Use the synthetic files with the synthetic prices alone.",
            )
    return Inputs(
        data,
        names,
        prices,
        read_factors(files["factors"], data) if "factors" in files else None,
        index,
        read_membership(files["membership"], data) if "membership" in files else None,
        read_inflation(files["inflation"], data) if "inflation" in files else None,
        tuple(unread),
        pinned,
    )
