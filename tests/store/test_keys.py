"""What the hash of a piece of work depends on, and what must not depend on it."""

from dataclasses import field, make_dataclass, replace

import pytest

from emvcli.engine.preparation import Request, prepare_runs
from emvcli.methods import METHODS
from emvcli.store import keys
from emvcli.store.keys import fingerprint

QUICK = {"seeds": 2, "methods": {"emv": {"episodes": 40, "explore": True}}}


def with_defaults(**defaults):
    fields = [(name, object, field(default=value)) for name, value in defaults.items()]
    return make_dataclass("Rules", fields)()


@pytest.mark.parametrize(("old", "new"), [(1, 2), (None, 2), (0, None), (False, True)])
def test_a_changed_default_changes_the_hash(old, new):
    assert fingerprint(with_defaults(delay=old)) != fingerprint(with_defaults(delay=new))


def test_a_new_field_that_is_none_leaves_the_hash_as_it_was():
    assert fingerprint(with_defaults(delay=1)) == fingerprint(with_defaults(delay=1, band=None))


@pytest.mark.parametrize(
    ("kind", "key"),
    [("emv", "step"), ("emv", "hurdle"), ("constrained_emv", "risk_aversion")],
)
def test_a_changed_default_of_a_method_renames_its_policy_and_its_result(emv, kind, key):
    (prepared,) = prepare_runs([emv.config(methods={kind: {}}, seeds=1)], Request())
    (task,) = prepared.backtests
    usual = METHODS[kind]
    halved = {"__annotations__": {key: float}, key: usual.model_fields[key].default / 2}
    method = type("Changed", (usual,), halved | {"__module__": __name__})(kind=kind)
    assert replace(task, method=usual(kind=kind)).file == task.file
    assert replace(task, method=method).file != task.file
    assert replace(task.trainings[0], learner=method).key != task.trainings[0].key


def test_no_figure_depends_on_a_hash(emv, monkeypatch):
    def figures(folder):
        report = emv.rows("run", emv.config(**QUICK), "--out", folder)
        return report, emv.rows("stress", folder, "--histories", 20)

    def names(folder):
        return {file.name for file in (emv.folder / folder).rglob("*.npz")}

    before = figures("before")
    plain = keys._plain
    monkeypatch.setattr(keys, "_plain", lambda value: ["another scheme", plain(value)])
    assert figures("after") == before
    assert names("after").isdisjoint(names("before"))


def test_a_price_that_changed_in_training_puts_the_saved_policy_out_of_use(emv):
    emv.ok("run", emv.config(**QUICK))
    stress = ["stress", "runs/study", "--histories", 20]
    in_the_test = emv.prices.copy()
    in_the_test.iloc[50] *= 1.01
    in_the_test.to_csv("prices.csv")
    assert "changed after" not in emv.said(*stress)
    assert "not been backtested on the data as it is now" in emv.error("export", "runs/study")
    in_training = emv.prices.copy()
    in_training.iloc[10] *= 1.01
    in_training.to_csv("prices.csv")
    assert "not been trained on the data as it is now" in emv.error(*stress)
