"""A run folder may have come from anywhere."""

import io
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy

from emvcli.store.bundles import load_bundle, save_bundle


def huge_shape(file):
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("wealth.npy", header.getvalue() + bytes(8))


def changed(arrays=(), **facts):
    def damage(file):
        bundle = load_bundle(file)
        bundle.arrays.update(arrays)
        bundle.facts.update(facts)
        save_bundle(file, bundle)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        huge_shape,
        changed(intervals={"=1+1": None}),
        changed(intervals={"sharpe": ["=1+1", 2]}),
        changed(sd_over_optimum="=1+1"),
        changed(training=[{"episodes": "many"}]),
        changed({"wealth": np.ones(3)}),
        changed({"cash": np.full(36, np.nan)}),
        changed({"cash": np.full(36, "a")}),
    ],
)
def test_a_result_is_named_as_damaged_and_made_again(emv, damage):
    rows = emv.rows("run", emv.config(methods={"equal_weight": {}}))
    (file,) = emv.folder.glob("runs/study/results/*/*")
    damage(file)
    assert f"{file.name}: the file is damaged" in emv.error("report", "runs", "--format", "csv")
    assert emv.rows("run", "study.yaml") == rows


@pytest.mark.parametrize("part", ["policies", "curves"])
def test_a_report_names_a_truncated_policy_and_a_backtest_makes_it_again(emv, part):
    rows = emv.rows("run", emv.config(seeds=1, methods={"best_mix": {}}))
    (file,) = emv.folder.glob(f"runs/study/{part}/*/*")
    file.write_bytes(file.read_bytes()[:100])
    assert f"damaged files: {part}/best_mix/{file.name}." in emv.said("report", "runs/study")
    assert emv.rows("report", "runs/study") == rows
    emv.ok("backtest", "runs/study")
    assert "damaged" not in emv.said("report", "runs/study")
