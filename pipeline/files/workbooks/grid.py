"""A sheet's cells laid out in rows and columns, each read as what its column should hold."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.sheet import TOTAL_LABEL, Kind, check_width, number
from pipeline.files.text import SPACES, unwrap_formula
from pipeline.files.workbooks import cells
from pipeline.files.workbooks.cells import UNCALCULATED

_HEAD_ROWS = 2 * limits.HEADER_ROWS
_LIKELY_DATES = dt.datetime(1920, 1, 1), dt.datetime(2100, 1, 1)
_SERIAL = r"^[0-9]{5}(?:[.,][0-9]+)?$"


def head(name: str, pieces: Iterable[pl.DataFrame]) -> list[list[str]]:
    """The first rows, from column A. However large the sheet is, the rest of it is not read."""
    found = [cells.none()]
    for piece in pieces:
        found.append(piece.filter(col.row <= _HEAD_ROWS, col.column < limits.COLUMNS))
        if piece.select(col.row.max() > _HEAD_ROWS).item():
            break
    top = pl.concat(found).with_columns(
        rows=pl.min_horizontal("rows", _HEAD_ROWS + 1 - col.row),
        columns=pl.min_horizontal("columns", limits.COLUMNS - col.column),
    )
    _check_repeats(name, _repeats(top))
    top = _spread(top)
    height, width = _extent(top)
    rows = [[""] * width for _ in range(height)]
    for row, column, text in top.select("row", "column", "text").rows():
        rows[row - 1][column] = text
    return rows


def whole(name: str, pieces: Iterable[pl.DataFrame]) -> list[pl.DataFrame]:
    """All of a sheet, measured before any repeat is written out."""
    found, height, width, repeats = [], 0, 0, 0.0
    for piece in pieces:
        height, width = map(max, zip((height, width), _extent(piece), strict=True))
        check_width(name, width)
        if height * width > limits.WORKBOOK_CELLS:
            raise CadanganError(
                f"{name} has a sheet of {height:,} rows by {width:,} columns, and the limit is "
                f"{limits.WORKBOOK_CELLS:,} cells. Delete stray cells, or save the sheet as CSV."
            )
        repeats += _repeats(piece)
        _check_repeats(name, repeats)
        found.append(piece)
    return [_spread(piece).drop("rows", "columns") for piece in found if piece.height]


def _extent(found: pl.DataFrame) -> tuple[int, int]:
    height, width = found.select(
        (col.row.cast(pl.Int64) + col.rows - 1).max(),
        (col.column.cast(pl.Int64) + col.columns).max(),
    ).row(0)
    return height or 0, width or 0


def _repeats(found: pl.DataFrame) -> float:
    return float(found.select((col.rows.cast(pl.Float64) * col.columns - 1).sum()).item())


def _check_repeats(name: str, repeats: float) -> None:
    if repeats > limits.REPEATED_CELLS:
        raise CadanganError(
            f"{name} has a sheet that repeats its cells {repeats:,.0f} times or more, and the "
            f"limit is {limits.REPEATED_CELLS:,}. Delete stray cells, or save the sheet as CSV."
        )


def _spread(found: pl.DataFrame) -> pl.DataFrame:
    for place, times in (("row", "rows"), ("column", "columns")):
        if (found[times] > 1).any():
            places = pl.int_ranges(place, col(place) + col(times), dtype=pl.Int32)
            found = found.with_columns(places.alias(place)).explode(place)
    return found


def refuse_uncalculated(name: str, found: pl.DataFrame) -> None:
    for row, column in (
        found.filter(col.text == UNCALCULATED).select("row", "column").head(1).rows()
    ):
        raise CadanganError(
            f"{name}, cell {cells.address(row, column)}: the formula has no saved value, or only "
            "the 0 of a workbook that was never calculated. Open the workbook, calculate it "
            "(Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it."
        )


def outside_totals(found: pl.DataFrame) -> pl.DataFrame:
    """Without the rows that start with Total: their sums are not valued."""
    label = col.text.str.contains(f"(?i)^{TOTAL_LABEL}") & (
        col.column == col.column.min().over("row")
    )
    return found.filter(~label.any().over("row"))


def laid_out(
    found: pl.DataFrame, columns: Sequence[int], holds: Mapping[int, Kind], day_zero: dt.date
) -> pl.DataFrame:
    """A batch, as `Sheet.read` yields it. Position 0 is the first of `columns`."""
    filled = col.text.str.strip_chars() != ""
    if holds:
        filled &= col.text != UNCALCULATED  # a formula that was copied past the last row
    rows = found.filter(filled)["row"].unique().sort()
    found = found.filter(col.row.is_in(rows.implode()))
    by_column = found.partition_by("column", as_dict=True)
    batch = {"row": rows.cast(pl.Int64)}
    # A stray cell may lie past hundreds of empty columns, so these share their memory.
    empty = found.select("text", "number").clear(len(rows)).get_columns()
    for position, column in enumerate(columns):
        if (own := by_column.get((column,))) is None:
            batch[str(position)], batch[number(position)] = empty
            continue
        if not own["row"].equals(rows):
            own = own.unique("row", keep="last")
            own = rows.to_frame().join(own, "row", "left", maintain_order="left")
        # A caller that says nothing of its columns reads a table of numbers.
        kind = holds.get(position) if holds else "number"
        batch[str(position)], batch[number(position)] = _read_as(own, kind, day_zero)
    return pl.DataFrame(batch)


def _read_as(own: pl.DataFrame, kind: Kind | None, day_zero: dt.date) -> list[pl.Series]:
    """The text and the number of each cell."""
    text, dated = col.text, col.dated.fill_null(False)
    if kind and own["dated"].any():
        # An age of 35 is not 4 February 1900. But a likely date never passes for an amount.
        likely = cells.moment(col.number, day_zero).is_between(*_LIKELY_DATES).fill_null(False)
        disguised = dated & (col.number == 0 if kind == "date" else ~likely)
        plain = cells.number_text(own.select(pl.when(disguised).then(col.number)).to_series())
        text, dated = pl.coalesce(plain, text), dated & ~disguised
    if kind:
        text = unwrap_formula(text)
    if kind == "id":
        text = pl.coalesce(col.as_id, text)
    if kind == "date" and day_zero != cells.USUAL_DAY_ZERO:
        written = text.str.strip_chars(SPACES).str.extract(_SERIAL, 0).str.replace(",", ".")
        date = cells.moment(written.cast(pl.Float64), day_zero).dt.date()
        text = pl.coalesce(date.cast(pl.String), text)
    exact = pl.when(~dated).then(col.number)
    if kind == "share":  # a plain 6 may mean 6% or 600%, which its column must settle
        exact = pl.when(col.in_percent).then(exact.round(9))
    return own.select(text=text, number=exact).get_columns()
