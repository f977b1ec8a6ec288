"""The docs name every key, flag and field, and their links lead somewhere."""

import re

import pytest
import typer

from emvcli.cli.app import app
from emvcli.config.schema import Config, CostSettings, Data, Flow, MarketSettings
from emvcli.methods import METHODS
from tests.builders import ROOT

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("d*/*.md")]}
DOCS = "\n".join(PAGES.values())


def test_every_key_flag_and_field_is_documented(emv):
    def flags(command):
        yield from (opt for param in command.params for opt in param.opts if opt.startswith("--"))
        for inner in getattr(command, "commands", {}).values():
            yield from flags(inner)

    keys = {
        field.alias or key
        for model in (Config, Data, MarketSettings, CostSettings, Flow, *METHODS.values())
        for key, field in model.model_fields.items()
    }
    fields = {f for f in emv.rows("run", emv.config())[0] if not f.endswith(("_low", "_high"))}
    assert [name for name in keys | fields if not re.search(rf"[`.]{name}[`.:]", DOCS)] == []
    as_keys = {f"--{key.replace('_', '-')}" for key in Data.model_fields}
    own = set(flags(typer.main.get_command(app))) - as_keys - {"--show-completion"}
    assert [flag for flag in own if flag not in DOCS] == []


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
