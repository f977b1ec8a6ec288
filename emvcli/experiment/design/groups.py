"""Match a config's groups with the stocks that there are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from emvcli.config.schema import Config
from emvcli.data.readers.groups import read_groups
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import SettingError, listing, suggest
from emvcli.experiment.data.files import locate
from emvcli.experiment.design.by_ticker import named_files, with_values
from emvcli.experiment.model import Experiment
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import Closes, days
from emvcli.market.tickers import spelling_among, ticker_key


def locate_mandate(config: Config, folders: Sequence[Path]) -> dict[str, Path]:
    """Find the files that the mandate and the costs name, by their keys."""
    return {key: locate(key, name, folders) for key, name in named_files(config).items()}


def with_groups(
    config: Config, experiment: Experiment, files: Mapping[str, Path]
) -> tuple[Config, Experiment]:
    """Spell out the groups, and any values by ticker. The experiment gains the warnings."""
    file = files.get("groups")
    closes = experiment.training_closes
    record = experiment.record
    matched, warnings = _matched(config, experiment.tickers, file, closes)
    config, more = with_values(config, files, experiment.tickers, closes)
    warnings += more
    if file is not None:
        grouped = {ticker for members in matched.values() for ticker in members}
        if left := [ticker for ticker in experiment.test.first_tickers if ticker not in grouped]:
            warnings.append(f"{config.groups} gives no group for {listing(left)}.")
    if matched and config.max_group is None and config.min_group is None:
        warnings.append("The groups have no effect, since there is no max_group or min_group.")
    if closes is not None:
        record = record.model_copy(update={"native": closes.native})
    experiment = replace(experiment, record=record, warnings=(*experiment.warnings, *warnings))
    return config.model_copy(update={"groups": matched or None}), experiment


def with_todays_groups(
    config: Config, record: ExperimentRecord, folders: Sequence[Path], tickers: Sequence[str]
) -> Config:
    """Spell out a stored run's groups and values by ticker, as their files now have them."""
    files = locate_mandate(config, folders)
    closes = None
    if record.rebalance and record.native:
        dates = days(record.training_dates)
        closes = Closes.of(dates, record.native, record.rebalance, record.periods_a_year)
    config, _ = with_values(config, files, tickers, closes)
    if "groups" not in files:
        return config
    matched, _ = _matched(config, tickers, files["groups"], closes)
    return config.model_copy(update={"groups": matched})


def _matched(
    config: Config, tickers: Sequence[str], file: Path | None, training: Closes | None
) -> tuple[dict[str, list[str]], list[str]]:
    """Return each group's tickers, and the file's warnings. A file may list other stocks too."""
    groups = config.groups
    warnings: list[str] = []
    spelt = {ticker_key(ticker): ticker for ticker in tickers}

    def known(ticker: str) -> str | None:
        return spelt.get(ticker_key(ticker)) or spelling_among(ticker, tickers)

    if file is not None:
        options = config.data or ReadOptions()
        groups, warnings = read_groups(file, options, training, newcomers=config.changing)
    matched = {}
    for name, listed in (groups or {}).items():
        if file is None and (unknown := next((t for t in listed if not known(t)), None)):
            raise SettingError(
                "groups", f"{unknown} is not among the assets.", suggest(unknown, tickers)
            )
        if found := list(filter(None, map(known, listed))):
            matched[name] = found
    if file is not None and not matched:
        raise SettingError(
            "groups", f"{config.groups} has none of the assets.", "Name them as the prices do."
        )
    return matched, warnings
