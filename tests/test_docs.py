"""The docs' examples run, and the docs name every key, flag and field."""

import re
import shlex
import shutil

import pandas as pd
import pytest
import typer

from emvcli.cli.app import app
from emvcli.config.schema import Config, Costs, Data, Market
from emvcli.methods import METHODS
from tests.builders import ROOT

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("d*/*.md")]}
DOCS = "\n".join(PAGES.values())


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", PAGES[ROOT / "docs" / page], re.DOTALL)


def test_the_tutorial_goes_from_a_csv_to_orders(emv):
    shutil.copy(ROOT / "data/example/prices.csv", "prices.csv")
    for language, text in blocks("tutorial.md"):
        if language == "sh":
            for line in text.splitlines():
                emv.ok(*shlex.split(line)[1:])
        else:
            (emv.folder / {"yaml": "live.yaml", "csv": "holdings.csv"}[language]).write_text(text)
    orders = pd.read_csv("orders.csv", index_col="ticker")
    assert list(orders["shares"] - orders["order_shares"]) == [120, 40, 0, 0]
    assert 10_000 < (orders["shares"] * orders["price"]).sum() <= 52_000
    assert (orders["shares"] >= 0).all()


def test_the_python_example(emv):
    names = {}
    exec(blocks("python.md")[0][1], names)
    assert names["fit"].positions(1.05).abs().sum() <= 1.05 + 1e-12
    assert len(names["results"].table) == 3


def test_every_key_flag_and_field_is_documented(emv):
    def flags(command):
        yield from (opt for param in command.params for opt in param.opts if opt.startswith("--"))
        for inner in getattr(command, "commands", {}).values():
            yield from flags(inner)

    keys = {
        key
        for model in (Config, Data, Market, Costs, *METHODS.values())
        for key in model.model_fields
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
