"""Writes a table of any length to a workbook, a batch at a time."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.display.cells import serial
from pipeline.display.figures import label
from pipeline.display.sheets import EXCEL_ROWS, Book, Sheet
from pipeline.errors import CadanganError
from pipeline.language import tr

_EXCEL_COLUMNS, _LONGEST_TEXT, _WIDEST = 16_384, 32_767, 60
_EXACT_BELOW = 10**15
_FIRST_DAY = dt.date(1900, 3, 1)  # before it, spreadsheet programs count days differently
_UNIX_DAY_ZERO = serial(dt.date(1970, 1, 1))
_HEADING_ROWS = 10  # rows kept for the title, the notes and the header


@dataclass(frozen=True)
class LongTable:
    """A table's sheet name, title, notes and layout."""

    name: str
    title: str
    notes: Sequence[str] = ()
    own: Collection[str] = ()  # the columns that the user named
    frozen: int = 1  # how many columns stay in view
    bold: pl.Expr | None = None  # true for the rows in bold

    def write(self, book: Book, batches: Iterable[pl.DataFrame], rows: int) -> None:
        """Write with a filter and a frozen header. Past Excel's last row, start a new sheet."""
        rows_per_sheet = EXCEL_ROWS - _HEADING_ROWS
        count = max(math.ceil(rows / rows_per_sheet), 1)
        sheets: list[Sheet] = []
        free = 0
        for batch in batches:
            while batch.height or not sheets:
                if not free:
                    sheets.append(self._sheet(book, batch, len(sheets) + 1, count))
                    first, free = sheets[-1].row - 1, rows_per_sheet
                part, batch = batch.head(free), batch.slice(free)
                self._append(book, sheets[-1], part)
                sheets[-1].worksheet.autofilter(first, 0, sheets[-1].row - 1, part.width - 1)
                free -= part.height

    def _sheet(self, book: Book, batch: pl.DataFrame, number: int, count: int) -> Sheet:
        if batch.width > _EXCEL_COLUMNS:
            raise CadanganError(
                "{count} columns are more than a sheet holds. Leave out --xlsx.", count=batch.width
            )
        part = tr(
            "These rows are more than one sheet holds. This is sheet {number} of {count}.",
            number=number,
            count=count,
        )
        name = self.name if number == 1 else f"{self.name} {number}"
        sheet = book.sheet(name, self.title, *self.notes, part if count > 1 else "")
        texts = [n for n, dtype in enumerate(batch.dtypes) if dtype == pl.String]
        sheet.header([label(name, self.own) for name in batch.columns], texts, self.frozen)
        return sheet

    def _append(self, book: Book, sheet: Sheet, rows: pl.DataFrame) -> None:
        columns = [_as_cells(column) for column in rows]
        for index, (cells, style) in enumerate(columns):
            sheet.widen(index, _width(cells, style))
        writers = [
            [_writer(book, sheet, cells.dtype, (style, *extra)) for cells, style in columns]
            for extra in ((), ("total",))
        ]
        bold = pl.repeat(False, pl.len()) if self.bold is None else self.bold
        bold_rows = rows.select(bold).to_series()
        for is_bold, *row in zip(bold_rows, *(cells for cells, _ in columns), strict=True):
            for index, (write, cell) in enumerate(zip(writers[is_bold], row, strict=True)):
                if cell is not None:
                    write(sheet.row, index, cell)
            sheet.row += 1


def _as_cells(column: pl.Series) -> tuple[pl.Series, str]:
    """Return numbers, booleans or texts, and their style. What Excel would alter becomes text."""
    dtype = column.dtype
    if dtype == pl.Boolean:
        return column, "right"
    if dtype in (pl.Date, pl.Datetime) and not getattr(dtype, "time_zone", None):
        if (column.dt.date() >= _FIRST_DAY).all():
            days = column.dt.epoch("s") / 86_400 + _UNIX_DAY_ZERO
            return days, "date" if dtype == pl.Date else "time"
    elif dtype.is_numeric():
        numbers = column.cast(pl.Float64)
        if isinstance(dtype, pl.Decimal) and dtype.scale == 2:
            return numbers, "money"
        if numbers.is_finite().all() and (dtype.is_float() or (numbers.abs() < _EXACT_BELOW).all()):
            return numbers, "plain"
    texts = column.cast(pl.String)
    if (texts.str.len_chars() > _LONGEST_TEXT).any():
        raise CadanganError(
            "A value of '{column}' is longer than the {count} characters that a "
            "cell holds. Shorten it, or leave out --xlsx.",
            column=column.name,
            count=_LONGEST_TEXT,
        )
    return texts, "text"


def _writer(
    book: Book, sheet: Sheet, dtype: pl.DataType, styles: tuple[str, ...]
) -> Callable[[int, int, Any], object]:
    if dtype == pl.String:
        return lambda row, column, text: sheet.text(row, column, text, styles)
    write = sheet.worksheet.write_boolean if dtype == pl.Boolean else sheet.worksheet.write_number
    style = book.format(styles)
    return lambda row, column, cell: write(row, column, cell, style)


def _width(cells: pl.Series, style: str) -> int:
    if style == "money":
        return len(f"{max(cells.drop_nulls().abs().top_k(1), default=0):,.2f}") + 1
    longest: int = max(cells.cast(pl.String).str.len_chars().drop_nulls().top_k(1), default=0)
    return {"date": 10, "time": 19, "plain": min(longest, 15)}.get(style, min(longest, _WIDEST))
