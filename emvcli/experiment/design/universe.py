"""Choose each seed's stocks from the eligible ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from emvcli.arrays import Ints
from emvcli.config.schema import DEFAULT_SEEDS, Config
from emvcli.data.readers.prices.reading import Reading
from emvcli.errors import SettingError, counted, listing, suggest
from emvcli.experiment.design.random_streams import Purpose, draw_seeds
from emvcli.market.tickers import ticker_key


class TooFewStocks(SettingError):
    """On these dates, the stocks that the config asks for are not all eligible."""


@dataclass(frozen=True)
class Universe:
    """The eligible stocks, and the seeds drawn from them."""

    tickers: list[str]
    training_seeds: Ints  # (seeds, stocks) positions in `tickers`
    test_seeds: Ints
    warnings: list[str]

    @property
    def used(self) -> Ints:
        """The positions of the stocks that are in any seed."""
        return np.union1d(self.training_seeds, self.test_seeds)

    def named(self, seeds: Ints) -> list[list[str]]:
        return [[self.tickers[position] for position in seed] for seed in seeds]


def as_the_file_names_them(config: Config, reading: Reading) -> Config:
    """Turn listed tickers into the file's own keys, where those are numbers such as PERMNOs."""
    if not isinstance(config.stocks, tuple) or not reading.keys_by_ticker:
        return config
    columns, listed = set(map(ticker_key, reading.prices.columns)), []
    for name in config.stocks:
        keys = () if ticker_key(name) in columns else reading.keys_by_ticker.get(ticker_key(name))
        if keys and len(keys) > 1:
            raise SettingError(
                "stocks",
                f"{name} has been the ticker of several stocks: {listing(keys)}.",
                "Name the one that you mean by its number.",
            )
        listed.append(keys[0] if keys else name)
    return config.model_copy(update={"stocks": tuple(listed)})


def choose_universe(
    config: Config,
    tickers: Sequence[str],
    excluded: Mapping[str, str],
    source: str,
    training_sets: int | None = None,
) -> Universe:
    """Draw or list the seeds. `excluded` gives the reason for each ineligible ticker.

    A universal policy trains on at least the usual number of seeds, however few it is tested on. A
    stored run gives the number of `training_sets` that it had.
    """
    eligible = sorted(set(tickers) - set(excluded))
    warnings = []
    if isinstance(config.stocks, tuple) and config.changing:
        listed = _listed(config.stocks, tickers, {}, source)
        eligible = [ticker for ticker in listed if ticker not in excluded]
        if never := {ticker: excluded[ticker] for ticker in listed if ticker in excluded}:
            warnings.append(f"These stocks are never eligible: {_reasons(never)}.")
        if not eligible:
            raise TooFewStocks("stocks", "none of them is ever eligible.", "Move the windows.")
    elif isinstance(config.stocks, tuple):
        eligible = _listed(config.stocks, tickers, excluded, source)
    else:
        shortfall = f"{len(eligible)} of the {counted(len(tickers), 'asset')} in {source}"
        shortfall += f" {'is' if len(eligible) == 1 else 'are'} eligible"
        shortfall += f" (left out: {_reasons(excluded)})." if excluded else "."
        if not eligible:
            raise TooFewStocks("train", shortfall, "Choose windows that the assets' prices cover.")
        if (config.stocks or 0) > len(eligible):
            raise TooFewStocks(
                "stocks",
                f"it asks for {config.stocks}, and only {shortfall}",
                f"Ask for at most {len(eligible)}, or use more assets or a later training window.",
            )
        if excluded:
            warnings.append(shortfall)

    if isinstance(config.stocks, int):
        count = config.seeds or DEFAULT_SEEDS
        draw = partial(draw_seeds, len(eligible), config.stocks)
        training = test = draw(count, config.random_state, Purpose.TEST_SEED)
        if config.seeding == "universal":
            count = training_sets or max(count, DEFAULT_SEEDS)
            training = draw(count, config.random_state, Purpose.TRAINING_SEED)
        return Universe(eligible, training, test, warnings)
    if (config.seeds or 1) > 1:
        warnings.append(
            f"There is one seed, not {config.seeds}: seeds differ only when stocks is a number."
        )
    only = np.arange(len(eligible))[None]
    return Universe(eligible, only, only, warnings)


def _listed(
    listed: Sequence[str], tickers: Sequence[str], excluded: Mapping[str, str], source: str
) -> list[str]:
    """Check the tickers that the config lists, and return them as the price file spells them."""
    spelt = {ticker_key(ticker): ticker for ticker in tickers}
    for name in listed:
        if (ticker := spelt.get(ticker_key(name))) is None:
            raise SettingError("stocks", f"{source} has no {name}.", suggest(name, tickers))
        if ticker in excluded:
            raise TooFewStocks(
                "stocks",
                f"{ticker} is not eligible, being {excluded[ticker]}.",
                "Remove it from the list, or move the windows.",
            )
    return list(dict.fromkeys(spelt[ticker_key(name)] for name in listed))


def _reasons(excluded: Mapping[str, str]) -> str:
    return "; ".join(
        f"{listing((ticker for ticker in excluded if excluded[ticker] == reason), 5)} {reason}"
        for reason in dict.fromkeys(excluded.values())
    )
