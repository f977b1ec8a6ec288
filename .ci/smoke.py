"""Use the installed command as a new user would, at the lowest versions that it declares.

Run it in an empty folder, with the Python of a venv that holds the wheel. It uses only the command
line and the public API, and connects only to loopback.
"""

import os
import re
import socket
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from distributed import LocalCluster
from packaging.requirements import Requirement
from packaging.version import Version

import emvcli

CONFIG = """
data: {prices: sample}
rebalance: monthly
train: {start: 1997-08-29, end: 2000-08-31}
test: {start: 2000-09-29, end: 2003-09-30}
target: 1.5
stocks: 4
seeds: 2
methods:
  emv: {episodes: 200}
  ddpg: {episodes: 20}
  hrp: {kind: skfolio, estimator: HierarchicalRiskParity}
  least_risk: {kind: skfolio, estimator: MeanRisk}
"""


def emv(arguments: str, *shown: str, status: int = 0, **environment: str) -> str:
    """Standard output, which must match each of `shown`. Of a failure, standard error must."""
    print(f"emv {arguments}", flush=True)
    result = subprocess.run(
        [Path(sys.executable).with_name("emv"), *arguments.split()],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    said = result.stdout + result.stderr
    assert result.returncode == status, f"exit {result.returncode}:\n{said}"
    assert "Traceback" not in said, said
    for pattern in shown:
        assert re.search(pattern, result.stderr if status else result.stdout), f"{pattern}?\n{said}"
    return result.stdout


def check_installation() -> None:
    assert Path(emvcli.__file__).is_relative_to(sys.prefix), "emvcli is not from the wheel"
    if sys.version_info >= (3, 12):
        return  # some of the lowest versions have no wheel for later Pythons
    for needed in map(Requirement, metadata.requires("emvcli")):
        if needed.marker is None or needed.marker.evaluate({"extra": ""}):
            bounds = [Version(part.version) for part in needed.specifier if part.operator == ">="]
            lowest = Version(metadata.version(needed.name))
            assert bounds == [lowest], (
                f"{needed} is declared, but the lowest to install is {lowest}"
            )


def check_first_commands() -> None:
    emv("--help", "Usage")
    emv("run --help", "--methods")
    emv("--version", re.escape(emvcli.__version__))
    emv("paper --set methods.ddpg.episodes=10 --set seeds=5", r"(?m)^Monthly\b", r"(?m)^Daily\b")
    emv(
        "paper --prices synthetic --set methods.ddpg=null", "on synthetic prices", r"EMV +20 +8\.9%"
    )


def check_methods_and_report() -> None:
    Path("study.yaml").write_text(CONFIG)
    emv("run study.yaml", "DDPG", "hrp", "least_risk")
    table = emvcli.read_results("runs/study").table.set_index("method")
    assert not table.loc[["hrp", "least_risk"], "fallbacks"].any(), "skfolio found no weights"
    emv("report runs/study --output report.html")
    page = Path("report.html").read_text("utf-8")
    assert "least_risk" in page, "the page has no results"
    assert re.search("<svg|data:image/", page), "the page has no chart"


def check_environment() -> None:
    import gymnasium

    envs = gymnasium.make_vec("emvcli:MeanVariance-v0", 2, config="three-funds")
    envs.reset(seed=0)
    assert (envs.step(envs.action_space.sample())[4]["wealth"] != 1).all()


def check_mandate() -> None:
    limits = {
        "seeds": 2,
        "leverage": 1,
        "long_only": True,
        "max_weight": 0.15,
        "methods.minimum_variance": {},
    }
    results = emvcli.run(
        "quickstart", methods=["minimum_variance"], overrides=limits, out="mandate"
    )
    assert results.table["fallbacks"][0] == 0
    assert (abs(results.weights("minimum_variance").sum(axis=1) - 1) < 1e-6).all()


def check_file_formats() -> None:
    prices = emvcli.load_prices("sample").tail(50)
    prices.to_excel("prices.xlsx")
    prices.to_parquet("prices.parquet")
    for name in ("prices.xlsx", "prices.parquet"):
        assert emvcli.load_prices(name).shape == prices.shape, name
    Path("named.csv").write_text("date,A\n31 janv. 2020,1.5\n28 févr. 2020,1.6\n", "utf-8")
    assert list(emvcli.load_prices("named.csv").index.month) == [1, 2]


def check_offline_download() -> None:
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        emv(
            "data fetch --tickers KO",
            "no reply",
            status=1,
            EMV_MIRROR=f"http://127.0.0.1:{unanswered.getsockname()[1]}",
            XDG_CACHE_HOME=str(Path("cache").resolve()),
            no_proxy="127.0.0.1",
        )


def check_r_files() -> None:
    """The pinned prices' R files are read by rdata, which must take a class of ours."""
    import rdata

    rdata.write_rda("table.rda", {"prices": emvcli.load_prices("sample").tail(3).to_numpy()[:, 0]})
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "xts": lambda values, _: values}
    assert len(rdata.read_rda("table.rda", constructor_dict=classes)["prices"]) == 3


def check_cluster() -> None:
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        emv(
            f"run study.yaml --methods emv --out far --scheduler {cluster.scheduler_address}", "EMV"
        )


if __name__ == "__main__":
    check_installation()
    check_first_commands()
    check_methods_and_report()
    check_environment()
    check_mandate()
    check_file_formats()
    check_r_files()
    check_offline_download()
    check_cluster()
