"""Parses the numbers and sexes in a table's cells, and checks their scale and their rules."""

from string import Formatter

import pandera.polars as pa
import polars as pl
from polars import col

from pipeline.assumptions.grid import KEYS_UNDER, Grid
from pipeline.assumptions.headers import per_amount
from pipeline.errors import CadanganError
from pipeline.files import notation, numbers
from pipeline.files.sheet import in_percent, number
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.messages import fragment, joined
from pipeline.spelling import by_spelling
from schemas.rules import faults
from schemas.tables import QUOTED
from schemas.vocabulary import SEX
from schemas.words import SEXES

_FAULTS_SHOWN = 5
_VALUES = ("value", "rate", "qx", "lx")  # the columns that `read_numbers` gave the address of
_SEXES = by_spelling(SEXES) | {"males": "M", "men": "M", "females": "F", "women": "F"}


def read_numbers(
    grid: Grid, position: int, decimal: str | None, *, small: bool = False
) -> pl.DataFrame:
    """A column's `row`, `text` and `value`, and whether the cell has a `percent` sign.

    In a workbook each has an `address` too.
    A `small` number is never in the thousands, so either mark in it is a decimal mark.
    """
    sheet, cells = grid.sheet, grid.rows
    raw, header = cells[str(position)], sheet.header[position].strip(SPACES)
    exact = cells.get_column(number(position), default=None)
    column = cells.select(
        "row",
        cell=as_text(raw),
        exact=raw.cast(pl.Float64) if raw.dtype.is_numeric() else pl.lit(exact, pl.Float64),
    )
    bare = tidy(col.cell).str.replace(r"\s*%$", "")
    if small and not decimal:
        parsed = column.select(numbers.small_number(bare)).to_series()
    else:
        clues: notation.Clues = {}
        marks = notation.decimal_mark(header)
        notation.add_clues(clues, marks, column.filter(col.exact.is_null()).drop("exact"), bare)
        decided = notation.decide(sheet.name, marks, {header: clues}, decimal, KEYS_UNDER)
        mark = decided[header][0] if decided else "."
        written = column.lazy().with_columns(text=bare)
        parsed = numbers.amounts(written, mark, pl.Enum([])).collect()["value"]
    letters = pl.lit(sheet.letters[position] if sheet.letters else None, pl.String)
    return column.select(
        "row",
        address=letters + col.row.cast(pl.String),
        text=tidy(col.cell),
        value=pl.coalesce(col.exact, parsed),
        percent=(col.exact.is_null() & tidy(col.cell).str.ends_with("%")).fill_null(False),
    )


def shown_in_percent(grid: Grid, position: int) -> pl.Series:
    """Whether each cell is a number that a workbook shows in percent, and so is a fraction."""
    has_formats = in_percent(position) in grid.rows.columns
    shown = (
        col(in_percent(position)) & col(number(position)).is_not_null() if has_formats else False
    )
    return grid.rows.with_columns(shown=shown)["shown"].fill_null(False)


def without_empty_foot(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Drop the rows after the last `written` cell, since a column may end before the others."""
    later = col.written.is_not_null().cum_sum(reverse=True)
    return rows.filter((later.over(by) if by else later) > 0)


def parse_sexes(text: pl.Expr) -> pl.Expr:
    """P is Perempuan (F) beside L for Laki-laki, but Pria (M) beside W for Wanita."""
    word = text.str.replace_all(r"[\W_]", "")
    has_l, has_w = word.is_in(["l", "lk", "lakilaki"]).any(), word.is_in(["w", "wanita"]).any()
    p = pl.when(has_l & ~has_w).then(pl.lit("F")).when(has_w & ~has_l).then(pl.lit("M"))
    others = word.replace_strict(_SEXES, default=None, return_dtype=pl.String)
    return pl.when(word == "p").then(p).otherwise(others).cast(SEX)


def scaled(rate: pl.Expr, per: float) -> pl.Expr:
    # Rounded, so that 5.24 per mille is the very same float as 0.00524.
    return rate if per == 1 else (rate / per).round(15)


def fractions(per: float) -> pl.Expr:
    """The values of `read_numbers` as fractions. A cell's own % sign outranks `per`."""
    return pl.when(col.percent).then(scaled(col.value, 100)).otherwise(scaled(col.value, per))


def refuse_if_divided_already(place: str, column: pl.DataFrame, per: float, usual: float) -> None:
    """Excel keeps 6.5% as 0.065, even under a % header. `usual` is the highest likely fraction."""
    bare = column.filter(~col.percent, col.value != 0)
    if per != 1 and bare.height and (bare["value"].abs() <= usual).all():
        row, text = bare.select("row", "text").row(-1)
        raise CadanganError(
            "{place}: the header says that the values are per {per:,.0f}, but they look like "
            "fractions, as {text} in row {row:d} does. Add per = 1 if they are fractions, which "
            "is how Excel keeps a percentage, or per = {per:.0f} if the header is right.",
            place=place,
            per=per,
            text=text,
            row=row,
        )


def check_per(grid: Grid, position: int, per: float | None) -> None:
    """Warn if the key and the header give different units. A per of 1 overrules a header."""
    stated = per_amount(header := grid.caption(position))
    if per and 1 not in (per, stated) and per != stated:
        grid.warn("per_contradicts_header", header=header, stated=stated, per=per)


def refuse_unused_per(place: str, column: pl.DataFrame, per: float | None, noun: str) -> None:
    if per not in (None, 1, 100) and column["percent"].all():
        raise CadanganError(
            "{place}: per has no effect, as each {noun} has a % sign. Remove it.",
            place=place,
            noun=noun,
        )


def refuse_faults(
    place: str, schema: pa.DataFrameSchema, rows: pl.DataFrame, **quoted: str
) -> None:
    """Refuse rows that break the schema. Their `row` is null if the format does not number them.

    A reason may use the `quoted` texts as it does a column.
    """
    quoted = QUOTED | quoted
    broken = faults(schema, rows.with_columns(pl.lit(text).alias(n) for n, text in quoted.items()))
    reasons = [check.error for column in schema.columns.values() for check in column.checks]
    lines = []
    for index, column, rule in broken.select("index", "column", "rule").head(_FAULTS_SHOWN).rows():
        row = rows[index].cast(pl.String).row(0, named=True)
        known = row | quoted | {"key": column, "key_text": row.get(f"{column}_text")}
        names = [name for _, name, _, _ in Formatter().parse(reasons[rule]) if name]
        values = {name: "?" if known[name] is None else known[name] for name in names}
        where = [place]
        if row["row"] is not None:
            where.append(fragment("row {row}", row=row["row"]))
        if column in _VALUES and row.get("address"):
            where.append(fragment("cell {address}", address=row["address"]))
        reason = fragment(reasons[rule], **values)
        lines.append(joined("", [joined(", ", where), ": ", reason, "."]))
    if broken.height > _FAULTS_SHOWN:
        lines.append(
            fragment("There are {count:d} more such faults.", count=broken.height - _FAULTS_SHOWN)
        )
    if lines:
        raise CadanganError(joined("\n", lines))
