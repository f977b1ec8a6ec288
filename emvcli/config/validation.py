"""Turn a document into a config, or into one message that names the file, the line and the fix."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from emvcli.config.loading import Document
from emvcli.config.money import checked_money
from emvcli.config.schema import Config, TrainingWindow
from emvcli.config.yaml_tree import Key
from emvcli.errors import InputError, SettingError, suggest
from emvcli.market.calendar import Frequency
from emvcli.methods import METHODS
from emvcli.methods.base import Method
from emvcli.methods.own.code import OwnCode
from emvcli.methods.own.learner import LEARNER, OwnLearner
from emvcli.methods.own.method import Custom, as_agent_if_one, installed_methods

Model = TypeVar("Model", bound=BaseModel)

_EXAMPLES = {
    "data": "data: {prices: prices.csv}",
    "prices": "prices: prices.csv",
    "yearly_target": "yearly_target: 1.15",
    "train": "train: {start: 2000-01-31, end: 2009-12-31}",
    "a learner's train": 'train: "my_learner:train"',
    "history": "history: 20 for twenty years",
    "test": "test: {start: 2009-12-31, end: 2019-12-31}",
    "start": "start: 2000-01-31",
    "end": "end: 2009-12-31, or for a test end: latest",
    "target": "target: 1.4 for a gain of 40% over cash",
    "methods": "methods: {emv: {}, equal_weight: {}}",
    "leverage": "leverage: [2.0, 1.0, null], where 2.0 is 200% and null is no cap",
    "cash_rate": "cash_rate: 0.03 for 3% a year",
    "rate": "rate: 0.03 for 3% a year",
    "stocks": "stocks: 20, or stocks: [AAPL, MSFT]",
    "max_weight": "max_weight: 0.1 for a tenth of wealth, or max_weight: {stocks: 0.7}",
    "annual_bps": "annual_bps: 30 for 0.3% a year, or annual_bps: {stocks: 7, bonds: 15}",
    "groups": "groups: {tech: [AAPL, MSFT]}, or groups: sectors.csv",
    "max_group": "max_group: 0.3 for every group, or max_group: {tech: 0.3}",
    "min_group": "min_group: {banks: 0.05}",
    "max_turnover": "max_turnover: 0.2 for a fifth of wealth, bought plus sold",
    "no_trade_band": "no_trade_band: 0.02 for 2% of wealth in each stock",
    "trade_bps": "trade_bps: 10 for 0.1%, or trade_bps: {AAPL: 2, default: 10}",
    "floor": "floor: 0.8 to protect 80% of the starting wealth",
    "windows": "windows: {every: 1} for a test that starts in each year",
    "horizon": "horizon: 5 for five years",
    "wealth": "wealth: 50000",
    "goal": "goal: 300000",
    "amount": "amount: 500 for a deposit, or amount: -500 for a withdrawal",
    "flows": "flows: [{amount: 500, every: month}]",
    "inflation": "inflation: 0.025 for 2.5% a year or, under data, as a price index's file",
    "estimator": "estimator: HierarchicalRiskParity",
    "weights": "weights: {stocks: 0.6, bonds: 0.4}",
    "expected_returns": "expected_returns: {stocks: 0.04} for 4% a year over cash",
    "signals": "signals: {momentum: {}, value: {file: value.csv, lag: 3}}",
    "listed signals": "signals: [momentum], or signals: [] for none",
    "regimes": "regimes: [{mu: 0.15, sigma: 0.12, leave: 0.5}, {mu: -0.2, sigma: 0.3, leave: 2}]",
    "leave": "leave: 0.5 for a regime that lasts two years on average",
    "drift": "drift: {sd: 0.1, reversion: 1}",
    "sd": "sd: 0.1",
    "reversion": "reversion: 1 for a state that fades in about a year",
    "mu": "mu: [0.08, 0.12]",
    "sigma": "sigma: [0.2, 0.3]",
}
_WRONG_KEY = ("extra_forbidden", "invalid_key")
# Inside braces, YAML reads amount: 1,500 as amount: 1 and a key 500.
_CUT_OFF = re.compile(r"[\d.]+")
_SPLIT_SUM = (
    "inside braces a comma ends a value, and has cut a sum in two.",
    "Write 1500 for 1,500.",
)


def validate(document: Document, *, import_code: bool = True) -> Config:
    """Check a document, and return its config. User code is imported only with `import_code`."""
    tree = dict(document.tree)
    if isinstance(tree.get("methods"), dict):
        tree["methods"] = {
            name: _method(document, name, settings, import_code)
            for name, settings in tree["methods"].items()
            if settings is not None
        }
    code = None
    if isinstance(market := tree.get("market"), dict) and callable(market.get("paths")):
        code = OwnCode.given(market["paths"])
        tree["market"] = market | {"paths": code.name}
    config = _model(document, Config, tree, ())
    with placed_in(document):
        if config.market is not None:
            config.market.check_together()
            if code or import_code:
                market = (
                    config.market.with_code(code)
                    if code
                    else config.market.trusted(document.code_folders)
                )
                config = config.model_copy(update={"market": market})
        config = _on_the_market(checked_money(config))
        _check_together(config)
        config = _with_its_universe(config)
    if config.goal is None:
        return config
    return config.model_copy(
        update={"methods": {name: m.for_a_goal() for name, m in config.methods.items()}}
    )


def from_arguments(caller: str, model: type[Model], values: dict[str, Any]) -> Model:
    """Check a function's keyword arguments as settings, with a config's error messages."""
    return _model(Document(caller, values, []), model, values, ())


@contextmanager
def placed_in(document: Document, root: Key = ()) -> Iterator[None]:
    """Give a SettingError the file and line where its key was set."""
    try:
        yield
    except SettingError as error:
        parts = [part for part in error.place.split(".") if part]
        in_a_list = "flows" in parts or "regimes" in parts  # elsewhere, digits are a name
        key = (*root, *(int(part) if in_a_list and part.isdigit() else part for part in parts))
        raise InputError(document.place(key), error.problem, error.fix) from error


def _on_the_market(config: Config) -> Config:
    """On a simulated market, `horizon` and `rebalance` give its years and its steps."""
    if (market := config.market) is None or not (config.horizon or config.rebalance):
        return config
    years = config.horizon or market.years
    given = market.model_fields_set
    steps = max(round(years * (config.rebalance or Frequency.MONTHLY).per_year), 1)
    if "steps" in given and not config.rebalance:
        steps = market.steps
    for key, own, value in (("horizon", "years", years), ("rebalance", "steps", steps)):
        if own in given and getattr(market, own) != value:
            raise SettingError(
                key,
                f"it makes {value:g} {own}, and market.{own} is {getattr(market, own):g}.",
                f"Remove one of them, or set market.{own} to match.",
            )
    market = market.model_copy(update={"years": years, "steps": steps})
    return config.model_copy(update={"market": market, "horizon": None, "rebalance": None})


def _check_together(config: Config) -> None:
    if not config.methods:
        raise SettingError("methods", "there are none.", f"Add one, as {_EXAMPLES['methods']}.")
    if config.fully_invested and config.floor:
        raise SettingError(
            "floor",
            "a floor is kept in cash, which fully_invested rules out.",
            "Remove one of them.",
        )
    if config.windows and config.market is not None:
        raise SettingError(
            "windows",
            "a simulated market has no dates to slide over.",
            "Remove windows. To repeat it on other paths, use emv sweep --grid random_state=0,1,2.",
        )
    if config.windows and config.horizon is not None:
        raise SettingError(
            "windows",
            "it slides a finished test, and a horizon is one that is still to come.",
            "Remove one of them. Without a horizon, give the dates of train and test.",
        )
    if config.market is not None:
        for key in ("data", "train", "test", "stocks", "walk_forward", "start"):
            if getattr(config, key) is not None:
                raise SettingError(
                    key, "a simulated market has no use for it.", f"Remove {key} or market."
                )
    else:
        _check_windows(config)


def _with_its_universe(config: Config) -> Config:
    """Settle whether the universe changes. By default it does if it is an index's members."""
    if config.universe is None and config.data and config.data.membership:
        universe = "changing" if config.stocks is None else "fixed"
        config = config.model_copy(update={"universe": universe})
    if not config.changing:
        if config.min_history is not None:
            raise SettingError(
                "min_history",
                "a fixed universe needs a whole history of training.",
                "Remove it, or set universe: changing.",
            )
        return config
    if config.market is not None:
        raise SettingError("universe", "a simulated market's stocks never change.", "Remove it.")
    if isinstance(config.stocks, int):
        raise SettingError(
            "stocks",
            "a number draws fixed sets of stocks, and this universe changes.",
            "List the tickers or leave stocks out; or set universe: fixed.",
        )
    methods = {name: one.for_a_changing_universe() for name, one in config.methods.items()}
    return config.model_copy(update={"methods": methods})


def _check_windows(config: Config) -> None:
    """Check the data and the dates of a config on real prices."""
    train = config.train or TrainingWindow()
    test = config.test
    needed: dict[str, object] = {"data": config.data}
    if config.horizon is None:
        needed |= {
            "train": config.train,
            "test": test,
            "train.start": train.start,
            "train.end": train.end,
        }
    elif test is None and config.walk_forward is not None:
        raise SettingError(
            "walk_forward",
            "it refits during a test, and there is none.",
            "Add the part of the horizon that has passed, as test:"
            " {start: 2020-12-31, end: latest}.",
        )
    elif test is not None and config.start is not None:
        raise SettingError("start", "the horizon starts with the test.", "Remove start.")
    for key, value in needed.items():
        if value is None:
            example = _EXAMPLES[key.rpartition(".")[2]]
            if key == "train.end" and "end" in train.model_fields_set:
                raise SettingError(
                    key, "with no horizon, it must be a date.", "Give one, or add horizon."
                )
            raise SettingError(key, "it is missing.", f"Add it, as {example}.")
    for key, window in (("train", train), ("test", test)):
        if window and window.start and window.end and window.end <= window.start:
            raise SettingError(
                f"{key}.end",
                f"{window.end} is not after the start, {window.start}.",
                "Correct one of the two dates.",
            )
    if test and train.end and test.start < train.end:
        raise SettingError(
            "test.start",
            f"{test.start} is before the training window ends, so training would see test prices.",
            f"Start the test on {train.end} or later.",
        )


def _method(document: Document, name: str, settings: Any, import_code: bool) -> Method:
    key = ("methods", name)
    settings = {"kind": settings} if callable(settings) else settings
    if isinstance(settings, dict) and callable(function := settings.get("kind")):
        code = OwnCode.given(function)
        custom = _model(document, Custom, settings | {"kind": code.name}, key)
        with placed_in(document, key):
            return as_agent_if_one(custom.with_code(code))
    if not isinstance(settings, dict):
        raise InputError(
            document.place(key),
            f"a method's value is its settings, and this is {settings!r}.",
            f"Write {name}: {{}} for the defaults, or {name}: null to drop it.",
        )
    kind = str(settings.get("kind", name))
    if kind == LEARNER:
        return _own_learner(document, key, settings | {"kind": kind}, import_code)
    if kind not in METHODS and (
        ":" in kind or "code_sha256" in settings or kind in installed_methods()
    ):
        custom = _model(document, Custom, settings | {"kind": kind}, key)
        with placed_in(document, key):
            folders = document.code_folders
            return as_agent_if_one(custom.trusted(folders) if import_code else custom)
    if kind not in METHODS:
        named = "kind" in settings
        raise InputError(
            document.place((*key, "kind") if named else key),
            f"there is no method {kind}.",
            suggest(kind, [*METHODS, LEARNER, *installed_methods()])
            + ("" if named else " A variant needs a kind, as {kind: emv}."),
        )
    return _model(document, METHODS[kind], settings | {"kind": kind}, key)


def _own_learner(
    document: Document, key: Key, settings: dict[str, Any], import_code: bool
) -> OwnLearner:
    if "train" not in settings and (
        near := get_close_matches("train", list(map(str, settings)), 1)
    ):
        raise InputError(document.place((*key, *near)), "it needs train.", "Did you mean train?")
    code = None
    if callable(settings.get("train")):
        code = OwnCode.given(settings["train"])
        settings = settings | {"train": code.name}
    learner = _model(document, OwnLearner, settings, key)
    with placed_in(document, key):
        if code is not None:
            return learner.with_code(code)
        return learner.trusted(document.code_folders) if import_code else learner


def _model(document: Document, model: type[Model], values: Any, root: Key) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] not in _WRONG_KEY)
        key = root + first["loc"]
        words = _explain(model, first)
        if first["type"] in _WRONG_KEY and key[0] == "flows" and _CUT_OFF.fullmatch(str(key[-1])):
            key = key[:-1]
            words = _SPLIT_SUM
        raise InputError(document.place(key), *words) from None


def _explain(model: type[BaseModel], error: ErrorDetails) -> tuple[str, str]:
    name = next(part for part in reversed(error["loc"]) if isinstance(part, str))
    # Under these the keys are tickers.
    by_ticker = {"weights": "weights", "to": "weights", "expected_returns": "expected_returns"}
    by_ticker["signals"] = "signals" if model is Config else "listed signals"
    if model is OwnLearner:
        by_ticker = {"train": "a learner's train"}
    example = _EXAMPLES.get(by_ticker.get(str(error["loc"][0]), name))
    if error["type"] == "extra_forbidden":
        known = _keys(model, error["loc"][:-1])
        return "there is no such key.", suggest(name, known)
    if error["type"] == "missing":
        return "it is missing.", f"Add it, as {example}." if example else "Add it."
    need = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if error["type"] in ("model_type", "dict_type"):
        need = "it must hold keys and values"
    elif error["type"] in ("too_short", "string_too_short"):
        least = error.get("ctx", {}).get("min_length", 1)
        need = "it must not be empty" if least == 1 else f"it must have at least {least} entries"
    shown = "empty" if error["input"] is None else repr(error["input"])
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    fix = f"Write it as {example}." if example else "Change the value."
    need = need.partition(", unable to")[0].partition(", got a")[0]  # pydantic's own asides
    return f"the value is {shown}, and {need}.", fix


def _keys(model: type[BaseModel], key: Key) -> list[str]:
    """The keys that belong under `key`."""
    by_name = False
    for part in (part for part in key if isinstance(part, str)):
        if not by_name:
            annotation = model.model_fields[part].annotation
            model = next(_models_in(annotation))
        by_name = not by_name and part == "signals"  # its keys are the user's own
    own = [field.alias or name for name, field in model.model_fields.items()]
    return [*own, *(["extends", "grid"] if model is Config else [])]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
