"""The docs name every key and field, --help explains every flag, and links lead somewhere."""

import re

import pytest
import typer
import yaml

import emvcli
from emvcli.cli.app import app
from emvcli.config.markets import MarketSettings
from emvcli.config.schema import Config, CostSettings, Data, Flow
from emvcli.config.signals import SignalSettings
from emvcli.methods import METHODS
from emvcli.methods.base import Method
from tests.builders import ROOT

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
