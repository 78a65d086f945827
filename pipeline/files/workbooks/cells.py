"""What the workbook readers share: the schema of cells, dates, and number formats."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile

import polars as pl
from polars import col

ERROR = "#ERROR"
UNCALCULATED = "#formula that was never calculated"
USUAL_DAY_ZERO, DAY_ZERO_OF_1904 = dt.date(1899, 12, 30), dt.date(1904, 1, 1)
DAY_MS = 86_400_000
# Cells that are processed at once. The first chunk is small, as only the header may be wanted.
FIRST_CHUNK_CELLS, CHUNK_CELLS = 20_000, 100_000
MAX_INDEX = 2**31 - 1  # stands for any greater row, column or count

_SCHEMA = pl.Schema(
    {
        "row": pl.Int32,  # from 1
        "column": pl.Int32,  # from 0
        "text": pl.String,
        "number": pl.Float64,  # for a date, its serial number
        "is_date": pl.Boolean,  # whether the cell's format is that of a date
        "in_percent": pl.Boolean,  # whether it shows 0.5 as 50%
        "as_id": pl.String,  # a number as its format shows it, such as 000012
        "rows": pl.Int32,  # how many times the cell is repeated
        "columns": pl.Int32,
    }
)
NO_CELLS = pl.DataFrame(schema=_SCHEMA)
# True of the values that a program saves for a formula that it has not calculated.
MAY_BE_PLACEHOLDER = col.text.fill_null("").is_in(["", "0", "false"]) | (col.number == 0)

_DATE_FORMAT_IDS = (*range(14, 23), 45, 46, 47)
_BUILT_IN_FORMATS = dict.fromkeys(_DATE_FORMAT_IDS, "yyyy-mm-dd") | {9: "0%", 10: "0.00%"}
_FORMAT_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|s\.0+|.', re.IGNORECASE | re.DOTALL)
_DATE_TOKEN = re.compile(r"[dmyhs]|s\.0+|\[[hms]+\]", re.IGNORECASE)
_PHANTOM_DAY = 60  # Excel counts a 29 February 1900


@dataclass(frozen=True)
class Book:
    """An open workbook. `read` yields a sheet's cells in chunks of whole rows, from the top."""

    titles: list[str]
    read: Callable[[str], Iterable[pl.DataFrame]]
    day_zero: dt.date = USUAL_DAY_ZERO
    # For each sheet that was read, the merged ranges that span several rows, and their last rows.
    merged: dict[str, dict[str, int]] = field(default_factory=dict)
    # The sheets that were read and have formulas, if the workbook was saved in mid-calculation.
    stale: set[str] = field(default_factory=set)


def standardise(cells: pl.DataFrame) -> pl.DataFrame:
    """Return the filled cells, in the schema that every reader gives."""
    default = {"is_date": False, "in_percent": False, "rows": 1, "columns": 1}
    return cells.filter(col.text.is_not_null()).select(
        (col(name) if name in cells.columns else pl.lit(default.get(name))).cast(dtype).alias(name)
        for name, dtype in _SCHEMA.items()
    )


def overwrite(cells: pl.DataFrame, text: pl.Expr) -> pl.DataFrame:
    """Replace the whole content of a cell wherever `text` is not null."""
    kept = col.instead.is_null()
    return cells.with_columns(instead=text).with_columns(
        pl.when(kept).then(col("number", "as_id")),
        text=pl.coalesce(col.instead, col.text),
        is_date=col.is_date & kept,
        in_percent=col.in_percent & kept,
    )


def number_text(numbers: pl.Series) -> pl.Series:
    """Write numbers to nine decimals, so that the sum of 0.1 and 0.2 is 0.3."""
    whole = (numbers % 1 == 0) & (numbers.abs() < 1e18)
    text = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    others = numbers.filter(~whole).unique()
    if others.is_empty():
        return text
    written = [f"{number:.9f}".rstrip("0").rstrip(".") for number in others]
    rounded = numbers.replace_strict(others, written, default=None, return_dtype=pl.String)
    return text.zip_with(whole.fill_null(True), rounded)


def as_datetime(serial: pl.Expr, day_zero: dt.date) -> pl.Expr:
    """Convert serial numbers to times, or to null outside the years 1 to 9999."""
    first, last = ((day - day_zero).days for day in (dt.date.min, dt.date.max))
    since_1970 = (serial * DAY_MS).round() + (day_zero - dt.date(1970, 1, 1)).days * DAY_MS
    known = pl.when(serial >= first, serial < last + 1).then(since_1970)
    return known.cast(pl.Int64).cast(pl.Datetime("ms"))


def constant_text(formula: pl.Expr) -> pl.Expr:
    """Return the text of a formula such as ="001", which needs no calculation."""
    return formula.str.extract(r'^(?:\w+:)?=?"([^"]*)"$')


def address(row: int, column: int) -> str:
    return f"{column_letters(column)}{row}"


def column_letters(column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def range_address(top: int, left: int, bottom: int, right: int) -> str:
    return f"{address(top, left)}:{address(bottom, right)}"


def style_formats(custom: Mapping[int, str], format_ids: Iterable[int]) -> dict[int, str]:
    """Return each style's format code, given the workbook's own codes and each style's id."""
    codes = _BUILT_IN_FORMATS | dict(custom)
    return {style: codes.get(format_id, "") for style, format_id in enumerate(format_ids)}


def with_formats(cells: pl.DataFrame, codes: Mapping[int, str], day_zero: dt.date) -> pl.DataFrame:
    """Give each `number` its text, by the format that `codes` has for its `style`."""
    used = cells.filter(col.number.is_not_null())["style"].unique()
    tokens = {style: _first_section(codes.get(style, "")) for style in used}
    serial = col.number
    if day_zero == USUAL_DAY_ZERO:
        serial += serial < _PHANTOM_DAY
    is_date = col.style.is_in([style for style in tokens if _shows_a_date(tokens[style])])
    masks: dict[tuple[str, ...], list[int]] = {}
    for style in tokens:
        masks.setdefault(_mask(tokens[style]), []).append(style)
    ids = [
        pl.when(col.style.is_in(styles)).then(_apply_mask(mask))
        for mask, styles in masks.items()
        if mask
    ]
    date = as_datetime(pl.when(is_date).then(serial), day_zero).dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    return cells.with_columns(
        text=pl.coalesce(col.text, date, number_text(cells["number"])),
        is_date=is_date.fill_null(False) & col.number.is_not_null(),
        in_percent=col.style.is_in([style for style in tokens if "%" in tokens[style]]),
        as_id=pl.coalesce(*ids, pl.lit(None, pl.String)),
    )


def _first_section(code: str) -> list[str]:
    return list(takewhile(lambda token: token != ";", _FORMAT_TOKEN.findall(code)))


def _shows_a_date(tokens: list[str]) -> bool:
    """A format with plain digits shows no date, so the D of IDR #,##0 is not a day."""
    digits = any(token.lower() in ("0", "#", "?", "general") for token in tokens)
    return not digits and any(map(_DATE_TOKEN.fullmatch, tokens))


def _mask(tokens: list[str]) -> tuple[str, ...]:
    """Return the texts before, between and after the zeros of a format such as "P-"00-00."""
    if "0" not in tokens or set(tokens) & set(".,%/?@") or re.search("[Ee][+-]", "".join(tokens)):
        return ()
    texts = [""]
    for token in tokens:
        if token == "0":
            texts.append("")
        elif token[0] not in "#[_*":
            texts[-1] += token[1:] if token[0] == "\\" else token.strip('"')
    return () if texts == ["", ""] else tuple(texts)


def _apply_mask(mask: tuple[str, ...]) -> pl.Expr:
    zeros = len(mask) - 1
    whole = pl.when(col.number >= 0, col.number % 1 == 0).then(col.number)
    digits = whole.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(zeros)
    # The first zero takes all the digits that are left over from the others.
    parts = [pl.lit(mask[0]), digits.str.head(digits.str.len_bytes() - (zeros - 1))]
    for index, text in enumerate(mask[1:-1], 1):
        parts += [pl.lit(text), digits.str.slice(index - zeros, 1)]
    return pl.concat_str(*parts, pl.lit(mask[-1]))
