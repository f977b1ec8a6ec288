"""Cut an account's positions to the limits on each stock and on leverage, in compiled code."""

import math

from emvcli.arrays import Floats, Mask
from emvcli.backtest.constraints import Limits
from emvcli.compiling import helper

_ROUNDING_OVER = 1 + 1e-14  # weights that add up to the cap may round to this share of it
# A cap that leaves this share of the positions has cut only the rounding in a method's weights,
# such as that of single precision, of a solver's tolerance or of a few decimals.
_NOT_BINDING = 1 - 1e-3


@helper
def size(
    positions: Floats,
    wanted: tuple[Floats, Floats],
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
) -> bool:
    """Fill in the positions that the constraints allow at this wealth. True if the cap binds.

    The cap comes before `max_weight`, which would otherwise flatten highly levered positions into
    equal ones. It comes again afterwards, since clipping one side can raise the net exposure.
    """
    fixed, per_dollar = wanted
    frozen, tradable = halts
    lowest = 0.0 if limits.long_only else -math.inf
    gross = net = 0.0
    for stock in range(len(positions)):
        position = max(fixed[stock] + per_dollar[stock] * wealth, lowest)
        positions[stock] = position = position if tradable[stock] else 0.0
        gross += abs(position)
        net += position
    capped = cap(positions, gross, net, wealth, frozen, limits)
    if limits.has_max_weight:
        gross = net = 0.0
        for stock in range(len(positions)):
            most = limits.max_weights[stock] * max(wealth, 0.0)
            positions[stock] = position = min(max(positions[stock], -most), most)
            gross += abs(position)
            net += position
        capped |= cap(positions, gross, net, wealth, frozen, limits)
    if limits.fully_invested:
        _invest_fully(positions, max(wealth, 0.0), halts, limits)
    return capped


@helper
def cap(
    positions: Floats, gross: float, net: float, wealth: float, frozen: Floats, limits: Limits
) -> bool:
    """Shrink positions of this gross and net exposure to the cap. True if it was binding.

    The cap is on wealth above the floor. Halted positions use up room, and cannot be shrunk.
    """
    if limits.leverage == math.inf and not limits.has_floor:
        return False
    cushion = wealth - limits.floor
    room = limits.leverage * cushion
    scale = 1.0
    most = math.inf
    if cushion <= 0:
        scale = 0.0
    elif limits.cap_each_stock:
        most = room
    else:
        for stock in range(len(frozen)):
            room -= math.copysign(1.0, net if limits.cap_net else frozen[stock]) * frozen[stock]
        exposure = abs(net) if limits.cap_net else gross
        if exposure <= max(room, 0.0) * _ROUNDING_OVER:
            return False
        scale = max(room, 0.0) / exposure
    return shrink(positions, scale, most)[0] < _NOT_BINDING * gross


@helper
def shrink(positions: Floats, scale: float, most: float) -> tuple[float, float]:
    """Scale the positions, and clip each at ±`most`. Returns their gross and net exposure."""
    gross = net = 0.0
    for stock in range(len(positions)):
        positions[stock] = position = min(max(scale * positions[stock], -most), most)
        gross += abs(position)
        net += position
    return gross, net


@helper
def _invest_fully(
    positions: Floats, wealth: float, halts: tuple[Floats, Mask], limits: Limits
) -> None:
    """Scale the long side until no cash is held or owed, within the other limits.

    First the shorts shrink to what those limits leave room for. What a full stock cannot take goes
    to the others, and stays in cash only if all are full.
    """
    frozen, tradable = halts
    own_cap = limits.leverage if limits.cap_each_stock else math.inf
    free = wealth
    frozen_gross = 0.0
    for stock in range(len(frozen)):
        free -= frozen[stock]
        frozen_gross += abs(frozen[stock])
    long = short = room = 0.0
    for stock in range(len(positions)):
        long += max(positions[stock], 0.0)
        short += max(-positions[stock], 0.0)
        if tradable[stock] and positions[stock] >= 0:
            room += min(limits.max_weights[stock], own_cap) * wealth
    room -= free
    if limits.leverage < math.inf and not (limits.cap_net or limits.cap_each_stock):
        room = min(room, (limits.leverage * wealth - frozen_gross - free) / 2)
    allowed_short = min(max(room, 0.0), short)
    needed = max(free + allowed_short, 0.0)

    invested = headroom = 0.0
    for stock in range(len(positions)):
        most = min(limits.max_weights[stock], own_cap) * wealth
        if positions[stock] < 0:
            positions[stock] *= allowed_short / short
        elif positions[stock] > 0:
            positions[stock] = min(positions[stock] * (needed / long), most)
        if tradable[stock] and positions[stock] >= 0:
            invested += positions[stock]
            headroom += most - positions[stock]
    rest = min(needed - invested, headroom)
    for stock in range(len(positions)):
        if rest > 0 and tradable[stock] and positions[stock] >= 0:
            most = min(limits.max_weights[stock], own_cap) * wealth
            positions[stock] += (most - positions[stock]) * (rest / headroom)
