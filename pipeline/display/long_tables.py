"""Writes tables of any length to a workbook, a batch at a time.

XlsxWriter lays out each sheet down to its header. The rows below it are too many for Python, so
polars writes their XML to a temporary file, and that is put into the sheet when the book is saved.
"""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from pipeline.display.cells import serial
from pipeline.display.figures import label
from pipeline.display.sheets import EXCEL_ROWS, Book, Sheet, address
from pipeline.errors import CadanganError
from pipeline.language import tr

# A part of 2 GiB needs ZIP64, which Excel is reported to take for damage.
SHEET_BYTES = 2_000_000_000
_BLOCK_BYTES = 2**20
_EXCEL_COLUMNS, _LONGEST_TEXT, _WIDEST = 16_384, 32_767, 60
_EXACT_BELOW = 10**15
_FIRST_DAY = dt.date(1900, 3, 1)  # before it, spreadsheet programs count days differently
_UNIX_DAY_ZERO = serial(dt.date(1970, 1, 1))

# XML cannot hold most control characters, so Excel writes them as _x0001_.
_CONTROLS = [*range(9), *range(11, 32), 0xFFFE, 0xFFFF]
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {chr(n): f"_x{n:04X}_" for n in _CONTROLS}


@dataclass(frozen=True)
class LongTable:
    """A table's sheet name, title, notes and layout."""

    name: str
    title: str
    notes: Sequence[str] = ()
    own: Collection[str] = ()  # the columns that the user named
    frozen: int = 1  # how many columns stay in view
    bold: pl.Expr | None = None  # true for the rows in bold


@dataclass
class _Part:
    """One sheet of a table, and where the XML of its rows is in the scratch file."""

    sheet: Sheet
    header_row: int
    columns: int
    start: int
    size: int = 0


class LongBook(Book):
    """A workbook that can hold long tables. `scratch` is an empty file for their rows."""

    def __init__(self, title: str, date: dt.date, scratch: IO[bytes]) -> None:
        super().__init__(title, date)
        self._scratch = scratch
        self._parts: list[_Part] = []

    def table(self, table: LongTable, batches: Iterable[pl.DataFrame]) -> None:
        """Write with a filter and a frozen header. When a sheet is full, start another."""
        parts: list[_Part] = []
        for batch in batches:
            parts = parts or [self._new_part(table, table.name, batch)]
            while (batch := self._append(parts[-1], table, batch)).height:
                parts.append(self._new_part(table, f"{table.name} {len(parts) + 1}", batch))
        for number, part in enumerate(parts, 1):
            sheet = part.sheet
            sheet.worksheet.autofilter(part.header_row, 0, sheet.row - 1, part.columns - 1)
            if len(parts) > 1:
                note = tr(
                    "These rows are more than one sheet holds. This is sheet {number} of {count}.",
                    number=number,
                    count=len(parts),
                )
                sheet.text(part.header_row - 1, 0, note, ("note",))
        self._parts += parts

    def save(self, file: Path) -> None:
        parts = {f"xl/worksheets/sheet{p.sheet.worksheet.index + 1}.xml": p for p in self._parts}
        with (
            ZipFile(BytesIO(self.content())) as layout,
            ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name in layout.namelist():
                xml = layout.read(name)
                with archive.open(name, "w") as member:
                    member.writelines(self._with_rows(xml, parts[name]) if name in parts else [xml])

    def _new_part(self, table: LongTable, name: str, batch: pl.DataFrame) -> _Part:
        if batch.width > _EXCEL_COLUMNS:
            raise CadanganError(
                "{count} columns are more than a sheet holds. Leave out --xlsx.", count=batch.width
            )
        sheet = self.sheet(name, table.title, *table.notes)
        texts = [n for n, dtype in enumerate(batch.dtypes) if dtype == pl.String]
        sheet.header([label(name, table.own) for name in batch.columns], texts, table.frozen)
        return _Part(sheet, sheet.row - 1, batch.width, self._scratch.tell())

    def _append(self, part: _Part, table: LongTable, rows: pl.DataFrame) -> pl.DataFrame:
        """Add as many of the rows as the sheet has room for, and return the others."""
        sheet, cells = part.sheet, []
        bold = None if table.bold is None else pl.lit(rows.select(table.bold).to_series())
        for index, column in enumerate(rows):
            values, style = _as_cells(column)
            sheet.widen(index, _width(values, style))
            styles = ("indented", style) if style == "text" and index else (style,)
            cell = _cell_xml(values, self.style_number(styles))
            if bold is not None:
                in_bold = _cell_xml(values, self.style_number((*styles, "total")))
                cell = pl.when(bold).then(in_bold).otherwise(cell)
            cells.append(cell.fill_null("<c/>").alias(str(index)))
        numbers = pl.int_range(sheet.row, sheet.row + rows.height) + 1
        start, end = pl.format('<row r="{}">', numbers), pl.lit("</row>")
        xml = pl.select(start.alias("start"), *cells, end.alias("end"))
        size = pl.sum_horizontal(pl.all().str.len_bytes()).cast(pl.Int64) + xml.width
        xml = xml.filter(size.cum_sum() <= SHEET_BYTES - part.size)
        xml = xml.head(EXCEL_ROWS - sheet.row)
        # In memory first, so that a full disk gives Python's own error.
        text = BytesIO()
        xml.write_csv(text, include_header=False, separator=" ", quote_style="never")
        part.size += self._scratch.write(text.getbuffer())
        sheet.row += xml.height
        return rows.slice(xml.height)

    def _with_rows(self, layout: bytes, part: _Part) -> Iterator[bytes]:
        used = f'<dimension ref="A1:{address(part.sheet.row - 1, part.columns - 1)}"/>'
        layout = re.sub(rb"<dimension [^>]*>", used.encode(), layout, count=1)
        heading, end, rest = layout.partition(b"</sheetData>")
        yield heading
        self._scratch.seek(part.start)
        for left in range(part.size, 0, -_BLOCK_BYTES):
            yield self._scratch.read(min(left, _BLOCK_BYTES))
        yield end + rest


def _cell_xml(values: pl.Series, style: int) -> pl.Expr:
    """A cell has no address, since it follows the one before. That nearly halves the file."""
    value = pl.lit(values)
    if values.dtype == pl.Boolean:
        return pl.format(f'<c s="{style}" t="b"><v>{{}}</v></c>', value.cast(pl.Int8))
    if values.dtype != pl.String:
        return pl.format(f'<c s="{style}"><v>{{}}</v></c>', value)
    # A text that only looks like an escape has its underscore escaped.
    text = value.str.replace_all("_(x[0-9A-Fa-f]{4})", "_x005F_$1").str.replace_many(_ESCAPES)
    inline = '<is><t xml:space="preserve">{}</t></is>'
    return pl.format(f'<c s="{style}" t="inlineStr">{inline}</c>', text)


def _as_cells(column: pl.Series) -> tuple[pl.Series, str]:
    """Return numbers, booleans or texts, and their style. What Excel would alter becomes text."""
    dtype = column.dtype
    if dtype == pl.Boolean:
        return column, "right"
    if dtype in (pl.Date, pl.Datetime) and not getattr(dtype, "time_zone", None):
        if (column.dt.date() >= _FIRST_DAY).all():
            days = column.dt.epoch("s") / 86_400 + _UNIX_DAY_ZERO
            return (days.cast(pl.Int32), "date") if dtype == pl.Date else (days, "time")
    elif dtype.is_numeric():
        numbers = column.cast(pl.Float64)
        if isinstance(dtype, pl.Decimal) and dtype.scale == 2:
            return numbers, "money"
        if numbers.is_finite().all() and (dtype.is_float() or (numbers.abs() < _EXACT_BELOW).all()):
            return column if dtype.is_integer() else numbers, "plain"
    texts = column.cast(pl.String)
    if (texts.str.len_chars() > _LONGEST_TEXT).any():
        raise CadanganError(
            "A value of '{column}' is longer than the {count} characters that a "
            "cell holds. Shorten it, or leave out --xlsx.",
            column=column.name,
            count=_LONGEST_TEXT,
        )
    return texts, "text"


def _width(cells: pl.Series, style: str) -> int:
    if style == "money":
        return len(f"{max(cells.drop_nulls().abs().top_k(1), default=0):,.2f}") + 1
    longest: int = max(cells.cast(pl.String).str.len_chars().drop_nulls().top_k(1), default=0)
    return {"date": 10, "time": 19, "plain": min(longest, 15)}.get(style, min(longest, _WIDEST))
