"""Opens the two files that a user may bring to a close: a register of exits and a ledger."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import cast

import polars as pl
from polars import col

from pipeline.display.warnings import code_of
from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.opening import open_sheets
from pipeline.files.sheet import Preview, Sheet, titles_of
from pipeline.language import N_
from pipeline.messages import Message, fragment, warning
from pipeline.storage.writers import sha256
from schemas.manifest import InputFile

ColumnOf = Callable[[str], str | None]  # gives the column that a header names
_CELLS_OF_A_ROW = 3  # a title has fewer
_NO_SUCH_KEY = "\0"  # marks advice to set a key, which these files do not have


def open_table(path: Path, column_of: ColumnOf, fit: int) -> Sheet:
    """Open the one sheet whose header names at least `fit` columns, or else the likeliest."""
    finder = partial(_find_header, column_of)
    try:
        [sheet] = open_sheets(
            path,
            path.name,
            finder,
            fit=fit,
            sheets=(),
            encoding=None,
            keys_under=_NO_SUCH_KEY,
            row_cells=fit,
        )
    except CadanganError as error:
        if f"{_NO_SUCH_KEY}sheet" in str(error):
            raise CadanganError(
                "{file} has several sheets that could be meant. Save the right one as a file of "
                "its own.",
                file=path.name,
            ) from None
        if _NO_SUCH_KEY in str(error):
            raise CadanganError(
                "{file} is not text that we can read. Save it as CSV UTF-8, or as a workbook.",
                file=path.name,
            ) from None
        raise
    sheet.warnings[:] = map(_without_a_key, sheet.warnings)
    for cells in (titles_of([row]) for row in sheet.above):
        if len(cells) >= min(len(sheet.header), _CELLS_OF_A_ROW):
            sheet.warnings.append(warning("row_not_read", file=sheet.name, cell=cells[0][:80]))
    return sheet


def _without_a_key(text: str) -> str:
    if code_of(text) != "sheet_not_read":
        return text
    return warning("other_sheet_not_read", **cast(Message, text).record["values"] | {"key": ""})


def _find_header(column_of: ColumnOf, rows: Preview) -> tuple[int, int]:
    scores = [len(set(map(column_of, row)) - {None}) for row in rows[: limits.HEADER_ROWS]]
    return max(scores), scores.index(max(scores))


def all_rows(sheet: Sheet, positions: Collection[int]) -> pl.DataFrame:
    """The whole table, which may have no row. A line that is no valid record is refused."""
    empty = pl.DataFrame(schema={"row": pl.Int64} | dict.fromkeys(map(str, positions), pl.String))
    cells = pl.concat(list(sheet.read(positions)) or [empty], how="diagonal_relaxed")
    sheet.warnings.extend(sheet.stale_formulas())
    if "broken" in cells.columns:
        broken = cells.filter(col.broken.is_not_null()).select("row", "line")
        refuse(sheet, broken, N_("'{line}' does not have the header's columns. Correct the line."))
    return cells


def refuse(sheet: Sheet, rows: pl.DataFrame, text: str, **values: object) -> None:
    """Refuse the first of these rows, if there is any. The `text` may quote their columns."""
    if rows.is_empty():
        return
    first = {name: "" if cell is None else cell for name, cell in rows.row(0, named=True).items()}
    about = {"file": sheet.name, "row": first["row"], "fault": fragment(text, **first, **values)}
    if rows.height == 1:
        raise CadanganError("{file}, row {row:d}: {fault}", **about)
    raise CadanganError(
        "{file}, row {row:d}: {fault} In all, {count} rows have this fault.",
        count=rows.height,
        **about,
    )


def record(path: Path, sheet: Sheet) -> InputFile:
    return InputFile(name=path.name, sha256=sha256(path), read_as=[sheet.how])
