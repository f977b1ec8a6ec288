"""Match a config's groups with the stocks that there are."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emvcli.config.schema import Config
from emvcli.errors import SettingError, listing, suggest
from emvcli.experiment.data.files import locate
from emvcli.experiment.model import Experiment
from emvcli.market.readers.groups import read_groups
from emvcli.market.readers.names import spelling_among, ticker_key
from emvcli.market.readers.options import ReadOptions


def with_groups(
    config: Config, experiment: Experiment, folders: Sequence[Path]
) -> tuple[Config, Experiment]:
    """Spell the groups out with the prices' own tickers, so that a run folder holds them whole.

    A file may list other stocks too. The experiment gains the warnings.
    """
    groups, held, warnings = config.groups, experiment.test.first_tickers, list[str]()
    spelt = {ticker_key(ticker): ticker for ticker in experiment.tickers}

    def known(ticker: str) -> str | None:
        return spelt.get(ticker_key(ticker)) or spelling_among(ticker, experiment.tickers)

    if from_file := isinstance(groups, str):
        groups, warnings = read_groups(
            locate("groups", groups, folders),
            config.data or ReadOptions(),
            experiment.training_closes,
        )
    matched = {}
    for name, listed in (groups or {}).items():
        if not from_file and (unknown := next((t for t in listed if not known(t)), None)):
            raise SettingError(
                "groups",
                f"{unknown} is not among the assets.",
                suggest(unknown, experiment.tickers),
            )
        if found := list(filter(None, map(known, listed))):
            matched[name] = found
    if from_file:
        if not matched:
            raise SettingError(
                "groups", f"{config.groups} has none of the assets.", "Name them as the prices do."
            )
        if left := [
            ticker for ticker in held if not any(ticker in each for each in matched.values())
        ]:
            warnings.append(f"{config.groups} gives no group for {listing(left)}.")
    if matched and config.max_group is None and config.min_group is None:
        warnings.append("The groups have no effect, since there is no max_group or min_group.")
    experiment = replace(experiment, warnings=(*experiment.warnings, *warnings))
    return config.model_copy(update={"groups": matched or None}), experiment
