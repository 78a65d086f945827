"""Parses the words, terms and shares of a policy file as people write them."""

import polars as pl
from polars import col

from pipeline.files.numbers import small_number, whole, years
from pipeline.spelling import by_spelling, squeezed
from schemas import words

SEXES = by_spelling(words.SEXES)
STATUSES = by_spelling(words.STATUSES)
FREQUENCIES = by_spelling(words.FREQUENCIES)
SINGLE_PREMIUM = tuple(map(squeezed, words.SINGLE_PREMIUM.split(",")))
FOR_LIFE = tuple(map(squeezed, words.FOR_LIFE.split(",")))

_MONTHS = r"\s*(?:bulan|bln|bl|months?|mths?|mos?)\.?$"
_YEARS = r"(?:tahun|thn?|years?|yrs?)\.?$"


def word() -> pl.Expr:
    """The text without spaces or punctuation, except in a number: 1.2 is not 12."""
    number = col.text.str.replace(r"^(\d+)(?:[.,]0+|\s*x)$", "${1}")
    has_digit = col.text.str.contains(r"\d")
    return pl.when(has_digit).then(number).otherwise(col.text.str.replace_all(r"[\W_]", ""))


def word_meaning(spellings: dict[str, str], dtype: pl.Enum) -> pl.Expr:
    return word().replace_strict(spellings, default=None, return_dtype=pl.String).cast(dtype)


def sex_clues(cells: pl.LazyFrame) -> pl.LazyFrame:
    """P is Perempuan (F) beside L for Laki-laki, but Pria (M) beside W for Wanita."""
    clues = {"p": "either", "l": "F", "lk": "F", "lakilaki": "F", "w": "M", "wanita": "M"}
    return cells.with_columns(
        clue=word().replace_strict(clues, default=None, return_dtype=pl.String)
    )


def stated_months(text: pl.Expr) -> pl.Expr:
    """`36 bulan`. Null if the text does not say that it is in months."""
    return whole(small_number(text.str.extract(f"^(.*?){_MONTHS}")))


def months_of(text: pl.Expr) -> pl.Expr:
    """For a column in months, where a cell may yet say `3 tahun`."""
    in_years = 12 * years(text).clip(-1, 10_000)
    bare = whole(small_number(text.str.replace(_MONTHS, "")))
    return pl.when(text.str.contains(_YEARS)).then(in_years).otherwise(bare)


def in_whole_years(months: pl.Expr) -> pl.Expr:
    return pl.when(months % 12 == 0).then(months // 12)


def bare_share(text: pl.Expr) -> pl.Expr:
    return small_number(text.str.replace_all(r"^\+|\s*%$", ""))


def share_of(text: pl.Expr, in_percent: bool) -> pl.Expr:
    number = bare_share(text)
    # Rounded, so that 8.75% is the very same float as 0.0875.
    return (number / 100).round(12) if in_percent else number
