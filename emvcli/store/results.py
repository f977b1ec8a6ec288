"""Read one saved result, and check it: a run folder may have come from anywhere."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, FiniteFloat, model_validator

from emvcli.backtest.books import SAVED_AS, Books
from emvcli.backtest.intervals import FIGURES
from emvcli.files import MEBIBYTE
from emvcli.store.bundles import damaged, load_bundle
from emvcli.store.migrate import migrated_facts

_KEPT_IN_MEMORY = 512 * MEBIBYTE


def _figure(name: str) -> str:
    if name not in FIGURES:
        raise ValueError("no such figure")
    return name


class _Policy(BaseModel):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, FiniteFloat]  # the learner's own figures

    episodes: int
    seconds: FiniteFloat
    fallbacks: int
    warnings: list[str]


class _Comparison(BaseModel):
    quantity: str
    learnt: FiniteFloat | None
    optimum: FiniteFloat | None
    discrete_optimum: FiniteFloat | None


class SignalEffect(BaseModel):
    """What one signal added to the Sharpe ratio, and the holdings at some of its values."""

    added: FiniteFloat | None = None
    interval: tuple[FiniteFloat, FiniteFloat] | None = None
    values: list[FiniteFloat] = []
    held: list[FiniteFloat] = []
    optimal: list[FiniteFloat] = []

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.held) != len(self.values) or len(self.optimal) not in (0, len(self.values)):
            raise ValueError("its lists differ in length")
        return self


class Score(BaseModel):
    """A point of a learning curve. A policy that gained nothing has no distance."""

    episode: int
    paths: int
    sd_over_optimum: FiniteFloat | None
    failed: bool = False  # a user's policy gave an error or a NaN at that point


class Facts(BaseModel):
    training: list[_Policy]
    fallbacks: dict[str, int]
    optimum: list[_Comparison]
    sd_over_optimum: FiniteFloat | None = None
    sd_over_optimum_interval: tuple[FiniteFloat, FiniteFloat] | None = None
    scores: list[Score] = []
    clipped: FiniteFloat | None = None
    signals: dict[str, SignalEffect] = {}
    intervals: dict[Annotated[str, AfterValidator(_figure)], tuple[FiniteFloat, FiniteFloat] | None]


def load_result(path: Path, periods: int) -> tuple[Books, Facts]:
    saved = load_bundle(path)
    field_names = {saved_as: name for name, saved_as in SAVED_AS.items()}
    try:
        books = Books(
            **{field_names.get(name, name): array for name, array in saved.arrays.items()}
        )
        facts = Facts.model_validate(migrated_facts(saved.facts))
        shapes = _expected_shapes(books, periods)
    except (TypeError, ValueError) as error:
        raise damaged(path) from error
    if any(mask is not None and mask.dtype != bool for mask in (books.solvent, books.equal_ruined)):
        raise damaged(path)
    for name, values in saved.arrays.items():
        fits = values.shape == shapes[name] and values.dtype.kind in "fb"
        if not (fits and np.isfinite(values).all()):
            raise damaged(path)
    return books, facts


def _expected_shapes(books: Books, periods: int) -> Mapping[str, tuple[int, ...]]:
    """Return the shape that each saved array must have, by its name in the file."""
    seeds = len(books.wealth) or 1
    shapes: dict[str, tuple[int, ...]] = {
        "wealth": (seeds, periods + 1),
        "flows": (seeds, periods + 1),
        "solvent": (seeds, periods + 1),
        "worth": (1, periods + 1),
        "cash": (periods,),
        "longest_under_water": (seeds, 1),
    }
    stocks = 0
    if books.held is not None:
        stocks = max(books.held.size // periods, 1)
        shapes["held"] = (periods, stocks)
    shapes["next_step"] = (2, stocks)
    if books.equal_ruined is not None:
        equal_seeds = max(books.equal_ruined.size, 1)
        shapes["equal_value"] = (equal_seeds, periods + 1)
        shapes["equal_ruined"] = (equal_seeds, 1)
    return defaultdict(lambda: (seeds, periods), shapes)


class BooksCache:
    """Keeps books in memory up to a limit. The rest are read again when they are asked for."""

    def __init__(self) -> None:
        self._room = _KEPT_IN_MEMORY
        # A result is often wanted in turn with its reference.
        self._read = lru_cache(maxsize=2)(lambda path, periods: load_result(path, periods)[0])

    def keep(self, books: Books, path: Path) -> Callable[[], Books]:
        self._room -= sum(values.nbytes for values in books.arrays.values())
        return self.reread(books, path) if self._room < 0 else lambda: books

    def reread(self, books: Books, path: Path) -> Callable[[], Books]:
        """Keep none of these books, as suits one of a long sweep's."""
        return partial(self._read, path.resolve(), len(books.cash))
