"""Universal EMV over ten draws of the seeds, under each reading of the paper's leverage cap.

Usage: python -m benchmarks.draws DATA_FOLDER [RUNS_FOLDER]
"""

import io
import subprocess
import sys

import pandas as pd

EXPERIMENTS = ("monthly-d20", "monthly-d60", "monthly-d100", "daily-d50", "daily-d75", "daily-d100")
DRAWS = f"random_state: {list(range(10))}"


def run(experiment: str, data: str, runs: str, *overrides: str) -> pd.DataFrame:
    episodes = 1000 if experiment.endswith("d100") else 20_000
    net = f"{{kind: emv, episodes: {episodes}, shrinkage: 0, multiplier: paper,"
    net += " cap_on: net, leverage: 2}"
    command = [sys.executable, "-m", "emvcli", "run", f"{experiment}-universal", "--format", "csv"]
    command += ["--data", data, "--out", f"{runs}/{experiment}", "--jobs", "-1"]
    command += ["--methods", "emv,emv_stock,emv_net,equal_weight_2x"]
    for override in (
        f"grid={{{DRAWS}}}",
        f"methods.emv_net={net}",
        "leverage=[2, null]",
        *overrides,
    ):
        command += ["--set", override]
    rows = pd.read_csv(io.BytesIO(subprocess.check_output(command)))
    return rows.assign(method=rows["method"].where(rows["leverage"].notna(), "uncapped"))


def table(results: dict[str, pd.DataFrame], columns: dict[str, tuple[str, str, str]]) -> None:
    """Each column is a method, a field and a format: the median, and the range if it has one."""
    print("| Experiment |", " | ".join(columns), "|\n| --- |" + " --: |" * len(columns))
    for name, rows in results.items():
        cells = []
        for method, field, spelling in columns.values():
            values = rows.loc[rows["method"] == method, field]
            cells.append(spelling.format(values.median(), values.min(), values.max()))
        print(f"| {name} |", " | ".join(cells), "|")
    print()


def main(data: str, runs: str = "runs/draws") -> None:
    results = {name: run(name, data, runs) for name in EXPERIMENTS}
    survivors = run("monthly-d20", data, f"{runs}-survivors", "data.membership=null")
    returns = "{:.1%} ({:.1%} to {:.1%})"
    gross = {
        "Return": ("emv", "annual_return", returns),
        "Terminal Sharpe": ("emv", "sharpe_terminal", "{:.2f} ({:.2f} to {:.2f})"),
        "Equal weight 2×": ("equal_weight_2x", "annual_return", "{:.1%}"),
        "No cap: mean": ("uncapped", "terminal_mean", "{:.2f}"),
        "No cap: ruined": ("uncapped", "ruined", "{:.0f}"),
    }
    others = {
        "Net: return": ("emv_net", "annual_return", "{:.1%}"),
        "Each stock: return": ("emv_stock", "annual_return", returns),
        "Terminal Sharpe": ("emv_stock", "sharpe_terminal", "{:.2f}"),
        "Ruined": ("emv_stock", "ruined", "{:.0f}"),
    }
    table(results | {"monthly-d20, any survivor": survivors}, gross)
    table(results, others)


if __name__ == "__main__":
    main(*sys.argv[1:])
