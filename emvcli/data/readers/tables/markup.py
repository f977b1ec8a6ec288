"""The tables of an XML workbook or of an HTML page, which fund houses save under .xls names.

`pandas.read_html` cannot read the workbooks, and copies a merged title into each of its cells.
"""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from emvcli.data.readers.tables.table import check_cells

_START = re.compile(
    rb"(?:\xef\xbb\xbf|\s)*<(?:\?xml|!doctype|html|table|meta|(?:\w+:)?workbook)", re.I
)
_ROWS = ("row", "tr")
_CELLS = ("cell", "td", "th")
# What a workbook says in the options that follow a hidden sheet's table.
_HIDDEN = ("SheetHidden", "SheetVeryHidden")


@dataclass
class Cell:
    text: str = ""
    is_number: bool = False  # whether the workbook gives it that type
    style: str | None = None  # its number format


@dataclass
class MarkedSheet:
    name: str
    rows: list[list[Cell]] = field(default_factory=list)
    hidden: bool = False


def is_markup(content: bytes) -> bool:
    return _START.match(content[:4096]) is not None


def marked_sheets(text: str, source: str) -> list[MarkedSheet]:
    parser = _Tables(source)
    parser.feed(text)
    parser.close()
    return parser.sheets


class _Tables(HTMLParser):
    """A parser that accepts the bare & of such files, and expands no declared entity."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.sheets: list[MarkedSheet] = []
        self._source = source
        self._sheet_name = ""
        self._style_name = ""
        self._styles: dict[str, str] = {}
        self._cell: Cell | None = None
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = _local(tag)
        given = {_local(name): value or "" for name, value in attrs}
        if tag == "style":
            self._style_name = given.get("id", "")
        elif tag == "numberformat":
            self._styles[self._style_name] = given.get("format", "").replace("Percent", "%")
        elif tag == "worksheet":
            self._sheet_name = given.get("name", "")
        elif tag == "table":
            self.sheets.append(MarkedSheet(self._sheet_name or f"table {len(self.sheets) + 1}"))
        elif tag in _ROWS and self.sheets:
            self.sheets[-1].rows.append([])
        elif tag in _CELLS and self.sheets and self.sheets[-1].rows:
            self._add_cell(self.sheets[-1].rows[-1], given)
        elif tag == "data" and self._cell:
            self._cell.is_number = given.get("type") == "Number"
        elif tag == "comment":
            self._cell = None

    def set_cdata_mode(self, *_: object, **__: object) -> None:
        """In HTML a style's content is raw text. In a workbook it is elements."""

    def handle_endtag(self, tag: str) -> None:
        if _local(tag) in (*_CELLS, *_ROWS, "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell:
            self._cell.text += data
        elif self.sheets and data in _HIDDEN:
            self.sheets[-1].hidden = True

    def _add_cell(self, row: list[Cell], given: dict[str, str]) -> None:
        """A cell may skip to a later column, and may span several."""

        def count(name: str) -> int:
            return int(given[name]) if re.fullmatch(r"[0-9]{1,5}", given.get(name, "")) else 0

        before = max(count("index") - 1 - len(row), 0)
        after = count("mergeacross") or max(count("colspan") - 1, 0)
        self._cells += before + 1 + after
        check_cells(self._source, 1, self._cells)
        self._cell = Cell(style=self._styles.get(given.get("styleid", "")))
        row += [Cell()] * before
        row.append(self._cell)
        row += [Cell()] * after


def _local(name: str) -> str:
    return name.rpartition(":")[2]
