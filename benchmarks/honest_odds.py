"""A saver's stated odds beside those on the half of US history that training did not see.

Usage: python -m benchmarks.honest_odds DATA, where DATA/long has funds.csv, cash.csv and cpi.csv.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from emvcli.config.loading import Document
from emvcli.engine.preparation import Request
from emvcli.engine.saved_run import SavedRun, reopen
from emvcli.planning.config import PlanOverrides, plan_document
from emvcli.planning.planner import make_plan
from emvcli.progress import Silent
from emvcli.stress_tests.other_market import OtherMarket
from emvcli.stress_tests.replay import StressOptions, stress

HALVES = {
    "1926 to 1975": ("1925-12-31", "1975-12-31"),
    "1976 to 2024": ("1975-12-31", "2024-12-31"),
}
HISTORIES = 10_000


def row(long: Path, trained: str, tested: str, folder: Path) -> tuple[list[str], bool]:
    files = {"prices": "funds.csv", "factors": "cash.csv", "inflation": "cpi.csv"}
    config = {
        "name": "saver",
        "data": files,
        "train": dict(zip(("start", "end"), HALVES[trained], strict=True)),
        "horizon": 20,
        "wealth": 50,
        "goal": 300,
        "flows": [{"amount": 0.5, "every": "month"}],
        "methods": {
            "balanced": {"kind": "fixed_weights", "weights": {"stocks": 0.6, "government": 0.4}}
        },
    }
    document = plan_document(Document("saver", config, [long]), PlanOverrides())
    said = make_plan(document, Request(folder / "run"), Silent(), histories=HISTORIES).odds
    other = folder / "other.csv"
    pd.read_csv(long / "funds.csv", index_col=0)[slice(*HALVES[tested])].to_csv(other)
    options = StressOptions(HISTORIES, market=OtherMarket(str(other)))
    rows = {
        r["strategy"]: r for r in stress(reopen(SavedRun(folder / "run")), options, Silent()).rows
    }
    odds = [rows[name]["reach_target"] for name in ("policy", "best_mix", "balanced", "glide_path")]
    cells = [trained, tested, f"{said.odds:.0%} ({said.odds_low:.0%} to {said.odds_high:.0%})"]
    cells += [f"{share:.0%}" for share in odds]
    return [*cells, f"{rows['policy']['p50']:.0f} against {rows['best_mix']['p50']:.0f}"], odds[
        0
    ] > odds[1]


def main(data: str) -> int:
    print("| Trained on | Tested on | Said | Policy | Best mix | 60/40 | Glide path | Medians |")
    print("| --- | --- |" + " --: |" * 6)
    leads = []
    for halves in (HALVES, reversed(HALVES)):
        with tempfile.TemporaryDirectory() as folder:
            cells, lead = row(Path(data, "long").resolve(), *halves, Path(folder))
        print(f"| {' | '.join(cells)} |", flush=True)
        leads.append(lead)
    return int(not all(leads))


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
