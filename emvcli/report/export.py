"""`emv export`: write each seed's returns, wealth and positions as CSV."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.backtest.books import Books
from emvcli.data.writing import write_wide
from emvcli.engine.backtesting import Backtest
from emvcli.engine.saved_run import ReopenedRun
from emvcli.errors import InputError, listing
from emvcli.files import write_whole
from emvcli.market.synthetic.names import NOTICE, NOTICE_FILE, SYNTHETIC
from emvcli.progress import Monitor
from emvcli.text import distinct


def export_run(run: ReopenedRun, folder: Path, seeds: int | None, monitor: Monitor) -> list[Path]:
    """Write a folder for each method and cap, with all of its seeds or the first `seeds`."""
    prepared = run.prepared
    if not (prepared.manifest.tested and prepared.manifest.experiment.test_dates):
        raise InputError(
            prepared.folder,
            "the run has no test dates to export.",
            "Export a backtest on real prices.",
        )
    tasks = [task for task in prepared.backtests if run.was_run(task)]
    named_by_the_user = len(prepared.methods) < len(run.config.methods)
    if named_by_the_user or not tasks:  # then a missing result is an error
        tasks = prepared.backtests
    for task in tasks:
        run.require_result(task)
    if skipped := [name for name in prepared.methods if name not in {t.name for t in tasks}]:
        monitor.warn(f"Not yet backtested, and so not exported: {listing(skipped)}.")
    for warning in run.warnings():
        monitor.warn(warning)
    dates = pd.DatetimeIndex(prepared.manifest.experiment.test_dates)
    folders = [folder / task.label for task in tasks]
    if prepared.manifest.experiment.market == SYNTHETIC:
        for place in folders:
            write_whole(place / NOTICE_FILE, f"{NOTICE}\n".encode())
    with monitor.progress("Exporting", len(folders)) as advance:
        for task, place in zip(tasks, folders, strict=True):
            _export(run, task, dates, place, seeds)
            advance(1)
    return folders


def with_positions(run: ReopenedRun, task: Backtest) -> tuple[Books, list[Floats]]:
    """Run a backtest again, and return its books and each close's (seeds, stocks) positions."""
    held: list[Floats] = []
    return task.trade(task.policy(run.policies(task)), positions_out=held), held


def _export(
    run: ReopenedRun, task: Backtest, dates: pd.DatetimeIndex, folder: Path, count: int | None
) -> None:
    books, held = with_positions(run, task)
    growth = books.cash_growth * (task.goal.money.unit if task.goal.money else 1.0)
    wealth = books.wealth[:count] * growth
    names = [f"seed_{seed}" for seed in range(len(wealth))]
    returns = books.returns[:count]
    if books.flows is not None and books.flows.any():
        write_wide(
            folder / "flows.csv", pd.DataFrame((books.flows[:count] * growth).T, dates, names)
        )
    write_wide(folder / "returns.csv", pd.DataFrame(returns.T, dates[1:], names))
    write_wide(folder / "wealth.csv", pd.DataFrame(wealth.T, dates, names))
    cash_name = distinct("cash", task.test_panel.tickers)
    for seed, name in enumerate(names):
        positions = np.array([close[seed] for close in held])
        cash = books.wealth[seed, :-1] - books.fees[seed] - positions.sum(axis=1)
        tickers = [task.test_panel.tickers[column] for column in task.test_panel.seeds[seed]]
        dollars = np.column_stack([positions, cash]) * growth[:-1, None]
        table = pd.DataFrame(dollars, dates[:-1], [*tickers, cash_name])
        write_wide(folder / "positions" / f"{name}.csv", table)
