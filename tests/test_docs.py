"""The docs name every key and field, their links lead somewhere, and their table of features is
true of the code. --help explains every flag.
"""

import re
from types import SimpleNamespace

import pytest
import typer
import yaml

import emvcli
from emvcli.cli.app import app
from emvcli.config.loading import Document
from emvcli.config.markets import MarketSettings
from emvcli.config.schema import Config, CostSettings, Data, Flow
from emvcli.config.signals import SignalSettings
from emvcli.config.validation import placed_in, validate
from emvcli.engine.prepared_run import prepare_run
from emvcli.errors import InputError
from emvcli.experiment.setup import DataReader
from emvcli.methods import METHODS
from emvcli.methods.base import Learner, Method
from emvcli.stress_tests.replay import StressOptions, replayable
from tests.builders import ROOT, random_prices

MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
CHANGELOG = ROOT / "CHANGELOG.md"
PAGES = {path: path.read_text("utf-8") for path in [*MANUAL, ROOT / "data/README.md", CHANGELOG]}
DOCS = "\n".join(PAGES.values())


def test_every_key_flag_and_field_is_documented(emv):
    def flags(command):
        yield from (param for param in command.params if param.opts[0].startswith("--"))
        for inner in getattr(command, "commands", {}).values():
            yield from flags(inner)

    keys = {
        field.alias or key
        for model in (
            Config,
            Data,
            MarketSettings,
            SignalSettings,
            CostSettings,
            Flow,
            *METHODS.values(),
        )
        for key, field in model.model_fields.items()
    }
    fields = {f for f in emv.rows("run", emv.config())[0] if not f.endswith(("_low", "_high"))}
    assert [name for name in keys | fields if not re.search(rf"[`.]{name}[`.:]", DOCS)] == []
    assert [flag.opts for flag in flags(typer.main.get_command(app)) if not flag.help] == []


@pytest.mark.parametrize("kind", METHODS)
def test_one_page_names_a_method_and_all_of_its_own_keys(kind):
    names = {kind, *METHODS[kind].model_fields} - set(Method.model_fields)
    assert any(all(re.search(rf"`{name}[`:]", page) for name in names) for page in PAGES.values())


def test_the_pages_that_the_code_names_exist():
    sources = (path.read_text("utf-8") for path in ROOT.glob("emvcli/**/*.py"))
    named = {page for text in sources for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_readme_lists_every_page():
    pages = (page.relative_to(ROOT).as_posix() for page in MANUAL[1:])
    assert [page for page in pages if f"({page})" not in PAGES[MANUAL[0]]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ], anchor


def test_the_citation_is_of_this_version_and_names_no_person():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == emvcli.__version__
    assert re.findall(r"^## (.*)", PAGES[CHANGELOG], re.MULTILINE)[0] == emvcli.__version__
    assert citation["authors"] == [{"name": "The emvcli contributors"}]


def feature_rows():
    """Read the tables of features.md into each method's answers, by column."""
    answers = {}
    for table in re.findall(r"(?:^\|.*\n)+", PAGES[ROOT / "docs/reference/features.md"], re.M):
        header, _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        if header[0] != "Method":
            continue
        for names, *cells in rows:
            for name in names.split(", "):
                answers.setdefault(name, {}).update(zip(header[1:], cells, strict=True))
    return answers


def weights_from_signals(returns, signals):
    raise AssertionError("Nothing is traded here.")


FEATURES = feature_rows()
# The rows of the table that are not a kind at its defaults, with the settings that they stand for.
VARIANTS = {
    "`ctrl` with `rescale: false`": {"kind": "ctrl", "rescale": False},
    "`ddpg` with `preset: tuned`": {"kind": "ddpg", "preset": "tuned"},
    "`constrained_emv` with `signals: all`": {"kind": "constrained_emv", "signals": "all"},
    "`actor_critic` with `signals: all`": {"kind": "actor_critic", "signals": "all"},
    "`q_learning` with `signals: all`": {"kind": "q_learning", "signals": "all"},
    "`skfolio`": {"kind": "skfolio", "estimator": "MeanRisk"},
    "`fixed_weights`": {"kind": "fixed_weights", "weights": {"stock_1": 0.6, "stock_2": 0.4}},
    "Your function": {"kind": weights_from_signals},
    "Your learner": {"kind": "learner", "train": lambda env, rng: None},
    "Your agent": {"kind": emvcli.from_agent(weights_from_signals)},
}
SETTINGS = {f"`{kind}`": {"kind": kind} for kind in METHODS} | VARIANTS
ON_PRICES = {
    "data": {"prices": "prices.csv", "index": "index.csv", "factors": "factors.csv"},
    "train": {"start": "2000-01-31", "end": "2003-01-31"},
    "test": {"start": "2003-01-31", "end": "2005-01-31"},
    "target": 1.2,
}
SIMULATED = {"market": {"mu": [0.06, 0.1], "sigma": [0.1, 0.2], "steps": 4}, "target": 1.1}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A function that checks a config of one method, as a command does before any work.

    It returns the prepared run, or None if that is refused. The data is read once.
    """
    folder = tmp_path_factory.mktemp("features")
    series = random_prices(assets=6)
    series.columns = ["stock_1", "stock_2", "index", "Mkt-RF", "SMB", "HML"]
    series[["stock_1", "stock_2"]].to_csv(folder / "prices.csv")
    series["index"].to_csv(folder / "index.csv")
    factors = series[["Mkt-RF", "SMB", "HML"]].pct_change().fillna(0)
    factors.assign(RF=0.001).to_csv(folder / "factors.csv")
    reader = DataReader(folder)

    def prepare(keys, settings):
        document = Document("study", keys | {"name": "study", "methods": {"it": settings}}, [])
        try:
            config = validate(document)
            with placed_in(document):
                return prepare_run(reader.set_up(config, []), folder / "run", None, ["it"])
        except InputError:
            return None

    return prepare


def is_replayed(run, *, starts):
    try:
        replayable(SimpleNamespace(prepared=run), StressOptions(starts=starts))
    except InputError:
        return False
    return True


def answers_of_the_code(prepared, settings):
    limited = {"long_only": True, "max_weight": 0.8, "walk_forward": "expanding"}
    limited["costs"] = {"trade_bps": 10}
    run = prepared(ON_PRICES | limited, settings)
    (task,) = run.backtests
    method = task.method
    if isinstance(method, Learner):
        limits = method.training_rules(task.rules)
    else:
        limits = method.solves_under(task.rules)
    gives_orders = not method.traits().trades_index

    def takes(keys):
        return prepared(ON_PRICES | keys, settings) is not None

    def has(setting):
        return prepared(ON_PRICES, settings | setting) is not None

    return {
        "A goal": takes({"target": None, "wealth": 100, "goal": 120}),
        "Flows": takes({"wealth": 100, "flows": [{"amount": 1, "every": "month"}]}),
        "`fully_invested`": takes({"fully_invested": True}),
        "Solves under limits": limits is not None and limits.long_only,
        "Signals": method.traits().signals is None,
        "Changing universe": takes({"universe": "changing"}),
        "Simulated market": prepared(SIMULATED | {"seeds": 1}, settings) is not None,
        "`multiplier: constrained`": has({"multiplier": "constrained"}),
        "`plan_for_costs`": has({"plan_for_costs": True}),
        "`prior`": has({"prior": {"sharpe": 0.3, "years": 10}}),
        "Refits": len(task.trainings) > 1,
        "Stress tests": is_replayed(run, starts=False),
        "Real starts": is_replayed(run, starts=True),
        "Orders": gives_orders,
        "Orders after the horizon": gives_orders and not method.has_horizon(),
    }


def test_the_table_of_features_has_every_method():
    assert set(FEATURES) == set(SETTINGS)


@pytest.mark.parametrize("name", SETTINGS)
def test_the_table_of_features_is_true_of_the_code(prepared, name):
    answers = answers_of_the_code(prepared, SETTINGS[name])
    assert FEATURES[name] == {column: "yes" if able else "no" for column, able in answers.items()}
