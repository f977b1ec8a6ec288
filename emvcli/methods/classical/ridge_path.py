"""Solve RWPI's cone program by a search along a ridge path.

Minimise s + r‖φ‖, where s = √(φ'Vφ), subject to Σφ = 1 and μ'φ − r‖φ‖ ≥ floor. At the solution
(V + γI)φ = a·1 + b·μ and γ‖φ‖ = r(s + b), with b = 0 unless the floor binds. For a given γ the
constraints give a and b in closed form, and in V's eigenvectors each trial costs O(d).
"""

import numpy as np

from emvcli.arrays import Floats, Mask

_HALVINGS = 44  # of the range, which leaves ln γ within about 3e-12
_RANGE = 30.0  # of ln γ, on each side of the mean variance


def solve_robust(
    spectrum: Floats, ones: Floats, mean: Floats, radius: Floats, floor: Floats
) -> tuple[Floats, Mask]:
    """The weights, and the seeds for which no solution was found.

    `spectrum` holds V's eigenvalues. `ones`, `mean` and the weights are in its eigenvectors, all
    (seeds, d). `radius` is r = √δ and, like `floor`, is (seeds,).
    """

    def trial(log_ridge: Floats) -> tuple[Floats, Floats]:
        """Return φ at this γ, and the relative imbalance in γ‖φ‖ = r(s + b).

        The imbalance is −1 where no b meets the floor.
        """
        ridge = np.exp(log_ridge)
        inverse = 1 / (spectrum + ridge[:, None])
        base = inverse * ones
        base /= np.vecdot(base, ones)[:, None]
        direction = inverse * mean
        direction -= np.vecdot(direction, ones)[:, None] * base
        tilt, feasible = _least_tilt(base, direction, mean, radius, floor)
        weights = base + tilt[:, None] * direction
        left_side = ridge * np.sqrt(np.vecdot(weights, weights))
        right_side = radius * (np.sqrt(np.vecdot(weights, spectrum * weights)) + tilt)
        imbalance = (left_side - right_side) / (left_side + right_side)
        return weights, np.where(feasible, imbalance, -1.0)

    centre = np.log(spectrum.mean(axis=1))
    low, high = centre - _RANGE, centre + _RANGE
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = trial(middle)[1] >= 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    weights, imbalance = trial(high)
    # At either end of the range the weights have reached their limit, and need no balance.
    at_limit = (np.abs(high - centre) > _RANGE - 1e-6) & (imbalance > -1)
    return weights, (np.abs(imbalance) > 1e-4) & ~at_limit


def _least_tilt(
    base: Floats, direction: Floats, mean: Floats, radius: Floats, floor: Floats
) -> tuple[Floats, Mask]:
    """The least b ≥ 0 for which φ = base + b·direction meets the floor, and whether there is one.

    Where the floor binds, (room + b·gain)² = r²‖φ‖², a quadratic in b.
    """
    room = np.vecdot(mean, base) - floor
    gain = np.vecdot(mean, direction)
    length = np.vecdot(base, base)
    cross = np.vecdot(base, direction)
    slack = room >= radius * np.sqrt(length)
    square = radius**2
    reach = np.vecdot(direction, direction)
    half_linear = room * gain - square * cross
    # The discriminant, written so that nothing cancels as r → 0.
    spread = gain**2 * length - 2 * room * gain * cross + room**2 * reach
    discriminant = square * (spread - square * (length * reach - cross**2))
    with np.errstate(all="ignore"):
        tilt = (np.sqrt(discriminant) - half_linear) / (gain**2 - square * reach)
        binds = np.isfinite(tilt) & (tilt >= 0) & (room + tilt * gain >= -1e-12)
    return np.where(binds & ~slack, tilt, 0.0), slack | binds
