"""How each figure is written in a table."""

from collections.abc import Callable

from emvcli.errors import amount
from emvcli.report.rows import Row

UNANNUALIZED = "*"
DIVERGED = "diverged"


def number(value: float | None, digits: int = 2) -> str:
    if value is None:
        return "n/a"
    if abs(value) < 1e5:
        return f"{value:z.{digits}f}"
    return f"{value:.1e}".replace("e+0", "e").replace("e+", "e")


def percent(value: float | None) -> str:
    return "n/a" if value is None else number(100 * value, 1) + "%"


def rough(value: float | None) -> str:
    """Write a sum to three digits, which is already more than a simulation can know."""
    return "n/a" if value is None else amount(float(f"{value:.3g}"))


def chance(odds: float) -> str:
    """Write a chance in percent, but never as 0% or 100%, which no simulation can show."""
    if odds >= 0.995:
        return "over 99%"
    if odds < 0.005:
        return "under 1%"
    return f"{odds:.0%}"


def in_money(row: Row) -> bool:
    return row["net_flows"] is not None


def balance(row: Row, value: float | None) -> str:
    return amount(value) if in_money(row) and value and abs(value) >= 1000 else number(value)


def _spread(value: float | None) -> str:
    return f"{value:.0e}" if value and value < 0.005 else number(value)


def annual_return(row: Row) -> str:
    if row["annual_return"] is None:
        return unannualized(row)
    return percent(row["annual_return"])


def unannualized(row: Row) -> str:
    if in_money(row):  # its terminal mean is a sum of money, which may include deposits
        return "n/a"
    return percent(row["terminal_mean"] - 1) + UNANNUALIZED


def training_time(row: Row) -> str:
    seconds = row["train_seconds"]
    if seconds is None:
        return ""
    if seconds < 0.95:
        return f"{seconds:.2f} s"
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    return f"{seconds:.0f} s"


COLUMNS: dict[str, Callable[[Row], str]] = {
    "terminal mean": lambda row: balance(row, row["terminal_mean"]),
    "terminal sd": lambda row: (
        balance(row, row["terminal_sd"]) if in_money(row) else _spread(row["terminal_sd"])
    ),
    "met goal": lambda row: percent(row["reach_target"]) if in_money(row) else "",
    "annual return": annual_return,
    "terminal Sharpe": lambda row: number(row["sharpe_terminal"]),
    "Sharpe": lambda row: number(row["sharpe"]),
    "ruined": lambda row: f"{row['ruined']}/{row['seeds']}",
    "nominal return": lambda row: percent(row["nominal_return"]),
    "volatility": lambda row: percent(row["volatility"]),
    "max drawdown": lambda row: percent(row["max_drawdown"]),
    "peak leverage": lambda row: number(row["peak_leverage"]),
    "net exposure": lambda row: number(row["net_exposure"]),
    "yearly turnover": lambda row: number(row["turnover"], 1),
    "yearly costs": lambda row: percent(row["costs"]) if row["costs"] else "",
    "above optimum": lambda row: (
        "" if row["sd_over_optimum"] is None else percent(row["sd_over_optimum"])
    ),
    "multiplier w": lambda row: "" if row["multiplier"] is None else number(row["multiplier"], 3),
    "training time": training_time,
}


DOWNSIDE: dict[str, Callable[[Row], str]] = {
    "Sortino": lambda row: number(row["sortino"]),
    "Calmar": lambda row: number(row["calmar"]),
    "expected shortfall": lambda row: percent(row["expected_shortfall"]),
    "longest drawdown": lambda row: f"{row['longest_drawdown']:.1f} y",
    "beta": lambda row: number(row["beta"]),
}


def _interval(name: str, show: Callable[[float], str]) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        low, high = row[f"{name}_low"], row[f"{name}_high"]
        each = rough if in_money(row) and name in ("terminal_mean", "terminal_sd") else show
        return "n/a" if low is None else f"{each(low)} to {each(high)}"

    return cell


MAIN_INTERVALS = {
    "annual return": _interval("annual_return", lambda value: number(100 * value, 0) + "%"),
    "Sharpe": _interval("sharpe", number),
    "above optimum": lambda row: (
        "" if row["sd_over_optimum"] is None else _interval("sd_over_optimum", percent)(row)
    ),
}
OTHER_INTERVALS = {
    "terminal mean": _interval("terminal_mean", number),
    "terminal sd": _interval("terminal_sd", _spread),
    "terminal Sharpe": _interval("sharpe_terminal", number),
    "nominal return": _interval("nominal_return", percent),
    "volatility": _interval("volatility", percent),
    "max drawdown": _interval("max_drawdown", percent),
    "peak leverage": _interval("peak_leverage", number),
    "yearly turnover": _interval("turnover", lambda value: number(value, 1)),
}


def when_it_runs_out(row: Row) -> list[str]:
    """Write the median year, and the share of withdrawals unpaid, of the histories that run out."""
    year = row["runs_out_year"]
    share = row["unpaid"]
    return ["" if year is None else f"{year:.0f}", "" if share is None else f"{share:.0%}"]
