"""Choose the market that betas are measured against."""

from contextlib import suppress

import numpy as np

from emvcli.errors import InputError
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.panels import index_panel
from emvcli.experiment.model import BacktestPanel
from emvcli.experiment.record import Benchmark
from emvcli.market.align import lags
from emvcli.market.calendar import Closes


def choose_benchmark(inputs: Inputs, test: BacktestPanel, closes: Closes) -> Benchmark:
    """Use the index if it has the test's closes, or else Mkt-RF, or else equal weights."""
    panel, start = test.panel, test.start
    cash = panel.cash[start:]
    if inputs.index is not None:
        with suppress(InputError):  # a method that needs the index has reported this
            returns = index_panel(inputs, closes.since(start), cash).returns[:, 0] * (1 + cash)
            if not lags(inputs.index, closes, inputs.names["index"]):  # which would lower a beta
                return Benchmark(name=f"the index, {inputs.index.name}", returns=returns.tolist())
    if panel.factors is not None:
        return Benchmark(name="Mkt-RF", returns=panel.factors[start:, 0].tolist())
    held = np.maximum((panel.tradable | panel.halted)[start:-1].sum(axis=1), 1)
    returns = panel.returns[start:].sum(axis=1) / held * (1 + cash)
    return Benchmark(name="equal weights in all eligible assets", returns=returns.tolist())
