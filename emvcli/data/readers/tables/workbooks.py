"""A workbook's sheets as CSV, with the values that formulas last gave."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from emvcli.data.readers.tables.files import Source, damaged
from emvcli.data.readers.tables.markup import Cell, is_markup, marked_sheets
from emvcli.data.readers.tables.table import check_cells
from emvcli.errors import InputError, listing

XLSX = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"
# Its name, the names of the visible sheets, and its rows.
Sheet = tuple[str, Sequence[str], Sequence[Sequence[object]]]
# A formula that belongs in a title or a row of totals.
_SUMMARY = re.compile(r"(?i)=(SUM|AVERAGE|MEDIAN|STDEV|MIN|MAX|COUNT|TODAY|NOW)")


def sheets_as_csv(source: Source) -> Iterator[tuple[str, list[str], bytes]]:
    """Each sheet's name, the other visible sheets' names, and its text.

    Hidden sheets come last. Markup must be in UTF-8.
    """
    if is_markup(source.content):
        sheets = _markup(source)
    else:
        sheets = _xls(source.content) if source.content.startswith(XLS) else _xlsx(source)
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


def _xlsx(source: Source) -> Iterator[Sheet]:
    import openpyxl

    book: Any = openpyxl.load_workbook(io.BytesIO(source.content), True, data_only=True)
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.title not in visible):
        sheet.reset_dimensions()
        cells = list(sheet.rows)
        _check_formulas(source, sheet.title, cells)
        rows = [[_shown(cell.value, cell.number_format) for cell in row] for row in cells]
        yield sheet.title, visible, rows


def _check_formulas(source: Source, title: str, cells: Sequence[Sequence[Any]]) -> None:
    """Refuse formulas that no spreadsheet has worked out, as in a workbook that a program wrote.

    openpyxl saves no value with them, and XlsxWriter saves a zero with every one.
    """
    import openpyxl
    from openpyxl.cell.read_only import EMPTY_CELL

    if all(cell is EMPTY_CELL or cell.value for row in cells for cell in row):
        return
    book: Any = openpyxl.load_workbook(io.BytesIO(source.content), True)
    sheet = book[title]
    sheet.reset_dimensions()
    formulas = []
    for saved, written in zip(cells, sheet.rows, strict=True):
        is_data = any(isinstance(cell.value, int | float | date) and cell.value for cell in saved)
        formulas += [
            cell
            for cell, formula in zip(saved, written, strict=True)
            if formula.data_type == "f" and (is_data or not _SUMMARY.match(str(formula.value)))
        ]
    # A formula that gave an empty text has the type of a text.
    unsaved = [cell for cell in formulas if cell.value is None and cell.data_type == "n"]
    left_to_calculate = book.calculation and book.calculation.fullCalcOnLoad
    if left_to_calculate and all(cell.value == 0 for cell in formulas):
        unsaved = formulas
    if unsaved:
        raise InputError(
            f"{source.name}, sheet {title}",
            f"the formulas in {listing(cell.coordinate for cell in unsaved)} have no saved value.",
            "Open the workbook in a spreadsheet, let it calculate, and save it.",
        )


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

    visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    for sheet in sorted(book.sheets(), key=lambda sheet: sheet.name not in visible):
        yield sheet.name, visible, [list(map(value, row)) for row in sheet.get_rows()]


def _markup(source: Source) -> Iterator[Sheet]:
    def value(cell: Cell) -> object:
        text = " ".join(cell.text.split())
        return _shown(float(text), cell.style) if cell.is_number and text and cell.style else text

    sheets = marked_sheets(source.content.decode(), source.name)
    visible = [sheet.name for sheet in sheets if not sheet.hidden]
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        yield sheet.name, visible, [list(map(value, row)) for row in sheet.rows]


def _shown(value: Any, style: str | None) -> object:
    """Write a cell as text. A percentage keeps its sign, which tells a return from a price."""
    # A sign that is quoted or escaped is only shown, and does not scale the value.
    percent = style and "%" in style and '"%' not in style and "\\%" not in style
    return f"{100 * value:.15g}%" if percent and type(value) in (int, float) else value
