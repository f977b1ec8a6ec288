"""The maximum drawdown of returns in another order, as a compiled loop."""

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.compiling import compiled


@compiled
def deepest_falls(
    deepest: Floats,
    below: Floats,
    rows: Ints,
    picks: Ints,
    returns: Floats,
    high: Floats,
    low: Floats,
    fall: Floats,
) -> None:
    """Fill in the (replicates, seeds) logs of the lowest value over its peak.

    Each replicate takes the periods in the order of its `rows`, and the seeds that it `picks`. The
    other arrays are (periods, seeds) logs: of each period's growth, of its highest and lowest value
    over its first, and of what its largest fall left. `below` is room for one value of each pick.
    """
    for replicate in range(len(rows)):
        lowest = deepest[replicate]
        for at in range(len(below)):
            below[at] = 0.0
            lowest[at] = 0.0
        for step in range(rows.shape[1]):
            row = np.uint64(rows[replicate, step])  # an unsigned index needs no check of its sign
            for at in range(len(below)):
                seed = np.uint64(picks[replicate, at])
                within = min(below[at] + low[row, seed], fall[row, seed])
                start = min(below[at], -high[row, seed])  # the period may set a new peak
                below[at] = min(start + returns[row, seed], 0.0)
                lowest[at] = min(lowest[at], within, below[at])
