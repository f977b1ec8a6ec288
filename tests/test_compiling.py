"""Numba's cache never runs old code, and never stops a run."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.builders import ROOT

LOOP = """
from emvcli.compiling import compiled
from emvcli.middle import FACTOR

@compiled
def scaled(x):
    return FACTOR * x

print(scaled(21))
"""
TRADE = """
import numpy as np
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import ActorCritic, WangZhou
from emvcli.methods.base import Goal, TrainingInputs
from tests.builders import hold, trade

prices = [[1, 1], [1.1, np.nan], [0.9, 1.2], [1, 1]]
print(*trade(hold(2, -1), prices, 0.01, leverage=2.0, costs=Costs(0.01, 0.02)).wealth[0].round(10))
for method in (WangZhou(episodes=10), ActorCritic(episodes=10, batch=2)):
    market = SimulatedMarket(np.array([0.2]), np.eye(1) / 25, rate=0.0, years=1.0, periods=4)
    learnt = method.train(TrainingInputs(market, Goal(1.2, 4, 0.25), np.random.default_rng(0)))
    print(learnt.parameters["slope"].round(4))
"""


@pytest.fixture
def package(tmp_path):
    """A package whose loop takes a constant from a module two imports away."""
    (folder := tmp_path / "emvcli").mkdir()
    shutil.copy(ROOT / "emvcli/compiling.py", folder)
    files = {
        "__init__": "",
        "loop": LOOP,
        "middle": "from emvcli.far import FACTOR",
        "far": "FACTOR = 2",
    }
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package):
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-m", "emvcli.loop"]
    return int(subprocess.check_output(command, cwd=package.parent, env=variables))


def test_an_edit_to_anything_that_is_compiled_in_is_noticed(package):
    assert run(package) == 42
    assert len(list(package.glob("__pycache__/*.nbc"))) == 1
    (package / "far.py").write_text("FACTOR = 3")
    assert run(package) == 63


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(package):
    run(package)
    for suffix, kept in (("nbi", 0), ("nbc", 100)):
        (file,) = package.glob(f"__pycache__/*.{suffix}")
        file.write_bytes(file.read_bytes()[:kept])
        assert (run(package), file.stat().st_size > kept) == (42, True)
    file.unlink()
    file.mkdir()  # so that writing it fails
    assert run(package) == 42


@pytest.mark.slow
def test_without_numbas_compiler_the_figures_are_the_same():
    compiled, plain = (
        subprocess.check_output([sys.executable, "-c", TRADE], cwd=ROOT, env=os.environ | variables)
        for variables in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert compiled == plain
