"""Parses a policy file's words, terms and shares, and lists the notations that can be ambiguous."""

from collections.abc import Iterable

import polars as pl
from polars import col

from pipeline.files.notation import Convention, decimal_mark
from pipeline.files.numbers import small_number, whole, years
from pipeline.messages import fragment
from pipeline.policies.dates import order_clues
from pipeline.spelling import by_spelling, squeezed
from schemas import words
from schemas.columns import ALL_INPUT_COLUMNS, LIABILITY_AMOUNTS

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


def _sex_clues(cells: pl.LazyFrame) -> pl.LazyFrame:
    """P is Perempuan (F) beside L for Laki-laki, but Pria (M) beside W for Wanita."""
    clues = {"p": "either", "l": "F", "lk": "F", "lakilaki": "F", "w": "M", "wanita": "M"}
    return cells.with_columns(
        clue=word().replace_strict(clues, default=None, return_dtype=pl.String)
    )


def stated_months(text: pl.Expr) -> pl.Expr:
    """The months in a text such as `36 bulan`, or null if it does not say months."""
    return whole(small_number(text.str.extract(f"^(.*?){_MONTHS}")))


def months_of(text: pl.Expr) -> pl.Expr:
    """The months in a column that is in months, where a cell may still say `3 tahun`."""
    in_years = 12 * years(text).clip(-1, 10_000)
    bare = whole(small_number(text.str.replace(_MONTHS, "")))
    return pl.when(text.str.contains(_YEARS)).then(in_years).otherwise(bare)


def _bare_share(text: pl.Expr) -> pl.Expr:
    return small_number(text.str.replace_all(r"^\+|\s*%$", ""))


def share_of(text: pl.Expr, in_percent: bool) -> pl.Expr:
    number = _bare_share(text)
    # Rounded, so that 8.75% is the very same float as 0.0875.
    return (number / 100).round(12) if in_percent else number


def _percentages(above: float, *columns: str) -> Convention:
    """A column is in percent if a value has the sign, or is too large for a fraction."""

    def clues(cells: pl.LazyFrame) -> pl.LazyFrame:
        percent = col.text.str.ends_with("%") | (_bare_share(col.text) > above)
        small = pl.when(_bare_share(col.text) > 0).then(pl.lit("fraction"))
        return cells.with_columns(clue=pl.when(percent).then(pl.lit("percent")).otherwise(small))

    return Convention("percent", columns, clues, {"percent": "percentages"}, "")


# Each convention is settled from whole columns, before any row is parsed.
DATE_ORDER = Convention(
    "date_order",
    ("issue_date", "birth_date", "birth_date_2", "status_date", "end_date"),
    order_clues,
    {"dmy": fragment("day first"), "mdy": fragment("month first")},
    'date_order = "{choice}"',
)
DECIMAL = decimal_mark("sum_assured", "cash_value", "premium", "annual_premium", *LIABILITY_AMOUNTS)
LETTER_P = Convention(
    "P",
    ("sex", "sex_2"),
    _sex_clues,
    {"F": fragment("P for Perempuan"), "M": fragment("P for Pria")},
    'values.{column} = {{ P = "{choice}" }}',
    only_if_ambiguous=True,
)
_PERCENTAGES = (
    _percentages(1, "loan_rate", "ceded_share", "reversion"),
    _percentages(5, "extra_mortality"),
)
SHARES = tuple(name for convention in _PERCENTAGES for name in convention.columns)


def conventions(columns: Iterable[str]) -> tuple[Convention, ...]:
    """The conventions of a file with these columns. The headers of its formulas are amounts."""
    operands = (name for name in columns if name not in ALL_INPUT_COLUMNS)
    return DATE_ORDER, decimal_mark(*DECIMAL.columns, *operands), LETTER_P, *_PERCENTAGES
