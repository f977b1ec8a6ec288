"""Find the least trade that brings one account within its limits on holdings, in compiled code.

    minimise Σ|y − holdings|  over the positions y that the limits allow

A stock has three moves, each of a limited size: towards zero, on past zero, and away from zero.
Net and gross exposure are linear in those, so this is a linear program. It has a row for each
group, one for the net exposure and one for the gross. No move is the cheapest start, and the dual
simplex method goes from there, mending the worst row at each step. The ledger calls this inside its
loop over accounts, where it cannot call a library's solver.
"""

import math

from emvcli.arrays import Floats, Mask
from emvcli.backtest.constraints import Limits
from emvcli.backtest.mandate import MOVES, Mandate, Simplex
from emvcli.compiling import subroutine

_ROUNDING = 1e-13  # of wealth
_LEAST_PIVOT = 1e-9  # the table starts with whole numbers, so anything smaller is rounding
# Of equally small trades it takes the one that goes most towards the wanted positions. This
# discount on such a move decides that, and keeps the method from cycling among ties.
_TIE_BREAK = 1e-7
_STEPS_EACH = 4  # for each variable, most of which need none


@subroutine
def least_trade(
    positions: Floats,
    holdings: Floats,
    wanted: Floats,
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> bool:
    """Fill in the allowed `positions` that are nearest the holdings. False if none are found."""
    if wealth <= limits.floor:
        return False
    simplex = mandate.simplex
    room = limits.leverage * (wealth - limits.floor)
    table = simplex.table
    net_row = len(mandate.least)
    for stock in range(len(positions)):
        most = min(limits.max_weights[stock] * wealth, room if limits.cap_each_stock else math.inf)
        most = most if halts[1][stock] else 0.0
        least = 0.0 if limits.long_only else -most
        positions[stock] = start = min(max(holdings[stock], least), most)
        side = 1.0 if start >= 0 else -1.0
        sizes = abs(start), -least, most - abs(start)
        directions = (-side, -side, side)
        grosses = (-1.0, 1.0, 1.0)
        towards = math.tanh((wanted[stock] - start) / wealth)
        for move in range(MOVES):
            column = MOVES * stock + move
            direction = directions[move]
            _set(simplex, column, 0.0, 0.0, sizes[move] / wealth)
            for group in range(net_row):
                table[group, column] = direction if mandate.members[group, stock] else 0.0
            table[net_row, column] = direction
            table[net_row + 1, column] = grosses[move]
            table[-1, column] = 1 - _TIE_BREAK * direction * towards

    _set_rows(positions, wealth, room / wealth, halts[0], limits, mandate)
    if not _dual_simplex(simplex):
        return False
    for stock in range(len(positions)):
        first = MOVES * stock
        moved = simplex.values
        outwards = (moved[first + 2] - moved[first + 1] - moved[first]) * wealth
        positions[stock] += outwards if positions[stock] >= 0 else -outwards
    return True


@subroutine
def _set_rows(
    positions: Floats, wealth: float, cap: float, frozen: Floats, limits: Limits, mandate: Mandate
) -> None:
    """Give each row its value before any move, and its limits, as shares of wealth."""
    simplex = mandate.simplex
    groups = len(mandate.least)
    first = MOVES * len(positions)
    for group in range(groups):
        _set(simplex, first + group, 0.0, mandate.least[group], mandate.most[group])
    net = gross = 0.0
    for stock in range(len(positions)):
        share = (positions[stock] + (frozen[stock] if len(frozen) else 0.0)) / wealth
        net += share
        gross += abs(share)
        for group in range(groups):
            if mandate.members[group, stock]:
                simplex.values[first + group] += share
    if limits.fully_invested:
        _set(simplex, first + groups, net, 1.0, 1.0)
    else:
        most = cap if limits.cap_net else math.inf
        _set(simplex, first + groups, net, -most, most)
    most = math.inf if limits.cap_net or limits.cap_each_stock else cap
    _set(simplex, first + groups + 1, gross, -math.inf, most)


@subroutine
def _set(simplex: Simplex, variable: int, value: float, lower: float, upper: float) -> None:
    simplex.values[variable] = value
    simplex.lower[variable] = lower
    simplex.upper[variable] = upper


@subroutine
def _dual_simplex(simplex: Simplex) -> bool:
    """Bring every variable within its bounds, at the least cost. False if that cannot be done."""
    table = simplex.table
    values = simplex.values
    order = simplex.order
    rows, columns = table.shape[0] - 1, table.shape[1]
    for variable in range(len(order)):
        order[variable] = variable
    for _ in range(_STEPS_EACH * len(order)):
        worst = 0
        lacking = 0.0
        for row in range(rows):
            own = order[columns + row]
            short = min(max(values[own], simplex.lower[own]), simplex.upper[own]) - values[own]
            if abs(short) > abs(lacking):
                worst = row
                lacking = short
        if abs(lacking) <= _ROUNDING:
            return True
        column = _cheapest(simplex, worst, math.copysign(1.0, lacking))
        if column < 0:
            return False
        step = lacking / table[worst, column]
        values[order[column]] += step
        for row in range(rows):
            values[order[columns + row]] += step * table[row, column]
        _exchange(table, worst, column)
        order[column], order[columns + worst] = order[columns + worst], order[column]
    return False


@subroutine
def _cheapest(simplex: Simplex, row: int, sign: float) -> int:
    """Return the column that moves a row this way at the least cost, or −1 if none can."""
    best = -1
    least = math.inf
    for column in range(simplex.table.shape[1]):
        effect = sign * simplex.table[row, column]
        own = simplex.order[column]
        end = simplex.upper[own] if effect > 0 else simplex.lower[own]
        if abs(effect) > _LEAST_PIVOT and abs(end - simplex.values[own]) > _ROUNDING:
            cost = abs(simplex.table[-1, column] / effect)
            if cost < least:
                best = column
                least = cost
    return best


@subroutine
def _exchange(table: Floats, row: int, column: int) -> None:
    """Solve a row for one column's variable, and substitute that in the other rows."""
    pivot = table[row, column]
    table[row, column] = -1.0
    for at in range(table.shape[1]):
        table[row, at] /= -pivot
    for other in range(len(table)):
        factor = table[other, column]
        if other != row and factor != 0:
            table[other, column] = 0.0
            for at in range(table.shape[1]):
                table[other, at] += factor * table[row, at]
