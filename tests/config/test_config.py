import pytest

from emvcli.config.bundled import bundled_configs, find_config
from emvcli.config.grid import expand_grid
from emvcli.config.loading import Document, read_document
from emvcli.config.validation import validate
from emvcli.engine.preparation import open_config
from emvcli.methods import METHODS
from tests.builders import BASELINES

PAPER = [name for name in bundled_configs() if name.startswith(("monthly-d", "daily-d"))]
ALIAS_BOMB = "a0: &a0 [1,]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(10)
)


def load(reference, *overrides):
    document = read_document(find_config(reference))
    document.override(overrides)
    return validate(next(expand_grid(document))[1])


def test_defaults(emv):
    config = load(emv.config(stocks=..., seeds=...))
    assert (config.name, config.seeding, config.leverage) == ("study", "batch", (2.0,))
    assert (config.cap_on, config.on_ruin, config.rebalance) == ("gross", "stop", None)
    default = load("quickstart").methods["emv"]
    assert (default.shrinkage, default.multiplier) == ("auto", "constrained")
    (row,) = emv.rows("run", "study.yaml", "--methods", "equal_weight")
    assert (row["stocks"], row["seeds"]) == (8, 1)
    (row,) = emv.rows("run", "study.yaml", "--methods", "equal_weight", "--set", "stocks=2")
    assert (row["stocks"], row["seeds"]) == (2, 100)


def test_extends_merges_mappings_replaces_lists_and_drops_null_methods(emv):
    emv.config("base.yaml", name="base", leverage=[2.0, 1.0])
    (emv.folder / "sub").mkdir()
    (emv.folder / "sub/child.yaml").write_text(
        "extends: ../base.yaml\nleverage: [null]\ntest: {end: 2005-01-31}\n"
        "methods: {emv: {temperature: 1e-3}, equal_weight: null, warm: {kind: emv, leverage: 3}}"
    )
    config = load("sub/child.yaml")
    assert (config.name, config.leverage) == ("child", (None,))
    assert (str(config.test.start), str(config.test.end)) == ("2003-01-31", "2005-01-31")
    assert list(config.methods) == ["emv", "warm"]
    assert (config.methods["emv"].episodes, config.methods["emv"].temperature) == (600, 0.001)
    assert [config.caps(method) for method in config.methods.values()] == [(None,), (3.0,)]
    assert len(emv.rows("run", "sub/child.yaml")) == 2  # the data lies beside the base


def test_set_takes_yaml_values_and_tickers_stay_text(emv):
    sets = ["stocks=[NA, TRUE, ON, null, 0005, 7203]", "leverage=null", "methods.emv.leverage=null"]
    config = load(emv.config(), *sets, "methods.equal_weight=null")
    assert config.stocks == ("NA", "TRUE", "ON", "null", "0005", "7203")
    assert config.leverage == config.methods["emv"].leverage == (None,)
    assert list(config.methods) == ["emv"]


@pytest.mark.parametrize("name", bundled_configs())
def test_a_resolved_config_loads_as_itself(name):
    config = load(name)
    assert validate(Document("manifest", config.resolved(), [])) == config


def test_the_papers_twelve_have_the_papers_settings():
    sizes = {"monthly": (20, 60, 100), "daily": (50, 75, 100)}
    expected = [(f, d, s) for f in sizes for d in sizes[f] for s in ("batch", "universal")]
    assert sorted(PAPER) == sorted(f"{f}-d{d}-{s}" for f, d, s in expected)
    for frequency, stocks, seeding in expected:
        config = load(f"{frequency}-d{stocks}-{seeding}")
        assert (config.rebalance, config.stocks, config.seeding) == (frequency, stocks, seeding)
        assert (config.seeds, config.on_ruin) == (100, "continue")
        assert config.target == (8 if frequency == "monthly" else 1.4)
        assert config.leverage == (2.0, 1.5, 1.0, None)
        assert config.methods["emv"].episodes == (1000 if stocks == 100 else 20_000)
        assert (config.methods["emv"].shrinkage, config.methods["emv"].multiplier) == (0, "paper")
        assert set(config.methods) & set(METHODS) == {"emv", "wang_zhou", "ddpg", *BASELINES}
        ddpg = config.methods["ddpg"]
        assert (ddpg.episodes, ddpg.leverage) == (20_000, (2.0,))
        assert ddpg.seeds == (8 if seeding == "batch" else None)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("taget=2", "taget: there is no such key.\nDid you mean target?"),
        ("data.prics=x", "Did you mean prices?"),
        ("methods.emv.episode=5", "Did you mean episodes?"),
        ("methods.evm={}", "Did you mean emv?"),
        ("methods.emv.episodes=1e12", "methods.emv.episodes: the value is"),
        ("methods=[emv]", "must hold keys and values"),
        ("methods={}", "there are none"),
        ("methods.index={}", "it needs an index"),
        ("methods.fama_french={}", "it needs Mkt-RF, SMB and HML"),
        ("methods.black_litterman={market_values: {AAA: 1}}", "market_values: there is no value"),
        ("methods.black_litterman={views: [{weights: {AAB: 1}, annual_return: 0}]}", "mean AAA?"),
        ("methods.black_litterman={views: [{wieghts: {}}]}", "Did you mean weights?"),
        ("train.end=null", "train.end: with no horizon, it must be a date"),
        ("methods.emv.shrinkage=often", "auto, or a number"),
        ("seeds=true", "it must be a number"),
        ("seeds", "not of the form key=value"),
        ("target.x=1", "target has no keys"),
        ("target=0.4", "target: 1.4 for a gain of 40%"),
        ("target=nan", "finite"),
        ("leverage=[2, -1]", "leverage[1]: the value is -1"),
        ("seeding=global", "'batch' or 'universal'"),
        ("data.cash_rate=3", "0.03 for 3%"),
        ("train.start=2000-02-30", "a real date"),
        ("train.start=2004-01-30", "train.end: 2003-01-31 is not after the start"),
        ("test.start=2002-12-31", "Start the test on 2003-01-31 or later"),
        ("train.start=1999-12-31", "run from 2000-01-31 to 2007-01-31"),
        ("test.end=2007-02-28", "2007-02-28 is after the prices end"),
        ("test.end=2003-02-14", "holds no whole monthly period"),
        ("rebalance=daily", "holds monthly prices"),
        ("data.prices=absent.csv", "absent.csv was not found"),
        ("stocks=9", "it asks for 9, and only 8 of the 8 assets"),
        ("stocks=[AAA, BBC]", "Did you mean BBB?"),
        ("stocks=[AAA, AAA]", "AAA only once"),
        ("market={mu: 0.1, sigma: 0.2}", "Remove data or market"),
    ],
)
def test_a_bad_setting_gets_one_message_and_writes_nothing(emv, override, message):
    error = emv.error("run", emv.config(), "--set", override)
    assert message in error
    assert error.startswith("study.yaml")
    assert not (emv.folder / "runs").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: study.yaml\n\nseedz: 3", "bad.yaml, line 3, seedz: there is no such key"),
        (
            "extends: study.yaml\nseeds: 3\nseeds: 4",
            "bad.yaml, line 3: the key seeds appears twice",
        ),
        ("extends: study.yaml\nmethods:\n  emv:\n", "line 3: the method emv has no value"),
        ("extends: study.yaml\ntest:\n  end: 2030-01-31", "bad.yaml, line 3, test.end: 2030"),
        ("extends: study.yaml\nstocks: [AAA\n", "this is not valid YAML"),
        ("extends: studdy.yaml", "Did you mean study.yaml?"),
        ("extends: bad.yaml", "leads back to this file"),
        (ALIAS_BOMB, "nests or repeats too much"),
        (
            ALIAS_BOMB.replace("[", "{<<: [").replace("]", "]}").replace("[1,", "[{x: 1},"),
            "too much",
        ),
        ("#" * 3_000_000, "larger than the limit of 2 MiB"),
        ("extends: study.yaml\nseeds: 1000000000", "less than or equal to 100000"),
        ("a: &a [*a]", "nests or repeats too much"),
        ("", "a config is a YAML file of keys and values"),
        ("methods: {emv: {}}", "bad.yaml, target: it is missing"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_with_its_line(emv, text, message):
    emv.config()
    (emv.folder / "bad.yaml").write_text(text)
    assert message in emv.error("run", "bad.yaml")


def test_an_inherited_mistake_is_placed_in_the_base(emv):
    emv.config("base.yaml", seeding="global")
    (emv.folder / "child.yaml").write_text("extends: base.yaml")
    assert emv.error("run", "child.yaml").startswith("base.yaml, line 18, seeding")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("market.sigma=0.2", "it has 1 value, and mu has 5"),
        ("market.correlation=-0.5", "positive definite"),
        ("market.correlation=[[1, 0], [0, 1]]", "not 5 by 5"),
        ("market.mu=[8, 9, 7, 6, 5]", "0.2 for 20%"),
    ],
)
def test_a_bad_market_is_refused(emv, override, message):
    assert message in emv.error("run", "simulated", "--set", override)


def test_a_missing_config_or_method_suggests_the_nearest(emv):
    assert "Did you mean quickstart?" in emv.error("run", "quikstart")
    assert "Did you mean emv?" in emv.error("run", emv.config(), "--methods", "emw")


def test_the_papers_data_is_asked_for_by_name(emv):
    error = emv.error("run", "monthly-d20-universal")
    assert "sp500/monthly.csv was not found" in error
    assert "--data DIR" in error
    assert "emv data fetch" in error


def test_a_grid_makes_one_run_for_each_combination(emv):
    grid = {"target": [1.2, 1.5], "methods.emv.shrinkage": [0, 1]}
    rows = emv.rows("run", emv.config(grid=grid), "--methods", "emv")
    assert [row["experiment"] for row in rows] == [
        f"study target={z} shrinkage={k}" for z in (1.2, 1.5) for k in (0, 1)
    ]
    assert emv.rows("report", "runs") == rows
    (alone,) = emv.rows("run", emv.config("one.yaml"), "--methods", "emv")
    own = {"experiment": "", "p_adjusted": None, "target": 1.5, "methods.emv.shrinkage": 0}
    assert alone | own == rows[2] | {"experiment": "", "p_adjusted": None}
    assert "Did you mean target?" in emv.error("run", emv.config(grid={"taget": [2]}), "--out", "x")
    assert "a list of values" in emv.error("run", emv.config(grid={"target": 2}))


def test_a_sweep_is_one_table_that_counts_its_variants(emv):
    grids = ["--grid", "stocks=2,[AAA,BBB]", "--grid", "costs.trade_bps=0,10,50"]
    table = emv.ok("sweep", emv.config(methods={"equal_weight": {}}), *grids).stdout
    assert table.count("6 variants tried") == 1
    assert max(map(len, table.splitlines())) <= 80
    rows = emv.rows("report", "runs/study-sweep")
    assert [row["seeds"] for row in rows] == [4, 4, 4, 1, 1, 1]
    assert rows[0]["terminal_mean"] > rows[1]["terminal_mean"] > rows[2]["terminal_mean"]
    assert all(f"{row['annual_return']:.1%}" in table for row in rows)
    assert "key=a,b,c" in emv.error("sweep", "study.yaml", "--grid", "target")


def test_a_config_comes_back_from_its_manifest_with_the_nulls_that_it_hands_on(emv):
    nested = {"estimator": "EmpiricalPrior", "mu_estimator": None}
    methods = {
        "free": {"kind": "skfolio", "estimator": "MeanRisk", "min_weights": None},
        "nested": {"kind": "skfolio", "estimator": "MeanRisk", "prior_estimator": nested},
        "uncapped": {"kind": "equal_weight", "leverage": None},
        "as_the_run": {"kind": "equal_weight"},
    }
    file = emv.config(methods=methods, walk_forward=True, stocks=["AAA", "BBB"], floor=0.0)
    emv.ok("train", file)
    stored = validate(open_config("runs/study"))
    assert stored == validate(read_document(emv.folder / file))
    assert stored.methods["free"].behaviour()["min_weights"] is None
