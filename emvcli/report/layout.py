"""A run as people read it: tables of formatted cells, and the notes that go under them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import median_low

from emvcli.report.cautions import cap_label, cautions
from emvcli.report.records import RunRecord
from emvcli.report.rows import Row, optimum_rows, result_rows

UNANNUALIZED = "*"
_MOST_SLOPES = 10
_EQUAL_SLOPES = 100  # the shrinkage from which the slopes barely differ
_QUANTITIES = {
    "instantaneous_sharpe": "Sharpe ratio of the slope",
    "multiplier": "multiplier w",
    "decay": "decay θ",
    "critic_linear": "critic θ₁",
    "critic_quadratic": "critic θ₂",
    "exploration_trace": "trace of C",
    "terminal_mean": "terminal mean",
    "terminal_sd": "terminal sd",
    "sharpe_terminal": "terminal Sharpe",
    "sharpe_terminal_exploring": "the same, exploring",
}


@dataclass(frozen=True)
class Grid:
    """The first `labels` columns name a row, and are repeated when the table has to be split."""

    caption: str
    headers: list[str]
    rows: list[list[str]]
    labels: int
    together: int = 1  # a split keeps this many neighbouring columns in one table


@dataclass(frozen=True)
class Section:
    title: str
    summary: str
    grids: list[Grid]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    def footnotes(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]


def number(value: float | None, digits: int = 2) -> str:
    if value is None:
        return "n/a"
    return (
        f"{value:z.{digits}f}"
        if abs(value) < 1e5
        else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    )


def percent(value: float | None) -> str:
    return "n/a" if value is None else number(100 * value, 1) + "%"


def _spread(value: float | None) -> str:
    return f"{value:.0e}" if value and value < 0.005 else number(value)


def annual_return(row: Row) -> str:
    if row["annual_return"] is None:
        return unannualized(row)
    return percent(row["annual_return"])


def unannualized(row: Row) -> str:
    return percent(row["terminal_mean"] - 1) + UNANNUALIZED


COLUMNS: dict[str, Callable[[Row], str]] = {
    "terminal mean": lambda row: number(row["terminal_mean"]),
    "terminal sd": lambda row: _spread(row["terminal_sd"]),
    "annual return": annual_return,
    "terminal Sharpe": lambda row: number(row["sharpe_terminal"]),
    "Sharpe": lambda row: number(row["sharpe"]),
    "ruined": lambda row: f"{row['ruined']}/{row['seeds']}",
    "nominal return": lambda row: percent(row["nominal_return"]),
    "volatility": lambda row: percent(row["volatility"]),
    "max drawdown": lambda row: percent(row["max_drawdown"]),
    "peak leverage": lambda row: number(row["peak_leverage"]),
    "yearly turnover": lambda row: number(row["turnover"], 1),
}


def _interval(name: str, show: Callable[[float], str]) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        low, high = row[f"{name}_low"], row[f"{name}_high"]
        return "n/a" if low is None else f"{show(low)} to {show(high)}"

    return cell


def _versus_equal(row: Row) -> str:
    if row["sharpe_vs_equal"] is None:
        return "n/a"
    return f"{row['sharpe_vs_equal']:+z.2f} ({_interval('sharpe_vs_equal', number)(row)})"


MAIN_INTERVALS = {
    "annual return": _interval("annual_return", lambda value: number(100 * value, 0) + "%"),
    "Sharpe": _interval("sharpe", number),
    "Sharpe minus equal weight": _versus_equal,
}
_OTHER_INTERVALS = {
    "terminal mean": _interval("terminal_mean", number),
    "terminal sd": _interval("terminal_sd", _spread),
    "terminal Sharpe": _interval("sharpe_terminal", number),
    "nominal return": _interval("nominal_return", percent),
    "volatility": _interval("volatility", percent),
    "max drawdown": _interval("max_drawdown", percent),
    "peak leverage": _interval("peak_leverage", number),
    "yearly turnover": _interval("turnover", lambda value: number(value, 1)),
}


def lay_out(run: RunRecord, *, every_interval: bool = False) -> Section:
    rows, grids = result_rows(run), []
    if rows:
        costs = {"yearly costs": lambda row: percent(row["costs"])}
        resampled = "seeds" if run.rebalance is None else "blocks of time as well as seeds"
        grids += [
            table("", rows, COLUMNS | (costs if any(run.config["costs"].values()) else {})),
            table(f"95% intervals, from resampling {resampled}", rows, MAIN_INTERVALS),
        ]
        if every_interval:
            grids.append(table("The other figures' intervals", rows, _OTHER_INTERVALS))
    for method, quantities in groupby(optimum_rows(run), key=lambda row: row["method"]):
        grids.append(_optimum(method, list(quantities)))
    notes = [*_training_notes(run, rows), *_reading_notes(run, rows), *run.notes]
    return Section(run.name, run.summary, grids, notes, cautions(run, rows))


def table(caption: str, rows: Sequence[Row], columns: Mapping[str, Callable[[Row], str]]) -> Grid:
    """A method whose caps all give the same cells takes one line."""
    lines = []
    for method, group in groupby(rows, key=lambda row: row["method"]):
        by_cap = {cap_label(row): [cell(row) for cell in columns.values()] for row in group}
        first, *others = by_cap.values()
        if others and all(cells == first for cells in others):
            by_cap = {"all": first}
        lines += [[method, cap, *cells] for cap, cells in by_cap.items()]
    return Grid(caption, ["method", "cap", *columns], lines, labels=2)


def _optimum(method: str, rows: Sequence[Row]) -> Grid:
    shown = rows if len(rows) <= len(_QUANTITIES) + _MOST_SLOPES else rows[: len(_QUANTITIES)]
    return Grid(
        f"{method} beside the exact optimum. Terminal figures are exact, for the policy's mean with"
        " no cap.",
        ["quantity", "learnt", "optimum, continuous", "optimum, at these steps"],
        [
            [
                _QUANTITIES.get(row["quantity"], row["quantity"].replace("_", " ")),
                *(number(row[key], 4) for key in ("learnt", "optimum", "discrete_optimum")),
            ]
            for row in shown
        ],
        labels=1,
    )


def _training_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    notes = []
    for method, (outcome, *_) in run.by_method().items():
        if policies := outcome.training:
            row = next(row for row in rows if row["method"] == method)
            notes.append(
                f"{method} trained for {row['episodes']:,} episodes a policy, in"
                f" {row['train_seconds']:.1f} s of CPU."
            )
            if run.config["methods"][method].get("shrinkage") == "auto" and run.rebalance:
                shrinkage = median_low(policy["shrinkage"] for policy in policies)
                level = ", so it holds equal weights and learns only how much to hold"
                notes.append(
                    f"{method}: cross-validation chose a median shrinkage of {shrinkage:,g}"
                    f"{level if shrinkage >= _EQUAL_SLOPES else ''}."
                )
    return notes


def _reading_notes(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    usual = run.config["cap_on"]
    others = {row["method"]: row["cap_on"] for row in rows if row["cap_on"] != usual}
    caps = "; ".join([usual, *(f"{on} for {method}" for method, on in others.items())])
    notes = [f"Wealth starts at 1; it and the annual return are over cash. Caps: {caps}."]
    if any(row["annual_return"] is None for row in rows):
        notes.append(f"{UNANNUALIZED} Unannualized: no yearly rate leads to this terminal mean.")
    return notes
