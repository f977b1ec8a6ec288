"""Read the settings that name a file of tickers and values: `max_weight` and `costs.trade_bps`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from emvcli.config.mandate import DEFAULT
from emvcli.config.schema import Config
from emvcli.data.readers.groups import read_values
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import SettingError
from emvcli.market.calendar import Closes
from emvcli.market.tickers import spelling_among, ticker_key

_MAX_WEIGHT = "max_weight"
_TRADE_BPS = "costs.trade_bps"
_LARGEST = {_MAX_WEIGHT: 5.0, _TRADE_BPS: 5000.0}  # as when the config gives the values itself


def named_files(config: Config) -> dict[str, str]:
    """Return the files that the mandate and the costs name, by their keys."""
    settings = {
        "groups": config.groups,
        _MAX_WEIGHT: config.max_weight,
        _TRADE_BPS: config.costs.trade_bps,
    }
    return {key: name for key, name in settings.items() if isinstance(name, str)}


def with_values(
    config: Config, files: Mapping[str, Path], tickers: Sequence[str], closes: Closes | None
) -> tuple[Config, list[str]]:
    """Put each file's values in the place of its name. Also returns the warnings."""
    warnings = []
    for key in _LARGEST.keys() & files.keys():
        options = config.data or ReadOptions()
        read, found = read_values(
            files[key], options, closes, _LARGEST[key], are_shares=key == _MAX_WEIGHT
        )
        warnings += found
        values = _of_the_assets(read, tickers)
        if not values.keys() - {DEFAULT}:
            raise SettingError(
                key, f"{files[key].name} has none of the assets.", "Name them as the prices do."
            )
        if key == _MAX_WEIGHT:
            config = config.model_copy(update={"max_weight": values})
        else:
            costs = config.costs.model_copy(update={"trade_bps": values})
            config = config.model_copy(update={"costs": costs})
    return config, sorted(warnings)


def _of_the_assets(values: Mapping[str, float], tickers: Sequence[str]) -> dict[str, float]:
    """Spell the tickers as the prices do. A file may list other stocks too."""
    spelt = {ticker_key(ticker): ticker for ticker in (DEFAULT, *tickers)}
    names = (
        (spelt.get(ticker_key(name)) or spelling_among(name, tickers), name) for name in values
    )
    return {ticker: values[name] for ticker, name in names if ticker}
