"""Excel and OpenDocument workbooks: opens one, and finds the sheets that are meant."""

import io
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError, cause
from pipeline.files import limits
from pipeline.files.sheet import BATCH_ROWS, HeaderFinder, Sheet, titles_of
from pipeline.files.workbooks import cells, grid, parts
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book
from pipeline.files.workbooks.ods import open_ods
from pipeline.files.workbooks.xls import open_xls
from pipeline.files.workbooks.xlsb import open_xlsb
from pipeline.files.workbooks.xlsx import open_xlsx
from pipeline.messages import warning

_BATCH_CELLS = 2_000_000
_LIKE_A_POLICY = 5  # filled cells in a row


def open_workbook(
    path: Path,
    name: str,
    find_header: HeaderFinder,
    wanted: Sequence[str],
    key: str,
    fit: int,
    as_saved: bool,
) -> list[Sheet]:
    """The sheets named, or else the only one with a header that scores `fit` or more."""
    with _readable(name):
        book = _open(path.read_bytes(), name, as_saved)
        titles = {title.strip().casefold(): title for title in book.titles}
        for title in wanted:
            if title.strip().casefold() not in titles:
                raise CadanganError(
                    f"{name} has no sheet '{title}'. Set {key} to one of: {_quoted(book.titles)}."
                )
        chosen = [titles[title.strip().casefold()] for title in wanted]
        heads = {title: grid.head(name, book.read(title)) for title in chosen or book.titles}
        if not any(heads.values()):
            for title in heads:
                grid.whole(name, book.read(title))  # its only cells may lie past a limit
    fits = {title: find_header(rows) for title, rows in heads.items() if rows}
    if not fits or set(chosen) - set(fits):
        raise CadanganError(f"{name} is empty where its rows should be. Export it again.")
    chosen = chosen or [title for title, (score, _) in fits.items() if score >= fit]
    if len(chosen) > 1 and not wanted:
        raise CadanganError(
            f"{name} has several sheets that could be meant: {_quoted(chosen)}. "
            f'Say which with {key} = "{chosen[0]}"'
            + (f", or read them all with {key} = [{_quoted(chosen)}]." if "[input]" in key else ".")
        )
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
        if any(len(titles_of([row])) >= _LIKE_A_POLICY for row in heads.get(title, ()))
    )
    return sheets


def _quoted(titles: Sequence[str]) -> str:
    return ", ".join(f'"{title}"' for title in titles)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (CadanganError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        raise CadanganError(
            f"{name} cannot be read as a workbook ({cause(error)}). If it is cut off, copy it "
            "again; if it has a password, save it without one."
        ) from None


def _open(content: bytes, name: str, as_saved: bool) -> Book:
    if not content.startswith(b"PK"):
        return open_xls(content)
    package = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in package.infolist()) > limits.WORKBOOK_BYTES:
        raise CadanganError(
            f"{name} unpacks to more than {limits.WORKBOOK_BYTES // limits.MIB:,} MiB, which "
            "is the limit. Save the sheet as CSV."
        )
    if part := parts.workbook_part(package):
        return (open_xlsb if part.lower().endswith(".bin") else open_xlsx)(package, part, as_saved)
    if "content.xml" in package.namelist():
        return open_ods(package)
    raise CadanganError(f"{name} is a zip file but no workbook. Unpack it first.")


def _sheet(book: Book, title: str, name: str, head: list[list[str]], index: int) -> Sheet:
    with _readable(name):
        pieces = grid.whole(name, book.read(title))
    everything = pl.concat([cells.none().drop("rows", "columns"), *pieces], rechunk=False)
    first, last = everything.select(first=col.column.min(), last=col.column.max()).row(0)
    columns, header_row = range(first, last + 1), index + 1
    body = [piece.filter(col.row > header_row) for piece in pieces]
    if UNCALCULATED in head[index]:
        # Without its header, a column that is needed would be passed over.
        used = everything.filter(col.row > header_row)["column"].unique().implode()
        grid.refuse_uncalculated(
            name, everything.filter(col.row == header_row, col.column.is_in(used))
        )

    failed: list[tuple[int, int]] = []

    def read(_: Collection[int]) -> Iterator[pl.DataFrame]:
        needed = col.column.is_in([columns[at] for at in sheet.holds if at < len(columns)])
        for piece in body:
            if (piece["text"] == UNCALCULATED).any():
                grid.refuse_uncalculated(name, grid.outside_totals(piece).filter(needed))
            if (piece["text"] == ERROR).any() and not failed:
                errors = grid.outside_totals(piece).filter(needed, col.text == ERROR)
                failed.extend(errors.select("row", "column").head(1).rows())
                sheet.warnings.extend(
                    warning("cell_error", file=name, cell=cells.address(*place), read_as=ERROR)
                    for place in failed
                )
        for part in _gathered(body):
            batch = grid.laid_out(part, columns, sheet.holds, book.day_zero)
            yield from batch.iter_slices(BATCH_ROWS)

    how = {"format": "workbook", "sheet": title, "header_row": header_row}
    header = (head[index] + [""] * columns.stop)[first : columns.stop]
    sheet = Sheet(name, header, read, how, above=[row[first:] for row in head[:index]])
    if title in book.stale:
        sheet.how["calculation_completed"] = False
    below_header = [at for at, row in book.merged.get(title, {}).items() if row > header_row + 1]
    sheet.warnings.extend(warning("merged_cells", file=name, cells=at) for at in below_header[:1])
    return sheet


def _gathered(pieces: Sequence[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Pieces joined until they are worth a batch."""
    waiting: list[pl.DataFrame] = []
    for count, piece in enumerate(pieces, 1):
        waiting.append(piece)
        if count == len(pieces) or sum(map(len, waiting)) >= _BATCH_CELLS:
            yield pl.concat(waiting, rechunk=True)
            waiting = []
