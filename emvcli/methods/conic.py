"""Solve a conic program with Clarabel."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np

from emvcli.arrays import Floats

# Clarabel's settings, in the order that they are tried. Its AlmostSolved is feasible only to 1e-4,
# and so does not count.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
    dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-6),
)


def solve_conic(
    upper: Any, linear: Floats, matrix: Any, bounds: Floats, cones: Sequence[Any]
) -> tuple[Floats | None, str]:
    """Minimise ½x'Px + q'x, where b − Ax lies in the cones. Returns x or None, and the status.

    `upper` is the upper triangle of P. It and A are sparse, by columns.
    """
    for attempt in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for name, value in ({"verbose": False, "max_threads": 1} | attempt).items():
            setattr(settings, name, value)
        solution = clarabel.DefaultSolver(upper, linear, matrix, bounds, cones, settings).solve()
        if str(solution.status) == "Solved":
            return np.array(solution.x), "Solved"
    return None, str(solution.status)
