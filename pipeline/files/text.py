"""Cells as text: trimming, empty values, and parsing each distinct text only once."""

from collections.abc import Callable

import polars as pl
from polars import col

SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
EMPTY = ("", "null", "n/a", "na", "none", "-", "–", "—", "\\n")
_CACHE_SIZE = 200_000


def tidy(text: pl.Expr) -> pl.Expr:
    """Trim the text and put it in lower case. A text that means "empty" becomes null."""
    text = text.str.strip_chars(SPACES).str.to_lowercase()
    return pl.when(~text.is_in(EMPTY)).then(text)


def unwrap_formula(text: pl.Expr) -> pl.Expr:
    """Turn ="001" into 001. Exports write that formula so that Excel keeps the zeros."""
    wrapped = pl.when(text.str.contains('="', literal=True)).then(text)
    return pl.coalesce(wrapped.str.extract(r'^\s*="([^"]*)"\s*$'), text)


def as_text(cells: pl.Series) -> pl.Series:
    """Convert any column to text as people would write it, so 35.0 becomes 35."""
    dtype, cell = cells.dtype, pl.first()
    if dtype == pl.String:
        return cells
    if dtype.is_float() or dtype.is_decimal():
        text = cell.cast(pl.String).str.replace(r"\.0+$", "")
    elif dtype.is_nested():
        text = pl.when(cell.is_not_null()).then(
            pl.struct(v=cell).struct.json_encode().str.slice(5).str.strip_suffix("}")
        )
    elif dtype == pl.Duration:
        text = cell.dt.to_string()
    elif dtype == pl.Binary:
        try:
            return cells.cast(pl.String)
        except pl.exceptions.PolarsError:
            text = cell.bin.encode("hex")
    elif dtype == pl.Object:
        return pl.Series(cells.name, [None if c is None else str(c) for c in cells], pl.String)
    else:
        text = cell.cast(pl.String)
    return cells.to_frame().select(text.alias(cells.name)).to_series()


Parser = Callable[[pl.LazyFrame], pl.LazyFrame]


class CachedParser:
    """Applies a parser to the column `text`, with a cache, because extracts repeat their texts."""

    def __init__(self, parser: Parser) -> None:
        self._parser = parser
        self._texts = pl.Series("text", [""])
        self._type = pl.Enum(self._texts)
        self._parsed = pl.DataFrame()

    def __call__(self, cells: pl.Series) -> pl.DataFrame:
        if cells.dtype.is_numeric():
            distinct = cells.unique()
            positions = pl.int_range(len(distinct), eager=True, dtype=pl.UInt32)
            return _take_rows(self(as_text(distinct)), cells.replace_strict(distinct, positions))
        if isinstance(cells.dtype, pl.Categorical):
            words = cells.dtype.categories.to_series()
            if len(words) < _CACHE_SIZE:
                parsed = self(words.extend_constant(None, 1))
                return _take_rows(parsed, cells.to_physical().cast(pl.UInt32).fill_null(len(words)))
        text = as_text(cells).rename("text")
        known = text.cast(self._type, strict=False)
        if known.null_count() > text.null_count():
            new = text.filter(known.is_null()).drop_nulls().unique()
            if len(self._texts) + len(new) > _CACHE_SIZE:
                return self._parse(text.fill_null(""))
            self._texts = pl.concat([self._texts, new], rechunk=True)
            self._type = pl.Enum(self._texts)
            known = text.cast(self._type)
        if len(unparsed := self._texts.slice(self._parsed.height)):
            parts = [self._parsed, self._parse(unparsed)]
            self._parsed = pl.concat(parts, how="diagonal", rechunk=True)
        return _take_rows(self._parsed, known.to_physical().fill_null(0).cast(pl.UInt32))

    def _parse(self, text: pl.Series) -> pl.DataFrame:
        return self._parser(text.to_frame().lazy()).collect()


def _take_rows(parsed: pl.DataFrame, positions: pl.Series) -> pl.DataFrame:
    """Gather the rows at these positions, with a fast path for the many constant columns."""
    return pl.DataFrame(
        column.new_from_index(0, len(positions)) if column.n_unique() == 1 else column[positions]
        for column in parsed
    )


def outcome(value: pl.Expr) -> dict[str, pl.Expr]:
    """Return the columns `value` and `unreadable` of a parser. `text` must be tidy."""
    return {"value": value, "unreadable": value.is_null() & col.text.is_not_null()}
