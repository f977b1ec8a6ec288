"""A run folder stores its methods' traits, and other releases have other traits."""

import json


def test_a_stored_trait_that_is_unknown_is_ignored(emv):
    rows = emv.rows("run", emv.config(methods={"equal_weight": {}}))
    file = emv.folder / "runs/study/manifest.json"
    manifest = json.loads(file.read_text())
    manifest["traits"]["equal_weight"]["explores"] = True
    file.write_text(json.dumps(manifest))
    assert emv.rows("report", "runs/study") == rows
