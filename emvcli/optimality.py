"""The conditions of Karush, Kuhn and Tucker, as compiled loops, since every solve is checked."""

from emvcli.arrays import Floats
from emvcli.compiling import compiled

# Both are relative, in a program that is scaled to be of the order of 1. A sound answer is a
# hundred times nearer, and an error of this size shows in no figure.
FEASIBLE = 1e-6
_OPTIMAL = 1e-5


@compiled
def is_feasible(
    point: Floats, lower: Floats, upper: Floats, slack: Floats, equalities: int, linear_rows: int
) -> bool:
    """Whether a point meets its bounds and its linear rows. A NaN fails every comparison."""
    largest = 1.0
    for at in range(len(point)):
        largest = max(largest, abs(point[at]))
    allowed = FEASIBLE * largest
    met = True
    for at in range(len(point)):
        met &= lower[at] - allowed <= point[at] <= upper[at] + allowed
    for row in range(linear_rows):
        met &= slack[row] >= -allowed and (row >= equalities or slack[row] <= allowed)
    return met


@compiled
def is_stationary(
    point: Floats,
    lower: Floats,
    upper: Floats,
    linear: Floats,
    gradient: Floats,
    push: Floats,
    gap: float,
) -> bool:
    """Whether no step within the bounds leads downhill, once the rows `push` back.

    `gap` is the sum of each inequality's multiplier times its slack, which must be zero too.
    """
    scale = 1.0
    size = 0.0
    for at in range(len(point)):
        scale = max(scale, abs(gradient[at]), abs(linear[at]))
        size += abs(point[at])
    met = gap / scale <= _OPTIMAL * max(size, 1.0)
    for at in range(len(point)):
        slope = (gradient[at] + push[at]) / scale
        met &= slope <= _OPTIMAL or point[at] - lower[at] <= _OPTIMAL
        met &= slope >= -_OPTIMAL or upper[at] - point[at] <= _OPTIMAL
        met &= abs(slope) >= 0  # which a NaN is not
    return met
