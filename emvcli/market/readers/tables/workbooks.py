"""A workbook's sheets as CSV, with the values that formulas last gave."""

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from emvcli.errors import InputError
from emvcli.market.readers.tables.files import Source, damaged
from emvcli.market.readers.tables.markup import Cell, is_markup, marked_sheets
from emvcli.market.readers.tables.table import check_cells

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheet = tuple[str, Sequence[str], Sequence[Sequence[object]]]  # its name, all names, and its rows


def sheets_as_csv(source: Source) -> Iterator[tuple[str, list[str], bytes]]:
    """Each sheet's name, the other sheets' names, and its text. Markup must be in UTF-8."""
    if is_markup(source.content):
        sheets = _markup(source)
    else:
        sheets = (_xls if source.content.startswith(XLS) else _xlsx)(source.content)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                sheet = next(sheets, None)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # neither library has one error for a damaged file
            raise damaged(source, error) from error
        if sheet is None:
            return
        name, names, rows = sheet
        width = max(map(len, rows), default=0)
        check_cells(source.name, len(rows), width)
        text = io.StringIO()
        csv.writer(text).writerows([*row, *[""] * (width - len(row))] for row in rows)
        others = [other for other in names if other != name]
        yield name, others, text.getvalue().encode(errors="replace")


def _xlsx(content: bytes) -> Iterator[Sheet]:
    import openpyxl

    book: Any = openpyxl.load_workbook(io.BytesIO(content), True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = [[_shown(cell.value, cell.number_format) for cell in row] for row in sheet.rows]
        yield sheet.title, book.sheetnames, rows


def _xls(content: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return _shown(int(cell.value) if cell.value.is_integer() else cell.value, style)

    for sheet in book.sheets():
        yield sheet.name, book.sheet_names(), [list(map(value, row)) for row in sheet.get_rows()]


def _markup(source: Source) -> Iterator[Sheet]:
    def value(cell: Cell) -> object:
        text = " ".join(cell.text.split())
        return _shown(float(text), cell.style) if cell.is_number and text and cell.style else text

    sheets = marked_sheets(source.content.decode(), source.name)
    for sheet in sheets:
        yield (
            sheet.name,
            [one.name for one in sheets],
            [list(map(value, row)) for row in sheet.rows],
        )


def _shown(value: Any, style: str | None) -> object:
    """Write a cell as text. A percentage keeps its sign, which tells a return from a price."""
    percent = style and "%" in style and '"%' not in style and "\\%" not in style
    return f"{100 * value:.15g}%" if percent and type(value) in (int, float) else value
