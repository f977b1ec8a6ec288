"""Compile the ledger in another process, while a long command is still starting up.

The machine code goes to Numba's cache, where every worker then finds it. If this fails or is too
late, each worker compiles for itself, as it otherwise would.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def precompiling(jobs: int) -> Iterator[None]:
    """Run this module in the background, if the command may use a second core."""
    if jobs == 1 or os.cpu_count() == 1:
        yield
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]  # -P keeps the working folder off the path
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.terminate()


def _trade_one_period() -> None:
    import numpy as np

    from emvcli.backtest.account import Accounts
    from emvcli.backtest.constraints import Rules
    from emvcli.backtest.policy import Positions
    from emvcli.market.panel import Panel

    accounts = Accounts(*Panel.side_by_side(np.zeros((2, 2, 2))), Rules())
    accounts.step(Positions.of_weights(np.zeros((1, 2))))


if __name__ == "__main__":
    _trade_one_period()
