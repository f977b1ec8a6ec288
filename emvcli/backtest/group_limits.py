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

_MOST_SWEEPS, _ROUNDING = 200, 1e-12
_ALL = -1  # in place of a group's number


@subroutine
def within_groups(
    positions: Floats, wealth: float, halts: tuple[Floats, Mask], limits: Limits, mandate: Mandate
) -> bool:
    """Change positions that meet the other limits to meet these too. False if they cannot."""
    frozen, slack = halts[0], _ROUNDING * wealth
    room = (
        limits.leverage * max(wealth - limits.floor, 0.0)
        if limits.leverage < math.inf
        else math.inf
    )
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
        wanted = (
            wealth
            if limits.fully_invested
            else min(max(net, -room), room)
            if limits.cap_net
            else net
        )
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
    inside, possible = mandate.inside, len(mandate.inside) > 0 and not limits.has_floor
    for stock in range(len(positions)):
        possible &= halts[1][stock]
    none, gross = halts[0][:0], _gross(positions, halts[0][:0])
    if not possible:
        cap(positions, gross, _net(positions, none, mandate, _ALL), wealth, halts[0], limits)
        return False
    share = 0.0
    if not (limits.cap_net or limits.cap_each_stock):
        share = _needed(gross / wealth, _gross(inside, none), limits.leverage)
    for group in range(len(mandate.least)):
        net, its_net = (
            _net(positions, none, mandate, group) / wealth,
            _net(inside, none, mandate, group),
        )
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
    last the stocks share what is left by the room that they have.
    """
    sign, left = math.copysign(1.0, change), abs(change)
    own_cap = (
        limits.leverage * max(wealth - limits.floor, 0.0)
        if limits.cap_each_stock and limits.leverage < math.inf
        else math.inf
    )
    for attempt in range(6):
        if attempt % 3 == 0:
            _mark_movable(positions, sign, group, attempt == 0, wealth, halts, mandate)
        total = moved = 0.0
        for applying in range(2):
            for stock in range(len(positions)):
                if mandate.movable[stock]:
                    side, most = (
                        sign * positions[stock],
                        min(limits.max_weights[stock] * wealth, own_cap),
                    )
                    room = max((0.0 if limits.long_only and sign < 0 else most) - side, 0.0)
                    if attempt % 3 == 0:
                        room = max(-side, 0.0)
                    weight = (
                        side * (min(side, room) > _ROUNDING * wealth) if attempt % 3 == 1 else room
                    )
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
    for side in range(2):
        sign, total = 1.0 - 2 * side, 0.0
        _mark_movable(positions, -sign, _ALL, True, wealth, halts, mandate)
        for stock in range(len(positions)):
            total += max(sign * positions[stock], 0.0) * mandate.movable[stock]
        taken = min(excess / 2 if both_sides and side == 0 else excess, total)
        for stock in range(len(positions)):
            if taken > 0 and mandate.movable[stock] and sign * positions[stock] > 0:
                positions[stock] *= 1 - taken / total
        excess -= taken
