"""A user's own simulator as a market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import InputError, listing
from emvcli.market.signals import Signal
from emvcli.market.simulation import Simulation

Draw = Callable[[np.random.Generator, int, int], Any]
_SHAPE = "Return an array of shape (count, periods, stocks), or that and a dict of signals."


@dataclass(frozen=True)
class OwnMarket(Simulation):
    """Paths from `draw(rng, count, periods)`, which gives returns over cash and perhaps signals.

    A test path follows a lead-in as long as itself. Every other path does too, so that training
    and the test see the same market even if the simulator always starts from one state.
    """

    name: str
    code: str  # new at every run, so that the keys of saved work are too
    stocks: int
    described: tuple[Signal, ...]
    function: Draw = field(compare=False)

    @property
    def assets(self) -> int:
        return self.stocks

    @property
    def offered(self) -> tuple[Signal, ...]:
        return self.described

    def simulate(
        self, rng: np.random.Generator, count: int, periods: int
    ) -> tuple[Floats, Floats | None]:
        returns, signals = checked_draw(
            self.name, self.function, rng, count, max(periods, 2 * self.periods)
        )
        names = [signal.name for signal in self.described]
        if returns.shape[2] != self.stocks or set(signals) != set(names):
            raise InputError(
                self.name,
                "its stocks or its signals change from one call to the next.",
                f"Always give {self.stocks} stocks and the signals"
                f" {listing(names) or 'of the first call'}.",
            )
        each = np.broadcast_arrays(*(signals[name][-periods - 1 :] for name in names))
        return returns[-periods:], np.stack(each, axis=-1) if names else None


def checked_draw(
    name: str, draw: Draw, rng: np.random.Generator, count: int, periods: int
) -> tuple[Floats, dict[str, Floats]]:
    """Return a simulator's (periods, count, stocks) returns, and its signals at every close."""
    answer = draw(rng, count, periods)
    is_pair = isinstance(answer, tuple) and len(answer) == 2
    has_signals = is_pair and isinstance(answer[1], Mapping | None)
    if is_pair and not has_signals and count != 2:  # two paths may come as a pair
        raise InputError(
            name, "its signals have no names.", 'Return them in a dict: returns, {"name": values}.'
        )
    given, signals = answer if has_signals else (answer, None)
    returns = _numbers(name, "its returns", given)
    if returns.ndim != 3 or returns.shape[:2] != (count, periods) or not returns.size:
        raise InputError(
            name,
            f"asked for {count} paths of {periods} periods, it gave the shape {returns.shape}.",
            _SHAPE,
        )
    if not (fine := (returns >= -1) & (returns < np.inf)).all():
        raise InputError(
            name,
            f"it gave a return of {returns[~fine][0]:g}.",
            "Give simple returns over cash, as finite fractions from -1: np.expm1 of log returns.",
        )
    found = {}
    for key, values in (signals or {}).items():
        values = _numbers(name, f"the signal {key}", values)
        by_stock = values[..., None] if values.ndim == 2 else values
        shapes = [
            (count, periods + more, stocks) for more in (0, 1) for stocks in (1, returns.shape[2])
        ]
        if by_stock.shape not in shapes or np.isinf(values).any():
            raise InputError(
                name,
                f"the signal {key} has the shape {values.shape}, or is infinite.",
                "Give (count, periods) for the whole market or (count, periods, stocks), with each"
                " value known before that period's return.",
            )
        closes = np.minimum(np.arange(periods + 1), by_stock.shape[1] - 1)
        found[str(key)] = by_stock.swapaxes(0, 1)[closes]
    return returns.swapaxes(0, 1), found


def _numbers(name: str, what: str, values: Any) -> Floats:
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(name, f"{what} cannot be read as an array of numbers.", _SHAPE) from None
