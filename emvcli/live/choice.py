"""What a user asks orders for: an account, and one of a run's results."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from emvcli.config.schema import Config
from emvcli.engine.fits import Fits
from emvcli.errors import InputError, listing, suggest
from emvcli.methods.base import Method
from emvcli.store.bundles import Bundle, load_bundle
from emvcli.store.manifest import Manifest, ResultEntry
from emvcli.store.results import load_result
from emvcli.text import pasteable


@dataclass(frozen=True)
class Account:
    """The user's wealth, and their holdings, today."""

    wealth: float
    start_wealth: float | None = None
    holdings: Path | None = None
    owes: bool = False  # whether it really has borrowed what its holdings exceed its wealth by
    balances: Path | None = None  # its past balances, with what was paid in and taken out


@dataclass(frozen=True)
class Choice:
    """Which result to trade, and on what prices. None means the first, or the run's own."""

    method: str | None = None
    leverage: str | None = None
    seed: int = 0
    prices: Path | None = None
    as_of: date | None = None
    accepted: Sequence[str] = ()  # the tickers whose latest moves are real


@dataclass(frozen=True)
class Chosen:
    """One method of a run, under one cap and on one seed."""

    folder: Path
    manifest: Manifest
    config: Config
    entry: ResultEntry
    seed: int
    tickers: list[str]  # the seed's or, on a changing universe, those that matter today

    @classmethod
    def of(cls, folder: Path, manifest: Manifest, config: Config, choice: Choice) -> "Chosen":
        entry = _entry(manifest, config, choice)
        count = len(manifest.experiment.test_seeds[: config.methods[entry.method].seeds])
        if choice.seed >= count:
            raise InputError(
                "--seed", f"there is no seed {choice.seed}.", f"Choose from 0 to {count - 1}."
            )
        return cls(
            folder,
            manifest,
            config,
            entry,
            choice.seed,
            manifest.experiment.test_seeds[choice.seed],
        )

    @property
    def method(self) -> Method:
        return self.config.methods[self.entry.method]

    @property
    def reads_wealth(self) -> bool:
        """Whether its weights depend on how the account has done since the start."""
        return self.method.reads_wealth() or self.config.floor is not None

    @property
    def reads_past(self) -> bool:
        """Whether it uses the prices since the start: in a fit, a refit or a signal."""
        traits = self.method.traits()
        signals = self.config.signals or {}
        read = signals if traits.signals is None else traits.signals
        refits = self.config.walk_forward is not None and bool(self.entry.policies)
        return traits.looks_back or refits or any(signals[name].kind for name in read)

    def policies(self, period: int) -> list[Bundle]:
        """Load the policy that the backtest trades in this period, if the method has one."""
        fits = self.manifest.fits(self.entry)
        files = Fits((fit.start, self.folder / fit.policy) for fit in fits).chosen(
            period, [self.seed]
        )
        if not all(file.exists() for file in files):
            raise InputError(
                self.folder,
                f"{self.entry.method} has not been trained.",
                f"Run emv train {pasteable(self.folder)}.",
            )
        return [load_bundle(file) for file in files]

    def has_bought_before(self, period: int) -> bool:
        """Whether the backtest had made its first purchase. With no result, that was at once."""
        file = self.folder / self.entry.file
        if not (self.manifest.tested and file.exists()):
            return period > 0
        books = load_result(file, self.manifest.test_periods)[0]
        return bool(books.traded[self.seed, :period].any())


def _entry(manifest: Manifest, config: Config, choice: Choice) -> ResultEntry:
    usable = [
        entry
        for entry in manifest.results
        if not config.methods[entry.method].traits().trades_index
    ]
    names = list(dict.fromkeys(entry.method for entry in usable))
    name = choice.method or next(iter(names), "")
    if name not in names:
        raise InputError(
            "--method", f"the run has no method {name} that holds stocks.", suggest(name, names)
        )
    by_cap = {str(entry.leverage).lower(): entry for entry in usable if entry.method == name}
    if choice.leverage is None:
        return next(iter(by_cap.values()))
    try:
        no_cap = choice.leverage.lower() in ("none", "null")
        return by_cap["none" if no_cap else str(float(choice.leverage))]
    except (KeyError, ValueError):
        raise InputError(
            "--leverage",
            f"{name} has no cap of {choice.leverage}.",
            f"Choose from: {listing(by_cap)}.",
        ) from None
