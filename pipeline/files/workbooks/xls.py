"""Excel workbooks of 2003 and earlier."""

import io
import struct
from collections.abc import Iterator
from functools import cache

import polars as pl
import xlrd
from polars import col

from pipeline.files.workbooks import cells
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book

# The record types that describe formulas, which xlrd skips.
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
    custom = {key: f.format_str for key, f in workbook.format_map.items() if f.format_str}
    codes = cells.style_formats(custom, (xf.format_key for xf in workbook.xf_list))
    day_zero = cells.DAY_ZERO_OF_1904 if workbook.datemode else cells.USUAL_DAY_ZERO
    stream, titles = workbook.mem, workbook.sheet_names()
    global_records = list(_records(stream, workbook.base))
    worksheets = [data for kind, data in global_records if kind == _SHEET and data[5] == 0]
    starts = [int.from_bytes(data[:4], "little") for data in worksheets]
    # Excel and LibreOffice say which version calculated the workbook. Other writers cannot.
    calculated = any(kind == _CALCULATED_BY and any(data[4:]) for kind, data in global_records)

    @cache
    def read(title: str) -> list[pl.DataFrame]:
        sheet = workbook.sheet_by_name(title)
        book.merged[title] = {
            cells.range_address(top + 1, left, end, right - 1): end
            for top, end, left, right in sheet.merged_cells
            if end > top + 1
        }
        values = cells.with_formats(_values(sheet), codes, day_zero)
        records = _records(stream, workbook.base + starts[titles.index(title)])
        formulas = _uncalculated_formulas(records, calculated)
        values = values.join(formulas, ["row", "column"], "left", maintain_order="left")
        instead = pl.when(cells.MAY_BE_PLACEHOLDER).then(col.instead)
        return [cells.standardise(cells.overwrite(values, instead))]

    book = Book(titles, read, day_zero)
    return book


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of one sheet. A chart on it has start and end records of its own."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, offset)
        yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return


def _values(sheet: xlrd.sheet.Sheet) -> pl.DataFrame:
    values: list[tuple[object, ...]] = []
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            value = sheet.cell_value(row, column)
            if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                values.append((row + 1, column, None, value, sheet.cell_xf_index(row, column)))
            elif kind == xlrd.XL_CELL_BOOLEAN:
                values.append((row + 1, column, "true" if value else "false", None, 0))
            elif kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                text = ERROR if kind == xlrd.XL_CELL_ERROR else value
                values.append((row + 1, column, text, None, 0))
    schema = {"row": int, "column": int, "text": str, "number": float, "style": int}
    return pl.DataFrame(values, schema, orient="row")


def _uncalculated_formulas(records: Iterator[tuple[int, bytes]], calculated: bool) -> pl.DataFrame:
    """List the formulas that were not calculated, each with the text to read instead."""
    formulas = []
    for kind, data in records:
        calculated &= kind != _UNCALCED
        if kind == _FORMULA and not calculated:
            row, column = struct.unpack_from("<HH", data)
            formulas.append((row + 1, column, _constant_text(data[22:])))
    return pl.DataFrame(formulas, {"row": int, "column": int, "instead": str}, orient="row")


def _constant_text(tokens: bytes) -> str:
    """Return the text of a formula such as ="001", which needs no calculation."""
    if len(tokens) > 2 and tokens[0] == _TEXT_TOKEN:
        text = tokens[3:].decode("utf-16-le" if tokens[2] else "latin-1", "replace")
        if len(text) == tokens[1]:
            return text
    return UNCALCULATED
