"""Slide a config's training and test together, over all the dates that its data covers.

Every window has as many periods as the config's own, in training, in the test and between them.
Its test starts a whole number of steps before or after the config's, by the calendar.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Ints, Mask
from emvcli.config.schema import Config, DateWindow, TrainingWindow
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.panels import with_rates
from emvcli.experiment.data.signals import covered_by_signal
from emvcli.experiment.design.placing import place_in_time
from emvcli.experiment.design.universe import as_the_file_names_them
from emvcli.market.align import latest_index_rows
from emvcli.market.calendar import Closes, Frequency, closing_rows, days, unfinished


def slid_configs(config: Config, inputs: Inputs, signal_files: Mapping[str, Path]) -> list[Config]:
    """Return a config for each window, from the earliest. The config's own is always one."""
    assert config.windows is not None
    placed = place_in_time(as_the_file_names_them(config, inputs.prices), inputs, None)
    own = placed.timeline
    dates = days(placed.inputs.prices.prices.index)
    closes = dates[closing_rows(dates, own.native, own.frequency)]
    schedule = Closes.of(closes, own.native, own.frequency, own.per_year)

    covered = _covered(config, placed.inputs, signal_files, schedule)
    covered[-1] &= not unfinished(dates, closes[-1], own.native, own.frequency)
    own_first = len(own.earlier_rows)
    own_start = own.closes[own.test_start]
    test_starts = _test_starts(closes, own.frequency, own_start, config.windows.months)

    configs = []
    for first in (test_starts - own.test_start).tolist():
        span = slice(first, first + len(own.closes))
        if first < 0 or span.stop > len(closes):
            continue
        window = closes[span]
        has_members = _has_members(inputs, window[own.train_end])
        if first == own_first or (covered[span].all() and has_members):
            train = TrainingWindow(start=window[0].item(), end=window[own.train_end].item())
            test = DateWindow(start=window[own.test_start].item(), end=window[-1].item())
            configs.append(
                config.model_copy(update={"train": train, "test": test, "windows": None})
            )
    return configs


def _test_starts(closes: Dates, frequency: Frequency, own: np.datetime64, months: int) -> Ints:
    """Number the closes at which a test may start: those of `own`'s day, every so many months."""
    first, start, last = Frequency.MONTHLY.period(np.array([closes[0], own, closes[-1]]))
    steps = range(-((start - first) // months), (last - start) // months + 1)
    starts = days([pd.Timestamp(own) + pd.DateOffset(months=step * months) for step in steps])
    return np.unique(np.searchsorted(frequency.period(closes), frequency.period(starts)))


def _covered(
    config: Config, inputs: Inputs, signal_files: Mapping[str, Path], closes: Closes
) -> Mask:
    """Select the closes that the rates, the index and the signals' files all reach."""
    covered = with_rates(inputs, closes)
    if inputs.index is not None:
        covered &= latest_index_rows(inputs.index, closes, inputs.names["index"])[1]
    for name, settings in (config.signals or {}).items():
        if settings.file is not None:
            file = inputs.signal(name, settings, signal_files[f"signals.{name}"])
            covered &= covered_by_signal(file, settings.lag, closes)
    return covered


def _has_members(inputs: Inputs, day: np.datetime64) -> bool:
    """Whether any list of the index's members goes back to this day."""
    return inputs.membership is None or bool(inputs.membership.starts.days.min() <= day)
