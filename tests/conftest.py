import json
from functools import cache

import pytest
import yaml
from hypothesis import settings
from threadpoolctl import threadpool_limits
from typer import testing

from emvcli.cli.app import app
from emvcli.engine import workers
from emvcli.garbage import collect_less_often
from tests.builders import AS_PUBLISHED, random_prices

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
collect_less_often()
# Build the command line once, and keep workers, with their TensorFlow, from one test to the next.
testing._get_command = cache(testing._get_command)
workers._IDLE_SECONDS = 3600


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def no_waiting_for_the_disk():
    """The tests write tens of thousands of files, and none needs to outlast a power cut."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda _: None)
        yield


@pytest.fixture
def rough_distances(monkeypatch):
    """Learners are scored against the optimum on a few paths, where the score is not looked at."""
    monkeypatch.setattr("emvcli.methods.constrained.distance._FEWEST_PATHS", 40)
    monkeypatch.setattr("emvcli.methods.constrained.distance._MOST_PATHS", 40)
    monkeypatch.setattr("emvcli.methods.snapshots._POINTS", 1)
    monkeypatch.setattr("emvcli.methods.constrained.distance._MOST_CURVE_PATHS", 10)


@pytest.fixture
def no_remedies(monkeypatch):
    """Plans skip the search for what it would take, which trains a dozen policies or more."""
    monkeypatch.setattr("emvcli.plans.planner.plan_parameters", lambda *_: [])


class Workspace:
    """An empty working folder with monthly prices, and the `emv` command."""

    def __init__(self, folder):
        self.folder = folder
        self.prices = random_prices()
        self.prices.to_csv(folder / "prices.csv")

    def config(self, file="study.yaml", **changes):
        keys = {
            "data": {"prices": "prices.csv"},
            "train": {"start": "2000-01-31", "end": "2003-01-31"},
            "test": {"start": "2003-01-31", "end": "2006-01-31"},
            "target": 1.5,
            "stocks": 3,
            "seeds": 4,
            "methods": {"emv": {"episodes": 600} | AS_PUBLISHED, "equal_weight": {}},
        } | changes
        kept = {key: value for key, value in keys.items() if value is not ...}
        (self.folder / file).write_text(yaml.safe_dump(kept, sort_keys=False))
        return file

    def __call__(self, *args):
        return testing.CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)

    def ok(self, *args):
        result = self(*args)
        assert result.exit_code == 0, result.stderr
        return result

    def rows(self, *args):
        """The JSON rows, without the one field that differs from run to run."""
        rows = json.loads(self.ok(*args, "--format", "json").stdout)["rows"]
        return [{k: v for k, v in row.items() if k != "train_seconds"} for row in rows]

    def said(self, *args):
        """All that a command printed, on one line, so that wrapping does not matter."""
        result = self.ok(*args)
        return " ".join((result.stdout + result.stderr).split())

    def error(self, *args):
        """The one message of a refused command: where and what, then the fix."""
        result = self(*args)
        assert (result.exit_code, result.stdout) == (2, "")
        assert len(result.stderr.splitlines()) == 2, result.stderr
        return result.stderr


@pytest.fixture
def emv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EMV_DATA", raising=False)
    monkeypatch.setenv("EMV_DEBUG", "1")
    monkeypatch.setenv("COLUMNS", "80")
    return Workspace(tmp_path)
