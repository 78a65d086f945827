"""Opens an Excel or OpenDocument workbook, chooses its sheets, and reads them as tables."""

import datetime as dt
import io
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import polars as pl
from polars import col

from pipeline.errors import CadanganError, cause
from pipeline.files import limits
from pipeline.files.sheet import (
    BATCH_ROWS,
    TOTAL_LABEL,
    HeaderFinder,
    Kind,
    Sheet,
    check_width,
    in_percent,
    number,
    titles_of,
)
from pipeline.files.text import SPACES, unwrap_formula
from pipeline.files.workbooks import cells, ods, parts, xls, xlsb, xlsx
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book
from pipeline.language import N_
from pipeline.messages import Message, warning

_BATCH_CELLS = 2_000_000
_PREVIEW_ROWS = 2 * limits.HEADER_ROWS
_LIKELY_DATES = dt.datetime(1920, 1, 1), dt.datetime(2100, 1, 1)
_SERIAL = r"^[0-9]{5}(?:[.,][0-9]+)?$"


def open_workbook(
    path: Path,
    name: str,
    find_header: HeaderFinder,
    wanted: Sequence[str],
    key: str,
    fit: int,
    row_cells: int,
    as_saved: bool,
) -> list[Sheet]:
    """Open the `wanted` sheets, or else the only one whose header scores `fit` or more."""
    with _reporting_damage(name):
        book = _open(path.read_bytes(), name, as_saved)
        titles = {title.strip().casefold(): title for title in book.titles}
        for title in wanted:
            if title.strip().casefold() not in titles:
                raise CadanganError(
                    "{file} has no sheet '{sheet}'. Set {key} to one of: {sheets}.",
                    file=name,
                    sheet=title,
                    key=key,
                    sheets=_quote(book.titles),
                )
        chosen = [titles[title.strip().casefold()] for title in wanted]
        heads = {title: _first_rows(name, book.read(title)) for title in chosen or book.titles}
        if not any(heads.values()):
            for title in heads:
                _all_cells(name, book.read(title))  # its only cells may lie past a limit
    fits = {title: find_header(rows) for title, rows in heads.items() if rows}
    if not fits or set(chosen) - set(fits):
        raise CadanganError("{file} is empty where its rows should be. Export it again.", file=name)
    chosen = chosen or [title for title, (score, _) in fits.items() if score >= fit]
    if len(chosen) > 1 and not wanted:
        text = N_(
            "{file} has several sheets that could be meant: {sheets}. Say which with {key} = "
            '"{sheet}".'
        )
        if "[input]" in key:
            text = N_(
                "{file} has several sheets that could be meant: {sheets}. Say which with {key} = "
                '"{sheet}", or read them all with {key} = [{sheets}].'
            )
        raise CadanganError(text, file=name, sheets=_quote(chosen), key=key, sheet=chosen[0])
    chosen = chosen or [max(fits, key=lambda title: fits[title][0])]
    sheets = [
        _sheet(book, title, f"{name} [{title}]" if len(chosen) > 1 else name, rows, fits[title][1])
        for title, rows in heads.items()
        if title in chosen
    ]
    if others := [title for title in book.titles if title not in chosen]:
        sheets[0].how["sheets_not_read"] = others
    sheets[0].warnings[:0] = (
        warning("sheet_not_read", file=name, sheet=title, key=key)
        for title in others
        if any(len(titles_of([row])) >= row_cells for row in heads.get(title, ()))
    )
    return sheets


class Cell(NamedTuple):
    """A filled cell. The text of a date is ISO, and that of a number has nine decimals."""

    row: int  # from 1
    column: int  # from 0
    text: str
    number: float | None = None
    is_date: bool = False
    in_percent: bool = False
    as_id: str | None = None  # a number as its format shows it, such as 007


class SmallWorkbook:
    """A workbook whose cells are wanted one by one, as those of a basis are."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        with _reporting_damage(name):
            self._book = _open(content, name, as_saved=False)
        self.titles = self._book.titles

    def first_rows(self, title: str) -> list[list[str]]:
        with _reporting_damage(self.name):
            return _first_rows(self.name, self._book.read(title))

    def cells(self, title: str) -> list[Cell]:
        """The cells that show anything, row by row."""
        with _reporting_damage(self.name):
            chunks = _all_cells(self.name, self._book.read(title))
        filled = pl.concat([cells.NO_CELLS.drop("rows", "columns"), *chunks])
        if filled.height > limits.SMALL_SHEET_CELLS:
            raise CadanganError(
                "{file}, sheet {sheet} has more than {limit} filled cells, which is the limit. "
                "Check that it is the right file.",
                file=self.name,
                sheet=title,
                limit=limits.SMALL_SHEET_CELLS,
            )
        filled = filled.unique(["row", "column"], keep="last").sort("row", "column")
        shown = filled.filter(col.text.str.strip_chars(SPACES) != "")
        is_percentage = (col.in_percent & col.number.is_not_null()).fill_null(False)
        return [Cell(*row) for row in shown.with_columns(in_percent=is_percentage).rows()]

    def merged(self, title: str) -> dict[str, int]:
        """The ranges that span rows in a sheet that was read, and their last rows."""
        return self._book.merged.get(title, {})

    def is_stale(self, title: str) -> bool:
        """Whether a sheet that was read has formulas, and was saved in mid-calculation."""
        return title in self._book.stale


def _quote(titles: Sequence[str]) -> str:
    return ", ".join(f'"{title}"' for title in titles)


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (CadanganError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        why = next((ours for ours in error.args if isinstance(ours, Message)), cause(error))
        raise CadanganError(
            "{file} cannot be read as a workbook ({cause}). If it is cut off, copy it again; if "
            "it has a password, save it without one.",
            file=name,
            cause=why,
        ) from None


def _open(content: bytes, name: str, as_saved: bool) -> Book:
    if not content.startswith(b"PK"):
        return xls.open_xls(content)
    package = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in package.infolist()) > limits.WORKBOOK_BYTES:
        raise CadanganError(
            "{file} unpacks to more than {limit} MiB, which is the limit. Save the sheet as CSV.",
            file=name,
            limit=limits.WORKBOOK_BYTES // limits.MIB,
        )
    if part := parts.workbook_part(package):
        open_book = xlsb.open_xlsb if part.lower().endswith(".bin") else xlsx.open_xlsx
        return open_book(package, part, as_saved)
    if "content.xml" in package.namelist():
        return ods.open_ods(package)
    raise CadanganError("{file} is a zip file but no workbook. Unpack it first.", file=name)


def _sheet(book: Book, title: str, name: str, head: list[list[str]], index: int) -> Sheet:
    with _reporting_damage(name):
        chunks = _all_cells(name, book.read(title))
    everything = pl.concat([cells.NO_CELLS.drop("rows", "columns"), *chunks], rechunk=False)
    first, last = everything.select(first=col.column.min(), last=col.column.max()).row(0)
    columns, header_row = range(first, last + 1), index + 1
    body = [chunk.filter(col.row > header_row) for chunk in chunks]
    if UNCALCULATED in head[index]:
        # Without its header, a column that is needed would be skipped silently.
        used = everything.filter(col.row > header_row)["column"].unique().implode()
        _refuse_uncalculated(name, everything.filter(col.row == header_row, col.column.is_in(used)))

    first_error: str | None = None

    def read(_: Collection[int]) -> Iterator[pl.DataFrame]:
        nonlocal first_error
        needed = col.column.is_in([columns[n] for n in sheet.holds if n < len(columns)])
        for chunk in body:
            if (chunk["text"] == UNCALCULATED).any():
                _refuse_uncalculated(name, _without_totals(chunk).filter(needed))
            if (chunk["text"] == ERROR).any() and not first_error:
                first_error = _first_address(_without_totals(chunk).filter(needed), ERROR)
                if first_error:
                    note = warning("cell_error", file=name, cell=first_error, read_as=ERROR)
                    sheet.warnings.append(note)
        for chunk in _join_chunks(body):
            batch = _as_batch(chunk, columns, sheet.holds, book.day_zero)
            yield from batch.iter_slices(BATCH_ROWS)

    how = {"format": "workbook", "sheet": title, "header_row": header_row}
    header = (head[index] + [""] * columns.stop)[first : columns.stop]
    above, letters = [row[first:] for row in head[:index]], list(map(cells.column_letters, columns))
    sheet = Sheet(name, header, read, how, above=above, letters=letters)
    if title in book.stale:
        sheet.how["calculation_completed"] = False
    merged = [ref for ref, bottom in book.merged.get(title, {}).items() if bottom > header_row + 1]
    if merged:
        sheet.warnings.append(warning("merged_cells", file=name, cells=merged[0]))
    return sheet


def _join_chunks(chunks: Sequence[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Join small chunks until they are large enough for a batch."""
    waiting: list[pl.DataFrame] = []
    for count, chunk in enumerate(chunks, 1):
        waiting.append(chunk)
        if count == len(chunks) or sum(map(len, waiting)) >= _BATCH_CELLS:
            yield pl.concat(waiting, rechunk=True)
            waiting = []


def _first_rows(name: str, chunks: Iterable[pl.DataFrame]) -> list[list[str]]:
    """Return the first rows, from column A, without reading the rest of the sheet."""
    kept = [cells.NO_CELLS]
    for chunk in chunks:
        kept.append(chunk.filter(col.row <= _PREVIEW_ROWS, col.column < limits.COLUMNS))
        if chunk.select(col.row.max() > _PREVIEW_ROWS).item():
            break
    top = pl.concat(kept).with_columns(
        rows=pl.min_horizontal("rows", _PREVIEW_ROWS + 1 - col.row),
        columns=pl.min_horizontal("columns", limits.COLUMNS - col.column),
    )
    _check_repeats(name, _count_repeats(top))
    top = _expand_repeats(top)
    height, width = _extent(top)
    rows = [[""] * width for _ in range(height)]
    for row, column, text in top.select("row", "column", "text").rows():
        rows[row - 1][column] = text
    return rows


def _all_cells(name: str, chunks: Iterable[pl.DataFrame]) -> list[pl.DataFrame]:
    """Read a whole sheet, and check its size before any repeat is expanded."""
    kept, height, width, repeats = [], 0, 0, 0.0
    for chunk in chunks:
        height, width = map(max, zip((height, width), _extent(chunk), strict=True))
        check_width(name, width)
        if height * width > limits.WORKBOOK_CELLS:
            raise CadanganError(
                "{file} has a sheet of {height} rows by {width} columns, and the limit is {limit} "
                "cells. Delete stray cells, or save the sheet as CSV.",
                file=name,
                height=height,
                width=width,
                limit=limits.WORKBOOK_CELLS,
            )
        repeats += _count_repeats(chunk)
        _check_repeats(name, repeats)
        kept.append(chunk)
    return [_expand_repeats(chunk).drop("rows", "columns") for chunk in kept if chunk.height]


def _extent(chunk: pl.DataFrame) -> tuple[int, int]:
    height, width = chunk.select(
        (col.row.cast(pl.Int64) + col.rows - 1).max(),
        (col.column.cast(pl.Int64) + col.columns).max(),
    ).row(0)
    return height or 0, width or 0


def _count_repeats(chunk: pl.DataFrame) -> float:
    return float(chunk.select((col.rows.cast(pl.Float64) * col.columns - 1).sum()).item())


def _check_repeats(name: str, repeats: float) -> None:
    if repeats > limits.REPEATED_CELLS:
        raise CadanganError(
            "{file} has a sheet that repeats its cells {repeats:,.0f} times or more, and the "
            "limit is {limit}. Delete stray cells, or save the sheet as CSV.",
            file=name,
            repeats=repeats,
            limit=limits.REPEATED_CELLS,
        )


def _expand_repeats(chunk: pl.DataFrame) -> pl.DataFrame:
    for axis, times in (("row", "rows"), ("column", "columns")):
        if (chunk[times] > 1).any():
            indexes = pl.int_ranges(axis, col(axis) + col(times), dtype=pl.Int32)
            chunk = chunk.with_columns(indexes.alias(axis)).explode(axis)
    return chunk


def _refuse_uncalculated(name: str, chunk: pl.DataFrame) -> None:
    if address := _first_address(chunk, UNCALCULATED):
        raise CadanganError(
            "{file}, cell {address}: the formula has no saved value, or only the 0 of a workbook "
            "that was never calculated. Open the workbook, calculate it (Ctrl+Alt+F9 in Excel, "
            "Ctrl+Shift+F9 in LibreOffice) and save it.",
            file=name,
            address=address,
        )


def _first_address(chunk: pl.DataFrame, text: str) -> str | None:
    matching = chunk.filter(col.text == text).select("row", "column")
    return cells.address(*matching.row(0)) if matching.height else None


def _without_totals(chunk: pl.DataFrame) -> pl.DataFrame:
    """Drop the rows that start with Total, because their sums are not valued."""
    is_first = col.column == col.column.min().over("row")
    is_label = col.text.str.contains(f"(?i)^{TOTAL_LABEL}") & is_first
    return chunk.filter(~is_label.any().over("row"))


def _as_batch(
    chunk: pl.DataFrame, columns: Sequence[int], holds: Mapping[int, Kind], day_zero: dt.date
) -> pl.DataFrame:
    """Arrange cells as a batch of `Sheet.read`. Position 0 is the first of `columns`."""
    filled = col.text.str.strip_chars() != ""
    if holds:
        filled &= col.text != UNCALCULATED  # a formula that was copied past the last row
    rows = chunk.filter(filled)["row"].unique().sort()
    chunk = chunk.filter(col.row.is_in(rows.implode()))
    by_column = chunk.partition_by("column", as_dict=True)
    batch = {"row": rows.cast(pl.Int64)}
    # A stray cell may lie past hundreds of empty columns, so these share their memory.
    empty = chunk.select("text", "number").clear(len(rows)).get_columns()
    for position, column in enumerate(columns):
        if (values := by_column.get((column,))) is None:
            batch[str(position)], batch[number(position)] = empty
            continue
        if not values["row"].equals(rows):
            values = values.unique("row", keep="last")
            values = rows.to_frame().join(values, "row", "left", maintain_order="left")
        # A caller that says nothing of its columns reads a table of numbers.
        kind = holds.get(position) if holds else "number"
        batch[str(position)], batch[number(position)] = _read_as(values, kind, day_zero)
        if kind == "number":
            batch[in_percent(position)] = values["in_percent"]
    return pl.DataFrame(batch)


def _read_as(values: pl.DataFrame, kind: Kind | None, day_zero: dt.date) -> list[pl.Series]:
    """Return the text and the number of each cell, read as what its column should hold."""
    text, is_date = col.text, col.is_date.fill_null(False)
    if kind and values["is_date"].any():
        # An age of 35 is not 4 February 1900. But a likely date never passes for an amount.
        likely = cells.as_datetime(col.number, day_zero).is_between(*_LIKELY_DATES).fill_null(False)
        not_a_date = is_date & (col.number == 0 if kind == "date" else ~likely)
        plain = cells.number_text(values.select(pl.when(not_a_date).then(col.number)).to_series())
        text, is_date = pl.coalesce(plain, text), is_date & ~not_a_date
    if kind:
        text = unwrap_formula(text)
    if kind == "id":
        text = pl.coalesce(col.as_id, text)
    if kind == "date" and day_zero != cells.USUAL_DAY_ZERO:
        written = text.str.strip_chars(SPACES).str.extract(_SERIAL, 0).str.replace(",", ".")
        date = cells.as_datetime(written.cast(pl.Float64), day_zero).dt.date()
        text = pl.coalesce(date.cast(pl.String), text)
    exact = pl.when(~is_date).then(col.number)
    if kind == "share":  # a plain 6 may mean 6% or 600%, which its column must settle
        exact = pl.when(col.in_percent).then(exact.round(9))
    return values.select(text=text, number=exact).get_columns()
