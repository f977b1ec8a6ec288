from emvcli.methods import METHODS
from emvcli.store.manifest import method_labels


def test_every_kind_has_a_label_and_no_two_methods_share_one():
    required = {"skfolio": {"estimator": "MeanRisk"}, "fixed_weights": {"weights": {"A": 1}}}
    names = {method(**required.get(kind, {})).traits().name for kind, method in METHODS.items()}
    assert len(names - {None}) == len(METHODS)
    methods = {
        "black_litterman": {"kind": "black_litterman"},
        "cautious": {"kind": "markowitz"},
        "equal_weight_2x": {"kind": "equal_weight", "exposure": 2.0},
        "a": {"kind": "emv", "label": "Mine"},
        "b": {"kind": "emv", "label": "Mine"},
    }
    expected = ["Black-Litterman", "cautious", "Equal weight 2×", "Mine (a)", "Mine (b)"]
    traits = {key: METHODS[one["kind"]](**one).traits() for key, one in methods.items()}
    assert list(method_labels(methods, traits).values()) == expected


def test_people_see_the_label_and_programs_the_key_and_a_new_one_redoes_nothing(emv):
    rows = emv.rows("run", emv.config())
    saved = set(emv.folder.rglob("*.npz"))
    assert emv.rows("run", "study.yaml", "--set", "methods.emv.label=Our learner") == rows
    assert set(emv.folder.rglob("*.npz")) == saved
    for command in (["report"], ["report", "--paper"], ["stress", "--histories", 20]):
        for kind in ("table", "md", "latex-table", "html"):
            assert "Our learner" in emv.said(*command, "runs/study", "--format", kind)
    assert "label" in emv.error("run", "study.yaml", "--set", "methods.emv.label=''")


def test_a_label_names_a_users_method_and_is_not_handed_to_its_function(emv):
    (emv.folder / "mine.py").write_text("def f(returns, label='AAA'):\n    return {label: 1}\n")
    methods = {"labelled": {"kind": "mine:f", "label": "BBB"}, "plain": {"kind": "mine:f"}}
    config = emv.config(stocks=["AAA", "BBB"], seeds=..., methods=methods)
    labelled, plain = emv.rows("run", config)
    assert labelled["terminal_mean"] == plain["terminal_mean"]
