"""What the readers of workbooks hand over, whatever the format."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl
from polars import col

ERROR = "#ERROR"
UNCALCULATED = "#formula that was never calculated"
USUAL_DAY_ZERO, DAY_ZERO_OF_1904 = dt.date(1899, 12, 30), dt.date(1904, 1, 1)
DAY_MS = 86_400_000
# Cells that are worked on at once. The first piece is small, as a header may be all that is wanted.
FIRST_CELLS, PIECE_CELLS = 20_000, 100_000
FAR = 2**31 - 1  # stands for any greater row, column or count

_SCHEMA = pl.Schema(
    {
        "row": pl.Int32,  # from 1
        "column": pl.Int32,  # from 0
        "text": pl.String,
        "number": pl.Float64,  # of a date, its serial
        "dated": pl.Boolean,  # whether the cell's format is that of a date
        "in_percent": pl.Boolean,  # whether it shows 0.5 as 50%
        "as_id": pl.String,  # a number as its format shows it, such as 000012
        "rows": pl.Int32,  # how far the cell is repeated
        "columns": pl.Int32,
    }
)


@dataclass(frozen=True)
class Book:
    """`read` yields the `cells` of a sheet, in pieces of whole rows from the top."""

    titles: list[str]
    read: Callable[[str], Iterable[pl.DataFrame]]
    day_zero: dt.date = USUAL_DAY_ZERO
    # For each sheet that was read, the ranges merged down the rows, each with its last row.
    merged: dict[str, dict[str, int]] = field(default_factory=dict)
    # The sheets that were read and have formulas, if the workbook was saved in mid-calculation.
    stale: set[str] = field(default_factory=set)


def cells(found: pl.DataFrame) -> pl.DataFrame:
    """The filled cells, in the shape that every reader gives."""
    usual = {"dated": False, "in_percent": False, "rows": 1, "columns": 1}
    return found.filter(col.text.is_not_null()).select(
        (col(name) if name in found.columns else pl.lit(usual.get(name))).cast(dtype).alias(name)
        for name, dtype in _SCHEMA.items()
    )


def overwritten(found: pl.DataFrame, text: pl.Expr) -> pl.DataFrame:
    """Wherever `text` is not null, it takes the place of all that the cell held."""
    kept = col.instead.is_null()
    return found.with_columns(instead=text).with_columns(
        pl.when(kept).then(col("number", "as_id")),
        text=pl.coalesce(col.instead, col.text),
        dated=col.dated & kept,
        in_percent=col.in_percent & kept,
    )


def may_be_a_placeholder() -> pl.Expr:
    """Whether a cell holds what a program saves for a formula that it has not calculated."""
    return col.text.fill_null("").is_in(["", "0", "false"]) | (col.number == 0)


def none() -> pl.DataFrame:
    return pl.DataFrame(schema=_SCHEMA)


def number_text(numbers: pl.Series) -> pl.Series:
    """To nine decimals, so that the sum of 0.1 and 0.2 is 0.3."""
    whole = (numbers % 1 == 0) & (numbers.abs() < 1e18)
    text = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    others = numbers.filter(~whole).unique()
    if others.is_empty():
        return text
    written = [f"{number:.9f}".rstrip("0").rstrip(".") for number in others]
    rounded = numbers.replace_strict(others, written, default=None, return_dtype=pl.String)
    return text.zip_with(whole.fill_null(True), rounded)


def moment(serial: pl.Expr, day_zero: dt.date) -> pl.Expr:
    """Null for a serial that is outside the years 1 to 9999."""
    first, last = ((day - day_zero).days for day in (dt.date.min, dt.date.max))
    since_1970 = (serial * DAY_MS).round() + (day_zero - dt.date(1970, 1, 1)).days * DAY_MS
    known = pl.when(serial >= first, serial < last + 1).then(since_1970)
    return known.cast(pl.Int64).cast(pl.Datetime("ms"))


def constant(formula: pl.Expr) -> pl.Expr:
    """The text of a formula such as ="001", which needs no calculation."""
    return formula.str.extract(r'^(?:\w+:)?=?"([^"]*)"$')


def address(row: int, column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
