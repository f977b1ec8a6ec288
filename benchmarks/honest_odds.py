"""Plans that are trained on one half of US history, and lived in the other.

Usage: python -m benchmarks.honest_odds DATA, where DATA/long has funds.csv, cash.csv and cpi.csv.

It uses only the public API, so it also runs on an earlier release that PYTHONPATH names.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import emvcli

HALVES = {
    "1926 to 1975": ("1925-12-31", "1975-12-31"),
    "1976 to 2024": ("1975-12-31", "2024-12-31"),
}
# Its withdrawals are yearly, so that they fall on the same dates however often it rebalances.
SHORT, YEARLY = {"wealth": 40, "years": 12}, {"flows": [{"amount": -3.6, "every": "year"}]}
CASES = {
    "Saver": {"wealth": 50, "save": 0.5, "years": 20, "goal": 300},
    "4% retiree": {"wealth": 100, "spend": 4 / 12, "years": 30},
    "12 years, monthly": SHORT | {"overrides": YEARLY},
    "12 years, yearly": SHORT | {"overrides": YEARLY | {"rebalance": "yearly"}},
}
HISTORIES = 10_000


def row(long: Path, case: str, trained: str, tested: str, folder: str) -> list[str]:
    config = {
        "data": {"prices": "funds.csv", "factors": "cash.csv", "inflation": "cpi.csv"},
        "stocks": ["stocks", "government"],
        "train": dict(zip(("start", "end"), HALVES[trained], strict=True)),
    }
    plan = emvcli.plan(config, **CASES[case], data=long, out=folder, histories=2000)
    other = pd.read_csv(long / "funds.csv", index_col=0, parse_dates=True)[slice(*HALVES[tested])]
    lived = emvcli.stress(plan, prices=other, histories=HISTORIES).table.set_index("strategy")
    said = f"{getattr(plan, 'odds_expected', plan.odds):.0%}"
    cells = [case, trained, f"{said} ({plan.odds_low:.0%} to {plan.odds_high:.0%})"]
    cells += [f"{lived['reach_target'][name]:.1%}" for name in ("policy", "best_mix", "glide_path")]
    policy = lived.loc["policy"]
    return [*cells, f"{policy['max_drawdown']:.0%}", f"{policy['p50']:.0f}"]


def main(data: str) -> None:
    print("| Case | Trained on | Said | Policy | Best mix | Glide path | Drawdown | Median |")
    print("| --- | --- |" + " --: |" * 6)
    for case in CASES:
        for halves in (reversed(HALVES), HALVES):
            with tempfile.TemporaryDirectory() as folder:
                cells = row(Path(data, "long").resolve(), case, *halves, folder)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
