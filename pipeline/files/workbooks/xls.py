"""Excel workbooks of 2003 and earlier."""

import io
import struct
from collections.abc import Iterator
from functools import cache

import polars as pl
import xlrd
from polars import col

from pipeline.files.workbooks import cells, formats
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book

# The kinds of record that tell of formulas, which xlrd passes over.
_FORMULA, _UNCALCED, _SHEET, _CALCULATED_BY, _START, _END = 0x6, 0x5E, 0x85, 0x1C1, 0x809, 0xA
_TEXT_TOKEN = 0x17


def open_xls(content: bytes) -> Book:
    workbook = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # xlrd's name for a harmless habit of some exporters
    )
    codes = formats.BUILT_IN | {
        key: found.format_str for key, found in workbook.format_map.items() if found.format_str
    }
    styles = {style: codes.get(xf.format_key, "") for style, xf in enumerate(workbook.xf_list)}
    day_zero = cells.DAY_ZERO_OF_1904 if workbook.datemode else cells.USUAL_DAY_ZERO
    stream, titles = workbook.mem, workbook.sheet_names()
    common = list(_records(stream, workbook.base))
    starts = [_offset(data) for kind, data in common if kind == _SHEET and data[5] == 0]
    # Excel and LibreOffice say which version calculated the workbook. Other writers cannot.
    calculated = any(kind == _CALCULATED_BY and any(data[4:]) for kind, data in common)

    @cache
    def read(title: str) -> list[pl.DataFrame]:
        sheet = workbook.sheet_by_name(title)
        book.merged[title] = {
            f"{cells.address(top + 1, left)}:{cells.address(end, right - 1)}": end
            for top, end, left, right in sheet.merged_cells
            if end > top + 1
        }
        found = formats.with_formats(_values(sheet), styles, day_zero)
        records = _records(stream, workbook.base + starts[titles.index(title)])
        return [cells.cells(_with_uncalculated(found, _doubtful_formulas(records, calculated)))]

    book = Book(titles, read, day_zero)
    return book


def _offset(data: bytes) -> int:
    return int.from_bytes(data[:4], "little")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """From the start of a sheet to its end. A chart on it has a start and an end of its own."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at, depth = at + 4 + size, depth + (kind == _START) - (kind == _END)
        if depth <= 0:
            return


def _values(sheet: xlrd.sheet.Sheet) -> pl.DataFrame:
    def cell(row: int, column: int, kind: int, value: str | float) -> tuple[object, ...]:
        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return row + 1, column, None, value, sheet.cell_xf_index(row, column)
        if kind == xlrd.XL_CELL_BOOLEAN:
            value = "true" if value else "false"
        return row + 1, column, ERROR if kind == xlrd.XL_CELL_ERROR else value, None, 0

    found = [
        cell(row, column, kind, sheet.cell_value(row, column))
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)
    ]
    schema = {"row": int, "column": int, "text": str, "number": float, "style": int}
    return pl.DataFrame(found, schema, orient="row")


def _doubtful_formulas(records: Iterator[tuple[int, bytes]], calculated: bool) -> pl.DataFrame:
    """Where the formulas are, unless they were calculated, and what stands for their value."""
    found = []
    for kind, data in records:
        calculated &= kind != _UNCALCED
        if kind == _FORMULA and not calculated:
            row, column = struct.unpack_from("<HH", data)
            found.append((row + 1, column, _constant(data[22:])))
    return pl.DataFrame(found, {"row": int, "column": int, "instead": str}, orient="row")


def _constant(tokens: bytes) -> str:
    """The text of a formula such as ="001", which needs no calculation."""
    if len(tokens) > 2 and tokens[0] == _TEXT_TOKEN:
        text = tokens[3:].decode("utf-16-le" if tokens[2] else "latin-1", "replace")
        if len(text) == tokens[1]:
            return text
    return UNCALCULATED


def _with_uncalculated(found: pl.DataFrame, formulas: pl.DataFrame) -> pl.DataFrame:
    found = found.join(formulas, ["row", "column"], "left", maintain_order="left")
    return cells.overwritten(found, pl.when(cells.may_be_a_placeholder()).then(col.instead))
