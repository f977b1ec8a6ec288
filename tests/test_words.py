"""The package's names are unique, and are the field's own."""

import ast
import re
from collections import Counter

from tests.builders import ROOT

SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "emvcli").rglob("*.py")}
COINED = re.compile(
    r"(?i)\b(lessons?|ladders?|rungs?|portraits?|levers?|arenas?|flattery|unsized)\b"
)
# Names that saved files hold, and so cannot change.
SAVED = re.compile(r"[\"`](ladders|unsized)[\"`]")


def test_no_two_classes_share_a_name():
    nodes = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_neither_the_code_nor_the_manual_coins_a_word():
    pages = {
        path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    }
    found = {
        path.name: COINED.findall(SAVED.sub("", text)) for path, text in (SOURCES | pages).items()
    }
    assert {name: words for name, words in found.items() if words} == {}
