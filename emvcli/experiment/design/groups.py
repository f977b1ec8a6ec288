"""Match a config's groups with the stocks that there are."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emvcli.config.schema import Config
from emvcli.data.readers.groups import read_groups
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import SettingError, listing, suggest
from emvcli.experiment.data.files import locate
from emvcli.experiment.model import Experiment
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import Closes, days
from emvcli.market.tickers import spelling_among, ticker_key


def groups_file(config: Config, folders: Sequence[Path]) -> Path | None:
    return locate("groups", config.groups, folders) if isinstance(config.groups, str) else None


def with_groups(
    config: Config, experiment: Experiment, file: Path | None
) -> tuple[Config, Experiment]:
    """Spell the groups out with the prices' own tickers. The experiment gains the warnings."""
    closes = experiment.training_closes
    record = experiment.record
    matched, warnings = _matched(config, experiment.tickers, file, closes)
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


def with_todays_groups(config: Config, record: ExperimentRecord, folders: Sequence[Path]) -> Config:
    """Spell out a stored run's groups as their file now has them. This needs no prices."""
    if (file := groups_file(config, folders)) is None:
        return config
    closes = None
    if record.rebalance and record.native:
        dates = days(record.training_dates)
        closes = Closes.of(dates, record.native, record.rebalance, record.periods_a_year)
    matched, _ = _matched(config, record.tickers, file, closes)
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
        groups, warnings = read_groups(file, config.data or ReadOptions(), training)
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
