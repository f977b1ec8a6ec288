"""Prepare the experiments behind the paper's tables, on the chosen source of prices."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from emvcli.config.bundled import bundled_configs
from emvcli.config.loading import Document, read_document
from emvcli.data.pinned import PINNED
from emvcli.data.readers.tables.files import data_files
from emvcli.data.sample import SAMPLE
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.engine.prepared_run import PreparedRun
from emvcli.errors import InputError
from emvcli.experiment.data.files import search_path
from emvcli.experiment.data.stand_ins import BY_NAME, stand_in_for_sp500, use_stand_in
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.methods.ddpg.method import Ddpg
from emvcli.progress import Monitor

FRENCH = "french"
_BRIEF_DDPG = {"episodes": 500, "checkpoint_every": 100}
_SIZES = {"monthly": (20, 60, 100), "daily": (50, 75, 100)}
_SAMPLE_SIZES = (5, 10, 15)
# The sample's factors are monthly, and end before the daily test does.
_SAMPLE_DATA: dict[str, dict[str, Any]] = {
    "monthly": {"prices": SAMPLE, "factors": SAMPLE},
    "daily": {"prices": SAMPLE, "cash_rate": 0.02},
}
_FRENCH_PRICES = {"monthly": FRENCH, "daily": f"{FRENCH}/daily"}
_IN_THE_TABLES = {"emv", "emv_stock", "ddpg", "equal_weight_2x"}
_ONE_STOCK_OVERRIDES = ("methods.emv.", "methods.wang_zhou.")
_ON_REAL_PRICES = {"emv", "equal_weight_2x"}
_RIVALS = ("markowitz", "black_litterman", "fama_french", "rwpi")
_WINDOWS_APART = {"monthly": 1, "daily": 0.5}  # years. There are few years of daily prices


@dataclass(frozen=True)
class Study:
    """What `emv paper` was asked for."""

    prices: str  # sample, synthetic, pinned, sp500 or french
    full: bool
    out: Path
    data: Path | None
    overrides: Sequence[str]

    @property
    def experiments(self) -> Path:
        return self.out / "experiments"

    @property
    def frequencies(self) -> list[str]:
        """The rebalancing frequencies to run. French's daily files are optional."""
        if self.prices != FRENCH:
            return list(_SIZES)
        daily = _found(_FRENCH_PRICES["daily"], self.data)
        return ["monthly", "daily"] if daily and any(daily.glob("[!.]*")) else ["monthly"]


def prices_at_hand(data: Path | None) -> str:
    """Choose the default source of prices. It is synthetic only if --data says so."""
    if stand_in := stand_in_for_sp500(data):
        return stand_in.source
    found = (name for name in ("sp500", PINNED) if _found(f"{name}/monthly.csv", data))
    return next(found, SAMPLE)


def _found(name: str, data: Path | None) -> Path | None:
    paths = (folder / name for folder in search_path(data, []))
    return next(filter(Path.exists, paths), None)


def paper_runs(study: Study) -> list[PreparedRun]:
    """Prepare the six runs of the tables and, in full, the batch, cap and one-stock studies."""
    if study.prices == FRENCH:
        _check_french(study)
    cells = [(often, at) for often in study.frequencies for at in range(len(_SIZES[often]))]
    documents = [_cell(study, *cell, "universal") for cell in cells]
    if study.prices == SYNTHETIC:
        documents += map(partial(_on_real_prices, study), study.frequencies)
    if study.full:
        documents += [_cell(study, *cell, "batch") for cell in cells]
        if isinstance(methods := documents[0].tree["methods"], dict) and methods.get("ddpg"):
            documents.append(_experiment(study, "per-stock-ddpg", "monthly", 0, ()))
    prepared_runs = prepare_runs(documents, _request(study))
    if study.full:
        own = [text for text in study.overrides if text.startswith(_ONE_STOCK_OVERRIDES)]
        one_stock = read_document(bundled_configs()["wang-zhou"])
        prepared_runs += prepare_runs([one_stock], Request(study.out / "wang-zhou", overrides=own))
    return prepared_runs


def window_runs(studies: Sequence[Study], monitor: Monitor) -> list[PreparedRun]:
    """Prepare both tests on every window. In full, DDPG and batch training are among them.

    The rivals run at the smallest d alone, as in the paper's figures.
    """
    prepared_runs = []
    for study in studies:
        if study.prices == FRENCH:
            _check_french(study)
        documents = []
        for rebalance in study.frequencies:
            documents += [_slid(study, rebalance, at, "universal") for at in range(3)]
            if study.full:
                documents.append(_slid(study, rebalance, 0, "batch"))
        prepared_runs += prepare_runs(documents, _request(study), monitor)
    return prepared_runs


def _slid(study: Study, rebalance: str, at: int, seeding: str) -> Document:
    kept = {"emv"}
    settings = [f"windows.every={_WINDOWS_APART[rebalance]}", "leverage=2"]
    if (at, seeding) == (0, "universal"):
        kept |= {"equal_weight_2x", *_RIVALS, *(["ddpg"] if study.full else [])}
        settings += ["leverage=[2, null]", *(f"methods.{name}.leverage=null" for name in _RIVALS)]
    name = f"{rebalance}-d{_SIZES[rebalance][at]}-{seeding}"
    left_out = read_document(bundled_configs()[name]).tree["methods"].keys() - kept
    whole = replace(study, full=True, overrides=[*settings, *study.overrides])
    return _experiment(whole, name, rebalance, at, left_out)


def has_french(data: Path | None) -> bool:
    return _found(FRENCH, data) is not None


def _request(study: Study) -> Request:
    by_name = study.prices in BY_NAME and stand_in_for_sp500(study.data) == BY_NAME[study.prices]
    # --data may hold a word such as "synthetic" and no folder. The sample's runs would warn of it.
    return Request(study.experiments, None if by_name else study.data)


def _check_french(study: Study) -> None:
    if any(text.startswith(("data=", "data.prices=")) for text in study.overrides):
        return
    if (folder := _found(FRENCH, study.data)) is None:
        raise InputError(
            (study.data or Path("data")) / FRENCH,
            "Kenneth French's portfolios were not found.",
            "Download them with emv data fetch --french, or name the folder that holds french/"
            " with --data DIR.",
        )
    for file in data_files(folder) if folder.is_dir() else ():
        if "daily" in file.name.casefold():
            raise InputError(
                file,
                "this daily file lies among the monthly ones.",
                f"Move it to {folder / 'daily'}.",
            )


def _french_data(study: Study, rebalance: str) -> dict[str, Any]:
    """Return the `data` keys for French's portfolios, with the bundled factors if need be."""
    factors = f"{FRENCH}/factors/factors_{rebalance}.csv"
    cash = {"factors": factors} if _found(factors, study.data) else _SAMPLE_DATA[rebalance]
    return cash | {"prices": _FRENCH_PRICES[rebalance]}


def _cell(study: Study, rebalance: str, at: int, seeding: str) -> Document:
    """Prepare the run at one size. The paper has batch DDPG in its first experiment alone."""
    name = f"{rebalance}-d{_SIZES[rebalance][at]}-{seeding}"
    with_ddpg = seeding == "universal" or (rebalance, at) == ("monthly", 0)
    return _experiment(study, name, rebalance, at, () if with_ddpg else ["ddpg"])


def _on_real_prices(study: Study, rebalance: str) -> Document:
    """Prepare EMV and equal weight on the 20 bundled stocks, to show under a synthetic table.

    The user's overrides apply here too, except those that choose the data or the stocks.
    """
    kept = [text for text in study.overrides if re.split("[.=]", text)[0] not in ("data", "stocks")]
    sample = replace(study, prices=SAMPLE, full=False, overrides=kept)
    document = _cell(sample, rebalance, 1, "universal")
    if isinstance(methods := document.tree["methods"], dict):
        methods |= dict.fromkeys(methods.keys() - _ON_REAL_PRICES)
    return document


def _experiment(
    study: Study, name: str, rebalance: str, at: int, left_out: Collection[str]
) -> Document:
    """Fit a bundled config to the prices.

    The user's overrides are applied last, but bring back no method that was left out.
    """
    document = read_document(bundled_configs()[name])
    tree = document.tree
    methods = document.tree["methods"]
    absent = {name for name, settings in methods.items() if settings is None} | set(left_out)
    if Ddpg.lacks():
        absent.add("ddpg")
    if study.prices == SAMPLE:
        tree["name"] = "sample-" + name.replace(f"d{tree['stocks']}", f"d{_SAMPLE_SIZES[at]}")
        tree |= {"stocks": _SAMPLE_SIZES[at], "data": dict(_SAMPLE_DATA[rebalance])}
    elif study.prices in BY_NAME:
        tree["name"] = f"{study.prices}-{name}"
        named = stand_in_for_sp500(study.data)
        agrees = named is not None and named.source == study.prices
        use_stand_in(document, named if named and agrees else BY_NAME[study.prices], study.data)
    elif study.prices == FRENCH:
        tree |= {"name": f"{FRENCH}-{name}", "data": _french_data(study, rebalance)}
        absent.add("index")
    if "factors" not in tree["data"]:
        absent.add("fama_french")
    if not study.full:
        tree["leverage"] = 2.0
        methods["ddpg"] |= _BRIEF_DDPG
        methods |= dict.fromkeys(methods.keys() - _IN_THE_TABLES)
        if study.prices == SAMPLE:
            absent.add("emv_stock")
    document.override(study.overrides)
    if isinstance(tree["methods"], dict):
        tree["methods"] |= dict.fromkeys(absent & tree["methods"].keys())
    return document
