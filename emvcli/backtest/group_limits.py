"""Bring one account's positions within the limits on groups, in compiled code.

Each group is moved to its nearest limit, by scaling the positions that it has. The limits on the
whole account are then restored with the stocks whose groups have room, and this is repeated until
nothing moves. Groups may overlap. If they keep undoing each other, the positions are mixed with as
little as is needed of a portfolio that is within every limit.
"""

import math

from emvcli.arrays import Floats, Mask
from emvcli.backtest.constraints import Limits
from emvcli.backtest.mandate import Mandate
from emvcli.backtest.sizing import cap
from emvcli.compiling import subroutine

_MOST_SWEEPS = 200  # after which the groups are taken to be undoing each other
_ROUNDING = 1e-12  # of wealth
_ALL = -1  # in place of a group's number
# The stages of `_move`.
_SHRINK_THE_OTHER_SIDE = 0
_GROW_IN_PROPORTION = 1
_STAGES = 3  # the last shares out what is left


@subroutine
def within_groups(
    positions: Floats, wealth: float, halts: tuple[Floats, Mask], limits: Limits, mandate: Mandate
) -> bool:
    """Change positions that meet the other limits to meet these too. False if they cannot."""
    frozen = halts[0]
    slack = _ROUNDING * wealth
    room = math.inf
    if limits.leverage < math.inf:
        room = limits.leverage * max(wealth - limits.floor, 0.0)
    for sweep in range(_MOST_SWEEPS):
        settled = True
        for group in range(len(mandate.least)):
            net = _net(positions, frozen, mandate, group)
            lacking = (
                min(max(net, mandate.least[group] * wealth), mandate.most[group] * wealth) - net
            )
            if abs(lacking) > slack:
                settled = False
                _move(positions, lacking, group, wealth, halts, limits, mandate)
        if settled and sweep == 0:
            return True
        excess = _gross(positions, frozen) - room
        if excess > slack and not (limits.cap_net or limits.cap_each_stock):
            settled = False
            _lighten(positions, excess, wealth, halts, limits, mandate)
        net = _net(positions, frozen, mandate, _ALL)
        if limits.fully_invested:
            wanted = wealth
        elif limits.cap_net:
            wanted = min(max(net, -room), room)
        else:
            wanted = net
        if abs(wanted - net) > slack:
            settled = False
            _move(positions, wanted - net, _ALL, wealth, halts, limits, mandate)
        if settled:
            return True
    return _settle(positions, wealth, halts, limits, mandate)


@subroutine
def _settle(
    positions: Floats, wealth: float, halts: tuple[Floats, Mask], limits: Limits, mandate: Mandate
) -> bool:
    """Mix in the portfolio that is within every limit. Halts or a floor may rule that out."""
    inside = mandate.inside
    possible = len(mandate.inside) > 0 and not limits.has_floor
    for stock in range(len(positions)):
        possible &= halts[1][stock]
    none = halts[0][:0]  # no frozen holdings, as an empty view: compiled code allocates nothing
    gross = _gross(positions, none)
    if not possible:
        cap(positions, gross, _net(positions, none, mandate, _ALL), wealth, halts[0], limits)
        return False
    share = 0.0
    if not (limits.cap_net or limits.cap_each_stock):
        share = _needed(gross / wealth, _gross(inside, none), limits.leverage)
    for group in range(len(mandate.least)):
        net = _net(positions, none, mandate, group) / wealth
        its_net = _net(inside, none, mandate, group)
        share = max(share, _needed(net, its_net, mandate.most[group]))
        share = max(share, _needed(-net, -its_net, -mandate.least[group]))
    for stock in range(len(positions)):
        positions[stock] += share * (inside[stock] * wealth - positions[stock])
    return True


@subroutine
def _needed(value: float, inside: float, most: float) -> float:
    """Return the share of the way from `value` to `inside` at which it is down to `most`."""
    return (value - most) / (value - min(inside, most)) if value > most + _ROUNDING else 0.0


@subroutine
def _net(positions: Floats, frozen: Floats, mandate: Mandate, group: int) -> float:
    total = 0.0
    for stock in range(len(positions)):
        if group == _ALL or mandate.members[group, stock]:
            total += positions[stock] + (frozen[stock] if len(frozen) else 0.0)
    return total


@subroutine
def _gross(positions: Floats, frozen: Floats) -> float:
    total = 0.0
    for stock in range(len(positions)):
        total += abs(positions[stock]) + (abs(frozen[stock]) if len(frozen) else 0.0)
    return total


@subroutine
def _mark_movable(
    positions: Floats,
    sign: float,
    group: int,
    careful: bool,
    wealth: float,
    halts: tuple[Floats, Mask],
    mandate: Mandate,
) -> None:
    """Mark the group's tradable stocks.

    If `careful`, leave out any that another group holds back.
    """
    for stock in range(len(positions)):
        mandate.movable[stock] = halts[1][stock] and (
            group == _ALL or mandate.members[group, stock]
        )
    for other in range(len(mandate.least) if careful else 0):
        limit = (mandate.most[other] if sign > 0 else mandate.least[other]) * wealth
        if (
            other != group
            and sign * (limit - _net(positions, halts[0], mandate, other)) <= _ROUNDING * wealth
        ):
            for stock in range(len(positions)):
                mandate.movable[stock] &= not mandate.members[other, stock]


@subroutine
def _move(
    positions: Floats,
    change: float,
    group: int,
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> None:
    """Change a group's net position, within each stock's own limits.

    First the positions on the other side shrink, then those on this side grow in proportion, and
    last the stocks share what is left by the room that they have. These three stages are run
    twice: with only the stocks that no other group holds back, and then with all of them.
    """
    sign = math.copysign(1.0, change)
    left = abs(change)
    own_cap = math.inf
    if limits.cap_each_stock and limits.leverage < math.inf:
        own_cap = limits.leverage * max(wealth - limits.floor, 0.0)
    for attempt in range(2 * _STAGES):
        stage = attempt % _STAGES
        if stage == _SHRINK_THE_OTHER_SIDE:
            _mark_movable(positions, sign, group, attempt == 0, wealth, halts, mandate)
        total = moved = 0.0
        for applying in range(2):  # the first pass only adds up the weights
            for stock in range(len(positions)):
                if mandate.movable[stock]:
                    side = sign * positions[stock]
                    most = min(limits.max_weights[stock] * wealth, own_cap)
                    room = max((0.0 if limits.long_only and sign < 0 else most) - side, 0.0)
                    if stage == _SHRINK_THE_OTHER_SIDE:
                        room = max(-side, 0.0)
                    weight = room
                    if stage == _GROW_IN_PROPORTION:
                        weight = side if min(side, room) > _ROUNDING * wealth else 0.0
                    if not applying:
                        total += weight
                    elif weight > 0:
                        step = min(left * weight / total, room)
                        positions[stock] += sign * step
                        moved += step
        if (left := left - moved) <= 0.1 * _ROUNDING * wealth:
            return


@subroutine
def _lighten(
    positions: Floats,
    excess: float,
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> None:
    """Take some gross exposure off the positions whose groups can spare it."""
    both_sides = limits.fully_invested and not limits.long_only
    for side in range(2):  # the longs, and then the shorts
        sign = 1.0 - 2 * side
        total = 0.0
        _mark_movable(positions, -sign, _ALL, True, wealth, halts, mandate)
        for stock in range(len(positions)):
            if mandate.movable[stock]:
                total += max(sign * positions[stock], 0.0)
        taken = min(excess / 2 if both_sides and side == 0 else excess, total)
        for stock in range(len(positions)):
            if taken > 0 and mandate.movable[stock] and sign * positions[stock] > 0:
                positions[stock] *= 1 - taken / total
        excess -= taken
